"""Figures 1 to 3 of the paper. Each docstring is its figure's caption."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
from zsolbench.compiling.jit import Array
from zsolbench.intervals import gap_interval
from zsolbench.study.rows import Cell

_AXES = {"nit": "iteration", "samples": "upper-level samples"}


def _band(work: list[float], values: ArrayLike) -> Band:
    """From values[run, point]."""
    return Band(np.array(work), *np.transpose([gap_interval(own) for own in np.transpose(values)]))


def _draw(ax: Axes, cells: list[Cell], legend: bool, against: str = "nit") -> None:
    bands = {
        cell["label"]: _band(cell["runs"][0][against], [run["accuracy"] for run in cell["runs"]])
        for cell in cells
    }
    draw_bands(ax, bands, _AXES[against], "mean gap", legend=legend)


def _draw_levels(figure: Figure, cells: list[Cell]) -> None:
    for ax, case in zip(figure.axes, ("upper level", "lower level"), strict=False):
        _draw(ax, [cell for cell in cells if cell["case"] == case], legend=True)
        ax.set_title(f"parameters of the {case}")
        ax.label_outer()


def _draw_distances(ax: Axes, cells: list[Cell]) -> None:
    """Runs of one index see the same upper-level samples, so only their followers differ."""

    def points(cell: Cell) -> Array:
        return np.array([run["points"] for run in cell["runs"]])

    (exact,) = (cell for cell in cells if cell["settings"].get("lower") == "exact")
    bands = {
        cell["label"]: _band(
            cell["runs"][0]["nit"], np.linalg.norm(points(cell) - points(exact), axis=2)
        )
        for cell in cells
        if cell["case"] == exact["case"] and cell is not exact
    }
    draw_bands(ax, bands, "iteration", "mean distance in x", legend=False)
    ax.set_title("the same runs, against exact followers")


def figure1(figure1: list[Cell]) -> Figure:
    """Figure 1. ZSOL against fixed smoothing on the two-stage market.

    Mean gaps with 95% bands. An accelerated iteration k takes about k samples and the others take
    one, so the right panel, against samples, is the one that compares equal work.
    """
    with journal_figure(columns=2, height=2.9, sharey=True) as figure:
        for ax, against in zip(figure.axes, _AXES, strict=True):
            _draw(ax, figure1, legend=False, against=against)
            ax.label_outer()
        legend_below(figure, columns=5)
    return figure


def figure2(figure2: list[Cell]) -> Figure:
    """Figure 2. Sensitivity of Algorithm 1 on the single-stage market.

    Mean gaps of the averaged iterate, with 95% bands. The curves of the middle panel coincide with
    that of exact followers, who lower this market's price by only 3%. The gap comes from the
    upper-level samples, which all settings share. The last panel shows what the lower level adds:
    the distance from the iterate of the same run with exact followers.
    """
    with journal_figure(rows=3, height=2.1, sharex=True) as figure:
        _draw_levels(figure, figure2)
        _draw_distances(figure.axes[2], figure2)
    return figure


def figure3(figure3: list[Cell]) -> Figure:
    """Figure 3. Sensitivity of Algorithm 3 on the Bard problem.

    Mean gaps to the global minimum, with 95% bands.
    """
    with journal_figure(rows=2, height=2.2, sharex=True) as figure:
        _draw_levels(figure, figure3)
    return figure
