"""Simulators that report a few digits, so that the cost is a staircase on a small scale.

Each optimum and gap is that of the cost without rounding.
"""

import subprocess
import sys
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from zsolbench.compiling.jit import Array
from zsolbench.problem import Problem
from zsolbench.problems.black_box import households
from zsolbench.problems.black_box.simulated import simulated
from zsolbench.problems.wide.planting import blend, known, slope_of
from zsolbench.sets.kinds import Box


def _run_households(x: Array, w: Array) -> Array:
    command = [sys.executable, "-I", "-S", households.__file__]
    tariffs = " ".join(map(repr, x.tolist()))
    finished = subprocess.run(command, input=tariffs, capture_output=True, text=True, check=True)
    return np.array(finished.stdout.split(), dtype=np.float64)


def tariffs() -> Problem:
    """Set two tariffs for households that an external program simulates, to four digits.

    The best tariffs mark both unit costs up by Lerner's rule.
    """
    unit_cost = np.array([1.4, 0.8])

    def loss(x: Array, y: Array) -> float:
        return (unit_cost - x) @ y

    best = unit_cost * households.ELASTICITY / (households.ELASTICITY - 1)
    optimum = known(lambda x: loss(x, np.array(households.demands(x.tolist()))), best)
    return simulated(
        loss,
        _run_households,
        Box(np.full(2, 0.5), 8),
        start=[2, 5],
        budget=100,
        optimum=replace(optimum, origin="closed form"),
    )


def abatement() -> Problem:
    """Fund five clean technologies for firms that report their emissions to two decimals."""
    rng = np.random.default_rng(3)
    uptake, unabated, best = blend(rng, 5), rng.uniform(10, 40, 5), rng.uniform(0.5, 3, 5)

    def emissions(x: Array) -> Array:
        return unabated / (1 + uptake @ x)

    def damage(y: Array) -> float:
        return y.sum() ** 2 / 100

    price = -slope_of(lambda x: damage(emissions(x)), best)

    def cost(x: Array, y: Array) -> float:
        return float(price @ x + damage(y))

    return simulated(
        cost,
        lambda x, w: emissions(x).round(2),
        Box(np.zeros(5), 6),
        start=0.3,
        budget=400,
        optimum=known(lambda x: cost(x, emissions(x)), best),
    )


def furnace() -> Problem:
    """Set twelve heaters along a furnace, whose 36 thermometers read to a tenth of a degree.

    The cost is a quadratic without the rounding, and some heaters are best left off.
    """
    heaters, cells, energy_weight = 12, 36, 0.5
    conduction = 2.15 * np.eye(cells) - np.eye(cells, k=1) - np.eye(cells, k=-1)
    heating = np.linalg.solve(conduction, np.kron(np.eye(heaters), np.full((3, 1), 5.0)))
    wanted = np.interp(np.arange(cells), [0, 8, 17, 22, 28, 35], [40, 200, 200, 50, 120, 30])

    def cost(x: Array, y: Array) -> float:
        return float(np.mean((y - wanted) ** 2) + energy_weight * x @ x)

    rows = np.vstack([heating / np.sqrt(cells), np.sqrt(energy_weight) * np.eye(heaters)])
    targets = np.append(wanted / np.sqrt(cells), np.zeros(heaters))
    best = lsq_linear(rows, targets, (0, 10), method="bvls", tol=1e-14).x
    optimum = known(lambda x: cost(x, heating @ x), best)
    return simulated(
        cost,
        lambda x, w: (heating @ x).round(1),
        Box(np.zeros(heaters), 10),
        start=5,
        budget=1000,
        optimum=replace(optimum, origin="bounded linear least squares"),
    )
