"""The lower level by Newton's method: on the last active set if that will do, else from inside."""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import EMPTY_SET, NOT_MONOTONE, OK, OUT_OF_SAMPLES
from zsolbench.compiling.jit import Array, assign, clip, helper, kernel
from zsolbench.followers.active_set import solve_active_set
from zsolbench.followers.conditions import SMALL, system_at
from zsolbench.followers.interior import follow_path
from zsolbench.followers.native import RESPOND_SIGNATURE, place, project

_ACTIVE_SET_STEPS = 30  # about the cost of starting again from inside


@helper
def _has_falling_cost(linear: Any, size: int) -> bool:
    """Whether some follower's marginal cost falls with its own variable, by the last Jacobian."""
    if linear.order > size and linear.from_mapping and linear.rows[linear.from_mapping - 1] >= size:
        return False  # an aggregate carries part of the diagonal
    falling = 0
    for k in range(linear.from_mapping if linear.order else 0):
        falling += linear.rows[k] == linear.columns[k] and linear.entries[k] < 0
    return falling > 0


@kernel(RESPOND_SIGNATURE)
def solve_by_newton(followers: Any, x: Array, rows: Array, weights: Array, response: Array) -> int:
    """Overwrite a start with the equilibrium: y, and as many multipliers as it can hold."""
    code = place(followers, x, rows)
    if code != OK:
        return code
    system = system_at(followers, x, rows, weights)
    start = np.empty(system.lower.size)
    for i in range(start.size):
        start[i] = clip(response[i] if i < response.size else 0.0, system.lower[i], system.upper[i])
    z = start.copy()
    code = solve_active_set(followers, system, z, np.int64(_ACTIVE_SET_STEPS), np.bool_(False))
    if code not in (OK, OUT_OF_SAMPLES):
        # A projection proves a small set empty at once, and the interior-point method only slowly.
        if system.size <= SMALL and project(followers, start[: system.size].copy()) == EMPTY_SET:
            return EMPTY_SET
        for i in range(z.size):  # an answer from elsewhere can lie at a pole, and spoil the scales
            z[i] = clip(
                followers.home[i] if i < system.size else 0.0, system.lower[i], system.upper[i]
            )
        code = follow_path(followers, system, z)
    if code == OK:
        assign(response, z)
    elif code != OUT_OF_SAMPLES:
        if project(followers, start[: system.size]) == EMPTY_SET:
            return EMPTY_SET
        if _has_falling_cost(followers.linear, system.size):
            return NOT_MONOTONE
    return code
