"""Deterministic models whose follower solves a linear program on a network."""

from dataclasses import replace

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import instance, random_start
from zsolbench.problems.wide.planting import known, packed, part
from zsolbench.sets.kinds import Box, Intersection, Polyhedron


@kernel_vector
def _constant(x: Array, y: Array, w: Array, data: Array) -> Array:
    return data.copy()


@kernel_scalar
def _interdiction_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return part(data, 0) @ x + part(data, 1) @ y


@kernel_vector
def _capacities(x: Array, y: Array, w: Array, data: Array) -> Array:
    return data * np.exp(-x)


def interdiction(dim: int = 4) -> Problem:
    """Patrol the roads of a smuggler, who then sends the largest flow across a few borders.

    Effort x shrinks a road's capacity by exp(-x). The flow is that of the tightest border, so
    each border has a local minimum at which it alone is patrolled.
    """
    dim, rng = instance("interdiction", dim)
    borders = round(dim**0.5 + 0.25)
    crosses = 1.0 * (np.arange(dim) % borders == np.arange(borders)[:, None])
    capacity, price = rng.uniform([2, 0.3], [6, 1.2], (dim, 2)).T

    def cost(x: Array) -> float:
        return price @ x + np.min(crosses @ (capacity * np.exp(-x)))

    optimum = known(cost, min(crosses * np.log(capacity / price), key=cost))
    conserved = Polyhedron(A_eq=np.diff(crosses, axis=0), b_eq=np.zeros(borders - 1))
    leader_set = Box(np.zeros(dim), 4)
    return Problem(
        bind(_interdiction_cost, packed(price, crosses[0])),
        bind(_constant, -crosses[0]),
        leader_set,
        Intersection(Box(np.zeros(dim), bind(_capacities, capacity, "xw")), conserved),
        leader_start=random_start(rng, leader_set),
        optimum=replace(optimum, origin="closed form"),
    )


@kernel_vector
def _negative_durations(x: Array, y: Array, w: Array, data: Array) -> Array:
    return -x


@kernel_scalar
def _project_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return (data / x).sum() + y[-1]


def crashing(dim: int = 3) -> Problem:
    """Buy shorter durations for a project's tasks, which a contractor then schedules early.

    Each task leads to the next milestone or to the one after. The cost is convex, and at the
    optimum every path is critical, so several kinks meet there.
    """
    dim, rng = instance("crashing", dim)
    last = (dim + 1) // 2
    tasks = [(end - span, end) for end in range(1, last + 1) for span in (1, 2) if span <= end]
    milestones = np.eye(last + 1)[:, 1:]  # the first is at time 0
    precedence = np.array([milestones[begin] - milestones[end] for begin, end in tasks])
    best = -precedence @ rng.uniform(0.7, 2, last).cumsum()

    # The multipliers of the tasks are a unit flow from the first milestone to the last.
    through, flow = np.eye(last + 1)[-1], np.zeros(dim)
    for index, (begin, end) in reversed(list(enumerate(tasks))):
        flow[index] = through[end] * (rng.uniform(0.3, 0.7) if end - begin == 2 else 1)
        through[end] -= flow[index]
        through[begin] += flow[index]
    effort = flow * best**2

    def cost(x: Array) -> float:
        dates = np.zeros(last + 1)
        for (begin, end), duration in zip(tasks, x, strict=True):
            dates[end] = max(dates[end], dates[begin] + duration)
        return (effort / x).sum() + dates[-1]

    leader_set = Box(np.full(dim, 0.2), 6)
    return Problem(
        bind(_project_cost, effort),
        bind(_constant, np.ones(last)),
        leader_set,
        Polyhedron(precedence, bind(_negative_durations, takes="xw")),
        leader_start=random_start(rng, leader_set),
        optimum=known(cost, best),
    )
