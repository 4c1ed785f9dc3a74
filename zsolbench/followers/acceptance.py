"""The test of an answer for a solver that has no Jacobian. It holds in any units.

Let r = G(y) + A' lambda, with the multipliers that fit best. Follower i passes if r_i presses it
against a bound, or if

    |r_i| <= 1e-9 t_i,   where t_i = |G_i(y + d) - G_i(y)| / h  for a secant with |d_j| <= h |y_j|.

So t_i measures the terms of row i, and the test bounds the componentwise backward error (Oettli
and Prager, 1964). Where there is no solution, y can drift until those terms are huge and cancel.
So a follower that has moved far must also have had |G_i| >= 1e-7 t_i at the start, unless G_i was
zero there.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.jit import (
    BOOL,
    VECTOR,
    VOID,
    Array,
    assign,
    clip,
    combine,
    dot,
    helper,
    subroutine,
)
from zsolbench.followers.native import AT_A_POINT, mean_mapping, project
from zsolbench.sets.region import REGION

ACCURACY = 1e-9
_ROUNDING = 1e-13
_ON_A_FACE = 1e-11  # relative slack within which a row or a bound holds with equality
_PROBE = 1e-6  # relative length of a test secant
_LONGEST_SECANT = 0.1  # relative; along a longer one, a curved mapping can seem far too steep
_DROWNED = 1e-7  # a hundred times ACCURACY, so that the tolerance stays far below a row's data
GROWTH = 10  # of an unknown in one solve, from which it may have drifted
GOLDEN = 0.6180339887498949  # its multiples are spread evenly, and no model shares their pattern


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
        share = (i + 1) * (attempt + 1) * GOLDEN % 1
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
def has_drifted(
    followers: Any,
    x: Array,
    rows: Array,
    weights: Array,
    y: Array,
    sizes: Array,
    g: Array,
    start: Array,
    start_g: Array,
) -> bool:
    """Whether y has grown until some row's terms drown the value that it had at the start."""
    probe_g = g[:0]
    for i in range(y.size):
        # The step bounds the slopes, which nearly always settles it without a probe.
        data = max(abs(start_g[i]), abs(g[i]))
        is_far = abs(y[i]) > max(GROWTH * abs(start[i]), followers.step * data / _DROWNED)
        if not is_far or start_g[i] == 0:
            continue
        if not probe_g.size:
            if followers.evaluations + 3 > followers.allowance:
                return True
            probe, probe_g = np.empty(y.size), np.empty(y.size)
            _place_probe(followers.region, y, sizes, np.int64(0), probe)
            mean_mapping(followers, x, probe, rows, weights, probe_g)
        terms = abs(probe_g[i] - g[i]) / _PROBE
        was_zero = abs(start_g[i] * y[i]) <= ACCURACY * terms * abs(start[i])
        if data < _DROWNED * terms and not was_zero:
            return True
    return False


@subroutine(BOOL(*AT_A_POINT, VECTOR, VECTOR))
def passes_by_projection(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, sizes: Array, g: Array
) -> bool:
    """The test for a set whose faces only its projection knows.

    A projected step must leave y in place, both at the length that suits the stiffest follower and
    at the length that suits the softest.
    """
    probe, probe_g = np.empty(y.size), np.empty(y.size)
    _place_probe(followers.region, y, sizes, np.int64(0), probe)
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


@subroutine(VOID(REGION, VECTOR, VECTOR, VECTOR, VECTOR))
def kkt_residual(region: Any, y: Array, sizes: Array, g: Array, residual: Array) -> None:
    """G + A' lambda in a separable region, with the multipliers that fit best."""
    assign(residual, g)
    for row in range(region.b.size):
        row_multiplier(region, row, y, sizes, residual)
