"""Exact projection onto a polyhedron, by Goldfarb and Idnani's dual active-set method.

The method starts at the point itself and adds violated constraints one at a time, so it is
exact however far away the point is, and it proves an empty set empty. The active normals are
kept as `triangle.T @ basis`, with orthonormal rows in `basis`.

The proof is Farkas's: a violated row a' z <= b with a = sum_k s_k a_k over the active rows, and no
s_k > 0 for an inequality. The set is then empty by sum_k s_k b_k - b. That is compared with the
right sides of these rows alone, and with the rounding error of z.
"""

import numpy as np

from zsolbench.compiling.failures import CODE, EMPTY_SET, OK, PROJECTION_FAILED
from zsolbench.compiling.interrupts import poll
from zsolbench.compiling.jit import (
    MATRIX,
    NOTHING,
    VECTOR,
    Array,
    Indices,
    add_to,
    dot,
    helper,
    kernel,
)

ROUNDING = 4e-15  # the relative error of a sum of a few dozen terms
NEARLY_FEASIBLE = 1e-9  # a set that is empty by less than this, relatively, counts as a point
_ILL_CONDITIONED = 1e5  # a sum of shares, from which the proof may rest on rounding errors
_VECTORS = 5  # in the work array, before the basis and the triangle
_LONG_STEP = 10**5  # entries of the basis, from which a step takes long enough to look for Ctrl-C

# The rows in use; the matrix's starts, columns and entries; b; and the number of inequalities.
SparseRows = tuple[Indices, Indices, Indices, Array, Array, int]


@helper
def _most_violated(
    z: Array, block: SparseRows, lower: Array, upper: Array, normal: Array, floor: float
) -> tuple[float, float, bool]:
    """The distance to the farthest violated constraint, its right side, and if it is an equality.

    Its unit normal, to which the right side is scaled, goes to `normal`.
    """
    rows, starts, columns, entries, b, inequalities = block
    worst, row, column, factor = floor, -1, -1, 0.0
    for i in rows:
        if b[i] == -np.inf or (b[i] == np.inf and i >= inequalities):
            return np.inf, 0.0, False
        excess, size, length = -b[i], abs(b[i]), 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            term = entries[k] * z[np.uint64(columns[k])]  # unsigned indices need no sign test
            excess += term
            size += abs(term)
            length += entries[k] ** 2
        sign = -1.0 if i >= inequalities and excess < 0 else 1.0
        excess *= sign
        if excess > ROUNDING * size and excess > worst * np.sqrt(length):
            worst, row, factor = excess / np.sqrt(length), i, sign / np.sqrt(length)
    for j in range(lower.size):
        excess = max(lower[j] - z[j], z[j] - upper[j])
        if excess > worst and excess > ROUNDING * abs(z[j]):
            worst, row, column, factor = excess, -1, j, 1.0 if z[j] > upper[j] else -1.0
    if row < 0 and column < 0:
        return 0.0, 0.0, False
    for j in range(z.size):
        normal[j] = factor if j == column else 0.0
    if row < 0:
        return worst, upper[column] if factor > 0 else -lower[column], False
    for k in range(starts[row], starts[row + 1]):
        normal[columns[k]] = factor * entries[k]
    return worst, factor * b[row], row >= inequalities


@helper
def _drop(leaving: int, active: int, n: int, basis: Array, triangle: Array, kept: Array) -> None:
    """Remove an active constraint, and restore the triangle by Givens rotations.

    `kept` has a column for each active constraint.
    """
    for k in range(leaving, active - 1):
        for i in range(len(kept)):
            kept[i, k] = kept[i, k + 1]
        for i in range(k + 2):
            triangle[i, k] = triangle[i, k + 1]
    for k in range(leaving, active - 1):
        length = np.sqrt(triangle[k, k] ** 2 + triangle[k + 1, k] ** 2)
        cos, sin = triangle[k, k] / length, triangle[k + 1, k] / length
        for rows, width in ((triangle, active), (basis, n)):
            for j in range(width):
                top, bottom = rows[k, j], rows[k + 1, j]
                rows[k, j], rows[k + 1, j] = cos * top + sin * bottom, cos * bottom - sin * top


