"""Variants of ZSOL that are written with public names."""

import ast
import functools

import cloudpickle
import numpy as np
import pytest

import zsolbench as zb
from tests.methods.test_task import counts
from tests.methods.zsol.test_algorithms import SEED, VARIANTS, X0, Transcription, onto_X, problem
from tests.models import ROOT
from zsolbench.compiling.fingerprint import fingerprint
from zsolbench.methods.zsol import runner
from zsolbench.scenarios.streams import Streams

solve = functools.partial(zb.solve, x0=X0, rng=SEED, score=False)
FIXED = {"rule": "fixed", "step": 0.05, "smoothing": 0.1, "iterations": 24}


@zb.zsol.variant
def descent(state, step, projections=1):
    state.x[:] -= step * state.gradient
    for _ in range(projections):
        state.project(state.x)


def assert_same(mine, builtin):
    np.testing.assert_allclose(mine.history.x, builtin.history.x, atol=1e-10)
    assert mine.status == builtin.status != "failed" and counts(mine) == counts(builtin)


@pytest.mark.parametrize(("stages", "lower", "shared"), VARIANTS)
def test_a_variant_restates_algorithms_3_and_8(stages, lower, shared):
    common = {"lower": lower, "shared_draws": shared, "output": "random"}
    mine = solve(problem(stages), descent, batch_power=1, lower_algorithm=4, **FIXED, **common)
    builtin = solve(problem(stages), "zsol-nonconvex", **FIXED | {"rule": "experiments"}, **common)
    assert_same(mine, builtin)


def test_a_variant_restates_gfm_under_the_pilot_rule():
    mine = solve(problem(2), descent, two_sided=True, output="average", budget=3000)
    assert_same(mine, solve(problem(2), "gfm", budget=3000))


def test_projections_are_counted_and_a_point_outside_the_set_is_no_success():
    assert solve(problem(2), descent, projections=3, **FIXED).upper_projections == 72
    result = solve(problem(2), descent, projections=0, **FIXED | {"iterations": 200})
    assert not result.success and "left the leader's set" in result.message


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="Did you mean 'projections'"):
        solve(problem(2), descent, projection=2)
    with pytest.raises(ValueError, match="Did you mean 'two_sided'"):
        zb.zsol.variant(descent.update, twosided=True)
    with pytest.raises(ValueError, match="option 'tau'"):
        zb.zsol.variant(lambda state, step, tau=1.0: None)
    with pytest.raises(ValueError, match="part of range"):
        solve(problem(2), zb.zsol.variant(descent.update, window=lambda *_: range(99)), **FIXED)
    with pytest.raises(ValueError, match="must return nothing"):
        solve(problem(2), zb.zsol.variant(lambda state, step: step), **FIXED)

    def too_long(state, step):
        state.x[state.x.size] = step

    with pytest.raises(IndexError):
        solve(problem(2), zb.zsol.variant(too_long), **FIXED)


def test_a_variant_reaches_a_worker_and_its_definition_is_its_identity():
    assert fingerprint(cloudpickle.loads(cloudpickle.dumps(descent))) == fingerprint(descent)
    assert fingerprint(zb.zsol.variant(descent.update, two_sided=True)) != fingerprint(descent)
    methods = {"mine": (descent, FIXED | {"iterations": 200})}
    race = zb.compare({"ball": problem(2)}, methods, 2, 500, rng=0, workers=1, time_limit=None)
    assert race.summary()[["status", "nfev"]].values.tolist() == [["ok", 400]]


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("clip", [0.2, None])
def test_kornowski_and_shamir(stages, clip, monkeypatch):
    reference, streams = Transcription(stages, exact=True), Streams(SEED)
    x, z, delta, probed, squares, clipped, projected = X0, X0, np.zeros(3), [], [], 0, 0
    for s in streams.generator("update").random(24):
        probed.append(z)
        g = reference.two_sided([z], 0.1, 1)[0]
        squares.append(g @ g)
        delta, limit = delta - 0.05 * g, clip or 0.05 * np.sqrt(2 * np.mean(squares))
        clipped += np.linalg.norm(delta) > limit
        delta = delta * min(1, limit / np.linalg.norm(delta))
        projected += np.linalg.norm(x + delta) > 1
        delta = onto_X(x + delta) - x
        x, z = x + delta, x + s * delta
    first = 2 * streams.generator("output").integers(12)
    assert clipped and projected

    monkeypatch.setattr(runner, "_ITERATIONS_PER_BLOCK", 5)
    run = functools.partial(solve, problem(stages), "kornowski-shamir", lower="exact", **FIXED)
    seen = []
    run(clip=clip, window=2, output="last", callback=lambda result: seen.append(result.x))
    np.testing.assert_allclose(seen, probed, atol=1e-8)
    result = run(clip=clip, window=2)
    np.testing.assert_allclose(result.x, np.mean(probed[first : first + 2], axis=0), atol=1e-8)
    assert counts(result)[:3] == [48, 24, 24]


def test_kornowski_and_shamir_needs_public_names_alone():
    for node in ast.walk(ast.parse((ROOT / "zsolbench/zsol/kornowski_shamir.py").read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("zsolbench"):
            assert node.module == "zsolbench"
            assert {name.name for name in node.names} <= set(zb.__all__)
        if isinstance(node, ast.Import):
            assert not any(name.name.startswith("zsolbench") for name in node.names)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_") and node.attr != "internal"
            assert ast.unparse(node.value) != "zsol" or node.attr in zb.zsol.__all__
