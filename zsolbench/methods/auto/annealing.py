"""A restart for many variables with kinks and plateaus, where scattered starts have little hope.

With the running means m of the gradient and v of its square, a step is Adam's (Kingma and Ba,
2015), which moves every variable about equally far, and none is rejected:

    u <- P(u + heat (length (drift - m / sqrt(v)) + pull (start - u))).

A slowly turning random drift crosses plateaus, and the weak pull takes back moves that have had no
effect. The heat falls to zero. The constants were tuned on tolls for all the links of three cities.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.objective import FIRST_PROBE, Objective, Point

ANNEAL_FROM = 12  # variables; with fewer, scattered starts do better
_STEPS_PER_VARIABLE, _STEPS = 15, (2000, 5000)  # one long run beats many short ones
_MAX_EFFORT = 3e7  # follower variables solved for
_SHARE = 0.8  # of the budget and of the time that are left
_STEP, _DRIFT, _PULL = 0.5, 0.1, 0.01
_MEAN_DECAY, _SQUARE_DECAY, _DRIFT_DECAY = 0.9, 0.99, 0.95


def anneal(
    objective: Objective, start: Point, home: Array, length: float, points: float
) -> Iterator[Point]:
    """The best point after each step. Under a time limit it cools in time to end before it.

    Args:
        home: where the pull leads.
        length: about how far a step goes along each axis.
        points: the work that is left.
    """
    u, best, implicit = start.u, start, objective.implicit
    effort = implicit.cost(len(objective.average.batch.rows)) * (implicit.model.followers + u.size)
    wanted = np.clip(_STEPS_PER_VARIABLE * u.size, *_STEPS)
    steps = int(min(wanted, _SHARE * points / 2, _MAX_EFFORT / effort / 2))
    mean, square, drift = np.zeros((3, u.size))
    began, seconds = time.perf_counter(), _SHARE * interrupts.seconds_left()
    for count in range(1, steps + 1):
        heat = 1 - max((count - 1) / steps, (time.perf_counter() - began) / seconds)
        if heat <= 0:
            return
        gradient = objective.gradient(u, np.full(u.size, FIRST_PROBE**2))
        mean += (1 - _MEAN_DECAY) * (gradient - mean)
        square += (1 - _SQUARE_DECAY) * (gradient**2 - square)
        drift *= _DRIFT_DECAY
        drift += np.sqrt(1 - _DRIFT_DECAY**2) * objective.rng.standard_normal(u.size)
        sizes = np.sqrt(square / (1 - _SQUARE_DECAY**count))
        sizes += 1e-6 * sizes.mean() or 1.0  # a slope far below the others is rounding
        direction = _DRIFT * drift - mean / (1 - _MEAN_DECAY**count) / sizes
        u = objective.region.project(u + heat * (_STEP * length * direction + _PULL * (home - u)))
        implicit.work.upper_projections += 1
        if (value := objective(u)) < best.value:
            best = replace(start, u=u, value=value, hessian=None, is_settled=False)
        elif value == np.inf:
            u = best.u
        yield best
