"""The tables of the published races, on records whose outcome is known by hand."""

import numpy as np
import pytest

from experiments.measures.dimension import family
from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, WITH_CONSTRAINTS
from experiments.outputs import leaderboard, profiles, suite
from experiments.workflow import archives, settings
from tests.typeset import dropped
from zsolbench.methods.registry import METHODS, find_method
from zsolbench.problems.suites import SUITES

FIELD = LEAGUES["values"] | PAPERS_CONSTANTS | LEAGUES["gradients"]
LAST_GAPS = {("a", "auto"): 1e-6, ("b", "auto"): 1e-3, ("a", "cma"): 4e-6, ("b", "cma"): 1e-5}


def record(problem, method, run):
    gaps = [1, LAST_GAPS.get((problem, method), 0.5)]
    is_skipped = problem == "b" and method == "implicit-gradient"
    return {
        "problem": problem, "method": method, "run": run, "optimum": 0, "x": [0],
        "status": "skipped" if is_skipped else "ok", "stochastic": True, "constrained": False,
        "ended_by": "time_limit" if (problem, method) == ("b", "cma") else "budget",
        "curve": {"nfev": [0, 9], "seconds": [0, 1], "gap": gaps, "objective": gaps},
    }  # fmt: skip


RUNS = [record(problem, method, run) for problem in "ab" for method in FIELD for run in range(2)]
CELLS = [{"case": "open", "settings": {"budget": 9, "time_limit": 1}, "runs": RUNS}]


def test_the_published_methods_are_in_a_league_with_valid_options():
    assert {entrant.method for entrant in FIELD.values()} == set(METHODS) - {
        "saa-nlp",
        "kornowski-shamir",
    }
    for label, entrant in FIELD.items():
        find_method(entrant.method).options.parse(entrant.options, label)
    for label, entrant in WITH_CONSTRAINTS.items():
        find_method(entrant.method).options.parse(entrant.options, label)


def test_counts_losses_and_time_limits():
    rows = suite.table(leaderboard=CELLS).data.set_index(["case", "method"])
    values = rows.loc["open, values, 2 instances (too few families to test)"]
    assert list(values["solved_0.0001"][["auto", "cma", "spsa"]]) == [0.5, 1, 0]
    assert (values.timed["cma"], values.timed_share["cma"], values.timed["auto"]) == (2, 0.5, 0)
    assert set(rows.filter(like="gradients, ", axis=0).instances) == {1}
    losses = suite.exceptions(leaderboard=CELLS).data
    assert losses[["case", "quantity", "method"]].to_numpy().tolist() == [
        ["open, values, tolerance 0.0001", "b", "cma"]
    ]


def test_leads_in_digits():
    best = leaderboard.gap_leads(CELLS).data.iloc[0]
    assert best.method == "cma"
    assert [best.value, best.untimed_value] == pytest.approx(np.log10([1 / 5, 4]))
    (loss,) = leaderboard.gap_exceptions(CELLS).data.itertuples()
    assert (loss.quantity, loss.method, loss.value) == ("b", "cma", pytest.approx(2))


def test_figures_show_the_whole_field():
    named = [
        label.get_text() for ax in leaderboard.figure(CELLS).axes for label in ax.get_yticklabels()
    ]
    assert sorted(named) == sorted(FIELD) and named[0] == "cma"


@pytest.mark.parametrize("draw", [profiles.data_profile, profiles.performance_profile])
def test_a_profile_is_one_panel_with_an_interval_for_each_curve(draw):
    (ax,) = draw(CELLS).axes
    assert 0 < len(ax.collections) == len(ax.get_lines()) <= 6


def test_a_race_is_ranked_by_score_and_sets_gaps_against_autos():
    table = suite.table(unseen=CELLS)
    values = table.data[table.data.case.str.contains("values")].set_index("method")
    assert list(values.index[:2]) == ["cma", "auto"]
    assert list(values.value[:2]) == pytest.approx([1 / 12, (1 + 3 / 4) / 2 / 12])
    assert values.digits_behind["cma"] == pytest.approx(np.log10(4 * 0.01) / 2)
    assert values.p_value["spsa"] >= 0.5  # two families can show nothing
    assert "2 (50.0%)" in table.markdown() and dropped(table.data, table.markdown()) == []


def test_the_black_box_table_counts_by_kind_on_each_problems_budget():
    names = {"a": "exact-a", "b": "rounded-b"}
    runs = [
        run | {"problem": names[run["problem"]], "own_budget": 9}
        for run in RUNS
        if run["method"] not in LEAGUES["gradients"]
    ]
    runs[0] = runs[0] | {"status": "failed", "message": "time-out: over the limit of 1 s"}
    table = suite.black_box([{"case": "", "settings": {"time_limit": 1}, "runs": runs}])
    rows = table.data.assign(case=table.data.case.str.split(",").str[0])
    rows = rows.set_index(["case", "method"])
    auto = rows.xs("auto", level="method")
    assert auto["solved_0.01"].to_dict() == {"all": 0.75, "exact": 0.5, "rounded": 1}
    assert auto.timed_share.to_dict() == {"all": 0.25, "exact": 0.5, "rounded": 0}
    assert rows.digits_behind["rounded", "cma"] == pytest.approx(-2)
    assert rows["solved_0.1"]["all", "spsa"] == 0 < rows["solved_0.1_high"]["all", "spsa"]
    assert dropped(table.data, table.markdown()) == []


def raced_suites(experiment, quick=False):
    jobs = settings.jobs(experiment, settings.Overrides(quick=quick))
    return {cell.settings["suite"] for job in jobs for cell in job.cells}


def test_the_archived_races_hold_every_suites_instances_once():
    names = [name for race in archives.RACES for name in raced_suites(race)]
    raced = [repr(instance) for name in names for instance in SUITES[name]]
    assert sorted(raced) == sorted({repr(each) for suite in SUITES.values() for each in suite})


def test_no_quick_race_touches_the_unseen_suite():
    assert raced_suites("unseen") == {"unseen"}
    assert all("unseen" not in raced_suites(race, quick=True) for race in archives.RACES)


@pytest.mark.parametrize("name", ["smooth", "kinked"])
def test_the_families_gaps_match_quadrature(name):
    problem, x = family(name, 5), np.random.default_rng(0).uniform(-1, 1, 5)
    nodes = np.linspace(-1, 1, 2001)[1::2, None]
    costs = [problem.objective(x, np.maximum(-problem.mapping(x, 0 * x, w), 0), w) for w in nodes]
    assert np.mean(costs) == pytest.approx(problem.optimum.fun + problem.optimum.gap(x), abs=1e-5)
