"""What all baselines share: stratified batches that grow, and restarts until the budget is spent.

A solver of deterministic problems supplies one descent. `minimise` runs it on the average over a
small batch, then from the best point on a large one, and restarts it whenever it stops early.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.average import Average, StageOver
from zsolbench.methods.options import Options
from zsolbench.methods.task import Task
from zsolbench.sample_average.scaling import Coordinates
from zsolbench.scenarios.sobol import power_of_two

_COARSE = 1e-3  # the radius at which a rough descent ends
_FINE, _FINEST = 1e-6, 1e-9  # and a last one: on a sample, and on the whole distribution
_SAMPLING_ERROR = 0.1  # of each width: a guess at the error of one scenario's minimiser
_SHARES = (0.25, 0.75)  # of the budget, by stage; the last batch decides the accuracy
_FREE_SIZES = (64, 16384)  # by stage, where a solve costs the same for any batch
_MAX_EARLY_DESCENTS = 4  # bounds an early stage, so that a slow solver still reaches the last
_EARLY_TIME_SHARE = 1 / 3  # of what is left of a time limit, for the same reason
_MAX_NUMBERS = 2**24  # in one batch's gradients
_PATIENCE = 10  # fruitless restarts, after which a run without a given budget ends
_FREE_PATIENCE = 3  # where the budget does not limit the batches, and each value takes long
_PAGE = 4096  # scenarios that a stream spreads evenly at a time

Radius = Annotated[float, Field(ge=_COARSE, le=0.5)]  # a share of each variable's width


class PlanOptions(Options):
    """Each solver sets its own defaults, which are the winners of experiments/tuning.yaml."""

    radius: Radius  # the first step of a descent from afar
    values: PositiveFloat  # that the last batch must leave room for, for each of n + 1


class Start(NamedTuple):
    """Where a descent begins, its first and last step lengths, and the fresh starts before it."""

    u: Array
    radius: float
    precision: float
    restarts: int


class Effort(NamedTuple):
    """The values that a solver needs for a descent from afar, and from near the minimum."""

    cold: float
    warm: float


class Stage(NamedTuple):
    size: int  # of the batch
    values: float  # that may be spent on it


def largest_batch(task: Task) -> int:
    return power_of_two(_MAX_NUMBERS / task.x0.size)


def stages(task: Task, effort: Effort) -> list[Stage]:
    """Batches as large as each share of the budget allows, if it is to pay for one descent."""
    if not task.stochastic:
        return [Stage(1, np.inf)]
    rows = len(task.observed[0]) if task.observed else np.inf
    planned: dict[int, float] = {}
    for share, need, free_size in zip(_SHARES, effort, _FREE_SIZES, strict=True):
        solves = share * task.budget
        affordable = free_size if task.cost(2) == 1 else solves / need
        # The whole table has no sampling error, which is worth half of the values.
        size = int(rows) if rows <= 2 * affordable else max(power_of_two(affordable), 2)
        size = min(size, largest_batch(task))
        values = min(solves / task.cost(size), _MAX_EARLY_DESCENTS * effort.cold)
        planned[size] = planned.get(size, 0) + values
    planned[max(planned)] = np.inf
    return [Stage(size, planned[size]) for size in sorted(planned)]


def _starts(average: Average, first: Start, radius: float, patience: float) -> Iterator[Start]:
    """After a descent that gains, go on from its point; after one that does not, start afresh."""
    start, fruitless, idle = first, 0, 0
    while fruitless < patience and idle < _PATIENCE:
        before, spent = average.best_value, average.task.spent
        yield start
        idle = idle + 1 if average.task.spent == spent else 0  # it met only points that it knew
        if before - average.best_value > first.precision * average.steepness:
            start = start._replace(u=average.best, radius=first.radius, precision=first.precision)
            fruitless = 0
        else:
            anywhere = average.coordinates.random(average.task.rng, average.best)
            start = Start(anywhere, radius, _COARSE, start.restarts + 1)
            fruitless += 1


def _patience(task: Task, stage: Stage) -> float:
    """The fruitless restarts in a row that end a stage."""
    if task.stochastic and task.cost(2) == 1:
        # Other minima were sought on the small batch, where a value takes far less time.
        return _FREE_PATIENCE if stage.size <= _FREE_SIZES[0] or is_exact(task, stage.size) else 1
    return np.inf if task.budget_given else _PATIENCE


def minimise(
    task: Task,
    descend: Callable[[Average, Start], None],
    options: PlanOptions,
    cold: Callable[[int], float],
    unit: Callable[[int], float] = lambda n: n + 1,
) -> None:
    """Spend the task's budget on descents.

    With n free variables, one from afar takes `cold(n)` values, and one from near the minimum
    takes `options.values * unit(n)`.
    """
    coordinates = Coordinates(task.leader_set, task.x0, task.polyhedral)
    task.recommend(task.x0)
    best, radius = np.zeros(coordinates.dim), options.radius
    if coordinates.dim == 0:
        Average(task, coordinates, 1, np.inf).value(best)
        return
    needs = Effort(cold(coordinates.dim), options.values * unit(coordinates.dim))
    for stage in stages(task, needs):
        average = Average(task, coordinates, *stage)
        if stage.values < np.inf:
            average.hurry(needs.warm, (1 - _EARLY_TIME_SHARE) * task.seconds_left)
        last_precision = _FINEST if is_exact(task, stage.size) else _FINE
        precision = last_precision if stage.values == np.inf else _COARSE
        with contextlib.suppress(StageOver):
            average.prefetch(np.array([best, np.zeros(coordinates.dim)]))
            average.begin_at(best)
            if (average.best != best).any():  # the start is better, so the small batch misled
                radius = options.radius
            first = Start(average.best, radius, precision, 0)
            for start in _starts(average, first, options.radius, _patience(task, stage)):
                descend(average, start)
        if average.best_value < np.inf:
            # The next batch's minimum differs from this one's by the sampling error.
            best, radius = average.best, max(_SAMPLING_ERROR / stage.size**0.5, 4 * _COARSE)


def is_exact(task: Task, size: int) -> bool:
    """Whether a batch of that size is the whole distribution."""
    return not task.stochastic or (task.observed is not None and len(task.observed[0]) <= size)


def step_batches(task: Task, size: int) -> Iterator[tuple[Array, Array | None]]:
    """Scenarios and weights for each step of a stochastic approximation, stratified across steps.

    `size` is a power of two. Antithetic pairs stay together in one batch.
    """
    if is_exact(task, size):
        yield from itertools.repeat(task.observed or (task.sample(1), None))
    while True:
        page = task.sample(max(_PAGE, size), quasi_random=True)
        paired = np.stack(np.split(page, 2), axis=1).reshape(-1, size, page.shape[1])
        yield from ((rows, None) for rows in paired)


def step_batch(task: Task, steps: int) -> int:
    """The batch with which the budget pays for about that many steps of two solves a scenario."""
    if not task.stochastic:
        return 1
    size = _FREE_SIZES[0] if task.cost(2) == 1 else power_of_two(task.budget / (2 * steps))
    return min(size, largest_batch(task))
