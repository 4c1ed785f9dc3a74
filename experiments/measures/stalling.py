"""Problems on which BFGS stalls, one for each mechanism of `auto` that then takes over."""

import dataclasses

import numpy as np
from scipy.optimize import linprog

import zsolbench as zb
from zsolbench import traffic
from zsolbench.compiling.jit import Array


def hidden_constraint() -> zb.Problem:
    """The point of a ball that is nearest to a target. The followers refuse any x outside it."""
    target = np.array([2.0, 1.0, 3.0, -1.0])

    def follower(x: Array, w: Array) -> Array | None:
        return x.copy() if x @ x <= 1 else None

    return zb.Problem(
        zb.Interpreted(lambda x, y, w: (y - target) ** 2 @ np.ones(4)),
        leader_set=zb.Box(np.full(4, -2), 2),
        follower=zb.Interpreted(follower),
        leader_start=[-0.5, 0.5, 0, 0.5],
        optimum=zb.Optimum((np.linalg.norm(target) - 1) ** 2),
    )


def steep_kinks() -> zb.Problem:
    """An exact penalty for a linear program, whose walls are 1e4 times as steep as its floor."""
    rng = np.random.default_rng(0)
    A, c = rng.normal(size=(30, 8)), rng.normal(size=8)
    return zb.Problem(
        zb.Interpreted(lambda x, y, w: c @ x + 1e4 * y.sum()),
        leader_set=zb.Box(np.full(8, -2), 2),
        follower=zb.Interpreted(lambda x, w: np.maximum(A @ x - 1, 0)),
        optimum=zb.Optimum(linprog(c, A, np.ones(30), bounds=(-2, 2)).fun),
    )


def rastrigin(size: int = 8) -> zb.Problem:
    """Rastrigin's function, turned and shifted: a bowl beneath ripples of its own depth."""
    rng = np.random.default_rng(0)
    turn, best = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.uniform(-2, 2, size)
    return zb.Problem(
        lambda x, y, w: (y * y + 10 - 10 * np.cos(2 * np.pi * y)).sum(),
        leader_set=zb.Box(np.full(size, -5), 5),
        follower=lambda x, w: turn @ (x - best),
        optimum=zb.Optimum(0.0),
    )


def road_grid(side: int = 5, trips: float = 0.8) -> zb.Problem:
    """Tolls on every link of a square of two-way streets, with trips between all its corners.

    The best tolls lead to the flows that minimise the total time, which are an equilibrium under
    marginal costs.
    """
    rng, nodes = np.random.default_rng(0), np.arange(side**2).reshape(side, side)
    ends = np.r_[nodes[:, :-1].flat, nodes[:-1].flat], np.r_[nodes[:, 1:].flat, nodes[1:].flat]
    tails, heads = np.r_[ends], np.r_[ends[::-1]]
    capacity, time = rng.choice([10, 20, 50], tails.size), rng.uniform(1, 6, tails.size)

    def network(b: float) -> traffic.Network:
        pairs = np.nonzero(1 - np.eye(side**2))
        return traffic.Network(tails, heads, capacity, time, b, 4, pairs[0], pairs[1], trips)

    flows = traffic.equilibrium(network(5 * 0.15)).flows
    best = flows @ (time * (1 + 0.15 * (flows / capacity) ** 4))
    problem = traffic.toll_problem(network(0.15), np.arange(tails.size), 30)
    return dataclasses.replace(problem, optimum=zb.Optimum(float(best)))
