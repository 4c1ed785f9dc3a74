"""Principal pivoting, for a few followers with an affine mapping in a box."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench.compiling.failures import FOLLOWERS_NOT_FINITE, OK, ModelError
from zsolbench.compiling.functions import pointer_to
from zsolbench.compiling.jit import NOTHING
from zsolbench.followers.anderson import START
from zsolbench.followers.pivoting import (
    MAX_PIVOTED,
    attach_tableaus,
    definite_matrix,
    new_tableaus,
    solve_by_pivoting,
)
from zsolbench.followers.workspace import Form, Workspace
from zsolbench.implicit.batches import score_chains
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problems.building import bind
from zsolbench.problems.collections import affine_map
from zsolbench.scenarios.sources import Batch
from zsolbench.sets.pieces import Projector
from zsolbench.tracing.trace import trace


def planted(rng, size, condition=100, skew=1):
    """M, q, the bounds and the solution, with every kind of bound and some degenerate followers."""
    axes, twist = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=(size, size))
    M = axes * np.geomspace(1, condition, size) @ axes.T + skew * (twist - twist.T)
    y, side = rng.normal(size=size), rng.integers(5, size=size)
    lower = np.where(np.isin(side, (1, 3)), y, y - rng.choice([0.5, np.inf], size))
    upper = np.where(np.isin(side, (2, 3)), y, y + rng.choice([0.5, np.inf], size))
    g = np.array([0, 1, -1, 1, 0])[side] * rng.choice([0, 1, 5], size)
    return M, g - M @ y, lower, upper, y


def pivoted(M, q, lower, upper, start, believed=None):
    """The answer, and whether pivoting alone found it. It takes the matrix to be `believed`."""
    mapping = bind(affine_map, np.column_stack([np.zeros(q.size), M, q]).ravel())
    projector, y = Projector(zb.Box(lower, upper).pieces, q.size), start.copy()
    form = Form(True, False, None, start)
    workspace = Workspace(pointer_to(mapping, "xyw"), projector, form, True, lambda: None)
    tableaus = new_tableaus(M if believed is None else believed)
    attach_tableaus(workspace.followers, tableaus)
    workspace._work[START] = np.nan  # only the general solver writes there
    code = solve_by_pivoting(workspace.followers, np.zeros(1), NOTHING[None], np.ones(1), y)
    assert code == OK
    return y, np.isnan(workspace._work[START]).all()


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, MAX_PIVOTED),
    condition=st.sampled_from([1, 1e2, 1e4]),
    skew=st.sampled_from([0, 3]),
    spread=st.sampled_from([0, 4]),
    distance=st.sampled_from([0, 1, 1e6]),
)
def test_planted_solutions_in_any_units(seed, size, condition, skew, spread, distance):
    rng = np.random.default_rng(seed)
    M, q, lower, upper, y = planted(rng, size, condition, skew)
    units = 10 ** rng.uniform(-spread, spread, size)
    start = (y + distance * rng.normal(size=size)) * units
    found, is_alone = pivoted(
        M / units / units[:, None], q / units, lower * units, upper * units, start
    )
    assert is_alone
    np.testing.assert_allclose(found / units, y, rtol=0, atol=1e-9)


def test_the_general_solver_takes_over_where_the_moves_fail():
    M, q, lower, upper, y = planted(np.random.default_rng(0), 8)
    found, is_alone = pivoted(M, q, lower, upper, np.zeros(8), believed=np.eye(8))
    assert not is_alone
    np.testing.assert_allclose(found, y, atol=1e-8)


@pytest.mark.parametrize(
    ("M", "suits"),
    [
        ([[2e-9, 3], [-1, 1e9]], True),
        ([[1, 1], [1, 1]], False),
        ([[1, 3], [0, 1]], False),
        ([[0, 1], [-1, 0]], False),
        ([[-1, 0], [0, 1]], False),
    ],
)
def test_only_a_positive_definite_matrix_suits(M, suits):
    M = np.array(M, dtype=float)
    tape = trace(lambda x, y, w: M @ y + 1e12 * x[0], (1, 2, 0)).tape
    found = definite_matrix(tape, np.ones(1), 2, NOTHING)
    assert np.array_equal(found, M) if suits else found is None


M, Q = planted(np.random.default_rng(1), 12, condition=10)[:2]
ROWS = np.random.default_rng(2).normal(0, 5, (1200, 12))


@pytest.fixture(scope="module")
def model():
    problem = zb.Problem(
        lambda x, y, w: y.sum(),
        lambda x, y, w: M @ y + Q + w + np.sqrt(x[0]),
        zb.Box(-1, 1),
        zb.Box(np.zeros(12), lambda x, w: 0.5 + x[0] ** 2),
        scipy.stats.norm(np.zeros(12), 5),
    )
    return compile_problem(problem, np.ones(1))


def test_a_batch_takes_about_one_move_a_scenario(model):
    implicit = Implicit(model)
    y = implicit.responses(np.array([0.25]), Batch.of(ROWS)).y
    g = y @ M.T + Q + ROWS + 0.5
    assert np.abs(y - np.clip(y - g, 0, 0.5625)).max() < 1e-10
    assert len(np.unique(y == 0, axis=0)) > 100
    assert implicit.work.lower_projections < 1.5 * len(ROWS)


def test_a_mapping_that_is_not_finite_is_still_named(model):
    implicit = Implicit(model)
    implicit.values(np.array([[0.25]]), Batch.of(ROWS))
    with pytest.raises(ModelError) as failure:
        implicit.values(np.array([[-0.25]]), Batch.of(ROWS))
    assert failure.value.code == FOLLOWERS_NOT_FINITE


def test_no_answer_depends_on_the_solves_before_it(model):
    native, starts = model.natives.by_pivoting(True), np.zeros((len(ROWS), 13))
    starts[:, :12] = np.random.default_rng(3).choice([0, 0.2], (len(ROWS), 12), p=[0.05, 0.95])

    def answers(order):
        kept, outputs = np.empty(starts.shape), np.empty((1, len(ROWS), 1))
        arrays = np.array([[0.25]]), ROWS, NOTHING[None], np.ones(1), starts, kept
        for k in order:
            score_chains(native.model, *arrays, (12, 12, 12, 0), k, k + 1, True, 10**9, outputs)
        return kept

    assert np.array_equal(answers(range(len(ROWS))), answers(reversed(range(len(ROWS)))))
