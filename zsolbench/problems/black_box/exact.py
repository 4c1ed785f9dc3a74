"""Simulators whose responses are exact to rounding."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import softmax

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.black_box.simulated import simulated
from zsolbench.problems.wide.planting import known, slope_of
from zsolbench.sets.kinds import Box


def dispatch() -> Problem:
    """Build four kinds of power plant, which an operator then dispatches with `linprog`.

    The cost is convex and piecewise linear. By the screening-curve argument, the best total
    capacity of the k plants that are cheapest to run is a quantile of the load.
    """
    loads = np.array([3.1, 3.6, 4.4, 4.9, 5.7, 6.2, 6.8, 7.3, 8.1, 8.6, 9.4, 11.0])
    running = np.array([1.0, 2.5, 5.0, 9.0, 30.0])  # the last is the cost of lost load
    building = np.array([6.6, 5.4, 4.0, 2.8])
    unit_costs = np.tile(running, loads.size) / loads.size
    balance = np.kron(np.eye(loads.size), np.ones(running.size))

    def operator(x: Array, w: Array) -> Array | None:
        bounds = [(0, capacity) for capacity in (*x, None)] * loads.size
        return linprog(unit_costs, A_eq=balance, b_eq=loads, bounds=bounds).x

    def by_merit_order(x: Array) -> float:
        unmet = np.maximum(loads[:, None] - np.cumsum(x), 0).mean(axis=0)
        return building @ x + running[0] * loads.mean() + np.diff(running) @ unmet

    break_even = -np.diff(building, append=0) / np.diff(running)  # as shares of the time
    best = np.diff(np.quantile(loads, 1 - break_even, method="inverted_cdf"), prepend=0)
    return simulated(
        lambda x, y: building @ x + unit_costs @ y,
        operator,
        Box(np.zeros(4), 8),
        start=1,
        budget=300,
        optimum=replace(known(by_merit_order, best), origin="closed form"),
    )


def prices() -> Problem:
    """Price eight products for customers who choose among them, or none, by a logit model.

    The profit is not concave. Each best markup is 1 / sensitivity plus the best profit.
    """
    rng = np.random.default_rng(1)
    appeal, sensitivity, unit_cost = rng.uniform([1, 0.6, 0.5], [3, 1.8, 2], (8, 3)).T

    def shares(x: Array) -> Array:
        return softmax(np.append(appeal - sensitivity * x, 0))[:-1]

    def loss(x: Array, y: Array) -> float:
        return (unit_cost - x) @ y

    def marked_up(profit: float) -> Array:
        return unit_cost + 1 / sensitivity + profit

    profit = brentq(lambda p: p + loss(marked_up(p), shares(marked_up(p))), 0, 20, xtol=1e-14)
    optimum = known(lambda x: loss(x, shares(x)), marked_up(profit))
    return simulated(
        loss,
        lambda x, w: shares(x),
        Box(np.zeros(8), 10),
        start=1.5,
        budget=500,
        optimum=replace(optimum, origin="Brent's method on the optimality condition"),
    )


def pipes() -> Problem:
    """Size the 20 pipes of a district network, in which the flows take the least energy.

    The leader pays for conductance and for pumping. The cost is convex and steep near thin pipes.
    """
    rng, junctions = np.random.default_rng(2), 11
    nodes = np.eye(junctions + 1)[:, 1:]  # node 0 is the source
    incidence = np.vstack([nodes[1:] - nodes[:-1], nodes[3:] - nodes[:-3]])
    demand, best = rng.uniform(0.1, 0.5, junctions), rng.uniform(0.5, 3, len(incidence))

    def pressure_drops(x: Array) -> Array:
        return np.linalg.solve(incidence.T * x @ incidence, demand).astype(np.float64)

    price = -slope_of(lambda x: float(demand @ pressure_drops(x)), best)

    def cost(x: Array, y: Array) -> float:
        return float(price @ x + demand @ y)

    return simulated(
        cost,
        lambda x, w: pressure_drops(x),
        Box(np.full(best.size, 0.1), 6),
        start=4,
        budget=2000,
        optimum=known(lambda x: cost(x, pressure_drops(x)), best),
    )
