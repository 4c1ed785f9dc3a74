"""Stochastic models of floods, bank failures and accidents, whose expected costs are convex."""

from dataclasses import replace

import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog
from scipy.special import chndtr, ndtri

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import instance, random_start
from zsolbench.problems.unseen.mixture import Mixture
from zsolbench.problems.wide.planting import known, packed, part, slope_of, times
from zsolbench.scenarios.observed import Observed
from zsolbench.sets.kinds import Ball, Box, Intersection, Polyhedron

_TAIL_INDEX = 3.0  # of a storm's Pareto law, so that the damage has a variance but no skewness
_INTERBANK = 0.7  # the share of a bank's debt that it owes to other banks
_STRESS_TESTS = 250
_CAPITAL_PRICE = 0.15
_RANGE_PRICE = 0.15


@kernel_vector
def _spare_volume(x: Array, y: Array, w: Array, data: Array) -> Array:
    spare = y + x - part(data, 0) * w[0]
    spare[1:] -= y[:-1]
    return spare


@kernel_scalar
def _flood_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return part(data, 1) @ x + part(data, 2) @ y


@kernel_vector
def _excess_spill(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y[-1:] - part(data, 3)


def reservoirs(dim: int = 2) -> Problem:
    """Size a cascade of reservoirs for a Pareto storm, under a cap on the last one's mean spill.

    Each reservoir spills what it cannot hold into the next. The cap binds.
    """
    dim, rng = instance("reservoirs", dim)
    catchment, damage = rng.uniform([0.5, 1], [1.5, 5], (dim, 2)).T
    best, multiplier = catchment * rng.uniform(1.3, 2.8, dim), 4.0
    areas, (upstream, downstream) = np.append(0, catchment.cumsum()), np.triu_indices(dim + 1, 1)

    def mean_spills(x: Array) -> Array:
        """Spills are linear between the storms that just fill some stretch of the river."""
        volumes = np.append(0, x.cumsum())
        filling = (volumes[downstream] - volumes[upstream]) / (areas[downstream] - areas[upstream])
        ends = np.append(np.unique(np.append(1, np.maximum(filling, 1))), np.inf)
        chances = -np.diff(ends**-_TAIL_INDEX)
        moments = -np.diff(ends ** (1 - _TAIL_INDEX)) * _TAIL_INDEX / (_TAIL_INDEX - 1)
        surplus = np.outer(moments, areas) - np.outer(chances, volumes)
        return (surplus - np.minimum.accumulate(surplus, axis=1)).sum(axis=0)[1:]

    price = -slope_of(lambda x: damage @ mean_spills(x) + multiplier * mean_spills(x)[-1], best)
    data = packed(catchment, price, damage, mean_spills(best)[-1])
    return Problem(
        bind(_flood_cost, data),
        bind(_spare_volume, data),
        Box(np.zeros(dim), 8),
        Box(np.zeros(dim), np.inf),
        stats.pareto(_TAIL_INDEX),
        constraints=bind(_excess_spill, data),
        leader_start=rng.uniform(4.5, 7, dim),  # large enough for the cap
        optimum=known(lambda x: price @ x + damage @ mean_spills(x), best),
    )


@kernel_vector
def _overpayment(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y - times(data, 0, y) - x - w


@kernel_scalar
def _rescue_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return _CAPITAL_PRICE * x.sum() + part(data, 1) @ (part(data, 2) - y)


def clearing(dim: int = 2) -> Problem:
    """Share a rescue fund among banks that clear their debts as in Eisenberg and Noe's model.

    Their outside assets are 250 rows with a common heavy-tailed shock. The cost is piecewise
    linear.
    """
    dim, rng = instance("clearing", dim)
    rings = [np.roll(np.eye(dim), shift, axis=0) for shift in range(1, dim)]
    receipts = _INTERBANK * np.tensordot(rng.dirichlet(np.ones(dim - 1)), rings, 1)
    debt, harm = rng.uniform([2.5, 0.5], [3.5, 2], (dim, 2)).T
    shocks = rng.standard_t(4, (_STRESS_TESTS, 1)) + rng.standard_normal((_STRESS_TESTS, dim))
    assets = (debt - receipts @ debt) * np.exp(0.35 * shocks)
    fund = 0.25 * dim

    def cost(x: Array) -> float:
        paid = np.zeros_like(assets)
        for _ in range(100):  # each round shrinks the error by the interbank share
            paid = np.minimum(paid @ receipts.T + x + assets, debt)
        return _CAPITAL_PRICE * x.sum() + harm @ (debt - paid.mean(axis=0))

    injections = sparse.kron(np.ones((_STRESS_TESTS, 1)), np.eye(dim))
    payments = sparse.kron(sparse.eye_array(_STRESS_TESTS), np.eye(dim) - receipts)
    program = linprog(
        np.append(np.full(dim, _CAPITAL_PRICE), np.tile(-harm / _STRESS_TESTS, _STRESS_TESTS)),
        sparse.block_array([[-injections, payments], [np.ones((1, dim)), None]]),
        np.append(assets, fund),
        bounds=[(0, upper) for upper in np.append(np.ones(dim), np.tile(debt, _STRESS_TESTS))],
    )
    data = packed(receipts, harm, debt)
    return Problem(
        bind(_rescue_cost, data),
        bind(_overpayment, data),
        Intersection(Box(0, 1), Polyhedron(np.ones((1, dim)), [fund])),
        Box(0, debt),
        Observed(assets, check_totals=False),
        leader_start=fund * rng.dirichlet(np.ones(dim)) / 2,
        optimum=replace(known(cost, program.x[:dim]), origin="HiGHS on the extensive form"),
    )


@kernel_vector
def _base(x: Array, y: Array, w: Array, data: Array) -> Array:
    return x[:-1].copy()


@kernel_vector
def _range(x: Array, y: Array, w: Array, data: Array) -> Array:
    return x[-1:].copy()


@kernel_vector
def _from_accident(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y - w


@kernel_scalar
def _response_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return (y - w) @ (y - w) + _RANGE_PRICE * x[-1] ** 2 + data @ x


def ambulance(dim: int = 3) -> Problem:
    """Place an air ambulance and choose its range; it flies as near to each accident as it can.

    Accidents cluster around four towns in a space of dim - 1 dimensions. The leader pays for
    the squared distance that is left, for the range, and a rent that is linear in x.
    """
    dim, rng = instance("ambulance", dim)
    shares, towns = rng.dirichlet(np.full(4, 2.0)), rng.uniform(-2, 2, (4, dim - 1))
    sizes = rng.uniform(0.3, 0.8, (4, 1))
    best = np.append(shares @ towns + rng.uniform(-0.3, 0.3, dim - 1), rng.uniform(0.8, 1.4))
    nodes, weights = np.polynomial.legendre.leggauss(64)

    def unpriced(x: Array) -> float:
        """E (d - r)+^2 is the integral of 2 t P(d > r + t), and d^2 is noncentral chi-squared."""
        distances = np.linalg.norm(towns - x[:-1], axis=1, keepdims=True)
        half = np.maximum(distances + 10 * sizes - x[-1], 0) / 2
        t = half * (1 + nodes)
        beyond = 1 - chndtr(((x[-1] + t) / sizes) ** 2, dim - 1, (distances / sizes) ** 2)
        return shares @ (2 * t * beyond * half) @ weights + _RANGE_PRICE * x[-1] ** 2

    rent = -slope_of(unpriced, best)
    leader_set = Box(np.append(np.full(dim - 1, -3), 0.1), 3)
    return Problem(
        bind(_response_cost, rent),
        bind(_from_accident),
        leader_set,
        Ball(bind(_base, takes="xw"), bind(_range, takes="xw")),
        Mixture(shares, towns, sizes, ndtri),
        leader_start=random_start(rng, leader_set),
        optimum=known(lambda x: float(unpriced(x) + rent @ x), best),
    )
