"""Single-stage models, whose followers commit themselves before the scenario is known."""

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import calibrated, instance, random_start
from zsolbench.problems.wide.planting import known, packed, part
from zsolbench.sets.kinds import Box, Simplex

_INCOME_SHAPE, _INCOME_SCALE = 2.0, 0.3  # of a gamma law
_MEAN_INCOME = _INCOME_SHAPE * _INCOME_SCALE
_MEAN_MARGINAL_UTILITY = (1 + _INCOME_SCALE) ** -_INCOME_SHAPE  # the mean of exp(-income)
_TOP_PRICE = 4.0  # a crop's price is this times a Beta(1, 3) variable, and so has mean 1
_PASTURE_COST = 0.3


@kernel_vector
def _euler_residual(x: Array, y: Array, w: Array, data: Array) -> Array:
    return np.exp(y - part(data, 0)) - x * np.exp(-x * y - w)


@kernel_vector
def _mean_euler_residual(x: Array, y: Array, w: Array, data: Array) -> Array:
    return np.exp(y - part(data, 0)) - x * np.exp(-x * y) * _MEAN_MARGINAL_UTILITY


@kernel_scalar
def _bank_loss(x: Array, y: Array, w: Array, data: Array) -> float:
    return (x - part(data, 1) * w / _MEAN_INCOME) @ y + y.sum() ** 2 / y.size


def deposits(dim: int = 2) -> Problem:
    """Set a bank's gross deposit rates for regions whose households save against income risk.

    Households have exponential utility, and save nothing at low rates, where the cost is flat.
    The bank's loans pay in proportion to a region's income.
    """
    dim, rng = instance("deposits", dim)
    wealth, best = rng.uniform(0.5, 0.9, dim), rng.uniform(1.2, 1.8, dim)

    def savings(x: Array) -> Array:
        return np.maximum(wealth + np.log(_MEAN_MARGINAL_UTILITY * x), 0) / (1 + x)

    def outlay(x: Array) -> float:
        return x @ savings(x) + savings(x).sum() ** 2 / dim

    loan_rate = -calibrated(outlay, savings, best)
    data, leader_set = packed(wealth, loan_rate), Box(np.full(dim, 0.5), 4)
    return Problem(
        bind(_bank_loss, data),
        bind(_euler_residual, data),
        leader_set,
        Box(np.zeros(dim), np.inf),
        stats.gamma(np.full(dim, _INCOME_SHAPE), scale=_INCOME_SCALE),
        stages=1,
        expected_mapping=bind(_mean_euler_residual, data, "xy"),
        leader_start=random_start(rng, leader_set),
        optimum=known(lambda x: float(outlay(x) - loan_rate @ savings(x)), best),
    )


@kernel_vector
def _land_margin(x: Array, y: Array, w: Array, data: Array) -> Array:
    crops = part(data, 0) * np.exp(y[:-1]) - np.maximum(w, x)
    return np.concatenate((crops, _PASTURE_COST * y[-1:]))


@kernel_vector
def _mean_land_margin(x: Array, y: Array, w: Array, data: Array) -> Array:
    crops = part(data, 0) * np.exp(y[:-1]) - x - (1 - x / _TOP_PRICE) ** 4
    return np.concatenate((crops, _PASTURE_COST * y[-1:]))


@kernel_scalar
def _support_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return (np.maximum(x - w, 0.0) - part(data, 1)) @ y[:-1]


def price_floors(dim: int = 2) -> Problem:
    """Guarantee crop prices to farmers who divide their land among the crops and pasture.

    The state makes up the difference when a price falls below its floor, and values each crop.
    The cost is convex in the acreages, and nearly flat in a floor that seldom applies.
    """
    dim, rng = instance("price-floors", dim)
    tillage = rng.uniform(0.6, 1.1, dim)
    best, land = rng.uniform(0.7, 2, dim), 2 + 0.6 * dim

    def mean_prices(x: Array) -> Array:
        return x + _TOP_PRICE * (1 - x / _TOP_PRICE) ** 4 / 4

    def acreage(x: Array) -> Array:
        def crops(pasture: float) -> Array:
            return np.log(np.maximum((mean_prices(x) + _PASTURE_COST * pasture) / tillage, 1))

        def unused(pasture: float) -> float:  # a negative value stands for a rent, and no pasture
            return land - crops(pasture).sum() - max(pasture, 0)

        return crops(brentq(unused, -20, land, xtol=1e-15))

    def payments(x: Array) -> float:
        return float((mean_prices(x) - _TOP_PRICE / 4) @ acreage(x))

    worth = -calibrated(payments, acreage, best)
    data, leader_set = packed(tillage, worth), Box(np.zeros(dim), _TOP_PRICE)
    return Problem(
        bind(_support_cost, data),
        bind(_land_margin, data),
        leader_set,
        Simplex(dim + 1, land),
        stats.beta(np.ones(dim), 3, scale=_TOP_PRICE),
        stages=1,
        expected_mapping=bind(_mean_land_margin, data, "xy"),
        leader_start=random_start(rng, leader_set),
        optimum=known(lambda x: float(payments(x) - worth @ acreage(x)), best),
    )
