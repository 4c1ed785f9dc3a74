"""A test of monotonicity that forgives data which were rounded to about six digits.

A monotone mapping has d' (G(y + d) - G(y)) >= 0 for every d. If each entry of its Jacobian J is
changed by a share e of itself, that product changes by at most e |d|' |J| |d|. Only a product below
this refutes monotonicity. The bound is the same in all units, and |J| |d| is estimated from
secants along random parts of d.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import CODE, NOT_MONOTONE, OK, OUT_OF_SAMPLES
from zsolbench.compiling.jit import (
    MATRIX,
    VECTOR,
    Array,
    combine,
    dot,
    helper,
    lazy_kernel,
    vector_helper,
)
from zsolbench.followers.equilibration import probe_sign
from zsolbench.followers.native import FOLLOWERS, mean_mapping, project

_ROUNDED_DATA = 1e-4  # six digits make e at most 5e-6, and probes see only a part of |J| |d|
_PROBES = 6  # each moves half the followers, so any two are all but sure to be moved apart
_LENGTH = 1e-4  # of a secant, relative to y: far above rounding, and short enough to be local


@vector_helper
def secant(y: Array, other_y: Array, g: Array, other_g: Array) -> tuple[float, float, float]:
    """|dy|, |dG| and <dy, dG>."""
    run, rise, inner = 0.0, 0.0, 0.0
    for i in range(y.size):
        dy, dg = y[i] - other_y[i], g[i] - other_g[i]
        run, rise, inner = run + dy * dy, rise + dg * dg, inner + dy * dg
    return np.sqrt(run), np.sqrt(rise), inner


@helper
def is_falling(g: Array, run: float, rise: float, inner: float) -> bool:
    """Whether a `secant` casts doubt on monotonicity."""
    return inner < -_ROUNDED_DATA * run * rise and rise > 1e-9 * np.sqrt(dot(g, g))


@lazy_kernel(CODE(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR, VECTOR))
def check_monotone(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, direction: Array
) -> int:
    """Test short secants from y along plus and minus `direction`, in the region as last placed.

    The other arguments are those of `solve_iteratively`. Returns OK, NOT_MONOTONE or
    OUT_OF_SAMPLES.
    """
    if followers.evaluations + 3 > followers.allowance:
        return OUT_OF_SAMPLES
    g, trial, trial_g, probe = np.empty(y.size), y.copy(), np.empty(y.size), np.empty(y.size)
    length = _LENGTH * (np.sqrt(dot(y, y)) + 1e-2)
    mean_mapping(followers, x, y, rows, weights, g)
    for sign in (1.0, -1.0):
        combine(trial, y, sign * length / np.sqrt(dot(direction, direction)), direction)
        project(followers, trial)
        if not secant(y, trial, g, g)[0] > 1e-3 * length:
            continue
        mean_mapping(followers, x, trial, rows, weights, trial_g)
        run, rise, inner = secant(y, trial, g, trial_g)
        if not is_falling(g, run, rise, inner):
            continue
        if followers.evaluations + _PROBES + 1 > followers.allowance:
            return OUT_OF_SAMPLES
        terms = 0.0
        for attempt in range(_PROBES):
            for i in range(y.size):
                probe[i] = trial[i] if probe_sign(i, attempt) > 0 else y[i]
            mean_mapping(followers, x, probe, rows, weights, trial_g)
            found = 0.0
            for i in range(y.size):
                found += abs((trial[i] - y[i]) * (trial_g[i] - g[i]))
            terms = max(terms, found)
        if inner < -_ROUNDED_DATA * terms:
            return NOT_MONOTONE
    return OK
