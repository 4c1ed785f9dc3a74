"""Simulators that stop an iteration early, so that the cost jumps where the count of steps does.

Each optimum and gap is that of the cost at the iteration's limit.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax, wrightomega, xlogy

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.black_box.simulated import simulated
from zsolbench.problems.wide.planting import known, slope_of
from zsolbench.sets.kinds import Box

_MAX_STEPS = 10_000  # far more than any point of the leaders' sets needs
_TIGHT = 1e-14


def _iterated(step: Callable[[Array], Array], y: Array, tolerance: float) -> Array:
    """Repeat y <- step(y) until no entry changes by more than the tolerance."""
    for _ in range(_MAX_STEPS):
        last, y = y, step(y)
        if np.abs(y - last).max() <= tolerance:
            return y
    raise RuntimeError(f"the followers' iteration did not settle in {_MAX_STEPS} steps")


def routes() -> Problem:
    """Toll three of four routes, whose drivers adjust from day to day until little changes.

    Drivers choose by a logit model. The best tolls charge each route's congestion externality,
    less that of the free route.
    """
    congestion, best_shares = np.array([9.0, 6.0, 12.0, 2.0]), np.array([0.3, 0.25, 0.25, 0.2])
    externality = congestion * best_shares
    free_time = 8 - 2 * externality - np.log(best_shares)

    def drivers(x: Array, w: Array) -> Array:
        outlay = free_time + np.append(x, 0)

        def next_day(y: Array) -> Array:
            return 0.8 * y + 0.2 * softmax(-outlay - congestion * y)

        return _iterated(next_day, np.full(4, 0.25), 1e-3)

    def equilibrium(x: Array) -> Array:
        def shares(level: float) -> Array:
            log_odds = level - free_time - np.append(x, 0)
            return wrightomega(log_odds + np.log(congestion)) / congestion

        return shares(brentq(lambda level: shares(level).sum() - 1, -50, 50, xtol=_TIGHT))

    def social_cost(x: Array, y: Array) -> float:
        return y @ (free_time + congestion * y + np.log(y))

    best = externality[:-1] - externality[-1]
    return simulated(
        social_cost,
        drivers,
        Box(np.zeros(3), 6),
        start=[0.5, 4, 0.5],
        budget=200,
        optimum=known(lambda x: social_cost(x, equilibrium(x)), best),
    )


def peers() -> Problem:
    """Fund six programmes for 18 firms that learn from each other, by rounds of best replies."""
    rng, firms = np.random.default_rng(4), 18
    spillover = 0.75 * rng.dirichlet(np.full(firms, 0.3), firms)
    reach, best = rng.dirichlet(np.full(6, 0.3), firms), rng.uniform(0.5, 4, 6)

    def own_effort(x: Array) -> Array:
        return 0.1 + np.log1p(reach @ x)

    def best_replies(x: Array, w: Array) -> Array:
        alone = own_effort(x)
        return _iterated(lambda y: alone + spillover @ y, np.zeros(firms), 1e-2)

    def equilibrium(x: Array) -> Array:
        return np.linalg.solve(np.eye(firms) - spillover, own_effort(x)).astype(np.float64)

    price = slope_of(lambda x: np.sqrt(equilibrium(x)).sum(), best)

    def cost(x: Array, y: Array) -> float:
        return price @ x - np.sqrt(y).sum()

    return simulated(
        cost,
        best_replies,
        Box(np.zeros(6), 8),
        start=6,
        budget=500,
        optimum=known(lambda x: cost(x, equilibrium(x)), best),
    )


def depots() -> Problem:
    """Stock 15 depots, whose shipments to ten towns are balanced by Sinkhorn's iteration.

    A distant port supplies the rest of the demand. The cost of the shipments includes their
    entropy, as in the gravity model, and is convex in the stocks.
    """
    rng, count = np.random.default_rng(5), 15
    sites, towns = rng.uniform(0, 4, (count, 1, 2)), rng.uniform(0, 4, (10, 2))
    distance = np.vstack([np.linalg.norm(sites - towns, axis=2), np.full(10, 6.0)])
    demand, best = rng.uniform(3.2, 4.5, 10), rng.uniform(0.4, 1.6, count)
    attraction = np.exp(-distance)

    def shipments(x: Array, tolerance: float) -> Array:
        supply = np.append(x, demand.sum() - x.sum())

        def balanced(y: Array) -> Array:
            y = y * (supply / y.sum(axis=1))[:, None]
            return y * (demand / y.sum(axis=0))

        return _iterated(balanced, attraction, tolerance).ravel()

    def carriage(y: Array) -> float:
        return distance.ravel() @ y + xlogy(y, y).sum()

    price = -slope_of(lambda x: carriage(shipments(x, _TIGHT)), best)

    def cost(x: Array, y: Array) -> float:
        return float(price @ x + carriage(y))

    return simulated(
        cost,
        lambda x, w: shipments(x, 1e-2),
        Box(np.full(count, 0.05), 2),
        start=0.2,
        budget=1500,
        optimum=known(lambda x: cost(x, shipments(x, _TIGHT)), best),
    )
