"""The pilot rule, on problems whose answers are known in closed form."""

import functools
import json
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import BEST_X, copy_leader, direct, market
from zsolbench.methods.search import NotApplicableError
from zsolbench.methods.zsol import runner
from zsolbench.methods.zsol.samples import quasi_random_sources
from zsolbench.scenarios.sources import Uniform
from zsolbench.scenarios.streams import Streams

METHODS = ["zsol-convex", "zsol-nonconvex", "zsol-accelerated", "nesterov", "gfm", "gfm-plus"]
MARKET, SAMPLED_MARKET = market(), market(stages=1)
solve = functools.partial(zb.solve, rng=0, score=False, budget=4000)


@pytest.mark.parametrize("method", METHODS)
def test_it_solves_a_users_market_within_the_budget(method):
    result = solve(MARKET, method)
    assert result.settings["rule"] == "pilot" and result.nfev <= 4000
    assert 0 < result.settings["pilot_solves"] <= 1000
    assert result.nit == result.settings["iterations"]
    assert result.x[0] == pytest.approx(BEST_X, rel=0.1 if method == "nesterov" else 0.01)
    assert (np.diff(result.history.nfev) >= 0).all()


def test_every_evaluation_is_charged():
    calls = []
    problem = direct(lambda x: calls.append(x) or np.sum((x - 0.3) ** 2), zb.Box([0, 0], 1))
    for method in ("zsol-nonconvex", "gfm-plus"):
        solve(problem, method, budget=10)
        calls.clear()
        assert solve(problem, method, budget=900).nfev == len(calls) > 850


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(METHODS), st.integers(1, 300))
def test_no_budget_is_exceeded(method, budget):
    result = solve(MARKET, method, budget=budget)
    assert result.nfev <= budget and MARKET.leader_set.contains(result.x)
    assert result.nit > 0 or budget < 20


@pytest.mark.parametrize("method", ["zsol-convex", "zsol-nonconvex", "gfm"])
@pytest.mark.parametrize("kind", ["box", "polyhedron", "unbounded"])
def test_units_do_not_matter(method, kind):
    units, target = np.array([1e-4, 1.0, 1e5]), np.array([0.9, 0.8, 0.7])
    box = zb.Box(np.zeros(3), units)
    leader_set, best = {
        "box": (box, target),
        "polyhedron": (zb.Intersection(box, zb.Polyhedron([1 / units], [1.5])), target - 0.3),
        "unbounded": (zb.Box(np.zeros(3), np.inf), target),
    }[kind]
    problem = direct(lambda x: 1e7 * np.sum((x / units - target) ** 2), leader_set)
    result = solve(problem, method, x0=0.1 * units)
    np.testing.assert_allclose(result.x / units, best, atol=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_need_not_be_defined_outside_the_leaders_set(method):
    problem = direct(lambda x: math.sqrt(x[0]) ** 2 + (x[1] - 0.6) ** 2, zb.Box([0, 0], 1))
    result = solve(problem, method, budget=2000)
    assert result.status == "budget"
    np.testing.assert_allclose(result.x, [0, 0.6], atol=0.03)


def undefined_beyond_one(x, y, w):
    return (y[0] - 2) ** 2 + 0 * np.sqrt(1 - y[0])


@pytest.mark.parametrize("method", ["zsol-convex", "zsol-nonconvex", "gfm", "gfm-plus"])
@pytest.mark.parametrize(("stages", "start"), [(1, 0.0), (2, 0.0), (2, 2.5)])
def test_undefined_points_do_not_end_a_run(method, stages, start):
    problem = zb.Problem(
        undefined_beyond_one, leader_set=zb.Box(0, 3), follower=copy_leader, stages=stages
    )
    result = solve(problem, method, x0=[start], score=True)
    assert result.status != "failed" and 0.98 < result.x[0] <= 1


def test_a_model_that_is_nowhere_defined_or_unbounded_fails_with_its_cause():
    nowhere = solve(direct(lambda x: np.nan, zb.Box(0, 1)), "gfm")
    assert not nowhere.success and "NaN" in nowhere.message
    unbounded = solve(direct(lambda x: -x[0], zb.Box(0, np.inf)), "zsol-nonconvex")
    assert not unbounded.success and "unbounded" in unbounded.message


def test_a_wide_radius_leaves_a_plateau():
    problem = direct(lambda x: min((x[0] - 0.8) ** 2, 0.04), zb.Box(0, 1))
    assert solve(problem, "zsol-nonconvex").x[0] == pytest.approx(0.8, abs=1e-3)


def test_single_stage_followers_with_no_exact_response():
    result = solve(SAMPLED_MARKET, "zsol-nonconvex", budget=1000)
    assert result.settings["lower"] == "sampled" and result.lower_samples > 256 * result.nfev
    assert result.x[0] == pytest.approx(BEST_X, rel=0.01)
    for method in ("zsol-convex", "zsol-nonconvex"):
        limited = solve(SAMPLED_MARKET, method, sample_budget=200_000)
        assert limited.settings["lower"] == "inexact" and limited.lower_samples <= 200_000
        assert limited.x[0] == pytest.approx(BEST_X, rel=0.1)
    with pytest.raises(NotApplicableError, match="sample_budget"):
        solve(SAMPLED_MARKET, "gfm", sample_budget=1000)


def test_the_users_choices_stand():
    chosen = {"step": 0.3, "smoothing": 0.02, "iterations": 50}
    for method in ("zsol-convex", "zsol-nonconvex", "zsol-accelerated", "gfm"):
        assert chosen.items() <= solve(MARKET, method, budget=None, **chosen).settings.items()
    assert solve(MARKET, "zsol-nonconvex").settings["output"] == "average"
    assert "returned_iteration" in solve(MARKET, "zsol-nonconvex", output="random").settings
    with pytest.raises(ValueError, match="needs step and smoothing"):
        zb.solve(MARKET, "gfm", rule="fixed")


@pytest.mark.parametrize("method", ["zsol-nonconvex", "gfm-plus"])
@pytest.mark.parametrize("name", ["affine-vi", "bard"])
def test_threads_and_block_sizes_change_nothing(method, name, monkeypatch):
    whole = solve(zb.problems.get(name), method, budget=1200)
    monkeypatch.setattr(runner, "_NUMBERS_PER_BLOCK", 5)
    pieces = solve(zb.problems.get(name), method, budget=1200, workers=2)
    np.testing.assert_array_equal(whole.history.x, pieces.history.x)
    assert whole.lower_projections == pieces.lower_projections > 0


def test_even_samples_are_orthogonal_frames_in_stratified_scenarios():
    sources = quasi_random_sources(Streams(0), Uniform(0, 1), np.ones(4), gaussian=False)
    u = sources.directions.take(8000).reshape(-1, 4, 4)
    np.testing.assert_allclose(u @ u.transpose(0, 2, 1) - np.eye(4), 0, atol=1e-12)
    marginal = scipy.stats.beta(1.5, 1.5, -1, 2)
    assert all(scipy.stats.kstest(u[:, i, i], marginal.cdf).pvalue > 1e-3 for i in (0, 3))
    w = sources.scenarios.take(256).reshape(64, 4)
    assert (w == w[:, :1]).all() and sorted((64 * w[:, 0]).astype(int)) == list(range(64))


def test_seeds_survive_json_and_numpy_integers():
    for rng in (None, np.random.default_rng(0)):
        seed = Streams(rng).root.entropy
        assert json.loads(json.dumps(seed), parse_int=float) == seed
    assert json.dumps(Streams(np.int64(0)).root.entropy) == "0"
