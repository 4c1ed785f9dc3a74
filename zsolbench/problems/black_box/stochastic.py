"""Stochastic simulators. Two take only a seed from w, as a discrete-event simulator would."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import stats

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.black_box.simulated import simulated
from zsolbench.problems.wide.planting import blend, known, slope_of
from zsolbench.scenarios.sources import Uniform
from zsolbench.sets.kinds import Box


def _seeded_by(w: Array) -> Generator:
    return np.random.default_rng(int(w[0] * 2**53))


def queues() -> Problem:
    """Choose the service rates of two desks, each simulated for 200 customers.

    Each M/M/1 queue starts in its steady state, so the mean stay is 1 / (rate - arrival rate).
    """
    arrival, wage, impatience = np.array([1.0, 2.0]), np.array([1.0, 0.6]), np.array([1.5, 3.0])

    def mean_stays(x: Array, w: Array) -> Array:
        rng = _seeded_by(w)
        services, intervals = rng.standard_exponential((2, 200, 2))
        backlog = np.maximum(np.log(arrival / x) + rng.standard_exponential(2), 0)
        first_wait = backlog / (x - arrival)
        walk = np.cumsum(services / x - intervals / arrival, axis=0)
        waits = walk - np.minimum(np.minimum.accumulate(walk), -first_wait)  # Lindley's recursion
        return waits.mean(axis=0) + services.mean(axis=0) / x

    def cost(x: Array, y: Array) -> float:
        return wage @ x + impatience @ y

    optimum = known(lambda x: cost(x, 1 / (x - arrival)), arrival + np.sqrt(impatience / wage))
    return simulated(
        cost,
        mean_stays,
        Box(1.2 * arrival, 8),
        start=[6, 2.8],
        budget=600,
        optimum=replace(optimum, origin="closed form"),
        scenarios=Uniform(0, 1),
    )


def irrigation() -> Problem:
    """Release water into five canals, for farms whose yields saturate at a random rate."""
    rng, shape = np.random.default_rng(6), 3.0
    canals, worth, best = blend(rng, 5), rng.uniform(5, 15, 5), rng.uniform(0.7, 2.5, 5)

    def mean_yields(x: Array) -> Array:
        return 1 - (1 + canals @ x / shape) ** -shape

    price = slope_of(lambda x: float(worth @ mean_yields(x)), best)

    def cost(x: Array, y: Array) -> float:
        return float(price @ x - worth @ y)

    return simulated(
        cost,
        lambda x, w: -np.expm1(-w * (canals @ x)),
        Box(np.zeros(5), 5),
        start=4,
        budget=1500,
        optimum=known(lambda x: cost(x, mean_yields(x)), best),
        scenarios=stats.gamma(np.full(5, shape), scale=1 / shape),
    )


def rebates() -> Problem:
    """Offer rebates in ten districts, whose 500 households each accept above a private threshold.

    In one scenario the uptake is a step function of the rebate.
    """
    rng = np.random.default_rng(7)
    reluctance, best = rng.uniform(1, 3, 10), rng.uniform(0.8, 2.5, 10)
    saving = best + reluctance * np.expm1(best / reluctance)

    def uptake(x: Array, w: Array) -> Array:
        return (_seeded_by(w).exponential(reluctance, (500, 10)) < x).mean(axis=0)

    def cost(x: Array, y: Array) -> float:
        return float((x - saving) @ y)

    return simulated(
        cost,
        uptake,
        Box(np.zeros(10), 6),
        start=4,
        budget=2000,
        optimum=known(lambda x: cost(x, -np.expm1(-x / reluctance)), best),
        scenarios=Uniform(0, 1),
    )
