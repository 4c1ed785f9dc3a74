"""The ranking over a suite, its statistics, and tuning."""

import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.benchmark.toys import HERE, bowl, by_hand, idle
from zsolbench.benchmark import archive
from zsolbench.benchmark.ranking import by_unit, families_of, family, profile
from zsolbench.benchmark.standings import Standings
from zsolbench.intervals import clustered_share_interval, max_t_test
from zsolbench.problems.suites import label
from zsolbench.problems.wide.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore:There are too few")


def simulated(rng, sizes, skills, runs=2):
    """Runs solved by family, and the families' runs. A method suits a whole family or does not."""
    families = np.repeat(np.arange(len(sizes)), sizes)
    ease = rng.normal(size=len(sizes)) + 2 * rng.normal(size=(len(skills), len(sizes)))
    level = (ease + np.c_[skills])[:, families, None]
    return by_unit(level + rng.normal(size=(*level.shape[:2], runs)) > 0, families)


@given(st.integers(2, 4), st.integers(1, 7), st.integers(0, 99))
def test_the_max_t_test_is_its_definition(methods, units, seed):
    scores = np.random.default_rng(seed).integers(0, 5, (methods, units))
    pairs = list(itertools.permutations(range(methods), 2))

    def statistic(a, b, signs):
        differences = scores[a] - scores[b]
        return abs(differences @ signs) / (np.sqrt(differences @ differences) or 1)

    flips = itertools.product((-1, 1), repeat=units)
    largest = np.array([max(statistic(*pair, signs) for pair in pairs) for signs in flips])
    for a, b in pairs:
        expected = np.mean(largest >= statistic(a, b, np.ones(units)) - 1e-9)
        assert max_t_test(scores)[a, b] == pytest.approx(expected)


def test_sampled_flips_agree_with_the_sign_test():
    wins = np.arange(30) < 21
    exact = scipy.stats.binomtest(21, 30).pvalue
    assert max_t_test([wins, ~wins])[0, 1] == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("hits", [0, 3, 10])
def test_families_of_one_give_clopper_and_pearsons_interval(hits):
    exact = scipy.stats.binomtest(hits, 10).proportion_ci()
    found = clustered_share_interval(np.arange(10) < hits, np.ones(10))
    assert found == pytest.approx((hits / 10, *exact), abs=0.01)


SCORES = {
    "even": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.beta(0.3, 3, shape),
    "binary": lambda rng, shape: rng.random(shape) < 0.3,
    "of unequal families": lambda rng, shape: rng.random(shape) * rng.integers(1, 8, shape[1]),
}


@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("shape", [(2, 10), (5, 8), (12, 10)])
def test_equal_methods_are_told_apart_at_most_one_time_in_twenty(kind, shape):
    rng, trials = np.random.default_rng(0), 1000
    alarms = sum(max_t_test(SCORES[kind](rng, shape)).min() <= 0.05 for _ in range(trials))
    assert scipy.stats.binomtest(alarms, trials, 0.05, alternative="greater").pvalue > 0.01


def test_a_better_method_is_told_apart():
    rng, sizes = np.random.default_rng(0), [len(members) for members in FAMILIES.values()]
    draws = (simulated(rng, sizes, [4, 0, 0, 0, 0])[0] for _ in range(30))
    assert np.mean([max_t_test(hits)[0, 1:].min() <= 0.05 for hits in draws]) > 0.9


def archived_values(name, suite):
    stored = archive.unpack(archive.SHIPPED / f"{name}.json.xz")
    labels = {label(*instance) for instance in zb.problems.suites.SUITES[suite]}
    free = [run for run in stored.records if run["problem"] in labels and not run["constrained"]]
    return stored.group_of([run | {"gradients": False} for run in free])[1], stored.terms.budget


def test_most_pairs_differ_on_the_unseen_suite():
    standings = Standings(*archived_values("unseen", "unseen"))
    p_values = max_t_test(by_unit(standings.anytime_scores(), families_of(standings))[0])
    assert np.sum(p_values[np.triu_indices(16, 1)] <= 0.05) > 60


