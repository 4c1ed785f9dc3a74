"""The plain two-batch method, beside its original and beside the shared plan."""

import dataclasses
import runpy

import numpy as np
import pytest
import scipy.stats

import zsolbench as zb
from tests.methods.baselines.test_baselines import python_problem

NOISE = [scipy.stats.lognorm(0.8), scipy.stats.gamma(2)]
MEANS = np.array([part.mean() for part in NOISE])
SKEWED = zb.Problem(
    zb.Interpreted(lambda x, y, w: y @ y),
    follower=zb.Interpreted(lambda x, w: x - w),
    leader_set=zb.Box([0, -1], 8),
    scenarios=NOISE,
)


def solve(problem, method="two-batch-cobyqa", budget=1000, rng=0):
    return zb.solve(problem, method, budget=budget, rng=rng, score=False)


@pytest.mark.parametrize("seed", range(3))
def test_it_ends_where_the_original_does(outside_data, seed):
    original = runpy.run_path(str(outside_data("problems/two_batch.py")))["two_batch_cobyqa"]
    ours, theirs = solve(SKEWED, rng=seed), solve(SKEWED, original(NOISE), rng=seed)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-5)
    assert ours.nfev <= 1000


def test_its_two_batches_have_the_stated_sizes():
    # 250 solves for 45 values allow 4 scenarios, and 750 to 1000 for 12 values allow 64.
    assert solve(SKEWED).upper_samples == 4 + 64


def test_the_shared_plan_is_at_least_as_good_under_skewed_noise():
    def mean_log_gap(method):
        ends = np.array([solve(SKEWED, method, rng=seed).x for seed in range(5)])
        return np.log(np.sum((ends - MEANS) ** 2, axis=1)).mean()

    assert mean_log_gap("scipy-cobyqa") < mean_log_gap("two-batch-cobyqa") < np.log(0.05)


def test_a_fixed_variable_and_a_sampler():
    region = zb.Box([0, 1], [2, 1])
    problem = python_problem(lambda y: (y[0] - 0.7) ** 2, region, lambda rng, n: np.zeros((n, 1)))
    np.testing.assert_allclose(solve(problem, budget=200).x, [0.7, 1], atol=1e-4)


def test_it_declines_what_the_original_cannot_take():
    with pytest.raises(ValueError, match="finite bounds"):
        solve(dataclasses.replace(SKEWED, leader_set=zb.Box([0, 0], np.inf)))
    with pytest.raises(ValueError, match="cannot handle constraints"):
        solve(dataclasses.replace(SKEWED, constraints=zb.Interpreted(lambda x, y, w: y[0])))
