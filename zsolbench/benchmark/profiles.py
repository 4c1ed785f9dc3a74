"""Data profiles (Moré and Wild, 2009) and performance profiles (Dolan and Moré, 2002)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.jit import Array


class Band(NamedTuple):
    """A curve with a 95% band."""

    x: Array
    mean: Array
    low: Array
    high: Array


def cost_to_solve(costs: ArrayLike, gaps: ArrayLike, target: float) -> float:
    """The cost from which the gap stays within `target`. A lucky visit does not count."""
    missed = np.flatnonzero(~(np.asarray(gaps) <= target))
    first = missed[-1] + 1 if missed.size else 0
    return float(np.append(costs, np.inf)[first])


def performance_ratios(costs: Array) -> Array:
    """`costs[method, problem, run]` over the best method's cost; infinite where unsolved."""
    costs = np.maximum(costs, 1.0)
    return np.divide(
        costs,
        costs.min(axis=0, initial=np.inf),
        out=np.full(costs.shape, np.inf),
        where=costs < np.inf,
    )


def held_at(grid: Array, costs: ArrayLike, values: ArrayLike) -> Array:
    """The value that a run held at each cost in `grid`."""
    return np.asarray(values)[
        np.maximum(np.searchsorted(np.asarray(costs), grid, side="right") - 1, 0)
    ]
