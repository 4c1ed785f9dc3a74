"""The contract that all methods keep."""

import os
import signal
import threading

import numpy as np
import pytest

import zsolbench as zb
from tests.models import BEST_COST, BEST_X, cost, market
from zsolbench.methods.registry import METHODS

MARKET = zb.problems.get("cournot")
SEARCHES = [name for name in METHODS if name != "saa-nlp"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_solves_the_market_repeatably(method):
    options = {"step": 0.1} if method == "zsol-nonconvex" else {}
    first, second = (zb.solve(MARKET, method, budget=20_000, rng=3, **options) for _ in range(2))
    assert first.nfev <= 20_000 and (first.success or method == "nesterov")  # whose noise is large
    assert first.x[0] == pytest.approx(BEST_X, abs=0.25)
    assert first.fun_ci[0] - 1e-4 < BEST_COST + MARKET.optimum.gap(first.x) < first.fun_ci[1] + 1e-4
    assert (first.x, first.fun) == (second.x, second.fun)
    assert first.history.x[0] == 3.75 and first.history.x[-1] == first.x
    assert first.lower_residual < 1e-5
    assert method in repr(first) and "<table>" in first._repr_html_()


@pytest.mark.parametrize(
    "method", sorted({*SEARCHES} - {"implicit-gradient", "scipy-quasi-newton"})
)
@pytest.mark.parametrize("budget", [1, 7, 150])
def test_nfev_counts_the_solves_and_keeps_to_the_budget(method, budget):
    calls = []

    def follower(x, w):
        calls.append(x)
        return MARKET.follower(x, w)

    problem = market(mapping=None, follower=zb.Interpreted(follower))
    result = zb.solve(problem, method, budget=budget, rng=0, score=False)
    assert result.nfev == len(calls) - 1 <= budget  # one call checks the function


@pytest.mark.parametrize(
    "method", ["auto", "zsol-convex", "zsol-nonconvex", "saa-gradient", "spsa"]
)
def test_lower_samples_counts_the_mapping_and_keeps_to_its_budget(method):
    calls = []

    def mapping(x, y, w):
        calls.append(x)
        return 3 * y + 0.1 * x - w

    problem = market(
        mapping=zb.Interpreted(mapping), follower_set=zb.Box(0, np.inf), stages=1, lipschitz=3
    )
    before = []
    result = zb.solve(
        problem,
        method,
        sample_budget=30_000,
        rng=0,
        score=False,
        callback=lambda _: before.append(len(calls)),
    )
    assert 0 < result.lower_samples <= 30_000
    assert before[-1] - 1 <= result.lower_samples <= len(calls) - 1


@pytest.mark.parametrize("method", SEARCHES)
def test_a_callback_can_stop_the_search(method):
    def stop(result):
        if result.nit == 2:
            raise StopIteration

    result = zb.solve(MARKET, method, callback=stop, rng=0, x0=1)
    assert (result.status, result.nit, result.success) == ("stopped", 2, False)
    assert np.isfinite(result.fun)


def test_ctrl_c_keeps_the_best_point():
    zb.solve(MARKET, "zsol-convex", iterations=10)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    result = zb.solve(MARKET, "zsol-convex", iterations=5 * 10**7, rng=0)
    assert (result.status, result.success) == ("interrupted", False)
    assert result.x[0] == pytest.approx(BEST_X, abs=0.2)


NAN_ABOVE_3 = market(objective=lambda x, y, w: cost(x, y, w) + 0 * np.sqrt(3 - x[0]))


@pytest.mark.parametrize("method", ["zsol-convex", "zsol-accelerated", "saa-gradient"])
def test_nan_in_the_objective_is_a_failure(method):
    options = {"rule": "experiments"} if method.startswith("zsol") else {}
    result = zb.solve(NAN_ABOVE_3, method, x0=2.5, rng=0, **options)
    assert not result.success and "objective is NaN" in result.message


def test_auto_takes_an_undefined_cost_for_an_infeasible_point():
    result = zb.solve(NAN_ABOVE_3, x0=2.5, rng=0)
    assert result.success and 2.99 < result.x[0] <= 3


@pytest.mark.parametrize("method", ["auto", "zsol-convex", "zsol-accelerated", "nesterov"])
def test_divergence_of_the_leader_is_a_failure(method):
    problem = market(objective=lambda x, y, w: -(x[0] ** 2), leader_set=zb.Box(0, np.inf))
    result = zb.solve(problem, method, rng=0)
    assert not result.success and "upper level diverged" in result.message


@pytest.mark.parametrize("name", ["cournot", "cournot-single-stage"])
def test_an_unstable_lower_step_is_a_failure_though_clipping_keeps_y_finite(name):
    problem = zb.problems.get(name, N=2000, b=0.01, c=3)
    result = zb.solve(problem, "zsol-convex", rule="experiments", lower_step=0.15, rng=0)
    assert not result.success and "reduce lower_step" in result.message


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: zb.solve(MARKET, "zsol-convx"),
            "unknown method 'zsol-convx'. Did you mean 'zsol-convex'",
        ),
        (
            lambda: zb.solve(MARKET, "zsol-convex", iteration=3),
            "unknown option of zsol-convex 'iteration'",
        ),
        (lambda: zb.solve(MARKET, "zsol-convex", step=-1), "step=-1"),
        (lambda: zb.solve(MARKET, "zsol-convex", lower="rough"), "lower='rough'"),
        (lambda: zb.solve(MARKET, x0=[1, 2]), "x0 has shape"),
        (lambda: zb.solve(MARKET, x0=9), "outside"),
        (lambda: zb.solve(MARKET, budget=0), "budget"),
        (lambda: zb.solve(MARKET, sample_budget=10), "single-stage"),
        (lambda: zb.solve(market(stages=1), "zsol-convex", lower="exact"), "expected_mapping"),
        (lambda: zb.solve(market(stages=1), "zsol-accelerated"), "two-stage"),
        (lambda: market(stages=3), "stages"),
        (lambda: market(follower_set=None), "follower_set"),
        (lambda: zb.problems.get("cournot", n=3), "unknown parameter of cournot 'n'"),
        (lambda: zb.problems.get("cournot", N=1e12), "too large, about 250,000 GB"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "name", ["cournot", "cournot-single-stage", "problem1-stochastic", "problem2-stochastic"]
)
def test_the_two_baselines_solve_the_same_sample_average(name):
    problem = zb.problems.get(name, N=4, **({"spread": 1} if "cournot" in name else {}))
    program = zb.solve(problem, "saa-nlp", samples=40, rng=0)
    descent = zb.solve(
        problem, "saa-gradient", samples=40, sampled_followers=problem.stages == 1, rng=0
    )
    assert program.status == "converged" and program.lower_residual < 1e-5
    np.testing.assert_allclose(program.x, descent.x, atol=0.02)
