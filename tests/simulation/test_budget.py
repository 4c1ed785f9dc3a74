import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import zsolbench as zb
from tests.models import market
from tests.simulation.models import BEST, SIGMA, recorded, respond, tracking

METHODS = ["auto", "scipy-cobyqa", "scipy-nelder-mead", "spsa", "zsol-convex", "zsol-nonconvex"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    method=some.sampled_from(METHODS),
    budget=some.integers(12, 300),
    scenarios=some.sampled_from(["none", "law", "few rows", "many rows"]),
    is_constrained=some.booleans(),
)
def test_the_budget_caps_every_call_and_none_is_repeated(method, budget, scenarios, is_constrained):
    function, seen = recorded()
    problem = tracking(zb.Simulator(function), is_random=scenarios == "law")
    if "rows" in scenarios:
        rows = np.random.default_rng(0).lognormal(0, SIGMA, (5 if "few" in scenarios else 900, 1))
        problem = dataclasses.replace(problem, scenarios=rows)
    if is_constrained and method == "auto":
        limit = zb.Interpreted(lambda x, y, w: y.sum() - 2)
        problem = dataclasses.replace(problem, constraints=limit)
    result = zb.solve(problem, method, budget=budget, rng=0)
    assert result.nfev <= result.calls == len(seen) == len(set(seen)) <= budget
    assert np.isfinite(result.fun) or not result.success


def test_a_small_budget_solves_and_scores_a_stochastic_simulator():
    result = zb.solve(tracking(zb.Simulator(respond), 4), budget=300, rng=0)
    assert result.success and result.settings["budget"] == 300
    assert result.x == pytest.approx(np.full(4, BEST), abs=0.02)
    assert result.fun_ci[0] < 4 * (1 - np.exp(-(SIGMA**2))) < result.fun_ci[1]


def test_a_search_that_ends_early_does_not_hand_its_budget_to_the_scoring():
    def brief(task):
        task.objective(task.x0, task.sample(64))

    result = zb.solve(tracking(zb.Simulator(respond)), brief, budget=100_000, rng=0)
    assert np.isfinite(result.fun) and result.calls < 140


def test_without_a_budget_the_error_asks_for_one():
    function, seen = recorded()
    with pytest.raises(ValueError, match="needs a budget"):
        zb.solve(tracking(zb.Simulator(function)))
    assert not seen
    assert zb.solve(tracking(zb.Simulator(function), budget=50), rng=0).calls <= 50


def test_a_method_that_asks_for_one_point_for_ever_pays_once_and_ends():
    def stubborn(task):
        while True:
            task.objective(task.x0, task.sample(1))

    assert (
        zb.solve(tracking(zb.Simulator(respond), 2, False), stubborn, budget=50, score=False).calls
        == 1
    )


def seeded_by_the_scenario(x, w):
    return x * np.random.default_rng(int(1e6 * w[0])).lognormal(0, SIGMA)


@pytest.mark.filterwarnings("ignore:Numba cannot compile")
@pytest.mark.parametrize("time_limit", [None, 60])
@pytest.mark.parametrize("wrap", [zb.Interpreted, lambda function: function])
@pytest.mark.parametrize("inner", [respond, seeded_by_the_scenario])
def test_scoring_a_python_follower_costs_at_most_the_budget_again(inner, wrap, time_limit):
    function, seen = recorded(inner)
    result = zb.solve(tracking(wrap(function)), budget=200, rng=0, time_limit=time_limit)
    assert result.calls == len(seen) <= result.nfev + 200
    assert np.isfinite(result.fun)


def test_the_calls_of_compiled_followers_include_the_scoring():
    result = zb.solve(market(), budget=1000, rng=0)
    assert result.calls >= result.nfev + 4096


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"retries": -1}, "retries"),
        ({"timeout": 0}, "timeout"),
        ({"executor": 8}, "executor"),
        ({"journal": 3}, "journal"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        zb.Simulator(respond, **arguments)


def test_the_bar_shows_the_calls_the_best_cost_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr("zsolbench.solving.progress._SECONDS_BEFORE_A_BAR", 0)
    monkeypatch.setattr("zsolbench.solving.progress._SECONDS_BETWEEN_UPDATES", 0)
    zb.solve(tracking(zb.Simulator(respond)), budget=100, rng=0, progress=True)
    shown = capsys.readouterr().err
    assert all(part in shown for part in ("/100", " calls", "best cost", "<00:00"))
