"""Data and performance profiles on the standard suite, a few methods to a panel."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from experiments.measures.field import AGAINST_TIME, LEAGUES, PAPERS_CONSTANTS, TOLERANCES
from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report import plots
from zsolbench.benchmark.report.figures import draw_bands, journal_figure
from zsolbench.benchmark.standings import Axis, Standings
from zsolbench.study.rows import Cell

_BASELINES_PER_ROW = 3  # beside auto; more bands would hide one another
_COARSE, _FINE = TOLERANCES

Bands = Callable[[Standings, float, Axis, Sequence[str]], Mapping[str, Band]]
Column = tuple[Axis, float, str]  # its axis, its tolerance and the axis' label


def _rows(standings: Standings, league: list[str]) -> list[list[str]]:
    """The league's first method beside a few others, those that solved most coming first."""
    solved = np.isfinite(standings.costs_to_solve(_FINE, "seconds")).sum(axis=(1, 2))
    first, *others = league
    others.sort(key=lambda method: -solved[standings.methods.index(method)])
    starts = range(0, len(others), _BASELINES_PER_ROW)
    return [[first, *others[start : start + _BASELINES_PER_ROW]] for start in starts]


def _figure(cell: Cell, bands_of: Bands, columns: Sequence[Column]) -> Figure:
    free = [run for run in cell["runs"] if not run["constrained"]]
    standings = Standings(free, cell["settings"]["budget"])
    rows = []
    for field in (LEAGUES["values"] | PAPERS_CONSTANTS, LEAGUES["gradients"] | AGAINST_TIME):
        league = [method for method in field if method in standings.methods]
        curves = [bands_of(standings, tolerance, axis, league) for axis, tolerance, _ in columns]
        rows += [(methods, curves) for methods in _rows(standings, league)]
    layout = {"squeeze": False, "sharex": "col", "sharey": True}
    with journal_figure(len(columns), len(rows), 1.55, **layout) as figure:
        figure.set_figwidth(7.5)
        grid = np.reshape(np.array(figure.axes), (len(rows), -1))
        for axes, (methods, curves) in zip(grid, rows, strict=True):
            for ax, bands, (_, _, label) in zip(axes, curves, columns, strict=True):
                shown = {method: bands[method] for method in methods if method in bands}
                style = {"log_y": False, "steps": True, "legend": False}
                styles = [methods.index(method) for method in shown]
                draw_bands(ax, shown, label, "share solved", styles=styles, **style)
                ax.set_ylim(-0.02, 1.02)
                ax.label_outer()
            legend = axes[0].legend(
                handles=axes[-1].get_lines(),  # in seconds, every method has a curve
                loc="lower left",
                bbox_to_anchor=(0, 1),
                ncols=len(methods),
                borderaxespad=0,
            )
            legend.set_in_layout(False)  # or it would widen the first column
            axes[0].set_title(" ")  # keeps room for it
        for ax, (_, tolerance, label) in zip(grid[-1], columns, strict=True):
            ax.set_xlabel(f"{label}\ntolerance {tolerance:g}")
    return figure


def data_profile(suite: list[Cell]) -> Figure:
    """Data profiles on the standard suite.

    The share of runs solved, at the largest budget, with 95% bootstrap bands over families. Each
    row sets auto beside three other methods, and those that solved most come first. Those beside
    "auto with gradients" see gradients too, and the others see values alone.
    """
    columns: list[Column] = [
        ("nfev", _COARSE, "follower solves"),
        ("nfev", _FINE, "follower solves"),
        ("simplex", _FINE, "follower solves / (n + 1)"),
        ("seconds", _FINE, "seconds"),
    ]
    return _figure(suite[-1], plots.data_bands, columns)


def performance_profile(suite: list[Cell]) -> Figure:
    """Performance profiles on the standard suite.

    The share of runs solved within a factor of the least work, with 95% bootstrap bands over
    families. The rows are those of the data profiles. The least work is taken among all methods
    that see values alone, or among all that see gradients.
    """
    columns: list[Column] = [
        ("nfev", _COARSE, "follower solves / least"),
        ("nfev", _FINE, "follower solves / least"),
        ("seconds", _COARSE, "seconds / least"),
        ("seconds", _FINE, "seconds / least"),
    ]
    return _figure(suite[-1], plots.performance_bands, columns)
