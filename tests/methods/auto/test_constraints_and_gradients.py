"""`auto` with constraints, with points that have no response, and with gradients."""

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import zsolbench as zb
from tests.models import copy_leader, direct

SQUARE = zb.Box([-3, -3], 3)


def constrained(cost, constraints, leader_set, **more):
    return direct(cost, leader_set, constraints=zb.Interpreted(constraints), **more)


@pytest.mark.slow
@pytest.mark.parametrize("start", [(0, 0), (3, 3), (-3, 2)])
@pytest.mark.parametrize("unit", [1, 1e6, 1e-6])
def test_two_active_constraints_from_any_start_in_any_unit(start, unit):
    def limits(x, y, w):
        return np.array([unit * (y @ y - 2), y[1] - y[0] ** 2, y[0] - 2.5])

    problem = constrained(lambda x: (x[0] - 1.2) ** 2 + (x[1] - 3) ** 2, limits, SQUARE)
    result = zb.solve(problem, x0=start, rng=0)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-6)


def test_only_a_constraint_bounds_the_cost():
    problem = constrained(lambda x: -x.sum(), lambda x, y, w: y @ y - 200, zb.Box([0, 0], np.inf))
    np.testing.assert_allclose(zb.solve(problem, rng=0).x, 10, rtol=1e-4)


def test_constraints_that_no_point_meets_are_no_success():
    problem = constrained(lambda x: x[0], lambda x, y, w: 1 + (y - 1) @ (y - 1), SQUARE)
    result = zb.solve(problem, rng=0)
    assert not result.success and "constraint" in result.message
    np.testing.assert_allclose(result.x, 1, atol=1e-2)


@pytest.mark.parametrize("gradients", [True, False])
def test_a_cap_on_an_expectation(gradients):
    law = scipy.stats.lognorm(0.5)
    problem = zb.Problem(
        lambda x, y, w: np.sum((y - 2) ** 2),
        lambda x, y, w: y - x,
        zb.Box(np.zeros(3), 5),
        zb.Box(np.zeros(3), np.inf),
        law,
        constraints=lambda x, y, w: w[0] * (y @ y) - 3,
    )
    result = zb.solve(problem, budget=200_000, rng=0, gradients=gradients)
    assert result.success and result.settings["gradients"] == gradients
    np.testing.assert_allclose(result.x, law.mean() ** -0.5, rtol=1e-3)
    with pytest.raises(ValueError, match="cannot account for constraints"):
        zb.certify(problem, result.x)


def test_certify_compares_with_the_constrained_optimum():
    problem = constrained(lambda x: x.sum(), lambda x, y, w: y @ y - 2, SQUARE)
    assert zb.certify(problem, [0, 0], rng=0).high == pytest.approx(2, abs=1e-6)
    assert "violates" in zb.certify(problem, [-3, -3], rng=0).note


@pytest.mark.parametrize("start", [0, 1.2, 4, 8])
def test_an_optimum_at_which_the_followers_set_becomes_empty(start):
    """Bard's problem, whose followers have no room outside 1 <= x <= 5."""
    room = zb.Box(lambda x, w: np.maximum(2 * x - 8, 0), lambda x, w: np.minimum(3 * x - 3, 7 - x))
    problem = zb.Problem(
        lambda x, y, w: (x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2,
        lambda x, y, w: 2 * (y - 1) - 1.5 * x,
        zb.Box(0, 8),
        room,
    )
    result = zb.solve(problem, x0=start, rng=0)
    assert result.success and result.fun == pytest.approx(17, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["polyhedron", "ball"])
def test_sliding_along_the_edge_of_the_defined_region(shape, seed):
    rng = np.random.default_rng(seed)
    target, middle = rng.uniform(1.5, 2.5, 3), rng.uniform(-1.5, -0.5, 3)
    A = rng.uniform(-0.2, 1, (3, 3))
    region = zb.Polyhedron(A, A @ middle + 0.5) if shape == "polyhedron" else zb.Ball(middle, 1)

    def cost(x):
        return np.sum((x - target) ** 2) if (region.project(x) == x).all() else np.nan

    result = zb.solve(direct(cost, zb.Box(np.full(3, -9), 9)), rng=0, restarts=0)
    assert result.success
    assert result.fun == pytest.approx(np.sum((region.project(target) - target) ** 2), rel=1e-6)


def test_an_edge_that_the_scenarios_move():
    problem = zb.Problem(
        lambda x, y, w: y[0] + 0 * np.sqrt(y[0] - w[0]),
        leader_set=zb.Box(0, 5),
        scenarios=scipy.stats.uniform(1, 1),
        follower=copy_leader,
    )
    for seed in range(3):
        result = zb.solve(problem, rng=seed)
        assert result.success and 2 <= result.x[0] < 2.05


def test_a_cost_that_is_undefined_everywhere_is_a_failure():
    result = zb.solve(direct(lambda x: np.nan, SQUARE), rng=0, score=False)
    assert result.status == "failed" and "x = [0., 0.]" in result.message
    assert "objective is NaN" in result.message


def separable(size, leader_set):
    """The followers copy x, and the leader wants them at scattered targets."""
    rng = np.random.default_rng(0)
    target, weights = rng.uniform(-0.5, 1.5, size), 10 ** rng.uniform(-1, 1, size)
    problem = zb.Problem(
        lambda x, y, w: np.sum(weights * (y - target) ** 2),
        lambda x, y, w: y - x,
        leader_set,
        zb.Box(np.full(size, -1), np.inf),
    )
    return problem, target, weights


@pytest.mark.slow
def test_a_hundred_thousand_variables_take_few_solves():
    size = 100_000
    problem, target, weights = separable(size, zb.Box(np.zeros(size), 1))
    result = zb.solve(problem, rng=0)
    assert result.status == "converged" and result.nfev < 1000
    assert result.fun == pytest.approx(weights @ (target.clip(0, 1) - target) ** 2, rel=1e-5)
    with pytest.raises(ValueError, match="without gradients"):
        zb.solve(problem, gradients=False)


@pytest.mark.slow
def test_a_second_descent_among_many_variables_is_cheap_and_loses_nothing():
    problem = zb.problems.get("ridge", features=200)
    once, twice = zb.solve(problem, rng=0, restarts=0), zb.solve(problem, rng=0)
    assert twice.status == "converged" and "2 local searches" in twice.message
    assert twice.fun <= once.fun and twice.nfev < 3 * once.nfev


def test_many_variables_on_a_simplex():
    problem, target, weights = separable(1000, zb.Simplex(1000))
    price = scipy.optimize.brentq(lambda p: np.maximum(target - p / weights, 0).sum() - 1, 0, 99)
    result = zb.solve(problem, rng=0)
    assert result.success
    np.testing.assert_allclose(result.x, np.maximum(target - price / weights, 0), atol=2e-3)


def test_gradients_save_solves_and_the_settings_say_which_were_used():
    problem, target, _ = separable(30, zb.Box(np.zeros(30), 1))
    by_adjoint, by_values = (zb.solve(problem, rng=0, gradients=use) for use in (True, False))
    for result in (by_adjoint, by_values):
        np.testing.assert_allclose(result.x, target.clip(0, 1), atol=1e-3)
    assert by_adjoint.settings["gradients"] and not by_adjoint.settings["why_no_gradients"]
    assert by_values.settings["why_no_gradients"] == "gradients=False"
    assert by_adjoint.nfev < 0.6 * by_values.nfev
    hidden = zb.solve(direct(lambda x: x @ x, zb.Box(np.zeros(5), 1)), rng=0)
    assert not hidden.settings["gradients"] and hidden.settings["why_no_gradients"]
