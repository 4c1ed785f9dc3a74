"""Each known optimum, by a route that shares no code with the library."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import zsolbench as zb
from experiments.measures import bard_programs, literature

get = zb.problems.get
DETERMINISTIC = [("problem1", {"gamma": gamma}) for gamma in (1.0, 1.1, 1.3)]
DETERMINISTIC += [(f"problem{n}", {}) for n in (2, 3, 4)] + [
    ("problem5", {"objective": n}) for n in (1, 2, 3)
]


@pytest.mark.parametrize(("name", "given"), DETERMINISTIC)
def test_problems_1_to_5(name, given):
    problem, (x, fun) = get(name, **given), literature.optimum(name, **given)
    assert problem.optimum.fun == pytest.approx(fun, rel=2e-7, abs=1e-8)
    np.testing.assert_allclose(problem.optimum.x, x, atol=1e-3)
    cost = literature.PROBLEMS[name][0](**given)
    for point in np.random.default_rng(0).uniform(*problem.leader_set.bounds, (10, x.size)):
        assert zb.evaluate(problem, point).mean == pytest.approx(cost(point), rel=1e-8, abs=1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the price is infinite at zero output
def test_problem_1_as_printed_misses_the_papers_own_result():
    assert literature.optimum("problem1", exponent_sign=1)[1] == pytest.approx(-910.86, abs=0.01)


@pytest.mark.parametrize(("a", "c"), list(itertools.product((1, 5, 10), (1, 2, 3))))
def test_the_bard_optimum_is_proved_by_scip(a, c):
    x, proved = bard_programs.global_solution({"a": a, "b": 0, "c": c, "d": c}, None)
    assert proved
    np.testing.assert_allclose(x, [1, 1.5], atol=1e-5)
    assert get("bard", a=a, c=c, d=c).optimum.fun == pytest.approx(
        {1: -6.5, 2: -8.234375, 3: -8.25}[c] - a
    )


def test_the_projection_onto_bards_curved_set():
    region, arc = get("bard").leader_set, np.linspace(0, 1, 200)
    corners = np.array([[0, 0], [1, 0], *zip(arc, 2 - arc**2 / 2, strict=True)])
    for point in np.random.default_rng(0).normal(1, 3, (200, 2)):
        x = region.project(point)
        assert x[0] ** 2 + 2 * x[1] <= 4 + 1e-14 and ((corners - x) @ (point - x)).max() < 1e-12


@given(N=st.integers(1, 60), spread=st.floats(0, 1), x=st.floats(-1, 14), a=st.floats(7.5, 12.5))
def test_the_markets_oracle_solves_its_complementarity_problem(N, spread, x, a):
    problem = get("cournot", N=N, spread=spread)
    y = problem.follower([x], [a])
    assert np.abs(np.minimum(y, problem.mapping([x], y, [a]))).max() < 1e-11


@pytest.mark.parametrize("given", [{}, {"N": 1000, "b": 0.5}, {"N": 30, "spread": 1}, {"b": 3}])
def test_the_markets_optimum_by_quadrature(given):
    problem, demands = get("cournot", **given), np.linspace(7.5, 12.5, 801)

    def cost(x):
        return (
            integrate.simpson(
                [problem.objective([x], problem.follower([x], [a]), [a]) for a in demands],
                x=demands,
            )
            / 5
        )

    found = optimize.minimize_scalar(cost, bounds=(0, 7.5))
    assert problem.optimum.fun == pytest.approx(found.fun, rel=1e-6)
    assert problem.optimum.gap(np.array([6.0])) == pytest.approx(cost(6) - found.fun, rel=1e-5)


def test_unequal_costs_keep_some_followers_out():
    y = get("cournot", N=100, spread=0.5).follower([1], [10])
    assert 0 < np.count_nonzero(y) < 100


@pytest.mark.parametrize("N", [5, 10, 100, 1000])
def test_stochastic_problem_1_by_quadrature(N):
    def price(x, gamma):
        def excess(y):
            supply = x + (N - 1) * y
            return 6 + y / 5 - (5000 / supply) ** (1 / gamma) * (1 - y / gamma / supply)

        return (5000 / (x + (N - 1) * optimize.brentq(excess, 1e-6, 150, xtol=1e-14))) ** (
            1 / gamma
        )

    def cost(x):
        return (
            6 * x + x**2 / 10 - x * integrate.quad(lambda gamma: price(x, gamma), 0.9, 1.1)[0] / 0.2
        )

    problem, found = (
        get("problem1-stochastic", N=N),
        optimize.minimize_scalar(cost, bounds=(0.1, 150)),
    )
    assert problem.optimum.fun == pytest.approx(found.fun, rel=1e-8)
    assert zb.evaluate(problem, found.x, rng=0).mean == pytest.approx(found.fun, rel=1e-3)


def test_stochastic_problem_2_by_quadrature():
    def cost(x):
        return (
            x * x
            - 2 * x
            + integrate.quad(lambda w: np.clip(x - w / 2, 0.5, 1.5) ** 2, -0.5, 0.5)[0]
        )

    optimum, found = (
        get("problem2-stochastic", N=3).optimum,
        optimize.minimize_scalar(cost, bounds=(0, 2)),
    )
    assert optimum.fun == pytest.approx(3 * found.fun, rel=1e-7)
    assert optimum.gap(np.array([0.1, 1, 1.6])) == pytest.approx(
        sum(map(cost, (0.1, 1, 1.6))) - optimum.fun
    )


def outrata(x):
    rows, M = np.array([[-0.333, 1], [1, -0.333]]), np.array([[1, -2], [-2, 5]])
    limits = {
        "bounds": [(0, None)] * 2,
        "constraints": optimize.LinearConstraint(rows, ub=2),
        "tol": 1e-14,
    }
    y = optimize.minimize(
        lambda y: y @ M @ y / 2 - x @ y, [1, 1], jac=lambda y: M @ y - x, **limits
    ).x
    return 0.1 * x @ x + np.sum((y - [3, 4]) ** 2) / 2 - 12.5


def shimizu(x):
    outside = x[0] + 2 * x[1] < 30 or x.sum() > 25
    return 1e9 if outside else (x[0] - 30) ** 2 + (x[1] - 20) ** 2 + np.clip(x, 0, 10) @ [-20, 20]


COLLECTIONS = {
    "stackelberg1": lambda x: x[0] ** 2 / 2 + x[0] * max(50 - x[0] / 4, 0) / 2 - 95 * x[0],
    "gauvin": lambda x: x[0] ** 2 + (np.clip(15 - x[0] / 2, 0, 20 - x[0]) - 10) ** 2,
    "ex9.2.5": lambda x: (
        (x[0] - 3) ** 2 + (np.clip(5, x[0] / 2 - 1, min(2 * x[0] + 1, 7 - x[0] / 2)) - 2) ** 2
    ),
    "outrata1990": outrata,
    "shimizu-aiyoshi1981": shimizu,
    "qpec2": lambda x: 10 * ((x[0] - 1) ** 2 + (max(x[0], 0) - 2) ** 2 + 4),
}


@pytest.mark.parametrize("name", COLLECTIONS)
def test_the_collections_by_grid_search(name):
    problem, cost = get(name), COLLECTIONS[name]
    ranges = np.round(np.transpose(problem.leader_set.bounds), 9)[: 1 if name == "qpec2" else None]
    grid = map(
        np.array,
        itertools.product(*(np.linspace(*ends, 21 if len(ranges) > 1 else 81) for ends in ranges)),
    )
    found = optimize.minimize(
        cost, min(grid, key=cost), method="Nelder-Mead", bounds=ranges, tol=1e-9
    )
    assert problem.optimum.fun == pytest.approx(found.fun, rel=1e-6)
    assert zb.evaluate(problem, problem.optimum.x).mean == pytest.approx(found.fun, rel=1e-4)


@given(
    dim=st.integers(1, 5),
    kinks=st.integers(0, 1),
    stages=st.integers(1, 2),
    noise=st.sampled_from([0, 0.5]),
    seed=st.integers(0, 99),
)
def test_generated_optima(dim, kinks, stages, noise, seed):
    problem = get("affine-vi", dim=dim, kinks=kinks, stages=stages, noise=noise, seed=seed)
    optimum, rng = problem.optimum, np.random.default_rng(seed)
    assert all(
        optimum.gap(optimum.x + size * rng.normal(size=dim)) > 0
        for size in np.geomspace(1e-4, 1, 20)
    )
    x = rng.uniform(-2, 2, dim)
    assert zb.evaluate(problem, x, rng=0).mean == pytest.approx(
        optimum.fun + optimum.gap(x), abs=5e-3
    )


def test_the_standard_suite():
    problems = zb.problems.suite("standard")
    assert len(problems) >= 40 and all(problem.optimum for problem in problems.values())
