"""Block principal pivoting, for a few followers in a box whose mapping is G(y) = M y + q(x, w).

M + M' is positive definite, so there is one solution, and every pivot is positive. Each follower is
free or is held at a bound. For a move d from y, the tableau T of such a split gives

    (d_free, M d among the held) = T (M d among the free, d_held).

1. Evaluate G at y. Stop if y passes the test.
2. Read from T the move that makes G zero among the free, and puts the others at their bounds.
3. Hold each free follower that passes a bound, and free each held one that G moves off its own.
   If there is one, pivot on it and go to 2. After a few rounds only the last of them changes
   sides, which cannot cycle (Júdice and Pires, 1994).
4. Make the move, and go to 1.

The test bounds the componentwise backward error, as in `precision.py`. Neighbouring scenarios
differ in few followers, so a solve takes two evaluations and a pivot or two. The tableau of the
start is kept. It is always built from M in the same order, so no answer depends on earlier ones.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import OK
from zsolbench.compiling.jit import VOID, Array, assign, borrowed, clip, helper, kernel
from zsolbench.followers.iterative import solve_iteratively
from zsolbench.followers.native import FOLLOWERS, RESPOND_SIGNATURE, TABLEAUS, mean_mapping, place
from zsolbench.tracing.tape import forward

MAX_PIVOTED = 40  # followers, beyond which a new tableau costs more than a matrix-free solve
_DEFINITE = 1e-6  # least eigenvalue at a unit diagonal; pivots lose digits in proportion
_LONG_DIFFERENCE = 2.0**200  # so long a step loses no digit of a slope to the constant term
_TOLERANCES = (0.0, 3e-14, 1e-12, 1e-11)  # after each move; terms of q can cancel and leave more
_BLOCK_ROUNDS = 6
_ROUNDS_PER_FOLLOWER = 5  # rounding can make a degenerate follower change sides for ever

# Each is transposed, and has a last row that says which followers are free.
_MATRIX, _KEPT, _CURRENT = range(3)
# Rows of `followers.work`.
_MAPPING, _POINT, _BOUND, _OUTPUT = range(4)


def definite_matrix(tape: Array, x: Array, size: int, w: Array) -> Array | None:
    """M from the tape of a mapping with constant slopes, or None unless M is positive definite."""
    points = np.vstack([np.zeros(size), _LONG_DIFFERENCE * np.eye(size)])
    values = np.array([forward(x, y, w, tape).copy() for y in points])
    with np.errstate(all="ignore"):
        matrix = (values[1:] - values[0]).T / _LONG_DIFFERENCE
        scales = np.diag(matrix) ** -0.5
        symmetric = scales[:, None] * (matrix + matrix.T) / 2 * scales
    if np.isfinite(symmetric).all() and np.linalg.eigvalsh(symmetric)[0] > _DEFINITE:
        return matrix
    return None


def new_tableaus(matrix: Array) -> Array:
    """M is the tableau in which every follower is held."""
    return np.tile(np.vstack([matrix.T, np.zeros(len(matrix))]), (3, 1, 1))


@kernel(VOID(FOLLOWERS, TABLEAUS))
def attach_tableaus(followers: Any, tableaus: Array) -> None:
    """The caller keeps the array alive."""
    followers.tableaus = borrowed(tableaus)


@helper
def _pivot(tableau: Array, k: int) -> None:
    """Let follower k change sides."""
    size, row = tableau.shape[1], tableau[k]
    inverse, row[k] = 1 / row[k], 1.0
    for j in range(size):
        row[j] *= inverse
    for i in range(size):
        if i != k:
            factor, tableau[i, k] = tableau[i, k], 0.0
            for j in range(size):
                tableau[i, j] -= factor * row[j]
    tableau[size, k] = 1 - tableau[size, k]


@helper
def _copy(target: Array, source: Array) -> None:
    assign(target.ravel(), source.ravel())


@helper
def _split_as_at(y: Array, lower: Array, upper: Array, tableaus: Array) -> None:
    """Make the current tableau the one in which the followers between their bounds are free."""
    kept, is_known = tableaus[_KEPT], True
    for i in range(y.size):
        is_known &= kept[y.size, i] == (lower[i] < y[i] < upper[i])
    if not is_known:
        _copy(kept, tableaus[_MATRIX])
        for i in range(y.size):
            if lower[i] < y[i] < upper[i]:
                _pivot(kept, i)
    _copy(tableaus[_CURRENT], kept)


@helper
def _move(tableau: Array, lower: Array, upper: Array, work: Array) -> None:
    """Steps 2 to 4. Only rounding sends a follower straight back, so that is not done."""
    g, y, bound, output = work[_MAPPING], work[_POINT], work[_BOUND], work[_OUTPUT]
    free, last = tableau[y.size], -1
    assign(bound, y)
    for rounds in range(_BLOCK_ROUNDS + _ROUNDS_PER_FOLLOWER * y.size):
        for i in range(y.size):
            output[i] = 0.0
        for j in range(y.size):
            given = -g[j] if free[j] else bound[j] - y[j]
            for i in range(y.size if given != 0 else 0):
                output[i] += given * tableau[j, i]
        changes, settled = 0, last
        for i in range(y.size - 1, -1, -1):
            before = bound[i]
            if free[i]:
                bound[i] = clip(y[i] + output[i], lower[i], upper[i])
                is_wrong = bound[i] != y[i] + output[i]
            else:
                value = g[i] + output[i]
                is_wrong = bound[i] < upper[i] if value < 0 else value > 0 and bound[i] > lower[i]
            goes_back = i == settled and bound[i] == before
            if is_wrong and not goes_back and (changes == 0 or rounds < _BLOCK_ROUNDS):
                _pivot(tableau, i)
                changes, last = changes + 1, i if changes == 0 else -1
        if changes == 0:
            break
    assign(y, bound)


@helper
def _passes(matrix: Array, lower: Array, upper: Array, work: Array, tolerance: float) -> bool:
    """Whether each G_i presses its follower on a bound, or is so small a share of |M| |y|."""
    g, y, terms = work[_MAPPING], work[_POINT], work[_OUTPUT]
    for i in range(y.size):
        terms[i] = 0.0
    for j in range(y.size if tolerance > 0 else 0):
        for i in range(y.size if y[j] != 0 else 0):
            terms[i] += abs(matrix[j, i] * y[j])
    failures = 0
    for i in range(y.size):
        is_held = y[i] == (lower[i] if g[i] > 0 else upper[i])
        limit = np.inf if is_held else tolerance * terms[i]
        failures += not (abs(g[i]) <= limit and abs(g[i]) + terms[i] < np.inf)
    return failures == 0


@kernel(RESPOND_SIGNATURE)
def solve_by_pivoting(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> int:
    """As `solve_iteratively`, which takes over from the same start if no move passes the test."""
    code = place(followers, x, rows)
    if code != OK:
        return code
    work, tableaus, region = followers.work, followers.tableaus, followers.region
    lower, upper, point = region.lowers[0], region.uppers[0], work[_POINT]
    for i in range(y.size):
        point[i] = clip(y[i], lower[i], upper[i])
    _split_as_at(point, lower, upper, tableaus)
    for tolerance in _TOLERANCES:
        mean_mapping(followers, x, point, rows, weights, work[_MAPPING])
        if _passes(tableaus[_MATRIX], lower, upper, work, tolerance):
            assign(y, point)
            return OK
        followers.projections += 1
        _move(tableaus[_CURRENT], lower, upper, work)
    return solve_iteratively(followers, x, rows, weights, y)
