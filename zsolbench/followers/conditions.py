"""The equilibrium as one complementarity problem, and its Jacobian.

With z = (y, lambda), where lambda has a multiplier for each row and each ball of the set,

    F(z) = (G(x, y, w) + A' lambda,  b - A y),     lower <= z <= upper.

At the equilibrium, F_i >= 0 where z_i is at its lower bound, F_i <= 0 at its upper one, and F_i = 0
between them (Facchinei and Pang, 2003, section 1.3). K is dF/dz. A multiplier is nonnegative,
unless its row is an equality.

F is monotone whenever G is, so a user's own KKT system is just another such F.
A ball counts as the row (|y - c|^2 - r^2) / 2 <= 0.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from zsolbench.compiling.jit import (
    BOOL,
    INDICES,
    INT,
    MATRIX,
    VECTOR,
    Array,
    Indices,
    add_to,
    assign,
    clip,
    distance,
    helper,
    subroutine,
)
from zsolbench.followers.acceptance import row_times
from zsolbench.followers.native import FOLLOWERS, mean_mapping
from zsolbench.tracing.jacobian import jacobian
from zsolbench.tracing.tape import forward

SMALL = 120  # unknowns, up to which dense arithmetic is quicker than a sparse library's call
STEEPEST = 1e150  # stands for an infinite slope, such as that of a root at zero
_DIFFERENCE = 1e-7  # relative step, near the root of the rounding error
_ALWAYS_RENEWED = 20  # followers, up to which differences cost about as much as a check of them


class System(NamedTuple):
    """What stays the same during one solve."""

    x: Array
    rows: Array
    weights: Array
    size: int  # of y
    lower: Array  # of z
    upper: Array


SYSTEM = numba.types.NamedTuple((VECTOR, MATRIX, VECTOR, INT, VECTOR, VECTOR), System)
_ENTRIES = numba.types.Tuple((INDICES, INDICES, VECTOR, INT))


@helper
def system_at(followers: Any, x: Array, rows: Array, weights: Array) -> System:
    """For the region as it was last placed."""
    region = followers.region
    size = region.lowers.shape[1]
    total = size + region.b.size + region.radii.size
    lower, upper = np.zeros(total), np.full(total, np.inf)
    for i in range(size):
        lower[i], upper[i] = region.lowers[0, i], max(region.lowers[0, i], region.uppers[0, i])
    for row in range(region.b.size):
        if row >= region.inequalities:
            lower[size + row] = -np.inf
        elif region.b[row] == np.inf:
            upper[size + row] = 0.0
    return System(x, rows, weights, size, lower, upper)


@helper
def evaluate(followers: Any, system: System, z: Array, g: Array, f: Array) -> bool:
    """Put G in g and F in `residual`, and say whether they are finite."""
    region, size = followers.region, system.size
    y = z[:size]
    mean_mapping(followers, system.x, y, system.rows, system.weights, g)
    assign(f[:size], g)
    for row in range(region.b.size):
        slack = region.b[row] - row_times(region, row, y)[0]
        f[size + row] = slack if slack < np.inf else 0.0
        if z[size + row] != 0:
            for k in range(region.starts[row], region.starts[row + 1]):
                f[region.columns[k]] += z[size + row] * region.entries[k]
    for ball in range(region.radii.size):
        i, center = size + region.b.size + ball, region.centers[ball]
        f[i] = (region.radii[ball] ** 2 - distance(y, center) ** 2) / 2
        add_to(f[:size], z[i], y)
        add_to(f[:size], -z[i], center)
    total = 0.0
    for value in f:
        total += abs(value)
    return total < np.inf


@helper
def _traced_jacobian(
    followers: Any, system: System, y: Array
) -> tuple[Indices, Indices, Array, int]:
    """Also the number of aggregates, which follow z among the unknowns."""
    tape, size, total = followers.linear.tape, system.size, system.lower.size
    forward(system.x, y, system.rows[0], tape)
    starts, found_columns, found = jacobian(tape, total > SMALL)
    aggregates, count = starts.size - 1 - size, found.size
    rows, columns = np.empty(count + aggregates, np.int64), np.empty(count + aggregates, np.int64)
    entries = np.full(count + aggregates, -1.0)
    for row in range(starts.size - 1):
        for k in range(starts[row], starts[row + 1]):
            column = found_columns[k]
            rows[k] = row if row < size else row - size + total
            columns[k] = column if column < size else column - size + total
            entries[k] = 0.0 if np.isnan(found[k]) else clip(found[k], -STEEPEST, STEEPEST)
    for aggregate in range(aggregates):
        rows[count + aggregate] = columns[count + aggregate] = total + aggregate
    return rows, columns, entries, aggregates


@helper
def _inward(system: System, y: Array, j: int, length: float) -> float:
    """A move of y_j that stays within its bounds."""
    up, down = system.upper[j] - y[j], y[j] - system.lower[j]
    return min(length, up) if up >= min(length, down) else -min(length, down)


@helper
def _difference(followers: Any, system: System, y: Array, g: Array, j: int, out: Array) -> None:
    """Column j of the Jacobian. The step grows until its effect stands clear of rounding."""
    here, length = y[j], _DIFFERENCE * (abs(y[j]) if y[j] != 0 else 1.0)
    out.fill(0.0)
    for _ in range(5):
        moved = here + _inward(system, y, j, length)
        if moved == here:
            return
        y[j] = moved
        mean_mapping(followers, system.x, y, system.rows, system.weights, out)
        y[j], clear = here, False
        for i in range(y.size):
            rise = out[i] - g[i]
            clear |= (i == j or rise != 0) and abs(rise) > 1e-2 * _DIFFERENCE * abs(g[i])
            out[i] = rise / (moved - here) if np.isfinite(rise) else 0.0
        if clear:
            return
        length *= 1e3


@subroutine(_ENTRIES(FOLLOWERS, SYSTEM, VECTOR, VECTOR))
def _differenced_jacobian(
    followers: Any, system: System, y: Array, g: Array
) -> tuple[Indices, Indices, Array, int]:
    transposed, point = np.empty((y.size, y.size)), y.copy()
    for j in range(y.size):
        _difference(followers, system, point, g, j, transposed[j])
    count = np.count_nonzero(transposed)
    rows, columns, entries = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    k = 0
    for j in range(y.size):
        for i in range(y.size):
            if transposed[j, i] != 0:
                rows[k], columns[k], entries[k] = i, j, transposed[j, i]
                k += 1
    return rows, columns, entries, 0


@subroutine(BOOL(FOLLOWERS, SYSTEM, VECTOR, VECTOR))
def _jacobian_still_holds(followers: Any, system: System, y: Array, g: Array) -> bool:
    """Whether the last differences predict the mapping along one new secant."""
    linear = followers.linear
    if linear.order != system.lower.size or y.size <= _ALWAYS_RENEWED:
        return False
    probe, miss, size = y.copy(), np.empty(y.size), np.zeros(y.size)
    for j in range(y.size):
        probe[j] += _inward(system, y, j, 1e-6 * (abs(y[j]) + 1e-3) * (1 + j % 7 / 7))
    mean_mapping(followers, system.x, probe, system.rows, system.weights, miss)
    for k in range(linear.from_mapping):
        term = linear.entries[k] * (probe[linear.columns[k]] - y[linear.columns[k]])
        miss[linear.rows[k]] -= term
        size[linear.rows[k]] += abs(term)
    failures = 0
    for i in range(y.size):
        failures += not abs(miss[i] - g[i]) <= 1e-4 * size[i] + 1e-14 * abs(g[i])
    return failures == 0


@helper
def _add_set(
    region: Any, z: Array, rows: Indices, columns: Indices, entries: Array, k: int
) -> None:
    """Write the set's part of K, from entry k on."""
    size = region.lowers.shape[1]
    for row in range(region.b.size):
        for stored in range(region.starts[row], region.starts[row + 1]):
            j, a = region.columns[stored], region.entries[stored]
            rows[k], columns[k], entries[k] = j, size + row, a
            rows[k + 1], columns[k + 1], entries[k + 1] = size + row, j, -a
            k += 2
    for ball in range(region.radii.size):
        i = size + region.b.size + ball
        for j in range(size):
            normal = z[j] - region.centers[ball, j]
            rows[k], columns[k], entries[k] = j, i, normal
            rows[k + 1], columns[k + 1], entries[k + 1] = i, j, -normal
            rows[k + 2], columns[k + 2], entries[k + 2] = j, j, z[i]
            k += 3