@pytest.mark.parametrize(
    ("name", "suite"), [("unseen", "unseen"), ("leaderboard", "wide-held-out")]
)
def test_a_method_that_never_moves_is_told_from_the_best(name, suite):
    records, budget = archived_values(name, suite)
    unmoved = [
        run | {"method": "idle", "curve": {key: own[:1] for key, own in run["curve"].items()}}
        for run in records
        if run["method"] == "auto"
    ]
    last = zb.Comparison(records + unmoved, budget).ranking().iloc[-1]
    assert last.method == "idle" and last.p_value <= 0.05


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
    # Against half, T = 2 is reached when either group of four problems keeps one sign.
    assert list(table.p_value) == [1, 1, 1 - (7 / 8) ** 2, 2 / 2**8]
    assert comparison.ranking(methods=["never", "fast"]).p_value[1] == 2 / 2**8
    for bad in ({"tolerance": -1}, {"methods": ["quick"]}, {"families": {"9": "a"}}):
        with pytest.raises(ValueError, match=r"tolerance must|unknown"):
            comparison.ranking(**bad)


def test_the_anytime_score_worked_by_hand():
    """The budgets run from 1 to 100, so six of the twelve lie above 10, and two above 50."""
    gaps = {"late": [[0]], "exact": [[1e-9]], "worse": [[7]], "rough": [[1e-2]], "lost": [[np.nan]]}
    table = by_hand(gaps, work={"late": 50}).ranking()
    assert list(table) == ["method", "score", "low", "high", "p_value"]
    expected = {"exact": 1 / 2, "rough": 1 / 4, "late": 1 / 6, "worse": 0, "lost": 0}
    assert dict(zip(table.method, table.score, strict=True)) == pytest.approx(expected)
    assert list(table.method[:3]) == ["exact", "rough", "late"]


def test_the_score_counts_violations_failures_and_the_lower_budget():
    records = by_hand({name: [[0]] for name in ("breaks", "fails", "heavy", "no work")}).records
    for record in records:
        record["curve"]["lower_projections"] = [0, 500 * (record["method"] == "heavy")]
        record["limits"] = {"budget": 100, "lower_budget": 1000, "time_limit": None, "group": None}
    records[0]["curve"]["violation"], records[1]["status"] = [0, 0.1], "failed"
    records[3]["counts_solves"] = False
    table = zb.Comparison(records, 100).ranking()
    assert list(table.method) == ["heavy", "breaks", "fails", "no work"]
    np.testing.assert_allclose(table.score, [1 / 6, 1 / 8, 0, np.nan])
    assert zb.Comparison(records, 100).ranking(methods=["no work"]).score.isna().all()


@pytest.mark.parametrize(("shape", "units"), [((5, 9), "families"), ((1, 5), "runs")])
def test_the_output_says_when_no_test_can_succeed(shape, units, tmp_path):
    comparison = by_hand({"a": np.zeros(shape), "b": np.ones(shape)})
    with pytest.warns(UserWarning, match=f"too few {units} .* with 5, .* below 0.0625"):
        assert comparison.ranking().p_value[1] == 0.0625
    assert f"too few {units}" in comparison.save(tmp_path).read_text()


@pytest.mark.filterwarnings("error")
def test_six_families_are_enough():
    assert by_hand({"a": [[0]] * 6, "b": [[1]] * 6}).ranking().p_value[1] <= 0.05


def test_a_profile_ends_at_the_rankings_interval():
    comparison = by_hand({"a": [[0, 1], [0, 0], [1, 1]]})
    band = profile(comparison.costs_to_solve(1e-2)[0], np.array([100.0]), comparison.problems)
    ranked = comparison.ranking(1e-2)[["solved", "low", "high"]]
    np.testing.assert_allclose(np.ravel(band[1:]), ranked.iloc[0])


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
    np.testing.assert_allclose(copied, profile(costs, grid, range(4)))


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


@pytest.mark.parametrize("crash_rate", [0.2, 0.8])
def test_tune_does_not_prefer_a_setting_that_crashes(crash_rate):
    def method(task, risky):
        task.objective(task.x0, task.sample(1))
        if risky and task.rng.random() < crash_rate:
            raise ValueError("diverged")
        return [0.6 if risky else 0.5]

    tuned = zb.tune(method, {"risky": [True, False]}, {"a": bowl()}, 20, budget=9, rng=0, **HERE)
    crashes = sum(record["status"] == "failed" for record in tuned.comparison.records)
    assert tuned.best == {"risky": False} and list(tuned.table.failed) == [0, crashes] != [0, 0]
    assert "too few" not in repr(tuned)
    assert "too few runs" in repr(zb.tune(idle, {"x0": [[0], [1]]}, {"a": bowl()}, **HERE))
