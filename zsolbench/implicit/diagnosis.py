"""Tests of the lower level around one response: its residual, its monotonicity and its ties."""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import ModelError
from zsolbench.compiling.jit import FLOAT, MATRIX, VECTOR, Array, combine, distance, kernel
from zsolbench.followers.monotonicity import check_monotone
from zsolbench.followers.native import FOLLOWERS, mapping_at, mean_mapping, place
from zsolbench.scenarios.sources import Batch

_AXES_TRIED = 32  # followers, up to which each one's own direction is tested
_FLAT = 1e-9  # the cosine of a secant with its change of the mapping, below which nothing curves
TIES = (
    "the followers' problem is linear: at ties their response is not unique, and the cost jumps "
    "there, so a slightly different x may do much worse or better"
)


@kernel(FLOAT(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR, FLOAT))
def natural_residual(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, step: float
) -> float:
    """|y - P(y - step G)|, which is zero just at the equilibrium."""
    place(followers, x, rows)
    image = np.empty(y.size)
    mean_mapping(followers, x, y, rows, weights, image)
    combine(image, y, -step, image)
    followers.project(followers.region, image)
    return distance(image, y)


def require_monotone(followers: Any, x: Array, seen: Batch, y: Array) -> None:
    """Test secants through y, in the region as it was last placed."""
    directions = np.random.default_rng(0).standard_normal((4, y.size))
    axes = np.eye(y.size if y.size <= _AXES_TRIED else 0)
    for direction in (*directions, np.ones(y.size), *axes):
        if code := check_monotone(followers, x, seen.rows, seen.weights, y, direction):
            raise ModelError(code, x)


def is_linear(followers: Any, x: Array, seen: Batch, y: Array, bounds: tuple[Array, Array]) -> bool:
    """Whether no secant shows any curvature, as with a linear program or its KKT system."""
    rng, here = np.random.default_rng(0), mapping_at(followers, x, seen.rows, seen.weights, y)
    for _ in range(2):
        lengths = rng.uniform(0.1, 0.2, y.size) * (np.abs(y) + (np.abs(y).mean() or 1.0))
        move = np.clip(np.where(y + lengths > bounds[1], y - lengths, y + lengths), *bounds) - y
        rise = mapping_at(followers, x, seen.rows, seen.weights, y + move) - here
        if not move.any() or not abs(move @ rise) <= _FLAT * (np.abs(move) @ np.abs(rise)):
            return False
    return True
