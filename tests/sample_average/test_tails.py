import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from zsolbench.sample_average.tails import cvar, order_statistic, smoothed_quantile

SIZE = 2**16
GRID = (np.arange(SIZE) + 0.5) / SIZE
EQUAL = np.full(SIZE, 1 / SIZE)


@given(st.integers(0, 1000), st.integers(1, 30), st.floats(0.001, 0.999))
def test_cvar_is_the_least_value_of_rockafellar_and_uryasevs_function(seed, size, tail):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(-5, 5, size).astype(float), rng.dirichlet(np.ones(size))
    found = cvar(values, weights, tail)
    least = min(t + weights @ np.maximum(values - t, 0) / tail for t in values)
    assert found.value == pytest.approx(least, abs=1e-9)
    assert found.shares @ values == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("tail, failing", [(0.05, 10), (0.0549, 10), (0.055, 11), (0.004, 0)])
def test_the_order_statistic_lets_just_the_allowed_rows_fail(tail, failing):
    values = np.random.default_rng(0).normal(size=200)
    found = order_statistic(values, np.full(200, 1 / 200), tail).value
    assert found == pytest.approx(np.sort(values)[-1 - failing], abs=1e-5)
    assert (values > found).sum() == failing


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.lognorm(0.5)])
@pytest.mark.parametrize("tail", [0.1, 0.01, 0.001])
def test_the_smoothed_quantile_has_little_bias(law, tail):
    found = smoothed_quantile(law.ppf(GRID), EQUAL, tail)
    assert found.value == pytest.approx(law.isf(tail), rel=1e-3)


def test_values_that_are_cut_off_at_zero_are_extrapolated():
    values = stats.norm.ppf(GRID) - stats.norm.isf(0.05) - 0.05
    assert smoothed_quantile(values.clip(0), EQUAL, 0.05).value == pytest.approx(-0.05, abs=1e-3)


def test_influences_spread_as_the_quantiles_error_does():
    error = np.sqrt(0.1 * 0.9) / stats.norm.pdf(stats.norm.isf(0.1))
    found = smoothed_quantile(stats.norm.ppf(GRID), EQUAL, 0.1)
    assert found.influences.std() == pytest.approx(error, rel=0.1)
