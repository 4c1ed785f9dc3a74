"""The rules by which runs are judged."""

import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import zsolbench as zb
from tests.models import ROOT
from zsolbench.benchmark.trials import WORK_COUNTS, Entrant, run_seed, run_trial
from zsolbench.intervals import exact_share_interval, gap_interval, median_interval

SHIFT = zb.Interpreted(lambda x, w: x + w.sum())


def problem(cost, optimum=None, **more):
    objective = zb.Interpreted(lambda x, y, w: cost(y[0]))
    return zb.Problem(objective, leader_set=zb.Box(-2, 2), follower=SHIFT, optimum=optimum, **more)


def visits(*points):
    def method(task):
        for x in points:
            task.objective([-1.5], task.sample(1))
            task.recommend([x])

    return method


def race(model, methods, runs=1):
    return zb.compare(model, methods, runs, 100, 0, workers=1, time_limit=None)


@pytest.mark.parametrize("offset", [0, 1e7, -1e11])
def test_no_offset_solves_a_problem(offset):
    model = problem(lambda y: (y - 1) ** 2 + offset, zb.Optimum(offset))
    costs = race(model, {"idle": visits(0), "exact": visits(1)}).costs_to_solve(1e-4)
    assert costs.ravel().tolist() == [np.inf, 1]


@pytest.mark.parametrize("optimum", [zb.Optimum(0), None])
@pytest.mark.parametrize("x0", [-2, 1.001])
def test_the_problems_own_start_sets_one_target(optimum, x0):
    model = problem(lambda y: (y - 1) ** 2, optimum, leader_start=[0.5])  # so the target is 0.0025
    ends = {"exact": 1, "near": 1.04, "far": 1.06}
    for own in ({}, {"x0": [x0]}):
        costs = race(model, {name: (visits(x), own) for name, x in ends.items()}).costs_to_solve(
            1e-2
        )
        assert np.isfinite(costs).ravel().tolist() == [True, True, False]


def test_no_target_is_finer_than_the_reference():
    model = problem(lambda y: (y - 1) ** 2, zb.Optimum(-0.004, precision=0.005))
    assert race(model, [visits(0.5, 1)]).costs_to_solve(1e-6).item() == 2


def test_sampled_gaps_of_an_exact_answer_do_not_exclude_zero():
    model = problem(lambda y: y**2, zb.Optimum(1), scenarios=lambda rng, n: rng.normal(size=n))
    row = race(model, [visits(0)], runs=10).summary().iloc[0]
    assert row.gap_low < 0 < row.gap_high
    samples = np.random.default_rng(0).normal(size=(500, 10))
    assert np.mean([gap_interval(gaps).low <= 0 for gaps in samples]) > 0.95


def test_a_known_minimiser_cancels_the_noise_of_the_score():
    noise = {"scenarios": lambda rng, n: rng.normal(size=n)}
    model = problem(lambda y: y**2, zb.Optimum(1, [0]), **noise)
    assert race(model, [visits(0)]).records[0]["gap"] == 0


@pytest.mark.parametrize("optimum", [zb.Optimum(0), None])
def test_a_curve_may_pass_through_undefined_points(optimum):
    model = problem(lambda y: (y - 1) ** 2 if abs(y) > 0.1 else np.nan, optimum)
    methods = {"back": visits(0.5, 1, 0.05, 1), "short": visits(0.5), "lost": visits(1, 0)}
    comparison = race(model, methods)
    assert comparison.costs_to_solve(1e-2).ravel().tolist() == [4, np.inf, np.inf]
    assert list(comparison.summary().status) == ["ok", "ok", "failed"]
    assert len(comparison.plot_convergence(ax=Figure().subplots()).get_lines()) == 3


def noisy_wells(noise):
    def cost(x, y, w):
        return min((x[0] - 1) ** 2, (x[0] + 1) ** 2 + 0.5) + noise * (x[0] + 3) * w.sum()

    scenarios = (lambda rng, n: rng.normal(size=n)) if noise else None
    return zb.Problem(
        zb.Interpreted(cost), leader_set=zb.Box(-2, 2), follower=SHIFT, scenarios=scenarios
    )


@pytest.mark.parametrize("noise", [0, 0.3])
def test_an_unknown_optimum_is_the_best_value_of_all_runs(noise):
    methods = {"local": visits(-1), "lucky": lambda task: [1 if task.rng.random() < 0.4 else -0.5]}
    comparison = race(noisy_wells(noise), methods, 10)
    runs = comparison.to_frame().query("method == 'lucky'")
    hits = np.mean([x == [1] for x in runs.x])
    solved = comparison.ranking(1e-4).set_index("method").solved
    assert solved["local"] == 0 and 0.2 <= solved["lucky"] == hits < 1
    row = comparison.summary().iloc[0]  # the interval still holds the error of the score
    assert row.objective_low <= 0.5 <= row.objective_high


def test_costs_on_different_scenarios_give_no_best_value():
    records = race(noisy_wells(0.3), [visits(1)], 3).records
    older = [{key: r[key] for key in r.keys() - {"common_scenarios"}} for r in records]
    lucky = np.array(records[0]["curve"]["objective"]) - 5
    older[0]["curve"] = records[0]["curve"] | {"objective": lucky}
    assert np.isfinite(zb.Comparison(older, 100).costs_to_solve(1e-2)).all()
    with pytest.raises(ValueError, match="scored on different scenarios"):
        zb.Comparison(older[:1] + records[1:], 100)


