"""The matrix-free solver, which needs only the mapping G and the projection P, and no constants.

1. Run Anderson acceleration of y <- P(y - step G(y)) until it converges or stalls.
2. If it stalls, take extragradient steps from the best point so far, and go back to 1. Their
   number grows by half whenever 1 has gained less than a tenth, so the method converges for every
   monotone Lipschitz mapping that has a solution (Korpelevich, 1976).
3. An answer that is slow to come, or that fails the test of `acceptance.py`, is left to Newton's
   method. If that does not apply or gives up, 1 and 2 go on for much longer.
"""

from typing import Any

import numba
import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    FOLLOWERS_NOT_FINITE,
    NEEDS_NEWTON,
    NO_SOLUTION,
    NOT_CONVERGED,
    NOT_MONOTONE,
    OK,
    OUT_OF_SAMPLES,
)
from zsolbench.compiling.jit import (
    INT,
    MATRIX,
    VECTOR,
    Array,
    assign,
    dot,
    helper,
    kernel,
    lazy_kernel,
    subroutine,
)
from zsolbench.followers.anderson import (
    ANCHOR,
    MAPPING,
    START,
    START_G,
    SUSPECT,
    SUSPECT_AT,
    accelerate,
    extragradient,
    is_accepted,
)
from zsolbench.followers.monotonicity import check_monotone
from zsolbench.followers.native import (
    FOLLOWERS,
    NEWTON,
    RESPOND_SIGNATURE,
    call_lower,
    fall_back,
    mean_mapping,
    place,
    project,
)

_STALLED_TOLERANCE = 1e-10  # without Newton's method, accepted once rounding stops all progress
_MAX_EVALUATIONS = 300_000
_LAST_RESORT = 20_000  # evaluations after Newton's method has failed, as it can at a kink
_PATIENCE = 300  # evaluations before Newton's method is tried, and one more for each follower
_MAX_PATIENCE = 1300  # by then a sparse factorisation is the cheaper way at any size


@helper
def _has_stalled_at_the_answer(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, residual: float
) -> bool:
    if not residual * followers.step <= _STALLED_TOLERANCE * (np.sqrt(dot(y, y)) + 1e-3):
        return False
    mean_mapping(followers, x, y, rows, weights, followers.work[MAPPING])
    return is_accepted(followers, x, rows, weights, y, False)


@helper
def _iterate(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, most: int, is_alone: bool
) -> int:
    """Spend about `most` evaluations. Unless it `is_alone`, doubtful answers go to Newton."""
    anchor, last = followers.work[ANCHOR], followers.evaluations + most
    record, steps = np.inf, np.int64(8)
    while followers.evaluations < last:
        code, residual = accelerate(followers, x, rows, weights, y, last)
        if code == NEEDS_NEWTON and is_alone:
            followers.step = 0.0  # it has shrunk until y no longer moves
        elif code != NOT_CONVERGED:
            return code
        elif is_alone and _has_stalled_at_the_answer(followers, x, rows, weights, y, residual):
            return OK
        if residual < 0.9 * record or record == np.inf:
            record = residual
            assign(anchor, y)
        else:
            steps += steps // 2
        if followers.step > 0:
            allowed = min(steps, (last - followers.evaluations) // 2)
            code = extragradient(followers, x, rows, weights, anchor, allowed)
            if code != OK:
                return code
        assign(y, anchor)
    return NOT_CONVERGED


@subroutine(CODE(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR, INT, numba.boolean))
def attempt(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, most: int, is_alone: bool
) -> int:
    """Steps 1 and 2, and then a test of monotonicity if one of their secants cast doubt on it."""
    followers.suspect = False
    before = followers.evaluations
    for _ in range(2):
        code = _iterate(followers, x, rows, weights, y, most, is_alone)
        if code != FOLLOWERS_NOT_FINITE or followers.evaluations > before + 1:
            break
        for i in range(y.size):  # prices and logarithms are often infinite at the default start
            y[i] += 1.0
        project(followers, y)
    if not followers.suspect or code == OUT_OF_SAMPLES:
        return code
    point = y if code == OK else followers.work[SUSPECT_AT].copy()
    verdict = check_monotone(followers, x, rows, weights, point, followers.work[SUSPECT].copy())
    return code if verdict == OK else verdict


@lazy_kernel(RESPOND_SIGNATURE)
def solve_iteratively(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> int:
    """Find the y in the follower set with G(x, y)' (v - y) >= 0 for every v in that set.

    Args:
        followers: the lower level, whose counts of work grow.
        x: the leader's decision.
        rows: the scenarios, (count, size of w), over which G is the mapping's mean.
        weights: those of the scenarios, (count,).
        y: a start, (followers,), which is overwritten with the answer.

    Returns:
        The codes of `solve_by_newton`, or PROJECTION_FAILED.
    """
    code = place(followers, x, rows)
    if code == OK:
        code = project(followers, y)
    if code != OK:
        return code
    start = followers.work[START]
    assign(start, y)
    followers.work[START_G, 0] = np.nan  # until the first evaluation
    code = attempt(followers, x, rows, weights, y, min(_PATIENCE + y.size, _MAX_PATIENCE), False)
    if code in (OK, NOT_MONOTONE, OUT_OF_SAMPLES):
        return code
    followers.step = 0.0
    assign(y, start)
    verdict = fall_back(followers.handle, NEWTON, x.copy(), rows.copy(), weights.copy(), y)
    if verdict == NEEDS_NEWTON:  # it does not apply
        return attempt(followers, x, rows, weights, y, _MAX_EVALUATIONS, True)
    followers.newton_solves += 1
    if verdict == NOT_CONVERGED and code != NO_SOLUTION:
        return attempt(followers, x, rows, weights, y, _LAST_RESORT, True)
    return NO_SOLUTION if verdict == NOT_CONVERGED else verdict


@kernel(RESPOND_SIGNATURE)
def ask_oracle(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> int:
    """Overwrite y with the answer of the problem's own `follower`. OK or FOLLOWERS_NOT_FINITE."""
    answer = call_lower(followers, x, y, rows[0] if followers.two_stage else x[:0])
    if answer.ctypes.data == y.ctypes.data:  # a built-in oracle, which works in place
        return OK
    assign(y, answer)
    return OK if np.isfinite(dot(y, y)) else FOLLOWERS_NOT_FINITE
