"""Batches against exact moments, and what `task` offers of them."""

import numpy as np
import pytest
import scipy.stats as st
from hypothesis import given
from hypothesis import strategies as strategy

import zsolbench as zb
from tests.models import direct
from zsolbench.sample_average.batches import search_batch
from zsolbench.scenarios.sources import as_scenarios

CUBE = as_scenarios([st.uniform()] * 3)


@given(strategy.integers(1, 300), strategy.booleans())
def test_every_axis_is_stratified_at_any_size(half, antithetic):
    rng, size = np.random.default_rng(half), 2 * half
    for rows in (CUBE.draws(rng, size, antithetic=antithetic), search_batch(CUBE, rng, size).rows):
        assert (np.arange(size) == np.sort((size * rows).astype(int), axis=0).T).all()


@pytest.mark.parametrize("law", [st.lognorm(0.6), st.expon(), st.gamma(2), st.lomax(5)])
def test_centring_makes_the_mean_of_skewed_noise_far_more_accurate(law):
    rng, scenarios = np.random.default_rng(0), as_scenarios(law)
    plain = [scenarios.draws(rng, 64).mean() - law.mean() for _ in range(200)]
    centred = search_batch(scenarios, rng, 64).rows.mean() - law.mean()
    assert abs(centred) < np.sqrt(np.mean(np.square(plain))) / 4


def test_equal_scenarios_are_merged_and_more_are_drawn():
    scenarios = as_scenarios([st.binom(40, 0.02)] * 4)
    rows, weights, exact = search_batch(scenarios, np.random.default_rng(0), 256)
    assert not exact and len(np.unique(rows, axis=0)) == len(rows) <= 256
    assert weights.min() < 1 / 256
    np.testing.assert_allclose(weights @ rows, 0.8, rtol=0.01)


def test_a_task_offers_the_batches_of_auto():
    tasks = []
    for law in (st.bernoulli(1e-3), st.lognorm(0.5)):
        zb.solve(direct(np.sum, zb.Box(0, 1), scenarios=law), tasks.append, score=False)
    rows, weights = tasks[0].batch(8)
    assert (rows.ravel().tolist(), weights.tolist()) == ([0, 1], pytest.approx([0.999, 0.001]))
    np.testing.assert_array_equal(tasks[0].observed[0], rows)
    rows, weights = tasks[1].batch(256)
    assert weights @ rows[:, 0] == pytest.approx(st.lognorm(0.5).mean(), rel=3e-4)


@pytest.mark.parametrize("size", [1, 2, 8, 65])
def test_each_seed_has_a_sample_of_its_own(size):
    seeds = as_scenarios(st.randint(0, 2**31))
    rows = [search_batch(seeds, np.random.default_rng(k), size).rows for k in range(5)]
    assert np.unique(rows).size == 5 * size


@pytest.mark.parametrize("law", [st.lognorm(0.6), st.expon(), st.gamma(2), st.beta(2, 5)])
@pytest.mark.parametrize("size", [16, 256])
def test_the_random_shift_costs_no_accuracy(law, size):
    edges = st.norm.ppf(np.linspace(0, 1, size + 1))
    centres = law.ppf(st.norm.cdf(st.truncnorm.mean(edges[:-1], edges[1:])))
    rng, scenarios = np.random.default_rng(0), as_scenarios(law)
    errors = [search_batch(scenarios, rng, size).rows.mean() - law.mean() for _ in range(100)]
    assert np.sqrt(np.mean(np.square(errors))) < 1.1 * abs(centres.mean() - law.mean())
