"""A start for a restart, from the cost smoothed by a Gaussian that shrinks.

This is the rank-mu update of CMA-ES (Hansen, 2016). With moves s_i from the mean m, sorted by their
costs, and falling weights w_i on the better half,

    m <- P(m + sum w_i s_i),    C <- (1 - c) C + c sum w_i s_i s_i'.

A wide Gaussian sees the trend beneath ripples and across plateaus, where local searches do not.
"""

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.objective import Objective

MAX_VARIABLES = 30  # the work grows as their square
_RATE = 0.3  # c, as a share of what one generation's sample can support
_COLLAPSED = 1e-3  # of the first variance; a local search does the rest more cheaply


def _generations(size: int) -> tuple[int, int]:
    """The points of each generation, and their greatest number."""
    return 8 + 2 * size, 30 + 5 * size  # about twice the population of CMA-ES


def points_needed(size: int) -> int:
    return int(np.prod(_generations(size)))


def smoothed_start(objective: Objective) -> Array:
    """The best point of all generations."""
    region, rng = objective.region, objective.rng
    count, generations = _generations(region.dim)
    weights = np.log((count + 1) / 2 / np.arange(1, count // 2 + 1))
    weights /= weights.sum()
    rate = _RATE * min(1.0, 1 / (weights @ weights) / (region.dim + 2))
    scattered = region.scatter(rng, 2 * count)
    mean, covariance = scattered.mean(axis=0), np.atleast_2d(np.cov(scattered.T))
    least, best, best_value = _COLLAPSED * np.trace(covariance), mean, np.inf
    for _ in range(generations):
        moves = rng.multivariate_normal(0 * mean, covariance, count, check_valid="ignore")
        us = region.project(mean + moves)
        values = objective.lagrangian.ranks(objective.average.means(us))
        order = np.argsort(values, kind="stable")[: weights.size]
        if values[order[0]] < best_value:
            best, best_value = us[order[0]], values[order[0]]
        covariance += rate * (moves[order].T * weights @ moves[order] - covariance)
        mean = region.project(mean + weights @ moves[order])
        if np.trace(covariance) < least:
            break
    return best
