"""The race on the suite that no method was designed on."""

from collections.abc import Iterator

from experiments.measures.field import TOLERANCES
from experiments.outputs.gaps import GAPS, noisy_problems, ratios_to_first
from experiments.outputs.suite import (
    SOLVED,
    League,
    ending_columns,
    endings_note,
    leagues,
    solved_rows,
)
from zsolbench.benchmark.ranking import ranking
from zsolbench.benchmark.report.estimates import estimates, named, number
from zsolbench.benchmark.report.tables import Table
from zsolbench.study.rows import Cell, Row, as_frame, listed


def _rows(league: League) -> Iterator[Row]:
    """At each tolerance, the best method first."""
    standings = league.standings
    # Without noise, baselines are stopped once solved. Under constraints, a violation can pay.
    noisy = [] if league.name == "constraints" else noisy_problems(standings)
    ratios = ratios_to_first(standings, noisy)
    for tolerance in TOLERANCES:
        costs = standings.costs_to_solve(tolerance)
        rows = {r["method"]: r for r in solved_rows(league.title(tolerance), standings, costs)}
        ranked = ranking(standings, tolerance)
        for method, p_value in zip(ranked.method, ranked.p_value, strict=True):
            yield rows[method] | {"p_value": p_value} | named("gap_ratio", ratios[method])


def table(unseen: list[Cell]) -> Table:
    rows = (row for cell in unseen for league in leagues(cell) for row in _rows(league))
    data, settings = as_frame("unseen", rows), unseen[0]["settings"]
    note = (
        f"Instances solved in {settings['budget']:,} follower solves, averaged over runs, with a "
        f"bootstrap interval over families; the best method comes first. {SOLVED} The p-value is "
        "that of a paired test against the best, over families, with Holm's correction over all "
        "pairs. The ratio of gaps is a geometric mean over the families of noisy instances, with "
        f"Student's interval; above 1, auto is ahead. {GAPS} {endings_note(settings)}"
    )
    more = {
        "of": data.instances,
        "p-value": [number(value, 2) for value in data.p_value],
        "gap over auto's": estimates(data, "gap_ratio"),
    }
    return listed("The race on the unseen suite", note, data, "solved", more | ending_columns(data))
