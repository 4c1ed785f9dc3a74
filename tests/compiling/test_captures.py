"""Functions that differ in their numbers alone share their compiled code."""

import contextlib
import functools
import gc
import types
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
import pytest
import scipy.stats
from numba.core import event

import zsolbench as zb
from tests.models import copy_leader
from zsolbench.compiling import translation
from zsolbench.compiling.functions import pointer_to
from zsolbench.implicit.model import SlowModelWarning

POINT = np.array([0.5, 2.0]), np.array([1.5, -0.25, 3.0]), np.array([0.75])


@contextlib.contextmanager
def no_compilation():
    with event.install_recorder("numba:compile") as recorder:
        yield
    assert not [entry.data["dispatcher"] for _, entry in recorder.buffer]


def assert_compiled_rightly(function):
    """The agreement check, which would hide a fault, plays no part here."""
    pointer = pointer_to(function, "xyw")
    assert not pointer.runs_as_python, pointer.fallback
    expected = np.ravel(function(*(vector.copy() for vector in POINT)))
    handle, pointer.data[0] = pointer.data[0], -1  # so that Python cannot step in
    np.testing.assert_allclose(pointer(*POINT), expected, rtol=1e-6)
    pointer.data[0] = handle


def in_a_global(a):
    exec("def f(x, y, w): return a * y", scope := {"__name__": "sweep", "a": a})
    return scope["f"]


def in_a_module(a):
    settings = types.ModuleType("settings")
    settings.settings, settings.a, settings.scaled = settings, a, lambda y: a * y
    return lambda x, y, w: settings.scaled(y) + settings.settings.a


def scaled(shift, x, y, w, *, factor, power=2):
    return factor * y**power + shift


def in_helpers(a):
    def inner(y, b=2 * a, *, c=3 * a, d=None):
        return a * y + b - c if d is None else d * y

    bound = functools.partial(inner, c=a + 7)

    jitted = numba.njit(lambda y: y - a)

    def outer(y):
        return inner(y) * inner(y, c=1.0) + inner(y, a, d=a) + jitted(y)

    return lambda x, y, w: outer(y) + bound(y)


def in_recursion(a):
    def power(n):
        if n == 0:
            return 1.0
        return a * power(n - 1)

    return lambda x, y, w: power(y.size)


def in_nested_code(a):
    def function(x, y, w):
        def term(i):
            return a * y[i]

        return np.array([term(i) + a for i in range(y.size)])

    return function


def with_writing(a):
    def function(x, y, w, b=a):
        y[0] = a
        b += 1
        return b * y

    return function


PLACES = {
    "closure": lambda a: lambda x, y, w: a * y,
    "default": lambda a: lambda x, y, w, b=a, *, c=2 * a: b * y - c,
    "partial": lambda a: functools.partial(scaled, 3 * a, factor=a),
    **{f.__name__: f for f in (in_a_global, in_a_module, in_helpers, in_recursion)},
    **{f.__name__: f for f in (in_nested_code, with_writing)},
}


@pytest.mark.parametrize("place", PLACES)
def test_a_number_can_change_wherever_it_sits(place, monkeypatch):
    if place != "with_writing":
        monkeypatch.setattr(translation, "_on_copies", lambda *_: pytest.fail("a second attempt"))
    assert_compiled_rightly(PLACES[place](1.5))
    second = PLACES[place](np.float64(-0.3))
    second(*(vector.copy() for vector in POINT))  # Python's call of a jitted helper compiles it
    with no_compilation():
        assert_compiled_rightly(second)


class Market(NamedTuple):
    firms: int
    costs: np.ndarray
    limits: tuple[float, bool]


def of_all_kinds(seed):
    rng = np.random.default_rng(seed)
    n, small, single = seed + 1, np.int8(-seed), np.float32(rng.normal())
    root, empty, mask = complex(*rng.normal(size=2)), np.empty(0), rng.normal(size=3) > 0
    matrix = rng.normal(size=(3, 2 * seed + 4)).T[:: seed + 1]
    cube, large = rng.integers(9, size=(2, 3, 4 + seed)), rng.normal(size=200_000 * seed + 1)
    market = Market(seed, rng.normal(size=3), (rng.normal(), seed > 0))

    def function(x, y, w):
        total = y[:n].sum() + small * single + root.imag + empty.size + mask[1] * 1.0
        total += matrix[1, 2] + matrix.shape[0] + cube[1][2, 3] + large[-1] + 2**-n
        return total + market.firms * market.costs[2] + market.limits[0] * market.limits[1]

    return function


