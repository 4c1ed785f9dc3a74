"""Whether z solves the complementarity problem as well as rounding allows.

Row i has terms of size t_i = sum_j |K_ij z_j|. The componentwise backward error (Oettli and
Prager, 1964) is

    e = max_i min(|F_i| / t_i, slack_i / |z_i|),

where slack_i is the distance to the bound that F_i presses z_i towards. It is the same in all
units, and no row's tolerance depends on another row. But t_i grows with z, so a z that has drifted
along the null space of K has a small e even where there is no solution. So e must also be far below
d_i / t_i in each active row, where d_i is the part of t_i that the problem's constants explain.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.jit import VECTOR, VOID, Array, assign, clip, helper, subroutine
from zsolbench.followers.acceptance import passes_on_probes, set_sizes
from zsolbench.followers.conditions import SYSTEM, System, add_product, magnitudes
from zsolbench.followers.factors import SHIFT, balance, factor, solve
from zsolbench.followers.native import FOLLOWERS, mean_mapping

_FLOOR = 1e-12  # of the largest unknown: the size of one that is zero
_UNDERFLOW = 1e-300  # a residual that a flat mapping reaches before it reaches its root
_NEGLIGIBLE = 1e-13  # of the largest scaled unknown: what a linear solve leaves in place of a zero
MARGIN = 1e-6  # of d_i / t_i: the most that e may be, and the least infeasibility that is seen
_EXPLAINED = 1e-3  # d_i / t_i from which a row accounts for the size of all its unknowns
_MAX_PASSES = 100  # each follows the rows one link further from the constants
_NOISE_STEP, _NOISE_POINTS = 1e-9, 5  # a relative step that changes all roundings, but no slope
_HIDDEN = 1e-12  # of a row's terms: more noise than this comes from terms that K does not show
_DOMINANT = 0.1  # share of a row's terms, from which its own slope may be that of a pole
_NEAR_A_BOUND = 1e-4  # relative
_CANCELLATION = 100  # times the size that the terms of a row need to have


@helper
def largest(values: Array) -> float:
    result = 0.0
    for value in values:
        result = max(result, abs(value))
    return result


@helper
def own_sizes(linear: Any, z: Array, start: Array) -> Array:
    """|z|, and a floor for each unknown with a slope of its own, whose root or pole may be at 0."""
    sizes, floor = np.empty(z.size), _FLOOR * max(largest(z), largest(start))
    for i in range(z.size):
        sizes[i] = abs(z[i])
    rows, columns, entries = linear.rows, linear.columns, linear.entries
    for k in range(0 if linear.is_constant else entries.size):
        if rows[k] == columns[k] and rows[k] < z.size and entries[k] != 0:
            sizes[rows[k]] = abs(z[rows[k]]) + floor
    return sizes


@helper
def with_exact_zeros(linear: Any, system: System, z: Array) -> Array:
    """z with zeros in place of its rounding errors, or an empty array if it has none.

    A row with no constant, whose unknowns should all be zero, passes only if they are exactly so.
    """
    scales = balance(linear.rows, linear.columns, linear.entries, linear.order)
    noise, cleaned, count = 0.0, z.copy(), 0
    for i in range(z.size):
        noise = max(noise, _NEGLIGIBLE * abs(z[i]) / scales[i])
    for i in range(z.size):
        if 0 < abs(z[i]) < noise * scales[i] and system.lower[i] <= 0 <= system.upper[i]:
            cleaned[i], count = 0.0, count + 1
    return cleaned[: z.size if count else 0]


@subroutine(VOID(FOLLOWERS, SYSTEM, VECTOR, VECTOR, VECTOR, VECTOR))
def discount_noise(
    followers: Any, system: System, z: Array, g: Array, terms: Array, f: Array
) -> None:
    """Set F_i to zero where it is within the mapping's own rounding error.

    At the root of sinh(y) - y, terms cancel that the slope does not show. Second differences over
    tiny steps measure their noise (Moré and Wild, 2011). A jump or a kink shows on one side only.
    """
    size = system.size
    noise, values, y = np.zeros((2, size)), np.empty((3, size)), np.empty(size)
    steps = np.empty(size)
    for i in range(size):
        slack = min(z[i] - system.lower[i], system.upper[i] - z[i])
        steps[i] = _NOISE_STEP * (1 + i % 7 / 7) * min(abs(z[i]), 1e3 * slack)
    for side in range(2):
        assign(values[0], g)
        for k in range(1, _NOISE_POINTS + 1):
            for i in range(size):
                y[i] = z[i] + (2 * side - 1) * k * steps[i]
            mean_mapping(followers, system.x, y, system.rows, system.weights, values[k % 3])
            for i in range(size if k > 1 else 0):
                second = values[k % 3, i] - 2 * values[(k - 1) % 3, i] + values[(k - 2) % 3, i]
                noise[side, i] = max(noise[side, i], abs(second))
    for i in range(size):
        level = min(noise[0, i], noise[1, i])
        if _HIDDEN * terms[i] < level < np.inf and abs(f[i]) <= level:
            f[i] = 0.0


@helper
def backward_error(
    system: System, z: Array, f: Array, sizes: Array, terms: Array
) -> tuple[float, int]:
    """e, and the row that has it."""
    worst, row = 0.0, 0
    for i in range(z.size):
        slack = z[i] - system.lower[i] if f[i] > 0 else system.upper[i] - z[i]
        if abs(f[i]) > _UNDERFLOW and slack > 0:
            error = min(abs(f[i]) / terms[i], slack / sizes[i])
            if error > worst:
                worst, row = error, i
    return worst, row


@helper
def resolves_data(linear: Any, system: System, z: Array, f: Array, error: float) -> bool:
    """Whether this backward error is far below d_i / t_i in each active row that has a constant.

    d_i is the constant F_i - (K z)_i, and the terms of unknowns whose size is accounted for: by a
    bound, or by an active row in which d is a fair share of t.
    """
    values, products = np.zeros(linear.order), np.zeros(linear.order)
    known, sizes = np.zeros(z.size), np.empty(z.size)
    for i in range(z.size):
        values[i], sizes[i] = z[i], abs(z[i])
        known[i] = abs(z[i]) if z[i] == system.lower[i] or z[i] == system.upper[i] else 0.0
    rows, columns, entries = linear.rows, linear.columns, linear.entries
    for k in range(entries.size if linear.order > z.size else 0):
        if rows[k] >= z.size and rows[k] != columns[k]:  # aggregates, each from earlier ones
            values[rows[k]] += entries[k] * values[columns[k]]
    add_product(linear, values, False, products)
    terms = magnitudes(linear, sizes)
    for _ in range(_MAX_PASSES):
        data, drowned, found = magnitudes(linear, known), 0, 0
        for i in range(z.size):
            constant, is_active = abs(f[i] - products[i]), abs(f[i]) <= MARGIN * terms[i]
            data[i] = data[i] + constant if is_active else 0.0
            has_constant = is_active and constant > 4e-16 * terms[i]  # and not just rounding
            drowned += has_constant and error * terms[i] > MARGIN * data[i]
        if drowned == 0:
            return True
        for k in range(entries.size):
            i, j = rows[k], columns[k]
            if max(i, j) < z.size and entries[k] != 0 and data[i] > _EXPLAINED * terms[i]:
                found += known[j] != abs(z[j])
                known[j] = abs(z[j])
        if found == 0:
            return False
    return True


@helper
def secants_confirm(
    followers: Any,
    system: System,
    z: Array,
    start: Array,
    sizes: Array,
    terms: Array,
    g: Array,
    f: Array,
) -> bool:
    """Next to a pole, a huge slope would excuse any residual, so secants must confirm it there."""
    linear, size = followers.linear, system.size
    doubtful, count = np.zeros(size), 0
    for k in range(0 if linear.is_constant else linear.from_mapping):
        i = linear.rows[k]
        if i < size and i == linear.columns[k] and f[i] != 0:
            behind = system.upper[i] - z[i] if f[i] > 0 else z[i] - system.lower[i]
            is_steep = linear.entries[k] * sizes[i] > _DOMINANT * terms[i]
            if is_steep and behind < _NEAR_A_BOUND * sizes[i]:
                doubtful[i], count = f[i], count + 1
    if count == 0:
        return True
    y, lengths = z[:size], np.empty(size)
    set_sizes(lengths, y, start)
    return passes_on_probes(
        followers, system.x, system.rows, system.weights, y, lengths, g, doubtful
    )


@helper
def remove_drift(followers: Any, system: System, fixed: Any, terms: Array, z: Array) -> bool:
    """Where rows repeat, multipliers can grow and cancel, which would excuse any residual too.

    If that has happened, remove their part in the null space of K, and return True.
    """
    linear, first = followers.linear, system.size if z.size > system.size else 0
    factor(linear, followers.handle, fixed, z[:0])
    drift, sizes = np.zeros(linear.order), np.empty(z.size)
    for i in range(first, z.size):
        if not fixed[i]:
            drift[i] = SHIFT * z[i] / linear.scales[linear.places[i]] ** 2
    solve(linear, followers.handle, drift, False)
    has_drifted = False
    for i in range(z.size):
        drift[i] = drift[i] if i >= first else 0.0
        sizes[i] = abs(z[i] - drift[i])
        has_drifted |= abs(z[i]) > _CANCELLATION * sizes[i] and abs(drift[i]) > 0.5 * abs(z[i])
    if not has_drifted:
        return False
    needed, cancels = magnitudes(linear, sizes), False
    for i in range(z.size):
        cancels |= terms[i] > _CANCELLATION * needed[i]
    for i in range(first, z.size if cancels else 0):
        z[i] = clip(z[i] - drift[i], system.lower[i], system.upper[i])
    return cancels
