"""The suite `black-box`: its simulators against its formulas, and its optima against SciPy."""

import pickle

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import minimize

import zsolbench as zb
from zsolbench.problems.suites import SUITES

NAMES = [name for name, _ in SUITES["black-box"]]
NO_SCENARIO = np.empty(0)


def of_kind(*kinds):
    return [name for name in NAMES if name.split("-")[0] in kinds]


def points(problem, count):
    lower, upper = problem.leader_set.bounds
    return np.random.default_rng(0).uniform(lower, upper, (count, lower.size))


def error(problem, x, w=NO_SCENARIO):
    """The simulated cost less the formula's, as a share of the first gap."""
    optimum, y = problem.optimum, problem.follower.function(x, w)
    return (problem.objective(x, y, w) - optimum.fun - optimum.gap(x)) / optimum.gap(problem.start)


def test_the_suite_has_three_problems_of_each_kind():
    assert [len(of_kind(kind)) for kind in ("exact", "rounded", "loose", "stochastic")] == [3] * 4
    for name, problem in zb.problems.suite("black-box").items():
        assert isinstance(problem.follower, zb.Simulator) and problem.mapping is None
        assert 2 <= problem.leader_set.dim <= 20 and 100 <= problem.budget <= 2000
        assert (problem.scenarios.dim > 0) == name.startswith("stochastic")
        lower, upper = problem.leader_set.bounds
        assert np.abs((problem.start - problem.optimum.x) / (upper - lower)).max() > 0.25


@pytest.mark.parametrize("name", of_kind("exact"))
def test_an_exact_simulator_gives_the_formulas_cost(name):
    problem = zb.problems.get(name)
    for x in [problem.optimum.x, *problem.leader_set.bounds, *points(problem, 10)]:
        assert abs(error(problem, x)) < 1e-10


@pytest.mark.parametrize("name", of_kind("rounded", "loose"))
def test_an_inexact_simulator_errs_a_little(name):
    problem = zb.problems.get(name)
    errors = [error(problem, x) for x in [problem.optimum.x, *points(problem, 8)]]
    assert 1e-5 < np.abs(errors).max() < 0.05


@pytest.mark.parametrize("name", of_kind("stochastic"))
def test_a_stochastic_simulator_has_the_formulas_mean(name):
    problem = zb.problems.get(name)
    rows = problem.scenarios.sample(np.random.default_rng(0), 2000)
    for x in (problem.optimum.x, problem.start):
        errors = np.array([error(problem, x, w) for w in rows])
        assert abs(errors.mean()) < 3.5 * errors.std() / np.sqrt(len(rows)) < 0.05
        assert error(problem, x, rows[0]) == errors[0]


@pytest.mark.parametrize("name", NAMES)
def test_scipy_finds_the_optimum_and_nothing_better(name):
    problem = zb.problems.get(name)
    gap, bounds = problem.optimum.gap, np.transpose(problem.leader_set.bounds)
    found = min(
        minimize(gap, x, method="SLSQP", bounds=bounds, tol=1e-12).fun
        for x in [problem.start, *points(problem, 2)]
    )
    assert problem.leader_set.contains(problem.optimum.x)
    assert -problem.optimum.precision <= found <= 1e-5 * gap(problem.start)


@pytest.mark.parametrize("name", NAMES)
def test_a_problem_can_be_sent_to_a_worker_and_asked_for_a_response(name):
    problem = zb.problems.get(name)
    sent = pickle.loads(cloudpickle.dumps(problem))
    rows = problem.scenarios.sample(np.random.default_rng(0), 1)
    found = zb.respond(sent, problem.start, rows if rows.size else None).y
    np.testing.assert_array_equal(found[0], problem.follower.function(problem.start, rows[0]))
