"""Convergence curves of a cell's runs, as means with 95% bands."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.figures import (
    draw_bands,
    journal_figure,
    legend_below,
    legend_height,
    literal,
)
from zsolbench.intervals import gap_interval, mean_interval
from zsolbench.study.rows import AXES, Cell, aligned, is_finished


def band(work: ArrayLike, values: ArrayLike, are_gaps: bool = True) -> Band:
    """From values[run, point]."""
    interval = gap_interval if are_gaps else mean_interval
    ends = np.reshape([interval(own) for own in np.transpose(values)], (-1, 3))
    return Band(np.array(work), *ends.T)


def draw_curves(ax: Axes, cells: list[Cell], against: str = "nit", legend: bool = False) -> None:
    """A cell that has no curve keeps its place in the legend, which says why."""
    bands, nothing = {}, band([], np.empty((1, 0)))
    are_gaps = all(cell["runs"][0]["gap"] is not None for cell in cells if is_finished(cell))
    for cell in cells:
        label, runs = cell["label"], cell["runs"]
        if not is_finished(cell):
            bands[f"{label} (did not finish)"] = nothing
            continue
        work, (accuracy,) = aligned(runs, against, [run["accuracy"] for run in runs])
        name = label if work.size else f"{label} (no {AXES[against]})"
        bands[name] = band(work, accuracy, are_gaps)
    is_positive = any(np.any(one.mean > 0) for one in bands.values())
    ylabel = "mean gap" if are_gaps else "mean objective"
    draw_bands(ax, bands, AXES[against], ylabel, legend=legend, log_y=are_gaps and is_positive)


def case_figure(cells: list[Cell], against: str) -> Figure:
    """The cells of one case, in one journal column."""
    with journal_figure(height=2.6 + 0.15 * len(cells)) as figure:
        draw_curves(figure.axes[0], cells, against)
        figure.axes[0].set_title(literal(cells[0]["case"]))
        legend_below(figure)
    return figure


def two_axes_figure(cells: list[Cell]) -> Figure:
    """As the paper's Figure 1: against iterations, and against upper-level samples."""
    with journal_figure(columns=2, height=2.3 + legend_height(len(cells)), sharey=True) as figure:
        for ax, against in zip(figure.axes, ("nit", "upper_samples"), strict=True):
            draw_curves(ax, cells, against)
            ax.label_outer()
        legend_below(figure)
    return figure
