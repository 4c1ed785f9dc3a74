"""Deterministic models of infection and of drugs, with smooth costs."""

import numpy as np
from scipy.optimize import brentq, root

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.problems.unseen.drawing import calibrated, instance, random_start
from zsolbench.problems.wide.planting import known, packed, part, slope_of, times
from zsolbench.sets.kinds import Box, Intersection, Polyhedron

_REPRODUCTION = 0.95  # the norm of the contact matrix; below 1, the mapping is strongly monotone


@kernel_vector
def _unexplained_hazard(x: Array, y: Array, w: Array, data: Array) -> Array:
    return y - part(data, 0) + times(data, 1, (1 - x) * np.expm1(-y))


@kernel_scalar
def _health_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return -part(data, 2) @ ((1 - x) * np.expm1(-y)) - part(data, 3) @ np.log1p(-x)


def epidemic(dim: int = 3) -> Problem:
    """Vaccinate shares of several groups, whose hazards then solve the final-size equations.

    The last people of a group are the dearest to reach, and some groups are best left out.
    """
    dim, rng = instance("epidemic", dim)
    contacts = rng.exponential(1, (dim, dim)) ** 2
    contacts *= _REPRODUCTION / np.linalg.norm(contacts, 2)
    imported, harm = rng.uniform(0.01, 0.08, dim), rng.permutation(np.geomspace(5, 100, dim))
    is_left_out = np.arange(dim) % 5 == 4
    best = rng.uniform(0.2, 0.8, dim) * ~is_left_out

    def illness(x: Array) -> float:
        def residual(cases: Array) -> Array:
            return cases + (1 - x) * np.expm1(-imported - contacts @ cases)

        return harm @ root(residual, 1 - x, tol=1e-13).x

    price = -slope_of(illness, best) * (1 - best) * np.where(is_left_out, 1.5, 1)
    data, leader_set = packed(imported, contacts, harm, price), Box(np.zeros(dim), 0.98)
    return Problem(
        bind(_health_cost, data),
        bind(_unexplained_hazard, data),
        leader_set,
        Box(np.zeros(dim), np.inf),
        leader_start=random_start(rng, leader_set),
        optimum=known(lambda x: illness(x) - price @ np.log1p(-x), best),
    )


@kernel_vector
def _chemical_potential(x: Array, y: Array, w: Array, data: Array) -> Array:
    return np.log(y) + data


@kernel_vector
def _totals(x: Array, y: Array, w: Array, data: Array) -> Array:
    return np.concatenate((x, data))


@kernel_scalar
def _therapy_cost(x: Array, y: Array, w: Array, data: Array) -> float:
    return part(data, 0) @ x - part(data, 1) @ np.log(y[x.size : -1])


def dosing(dim: int = 2) -> Problem:
    """Dose drugs that compete for one receptor, at the mixture's least Gibbs energy.

    The followers are the free drugs, the bound ones and the free receptor. The affinities span
    two orders of magnitude, and the cost is convex in the logarithms of the bound amounts.
    """
    dim, rng = instance("dosing", dim)
    affinity, receptor = rng.permutation(np.geomspace(0.3, 30, dim)), 0.5 * dim
    toxicity, best = rng.uniform(0.5, 2, dim), np.exp(rng.uniform(-1.5, 1, dim))

    def log_bound(x: Array) -> Array:
        def bound(free: float) -> Array:
            return x * affinity * free / (1 + affinity * free)

        free = brentq(lambda free: free + bound(free).sum() - receptor, 0, receptor, xtol=1e-16)
        return np.log(bound(free))

    benefit = -calibrated(lambda x: float(toxicity @ x), log_bound, best)
    balances = np.block(
        [[np.eye(dim), np.eye(dim), np.zeros((dim, 1))], [np.zeros(dim), np.ones(dim + 1)]]
    )
    conserved = Polyhedron(A_eq=balances, b_eq=bind(_totals, [receptor], "xw"))
    leader_set = Box(np.full(dim, 0.05), 5)
    return Problem(
        bind(_therapy_cost, packed(toxicity, benefit)),
        bind(_chemical_potential, np.concatenate([np.zeros(dim), -np.log(affinity), [0]])),
        leader_set,
        Intersection(Box(0, np.inf), conserved),
        leader_start=random_start(rng, leader_set),
        optimum=known(lambda x: float(toxicity @ x - benefit @ log_bound(x)), best),
    )
