"""The default solve ends when it has the answer, and not before."""

import numpy as np
import pytest
import scipy.stats as st

import zsolbench as zb
from experiments.benchmarks.models import MODELS
from tests.models import direct, market


@pytest.mark.parametrize("name", ["logit_prices", "crop_subsidies"])
def test_a_small_batch_gives_the_answer_of_scipy(name):
    model = MODELS[name]()
    result = zb.solve(model.problem, rng=0)
    assert result.success and result.upper_samples < 10_000
    assert model.share_missed()(result.x) < 1e-3


def tracking(cost, scenarios, **fields):
    return zb.Problem(
        cost, follower=lambda x, w: x, leader_set=zb.Box(0, 9), scenarios=scenarios, **fields
    )


def test_a_budget_or_a_tolerance_buys_more_and_the_settings_repeat_each():
    problem, truth = tracking(lambda x, y, w: (y[0] - w[0]) ** 2, st.lognorm(0.5)), np.exp(0.125)
    plain = zb.solve(problem, rng=0)
    for asked in ({"budget": 600_000}, {"tolerance": 1e-7}):
        result = zb.solve(problem, rng=0, **asked)
        assert abs(result.x[0] - truth) < abs(plain.x[0] - truth) / 10 < 1e-4
    again = {key: plain.settings[key] for key in ("budget", "tolerance", "sampling_tolerance")}
    assert zb.solve(problem, rng=0, **again).x == plain.x


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_disaster_keeps_the_search_going(seed):
    """It has the probability 2.3e-4, and moves the optimum from 5 to about 3."""
    problem = tracking(
        lambda x, y, w: (y[0] - 5 - w[1]) ** 2 + 17_000 * y[0] * (w[0] > 3.5), [st.norm()] * 2
    )
    best = 5 - 17_000 * st.norm.sf(3.5) / 2
    assert zb.solve(problem, rng=seed).x[0] == pytest.approx(best, abs=0.3)


def test_a_rare_disaster_in_a_single_stage_mapping_does_too():
    problem = zb.Problem(
        lambda x, y, w: (y[0] - 2) ** 2,
        lambda x, y, w: y - x + w[0] + 8000 * (w[0] > 3.5),
        zb.Box(0, 9),
        zb.Box(-99, 99),
        st.norm(),
        stages=1,
    )
    assert zb.solve(problem, rng=0).x[0] == pytest.approx(2 + 8000 * st.norm.sf(3.5), abs=0.2)


def test_neither_a_far_start_nor_an_offset_excuses_a_coarse_answer():
    problem = zb.Problem(
        lambda x, y, w: 1e9 + (y[0] - w[0]) ** 2,
        follower=lambda x, w: x,
        leader_set=zb.Box(0, 1e4),
        scenarios=st.lognorm(1),
    )
    assert zb.solve(problem, rng=0).x[0] == pytest.approx(np.exp(0.5), abs=0.03)


def test_kinks_do_not_spoil_the_hessian():
    problem = zb.problems.get("newsvendor", dim=8, noise="correlated", seed=3)
    gap, result = problem.optimum.gap, zb.solve(problem, rng=0)
    assert result.status == "converged" and gap(result.x) < 1e-4 * gap(problem.start)


@pytest.mark.parametrize("seed", range(4))
def test_the_readmes_model_has_four_decimals_for_any_seed(seed):
    assert zb.solve(market(), rng=seed).x.round(4) == 3.3233


def test_a_long_table_keeps_its_outlier_in_the_search_and_the_bound():
    rows = np.random.default_rng(0).uniform(0, 1, (400_000, 1))
    rows[123] = 2 * len(rows)
    problem = tracking(lambda x, y, w: y[0] ** 2 - 2 * y[0] * w[0], rows)
    assert zb.solve(problem, rng=0, x0=8).x[0] == pytest.approx(rows.mean(), abs=1e-3)
    assert zb.certify(problem, [0.5], rng=0).high == pytest.approx(4, abs=0.01)


def test_a_restart_that_diverges_is_dropped_and_reported():
    problem = direct(
        lambda x: x @ x - 0.1 * (x[0] * x[1]) ** 2 * (x[0] > 3) * (x[1] > 3),
        zb.Box([-9, -9], np.inf),
    )
    results = [zb.solve(problem, x0=[-2, 2], rng=seed) for seed in range(3)]
    assert all(result.success and abs(result.fun) < 1e-9 for result in results)
    assert any("a restart diverged" in result.message for result in results)


def test_a_cost_that_outruns_the_penalty_is_not_unbounded():
    limit = zb.Interpreted(lambda x, y, w: y[0] - 10)
    problem = direct(lambda x: -(x[0] ** 5), zb.Box(0, np.inf), constraints=limit)
    result = zb.solve(problem, x0=1, rng=0)
    assert result.success and result.x[0] == pytest.approx(10)