@helper
def linearise(followers: Any, system: System, z: Array, g: Array) -> None:
    """Make `followers.linear` hold K = dF/dz at z, where the mapping is g."""
    linear, region, y = followers.linear, followers.region, z[: system.size]
    if linear.is_constant and linear.order:
        return
    if linear.tape.size and (len(system.rows) == 1 or linear.is_constant):
        own_rows, own_columns, own, aggregates = _traced_jacobian(followers, system, y)
    elif _jacobian_still_holds(followers, system, y, g):
        own_rows, own_columns, aggregates = linear.rows, linear.columns, 0
        own = linear.entries[: linear.from_mapping]
    else:
        own_rows, own_columns, own, aggregates = _differenced_jacobian(followers, system, y, g)
    count = own.size + 2 * region.entries.size + 3 * region.centers.size
    rows, columns, entries = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    for k in range(own.size):
        rows[k], columns[k], entries[k] = own_rows[k], own_columns[k], own[k]
    _add_set(region, z, rows, columns, entries, own.size)
    changes = linear.order != z.size + aggregates or linear.entries.size != count
    for k in range(0 if changes else count):
        is_moved = rows[k] != linear.rows[k] or columns[k] != linear.columns[k]
        changes |= is_moved or entries[k] != linear.entries[k]
    if changes:
        linear.rows, linear.columns, linear.entries = rows, columns, entries
        linear.from_mapping, linear.order = own.size, z.size + aggregates
        linear.version += 1
        linear.is_factored = False


@helper
def add_product(linear: Any, vector: Array, transposed: bool, out: Array) -> None:
    """out += K vector, or K' vector. Both have K's order."""
    rows, columns = (linear.columns, linear.rows) if transposed else (linear.rows, linear.columns)
    entries = linear.entries
    for k in range(entries.size):
        out[rows[k]] += entries[k] * vector[columns[k]]


@helper
def magnitudes(linear: Any, sizes: Array) -> Array:
    """|K| sizes: the size of the terms in each F_i, and so of its rounding error."""
    rows, columns, entries = linear.rows, linear.columns, linear.entries
    terms = np.zeros(linear.order)
    for k in range(entries.size if linear.order > sizes.size else 0):
        if rows[k] >= sizes.size and rows[k] != columns[k]:  # aggregates, each from earlier ones
            j = columns[k]
            terms[rows[k]] += abs(entries[k]) * (sizes[j] if j < sizes.size else terms[j])
    for k in range(entries.size):
        if rows[k] < sizes.size:
            j = columns[k]
            terms[rows[k]] += abs(entries[k]) * (sizes[j] if j < sizes.size else terms[j])
    return terms
