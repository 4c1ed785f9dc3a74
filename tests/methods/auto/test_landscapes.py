"""Landscapes on which small differences mislead, and how soon `auto` stops on easy ones."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special
import scipy.stats

import zsolbench as zb
from tests.models import copy_leader, direct


def noisy(function, leader_set, scenarios, **more):
    objective = zb.Interpreted(lambda x, y, w: function(y, w))
    return zb.Problem(objective, None, leader_set, None, scenarios, follower=copy_leader, **more)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("as_equalities", [True, False])
def test_a_quadratic_on_an_unbounded_set_with_equalities(seed, as_equalities):
    rng = np.random.default_rng(seed)
    A, inside = rng.normal(size=(3, 8)), rng.uniform(0, 1, 8)
    b, target, weights = A @ inside, rng.normal(size=8), 10 ** rng.uniform(-1, 1, 8)

    def cost(x):
        return weights @ (x - target) ** 2

    rows = scipy.optimize.LinearConstraint(A, b, b)
    best = scipy.optimize.minimize(
        cost, inside, method="SLSQP", bounds=[(0, None)] * 8, constraints=rows, tol=1e-13
    )
    plane = zb.Polyhedron(np.r_[A, -A], np.r_[b, -b])
    plane = zb.Polyhedron(A_eq=A, b_eq=b) if as_equalities else plane
    result = zb.solve(direct(cost, zb.Intersection(zb.Box(0, np.inf), plane)), rng=0)
    assert result.status == "converged" and result.fun == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize(("size", "cap"), [(1, 1e4), (3, 100), (3, 1e3), (6, 1e5)])
@pytest.mark.parametrize("unit_cost", [0, 2])
def test_prices_with_a_loose_cap_leave_the_plateau_of_no_demand(size, cap, unit_cost):
    def loss(x):
        return -(x - unit_cost) @ np.maximum(10 - x, 0)

    result = zb.solve(direct(loss, zb.Box(np.zeros(size), cap)), rng=0, restarts=0)
    np.testing.assert_allclose(result.x, 5 + unit_cost / 2, atol=1e-3)


def test_a_plateau_that_no_single_variable_leaves():
    def loss(x):
        return -x.sum() * max(10 - x.sum(), 0)

    result = zb.solve(direct(loss, zb.Box(np.zeros(4), 1000)), rng=0, restarts=0)
    assert result.fun == pytest.approx(-25, abs=1e-6)


@pytest.mark.parametrize("size", [1, 3])
def test_a_fine_that_makes_every_scenario_jump(size):
    load = scipy.stats.norm(50, 10)
    problem = zb.Problem(
        lambda x, y, w: np.sum(x + 200.0 * (w > y)),
        leader_set=zb.Box(np.full(size, 50), 100),
        scenarios=[load] * size,
        follower=copy_leader,
    )
    best = scipy.optimize.minimize_scalar(lambda x: x + 200 * load.sf(x), bounds=(50, 100))
    for seed in range(2):
        x = zb.solve(problem, budget=200_000, rng=seed, score=False).x
        assert np.mean(x + 200 * load.sf(x)) - best.fun < 0.05


def test_many_steep_kinks_at_the_answer():
    """An exact penalty for a linear program, whose walls are 1e4 times as steep as its floor."""
    rng = np.random.default_rng(0)
    A, c = rng.normal(size=(30, 8)), rng.normal(size=8)
    best = scipy.optimize.linprog(c, A, np.ones(30), bounds=(-2, 2))
    problem = direct(
        lambda x: c @ x + 1e4 * np.maximum(A @ x - 1, 0).sum(), zb.Box(np.full(8, -2), 2)
    )
    result = zb.solve(problem, rng=0, restarts=0)
    assert result.status == "converged" and result.fun == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize(("size", "kink"), [(8, 0), (16, 0), (16, 1), (40, 0)])
def test_with_one_minimum_the_total_is_at_most_five_times_the_work_to_the_answer(size, kink):
    rng = np.random.default_rng(size)
    B, target = rng.normal(size=(2 * size, size)), rng.uniform(-1, 1, size)

    def cost(x):
        return 1 + np.log(np.cosh(B @ (x - target))).sum() + kink * abs(np.sum(x - target))

    result = zb.solve(direct(cost, zb.Box(np.full(size, -2), 2)), rng=0)
    reached = [cost(x) < 1 + 1e-5 for x in result.history.x]
    assert result.status == "converged" and reached[-1]
    # At a kink, the test of the answer needs a gradient for each variable, which adds once more.
    assert result.nfev <= (5 + kink) * result.history.nfev[reached.index(True)]


def test_the_scan_for_a_scale_solves_no_point_twice():
    seen = []

    def cost(x):
        seen.append(tuple(x))
        return np.sum((x - [300, 0.002]) ** 2)

    zb.solve(direct(cost, zb.Box([0, 0], np.inf)), budget=1, rng=0, score=False)
    before = len(seen)
    result = zb.solve(direct(cost, zb.Box([0, 0], np.inf)), budget=14, rng=0, score=False)
    assert result.nfev == 14 and len(set(seen[before:])) >= 14


def test_skewed_noise_is_solved_almost_as_well_as_one_gradient_could_be():
    """No method has more than budget / (n + 1) scenarios at each point of a gradient."""
    law, size, budget = scipy.stats.lognorm(0.7), 4, 10_000
    problem = zb.Problem(
        lambda x, y, w: np.sum(y + 4 * np.maximum(w - y, 0)),
        leader_set=zb.Box(np.zeros(size), 10),
        scenarios=[law] * size,
        follower=copy_leader,
    )
    best = law.ppf(0.75)
    xs = np.array([zb.solve(problem, budget=budget, rng=k, gradients=False).x for k in range(6)])
    plain_error = np.sqrt(0.75 * 0.25 / (budget / (size + 1))) / law.pdf(best)
    assert np.sqrt(np.mean((xs - best) ** 2)) < 0.5 * plain_error


def test_equal_scenarios_of_discrete_noise_are_solved_once():
    law = scipy.stats.poisson(3)
    problem = noisy(lambda x, w: (x[0] - w[0] ** 2) ** 2, zb.Box(0, 50), law)
    result = zb.solve(problem, budget=1000, rng=0, score=False)
    assert result.x[0] == pytest.approx(law.moment(2), abs=0.03)


def test_an_answer_at_a_jump_keeps_a_margin_from_it():
    problem = direct(lambda x: (x[1] - 1) ** 2 - x[0] + 30 * (x[0] > 40), zb.Box([0, 0], 50))
    x = zb.solve(problem, rng=0).x
    assert 1e-6 < 40 - x[0] < 1e-4 and x[1] == pytest.approx(1, abs=1e-3)


def test_scenarios_that_each_bend_the_cost_in_one_direction():
    """Huber regression, which a batch with fewer rows than variables fits exactly."""
    size = 8
    truth = np.linspace(-0.5, 0.5, size)
    problem = noisy(
        lambda x, w: scipy.special.huber(0.5, w[1:] @ (x - truth) - 0.7 * w[0]),
        zb.Box(np.full(size, -3), 3),
        scipy.stats.multivariate_normal(np.zeros(size + 1)),
    )
    xs = np.array([zb.solve(problem, budget=10_000, rng=k, score=False).x for k in range(7)])
    assert np.median(np.sum((xs - truth) ** 2, axis=1)) < 0.05 * truth @ truth


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_with_few_variables_a_narrow_better_minimum_is_found_anywhere(size, seed):
    well = np.random.default_rng(seed).uniform(6, 9.5, size)

    def cost(x, w):
        return np.sum((x - 4 - w[0]) ** 2) / 40 - 3 * np.exp(-4 / size * np.sum((x - well) ** 2))

    problem = noisy(cost, zb.Box(np.zeros(size), 10), scipy.stats.norm())
    result = zb.solve(problem, x0=np.full(size, 3), rng=seed, score=False)
    np.testing.assert_allclose(result.x, well, atol=0.05)


def test_it_slides_along_the_jumps_of_a_linear_market():
    """Each price collapses beyond x = 1, and the total is capped."""

    def loss(x):
        return -np.sum(x * np.where(x <= 1, np.arange(4.0, 0, -1), np.arange(3.0, -1, -1) / 3))

    region = zb.Intersection(zb.Box(np.zeros(4), 2), zb.Polyhedron([[1, 1, 1, 1]], [2.5]))
    result = zb.solve(direct(loss, region), rng=0, restarts=0)
    assert result.status == "converged" and result.fun == pytest.approx(-8, abs=1e-4)
