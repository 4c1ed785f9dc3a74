"""The Newton path against DAQP, HiGHS, closed forms and planted solutions."""

import daqp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests.lower_levels import (
    EQUALITIES,
    ROWS,
    SIZE,
    implicit_of,
    planted,
    random_set,
    respond,
    scenario,
)
from zsolbench.implicit.diagnosis import TIES
from zsolbench.scenarios.sources import Batch

SEEDS = st.integers(0, 10**6)


def total(x, y, w):
    return y.sum()


def response(problem, x, w=()):
    return implicit_of(problem).responses(np.array(x, float), Batch.of(np.array([w], float)))


@settings(max_examples=200)
@given(seed=SEEDS, spread=st.sampled_from([0, 3, 6]), degenerate=st.booleans())
def test_quadratic_programs_in_any_units_against_daqp(seed, spread, degenerate):
    rng = np.random.default_rng(seed)
    (lower, upper, A, b, A_eq, b_eq), _ = random_set(rng, rng.normal(size=SIZE), degenerate)
    root, q = rng.normal(size=(SIZE, SIZE)), 3 * rng.normal(size=SIZE)
    H = root @ root.T + 0.1 * np.eye(SIZE)
    kinds = np.repeat([0, 5], [SIZE + ROWS, EQUALITIES]).astype(np.int32)
    ends = np.r_[upper, b, b_eq], np.r_[lower, np.full(ROWS, -1e30), b_eq]
    expected, _, flag, _ = daqp.solve(H, q, np.vstack([A, A_eq]), *ends, kinds, primal_tol=1e-10)
    assert flag > 0

    unit, r, s = (10 ** rng.uniform(-spread, spread, n) for n in (SIZE, ROWS, EQUALITIES))
    money = 10 ** rng.uniform(-spread, spread)
    bounds = lower / unit, np.where(upper < 1e20, upper / unit, 1e20)
    rows = r[:, None] * A * unit, r * b, s[:, None] * A_eq * unit, s * b_eq
    found = respond(scenario(money * unit * H * unit[:, None], money * unit * q, *bounds, *rows))
    y, multipliers = found.y[0] * unit, found.multipliers[0] * np.r_[r, s] / money
    np.testing.assert_allclose(y, expected, atol=1e-7)
    force = H @ y + q + np.vstack([A, A_eq]).T @ multipliers
    assert np.abs(force[(lower + 1e-7 < y) & (y < upper - 1e-7)]).max(initial=0) < 1e-6
    assert multipliers[:ROWS].min() >= 0 and abs(multipliers[:ROWS] @ (b - A @ y)) < 1e-6


@settings(max_examples=200)
@given(seed=SEEDS, degenerate=st.booleans())
def test_linear_programs_against_highs(seed, degenerate):
    rng = np.random.default_rng(seed)
    (lower, upper, A, b, A_eq, b_eq), _ = random_set(rng, rng.normal(size=SIZE), degenerate)
    q, upper = rng.integers(-2, 3, SIZE).astype(float), np.minimum(upper, 5)
    expected = scipy.optimize.linprog(q, A, b, A_eq, b_eq, np.c_[lower, upper])
    y = respond(scenario(np.zeros(SIZE**2), q, lower, upper, A, b, A_eq, b_eq)).y[0]
    assert q @ y == pytest.approx(expected.fun, abs=1e-7)
    assert max((A @ y - b).max(), np.abs(A_eq @ y - b_eq).max()) < 1e-9


@settings(max_examples=200)
@given(
    seed=SEEDS,
    condition=st.sampled_from([1, 1e3, 1e7]),
    skew=st.sampled_from([0, 3]),
    bend=st.sampled_from([0, 1]),
    degenerate=st.booleans(),
)
def test_planted_solutions_of_nonsymmetric_and_nonlinear_inequalities(seed, **kind):
    w, y = planted(np.random.default_rng(seed), **kind)
    np.testing.assert_allclose(respond(w).y[0], y, atol=1e-6)


def logit(x, y, w):
    return np.log(y) + x[0] * np.arange(y.size)


@pytest.mark.parametrize("mapping", [logit, zb.Interpreted(logit)], ids=["traced", "differenced"])
def test_logit_shares_from_cold_and_from_far_off(mapping):
    implicit = implicit_of(zb.Problem(total, mapping, zb.Box(-30, 30), zb.Simplex(4)))
    for toll in (0.0, 5.0, 0.3, 20.0, -20.0, 1.0):
        shares = implicit.response(np.array([toll]), Batch.of(np.empty((1, 0))))
        expected = scipy.special.softmax(-toll * np.arange(4))
        np.testing.assert_allclose(shares, expected, rtol=1e-8, atol=1e-13)


def test_mappings_with_a_pole_or_an_infinite_slope_at_a_bound():
    def mapping(x, y, w):
        return np.array([np.log(y[0]) + x[0], np.log(y[1] / (1 - y[1])) - x[0], y[2] ** 0.5 - x[0]])

    implicit = implicit_of(
        zb.Problem(total, mapping, zb.Box(-30, 30), zb.Box(0, [np.inf, 1, np.inf]))
    )
    for x in (3.0, 25.0, -4.0, 1e-3, -25.0, 0.5):
        y = implicit.response(np.array([x]), Batch.of(np.empty((1, 0))))
        expected = [np.exp(-x), scipy.special.expit(x), max(x, 0) ** 2]
        np.testing.assert_allclose(y, expected, rtol=1e-8, atol=1e-15)


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e6])
def test_one_follower_among_many_in_other_units(unit):
    D = np.r_[unit, np.ones(599)]
    problem = zb.Problem(
        total, lambda x, y, w: D * (D * y - x[0]), zb.Box(0, 9), zb.Box(0 * D, np.inf)
    )
    np.testing.assert_allclose(response(problem, [2]).y[0] * D, 2, rtol=1e-9)


