"""The reference values of the restated problems, found again by grids and by SciPy."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import zsolbench as zb
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problems import catalog
from zsolbench.problems.suites import SUITES, label

NONE = np.empty(0)
SMALL = [
    case
    for case in SUITES["wide"]
    if catalog.builder(case[0]).__module__.endswith(("macmpec", "bolib"))
]
REACH = {"calamai-vicente1994c": 0.3}  # of the grid, along unbounded axes
PUBLISHED = {  # in MacMPEC and BOLIB
    "gnash number=10": -230.823,
    "gnash number=13": -7.06178,
    "gnash number=16": -241.442,
    "gnash number=19": -6.11671,
    "outrata number=34": 6.59268,
    "pack-rig1p-8": 0.787932,
    "pack-comp2p-8": 0.673117,
}
REGION = np.pad(np.ones((5, 3), bool), ((1, 1), (1, 3))).ravel()


def outputs_at(problem, xs):
    """The cost and the constraints, with one row a point."""
    implicit = Implicit(compile_problem(problem, problem.start))
    return implicit.outputs(np.array(xs), problem.scenarios.whole, strict=False)[:, 0]


def least_on_grids(problem, reach):
    """Zoom in on the best feasible point of a grid."""
    dim = problem.leader_set.dim
    lower, upper = problem.leader_set.bounds
    lower, upper = np.where(lower > -np.inf, lower, -reach), np.where(upper < np.inf, upper, reach)
    least, best, half = np.inf, (lower + upper) / 2, (upper - lower) / 2
    for ticks in [{1: 401, 2: 41, 4: 11}[dim], *[9 if dim < 4 else 5] * 45]:
        steps = np.array(list(itertools.product(np.linspace(-1, 1, ticks), repeat=dim)))
        xs = np.clip(best + half * steps, lower, upper)
        outputs = outputs_at(problem, xs)
        costs = np.where((outputs[:, 1:] <= 1e-11).all(axis=1), outputs[:, 0], np.nan)
        if (costs < least).any():
            least, best = np.nanmin(costs), xs[np.nanargmin(costs)]
        half = half * min(5 / ticks, 0.7)
    return least


@pytest.mark.slow
@pytest.mark.parametrize("case", SMALL, ids=lambda case: label(*case))
def test_a_grid_finds_the_reference_value(case):
    problem = zb.problems.get(case[0], **case[1])
    found = least_on_grids(problem, REACH.get(case[0], 10))
    assert found == pytest.approx(problem.optimum.fun, abs=max(problem.optimum.precision, 1e-7))
    cost, *constraints = outputs_at(problem, [problem.start])[0]
    assert cost > found + 1e-3 and max(constraints, default=0) <= 0


def test_reference_values_round_to_the_published_ones():
    cases = {label(*case): case for case in SUITES["wide"]}
    for name, value in PUBLISHED.items():
        fun = zb.problems.get(cases[name][0], **cases[name][1]).optimum.fun
        assert float(f"{fun:.6g}") == value


def by_slsqp(problem, cost, slack):
    """Minimise over the leader's set, with `slack(x) >= 0`."""
    A, b, _, _ = problem.leader_set.linear_constraints()
    return optimize.minimize(
        cost,
        problem.start,
        method="SLSQP",
        bounds=np.transpose(problem.leader_set.bounds),
        constraints=[optimize.LinearConstraint(A.toarray(), ub=b), {"type": "ineq", "fun": slack}],
        options={"ftol": 1e-12, "maxiter": 200},
    )


def stiffness_and_load(problem, x):
    load = problem.mapping(x, np.zeros(49), NONE)
    return np.array([problem.mapping(x, y, NONE) - load for y in np.eye(49)]), load


def held_on_the_region(problem, x):
    """The contact forces if the membrane is glued to the region, and free to lift elsewhere."""
    K, load = stiffness_and_load(problem, x)
    root = np.linalg.cholesky(K[~REGION][:, ~REGION])
    gaps = optimize.nnls(root.T, -np.linalg.solve(root, load[~REGION]))[0]
    return K[:, ~REGION] @ gaps + load


def area(x):
    return np.trapezoid(x, dx=1 / 8)


def assert_is_optimal(problem, x, fun):
    assert fun == pytest.approx(problem.optimum.fun, abs=problem.optimum.precision)
    assert outputs_at(problem, [x])[0, 0] == pytest.approx(fun, abs=1e-6)


def test_the_least_membrane_on_a_rigid_obstacle():
    problem = zb.problems.get("pack-rig1p-8")
    found = by_slsqp(problem, area, lambda x: 1e3 * held_on_the_region(problem, x)[REGION])
    assert_is_optimal(problem, found.x, found.fun)


def test_the_least_membrane_on_a_soft_obstacle():
    problem = zb.problems.get("pack-comp2p-8")

    def depth(x):
        (K, load), y = stiffness_and_load(problem, x), np.zeros(49)
        for _ in range(10):  # Newton's method, which ends once the contact set is right
            y = np.linalg.solve(K + np.diag(0.5 * (y < 0)), -load)
        return -1e3 * y[REGION]

    found = by_slsqp(problem, area, depth)
    assert_is_optimal(problem, found.x, found.fun)


def test_a_membrane_can_touch_on_the_region_alone():
    problem = zb.problems.get("incid-set1-8")

    def gaps_and_forces(x):
        K, load = stiffness_and_load(problem, x)
        gaps = np.linalg.solve(K[~REGION][:, ~REGION], -load[~REGION])
        return 1e3 * np.append(gaps, (K[:, ~REGION] @ gaps + load)[REGION])

    found = by_slsqp(problem, lambda x: np.sum((x - problem.start) ** 2), gaps_and_forces)
    assert_is_optimal(problem, found.x, 0.0)


def test_no_flow_beats_the_best_tolls_and_some_tolls_attain_it():
    problem, network = zb.problems.get("tap-09"), zb.traffic.nine_node()
    nodes = np.arange(1, 10)[:, None]
    incidence = 1.0 * (network.tails == nodes) - (network.heads == nodes)
    supplies = np.zeros((2, 9))
    supplies[:, :4] = [30, 0, -10, -20], [0, 70, -30, -40]

    def slopes(flows):
        return (network.times(flows + 1e-5) - network.times(np.abs(flows - 1e-5))) / 2e-5

    found = optimize.minimize(
        lambda v: network.times(v[:18] + v[18:]).sum(),
        np.full(36, 5.0),
        jac=lambda v: np.tile(slopes(v[:18] + v[18:]), 2),
        method="SLSQP",
        bounds=[(0, None)] * 36,
        constraints=optimize.LinearConstraint(
            np.kron(np.eye(2), incidence[:8]), *[supplies[:, :8].ravel()] * 2
        ),
        options={"ftol": 1e-13, "maxiter": 500},
    )
    flows = found.x[:18] + found.x[18:]
    tolled = optimize.linprog(  # tolls and node potentials with the least equilibrium gap
        np.append(flows, -supplies.ravel()),
        np.hstack([-np.vstack([np.eye(18)] * 2), np.kron(np.eye(2), incidence.T)]),
        np.tile(network.times(flows), 2),
        bounds=[(0, 100)] * 18 + [(-1e3, 1e3)] * 18,
    )
    assert_is_optimal(problem, tolled.x[:18] / 100, found.fun)
