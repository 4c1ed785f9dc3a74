"""The first-order baseline: projected stochastic descent along implicit gradients."""

import numpy as np

from zsolbench.methods.baselines.plan import step_batch, step_batches
from zsolbench.methods.task import Task
from zsolbench.sample_average.scaling import Coordinates
from zsolbench.sample_average.start import other_starts

_STEPS = 1000  # that the batch size is chosen to leave room for
_REACH = 0.25  # of each width: the first step, and so AdaGrad's guess of the distance to go
_STILL = 1e-12  # of each width: without noise, so short a step ends the run
_AVERAGING = 8  # iterate k has a weight like k^7, so that early ones are soon forgotten


def implicit_gradient(task: Task) -> None:
    """u <- P(u - g / (4 sqrt(G))), where G is the sum of the squared gradients so far (AdaGrad).

    g is the mean gradient over a fresh stratified batch. On a box G is kept for each variable.
    On other sets it is their mean, so that P stays the Euclidean projection. With noise, the answer
    is a weighted mean of the iterates. A step into an undefined region is halved, and not reported.
    """
    space = Coordinates(task.leader_set, task.x0, task.polyhedral)
    u, squares, average = np.zeros((3, space.dim))
    defined, steps, starts = None, 0, other_starts(task.leader_set, task.x0, task.rng)
    for rows, weights in step_batches(task, step_batch(task, _STEPS)):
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
        step = np.divide(_REACH * slope, np.sqrt(squares), out=0 * slope, where=squares > 0)
        defined, u, steps = u, space.project(u - step), steps + 1
        share = _AVERAGING / (steps + _AVERAGING - 1) if task.stochastic else 1.0
        average = average + share * (defined - average)
        task.recommend(task.leader_set.project(space.point(average)))
        if not task.stochastic and np.abs(u - defined).max(initial=0) <= _STILL:
            return
