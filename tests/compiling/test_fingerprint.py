"""A digest changes with all that a function can reach, and with nothing else."""

import ctypes
import itertools
import types

import numpy as np
import pytest

import zsolbench as zb
from tests.models import copy_leader, python
from zsolbench.compiling.fingerprint import fingerprint, frozen_state
from zsolbench.implicit.model import SlowModelWarning

PRELUDE = """
import collections, dataclasses, enum, functools, threading, types
import numba, numpy as np, pandas as pd, scipy.interpolate, scipy.sparse, scipy.stats
import zsolbench as zb
"""
# Each defines `it`, with a number in the place of VALUE.
SOURCES = [
    "class A:\n target = VALUE\nit = lambda: A.target",
    "class A:\n def __call__(self): return VALUE\nit = A()",
    "class A:\n def f(self): return VALUE\nclass B(A): pass\nit = B().f",
    "class A:\n @property\n def p(self): return VALUE\nit = A()",
    "class A:\n @staticmethod\n def f(): return VALUE\nit = lambda: A.f()",
    "class A:\n __slots__ = ('a',)\nit = A()\nit.a = VALUE",
    "class A:\n def __getstate__(self): return {}\nit = A()\nit.a = VALUE",
    "@dataclasses.dataclass\nclass A:\n a: int = dataclasses.field(compare=False)\nit = A(VALUE)",
    "class A(enum.Enum):\n a = VALUE\nit = lambda: A.a.value",
    "it = collections.namedtuple('A', 'a')(VALUE)",
    "def it(): return it.a\nit.a = VALUE",
    "helper = numba.vectorize(lambda a: a * VALUE)\nit = lambda a: helper(a)",
    "it = np.vectorize(lambda a: a * VALUE)",
    "it = functools.lru_cache(lambda a: a * VALUE)",
    "it = functools.partial(max, VALUE)",
    "it = {'a': VALUE}.get",
    "it = lambda name: name in {'a', 'b', 'c', 'VALUE'}",
    "it = types.SimpleNamespace(a=VALUE, lock=threading.Lock())",
    "it = np.ma.masked_equal([1, 2], VALUE)",
    "it = pd.DataFrame({'aVALUE': [1.0], 'b': ['text']})",
    "it = scipy.sparse.csr_array([[0, VALUE]])",
    "it = scipy.interpolate.CubicSpline([0, 1, 2], [0, 1, VALUE])",
    "it = scipy.stats.Normal(mu=VALUE, sigma=1)",
    "it = scipy.stats.multivariate_normal([0, VALUE])",
    "it = scipy.stats.gaussian_kde([0, VALUE, 3])",
    "it = scipy.stats.rv_histogram(([1, VALUE], [0, 1, 2]), density=False)()",
    "it = scipy.stats.rv_discrete(values=([0, VALUE], [0.5, 0.5]))()",
    "class A(scipy.stats.rv_continuous):\n def _pdf(self, t): return VALUE\nit = A()()",
    "it = zb.Problem(max, max, zb.Box(0, 1), zb.Simplex(2), scipy.stats.norm(VALUE))",
    "it = zb.Problem(max, max, zb.Ball([0], 1), zb.Polyhedron([[1]], [1]), [0, VALUE])",
    "it = zb.problems.get('cournot', N=VALUE)",
]


def digests(value):
    found = []
    for source in SOURCES:
        scope = {"__name__": "model"}
        exec(PRELUDE + source.replace("VALUE", str(value)), scope)
        found.append(fingerprint(scope["it"]))
    return found


@pytest.mark.slow
def test_every_edit_is_seen_and_another_process_agrees():
    code = "from tests.compiling.test_fingerprint import digests; print(*digests(1))"
    elsewhere = python("-c", code).stdout.split()
    rows = list(zip(SOURCES, digests(1), elsewhere, digests(2), strict=True))
    assert [source for source, first, same, _ in rows if first != same] == []
    assert [source for source, first, _, edited in rows if first == edited] == []


def test_a_module_that_is_passed_on_is_seen_whole():
    settings = types.ModuleType("settings")

    def read(module):
        return module.target

    def cost():
        return read(settings)

    settings.target = 1
    before = fingerprint(cost)
    settings.target = 2
    assert fingerprint(cost) != before


@pytest.mark.parametrize(
    "opaque", [ctypes.CFUNCTYPE(ctypes.c_int)(int), (n for n in [1]), np.frompyfunc(abs, 1, 1)]
)
def test_what_cannot_be_seen_into_never_matches_a_stored_run(opaque):
    def cost():
        return opaque

    assert fingerprint(cost) != fingerprint(cost)
    assert frozen_state(cost) == frozen_state(cost)


class Endless:
    """Makes new parts whenever it is taken apart."""

    def __init__(self, parts):
        self.parts, self.target = parts, 1.0

    def __reduce_ex__(self, protocol):
        return Endless, (), *self.parts(self)


ENDLESS = {
    "deep": lambda it: [Endless(it.parts)],
    "branching": lambda it: [[Endless(it.parts), Endless(it.parts)]],
    "through sets": lambda it: [{Endless(it.parts), Endless(it.parts)}],
    "long": lambda it: [None, itertools.repeat(0)],
}


@pytest.mark.parametrize("kind", ENDLESS)
def test_an_endless_object_runs_as_python_and_nothing_stale_is_reused(kind):
    endless = Endless(ENDLESS[kind])

    def cost(x, y, w):
        return ((y - endless.target) ** 2).sum()

    parts = {"follower": copy_leader, "adjoint": lambda x, y, w, v: v}
    problem = zb.Problem(cost, leader_set=zb.Box(np.zeros(3), 3), **parts)
    with pytest.warns(SlowModelWarning, match="too many objects"):
        assert zb.solve(problem, rng=0).x == pytest.approx(1, abs=1e-4)
    endless.target = 2.0
    assert zb.solve(problem, rng=0).x == pytest.approx(2, abs=1e-4)
    assert fingerprint(cost) != fingerprint(cost) and frozen_state(cost) != frozen_state(cost)


class Node:
    pass


def test_a_cycle_through_sets_has_a_digest():
    def triangle(weight):
        nodes = [Node() for _ in range(3)]
        for node in nodes:
            node.weight, node.neighbours = weight, set(nodes) - {node}
        return fingerprint(nodes)

    assert triangle(1) == triangle(1) != triangle(2)
