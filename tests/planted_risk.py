"""Problems with a CVaR or a chance constraint, whose answers are known in closed form.

Each is returned with the true cost and the true probability of failure as functions of x, and
with the least cost. Data reach the functions through the scenarios, so all share one compilation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import zsolbench as zb


class Planted(NamedTuple):
    problem: zb.Problem
    cost: Callable
    best: float
    probability: Callable = lambda x: 0.0


def exposure(x, w):
    return np.array([np.sum(x * w)])


def shortfall(x, w):
    return w - x


def first(x, y, w):
    return y[0]


def every(x, y, w):
    return y


def log_total(x, y, w):
    return np.sum(np.log(x))


def above_one(x, y, w):
    return y[0] - 1


def growth(x, y, w):
    return np.exp(y[0])


def loss_of_size(x, y, w):
    return -np.sum(x)


def normal_cvar(tail):
    return stats.norm.pdf(stats.norm.isf(tail)) / tail


def _portfolio(size, tail, rng, is_lognormal):
    """The means make a random portfolio optimal, since the gradient is level there."""
    deviations, x = rng.uniform(0.3, 1, size), rng.dirichlet(np.full(size, 5.0))
    risk = np.linalg.norm(deviations * x)
    z = stats.norm.isf(tail)

    def measure(mean, risk):
        if is_lognormal:
            return np.exp(mean + risk**2 / 2) * stats.norm.cdf(risk - z) / tail
        return mean + normal_cvar(tail) * risk

    price = normal_cvar(tail)
    if is_lognormal:
        price = risk + stats.norm.pdf(risk - z) / stats.norm.cdf(risk - z)
    means = price * (risk - deviations**2 * x / risk)
    problem = zb.Problem(
        growth if is_lognormal else first,
        leader_set=zb.Simplex(size),
        follower=exposure,
        scenarios=[stats.norm(*pair) for pair in zip(means, deviations, strict=True)],
        risk=zb.CVaR(1 - tail),
    )

    def cost(x):
        return measure(means @ x, np.linalg.norm(deviations * x))

    return Planted(problem, cost, cost(x))


def normal_portfolio(size, tail, rng):
    return _portfolio(size, tail, rng, is_lognormal=False)


def lognormal_portfolio(size, tail, rng):
    return _portfolio(size, tail, rng, is_lognormal=True)


def normal_load(size, tail, rng):
    """The largest sum of x with P(x'w > 1) <= tail. The constraint is |s x| <= 1 / z."""
    deviations, z = rng.uniform(0.5, 2, size), stats.norm.isf(tail)
    problem = zb.Problem(
        loss_of_size,
        leader_set=zb.Box(np.zeros(size), 5),
        follower=exposure,
        scenarios=[stats.norm(0, deviation) for deviation in deviations],
        constraints=zb.Chance(above_one, tail),
    )
    best = -np.linalg.norm(1 / deviations) / z
    return Planted(
        problem,
        lambda x: -x.sum(),
        best,
        lambda x: stats.norm.sf(1 / np.hypot.reduce(deviations * x)),
    )


def total(x, y, w):
    return np.sum(x)


def lognormal_stock(size, tail, rng):
    """The least stock that meets all of several like demands. Each is met equally often."""
    demand = stats.lognorm(rng.uniform(0.2, 0.6), scale=rng.uniform(1, 10))
    problem = zb.Problem(
        total,
        leader_set=zb.Box(np.zeros(size), 300),
        follower=shortfall,
        scenarios=[demand] * size,
        constraints=zb.Chance(every, tail),
    )
    best = size * demand.ppf((1 - tail) ** (1 / size))
    return Planted(problem, np.sum, best, lambda x: 1 - demand.cdf(x).prod())
