"""Sobol points with Owen's nested scrambling.

SciPy supplies the points. Its own scrambling is linear, which gives errors too heavy-tailed for
a t interval to be sharp, and it costs more to set up than a small solve costs in all.
"""

import functools

import numpy as np

from zsolbench.compiling.jit import INT, MATRIX, VOID, Array, Indices, kernel

MAX_DIMENSION = 21201  # the length of SciPy's table of direction numbers
_MARGIN = 1e-9  # of an interval, which keeps a point off the cube's faces


@functools.lru_cache(maxsize=16)
def _cells(dim: int, levels: int) -> Indices:
    """The cell, out of 2**levels on each axis, of each of the first 2**levels points."""
    if dim == 1:  # the van der Corput sequence, without the cost of importing scipy.stats
        cells = np.zeros(1, dtype=np.int64)
        for _ in range(levels):
            cells = np.concatenate([2 * cells, 2 * cells + 1])
        return cells[:, None].copy()
    from scipy.stats import qmc

    return (qmc.Sobol(dim, scramble=False).random_base2(levels) * 2**levels).astype(np.int64)


@kernel(VOID(INT[:, ::1], INT, MATRIX, MATRIX))
def _scramble(cells: Indices, levels: int, coins: Array, points: Array) -> None:
    """Swap the halves of every dyadic interval on a coin toss; `points` comes in as jitter."""
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            node, cell = 1, 0
            for level in range(levels - 1, -1, -1):
                bit = (cells[i, j] >> level) & 1
                cell = 2 * cell + (bit ^ (coins[j, node] < 0.5))
                node = 2 * node + bit
            points[i, j] = min(max((cell + points[i, j]) / 2**levels, 2e-16), 1 - 2e-16)


def scrambled_sobol(rng: np.random.Generator, size: int, dim: int) -> Array:
    """`size` points, each uniform in the open unit cube; most even at powers of two."""
    points = rng.random((size, dim))
    if 0 < dim <= MAX_DIMENSION:
        levels = (size - 1).bit_length()
        _scramble(_cells(dim, levels), levels, rng.random((dim, 2**levels)), points)
    return points


def power_of_two(limit: float) -> int:
    """The largest power of two within `limit`, or 1. Sobol points are most even at these sizes."""
    return 1 << (max(int(limit), 1).bit_length() - 1)


def strata(points: Array) -> Indices:
    """The rank of each coordinate along its axis."""
    return points.argsort(axis=0).argsort(axis=0)


def stratified_sobol(
    rng: np.random.Generator, size: int, dim: int, antithetic: bool = False
) -> Array:
    """Sobol points with one in each of `size` equal intervals of every axis, at any size.

    With `antithetic`, they and their mirror images have one in each of 2 `size` intervals.
    """
    points = scrambled_sobol(rng, size, dim)
    if not antithetic and size == power_of_two(size):
        return points
    offsets = rng.uniform(_MARGIN, 1 - _MARGIN, points.shape)
    if not antithetic:
        return (strata(points) + offsets) / size
    folded = (strata(np.minimum(points, 1 - points)) + offsets) / (2 * size)
    return np.where(points < 0.5, folded, 1 - folded)
