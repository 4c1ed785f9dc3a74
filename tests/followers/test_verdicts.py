"""The lower level solves what has a solution, refuses what has none, and counts its failures."""

import functools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import zsolbench as zb
from tests.followers import programs
from tests.lower_levels import implicit_of
from zsolbench.compiling.failures import EMPTY_SET, NO_SOLUTION, NOT_MONOTONE, ModelError
from zsolbench.followers import workspace
from zsolbench.problems.building import bind
from zsolbench.problems.collections import affine_map
from zsolbench.scenarios.sources import Batch

SEEDS = st.integers(0, 10**6)
_ONCE_WRONG = (809, 1441, 1737)  # a ray, a false proof of emptiness, and fixed variables
NO_SCENARIO = Batch.of(np.empty((1, 0)))


def total(x, y, w):
    return y.sum()


def affine(M, q, region):
    rows = np.column_stack([np.zeros(len(q)), M, q])
    return zb.Problem(total, bind(affine_map, rows.ravel()), zb.Box(0, 1), region)


def refusal(problem, batch=NO_SCENARIO):
    with pytest.raises(ModelError) as caught:
        implicit_of(problem).response(np.zeros(1), batch)
    return caught.value


@pytest.mark.slow
@pytest.mark.parametrize("as_kkt", [False, True], ids=["program", "KKT system"])
def test_degenerate_programs_against_highs(as_kkt):
    outcomes = {seed: programs.outcome(seed, as_kkt) for seed in (*range(135), *_ONCE_WRONG)}
    assert {seed: text for seed, text in outcomes.items() if ":" in text} == {}


def test_the_libraries_answers_have_gradients(monkeypatch):
    """x scales the right sides and the bounds of a linear program, and so its least cost."""
    calls, solve_affine = [], workspace.solve_affine
    monkeypatch.setattr(workspace, "solve_affine", lambda *a: calls.append(1) or solve_affine(*a))
    checked = 0
    for seed in range(60):
        kind, program, units = programs.generate(seed)
        problem, batch = programs.stated(program.in_units(*units), False)
        implicit, x, before = implicit_of(problem), np.zeros(1), len(calls)
        implicit.values(x[None], batch, strict=False)
        if kind == "linear" and len(calls) > before:
            least, checked = program.least(program.c).fun, checked + 1
            assert implicit.gradient(x, batch)[0] / units[2] == pytest.approx(least, abs=1e-6)
    assert checked


def test_a_capacity_plan_with_an_idle_plant():
    """Three kinds of plant, of which the cheapest two meet a demand of 9000 + x."""
    cost, eye = np.array([5, 2, 11, 0.04, 0.06, 0.002, 0, 0, 0]), np.eye(3)
    A = np.block([[0 * eye, -eye, eye], [-np.diag([35.0, 25, 70]), eye, 0 * eye]])
    rows = zb.Polyhedron(A, np.zeros(6), A_eq=[[0] * 6 + [1] * 3], b_eq=lambda x, w: 9000 + x)
    region = zb.Intersection(zb.Box(0, [100] * 3 + [np.inf] * 6), rows)
    problem = zb.Problem(lambda x, y, w: y[2], lambda x, y, w: cost + 0 * y, zb.Box(0, 1), region)
    implicit, x = implicit_of(problem), np.zeros(1)
    found = implicit.responses(x, NO_SCENARIO)
    np.testing.assert_allclose(found.y[0, :3], [0, 100, 6500 / 70], atol=1e-12)
    assert found.multipliers[0, -1] == pytest.approx(-0.002 - 11 / 70)
    assert implicit.gradient(x, NO_SCENARIO)[0] == pytest.approx(1 / 70)


