"""What the baselines ask of the followers: no point twice, and independent points together."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import zsolbench as zb
from tests.methods.baselines.test_baselines import RIVALS, python_problem, task_of
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.baselines.cobyqa import first_points
from zsolbench.methods.baselines.solved import Solved

BASELINES = RIVALS | {"two-batch-cobyqa": {}}
TARGET = np.array([0.3, 0.9, 3.0])  # the last lies past its bound


def solve(problem, method, **settings):
    if method in ("cma", "nomad"):
        pytest.importorskip({"cma": "cma", "nomad": "PyNomad"}[method])
    return zb.solve(problem, method, rng=0, score=False, **BASELINES.get(method, {}) | settings)


def bowl(is_noisy=True):
    noise = scipy.stats.uniform(-0.1, 0.2) if is_noisy else None
    return python_problem(lambda y: np.sum((y - TARGET) ** 2), zb.Box(np.zeros(3), 2), noise)


@pytest.fixture
def calls(monkeypatch):
    """The points and the scenarios of each call for values."""
    seen = []

    def spy(original):
        def call(self, points, batch, *others, **named):
            seen.append((points.copy(), batch.rows.copy()))
            return original(self, points, batch, *others, **named)

        return call

    for name in ("values", "outputs"):
        monkeypatch.setattr(Implicit, name, spy(getattr(Implicit, name)))
    return seen


def repeats(calls, solves):
    """Among the calls that make up the first solves; later ones check the answer."""
    spent = np.cumsum([len(points) * len(rows) for points, rows in calls])
    paid = [call for call, total in zip(calls, spent, strict=True) if total <= solves]
    pairs = [(x.tobytes(), rows.tobytes()) for points, rows in paid for x in points]
    assert len(pairs) > 20
    return len(pairs) - len(set(pairs))


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("method", BASELINES)
def test_a_hundred_solves_suffice_and_none_is_a_repeat(method, is_noisy, calls):
    result = solve(bowl(is_noisy), method, budget=100)
    assert result.status != "failed" and result.nfev <= 100
    gaps = [np.sum((x - TARGET) ** 2) - 1 for x in (result.x, np.ones(3))]
    assert gaps[0] < 0.1 * gaps[1]
    assert repeats(calls, result.nfev) == 0


@pytest.mark.parametrize("method", ["scipy-cobyqa", "nomad"])
def test_constraints_cost_no_repeat(method, calls):
    problem = dataclasses.replace(bowl(), constraints=zb.Interpreted(lambda x, y, w: y @ y - 4))
    assert repeats(calls, solve(problem, method, budget=400, constraints=True).nfev) == 0


@pytest.mark.parametrize(
    ("method", "options", "together"),
    [
        ("scipy-cobyqa", {}, 6),
        ("two-batch-cobyqa", {}, 7),
        ("scipy-nelder-mead", {}, 3),
        ("cma", {}, 7),
        ("nomad", {"block": 3}, 3),
        ("saa-gradient", {}, 6),
        ("saa-gradient", {"restarts": False}, 6),
        ("spsa", {}, 2),
    ],
)
def test_independent_points_go_in_one_call(method, options, together, calls):
    solve(bowl(is_noisy=False), method, budget=40, **options)
    assert max(len(points) for points, _ in calls) == together


@given(st.lists(st.floats(0, 1), min_size=1, max_size=3), st.floats(0.01, 0.7))
def test_the_first_points_are_those_of_cobyqa(start, radius):
    asked, u, n = [], np.array(start), len(start)
    options = {"initial_tr_radius": radius, "maxfev": 2 * n + 1}
    optimize.minimize(
        lambda x: asked.append(x.copy()) or 0.0,
        u,
        method="COBYQA",
        bounds=[(0, 1)] * n,
        options=options,
    )
    np.testing.assert_array_equal(first_points(u, np.zeros(n), np.ones(n), radius), asked)


def test_a_block_gives_the_means_of_its_points_and_pays_for_each_once():
    task = task_of(bowl())
    rows, xs = task.sample(4), np.array([[0.0, 1, 1], [1, 1, 2], [-0.0, 1, 1]])
    solved = Solved(task, rows)
    assert len(solved.affordable(xs, 7)) == 1
    expected = [np.sum((x + rows - TARGET) ** 2, axis=1).mean() for x in xs]
    np.testing.assert_allclose(solved.means(xs)[:, 0], expected)
    assert len(solved.affordable(xs, 0)) == 3 and task.spent == 8


def test_a_gradient_is_paid_for_once():
    task = task_of(zb.problems.get("affine-vi", dim=3))
    solved = Solved(task, task.sample(4))
    solved.means(task.x0[None])
    np.testing.assert_array_equal(solved.gradient(task.x0), solved.gradient(task.x0.copy()))
    assert task.spent == 8


@pytest.mark.parametrize("method", ["scipy-cobyqa", "saa-gradient"])
def test_the_batches_are_centred_as_those_of_auto(method, calls):
    options = {"restarts": False, "quasi_random": True} if method == "saa-gradient" else {}
    solve(python_problem(np.sum, zb.Box(0, 1), scipy.stats.norm()), method, budget=500, **options)
    rows = np.sort(calls[0][1][:, 0])
    edges = scipy.stats.norm.ppf(np.linspace(0, 1, len(rows) + 1))
    centres = scipy.stats.truncnorm.mean(edges[:-1], edges[1:])
    assert np.abs(np.subtract(*scipy.stats.norm.cdf([rows, centres]))).max() <= 1 / 16 / len(rows)


@pytest.mark.parametrize("bad", [{"radius": 0}, {"radius": 2}, {"values": -1}])
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=f"bad {next(iter(bad))}="):
        solve(bowl(), "scipy-cobyqa", **bad)