def test_each_row_of_the_frame_repeats_its_run():
    methods = {"a": ("zsol-convex", {"step": 0.3, "x0": [2.0]}), "b": "spsa", "c": lambda t: 1 / 0}
    frame = race("cournot", methods, 2).to_frame()
    assert list(frame.status) == ["ok"] * 4 + ["failed"] * 2 and list(frame.run) == [0, 1] * 3
    for row in frame.query("status == 'ok'").itertuples():
        seed = np.random.SeedSequence(row.seed, spawn_key=row.spawn_key)
        again = zb.solve(zb.problems.get(row.problem), row.solver, rng=seed, **row.options)
        assert (again.x.tolist(), again.upper_samples) == (row.x, row.upper_samples)
    assert len(zb.Comparison.load(ROOT / "tests/data/format1").to_frame().dropna(subset="gap")) > 0


def test_stuck_runs_are_shown_beside_the_median():
    def two_wells(y):
        return min((y - 1) ** 2, (y + 1) ** 2 + 0.5)

    comparison = race(
        problem(two_wells, zb.Optimum(0)), [lambda task: [1 if task.rng.random() < 0.7 else -1]], 20
    )
    row, ends = comparison.summary().iloc[0], [record["x"][0] for record in comparison.records]
    assert 0 < row.stuck == ends.count(-1) / 20 and row.stuck_low < 0.3 < row.stuck_high
    assert row.median_gap == 0 < row.gap and "median gap" in comparison.to_markdown()


@pytest.mark.parametrize("runs", [5, 6, 20])
def test_medians_and_shares_hold_their_coverage_when_runs_stick(runs):
    rng = np.random.default_rng(0)
    stuck = rng.random((1000, runs)) < 0.1
    gaps = np.where(stuck, 1, 1e-6 * rng.chisquare(1, stuck.shape))
    median = 1e-6 * scipy.stats.chi2(1).ppf(0.5 / 0.9)
    assert np.mean([low <= median <= high for _, low, high in map(median_interval, gaps)]) > 0.92
    assert np.mean([low <= 0.1 <= high for _, low, high in map(exact_share_interval, stuck)]) > 0.95


def record(method, gaps, **curve):
    steps = np.arange(len(gaps)) * 10
    return {
        "problem": "p", "method": method, "run": 0, "status": "ok", "optimum": 0, "x": [0] * 4,
        "counts_solves": method != "saa-nlp",
        "curve": {"nfev": steps, "seconds": steps / 100, "gap": gaps, "objective": gaps, **curve},
    }  # fmt: skip


def test_a_violating_answer_is_unsolved():
    runs = [
        record("keeps", [1, -1, 0], violation=[0, 1, 0]),
        record("breaks", [1, -1], violation=[0, 1]),
    ]
    assert zb.Comparison(runs, 100).costs_to_solve(1e-2).ravel().tolist() == [20, np.inf]


def test_a_constrained_race_records_violations():
    at_most_half = zb.Interpreted(lambda x, y, w: y[0] - 0.5)
    model = problem(lambda y: (y - 1) ** 2, zb.Optimum(0.25), constraints=at_most_half)
    comparison = race(model, {"cobyqa": ("scipy-cobyqa", {"constraints": True}), "spsa": "spsa"})
    assert list(comparison.summary().status) == ["ok", "skipped"]
    assert comparison.summary().violation[0] < 1e-4 and comparison.costs_to_solve(1e-2)[0] < np.inf


def test_axes_of_work_and_of_time():
    comparison = zb.Comparison([record("a", [1, 0]), record("saa-nlp", [1, 1, 0])], 100)
    expected = {"nfev": [10, np.inf], "simplex": [2, np.inf], "seconds": [0.1, 0.2]}
    for against, costs in expected.items():
        assert comparison.costs_to_solve(0.1, against).ravel().tolist() == costs
        ax = comparison.plot_data_profile(ax=Figure().subplots(), against=against)
        assert len(ax.get_lines()) == np.isfinite(costs).sum()
    with pytest.raises(ValueError, match="unknown axis 'time'"):
        comparison.costs_to_solve(0.1, "time")


@pytest.mark.parametrize("count", WORK_COUNTS)
def test_each_of_the_papers_counts_is_an_axis(count):
    model, options = zb.problems.get("cournot-single-stage"), {"lower": "inexact"}
    comparison = zb.compare(model, [("zsol-convex", options)], 1, 60, 0, workers=1, time_limit=None)
    history = zb.solve(
        model, "zsol-convex", budget=60, rng=run_seed(0, "problem", 0), **options
    ).history
    gaps = np.array([model.optimum.gap(x) for x in history.x])
    tolerance = 1.01 * gaps[-1] / gaps[0]
    expected = getattr(history, count)[np.flatnonzero(gaps > tolerance * gaps[0])[-1] + 1]
    assert comparison.costs_to_solve(tolerance, count).item() == expected > 0
    for plot in (
        comparison.plot_convergence,
        comparison.plot_data_profile,
        comparison.plot_performance_profile,
    ):
        assert (
            plot(ax=Figure().subplots(), against=count)
            .get_xlabel()
            .startswith(count.replace("_", "-level "))
        )
    with pytest.raises(ValueError, match="stored without"):
        zb.Comparison.load(ROOT / "tests/data/format1").costs_to_solve(1e-2, count)


def test_the_referee_ends_restarts_once_the_problem_is_solved():
    model, entrant = zb.problems.get("gauvin"), Entrant("scipy-nelder-mead", {"budget": 1000})
    whole, cut = (
        run_trial(model, entrant._replace(stop_within=share), run_seed(0, "", 0))
        for share in (None, 1e-6)
    )
    assert cut["nfev"] < 100 < whole["nfev"] and cut["gap"] <= 1e-6 * cut["curve"]["gap"][0]
