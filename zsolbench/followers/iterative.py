"""The matrix-free solver, which needs only the mapping and the projection, and no constants.

Anderson acceleration does the work. Whenever it stalls, ever longer runs of the extragradient
method take over, and those converge for every monotone mapping that has a solution. An answer that
is slow to come, or that fails the test of `acceptance.py`, is left to Newton's method.
"""

import weakref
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
)
from zsolbench.followers.anderson import (
    ANCHOR,
    MAPPING,
    START,
    SUSPECT,
    accelerate,
    check_monotone,
    extragradient,
    is_accepted,
)
from zsolbench.followers.native import (
    FOLLOWERS,
    RESPOND_SIGNATURE,
    call_lower,
    mean_mapping,
    place,
    project,
)

_STALLED_TOLERANCE = 1e-10  # without Newton's method, accepted once rounding stops all progress
_MAX_EVALUATIONS = 300_000
_LAST_RESORT = 20_000  # evaluations after Newton's method has failed, as it can at a kink
_PATIENCE = 300  # evaluations before Newton's method is tried, and one more for each follower
_MAX_PATIENCE = 1300

# For each handle: a function (x, rows, weights, y) that runs Newton's method, and returns a code.
RESCUERS: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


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


@kernel(CODE(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR, INT, numba.boolean))
def _attempt(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, most: int, is_alone: bool
) -> int:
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
    if code != OK:
        return NOT_MONOTONE
    return check_monotone(followers, x, rows, weights, y, followers.work[SUSPECT].copy())


def _run_rescuer(handle: int, x: Array, rows: Array, weights: Array, y: Array) -> int:
    return int(RESCUERS[handle].rescue(x, rows, weights, y))


@kernel(CODE(INT, VECTOR, MATRIX, VECTOR, VECTOR), nogil=False)
def _rescue(handle: int, x: Array, rows: Array, weights: Array, y: Array) -> int:
    """Through Python, so that Newton's method is traced and loaded only if a solve needs it."""
    with numba.objmode(code="int64"):
        code = _run_rescuer(handle, x, rows, weights, y)
    return code  # noqa: RET504, since objmode returns by name


@kernel(RESPOND_SIGNATURE)
def solve_iteratively(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> int:
    """Overwrite y, a starting point, with the equilibrium of the mapping's mean over `rows`."""
    code = place(followers, x, rows)
    if code == OK:
        code = project(followers, y)
    if code != OK:
        return code
    start = followers.work[START]
    assign(start, y)
    code = _attempt(followers, x, rows, weights, y, min(_PATIENCE + y.size, _MAX_PATIENCE), False)
    if code in (OK, NOT_MONOTONE, OUT_OF_SAMPLES):
        return code
    followers.step = 0.0
    assign(y, start)
    verdict = _rescue(followers.handle, x.copy(), rows.copy(), weights.copy(), y)
    if verdict == NEEDS_NEWTON:  # it does not apply
        return _attempt(followers, x, rows, weights, y, _MAX_EVALUATIONS, True)
    followers.newton_solves += 1
    if verdict == NOT_CONVERGED and code != NO_SOLUTION:
        return _attempt(followers, x, rows, weights, y, _LAST_RESORT, True)
    return NO_SOLUTION if verdict == NOT_CONVERGED else verdict


@kernel(RESPOND_SIGNATURE)
def ask_oracle(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> int:
    answer = call_lower(followers, x, y, rows[0] if followers.two_stage else x[:0])
    if answer.ctypes.data == y.ctypes.data:  # a built-in oracle, which works in place
        return OK
    assign(y, answer)
    return OK if np.isfinite(dot(y, y)) else FOLLOWERS_NOT_FINITE
