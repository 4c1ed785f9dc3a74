"""The lower level as the complementarity problem of `conditions.py`, by three methods in turn.

1. The active-set method, from the last answer. This is nearly always enough.
2. The interior-point method, from the problem's own start.
3. HiGHS or PIQP, if the mapping is affine and the set a polyhedron.

Every answer has passed the test of `precision.py`, since 2 and 3 end in the active-set method.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    EMPTY_SET,
    NO_SOLUTION,
    NOT_CONVERGED,
    NOT_MONOTONE,
    OK,
    OUT_OF_SAMPLES,
)
from zsolbench.compiling.jit import (
    INT,
    VECTOR,
    Array,
    assign,
    clip,
    helper,
    lazy_kernel,
    subroutine,
)
from zsolbench.followers.acceptance import row_times
from zsolbench.followers.active_set import STALLED, solve_active_set
from zsolbench.followers.conditions import SMALL, SYSTEM, System, system_at
from zsolbench.followers.interior import follow_path
from zsolbench.followers.native import (
    FEASIBILITY,
    FOLLOWERS,
    LIBRARIES,
    PROJECTION,
    RESPOND_SIGNATURE,
    fall_back,
    place,
    project,
)
from zsolbench.followers.precision import MARGIN

_ACTIVE_SET_STEPS = 30  # about the cost of starting again from inside
# For a library's answer that no step improves, as where the set is empty by a rounding error. It is
# wider than STALLED, so that what one start accepts at the edge of feasibility, no other refuses.
_LIBRARY_TOLERANCE = 1e-8


@helper
def _has_falling_cost(linear: Any, size: int) -> bool:
    """Whether some follower's marginal cost falls with its own variable, by the last Jacobian."""
    if linear.order > size and linear.from_mapping and linear.rows[linear.from_mapping - 1] >= size:
        return False  # an aggregate carries part of the diagonal
    falling = 0
    for k in range(linear.from_mapping if linear.order else 0):
        falling += linear.rows[k] == linear.columns[k] and linear.entries[k] < 0
    return falling > 0


@helper
def _may_hide_an_empty_set(region: Any, y: Array) -> bool:
    """Whether y is so large that its relative violation of the rows rivals some right side."""
    violation, least = 2e-16, np.inf  # a smaller violation is lost in rounding
    for row in range(region.b.size):
        value, terms = row_times(region, row, y)
        excess = value - region.b[row] if row < region.inequalities else abs(value - region.b[row])
        if terms > 0 and excess > -MARGIN * terms:
            violation = max(violation, excess / terms)
            least = min(least, abs(region.b[row]) / terms if region.b[row] != 0 else np.inf)
    return violation > MARGIN * least


@subroutine(CODE(FOLLOWERS, SYSTEM, INT, INT, VECTOR))
def _by_libraries(followers: Any, system: System, solver: int, failure: int, z: Array) -> int:
    """Returns `failure` if they do not apply."""
    answer, rows, weights = z.copy(), system.rows.copy(), system.weights.copy()
    code = fall_back(followers.handle, solver, system.x.copy(), rows, weights, answer)
    if followers.evaluations > followers.allowance:
        return OUT_OF_SAMPLES
    if code != OK:
        return failure if code == NOT_CONVERGED else code
    for steps, tolerance in ((_ACTIVE_SET_STEPS, STALLED), (0, _LIBRARY_TOLERANCE)):
        assign(z, answer)
        code = solve_active_set(followers, system, z, np.int64(steps), np.bool_(True), tolerance)
        if code != NOT_CONVERGED:
            break
    return code


@lazy_kernel(RESPOND_SIGNATURE)
def solve_by_newton(followers: Any, x: Array, rows: Array, weights: Array, response: Array) -> int:
    """Find the followers' equilibrium and its multipliers.

    Args:
        followers: the lower level, whose counts of work grow.
        x: the leader's decision.
        rows: the scenarios, (count, size of w), over which G is the mapping's mean.
        weights: those of the scenarios, (count,).
        response: a start, which is overwritten with y and as many multipliers as it can hold.

    Returns:
        OK. EMPTY_SET, NO_SOLUTION, SET_NOT_FINITE or FOLLOWERS_NOT_FINITE if there is no response.
        NOT_MONOTONE for a fault of the model, NOT_CONVERGED if all three methods gave up, and
        OUT_OF_SAMPLES at the end of the sample budget.
    """
    code = place(followers, x, rows)
    if code != OK:
        return code
    system = system_at(followers, x, rows, weights)
    start = np.empty(system.lower.size)
    for i in range(start.size):
        start[i] = clip(response[i] if i < response.size else 0.0, system.lower[i], system.upper[i])
    z = start.copy()
    code = solve_active_set(
        followers, system, z, np.int64(_ACTIVE_SET_STEPS), np.bool_(False), STALLED
    )
    if code not in (OK, OUT_OF_SAMPLES):
        # A projection proves a small set empty at once, and the interior-point method only slowly.
        if system.size <= SMALL and project(followers, start[: system.size].copy()) == EMPTY_SET:
            return EMPTY_SET
        for i in range(z.size):  # an answer from elsewhere can lie at a pole, and spoil the scales
            z[i] = clip(
                followers.home[i] if i < system.size else 0.0, system.lower[i], system.upper[i]
            )
        code = follow_path(followers, system, z)
    if code not in (OK, OUT_OF_SAMPLES):
        if system.size > SMALL and project(followers, start[: system.size]) == EMPTY_SET:
            return EMPTY_SET
        if _has_falling_cost(followers.linear, system.size):
            return NOT_MONOTONE
        code = _by_libraries(followers, system, np.int64(LIBRARIES), code, z)
        if code in (NOT_CONVERGED, NO_SOLUTION):
            code = _by_libraries(followers, system, np.int64(PROJECTION), code, z)
    if code == OK and _may_hide_an_empty_set(followers.region, z):
        code = fall_back(followers.handle, FEASIBILITY, x.copy(), rows.copy(), weights.copy(), z)
    if code == OK:
        assign(response, z)
    return code