def test_numbers_of_every_kind_and_arrays_of_any_size_can_change():
    assert_compiled_rightly(of_all_kinds(0))
    with no_compilation():
        assert_compiled_rightly(of_all_kinds(1))
        assert_compiled_rightly(of_all_kinds(2))


def test_an_integer_that_must_be_constant_leaves_the_other_numbers_free():
    def function(index, a):
        return lambda x, y, w: a * (y, w[0])[index]

    assert_compiled_rightly(function(0, 2.0))
    assert_compiled_rightly(function(1, 2.0))
    with no_compilation():
        assert_compiled_rightly(function(0, 3.0))


def applied(function, y):
    return function(y)


def passes_a_helper(a):
    def helper(y):
        return a * y

    return lambda x, y, w: applied(helper, y)


def passes_a_nested_function(a):
    exec(
        "def f(x, y, w): return applied(lambda z: z if a else -z, y)",
        scope := {"__name__": "sweep", "a": a, "applied": applied},
    )
    return scope["f"]


def takes_any_arguments(a):
    return lambda *vectors: a * vectors[1]


@pytest.mark.parametrize("make", [passes_a_helper, passes_a_nested_function, takes_any_arguments])
def test_numbers_that_must_be_constants_are_compiled_in_each_time(make):
    assert_compiled_rightly(make(2.0))
    assert_compiled_rightly(make(0.0))


def test_a_pointer_keeps_the_arrays_that_it_was_made_with():
    costs = np.ones(3)
    pointer = pointer_to(lambda x, y, w: costs, "xyw")
    costs[:] = 2
    gc.collect()
    clutter = [np.full(3, 9.0) for _ in range(100)]
    assert pointer(*POINT).tolist() == [1, 1, 1] and clutter


def stackelberg(cost, firms, demand, capacity):
    """The leader sells (E w + firms * cost) / 2 against firms with this marginal cost."""
    return zb.Problem(
        objective=lambda x, y, w: -x[0] * (w[0] - x[0] - y.sum()),
        mapping=lambda x, y, w: cost + y + y.sum() + x[0] - w[0],
        leader_set=zb.Box(0, demand),
        follower_set=zb.Box(np.zeros(firms), lambda x, w: np.full(firms, capacity)),
        scenarios=scipy.stats.uniform(demand - 1, 2),
    )


@pytest.mark.filterwarnings("error")
def test_the_problems_of_a_sweep_are_solved_side_by_side_with_no_compilation():
    zb.solve(stackelberg(0.5, 2, 10.0, 50.0), rng=0)
    cases = [(0.2, 3, 12.0, 40.0), (1.0, 5, 20.0, 60.0), (0.7, 4, 16.0, 30.0)]
    problems = [stackelberg(*case) for case in cases]
    with no_compilation(), ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda problem: zb.solve(problem, rng=0), problems))
    for (cost, firms, demand, _), result in zip(cases, results, strict=True):
        assert result.x[0] == pytest.approx((demand + firms * cost) / 2, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_shared_code_is_checked_against_python_for_each_set_of_numbers():
    def cost(x, y, w, base):
        return y[0] + base * base * base * base / 2.0**64

    def value(base):
        objective = functools.partial(cost, base=base)
        problem = zb.Problem(objective, leader_set=zb.Box(0, 1), follower=copy_leader)
        return zb.evaluate(problem, 0).mean

    assert value(2**15) == 1 / 16
    with pytest.warns(SlowModelWarning, match="once compiled"):
        assert value(2**16) == 1
    assert value(2**14) == 1 / 256


@pytest.mark.slow
def test_a_chain_of_helpers_too_long_to_follow_runs_as_python():
    def function(x, y, w):
        return y

    for _ in range(400):
        function = (lambda inner: lambda x, y, w: inner(x, y, w))(function)
    pointer = pointer_to(function, "xyw")
    assert pointer.runs_as_python and pointer(*POINT).tolist() == POINT[1].tolist()