def test_a_monotone_kkt_system():
    def conditions(x, y, w):  # two generators, the price, and a limit on the first
        return np.array([y[0] + x[0] - y[2] + y[3], 2 * y[1] - y[2], y[0] + y[1] - 9, 4 - y[0]])

    problem = zb.Problem(total, conditions, zb.Box(0, 9), zb.Box([0, 0, -np.inf, 0], np.inf))
    np.testing.assert_allclose(response(problem, [1]).y[0], [4, 5, 10, 5])
    assert not implicit_of(problem).caveat(np.ones(1), problem.scenarios.whole)


def test_a_linear_follower_is_said_to_have_ties():
    problem = zb.Problem(total, lambda x, y, w: np.array([x[0], 2.0]), zb.Box(0, 9), zb.Simplex(2))
    np.testing.assert_allclose(response(problem, [1]).y[0], [1, 0], atol=1e-12)
    assert implicit_of(problem).caveat(np.ones(1), problem.scenarios.whole) == TIES


@pytest.mark.filterwarnings("error")
def test_a_stiff_sparse_obstacle_problem_reuses_its_factors():
    size = 400
    K = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], (size, size)).tocsr() * size**2
    problem = zb.Problem(
        total, lambda x, y, w: K @ y + x[0], zb.Box(0, 9), zb.Box(np.full(size, -0.2), np.inf)
    )
    implicit, whole = implicit_of(problem), problem.scenarios.whole
    y = implicit.response(np.array([4.0]), whole)
    assert np.abs(np.minimum(y + 0.2, K @ y + 4)).max() < 1e-8 and 0 < np.sum(y == -0.2) < size
    before = implicit.work.lower_projections
    implicit.response(np.array([4.0001]), whole)
    assert implicit.uses_newton and implicit.work.lower_projections - before <= 2


def test_each_failure_names_its_cause():
    lower, upper, A, b, A_eq, b_eq = random_set(np.random.default_rng(0), np.zeros(SIZE), True)[0]
    b[2] -= 1
    with pytest.raises(ValueError, match="follower set is empty"):
        respond(scenario(np.eye(SIZE), np.ones(SIZE), lower, upper, A, b, A_eq, b_eq))
    nothing = (
        np.zeros((ROWS, SIZE)),
        np.ones(ROWS),
        np.zeros((EQUALITIES, SIZE)),
        np.zeros(EQUALITIES),
    )
    with pytest.raises(ValueError, match="no equilibrium; bound follower_set"):
        respond(scenario(np.zeros(SIZE**2), -np.ones(SIZE), lower, np.full(SIZE, 1e20), *nothing))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"follower_set": zb.Box(0, 1)}, "no rows"), ({"follower": lambda x, w: x}, "oracle")],
)
def test_multipliers_that_do_not_exist_are_refused(changes, cause):
    parts = {
        "mapping": lambda x, y, w: y,
        "leader_set": zb.Box(0, 1),
        "follower_set": zb.Simplex(1),
    }
    with pytest.raises(ValueError, match=f"objective reads multipliers, but .*{cause}"):
        zb.solve(zb.Problem(lambda x, y, w, multipliers: multipliers[0], **parts | changes))


def test_a_large_power_grid_with_angles_against_highs():
    """Most variables have no cost and no bounds, and the answer lies far from the start."""
    rng, side = np.random.default_rng(0), 12
    step, eye = scipy.sparse.diags([1.0, -1], [0, 1], (side - 1, side)), scipy.sparse.eye(side)
    incidence = scipy.sparse.vstack([scipy.sparse.kron(eye, step), scipy.sparse.kron(step, eye)])
    flows = scipy.sparse.diags(rng.uniform(5, 50, incidence.shape[0])) @ incidence
    plants = scipy.sparse.eye(side**2).tocsr()[:, ::4]
    count, load = plants.shape[1], rng.uniform(5, 15, side**2)
    A_eq = scipy.sparse.hstack([plants, -incidence.T @ flows])
    A = scipy.sparse.hstack(
        [np.zeros((2 * flows.shape[0], count)), scipy.sparse.vstack([flows, -flows])]
    )
    cost, ratings = np.r_[rng.uniform(10, 40, count), np.zeros(side**2)], np.full(A.shape[0], 35)
    upper = np.r_[np.full(count, 120), 0, np.full(side**2 - 1, np.inf)]
    lower = np.where(upper < np.inf, 0, -np.inf)
    expected = scipy.optimize.linprog(cost, A, ratings, A_eq, load, np.c_[lower, upper])
    grid = zb.Intersection(zb.Box(lower, upper), zb.Polyhedron(A, ratings, A_eq=A_eq, b_eq=load))
    found = response(zb.Problem(total, lambda x, y, w: cost + 0 * y, zb.Box(0, 1), grid), [0])
    assert cost @ found.y[0] == pytest.approx(expected.fun, rel=1e-10)
    np.testing.assert_allclose(
        found.multipliers[0, A.shape[0] :], -expected.eqlin.marginals, atol=1e-6
    )


def test_one_hard_solve_does_not_commit_a_search_to_a_large_dense_jacobian():
    problem = zb.problems.get("ridge")
    implicit, batch = implicit_of(problem), problem.scenarios.whole
    for x in (problem.start, problem.start + 0.1, problem.leader_set.bounds[0]):
        implicit.values(x[None].copy(), batch)
    assert not implicit.uses_newton
