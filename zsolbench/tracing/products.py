"""Sums and matrix products of traced arrays."""

from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.tracing import operations as op
from zsolbench.tracing.arrays import BOOL, as_array, floats, is_symbolic, record, stored, traced
from zsolbench.tracing.recorder import CURRENT, is_symbol, refuse

_SPARSE_BELOW = 0.25  # share of nonzero entries at which a sparse product is the quicker one


def row_sums(rows: Array) -> Any:
    recorder = CURRENT.get()
    if len(rows) == 1:
        return traced(recorder.dense_product(np.ones(rows.shape), rows[0]))
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return traced(recorder.sparse_product(starts, np.ones(rows.size), rows.ravel()))


def sparse_product(matrix: Any, operand: Any) -> Any:
    """A SciPy sparse matrix times a vector or a matrix."""
    rows, factors = matrix.tocsr(), floats(operand)
    if not is_symbolic(operand):
        return traced(rows @ stored(operand))
    if rows.dtype.kind not in ("iuf" if as_array(operand).dtype == BOOL else "biuf"):
        refuse(f"it multiplies by a sparse matrix of {rows.dtype}")
    if factors.shape[0] != rows.shape[1]:
        raise ValueError(f"cannot multiply shapes {rows.shape} and {factors.shape}")
    if factors.ndim == 2:
        return np.stack([sparse_product(rows, traced(column)) for column in factors.T], axis=1)
    return traced(
        CURRENT.get().sparse_product(rows.indptr, rows.data.astype(float), factors[rows.indices])
    )


def _constant_product(matrix: Array, operand: Array) -> Any:
    if operand.ndim == 2:
        return np.stack([_constant_product(matrix, column) for column in operand.T], axis=-1)
    if matrix.ndim == 1:
        return _constant_product(matrix[None], operand)[0]
    if np.count_nonzero(matrix) >= _SPARSE_BELOW * matrix.size:
        return traced(CURRENT.get().dense_product(matrix, operand))
    from scipy.sparse import csr_array

    return sparse_product(csr_array(matrix), traced(operand))


def matmul(left: Any, right: Any) -> Any:
    a, b = floats(left), floats(right)
    if not (0 < a.ndim <= 2 and 0 < b.ndim <= 2) or a.shape[-1] != b.shape[0]:
        refuse(f"it multiplies arrays of shapes {a.shape} and {b.shape}")
    if not is_symbol(a).any():
        return _constant_product(a, b)
    if not is_symbol(b).any():
        return _constant_product(b.T, a.T).T
    products = record(op.MULTIPLY, a[..., None] if b.ndim == 2 else a, b)
    return products.sum(axis=a.ndim - 1)


def bincount(bins: Any, /, weights: Any, minlength: int = 0) -> Any:
    from scipy.sparse import csr_array

    bins = np.asarray(bins)
    shape = max(minlength, bins.max() + 1), bins.size
    return sparse_product(
        csr_array((np.ones(bins.size), (bins, np.arange(bins.size))), shape), weights
    )
