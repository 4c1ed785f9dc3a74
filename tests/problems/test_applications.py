"""The built-in applications against solvers written by hand."""

import numpy as np
import pytest
from scipy import optimize

import zsolbench as zb
from experiments.yardsticks import yardstick
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problems.suites import label
from zsolbench.scenarios.base import Batch

SMALL = [
    ("vehicle-pricing", {"cars": 3, "days": 4}),
    ("obstacle", {"side": 6}),
    ("obstacle", {"side": 6, "plate": 1}),
    ("emissions-cap", {"firms": 6, "cap": 800}),
    ("ridge", {"features": 10}),
]
REFERENCES = [  # with the number of starts that the best value needs
    ("nodal-bidding", {}, None),
    ("nodal-bidding", {"hours": 10, "owned": 1}, None),
    ("nodal-bidding", {"hours": 10, "owned": 3}, None),
    ("nodal-bidding-linear", {}, None),
    ("vehicle-pricing", {"cars": 3, "days": 4}, 3),
    ("vehicle-pricing", {}, 3),
    ("vehicle-pricing", {"cars": 100}, 3),
    ("vehicle-pricing", {"cars": 1000}, 1),
    ("obstacle", {"side": 6}, 12),
    ("obstacle", {"side": 6, "plate": 1}, 2),
    ("obstacle", {}, 2),
    ("obstacle", {"plate": 1}, 1),
    ("emissions-cap", {}, None),
    ("emissions-cap", {"firms": 6, "cap": 800}, None),
    ("ridge", {"features": 10}, 40),
    ("ridge", {"features": 50}, 20),
    ("ridge", {}, 1),
]


def some_point(problem):
    return problem.leader_set.project(np.random.default_rng(0).uniform(*problem.leader_set.bounds))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "starts"), REFERENCES, ids=[label(*case[:2]) for case in REFERENCES]
)
def test_reference_values_are_recomputed(name, size, starts):
    optimum, solver = zb.problems.get(name, **size).optimum, yardstick(name, **size)
    fun, _ = solver.best(starts) if starts else solver.best()
    assert abs(fun - optimum.fun) <= optimum.precision and optimum.origin


@pytest.mark.parametrize(("name", "size"), SMALL, ids=[label(*case) for case in SMALL])
def test_the_yardsticks_solve_the_problems_as_stated(name, size):
    problem, solver = zb.problems.get(name, **size), yardstick(name, **size)
    x = some_point(problem)
    pairs = list(zip(solver.responses(x), solver.scenarios, strict=True))
    for y, w in pairs[:: 1 + len(pairs) // 50]:
        step = problem.follower_set.project(y - problem.mapping(x, y, w))
        np.testing.assert_allclose(step, y, atol=1e-8)
    costs = [problem.objective(x, y, w) for y, w in pairs]
    value, gradient = solver.value_and_gradient(x)
    assert np.average(costs, weights=getattr(solver, "weights", None)) == pytest.approx(value)
    differences = optimize.approx_fprime(x, solver.true_cost, 1e-6)
    np.testing.assert_allclose(gradient, differences, atol=1e-3 * np.abs(gradient).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nodal-bidding", "nodal-bidding-linear"])
def test_dispatch_and_prices_agree_with_the_operators_program(name):
    problem, solver = zb.problems.get(name), yardstick(name)
    x = some_point(problem)
    found = Implicit(compile_problem(problem, x)).responses(x, Batch.of(solver.scenarios))
    np.testing.assert_allclose(found.y, solver.responses(x), atol=1e-5)
    assert found.cost.mean() == pytest.approx(solver.true_cost(x), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("size", [{}, {"firms": 6, "cap": 800}])
def test_the_taxes_start_within_the_cap(size):
    problem, solver = zb.problems.get("emissions-cap", **size), yardstick("emissions-cap", **size)
    assert solver.violation(problem.start) == 0
    assert solver.true_cost(problem.start) > problem.optimum.fun


def test_the_linear_markets_infimum_is_approached_by_highs():
    solver = yardstick("nodal-bidding-linear")
    fun, x = solver.best()
    assert solver.true_cost(x - [1e-5, 0]) == pytest.approx(fun, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("vehicle-pricing", {"cars": 0}, "cars"),
        ("obstacle", {"plate": 2}, "plate"),
        ("ridge", {"features": 10**6}, "too large"),
        ("emissions-cap", {"firms": 2}, "at least 3"),
        ("nodal-bidding", {"owned": 4}, "owned"),
    ],
)
def test_bad_sizes_are_named(name, size, message):
    with pytest.raises(ValueError, match=message):
        zb.problems.get(name, **size)
