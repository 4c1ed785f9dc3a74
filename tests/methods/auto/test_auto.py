import numpy as np
import pytest
import scipy.stats

import zsolbench as zb
from tests.models import BEST_COST, BEST_X, direct, market
from zsolbench.study.runs import exact_gap

TARGET = np.linspace(-0.3, 0.6, 6)
SUITE = zb.problems.suite("paper") | zb.problems.suite("collections")


def test_the_example_needs_no_settings():
    result = zb.solve(market(), rng=0)
    assert result.success and result.status == "converged"
    assert (result.x[0], result.fun) == pytest.approx((BEST_X, BEST_COST), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITE)
def test_known_optima_with_defaults(name):
    result = zb.solve(SUITE[name], rng=1)
    assert result.success
    assert abs(exact_gap(SUITE[name], result.x)) < 1e-5 * max(1, abs(SUITE[name].optimum.fun))


@pytest.mark.slow
def test_an_ill_conditioned_problem_with_kinks_and_local_minima(outside_data):
    data = np.load(outside_data("problems/qpec-100-1.npz"))
    Pxx, Pxy, Pyy, c, d, q, N, M = (
        np.ascontiguousarray(data[key]) for key in ["Pxx", "Pxy", "Pyy", "c", "d", "q", "N", "M"]
    )
    problem = zb.Problem(
        lambda x, y, w: x @ Pxx @ x / 2 + x @ Pxy @ y + y @ Pyy @ y / 2 + c @ x + d @ y,
        lambda x, y, w: q + N @ x + M @ y,
        zb.Intersection(zb.Box(-3, 3), zb.Polyhedron(data["Ax"], -data["a"])),
        zb.Box(np.zeros(100), np.inf),
    )
    assert zb.solve(problem, rng=0).fun == pytest.approx(0.0990028, abs=1e-6)


@pytest.mark.parametrize(
    "region",
    [
        zb.Box(np.zeros(6), [1, 1, 0, 1, 0.1, np.inf]),
        zb.Ball(np.ones(6), 1),
        zb.Simplex(6),
        zb.Intersection(zb.Box(0, 1), zb.Polyhedron(np.ones((1, 6)), [0.3])),
        zb.Intersection(zb.Box(0, 1), zb.Ball(np.zeros(6), 0.4)),
        zb.ConvexSet(lambda z: z / max(1, 2 * np.sqrt(z @ z)), 6),
    ],
    ids=lambda region: type(region).__name__,
)
def test_the_model_is_evaluated_only_inside_the_set(region):
    seen = []

    def squared_distance(x):
        seen.append(x)
        return np.sum((x - TARGET) ** 2)

    result = zb.solve(direct(squared_distance, region), rng=0, restarts=4)
    np.testing.assert_allclose(result.x, region.project(TARGET), atol=1e-4)
    assert max(np.abs(region.project(x) - x).max() for x in seen) < 1e-12


@pytest.mark.parametrize(("size", "unit"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
@pytest.mark.parametrize("shape", ["box", "polyhedron", "orthant"])
def test_rescaling_costs_no_accuracy(size, unit, shape):
    def kinked(x):
        return size * ((x[0] / unit - 12) ** 2 + abs(x[1] - 10 + x[0] / unit / 6) + 1)

    regions = {
        "box": zb.Box(0, [50 * unit, 50]),
        "polyhedron": zb.Polyhedron([[-1 / unit, -2], [1 / unit, 1], [0, 1]], [-20, 25, 15]),
        "orthant": zb.Box([0, 0], np.inf),
    }
    assert zb.solve(direct(kinked, regions[shape]), rng=0).fun / size == pytest.approx(1, abs=1e-6)


def test_many_local_minima():
    def rippled(x):
        return np.sum((x - 0.7) ** 2 + 3 - 3 * np.cos(2 * np.pi * (x - 0.7)))

    assert zb.solve(direct(rippled, zb.Box([-5, -5], 5)), rng=0).fun < 1e-8


def test_a_newsvendor_with_a_moving_set_and_heavy_tails():
    demand = scipy.stats.lognorm(0.5, scale=5)
    problem = zb.Problem(
        lambda x, y, w: np.sum(x - 3 * y),
        lambda x, y, w: y - w,
        zb.Box([0, 0], 50),
        zb.Box(0, lambda x, w: x),
        [demand] * 2,
    )
    np.testing.assert_allclose(zb.solve(problem, rng=0).x, demand.ppf(2 / 3), rtol=1e-3)


def test_a_sampled_single_stage_lower_level_within_the_papers_work():
    result = zb.solve(market(stages=1), budget=2000, sample_budget=250_000, rng=0)
    assert result.success and 0 < result.lower_samples <= 250_000
    assert result.x[0] == pytest.approx(BEST_X, abs=1e-4)


@pytest.mark.slow
def test_many_leader_variables_on_two_threads():
    problem = zb.problems.get("problem2-stochastic", N=300)
    one, two = (zb.solve(problem, budget=400_000, rng=0, workers=workers) for workers in (1, 2))
    assert problem.optimum.gap(one.x) < 1e-3 * abs(problem.optimum.fun)
    np.testing.assert_array_equal(one.x, two.x)


def test_a_budget_too_small_to_converge_is_no_success():
    result = zb.solve(zb.problems.get("qpec2"), budget=15, rng=0, gradients=False)
    assert (result.success, result.status) == (False, "budget")


def test_a_set_of_one_point():
    assert zb.solve(market(leader_set=zb.Box(2, 2)), rng=0).x == 2


def newsvendor(demand, price, upper):
    stock = zb.Box(0, lambda x, w: x)
    sets = zb.Box(0, upper), stock
    return zb.Problem(lambda x, y, w: x[0] - price * y[0], lambda x, y, w: y - w, *sets, demand)


@pytest.mark.parametrize("bound", [1e6, 1e9, 1e20])
def test_a_huge_bound_that_stands_for_none(bound):
    def kinked(x):
        return abs(x[0] - 1) + (x[1] - 2) ** 2

    for region in (zb.Box([0, 0], bound), zb.Box([-bound, -bound], bound)):
        assert zb.solve(direct(kinked, region), rng=0).fun < 1e-6
    problem = newsvendor(scipy.stats.uniform(20, 40), 4, bound)
    assert zb.solve(problem, rng=0).x == pytest.approx(50, abs=0.1)


def test_a_plateau_on_an_unbounded_set():
    problem = direct(lambda x: (max(x[0] - 100, 0) - 20) ** 2, zb.Box(0, np.inf))
    assert zb.solve(problem, rng=0).x == pytest.approx(120)


@pytest.mark.slow
def test_one_costly_row_among_thousands_is_not_missed():
    problem = newsvendor(np.append(np.zeros(4999), 10), 20_000, 20)
    assert [zb.solve(problem, rng=seed).x[0] for seed in range(5)] == pytest.approx([10] * 5)
    assert zb.certify(problem, [0], rng=0).high == pytest.approx(30)
