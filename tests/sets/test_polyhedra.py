"""Polyhedra with equalities, sparse matrices and blocks, against DAQP, HiGHS and SciPy."""

import pickle

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import zsolbench as zb
from zsolbench.compiling.failures import EMPTY_SET, OK
from zsolbench.sets.pieces import Projector

SEEDS = st.integers(0, 10**6)


def by_daqp(z, A, b, A_eq, b_eq, lower, upper):
    sense = np.r_[np.zeros(z.size + b.size), np.full(b_eq.size, 5)].astype(np.intc)
    high, low = np.r_[upper, b, b_eq], np.r_[lower, np.full(b.size, -np.inf), b_eq]
    limits = np.clip([high, low], -1e30, 1e30)
    y, _, flag, _ = daqp.solve(
        np.eye(z.size), -z, np.vstack([A, A_eq]), *limits, sense, primal_tol=1e-11, iter_limit=10**4
    )
    assert flag == 1
    return y


def random_program(rng, dim, inequalities, equalities, density=1.0):
    """Rows and bounds around a point, a third of which pass through it."""
    inside = rng.normal(size=dim)

    def gaps(count):
        return rng.random(count) * (rng.random(count) < 0.7)

    A, A_eq = (
        rng.normal(size=(count, dim)) * (rng.random((count, dim)) < density)
        for count in (inequalities, equalities)
    )
    lower = np.where(rng.random(dim) < 0.2, -np.inf, inside - gaps(dim))
    upper = np.where(rng.random(dim) < 0.2, np.inf, inside + rng.random(dim))
    return A, A @ inside + gaps(inequalities) + 1e-3, A_eq, A_eq @ inside, lower, upper


def as_set(A, b, A_eq, b_eq, lower, upper):
    return zb.Intersection(zb.Box(lower, upper), zb.Polyhedron(A, b, A_eq=A_eq, b_eq=b_eq))


def blocks_of(region):
    return Projector(region.pieces, region.dim).blocks


@settings(max_examples=150)
@given(SEEDS, st.integers(4, 12), st.integers(0, 8), st.integers(0, 2), st.sampled_from([0.2, 1]))
def test_small_polyhedra_agree_with_daqp(seed, dim, inequalities, equalities, density):
    rng = np.random.default_rng(seed)
    A, b, A_eq, b_eq, lower, upper = program = random_program(
        rng, dim, inequalities, equalities, density
    )
    z = 3 * rng.normal(size=dim)
    needed = A_eq.any(axis=1)
    expected = by_daqp(z, A, b, A_eq[needed], b_eq[needed], lower, upper)
    np.testing.assert_allclose(as_set(*program).project(z), expected, atol=1e-8)
    scales = 10.0 ** rng.integers(-6, 7, (inequalities, 1))
    redundant = np.vstack([A_eq, 3 * A_eq, A_eq.sum(axis=0)]), np.r_[b_eq, 3 * b_eq, b_eq.sum()]
    restated = as_set(sparse.coo_matrix(scales * A), scales[:, 0] * b, *redundant, lower, upper)
    np.testing.assert_allclose(restated.project(z), expected, atol=1e-8)


@settings(max_examples=300)
@given(SEEDS, st.integers(2, 40), st.sampled_from([0.01, 1, 1e3, 1e9]), st.booleans())
def test_one_row_agrees_with_bisection(seed, dim, reach, has_ties):
    rng = np.random.default_rng(seed)
    _, _, a, total, lower, upper = random_program(rng, dim, 0, 1)
    z = reach * rng.normal(size=dim)
    if has_ties:
        a, z, lower, upper = np.sign(a), np.round(z), np.zeros(dim), rng.integers(0, 3, dim)
        total = a @ rng.integers(0, upper + 1)
    left, right = -1e18, 1e18
    for _ in range(130):
        t = (left + right) / 2
        expected = np.clip(z - t * a[0], lower, upper)
        left, right = (t, right) if a @ expected > total else (left, t)
    twice = zb.Polyhedron(np.vstack([a, -a]), np.r_[total, -total])
    for rows in (zb.Polyhedron(A_eq=a, b_eq=total), twice):
        region = zb.Intersection(zb.Box(lower, upper), rows)
        y = region.project(z)
        assert len(blocks_of(region).knapsacks) == 1
        np.testing.assert_allclose(y, expected, atol=1e-11 * max(reach, 1))
        assert abs(a @ y - total) <= 1e-11 * (1 + np.abs(y).sum())


def fleet(cars):
    rng = np.random.default_rng(0)
    hours = sparse.kron(sparse.eye_array(cars), np.ones((1, 24)))
    return hours, rng.uniform(10, 30, cars), rng.choice([0, 3.7, 11], 24 * cars, p=[0.1, 0.5, 0.4])


