"""The solver to tolerance, and the handling of users' functions."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import BEST_X, copy_leader, marginal, market
from zsolbench.implicit.model import SlowModelWarning, compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problems.building import bind
from zsolbench.problems.collections import affine_map


def total(x, y, w):
    return y.sum()


def response(problem, x):
    x = np.array(x, dtype=float)
    return Implicit(compile_problem(problem, x)).response(x, problem.scenarios.whole)


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 40),
    condition=st.sampled_from([1, 1e2, 1e4]),
    skew=st.sampled_from([0, 3]),
    unit=st.sampled_from([1e-6, 1, 1e6]),
)
def test_planted_solutions_are_found_without_constants(seed, size, condition, skew, unit):
    rng = np.random.default_rng(seed)
    axes, twist = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=(size, size))
    M = axes * np.geomspace(1, condition, size) @ axes.T + skew * (twist - twist.T)
    z = rng.normal(size=size)
    rows = unit * np.column_stack([np.zeros(size), M, np.maximum(-z, 0) - M @ np.maximum(z, 0)])
    problem = zb.Problem(
        total, bind(affine_map, rows.ravel()), zb.Box(0, 1), zb.Box(np.zeros(size), np.inf)
    )
    np.testing.assert_allclose(response(problem, [0]), np.maximum(z, 0), atol=1e-6)


def test_followers_of_unlike_stiffness_take_few_steps():
    size, rng = 300, np.random.default_rng(0)
    coupling = rng.normal(size=(size, size)) / np.sqrt(size)
    M = coupling @ coupling.T + np.diag(np.geomspace(1, 1e3, size))
    planted = rng.normal(size=size)
    shift = np.maximum(-planted, 0) - M @ np.maximum(planted, 0)
    rows = np.column_stack([np.zeros(size), M, shift])
    problem = zb.Problem(
        total, bind(affine_map, rows.ravel()), zb.Box(0, 1), zb.Box(np.zeros(size), np.inf)
    )
    implicit = Implicit(compile_problem(problem, problem.start))
    found = implicit.response(problem.start, problem.scenarios.whole)
    np.testing.assert_allclose(found, np.maximum(planted, 0), atol=1e-9)
    # One step for all would need about sqrt(1000) ln(1e14) / 2 = 500, even with perfect memory.
    assert implicit.work.lower_projections < 150 and not implicit.uses_newton


def test_a_nonlinear_mapping_that_is_infinite_at_the_start():
    problem = zb.Problem(
        total, lambda x, y, w: np.exp(y) - x[0] / y, zb.Box(1, 9), zb.Box(0, np.inf)
    )
    assert response(problem, [5])[0] == pytest.approx(scipy.special.lambertw(5).real, rel=1e-12)


def test_every_part_of_a_follower_set_may_move():
    ball = zb.Ball(lambda x, w: np.array([x[0], 0]), lambda x, w: x[0])
    rows = zb.Polyhedron(lambda x, w: np.array([[1.0, x[0]]]), lambda x, w: 2.5 * x)
    region = zb.Intersection(
        ball, rows, zb.Box(-9, lambda x, w: [9.0, x[0]]), zb.Box(lambda x, w: -x[0], 9)
    )
    problem = zb.Problem(total, lambda x, y, w: y - 7, zb.Box(1, 3), region)
    limits = [
        {"type": "ineq", "fun": lambda y: [4 - (y[0] - 2) ** 2 - y[1] ** 2, 5 - y[0] - 2 * y[1]]}
    ]
    expected = scipy.optimize.minimize(
        lambda y: np.sum((y - 7) ** 2), [2, 0], constraints=limits, tol=1e-12
    )
    np.testing.assert_allclose(response(problem, [2]), expected.x, atol=1e-6)


@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_followers_in_very_different_units(unit):
    problem = zb.Problem(
        lambda x, y, w: (x[0] - 1) ** 2 + (y[0] / unit - 2) ** 2 + (y[1] - 3) ** 2,
        lambda x, y, w: np.array(
            [(2 * y[0] / unit + y[1] - 3 * x[0]) / unit, y[0] / unit + 2 * y[1] - 3 * x[0]]
        ),
        zb.Box(0, 10),
        zb.Box([0, 0], np.inf),
    )
    assert zb.solve(problem, rng=0).fun == pytest.approx(2, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mapping", "region", "cause"),
    [
        (lambda x, y, w: y, zb.Box(0, lambda x, w: 0.5 - x), "follower set is empty"),
        (
            lambda x, y, w: y,
            zb.Polyhedron([[1], [-1]], lambda x, w: np.array([0.5 - x[0], 0])),
            "is empty",
        ),
        (lambda x, y, w: x - y, zb.Box(0, 9), "not monotone"),
        (lambda x, y, w: x - y, zb.Box(-np.inf, np.inf), "not monotone"),
        (lambda x, y, w: 0 * y - 1, zb.Box(0, np.inf), "diverged|not converge"),
        (lambda x, y, w: y - np.sqrt(0.5 - x), zb.Box(0, 9), "NaN"),
    ],
)
def test_a_bad_lower_level_is_a_failure_that_names_x(mapping, region, cause):
    problem = zb.Problem(total, mapping, zb.Box(0.6, 1.4), region)
    result = zb.solve(problem, rng=0)
    assert not result.success
    with pytest.raises(ValueError, match=rf"at x = \[1\.\].*({cause})"):
        zb.evaluate(problem, [1])
    assert "at x = [" in result.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"mapping": lambda x, y, w: y[:3]},
            r"mapping\(x, y, w\) returned shape \(3,\); expected shape \(10,\)",
        ),
        ({"objective": lambda x, y, w: y}, r"objective.*expected one number"),
        ({"objective": lambda x, y, w: w[1]}, "objective.*IndexError.*w has size 1"),
        ({"objective": lambda x, y, w: None}, "real numbers"),
        ({"mapping": lambda x, y, w: np.add(y, 1, out=y)}, "changed its argument y"),
        ({"stages": 1, "follower_set": zb.Box(0, lambda x, w: w)}, "cannot depend on w"),
        ({"follower": lambda x, w: np.zeros(3)}, "follower.*returned shape"),
    ],
)
def test_faulty_functions_are_caught_before_the_run(changes, message):
    with pytest.raises(ValueError, match=message):
        zb.solve(market(**changes))


def test_an_index_that_only_later_runs_past_the_end():
    problem = zb.Problem(
        lambda x, y, w: -x[0] + 0 * y[int(x[0] > 0.9)],
        leader_set=zb.Box(0, 1),
        follower=copy_leader,
    )
    result = zb.solve(problem, rng=0)
    assert not result.success and "IndexError" in result.message


def test_a_function_that_numba_refuses_runs_with_one_warning():
    problem = market(mapping=lambda x, y, w: marginal(x, y, w) + 0 * scipy.special.erf(y))
    with pytest.warns(SlowModelWarning, match="mapping") as caught:
        results = [zb.solve(problem, budget=500, rng=0, score=False) for _ in range(2)]
    assert len(caught) == 1
    assert results[1].x[0] == pytest.approx(BEST_X, abs=1e-6)


TARGET = np.array([0.25])


def miss(x):
    return (x[0] - TARGET[0]) ** 2


@pytest.mark.filterwarnings("error")
def test_changed_globals_and_closures_are_seen_through_helpers(monkeypatch):
    offset = 0.0
    problem = zb.Problem(
        lambda x, y, w: miss(x) + offset, leader_set=zb.Box(0, 1), follower=copy_leader
    )
    assert zb.evaluate(problem, [0]).mean == 1 / 16
    monkeypatch.setitem(globals(), "TARGET", np.array([0.5]))
    assert zb.evaluate(problem, [0]).mean == 1 / 4
    TARGET[0], offset = 1.0, 2.0
    assert zb.evaluate(problem, [0]).mean == 3


def test_a_changed_closure_moves_a_users_set():
    top = 1.0
    region = zb.ConvexSet(lambda z: np.minimum(np.maximum(z, 0.0), top), 1)
    problem = zb.Problem(lambda x, y, w: -y[0], leader_set=region, follower=copy_leader)
    assert zb.solve(problem, rng=0).fun == pytest.approx(-1)
    top = 3.0
    assert zb.solve(problem, rng=0).fun == pytest.approx(-3)
