"""Exact projection onto a box cut by one row: the continuous quadratic knapsack problem.

The projection is clip(z - t a) for the row's multiplier t, and a . clip(z - t a) is piecewise
linear and falls as t grows. Newton's method lands on the root once it is on the right piece,
usually within five passes. A bracket keeps it from cycling.
"""

import numpy as np

from zsolbench.compiling.failures import EMPTY_SET, OK, PROJECTION_FAILED
from zsolbench.compiling.jit import Array, clip, helper, vector_helper
from zsolbench.sets.polyhedra import NEARLY_FEASIBLE, ROUNDING

_MAX_PASSES = 500
_CANCELLATION = 1e3  # a shift this much larger than the answer has cost it three digits


@vector_helper
def _measure(
    z: Array, a: Array, lower: Array, upper: Array, t: float
) -> tuple[float, float, float]:
    """The row's value at multiplier t, minus its slope, and the size of its terms."""
    value, slope, size = 0.0, 0.0, 0.0
    for j in range(z.size):
        shifted = z[j] - t * a[j]
        y = clip(shifted, lower[j], upper[j])
        value += a[j] * y
        slope += a[j] * a[j] if (lower[j] < shifted) & (shifted < upper[j]) else 0.0
        size += abs(a[j] * y)
    return value, slope, size


@vector_helper
def _without_bounds(z: Array, a: Array, lower: Array, upper: Array, target: float) -> float:
    """The multiplier if no bounds held but those of the fixed variables."""
    value, slope = 0.0, 0.0
    for j in range(z.size):
        is_fixed = lower[j] == upper[j]
        value += a[j] * (lower[j] if is_fixed else z[j])
        slope += 0.0 if is_fixed else a[j] * a[j]
    return (value - target) / slope


@helper
def _past_flat_piece(
    z: Array, a: Array, lower: Array, upper: Array, t: float, excess: float
) -> float:
    """Newton's step from where the next variable leaves its bound; NaN if none can."""
    sign = 1.0 if excess > 0 else -1.0
    nearest, slope = np.inf, np.nan
    for j in range(z.size):
        rate = sign * a[j]
        leaves, reaches = (upper[j], lower[j]) if rate > 0 else (lower[j], upper[j])
        if leaves != reaches and rate * (z[j] - t * a[j] - reaches) > 0:
            corner = (z[j] - leaves) / rate
            if corner < nearest:
                nearest, slope = corner, rate * rate
    return sign * max(nearest, sign * t) + excess / slope


@helper
def project_onto_knapsack(
    z: Array, a: Array, low: float, high: float, lower: Array, upper: Array
) -> int:
    """Project z onto {low <= a . z <= high, lower <= z <= upper} in place."""
    t, left, right, is_refining = 0.0, -np.inf, np.inf, False
    for _ in range(_MAX_PASSES):
        value, slope, size = _measure(z, a, lower, upper, t)
        if t == 0:
            target = clip(value, low, high)
            if not np.isfinite(target) and np.isfinite(value):
                return EMPTY_SET
        excess, shift = value - target, abs(t) * slope
        if abs(excess) > ROUNDING * (size + shift) / 4:
            left, right = (t, right) if excess > 0 else (left, t)
            if slope > 0:
                following = t + excess / slope
            else:
                following = _without_bounds(z, a, lower, upper, target)
                if not left < following < right:
                    following = _past_flat_piece(z, a, lower, upper, t, excess)
            if np.isnan(following):
                if abs(excess) > NEARLY_FEASIBLE * size:
                    return EMPTY_SET
            elif following != t and not left < following < right:
                following = (left + right) / 2
            if left < following < right:
                t = following
                continue
        for j in range(z.size):
            z[j] = clip(z[j] - t * a[j], lower[j], upper[j])
        has_lost_digits = shift > _CANCELLATION * size or abs(excess) > NEARLY_FEASIBLE * size
        if is_refining or not has_lost_digits:
            return OK
        t, left, right, is_refining, low, high = 0.0, -np.inf, np.inf, True, target, target
    return PROJECTION_FAILED