def test_a_fleet_falls_into_knapsacks_however_it_is_stated():
    hours, energy, power = fleet(200)
    z, eye = np.random.default_rng(1).normal(size=power.size), sparse.eye_array(power.size)
    natural = zb.Intersection(zb.Box(0, power), zb.Polyhedron(A_eq=hours, b_eq=energy))
    y = natural.project(z)
    first = (np.empty((0, 24)), np.empty(0), np.ones((1, 24)), energy[:1], np.zeros(24), power[:24])
    np.testing.assert_allclose(y[:24], by_daqp(z[:24], *first), atol=1e-10)
    order = np.random.default_rng(2).permutation(z.size)
    A = sparse.vstack([hours, eye, -hours, -eye], format="csc")[:, order]
    shuffled = zb.Polyhedron(A, np.r_[energy, power, -energy, 0 * power])
    np.testing.assert_allclose(shuffled.project(z[order]), y[order], atol=1e-12)
    assert len(blocks_of(natural).knapsacks) == len(blocks_of(shuffled).knapsacks) == 200
    assert Projector(natural.pieces, z.size).is_separable
    assert not Projector(shuffled.pieces, z.size).is_separable


def test_a_set_of_100_000_variables_has_bounds_and_a_centre():
    hours, energy, power = fleet(4200)
    region = zb.Intersection(zb.Box(0, power), zb.Polyhedron(A_eq=hours, b_eq=energy))
    np.testing.assert_allclose(region.bounds[1], np.minimum(power, np.repeat(energy, 24)))
    np.testing.assert_allclose(hours @ region.center, energy)
    assert region.contains(region.center) and not region.contains(1.001 * region.center)


@pytest.mark.parametrize(("seed", "reach"), [(0, 1), (1, 1e-3), (2, 1e4)])
def test_a_large_block_agrees_with_daqp(seed, reach):
    rng = np.random.default_rng(seed)
    A, b, A_eq, b_eq, lower, upper = program = random_program(rng, 260, 150, 30, 0.03)
    region = as_set(A, b, np.vstack([A_eq, A_eq[:5]]), np.r_[b_eq, b_eq[:5]], lower, upper)
    assert len(blocks_of(region).large) == 1
    z = region.project(rng.normal(size=260)) + reach * rng.normal(size=260)
    y = region.project(z)
    np.testing.assert_allclose(y, by_daqp(z, *program), atol=1e-9 * max(reach, 1))
    assert (region.bounds[0] <= y + 1e-9).all() and (y - 1e-9 <= region.bounds[1]).all()


def test_a_large_dense_block_agrees_with_daqp():
    rng = np.random.default_rng(0)
    program, z = random_program(rng, 400, 300, 5), 3 * rng.normal(size=400)
    region = as_set(*program)
    assert len(blocks_of(region).small) == 1
    np.testing.assert_allclose(region.project(z), by_daqp(z, *program), atol=1e-10)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_a_far_point_projects_to_the_best_assignment(unit):
    worth, ones, eye = np.random.default_rng(0).normal(size=(30, 30)), np.ones((1, 30)), np.eye(30)
    sums = sparse.vstack([sparse.kron(eye, ones), sparse.kron(ones, eye)])
    plans = zb.Intersection(zb.Box(0, np.inf), zb.Polyhedron(A_eq=sums, b_eq=np.full(60, unit)))
    y = plans.project(1e6 * unit * worth.ravel()) / unit
    chosen = optimize.linear_sum_assignment(worth, maximize=True)[1]
    np.testing.assert_allclose(y.reshape(30, 30), eye[chosen], atol=1e-7)
    np.testing.assert_allclose(sums @ y, 1, atol=1e-12)


def test_a_long_chain_agrees_with_isotonic_regression():
    z = np.linspace(0, 5, 5000) + np.random.default_rng(0).normal(size=5000)
    steps = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(4999, 5000), format="csr")
    y = zb.Polyhedron(steps, np.zeros(4999)).project(z)
    np.testing.assert_allclose(y, optimize.isotonic_regression(z).x, atol=1e-10)
    with pytest.raises(ValueError, match="empty"):
        zb.Intersection(zb.Box(0, 1), zb.Polyhedron(steps[:499, :500], np.full(499, -0.01)))


@given(SEEDS, st.integers(0, 3), st.integers(0, 1), st.sampled_from([0.4, 1]))
@settings(max_examples=25)
def test_small_boxes_are_tight(seed, inequalities, equalities, density):
    program = random_program(np.random.default_rng(seed), 4, inequalities, equalities, density)
    corners = as_set(*program).bounds
    for j, axis in enumerate(np.eye(4)):
        for corner, sign in zip(corners, (1, -1), strict=True):
            lp = optimize.linprog(sign * axis, *program[:4], np.column_stack(program[4:]))
            assert corner[j] == pytest.approx(lp.x[j] if lp.status == 0 else -sign * np.inf)


