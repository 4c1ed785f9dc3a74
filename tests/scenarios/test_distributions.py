import pickle

import numpy as np
import pytest
from scipy import stats

from zsolbench.scenarios.sources import as_scenarios


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


KDE = stats.gaussian_kde([[1.0, 2, 4], [0, 3, 1]], weights=[1, 1, 2])
FAR_MODES = stats.Mixture([stats.Normal(mu=0, sigma=1), stats.Normal(mu=40, sigma=1)])


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norminvgauss(2, 1, 40, 5),
        Ramp(a=0, b=1),
        stats.betabinom(20, 2, 3),
        stats.skellam(9, 4),
        stats.vonmises(4, loc=3),
    ],
)
def test_a_tabulated_inverse_equals_scipys_root_finding(distribution):
    u = np.array([0.001, 0.21, 0.52, 0.93, 0.999])
    scenarios = pickle.loads(pickle.dumps(as_scenarios(distribution)))
    np.testing.assert_allclose(scenarios.quantile(u[:, None])[:, 0], distribution.ppf(u), rtol=1e-6)


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        (KDE, [2.75, 1.25]),
        (stats.random_correlation([0.5, 1.5]), [1, 0, 0, 1]),
        (FAR_MODES, [20]),
        (stats.multivariate_t([2], [[1]], df=9), [2]),
        (stats.wishart(3, np.eye(2)), [3, 0, 0, 3]),
        (stats.normal_inverse_gamma(1, 1, 5, 8), [1, 2]),
        (stats.levy_stable(1.9, 0, 3, 0.1), [3]),
        (stats.betabinom([10, 20], 1, 1), [5, 10]),
        ([stats.uniform(), stats.multinomial(4, [0.25, 0.75])], [0.5, 1, 3]),
        ([stats.multivariate_normal([1, 2]), KDE], [1, 2, 2.75, 1.25]),
    ],
)
def test_any_scipy_distribution_has_its_mean(source, mean):
    scenarios, rng = as_scenarios(source), np.random.default_rng(0)
    rows = scenarios.batch(rng, 2**14).rows
    np.testing.assert_allclose(rows.mean(axis=0), mean, rtol=0.02, atol=0.05)
    assert scenarios.sample(rng, 1).shape == (1, len(mean))


def test_a_density_estimate_has_the_spread_of_its_own_draws():
    rows = as_scenarios(KDE).batch(np.random.default_rng(0), 2**14).rows
    np.testing.assert_allclose(np.cov(rows.T), np.cov(KDE.resample(10**5, seed=0)), atol=0.05)


@pytest.mark.parametrize("source", [stats.gamma, stats.norminvgauss, stats.norminvgauss(1, 5)])
def test_missing_or_impossible_parameters_are_named(source):
    with pytest.raises(ValueError, match="parameters"):
        as_scenarios(source)


@pytest.mark.parametrize("place", [-1e6, 1e6])
@pytest.mark.parametrize("weight", [5e-6, 1e-3])
def test_a_rare_and_distant_mode_is_kept(place, weight):
    modes = [stats.Normal(mu=1, sigma=1), stats.Normal(mu=place, sigma=1e3)]
    scenarios = as_scenarios(stats.Mixture(modes, weights=[1 - weight, weight]))
    draws = scenarios.sample(np.random.default_rng(0), int(20 / weight))
    assert 8 <= (np.abs(draws) > 100).sum() <= 35