def without_equilibrium(seed):
    """M v = M' v = 0 and q' v < 0 for some v >= 0, beside a follower with a large response."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    ray = rng.uniform(0.5, 2, size) if seed % 2 else np.ones(size)
    root, twist = rng.normal(size=(2, size, size))
    across = np.eye(size) - np.outer(ray, ray) / (ray @ ray)
    M = np.eye(size + 1)
    M[1:, 1:] = across @ (root @ root.T + rng.integers(2) * (twist - twist.T)) @ across
    q = rng.normal(size=size) * (rng.random(size) < 0.7)
    q[0] -= (q @ ray + 10 ** rng.uniform(-4, 0)) / ray[0]
    q, spread = np.r_[-rng.choice([1, 1e9]), q], rng.choice([0, 3])
    units, money = 10 ** rng.uniform(-spread, spread, size + 1), 10 ** rng.uniform(-spread, spread)
    region = zb.Box(np.full(size + 1, rng.choice([0, -np.inf])), np.inf)
    return affine(money * units * M * units[:, None], money * units * q, region)


@given(SEEDS)
def test_a_monotone_mapping_without_an_equilibrium_is_refused(seed):
    assert refusal(without_equilibrium(seed)).code == NO_SOLUTION


def beside_a_large_row(seed, sign):
    """Rows that contradict each other by a gap if `sign` is 1, and else leave that much slack."""
    rng, size, count = np.random.default_rng(seed), programs.SIZE, programs.ROWS
    A, b = np.zeros((count + programs.EQUALITIES, size)), np.zeros(count + programs.EQUALITIES)
    y, used = rng.uniform(0, 2, size) * (rng.random(size) < 0.6), rng.integers(1, 4)
    A[:used, :4] = rng.uniform(0.5, 2, (used, 4)) * rng.choice([-1, 0, 1], (used, 4))
    A[used] = -A[:used].sum(axis=0)
    b[: used + 1] = A[: used + 1] @ y
    b[used] -= sign * 10 ** rng.uniform(-5, -1)
    A[used + 1, 3:5], b[used + 1] = -1, -(10 ** rng.uniform(3, 12))
    program = programs.Program(np.eye(size), 0 * y, A, b, 0 * y, np.full(size, np.inf))
    spread = rng.choice([0, 2])
    units = (10 ** rng.uniform(-spread, spread, n) for n in (size, len(b), None))
    return program.in_units(*units)


@example(39)
@example(61)
@example(223)
@example(360)
@example(395)
@example(415)
@example(583)
@given(SEEDS)
def test_a_large_right_side_excuses_no_other_row(seed):
    assert refusal(*programs.stated(beside_a_large_row(seed, 1), False)).code == EMPTY_SET
    program = beside_a_large_row(seed, -1)
    problem, batch = programs.stated(program, False)
    y = implicit_of(problem).response(np.zeros(1), batch)
    assert (program.A @ y - program.b <= np.abs(program.A) @ (1e-8 * y + 1e-20 * y.max())).all()


def _flat(x, y, w):
    """Each follower has one of six shapes, with its root at w[:5], in the units w[10:15]."""
    e, shape = y / w[10:15] - w[:5], w[5:10]
    powers = np.where(shape == 0, e, np.where(shape == 1, e**3, e**5))
    cancelling = np.where(shape == 4, np.sinh(e) - e, np.exp(e) - 1 - e - e**2 / 2)
    others = np.where(shape == 3, e * np.expm1(e) ** 2, cancelling)
    return np.where(shape < 3, powers, others) / w[10:15]


@functools.cache
def flat_problem(has_rows):
    region = zb.Box(np.zeros(5), np.inf)
    if has_rows:
        region = zb.Intersection(region, zb.Polyhedron(-np.eye(5)[:2] - np.eye(5)[1:3], [1, 1]))
    return zb.Problem(total, _flat, zb.Box(0, 1), region, np.ones((1, 15)))


def flat_errors(seed, has_rows):
    """Of a solve from the default start, and of two from the answers before them."""
    rng, implicit = np.random.default_rng(seed), implicit_of(flat_problem(has_rows))
    shapes, spread = rng.integers(6, size=5), rng.choice([0, 3])
    units, errors = 10 ** rng.uniform(-spread, spread, 5), []
    for _ in range(3):
        roots = rng.uniform(-1, 5, 5) * (rng.random(5) < 0.9)
        y = implicit.response(np.zeros(1), Batch.of(np.r_[roots, shapes, units][None]))
        errors.append(np.abs(y / units - np.maximum(roots, 0)).max())
    return errors


@given(SEEDS, st.booleans())
def test_mappings_that_are_flat_at_the_root(seed, has_rows):
    assert max(flat_errors(seed, has_rows)) < 1e-4  # the last shape is all rounding within 1e-5


def semidefinite(seed):
    """A matrix of low rank, and a solvable right side."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 30)
    root, y = rng.normal(size=(size, rng.integers(1, size))), rng.normal(size=size)
    M = root @ root.T * 10 ** rng.uniform(-3, 3)
    return M, np.maximum(-y, 0) * np.abs(M).max() - M @ np.maximum(y, 0)


