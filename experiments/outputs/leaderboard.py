"""What the leaderboard adds to a suite's tables: gaps on noisy problems, and one figure."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, TOLERANCES
from experiments.outputs.gaps import GAPS, geometric_mean, log_gaps, noisy_problems
from experiments.outputs.suite import League, leagues, solved_count
from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.figures import COLOURS, journal_figure, legend_below
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, resamples
from zsolbench.study.rows import COLUMNS, MISSING, Cell, Row, as_frame, listed, new_row


def _without_constraints(cell: Cell) -> list[League]:
    """Under constraints a small gap can come from a violation, so gaps alone rank nothing."""
    return [league for league in leagues(cell) if league.name != "constraints"]


def _over_instances(logs: Array) -> Interval:
    """The geometric mean, with a bootstrap interval."""
    if not logs.size:
        return MISSING
    ends = np.quantile(resamples(logs.size) @ logs, [0.025, 0.975])
    return Interval(*np.exp([logs.mean(), *ends]).tolist())


def _ratio_rows(league: League) -> Iterator[Row]:
    standings, case = league.standings, f"{league.case} {league.name}"
    noisy = noisy_problems(standings)
    by_run, timed = log_gaps(standings, noisy)
    if not noisy:
        return
    logs = by_run.mean(axis=2)

    def row(baseline: str, theirs: Array, was_timed: ArrayLike) -> Row:
        ratios, is_untimed = logs[0] - theirs, np.logical_not(was_timed)
        untimed = {
            **named("untimed_value", _over_instances(ratios[is_untimed])),
            "untimed_instances": np.sum(is_untimed),
        }
        estimate = _over_instances(ratios)
        return new_row(
            case, baseline, "gap ratio", estimate, standings.runs, instances=len(noisy), **untimed
        )

    for index in 1 + np.argsort(logs[1:].mean(axis=1), kind="stable"):
        yield row(standings.methods[index], logs[index], timed[index])
    yield row("the best on each instance", logs[1:].min(axis=0), timed[1:].any(axis=0))


def gap_ratios(leaderboard: list[Cell]) -> Table:
    rows = [
        row
        for cell in leaderboard
        for league in _without_constraints(cell)
        for row in _ratio_rows(league)
    ]
    data = as_frame("leaderboard_gaps", rows)
    note = (
        "The geometric mean over noisy instances of auto's gap over the baseline's, with a "
        "bootstrap interval; below 1, auto is ahead. The best baseline comes first. The last row "
        "picks one for each instance after the race, which also picks its luck. The last two "
        f"columns leave out the instances where that baseline met the time limit. {GAPS}"
    )
    more = {
        "instances": data.instances,
        "ratio, untimed": estimates(data, "untimed_value"),
        "instances, untimed": data.untimed_instances,
    }
    return listed("auto's gap over each baseline's, on noisy problems", note, data, "ratio", more)


def gap_exceptions(leaderboard: list[Cell]) -> Table:
    rows = []
    for cell in leaderboard:
        for case, name, standings in _without_constraints(cell):
            noisy = noisy_problems(standings)
            by_run, _ = log_gaps(standings, noisy)
            logs = by_run.mean(axis=2)
            for column in np.flatnonzero(logs.min(axis=0) < logs[0]):
                best = logs[:, column].argmin()
                ratio = geometric_mean(by_run[0, column] - by_run[best, column])
                names = (f"{case} {name}", standings.methods[best], noisy[column])
                own = named("auto_gap", geometric_mean(by_run[0, column]))
                rows.append(new_row(*names, ratio, standings.runs) | own)
    columns = [*COLUMNS, *named("auto_gap", MISSING)]
    data = as_frame("leaderboard_gap_exceptions", rows).reindex(columns=columns)
    note = f"Every noisy instance on which a baseline ended nearer to the optimum than auto. {GAPS}"
    more = {"auto's gap over the first": estimates(data, "auto_gap")}
    title, keys = "Where a baseline's gap is below auto's", {"case": "case", "quantity": "instance"}
    return listed(title, note, data, "auto's gap over the method's", more, keys)


def _shares(cell: Cell) -> dict[str, Array]:
    """By method: the percentage solved and its interval, one row a tolerance."""
    shares = {}
    for _, _, standings in _without_constraints(cell):
        costs = [standings.costs_to_solve(tolerance) for tolerance in TOLERANCES]
        for row, method in enumerate(standings.methods):
            counts = np.array([solved_count(each[row], standings.problems) for each in costs])
            shares[method] = 100 * counts / len(standings.problems)
    return shares


def _draw_league(ax: Axes, shares: dict[str, Array], order: list[str]) -> None:
    looks = zip(TOLERANCES, COLOURS[1:3], "os", (-0.17, 0.17), strict=True)
    for index, (tolerance, colour, marker, shift) in enumerate(looks):
        mean, low, high = np.transpose([shares[method][index] for method in order])
        heights = np.arange(len(order)) + shift
        ax.hlines(heights, low, high, color=colour, linewidth=0.9, alpha=0.6)
        label = f"to {tolerance:g} of the first gap"
        ax.plot(mean, heights, marker, color=colour, markersize=3.5, label=label, clip_on=False)
    ax.set_yticks(range(len(order)), order)
    ax.set(xlim=(0, 100), ylim=(len(order) - 0.5, -0.5))
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="0.92", linewidth=0.5)
    ax.set_axisbelow(True)


def figure(leaderboard: list[Cell]) -> Figure:
    """The race on the wide suite.

    The share of instances solved, with 95% bootstrap intervals over families. Methods that see
    values and methods that see gradients race apart. The order is that of the last panel.
    """
    panels = [_shares(cell) for cell in leaderboard]
    fields = {"values": LEAGUES["values"] | PAPERS_CONSTANTS, "gradients": LEAGUES["gradients"]}
    fields = {name: field for name, field in fields.items() if field.keys() <= panels[-1].keys()}
    layout = {"squeeze": False, "height_ratios": [len(field) for field in fields.values()]}
    with journal_figure(len(panels), len(fields), 2.1, **layout) as drawn:
        drawn.set_figwidth(7.5)
        axes = iter(drawn.axes)
        for name, field in fields.items():
            order = sorted(field, key=lambda method: -panels[-1][method][-1, 0])
            for cell, shares in zip(leaderboard, panels, strict=True):
                ax, count = next(axes), len(next(leagues(cell)).standings.problems)
                _draw_league(ax, shares, order)
                ax.set_title(f"{cell['case']}, {count} instances" if name == "values" else "")
                budget = cell["settings"]["budget"]
                ax.set(xlabel=f"% solved in {budget:,} follower solves", ylabel=name)
                ax.label_outer()
        drawn.align_ylabels()
        legend_below(drawn, columns=len(TOLERANCES))
    return drawn