@helper
def _split(
    normal: Array, active: int, basis: Array, triangle: Array, free: Array, shares: Array
) -> None:
    """Write `normal` as `free`, orthogonal to the active normals, plus `shares` of them."""
    for j in range(free.size):
        free[j] = normal[j]
    for k in range(active):
        triangle[k, active] = 0.0
    for _ in range(2):  # the second pass removes what rounding left
        for k in range(active):
            overlap = dot(free, basis[k])
            triangle[k, active] += overlap
            add_to(free, -overlap, basis[k])
    for k in range(active - 1, -1, -1):
        share = triangle[k, active]
        for i in range(k + 1, active):
            share -= triangle[k, i] * shares[i]
        shares[k] = share / triangle[k, k]


@helper
def project_onto_block(z: Array, block: SparseRows, lower: Array, upper: Array, work: Array) -> int:
    """Project z onto a block's rows and bounds in place. The bounds may be empty arrays.

    `work` is from `polyhedron_work`. Returns OK, EMPTY_SET, or PROJECTION_FAILED if the active rows
    are too nearly dependent to tell.
    """
    n, capacity = z.size, (work.shape[0] - _VECTORS) // 2
    normal, free, shares, multipliers = work[0][:n], work[1][:n], work[2], work[3]
    rights = work[4]  # the right sides of the active constraints
    basis, triangle = work[_VECTORS : _VECTORS + capacity], work[_VECTORS + capacity :]
    active, reach = 0, np.sqrt(dot(z, z))
    for _ in range(50 + 10 * (block[0].size + 2 * n)):
        if n * active > _LONG_STEP:
            poll()
        floor = 1e-3 * ROUNDING * reach
        excess, right, is_equality = _most_violated(z, block, lower, upper, normal, floor)
        if excess == 0:
            return OK
        if excess == np.inf:  # a row that nothing satisfies, such as 0 <= -1
            return EMPTY_SET
        multiplier = 0.0
        while True:
            _split(normal, active, basis, triangle, free, shares)
            free_squared = dot(free, free)
            full = (
                excess / free_squared
                if free_squared > 1e-26 and active < min(n, capacity)
                else np.inf
            )
            step, leaving = full, -1
            for k in range(active):
                if shares[k] > 1e-13 and multipliers[k] < step * shares[k]:
                    step, leaving = multipliers[k] / shares[k], k
            if step == np.inf:
                data, total = abs(right), 0.0
                for k in range(active):
                    data, total = data + abs(shares[k] * rights[k]), total + abs(shares[k])
                slack = NEARLY_FEASIBLE * data + 100 * ROUNDING * reach
                verdict = EMPTY_SET if total < _ILL_CONDITIONED else PROJECTION_FAILED
                return OK if excess <= slack else verdict
            if full < np.inf:
                add_to(z, -step, free)
                excess -= step * free_squared
            for k in range(active):
                multipliers[k] -= step * shares[k]
            multiplier += step
            if leaving < 0:
                break
            _drop(leaving, active, n, basis, triangle, work[3:_VECTORS])
            active -= 1
        triangle[active, active] = np.sqrt(free_squared)
        for j in range(n):
            basis[active, j] = free[j] / triangle[active, active]
        multipliers[active] = np.inf if is_equality else multiplier  # so it is never dropped
        rights[active] = right
        active += 1
        reach = max(reach, np.sqrt(dot(z, z)))
    return PROJECTION_FAILED


@kernel(CODE(VECTOR, MATRIX, VECTOR, VECTOR, VECTOR, MATRIX))
def project_onto_polyhedron(
    z: Array, A: Array, b: Array, lower: Array, upper: Array, work: Array
) -> int:
    """Project z onto {A z <= b, lower <= z <= upper} in place. The bounds may be empty arrays."""
    rows, starts = np.empty(b.size, np.int64), np.zeros(b.size + 1, np.int64)
    columns, entries = np.empty(A.size, np.int64), np.empty(A.size)
    count = 0
    for i in range(b.size):
        for j in range(z.size):
            if A[i, j] != 0:
                columns[count], entries[count] = j, A[i, j]
                count += 1
        rows[i], starts[i + 1] = i, count
    return project_onto_block(z, (rows, starts, columns, entries, b, b.size), lower, upper, work)


def polyhedron_work(dim: int, capacity: int | None = None) -> Array:
    """The work array for `dim` variables and at most `capacity` active constraints."""
    return np.zeros((2 * (dim if capacity is None else capacity) + _VECTORS, dim + 1))


def nearest_in(z: Array, A: Array, b: Array) -> Array | None:
    """The nearest point of A z <= b, or None if there is none."""
    z, work = z.copy(), polyhedron_work(z.size)
    code = project_onto_polyhedron(z, np.ascontiguousarray(A), b, NOTHING, NOTHING, work)
    return z if code == OK else None
