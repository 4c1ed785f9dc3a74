"""The tables of the published races, on records whose outcome is known by hand."""

import numpy as np
import pytest

from experiments.measures.dimension import family
from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, WITH_CONSTRAINTS
from experiments.outputs import leaderboard, suite
from zsolbench.methods.registry import METHODS, find_method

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
    fine = rows.loc["open tolerance=0.0001"]
    assert (fine.value["auto"], fine.value["cma"], fine.value["spsa"]) == (1, 2, 0)
    assert (fine.timed["cma"], fine.timed_unsolved["cma"]) == (2, 0)
    assert set(rows.loc["open tolerance=0.01 with gradients"].instances) == {1}
    losses = suite.exceptions(leaderboard=CELLS).data
    assert losses[["case", "quantity", "method"]].to_numpy().tolist() == [
        ["open tolerance=0.0001", "b", "cma"]
    ]


def test_gap_ratios():
    best = leaderboard.gap_ratios(CELLS).data.iloc[0]
    assert (best.method, best.value, best.untimed_value) == (
        "cma",
        pytest.approx(5),
        pytest.approx(0.25),
    )
    (loss,) = leaderboard.gap_exceptions(CELLS).data.itertuples()
    assert (loss.quantity, loss.method, loss.value) == ("b", "cma", pytest.approx(100))


def test_figures_show_the_whole_field():
    named = [
        label.get_text() for ax in leaderboard.figure(CELLS).axes for label in ax.get_yticklabels()
    ]
    assert sorted(named) == sorted(FIELD) and named[0] == "cma"
    assert len(suite.data_profile(CELLS).axes[0].get_lines()) == len(FIELD) - 3


@pytest.mark.parametrize("name", ["smooth", "kinked"])
def test_the_families_gaps_match_quadrature(name):
    problem, x = family(name, 5), np.random.default_rng(0).uniform(-1, 1, 5)
    nodes = np.linspace(-1, 1, 2001)[1::2, None]
    costs = [problem.objective(x, np.maximum(-problem.mapping(x, 0 * x, w), 0), w) for w in nodes]
    assert np.mean(costs) == pytest.approx(problem.optimum.fun + problem.optimum.gap(x), abs=1e-5)
