"""The suite `unseen`: its models against its formulas, and its optima against SciPy.

The suite is held out, so no test may run one of the package's methods on it.
"""

import numpy as np
import pytest
from scipy import optimize

import zsolbench as zb
from zsolbench.implicit.model import compile_problem
from zsolbench.problems.suites import SUITES, label
from zsolbench.problems.unseen.families import DIMENSIONS, STOCHASTIC

every_instance = pytest.mark.parametrize("case", SUITES["unseen"], ids=lambda case: label(*case))


def points(problem, count):
    region = problem.leader_set
    drawn = np.random.default_rng(0).uniform(*region.bounds, (count, region.dim))
    return [region.project(x) for x in drawn]


def storm_rule():
    """Nodes and weights for the Pareto law: Gauss's rule on 2000 pieces of 1 / w."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    inverse = ((np.arange(2000)[:, None] + (1 + nodes) / 2) / 2000).ravel()
    return 1 / inverse, np.tile(weights, 2000) / 4000 * 3 * inverse**2


def excess_spill(problem):
    storms, weights = storm_rule()
    zeros = np.zeros(problem.leader_set.dim)
    catchment, cap = -problem.mapping(zeros, zeros, [1]), -problem.constraints(zeros, zeros, [1])

    def excess(x):
        spill = 0
        for area, volume in zip(catchment, x, strict=True):
            spill = np.maximum(spill + area * storms - volume, 0)
        return weights @ spill - cap

    return excess


def excess_power(problem):
    law, zeros = problem.scenarios, np.zeros(problem.leader_set.dim)
    sums = np.column_stack([zeros + 1, np.eye(zeros.size)])
    means = np.exp(sums @ law.mean + np.diag(sums @ law.covariance @ sums.T) / 2)
    return lambda x: means @ x / (1 - x.sum()) + problem.constraints(zeros, zeros, law.mean)


def missing_flow(problem):
    return lambda x: zb.respond(problem, x).constraints[0]


MEAN_CONSTRAINT = {"reservoirs": excess_spill, "power-control": excess_power, "pumps": missing_flow}


def local_minima(name, problem, starts):
    """The gaps at the feasible points where SLSQP ends, on the problem's formulas."""
    region, gap = problem.leader_set, problem.optimum.gap
    excess = MEAN_CONSTRAINT[name](problem) if name in MEAN_CONSTRAINT else lambda x: -1.0
    constraints = [{"type": "ineq", "fun": lambda x: -excess(x)}]
    if not isinstance(region, zb.Ball):
        A, b, A_eq, b_eq = region.linear_constraints()
        sides = [(A.toarray(), -np.inf, b), (A_eq.toarray(), b_eq, b_eq)]
        constraints += [optimize.LinearConstraint(*side) for side in sides if side[2].size]
    bounds = np.transpose(region.bounds)
    ends = [
        optimize.minimize(gap, x, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-10)
        for x in starts
    ]
    return [gap(x) for x in (region.project(end.x) for end in ends) if excess(x) <= 1e-8]


def test_the_suite_shares_no_family_with_another():
    others = {name for suite in SUITES.keys() - {"unseen"} for name, _ in SUITES[suite]}
    assert len(DIMENSIONS) >= 14 and not others & DIMENSIONS.keys()
    assert len(zb.problems.suite("unseen")) >= 40


def test_a_dimension_without_a_verified_optimum_is_refused():
    with pytest.raises(ValueError, match=r"pumps: dim must be one of \(2, 4, 8\), not 3"):
        zb.problems.get("pumps", dim=3)


@every_instance
def test_the_gap_is_that_of_the_model(case):
    problem = zb.problems.get(case[0], **case[1])
    optimum, first_gap = problem.optimum, problem.optimum.gap(problem.start)
    assert problem.leader_set.dim == case[1]["dim"] and problem.leader_set.contains(optimum.x)
    assert (problem.scenarios.dim > 0) == (case[0] in STOCHASTIC)
    assert 0 < optimum.precision < 1e-6 * first_gap
    assert compile_problem(problem, problem.start).why_no_gradients == ""
    for x in [optimum.x, problem.start, *points(problem, 2)]:
        found = zb.evaluate(problem, x, rng=0)
        error = found.mean - optimum.fun - optimum.gap(x)
        assert abs(error) <= 1.25 * (found.high - found.low) + 1e-7 * first_gap


@every_instance
def test_scipy_finds_the_optimum_and_nothing_better(case):
    problem = zb.problems.get(case[0], **case[1])
    near = problem.leader_set.project(0.97 * problem.optimum.x + 0.03 * problem.start)
    gaps = local_minima(case[0], problem, [near, problem.start, *points(problem, 2)])
    assert -1e-7 <= min(gaps) / problem.optimum.gap(problem.start) <= 1e-5


@pytest.mark.parametrize("name", MEAN_CONSTRAINT)
def test_a_constraint_binds_at_the_optimum_and_holds_at_the_start(name):
    for dim in DIMENSIONS[name]:
        problem = zb.problems.get(name, dim=dim)
        excess = MEAN_CONSTRAINT[name](problem)
        assert excess(problem.optimum.x) == pytest.approx(0, abs=1e-7)
        assert excess(problem.start) < 0
        for x in (problem.optimum.x, problem.start):
            found = zb.evaluate(problem, x, rng=0, samples=2**14).constraints
            assert found == pytest.approx(excess(x), abs=0.02)


@pytest.mark.parametrize("name", ["deposits", "price-floors"])
def test_an_expected_mapping_is_the_mean_of_the_mapping(name):
    problem = zb.problems.get(name)
    x, rows = problem.start, problem.scenarios.batch(np.random.default_rng(0), 2048).rows
    y = zb.respond(problem, x, rng=0).y[0]
    sampled = np.mean([problem.mapping(x, y, w) for w in rows], axis=0)
    np.testing.assert_allclose(sampled, problem.expected_mapping(x, y), atol=1e-3)


@pytest.mark.parametrize("dim", DIMENSIONS["reservoirs"])
def test_the_heavy_tailed_gap_is_that_of_a_quadrature(dim):
    problem, (storms, weights) = zb.problems.get("reservoirs", dim=dim), storm_rule()
    for x in (problem.optimum.x, *points(problem, 2)):
        cost = weights @ zb.respond(problem, x, storms[:, None]).cost
        assert cost == pytest.approx(problem.optimum.fun + problem.optimum.gap(x), rel=1e-7)
