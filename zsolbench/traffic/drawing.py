"""The figure of a toll plan. Each colour has one meaning in all panels."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.patches import Patch

from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report.figures import COLOURS, image, journal_figure
from zsolbench.compiling.jit import Array, Indices
from zsolbench.traffic.network import Network
from zsolbench.traffic.tntp import Places

_PLAN_COLOURS = COLOURS[1:3]  # blue and vermilion
_FLOW_COLOURS = "PRGn_r"  # green and purple, which no plan has
_ROAD_COLOUR = "0.85"
_MAX_BARS = 20
_BAR_INCHES, _MAP_INCHES = 0.16, 3.6
_LANE_OFFSET = 0.06  # of the median link's length, to part the two ways of a road


class Plan(NamedTuple):
    """Tolls and the change that they make in the flows at average demand, for all links."""

    label: str
    tolls: Array
    changes: Array


def _bars(axes: Axes, network: Network, shown: Indices, series: list[Array]) -> None:
    rows, height = np.arange(shown.size), 0.8 / len(series)
    for place, values in enumerate(series):
        centres = rows - 0.4 + (place + 0.5) * height
        axes.barh(centres, values[shown], height, color=_PLAN_COLOURS[place])
    names = [f"{network.tails[link]}-{network.heads[link]}" for link in shown]
    axes.set(yticks=rows, yticklabels=names, ylim=(shown.size - 0.4, -0.6), ylabel="link")


def _largest(values: Array, links: Indices) -> Indices:
    return links[np.argsort(-np.abs(values[links]), kind="stable")[:_MAX_BARS]]


def _lanes(network: Network, places: Places) -> Array:
    """The two ends of each link, moved to the driver's right, in shape (links, 2, 2)."""
    ends = np.array(
        [[places[a], places[b]] for a, b in zip(network.tails, network.heads, strict=True)]
    )
    if (np.abs(ends) <= [180, 90]).all() and np.ptp(ends, axis=(0, 1)).max() < 5:
        ends[..., 0] *= np.cos(np.radians(ends[..., 1].mean()))  # degrees, which narrow polewards
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    right = along[:, ::-1] * [1, -1] / np.where(lengths > 0, lengths, 1)[:, None]
    return ends + _LANE_OFFSET * np.median(lengths) * right[:, None]


def _map(axes: Axes, lanes: Array, sizes: Array, title: str, **colouring: Any) -> LineCollection:
    """Links drawn over the roads, with widths in proportion to `sizes`."""
    widest = float(np.clip(35 / len(lanes) ** 0.5, 2, 4))  # in points; finer on a dense network
    axes.add_collection(LineCollection(list(lanes), colors=_ROAD_COLOUR, linewidths=0.4))
    lines = LineCollection(list(lanes), linewidths=widest * sizes / (sizes.max() or 1), **colouring)
    axes.add_collection(lines)
    axes.set(aspect="equal", title=title)
    axes.autoscale_view()
    axes.set_axis_off()
    return lines


def draw_plans(
    path: Path, network: Network, links: Indices, plans: list[Plan], places: Places | None
) -> None:
    """Bars of the largest tolls and changes in flow, and with `places` maps of the first plan."""
    plan = plans[0]
    tolled, changed = (
        _largest(plan.tolls, links),
        _largest(plan.changes, np.arange(plan.tolls.size)),
    )
    heights = [1.2 + _BAR_INCHES * changed.size, *([_MAP_INCHES] if places else [])]
    layout: dict[str, Any] = {"height": np.mean(heights), "height_ratios": heights}
    with journal_figure(columns=2, rows=len(heights), width=6.8, **layout) as figure:
        left, right, *maps = figure.axes
        _bars(left, network, tolled, [each.tolls for each in plans])
        left.set(xlabel="toll, in units of time")
        left.set_title("tolls" if tolled.size == links.size else "the largest tolls")
        _bars(right, network, changed, [each.changes for each in plans])
        right.set(xlabel="change in flow at average demand", title="the largest changes in flow")
        keys = [Patch(color=_PLAN_COLOURS[at], label=each.label) for at, each in enumerate(plans)]
        figure.legend(handles=keys, frameon=False, ncols=2, loc="outside upper center")
        if places:
            lanes = _lanes(network, places)
            title = f"tolls of the {plan.label}\n(the widest line is {plan.tolls.max():.3g})"
            _map(maps[0], lanes, plan.tolls, title, colors=_PLAN_COLOURS[0])
            scale = {"array": plan.changes, "cmap": _FLOW_COLOURS, "norm": CenteredNorm()}
            lines = _map(maps[1], lanes, np.abs(plan.changes), "its changes in flow", **scale)
            figure.colorbar(lines, ax=maps[1], shrink=0.7, label="change in flow")
        content = image(figure, path.suffix[1:].lower())
    write_whole(path, content)
