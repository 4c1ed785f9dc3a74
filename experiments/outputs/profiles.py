"""Data and performance profiles on the standard suite."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from experiments.measures.field import TOLERANCES
from experiments.outputs.suite import leagues
from zsolbench.benchmark.report import plots
from zsolbench.benchmark.report.figures import PAGE_WIDTH, journal_figure, legend_below
from zsolbench.study.rows import Cell

_TOLERANCE = max(TOLERANCES)
# Ours, a baseline of each kind, and the paper's. More curves would hide one another.
_METHODS = ("auto", "scipy-cobyqa", "spsa", "zsol-convex", "zsol-nonconvex", "zsol-accelerated")


def _figure(cell: Cell, draw: Callable[..., Any]) -> Figure:
    standings = next(leagues(cell)).standings
    with journal_figure(height=3.2, width=PAGE_WIDTH) as figure:
        ax = draw(standings, figure.axes[0], _TOLERANCE, "nfev", _METHODS, False)
        ax.set_ylabel(f"share solved to {_TOLERANCE:.0%} of the first gap")
        legend_below(figure)
    return figure


def data_profile(suite: list[Cell]) -> Figure:
    """Data profiles on the standard suite.

    The share of runs solved by six methods that see values alone, with 95% bars over families.
    """
    return _figure(suite[-1], plots.data_profile)


def performance_profile(suite: list[Cell]) -> Figure:
    """Performance profiles on the standard suite.

    The share of runs solved within a factor of the least work among six methods that see values
    alone, with 95% bars over families.
    """
    return _figure(suite[-1], plots.performance_profile)
