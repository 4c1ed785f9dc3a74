"""`success` is earned by the test of the answer, whichever method ran and however it ended."""

import re

import numpy as np
import pytest
import scipy.stats as st
from hypothesis import given, settings
from hypothesis import strategies as strategy

import zsolbench as zb
from experiments.measures.verdicts import verdict
from tests.models import BEST_X, direct, market
from zsolbench.study.runs import solved_run

MARKET = market()
BOWL = direct(lambda x: 7 + (x - 1) @ (x - 1), zb.Box(np.full(3, -9), 9))


def answering(x):
    return lambda task: np.array(x, dtype=float, ndmin=1)


@settings(max_examples=25)
@given(
    strategy.integers(0, 10**6), strategy.sampled_from(["Python", "simulator"]), strategy.booleans()
)
def test_no_success_leaves_a_tenth_of_the_first_gap(seed, followers, is_sampled):
    run = verdict(np.random.SeedSequence(seed), followers, is_sampled)
    assert not (run["success"] and run["gap"] > 0.1)


def test_a_limit_is_named_and_the_message_has_the_gain():
    result = zb.solve(BOWL, answering([1, 1, 0]))
    assert (result.success, result.status) == (False, "iterations")
    assert float(re.search(r"a nearby point costs (\S+) less", result.message)[1].rstrip(";")) == 1
    assert zb.solve(BOWL, answering([1, 1, 1.001])).success


@pytest.mark.parametrize("start", [None, BEST_X])
def test_a_sampled_optimum_passes_from_any_start(start):
    assert zb.solve(MARKET, answering(BEST_X), x0=start, rng=0).success
    assert not zb.solve(MARKET, answering(BEST_X + 0.3), x0=start, rng=0).success


def test_a_local_minimum_that_is_worse_than_the_start_fails():
    def wells(x):
        return -np.exp(-((x - 3) ** 2).sum()) - 2 * np.exp(-1e4 * ((x + 1.234) ** 2).sum())

    problem = direct(wells, zb.Box(np.full(2, -5), 5))
    assert zb.solve(problem, answering([3, 3])).success
    assert not zb.solve(problem, answering([3, 3]), x0=[-1.234, -1.234]).success


def test_an_absurd_start_excuses_nothing():
    problem = direct(lambda x: np.exp(x[0]) - 50 * x[0], zb.Box(0, 80))
    assert not zb.solve(problem, answering(0.1)).success


def test_a_method_that_converges_on_too_small_a_sample_fails():
    result = zb.solve(MARKET, "saa-gradient", samples=1, rng=0)
    assert (result.success, result.status) == (False, "converged")


def test_an_untested_answer_is_no_success_but_a_valid_run():
    options = {"budget": 10, "samples": 4}
    result = zb.solve(MARKET, "saa-gradient", score=False, rng=0, **options)
    assert (result.success, result.status) == (False, "budget") and "not tested" in result.message
    run = solved_run(MARKET, "saa-gradient", options, np.random.SeedSequence(0), lambda *_: {})
    assert run["status"] == "ok"


@pytest.mark.parametrize("budget", [8, 40, 200])
def test_a_simulator_pays_for_the_test(budget):
    calls = []

    def respond(x, w):
        calls.append(x)
        return x - 1

    problem = zb.Problem(
        lambda x, y, w: y @ y, follower=zb.Simulator(respond), leader_set=zb.Box(np.zeros(3), 5)
    )
    result = zb.solve(problem, "scipy-cobyqa", budget=budget, rng=0)
    assert len(calls) == result.calls <= budget and result.success == (budget > 8)


@pytest.mark.parametrize(
    "method", ["zsol-convex", "zsol-nonconvex", "zsol-accelerated", "nesterov"]
)
def test_the_papers_methods_need_no_option(method):
    best = np.array([100, 200, 900])
    problem = zb.Problem(
        lambda x, y, w: 1e-4 * ((y - w) ** 2).sum(),
        follower=lambda x, w: x,
        leader_set=zb.Box(np.zeros(3), 1000),
        scenarios=st.norm(best, 30),
    )
    result = zb.solve(problem, method, budget=10_000, rng=0)
    assert np.sum((result.x - best) ** 2) < 0.01 * np.sum((problem.start - best) ** 2)
    step = {"smoothness" if method == "nesterov" else "step": 1}
    given = zb.solve(problem, method, budget=100, score=False, **step)
    assert result.settings["rule"] == "pilot" != given.settings["rule"]
