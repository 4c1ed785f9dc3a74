"""A plain baseline without the shared plan: COBYQA on a small Sobol batch, then on a large one."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.cobyqa import first_points
from zsolbench.methods.baselines.solved import Solved
from zsolbench.methods.options import Options
from zsolbench.methods.search import NotApplicableError, Outcome, Search
from zsolbench.methods.task import Task, as_method
from zsolbench.scenarios.base import Scenarios
from zsolbench.scenarios.sobol import power_of_two

_MARGIN = 1e-12  # keeps Sobol points off the cube's faces, where a quantile is infinite


class _Stage(NamedTuple):
    share: float  # of the solves that are left
    values: int  # that the batch leaves room for, for each of n + 1
    first_radius: float
    last_radius: float


_STAGES = (_Stage(0.25, 15, 0.25, 1e-3), _Stage(1.0, 4, 0.03, 1e-6))


class TwoBatchOptions(Options):
    """It has none: its constants are those that it was proposed with."""


def _sobol_batch(scenarios: Scenarios, rng: Generator, size: int) -> Array:
    """SciPy's scrambled Sobol points; a user's own sampler can only give independent draws."""
    from scipy.stats import qmc

    if not scenarios.axes:
        return scenarios.sample(rng, size)
    cube = qmc.Sobol(scenarios.axes, rng=rng).random(size)
    return scenarios.quantile(cube.clip(_MARGIN, 1 - _MARGIN))


def _descend(task: Task, solved: Solved, u: Array, stage: _Stage, values: int) -> Array:
    """The best point of one run of COBYQA in the unit cube."""
    lower, upper = task.leader_set.bounds
    best, best_value = u, np.inf

    def average(us: Array) -> Array:
        nonlocal best, best_value
        us = us.clip(0, 1)
        xs = lower + (upper - lower) * us
        found = solved.means(xs)[:, 0]
        for point, x, value in zip(us, xs, found, strict=True):
            if value < best_value:
                best, best_value = point, value
                task.recommend(task.leader_set.project(x))
        return found

    bounds = optimize.Bounds(np.zeros(u.size), np.ones(u.size))
    average(first_points(u, bounds.lb, bounds.ub, stage.first_radius)[:values])
    radii = {"initial_tr_radius": stage.first_radius, "final_tr_radius": stage.last_radius}
    optimize.minimize(
        lambda u: average(u[None])[0],
        u,
        method="COBYQA",
        bounds=bounds,
        options={"maxfev": values, **radii},
    )
    return best


def two_batch_cobyqa(search: Search, options: TwoBatchOptions) -> Outcome:
    """Each batch is the largest power of two that leaves room for its stage's values.

    On a set that is no box it searches the bounds, and recommends the projection.
    """
    scenarios, (lower, upper) = search.model.scenarios, search.model.leader_set.bounds
    if not np.isfinite(upper - lower).all():
        raise NotApplicableError("two-batch-cobyqa needs finite bounds on every variable")

    def run(task: Task) -> None:
        u = (task.x0 - lower) / np.where(upper > lower, upper - lower, 1)
        solved = None
        for stage in _STAGES:
            solves = stage.share * (task.budget - task.spent)
            size = power_of_two(solves / (stage.values * (u.size + 1))) if task.stochastic else 1
            if solved is None or task.stochastic:
                solved = Solved(task, _sobol_batch(scenarios, task.rng, size))
                search.work.upper_samples += size
            u = _descend(task, solved, u, stage, max(int(solves // size), 1))

    return as_method(run).run(search, options)
