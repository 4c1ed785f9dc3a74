"""What the leaderboard adds to a suite's tables: gaps on noisy problems, and one figure."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from experiments.outputs.gaps import log_gaps, noisy_problems, over_families
from experiments.outputs.suite import League, leagues
from zsolbench.benchmark.ranking import ranking
from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.figures import COLOURS, PAGE_WIDTH, journal_figure, legend_below
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import mean_interval
from zsolbench.study.rows import COLUMNS, MISSING, Cell, Row, as_frame, listed, new_row


def _without_constraints(cell: Cell) -> list[League]:
    """Under constraints a small gap can come from a violation, so gaps alone rank nothing."""
    return [league for league in leagues(cell) if league.name != "constraints"]


def _lead_rows(league: League) -> Iterator[Row]:
    standings, case = league.standings, league.title
    noisy = noisy_problems(standings)
    by_run, timed = log_gaps(standings, noisy)
    if not noisy:
        return
    logs = by_run.mean(axis=2)

    def row(baseline: str, theirs: Array, was_timed: ArrayLike) -> Row:
        leads, is_untimed = theirs - logs[0], np.logical_not(was_timed)
        untimed_problems = list(itertools.compress(noisy, is_untimed))
        untimed = {
            **named("untimed_value", over_families(leads[is_untimed], untimed_problems)),
            "untimed_instances": np.sum(is_untimed),
        }
        estimate = over_families(leads, noisy)
        return new_row(
            case, baseline, "lead", estimate, standings.runs, instances=len(noisy), **untimed
        )

    for index in 1 + np.argsort(logs[1:].mean(axis=1), kind="stable"):
        yield row(standings.methods[index], logs[index], timed[index])
    yield row("the best on each instance", logs[1:].min(axis=0), timed[1:].any(axis=0))


def gap_leads(leaderboard: list[Cell]) -> Table:
    rows = [
        row
        for cell in leaderboard
        for league in _without_constraints(cell)
        for row in _lead_rows(league)
    ]
    data = as_frame("leaderboard_gaps", rows)
    note = (
        "A lead is the mean over families of log10(its gap / auto's), and an untimed one leaves "
        "out the instances where that baseline met the time limit. The last row picks a baseline "
        "for each instance after the race, which also picks its luck."
    )
    more = {
        "instances": data.instances,
        "untimed lead": estimates(data, "untimed_value", decimals=2),
        "untimed instances": data.untimed_instances,
    }
    return listed("auto's lead in digits, on noisy problems", note, data, "lead", more, decimals=2)


def gap_exceptions(leaderboard: list[Cell]) -> Table:
    rows = []
    for cell in leaderboard:
        for case, name, standings in _without_constraints(cell):
            noisy = noisy_problems(standings)
            by_run, _ = log_gaps(standings, noisy)
            logs = by_run.mean(axis=2)
            for column in np.flatnonzero(logs.min(axis=0) < logs[0]):
                best = logs[:, column].argmin()
                lead = mean_interval(by_run[0, column] - by_run[best, column])
                names = (f"{case}, {name}", standings.methods[best], noisy[column])
                own = named("auto_digits", mean_interval(-by_run[0, column]))
                rows.append(new_row(*names, lead, standings.runs) | own)
    columns = [*COLUMNS, *named("auto_digits", MISSING)]
    data = as_frame("leaderboard_gap_exceptions", rows).reindex(columns=columns)
    note = "On each of these noisy instances, a baseline ended nearer to the optimum than auto."
    more = {"digits that auto gained": estimates(data, "auto_digits", decimals=1)}
    title, keys = "Where a baseline's gap is below auto's", {"case": "case", "quantity": "instance"}
    return listed(title, note, data, "its lead in digits", more, keys, decimals=1)


def figure(leaderboard: list[Cell]) -> Figure:
    """The race on the wide suite.

    Anytime scores, with 95% intervals over families. Methods that see values and methods that see
    gradients race apart. The order is that of the last suite.
    """
    scores: dict[str, dict[str, pd.DataFrame]] = {}
    for case, name, standings in (
        own for cell in leaderboard for own in _without_constraints(cell)
    ):
        scores.setdefault(name, {})[case] = ranking(standings).set_index("method")
    orders = {name: [*suites.values()][-1].index for name, suites in scores.items()}
    layout: Any = {"sharex": True, "height_ratios": [len(order) for order in orders.values()]}
    with journal_figure(rows=len(scores), height=2.2, width=PAGE_WIDTH, **layout) as drawn:
        for ax, (name, suites) in zip(drawn.axes, scores.items(), strict=True):
            order = orders[name]
            looks = zip(suites.items(), COLOURS[1:3], "os", (-0.17, 0.17), strict=False)
            for (case, table), colour, marker, shift in looks:
                own, heights = table.loc[order], np.arange(len(order)) + shift
                ax.hlines(heights, own.low, own.high, color=colour, linewidth=0.9, alpha=0.6)
                ax.plot(own.score, heights, marker, color=colour, markersize=3.5, label=case)
            ax.set_yticks(range(len(order)), order)
            ax.set(xlim=(0, 1), ylim=(len(order) - 0.5, -0.5), ylabel=name)
            ax.tick_params(axis="y", length=0)
        budget = leaderboard[0]["settings"]["budget"]
        drawn.axes[-1].set_xlabel(f"anytime score in {budget:,} follower solves")
        drawn.align_ylabels()
        legend_below(drawn)
    return drawn
