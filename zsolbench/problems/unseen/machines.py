"""Deterministic models of pumps, of a robot and of a filter, whose costs are not convex."""

import numpy as np
from scipy.optimize import brentq, lsq_linear, root

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import instance, random_start
from zsolbench.problems.wide.planting import known, packed, part, times
from zsolbench.sets.kinds import Ball, Box

_STATIC_HEAD, _PUMP_DRAG = 1.0, 0.3
_POSTURE_WEIGHT = 0.05


@kernel_vector
def _missing_head(x: Array, y: Array, w: Array, data: Array) -> Array:
    main = _STATIC_HEAD + (y.sum() / y.size) ** 2
    return main + (_PUMP_DRAG + part(data, 0) * y) * y - x**2


@kernel_scalar
def _pumping_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return part(data, 1) @ (x**2 * y)


@kernel_vector
def _missing_flow(x: Array, y: Array, w: Array, data: Array) -> Array:
    return part(data, 2) - y.sum()


def pumps(dim: int = 2) -> Problem:
    """Choose the speeds of parallel pumps that must deliver a flow into one main.

    A check valve shuts a pump that is too slow, and neither cost nor flow then depends on it.
    The problem is convex in the flows that meet the demand.
    """
    dim, rng = instance("pumps", dim)
    friction, best_flows = rng.uniform(0.3, 2, dim), rng.uniform(0.4, 1.2, dim)
    losses = (_PUMP_DRAG + friction * best_flows) * best_flows
    heads = _STATIC_HEAD + best_flows.mean() ** 2 + losses
    price = 5 / (heads + losses + friction * best_flows**2)  # so that the marginal costs are equal

    def cost(x: Array) -> float:
        def flows(mean: float) -> Array:
            surplus = np.maximum(x**2 - _STATIC_HEAD - mean**2, 0)
            return (np.sqrt(_PUMP_DRAG**2 + 4 * friction * surplus) - _PUMP_DRAG) / (2 * friction)

        return price @ (x**2 * flows(brentq(lambda m: flows(m).mean() - m, -1e-9, 4, xtol=1e-15)))

    data = packed(friction, price, best_flows.sum())
    return Problem(
        bind(_pumping_cost, data),
        bind(_missing_head, data),
        Box(np.zeros(dim), 3.5),
        Box(np.zeros(dim), np.inf),
        constraints=bind(_missing_flow, data),
        leader_start=rng.uniform(2.4, 3.3, dim),  # fast enough for the demand
        optimum=known(cost, np.sqrt(heads)),
    )


@kernel_vector
def _torque(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y - x + part(data, 0) * np.cos(y)


@kernel_scalar
def _pose_error(x: Array, y: Array, w: Array, data: Array) -> float:
    lengths, pose = part(data, 1), part(data, 2)
    across, up = lengths @ (np.cos(y) - np.cos(pose)), lengths @ (np.sin(y) - np.sin(pose))
    return across**2 + up**2 + _POSTURE_WEIGHT * (1 - np.cos(y - pose)).sum()


def robot_arm(dim: int = 3) -> Problem:
    """Command the angles of an elastic arm that sags under its weight, within a ball.

    The tip should reach a point, and the posture matters a little, so the valleys are curved.
    """
    dim, rng = instance("robot-arm", dim)
    lengths, pose = rng.uniform(0.5, 1.5, dim), rng.uniform(-1.2, 1.2, dim)
    sag = np.linspace(0.7, 0.1, dim)  # below 1, so that the mapping is strongly monotone

    def cost(x: Array) -> float:
        angles = root(lambda y: y + sag * np.cos(y) - x, x, tol=1e-13).x
        miss = lengths @ (np.exp(1j * angles) - np.exp(1j * pose))
        return abs(miss) ** 2 + 2 * _POSTURE_WEIGHT * np.sum(np.sin((angles - pose) / 2) ** 2)

    data, leader_set = packed(sag, lengths, pose), Ball(np.zeros(dim), 2 * np.sqrt(dim))
    return Problem(
        bind(_pose_error, data),
        bind(_torque, data),
        leader_set,
        Box(np.full(dim, -np.inf), np.inf),
        leader_start=random_start(rng, leader_set),
        optimum=known(cost, pose + sag * np.cos(pose)),
    )


@kernel_vector
def _weights(x: Array, y: Array, w: Array, data: Array) -> Array:
    return data[0] * x


@kernel_vector
def _negative_jumps(x: Array, y: Array, w: Array, data: Array) -> Array:
    restored = part(data, 0) - times(data, 1, y)
    return restored[:-1] - restored[1:]


@kernel_scalar
def _restoration_error(x: Array, y: Array, w: Array, data: Array) -> float:
    error = part(data, 0) - times(data, 1, y) - part(data, 2)
    return error @ error


def denoising(dim: int = 4) -> Problem:
    """Learn a weight for each jump in total-variation denoising, whose dual the follower solves.

    The cost is piecewise quadratic, and flat in a weight that is large enough to remove its jump.
    """
    dim, rng = instance("denoising", dim)
    jumps = rng.uniform(0.5, 2, dim) * rng.choice([-1, 1], dim) * (np.arange(dim) % 3 != 1)
    clean, best = np.append(0, jumps.cumsum()), rng.uniform(0.2, 1, dim)
    adjoint = np.diff(np.eye(dim + 1), axis=0).T
    noisy = clean + adjoint @ (best * np.where(jumps, np.sign(jumps), rng.uniform(-1, 1, dim)))

    def cost(x: Array) -> float:
        dual = lsq_linear(adjoint, noisy, (-x, x), method="bvls", tol=1e-14, max_iter=100).x
        return np.sum((noisy - adjoint @ dual - clean) ** 2)

    data, leader_set = packed(noisy, adjoint, clean), Box(np.full(dim, 0.01), 2)
    return Problem(
        bind(_restoration_error, data),
        bind(_negative_jumps, data),
        leader_set,
        Box(bind(_weights, [-1], "xw"), bind(_weights, [1], "xw")),
        leader_start=random_start(rng, leader_set),
        optimum=known(cost, best),
    )