@given(SEEDS)
def test_rounding_to_six_digits_does_not_refute_monotonicity(seed):
    M, q = semidefinite(seed)
    printed = np.vectorize(lambda entry: float(f"{entry:.6g}"))(M)
    implicit = implicit_of(affine(printed, q, zb.Box(0 * q, 10)))
    assert implicit.inspect(np.zeros(1), NO_SCENARIO) < 1e-7 * max(np.abs(M).max(), 1)


@pytest.mark.parametrize("M", [[[1e8, 0], [0, -1]], [[1, 1.01], [1.01, 1]], [[0, 1], [1, 0]]])
def test_a_mapping_that_is_not_monotone_is_refused(M):
    problem = affine(M, -np.array(M) @ [1, 2], zb.Box([-9, -9], 9))
    with pytest.raises(ModelError) as caught:
        implicit_of(problem).inspect(np.zeros(1), NO_SCENARIO)
    assert caught.value.code == NOT_MONOTONE


def test_the_edge_of_feasibility_has_one_verdict_from_every_start():
    """MacMPEC's bilin, whose follower set shrinks to a point at x = (1.5, 0)."""
    A, cost = [[-1, 1, 1], [-2, 4, -1], [4, -2, -1]], np.array([2.0, 1, 2])
    rows = zb.Polyhedron(A, lambda x, w: np.array([1.0, 2 - 4 * x[0], 2 - 4 * x[1]]))
    region = zb.Intersection(zb.Box(np.zeros(3), np.inf), rows)
    problem = zb.Problem(total, lambda x, y, w: cost + 0 * y, zb.Box([0, 0], 2), region)
    points = np.column_stack([np.full(41, 1.5), np.geomspace(1e-15, 1e-5, 41)])
    implicit = implicit_of(problem)
    warm = implicit.values(points, NO_SCENARIO, strict=False)[:, 0]
    cold = [implicit_of(problem).values(x[None], NO_SCENARIO, strict=False)[0, 0] for x in points]
    np.testing.assert_allclose(warm, cold, atol=1e-7)
    assert warm[0] == pytest.approx(3) and np.isnan(warm[-1])
    assert implicit.work.failed_solves == 0 and implicit.failure.code == EMPTY_SET


def test_solves_that_fail_are_counted_apart_from_points_with_no_response():
    def jumping(x, y, w):  # it has no root where x > 0, which no solver can show
        return y - 1 + np.where(y > 1, x[0], -x[0])

    region = zb.Box(0, lambda x, w: 2.5 - x)
    implicit = implicit_of(zb.Problem(total, jumping, zb.Box(0, 3), region))
    values = implicit.values(np.array([[0], [0.5], [3], [0.25]]), NO_SCENARIO, strict=False)
    assert np.isnan(values[:, 0]).tolist() == [False, True, True, True]
    assert implicit.work.failed_solves == 2 and implicit.failure.is_solver_failure
    implicit.values(np.array([[3.0]]), NO_SCENARIO, strict=False)
    assert implicit.work.failed_solves == 2 and not implicit.failure.is_solver_failure


@pytest.mark.slow
def test_a_rounded_matrix_whose_followers_run_off_near_the_start(outside_data):
    """MacMPEC's ralphmod, with its published optimum."""
    data = np.load(outside_data("problems/ralphmod.npz"))
    P, c, M, N, q = (np.ascontiguousarray(data[name]) for name in "PcMNq")
    problem = zb.Problem(
        lambda x, y, w: y @ (P @ y) / 2 + c @ y,
        lambda x, y, w: N @ x + M @ y + q,
        zb.Box(np.zeros(4), 1000),
        zb.Box(np.zeros(100), np.inf),
    )

    def stop_there(result):
        if result.fun < -683.03:
            raise StopIteration

    assert zb.solve(problem, x0=np.zeros(4), rng=0, callback=stop_there).status == "stopped"
