"""Followers that are given as an oracle."""

import re
import zlib

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench.implicit.model import compile_problem

COST = zb.Interpreted(lambda x, y, w: 4 * x[0] + y[0] + 2 * y[1])


def dispatch(x, w):
    """It is infeasible below x = 0.5."""
    if x[0] < 0.5:
        return None
    return np.array([1.0, 2 - x[0]])


def by_highs(x, w):
    bounds = [(0, 1), (0, 1.5)]
    return scipy.optimize.linprog([1, 2], A_eq=[[1, 1]], b_eq=[3 - x[0]], bounds=bounds).x


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("oracle", "x0"),
    [(dispatch, 0.1), (zb.Interpreted(dispatch), 1), (zb.Interpreted(by_highs), 0)],
)
def test_none_is_a_point_without_a_response(oracle, x0):
    result = zb.solve(zb.Problem(COST, follower=oracle, leader_set=zb.Box(0, 2)), x0=x0, rng=0)
    assert result.success and result.x[0] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "zsol-convex", "spsa"])
@pytest.mark.parametrize("size", [{"follower_start": [0, 0]}, {"follower_set": zb.Box([0, 0], 2)}])
def test_a_run_that_ends_at_none_says_so(method, size):
    problem = zb.Problem(COST, follower=zb.Interpreted(dispatch), leader_set=zb.Box(0, 0.2), **size)
    result = zb.solve(problem, method, budget=200, rng=0)
    assert not result.success
    assert "at x = [0." in result.message and "the follower returned None" in result.message


def test_an_oracle_that_never_responds_is_named():
    problem = zb.Problem(COST, follower=zb.Interpreted(dispatch), leader_set=zb.Box(0, 0.2))
    with pytest.raises(ValueError, match=r"the follower returned None at x = \[0.1\]"):
        zb.solve(problem)


def with_adjoint(oracle, adjoint, size=3, unit=1.0):
    objective = zb.Interpreted(lambda x, y, w: ((y - 4) ** 2).sum())
    box = zb.Box(np.zeros(size), 2 * unit)
    return zb.Problem(objective, follower=zb.Interpreted(oracle), adjoint=adjoint, leader_set=box)


def fault_of(problem):
    return compile_problem(problem, problem.start).adjoint_fault


def test_a_wrong_adjoint_is_refused_with_both_numbers():
    problem = with_adjoint(lambda x, w: 2 * x, lambda x, y, w, v: v)
    with pytest.raises(ValueError, match=r"adjoint is wrong: at x = \[") as caught:
        zb.solve(problem, rng=0)
    claimed, true = re.search(r"slope (\S+) .* give (\S+);", str(caught.value)).groups()
    assert float(true) == pytest.approx(2 * float(claimed), rel=1e-4)
    assert zb.solve(problem, rng=0, gradients=False).success


@pytest.mark.parametrize("corner", [0.0, 2.0])
def test_a_wrong_adjoint_is_found_from_a_corner(corner):
    problem = with_adjoint(lambda x, w: 2 * x, lambda x, y, w, v: v, size=1)
    assert compile_problem(problem, np.array([corner])).adjoint_fault


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([1, 3, 30]),
    unit=st.sampled_from([1e-6, 1, 1e6]),
    error=st.sampled_from([0, 1e-6, 1e-3, 1e-1]),
    is_rounded=st.booleans(),
)
def test_kinks_and_loose_solvers_do_not_condemn_a_right_adjoint(
    seed, size, unit, error, is_rounded
):
    A, calls = np.random.default_rng(seed).normal(size=(5, size)), []

    def oracle(x, w):
        calls.append(x)
        y = np.clip(A @ (x / unit - 1), 0, 0.5)
        if error and is_rounded:
            return np.round(y / error) * error
        return y + error * np.sin(zlib.crc32(x.tobytes()) * np.arange(1.0, 6))

    def adjoint(x, y, w, v):
        return (v * (abs(A @ (x / unit - 1) - 0.25) < 0.25)) @ A / unit

    model = compile_problem(problem := with_adjoint(oracle, adjoint, size, unit), problem.start)
    calls.clear()
    assert model.adjoint_fault == "" and 6 <= len(calls) <= 20
    assert all(map(problem.leader_set.contains, calls))


@given(
    seed=st.integers(0, 10**6),
    unit=st.sampled_from([1e-6, 1, 1e6]),
    mistake=st.sampled_from(
        [lambda J: 2 * J, lambda J: J / 2, np.negative, np.zeros_like, np.transpose]
    ),
)
def test_common_mistakes_in_an_adjoint_are_found(seed, unit, mistake):
    A = np.random.default_rng(seed).normal(size=(8, 8))
    problem = with_adjoint(
        lambda x, w: A @ np.exp(x / unit),
        lambda x, y, w, v: v @ mistake(A * np.exp(x / unit) / unit),
        8,
        unit,
    )
    assert fault_of(problem)
