import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import BEST_COST, BEST_X, SHARE, copy_leader, market
from zsolbench.benchmark.profiles import cost_to_solve, performance_ratios
from zsolbench.benchmark.ranking import profile
from zsolbench.intervals import gap_interval, mean_interval, slope_interval
from zsolbench.scenarios.sobol import scrambled_sobol


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("runs", [2, 5, 20])
@pytest.mark.parametrize(
    "shape", [scipy.stats.chi2(1), scipy.stats.expon(), scipy.stats.ncx2(1, 20)]
)
def test_gap_intervals_hold_their_coverage_above_zero(shape, runs):
    intervals = [gap_interval(gaps)[1:] for gaps in 1e-6 * shape.rvs((2000, runs), random_state=0)]
    assert 0.93 <= coverage(intervals, 1e-6 * shape.mean()) <= 0.98
    assert 0 < np.min(intervals) < np.max(intervals) < 1


@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=20))
def test_intervals_hold_their_mean(values):
    for mean, low, high in (gap_interval(values), mean_interval(values)):
        assert low - 1e-9 <= mean <= high + 1e-9


def test_a_planted_slope():
    x = np.tile(np.geomspace(1, 100, 9), (30, 1))
    slope = slope_interval(x, x**-1.5 * np.random.default_rng(0).exponential(size=x.shape))
    assert slope.low < -1.5 < slope.high < slope.low + 0.3


def test_profiles_by_hand():
    assert cost_to_solve([0, 10, 20, 30], [1, 0.01, 0.5, 0.01], 0.1) == 30
    assert cost_to_solve([0, 10], [1, np.nan], 0.1) == np.inf
    costs = np.array([[[10.0], [np.inf]], [[40.0], [np.inf]]])
    np.testing.assert_array_equal(performance_ratios(costs).ravel(), [1, np.inf, 4, np.inf])
    np.testing.assert_array_equal(profile(costs[1], np.array([39, 40]), ["a", "b"]).mean, [0, 0.5])


def test_scrambled_points_are_stratified_and_each_is_uniform():
    rng = np.random.default_rng(0)
    points = scrambled_sobol(rng, 64, 5)
    assert all(sorted((64 * column).astype(int)) == list(range(64)) for column in points.T)
    assert len({tuple(cell) for cell in (8 * points[:, :2]).astype(int)}) == 64
    assert (
        scipy.stats.kstest(
            [scrambled_sobol(rng, 8, 2)[3, 1] for _ in range(2000)], "uniform"
        ).pvalue
        > 0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("quasi_random", [True, False])
def test_coverage_of_evaluate_and_certify(stages, quasi_random):
    problem, gap = (
        market(stages=stages, affine_in_scenario=True),
        (SHARE + 0.05) * (2 - BEST_X) ** 2,
    )
    found = [
        zb.evaluate(problem, 2, seed, samples=512, quasi_random=quasi_random)
        for seed in range(1000)
    ]
    assert 0.93 <= coverage([(e.low, e.high) for e in found], BEST_COST + gap) < 1
    bounds = [
        zb.certify(problem, 2, seed, samples=32, quasi_random=quasi_random) for seed in range(40)
    ]
    assert sum(gap <= bound.high < 1.2 * gap for bound in bounds) >= 35
    assert "solved globally" in bounds[0].note and ("approximate" in bounds[0].note) == (
        stages == 1
    )


def test_coverage_with_a_skewed_cost():
    demand = scipy.stats.lognorm(1)
    problem = zb.Problem(
        lambda x, y, w: w[0], leader_set=zb.Box(0, 1), scenarios=demand, follower=copy_leader
    )
    found = [zb.evaluate(problem, 0, seed) for seed in range(300)]
    assert coverage([(e.low, e.high) for e in found], demand.mean()) >= 0.92


def test_certify_finds_the_better_minimum():
    assert zb.certify(zb.problems.get("ex9.2.5"), [3], rng=0).high == pytest.approx(4, abs=1e-6)


def test_a_difference_on_common_scenarios():
    saving = zb.evaluate(market(), 2, rng=0, relative_to=BEST_X)
    assert saving.mean == pytest.approx((SHARE + 0.05) * (2 - BEST_X) ** 2, abs=1e-4)
