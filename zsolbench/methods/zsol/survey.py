"""The pilot's first look at a problem: its slope and its curvature along the axes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.compiling.jit import Array, Indices
from zsolbench.sample_average import scaling
from zsolbench.sample_average.differences import projected_stencil
from zsolbench.sets.kinds import Set

Costs = Callable[[Array], Array]  # the mean cost of each row, or NaN where it is undefined

_REACH = 1 / 8  # of a variable's width: how far the survey looks
_GROWTH, _MAX_GROWTHS = 16.0, 12  # of a look along an unbounded axis
_ROUNDING = 1e-11  # of the cost: smaller differences mean nothing
_ALIKE = 4.0  # scales within this factor of the widths are not worth a second set of trials


class Units(NamedTuple):
    """A way to measure x. In it the variable of scale 1 keeps the problem's own unit."""

    scale: Array
    width: float  # of the region that matters
    length: float  # over which the cost changes shape
    slope: float  # the length of the gradient
    step: float  # a first guess for gradient descent


def _widths(leader_set: Set, x: Array) -> tuple[Array, NDArray[np.bool_]]:
    """A size for each variable, and whether the set gave it."""
    (lower, upper), found = leader_set.bounds, scaling.widths(leader_set, x)
    return np.where(found > 0, found, found[found > 0].min(initial=1.0)), found == upper - lower


def _look(
    costs: Costs, leader_set: Set, x: Array, axes: Indices, reach: Array
) -> tuple[Array, Array]:
    """Costs at two more points on each axis, with their offsets in units of `reach`."""
    moves = np.zeros((axes.size, x.size))
    moves[np.arange(axes.size), axes] = reach[axes]
    _, moves, second = projected_stencil(scaling.projection(leader_set), x, moves)
    shares = np.column_stack([np.ones(axes.size), second])
    points = x + shares[:, :, None] * moves[:, None]
    signs = np.where(moves[np.arange(axes.size), axes] < 0, -1.0, 1.0)
    return costs(points.reshape(-1, x.size)).reshape(-1, 2), signs[:, None] * shares


def _units(widths: Array, axes: Indices, slopes: Array, curvatures: Array, cost: float) -> Units:
    """`slopes` and `curvatures` are in the problem's units, and known on `axes` alone."""
    width = float(widths.max())
    scale = widths / width
    slopes, curvatures = slopes * scale[axes], curvatures * scale[axes] ** 2
    slope = float(np.linalg.norm(slopes)) * np.sqrt(scale.size / max(axes.size, 1))
    curvature = float(curvatures.max(initial=0.0))
    slope = slope or curvature * width or (abs(cost) or 1.0) / width
    length = min(width, slope / curvature) if curvature else width
    return Units(scale, width, length, slope, length / slope)


def survey(costs: Costs, leader_set: Set, x: Array, cost: float, points: int) -> list[Units]:
    """The units worth trying, from the costs of at most `points` points around x.

    The first are the widths of the set; along an unbounded axis, the distance over which the cost
    falls. The second, if they differ, make the curvature alike along all axes.
    """
    widths, is_bounded = _widths(leader_set, x)
    axes = np.unique(np.linspace(0, x.size - 1, min(x.size, points // 2)).astype(np.int64))
    reach, rounding = _REACH * widths, _ROUNDING * abs(cost)
    rises, offsets = np.zeros((axes.size, 2)), np.tile([1.0, -1.0], (axes.size, 1))
    pending = np.arange(axes.size)
    for growth in range(_MAX_GROWTHS + 1):
        if not 0 < 2 * pending.size <= points:
            break
        reach[axes[pending]] *= _GROWTH if growth else 1.0
        values, offsets[pending] = _look(costs, leader_set, x, axes[pending], reach)
        rises[pending], points = values - cost, points - values.size
        falls = (rises[pending] < -rounding).any(axis=1)
        is_flat = (np.abs(rises[pending]) <= rounding).all(axis=1)
        if growth == _MAX_GROWTHS and falls.any():
            raise ModelError(LEADER_DIVERGED, x)
        pending = pending[(falls | is_flat) & ~is_bounded[axes[pending]]]

    rises = np.where(np.abs(rises) > rounding, rises, 0.0)  # an undefined point tells nothing
    matters = rises.any(axis=1)
    widths[axes] = np.where(matters & ~is_bounded[axes], reach[axes], widths[axes])
    secants = rises / (offsets * reach[axes, None])
    second_differences = (
        np.diff(secants)[:, 0] / np.diff(offsets)[:, 0]
    )  # of the parabola through the points
    slopes = np.abs(secants[:, 0] - second_differences * offsets[:, 0])
    curvatures = np.abs(2 * second_differences / reach[axes])
    if leader_set.pieces.is_curved:
        return [_units(np.full(x.size, widths.max()), axes, slopes, curvatures, cost)]
    found = [_units(widths, axes, slopes, curvatures, cost)]
    variation = np.maximum(curvatures * widths[axes], slopes) * widths[axes]
    if axes.size == x.size and matters.any():
        shrink = np.sqrt(np.maximum(variation / variation[matters].min(), 1.0))
        if shrink.max() > _ALIKE:
            found.append(_units(widths / shrink, axes, slopes, curvatures, cost))
    return found
