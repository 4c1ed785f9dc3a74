"""The ranking over a suite, its statistics, and tuning."""

import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.benchmark.toys import HERE, bowl, by_hand
from zsolbench.benchmark.profiles import profile
from zsolbench.benchmark.ranking import by_unit, family, p_values
from zsolbench.intervals import clustered_share_interval, sign_flip_test
from zsolbench.problems.suites import label
from zsolbench.problems.wide.families import FAMILIES


def simulated(rng, sizes, skills, runs=2):
    """Runs solved by family, and the families' runs. A method suits a whole family or does not."""
    families = np.repeat(np.arange(len(sizes)), sizes)
    ease = rng.normal(size=len(sizes)) + 2 * rng.normal(size=(len(skills), len(sizes)))
    level = (ease + np.c_[skills])[:, families, None]
    return by_unit(level + rng.normal(size=(*level.shape[:2], runs)) > 0, families)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=8))
def test_the_sign_flips_are_all_counted(differences):
    sums = np.array(list(itertools.product((-1, 1), repeat=len(differences)))) @ differences
    assert sign_flip_test(differences) == pytest.approx(np.mean(abs(sums) >= abs(sum(differences))))


@pytest.mark.parametrize("hits", [0, 3, 10])
def test_families_of_one_give_clopper_and_pearsons_interval(hits):
    exact = scipy.stats.binomtest(hits, 10).proportion_ci()
    found = clustered_share_interval(np.arange(10) < hits, np.ones(10))
    assert found == pytest.approx((hits / 10, *exact), abs=0.01)


@pytest.mark.parametrize("methods", [2, 5])
def test_equal_methods_are_seldom_told_apart_and_unequal_ones_are(methods):
    rng, sizes = np.random.default_rng(0), [len(members) for members in FAMILIES.values()]

    def share_told_apart(lead, trials):
        skills = [lead] + [0] * (methods - 1)
        return np.mean(
            [p_values(simulated(rng, sizes, skills)[0]).min() <= 0.05 for _ in range(trials)]
        )

    assert share_told_apart(0, 400) <= 0.05 and share_told_apart(4, 30) > 0.9


def test_the_interval_covers_when_instances_go_together():
    rng = np.random.default_rng(0)
    draws = (simulated(rng, [6] * 8, [0]) for _ in range(200))
    ends = np.array([clustered_share_interval(hits[0], sizes)[1:] for hits, sizes in draws])
    assert np.mean((ends[:, 0] <= 0.5) & (ends[:, 1] >= 0.5)) >= 0.95


def test_a_ranking_worked_by_hand():
    gaps = {"never": [[1]] * 8, "slow": [[0]] * 8, "half": [[0]] * 4 + [[1]] * 4, "fast": [[0]] * 8}
    comparison = by_hand(gaps, work={"fast": 5})
    table = comparison.ranking(1e-2)
    assert list(table) == ["method", "solved", "low", "high", "p_value"]
    assert list(table.method) == ["fast", "slow", "half", "never"]
    assert list(table.solved) == [1, 1, 0.5, 0]
    assert list(table.p_value) == [1, 1, 4 * 2 / 2**4, 6 * 2 / 2**8]
    assert comparison.ranking(methods=["never", "fast"]).p_value[1] == 2 / 2**8
    for bad in ({"tolerance": -1}, {"methods": ["quick"]}, {"families": {"9": "a"}}):
        with pytest.raises(ValueError, match=r"tolerance must|unknown"):
            comparison.ranking(**bad)


def test_more_instances_of_a_family_are_not_more_evidence():
    labels = [label(*case) for name in ("newsvendor", "bard1") for case in FAMILIES[name]]
    gaps = {"a": [[0]] * len(labels), "b": [[1]] * len(labels)}
    assert by_hand(gaps, labels).ranking().p_value[1] == 0.5
    assert by_hand(gaps).ranking().p_value[1] == 2 / 2 ** len(labels)
    assert by_hand(gaps).ranking(families=dict.fromkeys("012345678", "one")).p_value[1] == 1
    assert all(family(label(*case)) == name for name, cases in FAMILIES.items() for case in cases)


def test_a_profiles_band_does_not_narrow_with_copies_in_a_family():
    costs, grid = np.array([[1.0], [9], [1], [9]]), np.array([5.0])
    copied = profile(np.repeat(costs, 10, axis=0), grid, np.repeat(range(4), 10))
    np.testing.assert_allclose(copied, profile(costs, grid))


def test_on_one_problem_the_runs_are_the_observations():
    assert by_hand({"a": [[0] * 7], "b": [[1] * 7]}).ranking().p_value[1] == 2 / 2**7


def test_tune_finds_the_step_that_works():
    def descent(task, step, iterations=1):
        x, w = task.x0, task.sample(1)
        for _ in range(iterations):
            x = x - step * (task.objective(x + 0.1, w) - task.objective(x - 0.1, w)) / 0.2
            task.recommend(x)

    problems, grid = {"a": bowl(), "b": bowl(-1)}, {"step": [1e-5, 0.3, 0.5, 1e-3]}
    tuned = zb.tune((descent, {"iterations": 9}), grid, problems, budget=40, rng=0, **HERE)
    assert tuned.best == {"iterations": 9, "step": 0.5}  # Newton's step
    assert list(tuned.table.step) == [0.5, 0.3, 1e-3, 1e-5]
    assert (tuned.table.low <= tuned.table.solved).all() and tuned.table.high[2] > 0
    for bad in ({"step": []}, {"step": 0.5}, {"stride": [1]}):
        with pytest.raises(ValueError, match=r"at least one value|unknown option"):
            zb.tune("zsol-convex", bad, problems)
    with pytest.raises(ValueError, match="no run finished"):
        zb.tune(lambda task: 1 / 0, {"x0": [[0]]}, problems, **HERE)
