"""How an instance's synthetic data, its start and its optimum are drawn."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.problems.unseen.families import DIMENSIONS
from zsolbench.problems.wide.planting import slope_of
from zsolbench.sets.kinds import Set


def instance(family: str, dim: int) -> tuple[int, Generator]:
    """The dimension and the source of the data. No other dimension has a verified optimum."""
    if dim not in DIMENSIONS[family]:
        raise ValueError(f"{family}: dim must be one of {DIMENSIONS[family]}, not {dim}")
    return int(dim), np.random.default_rng([zlib.crc32(family.encode()), int(dim)])


def random_start(rng: Generator, leader_set: Set) -> Array:
    """A uniform point of the middle 80% of the set's bounds, projected onto the set."""
    lower, upper = leader_set.bounds
    return leader_set.project(lower + (upper - lower) * rng.uniform(0.1, 0.9, leader_set.dim))


def calibrated(
    rest: Callable[[Array], float], amounts: Callable[[Array], Any], best: Array
) -> Array:
    """The unit prices p for which `rest(x) + p @ amounts(x)` is stationary at `best`."""
    return np.linalg.solve(slope_of(amounts, best), -slope_of(rest, best)).astype(np.float64)
