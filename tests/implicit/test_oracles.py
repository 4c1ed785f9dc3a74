"""Followers that are given as an oracle."""

import numpy as np
import pytest
import scipy.optimize

import zsolbench as zb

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
