"""Linear systems in K, with some unknowns held fixed.

Among the free unknowns, K d = r is solved as

    (S K S + 1e-13 I) u = S r,   d = S u,

where the diagonal S gives S K S a unit diagonal, or where that is zero, a largest entry of one in
each row (Ruiz, 2001). The shift makes a monotone K regular, although rows repeat or the follower is
linear. A small matrix is factored here. SciPy factors a large one, and its factors are kept for
each active set, so that a scenario that comes round again finds its own.
"""

import weakref
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import (
    BOOL,
    INDICES,
    INT,
    VECTOR,
    VOID,
    Array,
    Indices,
    add_to,
    dot,
    helper,
    lazy_kernel,
    subroutine,
)
from zsolbench.followers.conditions import SMALL
from zsolbench.followers.native import LINEAR

SHIFT = 1e-13  # well above rounding, and too small to slow Newton's method
_SCALING_PASSES = 8  # each halves the logarithm of the imbalance
_KEPT_ENTRIES = 3 * 10**7  # of all kept factors, about 0.4 GB
_KEPT_FACTORS = 256
_DENSE_FROM = 0.1  # share of nonzero entries


class _Factors(NamedTuple):
    solve: Callable[[Array, bool], Array]  # the scaled system, or its transpose
    scales: Array
    entries: int