def test_huge_bounds_mean_none():
    np.testing.assert_array_equal(zb.Box([-1e20, 0], 1e30).bounds, [[-np.inf, 0], [np.inf] * 2])
    region = zb.Polyhedron([[1, 1], [1, -1], [1, 0], [1, 2]], [1e20, np.inf, 1e25, 0])
    np.testing.assert_array_equal(region.project([1e30, -1e30]), [1e30, -1e30])
    assert region.linear_constraints()[0].shape == (1, 2)
    moving = zb.Intersection(
        zb.Box(lambda x, w: -x, np.inf), zb.Polyhedron([[1, 1]], lambda x, w: x)
    )
    projector = Projector(moving.pieces, 2, np.ones(1), np.empty(0))
    assert projector.place(projector.region, np.array([1e20]), np.empty(0)) == OK
    assert projector.b[0] == np.inf and (projector.lower == -np.inf).all()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_moving_rows_follow_x(form):
    def slanted(x, w):
        return form(np.array([[1.0, x[0], 0.0]]))

    rows = zb.Polyhedron([[0, 1, 1]], [1], A_eq=slanted, b_eq=lambda x, w: x + 1)
    projector = Projector(zb.Intersection(zb.Box(0, 2), rows).pieces, 3, np.zeros(1), np.empty(0))
    for x in (0.0, 0.5, 3.0):
        assert projector.place(projector.region, np.array([x]), np.empty(0)) == OK
        np.testing.assert_array_equal(projector.matrix.toarray(), [[0, 1, 1], [1, x, 0]])
        y, A = np.array([3.0, 2, 1]), projector.matrix.toarray()
        expected = by_daqp(y, A[:1], np.ones(1), A[1:], np.array([x + 1]), [0] * 3, [2] * 3)
        assert projector.project(y) == OK
        np.testing.assert_allclose(y, expected, atol=1e-12)
    projector.place(projector.region, np.array([-5.0]), np.empty(0))
    projector.b[1] = 3
    assert projector.project(y) == EMPTY_SET


def test_a_sparse_matrix_that_gains_an_entry_is_named():
    rows = zb.Polyhedron(lambda x, w: sparse.csr_array([[1, max(x[0] - 1, 0)]]), [1])
    projector = Projector(rows.pieces, 2, np.zeros(1), np.empty(0))
    with pytest.raises(ValueError, match="gained an entry"):
        projector.place(projector.region, np.array([2.0]), np.empty(0))


def test_a_set_survives_pickling_and_restating():
    region = zb.Intersection(zb.Simplex(3), zb.Polyhedron([[1, -1, 0]], [0]))
    A, b, A_eq, b_eq = region.linear_constraints()
    for copy in (pickle.loads(pickle.dumps(region)), as_set(A, b, A_eq, b_eq, *region.bounds)):
        np.testing.assert_allclose(copy.project([2, 0, 0]), [0.5, 0.5, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs A and b"),
        ({"A_eq": [[1]]}, "A_eq and b_eq together"),
        ({"A_eq": [[1, 1]], "b_eq": [1, 2]}, "b_eq has shape"),
        ({"A_eq": [[1, 1]], "b_eq": [np.inf]}, "b_eq holds"),
        ({"A": sparse.csr_array([[np.nan, 1]]), "b": [1]}, "NaN"),
        ({"A": sparse.csr_array([[1j, 1]]), "b": [1]}, "real numbers"),
        ({"A": [[1, 1]], "b": [-np.inf]}, "empty"),
        ({"A": [[1, 1], [-1, -1]], "b": [1, -2]}, "empty"),
        ({"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "empty"),
        ({"A_eq": [[0, 0]], "b_eq": [1]}, "empty"),
        ({"A": np.eye(2), "b": [1, 1], "A_eq": [[1, 1]], "b_eq": [3]}, "empty"),
    ],
)
def test_bad_polyhedra_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        zb.Polyhedron(**arguments)


@pytest.mark.parametrize("large", [1e3, 1e9, 1e11])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_large_right_side_hides_no_contradiction(large, unit):
    A = np.array([[1, 1, 0], [-1, -1, 0], [0, -1, -1]]) * [unit, 1, 1]
    assert zb.Polyhedron(A, [1, -1 + 1e-5, -large]).dim == 3
    with pytest.raises(ValueError, match="empty"):
        zb.Polyhedron(A, [1, -1 - 1e-5, -large])


@given(st.integers(0, 10**6), st.booleans())
def test_tiny_entries_do_not_make_a_polyhedron_empty(seed, is_bounded):
    """Gaussian dispersion from some sources to fewer receptors."""
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 30)
    distances = rng.uniform(0, size, (rng.integers(2, size), 1)) - np.arange(size)
    A = np.exp(-(distances**2) / 10 ** rng.uniform(-0.5, 1))
    point = rng.uniform(0, 2, size) * (rng.random(size) < 0.3)
    bounds = [zb.Box(np.zeros(size), 5)] * is_bounded
    assert zb.Intersection(zb.Polyhedron(A_eq=A, b_eq=A @ point), *bounds).dim == size
