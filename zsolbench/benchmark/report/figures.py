"""Figures that follow Matplotlib's rcParams. Curves differ in dashes and markers as well."""

import contextlib
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, blended_transform_factory

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report.typeset import Typeset, as_latex, latex_text, marked

_PAPER: Any = dict(
    mpl.rc_params_from_file(
        Path(__file__).parents[2] / "paper.mplstyle", use_default_template=False
    )
)
_COLUMN_WIDTH, _COLUMN_HEIGHT = _PAPER["figure.figsize"]
PAGE_WIDTH = 4.8  # inches, or 122 mm
COLOURS = tuple(_PAPER["axes.prop_cycle"].by_key()["color"])
_MAX_BANDS = 4  # more than these hide one another
_MAX_INSIDE = 6  # a legend with more entries would cover the curves
_TIGHT = {"labelspacing": 0.25, "columnspacing": 0.9, "handletextpad": 0.4}
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^vDP<>X*"


def _paper_style() -> Any:
    """The shipped style, for whatever the user's own rcParams leave at the default."""
    style = _PAPER | {"axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS)}
    return {
        key: value for key, value in style.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]
    }


@contextlib.contextmanager
def journal_figure(
    columns: int = 1,
    rows: int = 1,
    height: float = _COLUMN_HEIGHT,
    width: float | None = None,
    **layout: Any,
) -> Iterator[Figure]:
    """A grid of axes, with sizes in inches that scale with the user's own `figure.figsize`.

    By default a single column of axes fits a journal's column, and several fit its page, so that
    text is printed at its own size. The style lasts for the block alone.
    """
    width = width or (PAGE_WIDTH if columns > 1 else _COLUMN_WIDTH)
    with mpl.rc_context(_paper_style()):
        usual_width, usual_height = mpl.rcParams["figure.figsize"]
        size = usual_width * width / _COLUMN_WIDTH, usual_height * rows * height / _COLUMN_HEIGHT
        figure = Figure(figsize=size, layout="constrained")
        figure.subplots(rows, columns, **layout)
        yield figure


def image(figure: Figure, kind: str = "png") -> bytes:
    """The figure as "png" or "pdf", with no date in it, so that equal figures are equal files."""
    buffer = io.BytesIO()
    with mpl.rc_context(_paper_style()):
        figure.savefig(
            buffer, format=kind, dpi=200, metadata={"CreationDate": None} if kind == "pdf" else None
        )
    return buffer.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    for kind in ("pdf", "png"):
        write_whole(folder / f"{name}.{kind}", image(figure, kind))
        figure.set_layout_engine("none")  # laying it out again would double the time


def literal(label: str) -> str:
    """A label of which Matplotlib reads as mathematics only what is marked, and what it can set."""
    plain = label.replace("$", r"\$")
    if not isinstance(typeset := marked(label), Typeset):
        return plain
    mixed = typeset.rendered(lambda text: text.replace("$", r"\$"), "${}$".format)
    try:
        MathTextParser("path").parse(mixed)
    except ValueError:
        return plain
    return mixed


class _Label(Text):
    """A user's text. TeX needs other escapes than Matplotlib, and the format is not known yet."""

    for_matplotlib: str
    for_tex: str

    def get_text(self) -> str:
        text, canvas = super().get_text(), self.figure and self.figure.canvas
        is_tex = self.get_usetex() or type(canvas).__name__ == "FigureCanvasPgf"
        return self.for_tex if is_tex and text == self.for_matplotlib else text


def keep_as_written(text: Text) -> None:
    """Make a text that holds `literal(label)` print the same through TeX, as in a PGF file."""
    shown = text.get_text()
    label = shown.replace(r"\$", "$")
    text.__class__ = _Label
    assert isinstance(text, _Label)
    text.for_matplotlib = shown
    has_maths = shown != label.replace("$", r"\$")
    tex = as_latex(marked(label)) if has_maths else latex_text(label)
    text.for_tex = tex.replace(r"\$", r"{\char36}")  # Matplotlib would drop that backslash


def _legend(owner: Axes | Figure, lines: Sequence[Any], **place: Any) -> Legend:
    """The labels are given by hand, or Matplotlib would drop one that starts with "_"."""
    legend = owner.legend(lines, [str(line.get_label()) for line in lines], **place)
    for text in legend.get_texts():
        keep_as_written(text)
    return legend


def _fitted_legend(owner: Axes | Figure, lines: Sequence[Any], room: float, **place: Any) -> None:
    """Add a legend with the fewest rows that fit into `room` pixels."""
    rows = 1
    while lines:
        legend = _legend(owner, lines, ncols=math.ceil(len(lines) / rows), **place, **_TIGHT)
        excess = legend.get_window_extent().width / (0.97 * room)
        if excess <= 1 or rows >= len(lines):
            return
        legend.remove()
        rows = math.ceil(excess) if rows == 1 else rows + 1


def _legend_under(ax: Axes, lines: Sequence[Any]) -> None:
    """Add a legend below the axes. Alone in its figure, it may reach under the vertical label."""
    owner = ax.figure if len(ax.figure.axes) == 1 else ax
    drop = 3.7 * ax.xaxis.label.get_fontproperties().get_size_in_points() / 72  # ticks and label
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    anchor = blended_transform_factory(BboxTransformTo(owner.bbox), below)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    _fitted_legend(ax, lines, owner.bbox.width, borderaxespad=0, **place)


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _look(index: int) -> dict[str, Any]:
    """That entry of the property cycle, with dashes and a marker where the cycle has none."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    return {
        "color": mpl.rcParams["lines.color"],
        "linewidth": mpl.rcParams["lines.linewidth"],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    } | cycle[index % len(cycle)]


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
    lines: list[Any] = []
    is_crowded = styles is not None and len(bands) > _MAX_BANDS
    for index, (name, band) in zip(styles or range(len(bands)), bands.items(), strict=True):
        look = _look(index)
        colour, width = look["color"], look["linewidth"]
        stride = max(np.size(band.x) // 6, 1)
        spaced = slice(stride * len(lines) // len(bands), None, stride)
        if is_crowded:
            x, _, low, high = (np.asarray(part)[spaced] for part in band)
            ax.vlines(x, low, high, color=colour, linewidth=0.6 * width, alpha=0.55)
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
            **look | {"linewidth": 1.6 * width if is_crowded and index == 0 else width},
            zorder=3 if is_crowded and index == 0 else 2,
            markevery=spaced,
            drawstyle="steps-post" if steps else "default",
        )
    if not any(np.isfinite(band.mean).any() for band in bands.values()):
        ax.set(xlim=(1, 10), ylim=(0.1, 1))  # a logarithmic axis cannot place itself around no data
    ax.set(xlabel=xlabel, ylabel=ylabel, xscale="log", yscale="log" if log_y else "linear")
    if legend and len(lines) > _MAX_INSIDE:
        _legend_under(ax, lines)
    elif legend and lines:
        _legend(ax, lines)
    return ax


def legend_height(entries: int) -> float:
    """The inches to allow below a wide figure for its legend, at two entries a row."""
    return 0.13 * math.ceil(entries / 2)


def legend_below(figure: Figure, title: str | None = None) -> None:
    """Add one legend for all axes, which draw each curve alike."""
    lines = {line.get_label(): line for ax in figure.axes for line in ax.get_lines()}
    size = mpl.rcParams["legend.fontsize"]
    place = {"loc": "outside lower center", "title": title, "title_fontsize": size}
    _fitted_legend(figure, list(lines.values()), figure.bbox.width, **place)
