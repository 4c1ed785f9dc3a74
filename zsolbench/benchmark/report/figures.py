"""Figures for a journal column. Curves differ in dashes and markers as well as in colour."""

import contextlib
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.records import write_whole

COLUMN_INCHES = 3.4
# Okabe and Ito's colours, without the yellow, then six of Paul Tol's.
COLOURS = (
    "#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7",
    "#E69F00", "#56B4E9", "#332288", "#882255", "#999933",
    "#999999", "#117733", "#AA4499",
)  # fmt: skip
_MAX_BANDS = 4  # more than these hide one another
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^vDP<>X*"
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def journal_figure(
    columns: int = 1, rows: int = 1, height: float = 2.6, **layout: Any
) -> Iterator[Figure]:
    """A grid of axes, one or two journal columns wide. The style lasts for the block alone."""
    with mpl.rc_context(_STYLE):
        figure = Figure(
            figsize=(COLUMN_INCHES * min(columns, 2), height * rows), layout="constrained"
        )
        figure.subplots(rows, columns, **layout)
        yield figure


def image(figure: Figure, kind: str = "png") -> bytes:
    """The figure as "png" or "pdf", with no date in it, so that equal figures are equal files."""
    buffer = io.BytesIO()
    with mpl.rc_context(_STYLE):
        figure.savefig(
            buffer, format=kind, dpi=200, metadata={"CreationDate": None} if kind == "pdf" else None
        )
    return buffer.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    for kind in ("pdf", "png"):
        write_whole(folder / f"{name}.{kind}", image(figure, kind))


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5, 3.6), layout="constrained")[1]


def draw_bands(
    ax: Axes,
    bands: Mapping[str, Band],
    xlabel: str,
    ylabel: str,
    *,
    log_y: bool = True,
    steps: bool = False,
    legend: bool = True,
    styles: Sequence[int] | None = None,
) -> Axes:
    """Curves with their bands, on a logarithmic horizontal axis.

    `styles` numbers the curves' looks, so that a method keeps its own in panels with different
    fields. Such a field may be large: then bars replace the bands, and style 0 is drawn on top.
    """
    lines, is_crowded = [], styles is not None and len(bands) > _MAX_BANDS
    for index, (name, band) in zip(styles or range(len(bands)), bands.items(), strict=True):
        colour = COLOURS[index % len(COLOURS)]
        stride = max(np.size(band.x) // 6, 1)
        marked = slice(index % stride, None, stride)
        if is_crowded:
            x, _, low, high = (np.asarray(part)[marked] for part in band)
            ax.vlines(x, low, high, color=colour, linewidth=0.7, alpha=0.55)
        else:
            ax.fill_between(
                band.x,
                band.low,
                band.high,
                color=colour,
                alpha=min(0.14, 0.7 / len(bands)),
                lw=0,
                step="post" if steps else None,
            )
        lines += ax.plot(
            band.x,
            band.mean,
            label=literal(name),
            color=colour,
            linestyle=_DASHES[index % len(_DASHES)],
            linewidth=1.8 if is_crowded and index == 0 else 1.1,
            zorder=3 if is_crowded and index == 0 else 2,
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=3,
            markevery=marked,
            drawstyle="steps-post" if steps else "default",
        )
    ax.set(xlabel=xlabel, ylabel=ylabel, xscale="log", yscale="log" if log_y else "linear")
    ax.grid(color="0.92", linewidth=0.5)
    ax.set_axisbelow(True)
    if legend and lines:  # given by hand, or Matplotlib would drop a name that starts with "_"
        ax.legend(lines, [literal(name) for name in bands], frameon=False)
    return ax


def legend_below(figure: Figure, columns: int, **style: Any) -> None:
    """One legend for all axes, which draw each curve alike."""
    lines = max((ax.get_lines() for ax in figure.axes), key=len)
    labels = [str(line.get_label()) for line in lines]
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False, **style)


def legend_beside(ax: Axes) -> None:
    """A legend to the right of the axes, in the order of the curves' last heights."""
    lines = sorted(ax.get_lines(), key=lambda line: -np.asarray(line.get_ydata())[-1])
    labels = [str(line.get_label()) for line in lines]
    place: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "labelspacing": 0.2}
    ax.legend(lines, labels, frameon=False, **place)
