"""Whether a point solves the complementarity problem as well as rounding allows.

The measure is the backward error: the largest relative change to the terms of any F_i that would
make the point exact. It is the same in all units.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array, clip, helper
from zsolbench.followers.acceptance import passes_on_probes, set_sizes
from zsolbench.followers.conditions import System, magnitudes
from zsolbench.followers.factors import SHIFT, balance, factor, solve

_FLOOR = 1e-12  # of the largest unknown: the size of one that is zero
_SPILL = 0.1  # of a row's terms: what rounding passes on to the unknowns in it
_NEAR_A_BOUND = 1e-4  # relative
_CANCELLATION = 100  # times the size that the terms of a row need to have


@helper
def largest(values: Array) -> float:
    result = 0.0
    for value in values:
        result = max(result, abs(value))
    return result


@helper
def own_sizes(z: Array, start: Array) -> Array:
    sizes, floor = np.empty(z.size), _FLOOR * max(largest(z), largest(start))
    for i in range(z.size):
        sizes[i] = abs(z[i]) + floor
    return sizes


@helper
def add_spill(linear: Any, terms: Array, sizes: Array) -> None:
    """An unknown that should be zero is solved for with others, and inherits their rounding."""
    rows, columns, entries = linear.rows, linear.columns, linear.entries
    scales = balance(rows, columns, entries, linear.order)
    for k in range(entries.size):
        i, j = rows[k], columns[k]
        if j < sizes.size and i != j and entries[k] != 0:
            weight = abs(entries[k]) * scales[i] * scales[j]
            spill = _SPILL * scales[j] * min(weight, 1 / weight) * terms[i] * scales[i]
            sizes[j] = max(sizes[j], spill)


@helper
def backward_error(system: System, z: Array, f: Array, sizes: Array, terms: Array) -> float:
    worst = 0.0
    for i in range(z.size):
        slack = z[i] - system.lower[i] if f[i] > 0 else system.upper[i] - z[i]
        if f[i] != 0 and slack > 0:
            worst = max(worst, min(abs(f[i]) / terms[i], slack / sizes[i]))
    return worst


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
            is_steep = linear.entries[k] * sizes[i] > _SPILL * terms[i]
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
