"""Discrete distributions with a small support are listed in full."""

import numpy as np
import pytest
import scipy.stats as st

import zsolbench as zb
from tests.models import copy_leader
from zsolbench.scenarios.sources import as_scenarios

LISTED = st.rv_discrete(values=([-1.5, 0.25, 40], [0.5, 0.499, 0.001]))


@pytest.mark.parametrize(
    "law",
    [
        st.bernoulli(2e-7),
        st.binom(60, 0.3, loc=-4),
        st.poisson(3),
        st.poisson([0.5, 2]),
        st.skellam(3, 2),
        st.randint(5, 9),
        LISTED,
        LISTED(loc=2),
    ],
)
def test_the_moments_are_those_of_the_law(law):
    rows, weights, exact = as_scenarios(law).whole
    assert exact
    np.testing.assert_allclose(weights @ rows, law.mean(), rtol=1e-9)
    np.testing.assert_allclose(weights @ (rows - weights @ rows) ** 2, law.var(), rtol=1e-8)


def test_independent_parts_are_combined():
    rows, weights, _ = as_scenarios([st.bernoulli(0.1), st.binom(2, 0.5)]).whole
    assert len(rows) == 6 and weights @ (rows[:, 0] * rows[:, 1] ** 2) == pytest.approx(0.15)


@pytest.mark.parametrize(
    "law", [st.zipf(1.5), st.randint(0, 10**6), [st.bernoulli(0.5)] * 80, st.norm()]
)
def test_a_large_support_is_sampled(law):
    assert as_scenarios(law).whole is None


def test_a_rare_outcome_beside_continuous_noise_is_known():
    mixed = as_scenarios([st.norm(), st.bernoulli(1e-5)])
    assert mixed.whole is None and mixed.least_probability == pytest.approx(1e-5)


def test_a_rare_outcome_is_scored_exactly_and_respond_still_samples():
    cost = zb.Interpreted(lambda x, y, w: y[0] + 1e6 * w[0])
    problem = zb.Problem(cost, None, zb.Box(0, 1), None, st.bernoulli(1e-6), follower=copy_leader)
    assert zb.evaluate(problem, [1], rng=0).mean == pytest.approx(2)
    assert len(zb.respond(problem, [1], rng=0).y) == 32
