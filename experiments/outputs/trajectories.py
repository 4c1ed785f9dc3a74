"""Figures 1 to 3 of the paper. Each docstring is its figure's caption."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zsolbench.benchmark.report.figures import PAGE_WIDTH, draw_bands, journal_figure
from zsolbench.compiling.jit import Array
from zsolbench.study.curves import band, draw_curves, two_axes_figure
from zsolbench.study.rows import Cell

_LEVELS = ("upper level", "lower level")


def _draw_levels(figure: Figure, cells: list[Cell]) -> None:
    for cell in cells:
        if cell["case"] not in _LEVELS:
            raise ValueError(f"series {cell['label']} has no panel; its case must be in {_LEVELS}")
    for ax, case in zip(figure.axes, _LEVELS, strict=False):
        draw_curves(ax, [cell for cell in cells if cell["case"] == case], legend=True)
        ax.set_title(f"parameters of the {case}")
        ax.label_outer()


def _draw_distances(ax: Axes, cells: list[Cell]) -> None:
    """Runs of one index see the same upper-level samples, so only their followers differ."""

    def points(cell: Cell) -> Array:
        return np.array([run["points"] for run in cell["runs"]])

    (exact,) = (cell for cell in cells if cell["settings"].get("lower") == "exact")
    bands = {
        cell["label"]: band(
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
    return two_axes_figure(figure1)


def figure2(figure2: list[Cell]) -> Figure:
    """Figure 2. Sensitivity of Algorithm 1 on the single-stage market.

    Mean gaps of the averaged iterate, with 95% bands. The curves of the middle panel coincide with
    that of exact followers, who lower this market's price by only 3%. The gap comes from the
    upper-level samples, which all settings share. The last panel shows what the lower level adds:
    the distance from the iterate of the same run with exact followers.
    """
    with journal_figure(rows=3, height=1.9, width=PAGE_WIDTH, sharex=True) as figure:
        _draw_levels(figure, figure2)
        _draw_distances(figure.axes[2], figure2)
    return figure


def figure3(figure3: list[Cell]) -> Figure:
    """Figure 3. Sensitivity of Algorithm 3 on the Bard problem.

    Mean gaps to the global minimum, with 95% bands.
    """
    with journal_figure(columns=2, height=2.5, sharey=True) as figure:
        _draw_levels(figure, figure3)
    return figure
