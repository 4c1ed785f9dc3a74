"""Gradients through the equilibrium against differences of values."""

import dataclasses

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import uniform

import zsolbench as zb
from tests.lower_levels import general_problem, implicit_of, planted
from tests.models import copy_leader, market
from zsolbench.problems.applications.ridge import regression
from zsolbench.scenarios.sources import Batch

TILT = np.array([[1.0, 0.4, 0], [-0.2, 2, 0.3], [0.5, -0.3, 1.5]])


def differences(implicit, x, batch, mix=(1,), step=1e-6):
    moves = step * np.eye(x.size)
    up, down = (implicit.outputs(x + sign * moves, batch) @ mix for sign in (1, -1))
    return ((up - down) / (2 * step)).T


def assert_matches(problem, x, mix=None):
    implicit, x = implicit_of(problem), np.array(x, float)
    batch = problem.scenarios.batch(np.random.default_rng(0), 5)
    expected = differences(implicit, x, batch, mix or [1])
    np.testing.assert_allclose(
        implicit.gradients(x, batch, mix=mix), expected, rtol=1e-5, atol=1e-6
    )
    np.testing.assert_allclose(
        implicit.gradient(x, batch, mix=mix), batch.weights @ expected, rtol=1e-5, atol=1e-6
    )


@pytest.mark.slow
@given(seed=st.integers(0, 10**6), skew=st.sampled_from([0, 2]), bend=st.sampled_from([0, 1]))
def test_random_models_in_which_everything_moves(seed, skew, bend):
    batch = Batch.of(planted(np.random.default_rng(seed), skew=skew, bend=bend)[0][None])
    implicit, x = implicit_of(general_problem()), np.zeros(5)
    expected = differences(implicit, x, batch)
    np.testing.assert_allclose(implicit.gradients(x, batch), expected, rtol=1e-4, atol=1e-5)


def cost(x, y, w):
    return np.exp(y[0]) + y[1] * y[2] * x[0] + w[0] * y[2]


def mapping(x, y, w):
    return TILT @ y + 0.1 * y**3 - x - w[0]


MOVING_SETS = {
    "box": zb.Box(lambda x, w: x - 0.5, lambda x, w: np.full(3, 0.9 * x[1])),
    "knapsack": zb.Intersection(
        zb.Box(0.45, 9), zb.Polyhedron(A_eq=np.ones((1, 3)), b_eq=lambda x, w: x[:1] + x[2:] ** 2)
    ),
    "ball": zb.Ball(lambda x, w: 0.1 * x, lambda x, w: 0.5 * x[0]),
}


@pytest.mark.slow
@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("name", MOVING_SETS)
def test_both_stages_with_moving_sets(name, stages):
    sets = zb.Box(np.zeros(3), 2), MOVING_SETS[name]
    assert_matches(zb.Problem(cost, mapping, *sets, scipy.stats.uniform(), stages), [0.9, 1.1, 0.8])


def test_through_constraints():
    problem = market(constraints=lambda x, y, w: np.array([y.sum() ** 2 - 9, x[0] * y[0]]))
    assert_matches(problem, [2], mix=[0.5, 1, -2])


@pytest.mark.parametrize("offset", [-1e-7, 1e-7])
def test_next_to_a_kink_the_gradient_is_that_of_its_own_side(offset):
    problem, x = zb.problems.get("problem2"), np.full(2, 0.5 + offset)
    expected = 2 * x - 2 + 2 * x * (offset > 0)
    np.testing.assert_allclose(implicit_of(problem).gradient(x, problem.scenarios.whole), expected)


def test_a_market_whose_jacobian_could_not_be_stored():
    size = 200_000
    problem, share = market(follower_set=zb.Box(np.zeros(size), np.inf)), 1.1 / (1.1 + size)
    found = implicit_of(problem).gradient(np.array([2.0]), Batch.of(np.array([[10.0]])))
    assert found == pytest.approx(0.1 * 2 - share * (10 - 2 * 2), rel=1e-8)


def test_followers_of_unlike_stiffness_against_a_direct_solve():
    gram, moment, inputs, outputs = regression(120)
    x = np.random.default_rng(0).uniform(-8, 4, 120)
    matrix = gram + np.diag(np.exp(x))
    y = np.linalg.solve(matrix, moment)
    pull = 2 * (inputs @ y - outputs) @ inputs / outputs.size
    problem = zb.problems.get("ridge", features=120)
    found = implicit_of(problem).gradient(x, problem.scenarios.whole)
    np.testing.assert_allclose(found, -np.linalg.solve(matrix, pull) * np.exp(x) * y, atol=1e-10)


@pytest.mark.slow
def test_built_in_problems_have_gradients():
    for name, problem in zb.problems.suite("standard").items():
        assert implicit_of(problem).model.why_no_gradients == "", name


def test_an_oracle_may_bring_its_adjoint():
    parts = {"leader_set": zb.Box(np.zeros(3), 2), "scenarios": scipy.stats.uniform()}
    problem = zb.Problem(cost, follower=lambda x, w: TILT @ x**2, **parts)
    assert "oracle" in implicit_of(problem).model.why_no_gradients
    assert_matches(
        dataclasses.replace(problem, adjoint=lambda x, y, w, v: 2 * x * (v @ TILT)), [1, 0.5, 0.2]
    )


def test_the_trace_of_an_interpreted_function_follows_the_values_that_it_reads():
    settings, x = {"target": 2.0}, np.ones(3)
    objective = zb.Interpreted(lambda x, y, w: ((y - settings["target"]) ** 2).sum())
    parts = {"follower": copy_leader, "adjoint": lambda x, y, w, v: v}
    problem = zb.Problem(objective, leader_set=zb.Box(np.zeros(3), 9), **parts)
    for settings["target"] in (2.0, 2.5):
        found = implicit_of(problem).gradient(x, problem.scenarios.whole)
        np.testing.assert_allclose(found, 2 * (x - settings["target"]))


@pytest.mark.filterwarnings("ignore:Numba cannot compile")
def test_what_cannot_be_traced_is_named():
    problem = market(objective=lambda x, y, w: scipy.special.erf(y).sum())
    assert (
        "objective cannot be traced (it calls erf)" in implicit_of(problem).model.why_no_gradients
    )
    assert not implicit_of(
        market(mapping=None, follower=copy_leader, follower_set=None)
    ).model.has_gradients


def test_a_gradient_is_charged_as_one_more_solve():
    problem, x = market(), np.array([2.0])
    implicit, batch = implicit_of(problem), problem.scenarios.batch(np.random.default_rng(0), 8)
    implicit.values(x[None], batch)
    implicit.gradient(x, batch)
    assert (implicit.work.solves, implicit.work.gradients) == (16, 8)
    implicit.gradient(x + 1, batch)
    assert (implicit.work.solves, implicit.work.gradients) == (32, 16)


@pytest.mark.parametrize("size", [2, 3000])
def test_single_stage_scenarios_each_get_their_own_gradient(size):
    """The followers answer y = x / mean(w), so the gradient of w y'y is 2 w x / mean(w)^2."""
    box, x = zb.Box(np.zeros(3), 9), np.array([1.0, 2, 3])
    problem = zb.Problem(
        lambda x, y, w: w[0] * (y @ y), lambda x, y, w: w[0] * y - x, box, box, uniform(1), 1
    )
    batch = problem.scenarios.batch(np.random.default_rng(0), size)
    expected = 2 * batch.rows * x / batch.rows.mean() ** 2
    np.testing.assert_allclose(implicit_of(problem).gradients(x, batch), expected, rtol=1e-7)