def _factored(rows: Indices, columns: Indices, entries: Array, scales: Array) -> _Factors:
    import scipy.linalg
    import scipy.sparse.linalg

    shape = scales.size, scales.size
    if entries.size >= _DENSE_FROM * scales.size**2:
        dense = np.bincount(rows * scales.size + columns, entries, scales.size**2).reshape(shape)
        factors, pivots, _ = scipy.linalg.lapack.dgetrf(dense.T, overwrite_a=True)
        solve = scipy.linalg.lapack.dgetrs
        return _Factors(lambda b, flip: solve(factors, pivots, b, not flip)[0], scales, dense.size)
    matrix = scipy.sparse.csc_array((entries, (rows, columns)), shape)
    # Minimum degree gives the least fill, but takes quadratic time on an aggregate's long column.
    has_long_column = np.diff(matrix.indptr).max() > 10 * np.sqrt(scales.size)
    try:
        lu = scipy.sparse.linalg.splu(
            matrix,
            "COLAMD" if has_long_column else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # exactly singular, which no monotone problem is after the shift
        return _Factors(lambda b, flip: np.full(b.size, np.nan), scales, 0)
    return _Factors(lambda b, flip: lu.solve(b, "T" if flip else "N"), scales, lu.nnz)


class LargeFactors:
    """The factors of one K, by active set. Kernels reach it through its `handle`."""

    def __init__(self) -> None:
        self._kept: OrderedDict[bytes, _Factors] = OrderedDict()
        self._version = -1
        self.handle = id(self)
        _by_handle[self.handle] = self

    def recall(self, version: int, places: Indices, scales: Array) -> bool:
        """Whether this active set's factors are kept. If so, `scales` gets theirs."""
        if version != self._version:
            self._kept.clear()
            self._version = version
        self._key = np.packbits(places >= 0).tobytes()
        if self._key in self._kept:
            self._kept.move_to_end(self._key)
            self._current = self._kept[self._key]
            scales[:] = self._current.scales
        return self._key in self._kept

    def factor(
        self, rows: Indices, columns: Indices, entries: Array, scales: Array, keep: bool
    ) -> None:
        interrupts.check()
        self._current = _factored(rows, columns, entries, scales.copy())
        if keep:
            self._kept[self._key] = self._current
            capacity = min(_KEPT_ENTRIES // (self._current.entries + 1), _KEPT_FACTORS)
            while len(self._kept) > capacity:
                self._kept.popitem(last=False)

    def solve(self, vector: Array, transposed: bool) -> float:
        scaled = self._current.scales * vector
        solution = self._current.solve(scaled, transposed)
        vector[:] = self._current.scales * solution
        return float(SHIFT * np.abs(solution).max() / (np.abs(scaled).max() + 1e-300))


_by_handle: weakref.WeakValueDictionary[int, LargeFactors] = weakref.WeakValueDictionary()


def _large(handle: int) -> LargeFactors:
    return _by_handle[handle]


@subroutine(BOOL(INT, INT, INDICES, VECTOR), nogil=False)
def _recall_large(handle: int, version: int, places: Indices, scales: Array) -> bool:
    with numba.objmode(found="boolean"):
        found = _large(handle).recall(version, places, scales)
    return found  # noqa: RET504, since objmode returns by name


@subroutine(VOID(INT, INDICES, INDICES, VECTOR, VECTOR, BOOL), nogil=False)
def _factor_large(
    handle: int, rows: Indices, columns: Indices, entries: Array, scales: Array, keep: bool
) -> None:
    with numba.objmode():
        _large(handle).factor(rows, columns, entries, scales, keep)


@subroutine(numba.float64(INT, VECTOR, BOOL), nogil=False)
def _solve_large(handle: int, vector: Array, transposed: bool) -> float:
    with numba.objmode(share="float64"):
        share = _large(handle).solve(vector, transposed)
    return share  # noqa: RET504


@helper
def balance(rows: Indices, columns: Indices, entries: Array, order: int) -> Array:
    """Scales s that give s K s a unit diagonal, or where that is zero, a largest entry of one."""
    diagonal, scales, largest = np.zeros(order), np.ones(order), np.empty(order)
    for k in range(entries.size):
        if rows[k] == columns[k]:
            diagonal[rows[k]] += entries[k]
    has_zeros = False
    for i in range(order):
        has_zeros |= diagonal[i] == 0
        scales[i] = 1 / np.sqrt(abs(diagonal[i])) if diagonal[i] != 0 else 1.0
    for _ in range(_SCALING_PASSES if has_zeros else 0):
        largest.fill(0.0)
        for k in range(entries.size):
            i, j = rows[k], columns[k]
            size = abs(entries[k]) * scales[i] * scales[j]
            largest[i], largest[j] = max(largest[i], size), max(largest[j], size)
        worst = 1.0
        for i in range(order):
            if diagonal[i] == 0 and largest[i] > 0:
                scales[i] /= np.sqrt(largest[i])
                worst = max(worst, largest[i], 1 / largest[i])
        if worst < 4:
            break
    return scales


@helper
def _factor_small(matrix: Array, pivots: Indices) -> None:
    """Gaussian elimination with partial pivoting, in place."""
    for k in range(pivots.size):
        pivot = k
        for i in range(k + 1, pivots.size):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        pivots[k] = pivot
        for j in range(pivots.size if pivot != k else 0):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, pivots.size):
            if matrix[i, k] != 0:
                matrix[i, k] /= matrix[k, k]
                add_to(matrix[i, k + 1 :], -matrix[i, k], matrix[k, k + 1 :])


@helper
def _solve_small(factors: Array, pivots: Indices, v: Array, transposed: bool) -> None:
    if transposed:
        for i in range(v.size):
            v[i] /= factors[i, i]
            add_to(v[i + 1 :], -v[i], factors[i, i + 1 :])
        for i in range(v.size - 1, -1, -1):
            add_to(v[:i], -v[i], factors[i, :i])
        for i in range(v.size - 1, -1, -1):
            v[i], v[pivots[i]] = v[pivots[i]], v[i]
        return
    for i in range(v.size):
        v[i], v[pivots[i]] = v[pivots[i]], v[i]
    for i in range(v.size):
        v[i] -= dot(v[:i], factors[i, :i])
    for i in range(v.size - 1, -1, -1):
        v[i] = (v[i] - dot(v[i + 1 :], factors[i, i + 1 :])) / factors[i, i]


@helper
def _reduced(linear: Any, diagonal: Array) -> tuple[Indices, Indices, Array]:
    """The entries of K + diag(diagonal) among the free unknowns; that diagonal comes last."""
    places, most = linear.places, linear.entries.size + linear.count
    rows, columns, entries = np.empty(most, np.int64), np.empty(most, np.int64), np.zeros(most)
    all_rows, all_columns, all_entries, used = linear.rows, linear.columns, linear.entries, 0
    for k in range(all_entries.size):
        i, j = places[all_rows[k]], places[all_columns[k]]
        if i >= 0 and j >= 0:
            rows[used], columns[used], entries[used] = i, j, all_entries[k]
            used += 1
    for i in range(places.size):
        if places[i] >= 0:
            rows[used] = columns[used] = places[i]
            entries[used] = diagonal[i] if i < diagonal.size else 0.0
            used += 1
    return rows[:used], columns[:used], entries[:used]


@lazy_kernel(VOID(LINEAR, INT, BOOL[::1], VECTOR))
def factor(linear: Any, handle: int, fixed: Any, diagonal: Array) -> None:
    """Factor K + diag(diagonal) without the fixed unknowns. An empty diagonal stands for none."""
    places, count = np.full(linear.order, -1), 0
    is_known = linear.is_factored and diagonal.size == 0
    for i in range(linear.order):
        if i >= fixed.size or not fixed[i]:
            places[i], count = count, count + 1
        is_known = is_known and places[i] == linear.places[i]
    if is_known:
        return
    linear.places, linear.count, linear.is_factored = places, count, False
    may_recur, linear.scales = diagonal.size == 0, np.empty(count)
    if not (
        count > SMALL and may_recur and _recall_large(handle, linear.version, places, linear.scales)
    ):
        rows, columns, entries = _reduced(linear, diagonal)
        own = entries.size - count
        linear.scales = scales = balance(rows[:own], columns[:own], entries[:own], count)
        for i in range(count):  # a tiny barrier term must not make its unknown seem soft
            scales[i] /= np.sqrt(1 + entries[own + i] * scales[i] ** 2)
        for k in range(entries.size):
            entries[k] *= scales[rows[k]] * scales[columns[k]]
        for k in range(own, entries.size):
            entries[k] += SHIFT
        if count > SMALL:
            _factor_large(handle, rows, columns, entries, scales, may_recur)
        else:
            linear.factors = matrix = np.zeros((count, count))
            linear.pivots = np.empty(count, np.int64)
            for k in range(entries.size):
                matrix[rows[k], columns[k]] += entries[k]
            _factor_small(matrix, linear.pivots)
    linear.is_factored = may_recur


@lazy_kernel(numba.float64(LINEAR, INT, VECTOR, BOOL))
def solve(linear: Any, handle: int, vector: Array, transposed: bool) -> float:
    """Replace the vector by the solution, which is 0 at the fixed unknowns.

    Returns the share of the right side that only the shift could meet. If that is not small, the
    system has no solution, and the vector is a very long step along the null space.
    """
    places, free = linear.places, np.empty(linear.count)
    for i in range(places.size):
        if places[i] >= 0:
            free[places[i]] = vector[i]
    if linear.count > SMALL:
        share = _solve_large(handle, free, transposed)
    else:
        before, after = 1e-300, 0.0
        for i in range(free.size):
            free[i] *= linear.scales[i]
            before = max(before, abs(free[i]))
        _solve_small(linear.factors, linear.pivots, free, transposed)
        for i in range(free.size):
            after = max(after, abs(free[i]))
            free[i] *= linear.scales[i]
        share = SHIFT * after / before
    for i in range(places.size):
        vector[i] = free[places[i]] if places[i] >= 0 else 0.0
    return share
