"""A line search by values alone, with slack for their noise e (Berahas, Byrd and Nocedal, 2019).

It accepts a move d that meets Goldstein's conditions,

    0.85 g'd - e <= f(u + d) - f(u) <= 0.0001 g'd + e.

Along a convex line they imply Wolfe's, which BFGS needs at kinks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.methods.auto.objective import Objective

_SUFFICIENT, _NEARLY_LINEAR = 1e-4, 0.85
_EXTENSION = 5.0  # the growth of a step that is too short
_MAX_TRIALS = 50


class Move(NamedTuple):
    """What a line search found. It may lead uphill, which shows the other side of a kink."""

    step: Array
    value: float
    length: float  # in first steps
    jump: float = 0.0  # the height of a discontinuity that ended it, or infinity if undefined
    past: Array = NOTHING  # a move to just beyond that


def line_search(
    objective: Objective,
    u: Array,
    gradient: Array,
    step: Array,
    longer: Callable[[float], Array],
    noise: float,
    enough: float,
) -> Move:
    """Search from `step` on, until a bracket could gain no more than `enough`.

    `longer(t)` is the step within the set for t times the gradient.
    """
    value, fall = objective(u), -float(gradient @ step)
    near, far, trial = Move(0 * step, value, 0.0), None, Move(step, objective(u + step), 1.0)
    rises: list[tuple[float, float]] = []  # across each bracket, after its width
    for _ in range(_MAX_TRIALS):
        slope = gradient @ trial.step
        if trial.value > value + _SUFFICIENT * slope + noise:
            far = trial
        elif trial.value < value + _NEARLY_LINEAR * slope - noise:
            near = trial
        else:
            return trial if trial.value <= near.value or not near.length else near
        if far is None:
            step, length = longer(_EXTENSION * near.length), _EXTENSION * near.length
            if not gradient @ step < 1.1 * slope:  # the set holds it back
                return near
        else:
            width = float(gradient @ (near.step - far.step))
            rises.append((width, far.value - near.value))
            if width <= 10 * np.sqrt(noise) * np.sqrt(fall):  # as short as the differences were
                break
            if width <= enough and rises[-1][1] <= enough:
                break
            share = 0.5
            if not near.length:  # the minimum of a parabola, with the usual safeguards
                share = min(max(width / (2 * (far.value - value + width)), 0.1), 0.5)
            step = near.step + share * (far.step - near.step)
            length = near.length + share * (far.length - near.length)
        trial = Move(step, objective(u + step), length)
    if far is None:
        return near
    width, rise = rises[-1]
    earlier = [height for wider, height in rises if wider > 30 * width]
    if rise == np.inf or (earlier and rise > max(earlier[-1] / 3, 10 * noise)):
        return near._replace(jump=rise, past=far.step)
    return near if near.length else far
