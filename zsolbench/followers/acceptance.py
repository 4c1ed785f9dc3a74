"""The test of an answer that holds in any units, and whatever step a solver took.

Follower i is in equilibrium if the net residual on it is nil or pushes it against a bound. The residual
counts as nil if a relative change of 1e-9 in y would change it by more. That change is measured on
the mapping itself, for each follower apart.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array, assign, clip, combine, dot, helper
from zsolbench.followers.native import mean_mapping, project

ACCURACY = 1e-9
_ROUNDING = 1e-13
_ON_A_FACE = 1e-11  # relative slack within which a row or a bound holds with equality
_PROBE = 1e-6  # relative length of a test secant
_LONGEST_SECANT = 0.1  # relative; along a longer one, a curved mapping can seem far too steep
_GOLDEN = 0.6180339887498949  # its multiples are spread evenly, and no model shares their pattern


@helper
def set_sizes(sizes: Array, y: Array, start: Array) -> None:
    """The size of each variable. One that is near zero takes it from its start or from the rest."""
    floor = 1e-9 * np.sqrt(dot(y, y) / y.size)
    for i in range(y.size):
        sizes[i] = abs(y[i]) + 1e-3 * abs(start[i]) + floor


@helper
def row_times(region: Any, row: int, y: Array) -> tuple[float, float]:
    """a.y, and the sum of its terms' magnitudes."""
    value, size = 0.0, 0.0
    for k in range(region.starts[row], region.starts[row + 1]):
        term = region.entries[k] * y[region.columns[k]]
        value, size = value + term, size + abs(term)
    return value, size


@helper
def is_binding(region: Any, row: int, y: Array) -> bool:
    value, size = row_times(region, row, y)
    return row >= region.inequalities or region.b[row] - value <= _ON_A_FACE * size


@helper
def sides(value: float, lower: float, upper: float, size: float) -> tuple[bool, bool]:
    """Whether a variable of this size is at its lower bound, and whether at its upper one."""
    return value - lower <= _ON_A_FACE * size, upper - value <= _ON_A_FACE * size


@helper
def row_multiplier(region: Any, row: int, y: Array, sizes: Array, residual: Array) -> float:
    """The multiplier of a row that shares no variable with another; it is added to `residual`."""
    if not is_binding(region, row, y):
        return 0.0
    lower, upper = region.lowers[0], region.uppers[0]
    inner, length, least, most = 0.0, 0.0, -np.inf, np.inf
    for k in range(region.starts[row], region.starts[row + 1]):
        j, a = region.columns[k], region.entries[k]
        at_lower, at_upper = sides(y[j], lower[j], upper[j], sizes[j])
        if not (at_lower or at_upper):
            inner, length = inner + a * residual[j], length + a * a
        elif a != 0 and at_lower != at_upper:  # the bound's own multiplier must keep its sign
            if at_lower == (a > 0):
                least = max(least, -residual[j] / a)
            else:
                most = min(most, -residual[j] / a)
    multiplier = -inner / length if length > 0 else clip(0.0, least, most)
    if row < region.inequalities:
        multiplier = max(multiplier, 0.0)
    for k in range(region.starts[row], region.starts[row + 1]):
        residual[region.columns[k]] += multiplier * region.entries[k]
    return multiplier


@helper
def _is_within_tolerance(
    region: Any, y: Array, sizes: Array, g: Array, residual: Array, other_g: Array, length: float
) -> bool:
    """The test, given the mapping at the end of a secant of this relative length."""
    lower, upper, allowed = region.lowers[0], region.uppers[0], ACCURACY / length
    failures = 0
    for i in range(y.size):
        slack = y[i] - lower[i] if residual[i] > 0 else upper[i] - y[i]
        limit = allowed * abs(other_g[i] - g[i]) + _ROUNDING * abs(g[i] - residual[i])
        failures += not (abs(residual[i]) <= limit < np.inf or slack <= _ON_A_FACE * sizes[i])
    return failures == 0


@helper
def passes_on_secant(
    region: Any, y: Array, sizes: Array, g: Array, residual: Array, other_y: Array, other_g: Array
) -> bool:
    """The test on a secant that a solver already has, if that is short enough."""
    too_long = 0
    for i in range(y.size):
        too_long += abs(other_y[i] - y[i]) > _LONGEST_SECANT * sizes[i]
    return too_long == 0 and _is_within_tolerance(
        region, y, sizes, g, residual, other_g, _LONGEST_SECANT
    )


@helper
def _place_probe(region: Any, y: Array, sizes: Array, attempt: int, probe: Array) -> None:
    lower, upper = region.lowers[0], region.uppers[0]
    for i in range(y.size):
        share = (i + 1) * (attempt + 1) * _GOLDEN % 1
        move = _PROBE * sizes[i] * (1 + share) / 2
        if y[i] + move > upper[i] or (attempt > 0 and share < 0.5 and y[i] - move >= lower[i]):
            move = -move
        probe[i] = clip(y[i] + move, lower[i], upper[i])


@helper
def passes_on_probes(
    followers: Any,
    x: Array,
    rows: Array,
    weights: Array,
    y: Array,
    sizes: Array,
    g: Array,
    residual: Array,
) -> bool:
    """The test on new secants. Terms can cancel along one, so a second adds its evidence."""
    probe, probe_g, farthest_g = np.empty(y.size), np.empty(y.size), g.copy()
    for attempt in range(2):
        _place_probe(followers.region, y, sizes, attempt, probe)
        mean_mapping(followers, x, probe, rows, weights, probe_g)
        for i in range(y.size):
            if abs(farthest_g[i] - g[i]) < abs(probe_g[i] - g[i]) < np.inf:
                farthest_g[i] = probe_g[i]
        if _is_within_tolerance(followers.region, y, sizes, g, residual, farthest_g, _PROBE):
            return True
    return False


@helper
def passes_by_projection(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, sizes: Array, g: Array
) -> bool:
    """The test for a set whose faces only its projection knows.

    A projected step must leave y in place, both at the length that suits the stiffest follower and
    at the length that suits the softest.
    """
    probe, probe_g = np.empty(y.size), np.empty(y.size)
    _place_probe(followers.region, y, sizes, 0, probe)
    mean_mapping(followers, x, probe, rows, weights, probe_g)
    size, norm = np.sqrt(dot(sizes, sizes)), np.sqrt(dot(g, g))
    longest = 1e3 * size / norm if norm > 0 else 1.0  # beyond it, rounding swamps the projection
    stiffest, softest = longest, 0.0
    for i in range(y.size):
        step = _PROBE * size / abs(probe_g[i] - g[i])
        step = step if 0 < step < longest else longest
        stiffest, softest = min(stiffest, step), max(softest, step)
    for step in (stiffest, softest):
        combine(probe, y, -step, g)
        project(followers, probe)
        combine(probe, probe, -1.0, y)
        if not np.sqrt(dot(probe, probe)) <= 100 * ACCURACY * size:
            return False
    return True


@helper
def kkt_residual(region: Any, y: Array, sizes: Array, g: Array, residual: Array) -> None:
    """G + A' lambda in a separable region, with the multipliers that fit best."""
    assign(residual, g)
    for row in range(region.b.size):
        row_multiplier(region, row, y, sizes, residual)
