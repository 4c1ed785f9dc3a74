"""The first-order baseline: projected stochastic descent along implicit gradients."""

import numpy as np
from pydantic import PositiveInt

from zsolbench.methods.baselines.plan import Radius, is_exact, step_batch, step_batches
from zsolbench.methods.options import Options
from zsolbench.methods.task import Task
from zsolbench.sample_average.scaling import Coordinates
from zsolbench.sample_average.start import other_starts

_STILL = 1e-12  # of each width: without noise, so short a step ends the run
_AVERAGING = 8  # iterate k has a weight like k^7, so that early ones are soon forgotten


class ImplicitGradientOptions(Options):
    radius: Radius = 0.4  # the first step, and so AdaGrad's guess of the distance to go
    steps: PositiveInt = 100  # that the batch size is chosen to leave room for


def implicit_gradient(task: Task, options: ImplicitGradientOptions) -> None:
    """u <- P(u - radius g / sqrt(G)), where G sums the squared gradients so far (AdaGrad).

    g is the mean gradient over a fresh stratified batch. On a box G is kept for each variable.
    On other sets it is their mean, so that P stays the Euclidean projection. With noise, the answer
    is a weighted mean of the iterates. A step into an undefined region is halved, and not reported.
    """
    space = Coordinates(task.leader_set, task.x0, task.polyhedral)
    u, squares, average = np.zeros((3, space.dim))
    defined, steps, starts = None, 0, other_starts(task.leader_set, task.x0, task.rng)
    size = step_batch(task, options.steps)
    is_noisy = not is_exact(task, size)
    for rows, weights in step_batches(task, size):
        gradients = task.gradient(space.point(u), rows, weights)
        slope = space.slope(np.average(gradients, axis=0, weights=weights))
        if not np.isfinite(slope).all():
            if defined is not None:
                u = (u + defined) / 2
            elif (x := next(starts, None)) is not None:
                u = space.scaled(x)
            else:
                return
            continue
        squares = squares + (slope**2 if space.is_box else np.mean(slope**2))
        step = np.divide(options.radius * slope, np.sqrt(squares), out=0 * slope, where=squares > 0)
        defined, u, steps = u, space.project(u - step), steps + 1
        share = _AVERAGING / (steps + _AVERAGING - 1) if is_noisy else 1.0
        average = average + share * (defined - average)
        task.recommend(task.leader_set.project(space.point(average)))
        if not is_noisy and np.abs(u - defined).max(initial=0) <= _STILL:
            return
