"""The paper's baseline of projected gradient descent on one sample average."""

from collections.abc import Callable, Iterator

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench.compiling.failures import LEADER_DIVERGED, OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.search import Outcome, Search, Status
from zsolbench.methods.task import Task, as_method
from zsolbench.sample_average.average import MAX_NUMBERS
from zsolbench.sample_average.batches import search_batch
from zsolbench.sample_average.differences import axis_gradient
from zsolbench.sample_average.scaling import DIVERGED, Coordinates

PAPERS_SAMPLES = 1000
_FIRST_STEP = 0.1  # of each width, without restarts
_PROBE = 1e-6  # of each width
_SUFFICIENT_DECREASE = 1e-4  # in Armijo's rule
_GROWTH = 4  # of the step length, where the average does not curve upwards
_COLD_STEPS = 15  # that the budget must pay for, from afar
_ITERATIONS_PER_SOLVE = 8  # a guess at the work of sampled followers, to fit a sample budget


class SaaGradientOptions(PlanOptions):
    samples: PositiveInt | None = None
    iterations: PositiveInt = 500
    tolerance: PositiveFloat = 1e-8  # on the step, as a share of the set's width
    sampled_followers: bool | None = None  # single-stage: solve them on a sample of their own
    quasi_random: bool = False  # auto's scenarios, in place of the paper's independent ones
    restarts: bool = False  # the shared plan of growing batches, in place of one sample
    radius: Radius = 0.25  # the first step, with restarts
    values: PositiveFloat = 4  # with restarts, for each of 2 n + 1


def fitted_samples(budget: float, points: float) -> int:
    """The paper's sample size, or less if the budget must still pay for that many points."""
    return int(np.clip(budget / points, 1, PAPERS_SAMPLES))


def _differences(
    probe: Callable[[Array], Array], space: Coordinates, u: Array, value: float
) -> Array:
    """Central differences; one-sided at a bound, or where the model is undefined."""

    def values(us: Array) -> Array:
        found = probe(us)
        return np.where(np.isfinite(found), found, np.nan)

    def clip(us: Array) -> Array:
        return us.clip(space.lower, space.upper)

    return axis_gradient(values, clip, u, np.array(value), np.full(u.size, _PROBE), central=True)


def _iterates(
    mean: Callable[[Array], float],
    probe: Callable[[Array], Array],
    space: Coordinates,
    start: Start,
) -> Iterator[tuple[Array, float]]:
    """Barzilai-Borwein steps with Armijo's rule, until no step improves the mean."""
    u, value = start.u, mean(start.u)
    if value == np.inf:
        return
    gradient = _differences(probe, space, u, value)
    length = start.radius / (np.abs(gradient).max() or 1.0)
    while True:
        move = space.project(u - length * gradient) - u
        while np.abs(move).max() > start.precision:
            if (found := mean(u + move)) <= value + _SUFFICIENT_DECREASE * (gradient @ move):
                break
            move /= 2
        else:
            return
        u, value = u + move, found
        yield u, value
        previous, gradient = gradient, _differences(probe, space, u, value)
        bend = float(move @ (gradient - previous))
        length = float(move @ move) / bend if bend > 0 else _GROWTH * length


def _with_restarts(search: Search, options: SaaGradientOptions) -> Outcome:
    if options.samples is not None or options.sampled_followers is not None:
        raise ValueError("saa-gradient: restarts=True chooses samples and sampled_followers itself")

    def descend(average: Average, start: Start) -> None:
        def probe(us: Array) -> Array:
            average.prefetch(us)
            return np.array([average.value(u) for u in us])

        start = start._replace(precision=max(start.precision, options.tolerance))
        steps = _iterates(average.value, probe, average.coordinates, start)
        for _ in zip(range(options.iterations), steps, strict=False):
            pass

    def run(task: Task) -> None:
        minimise(task, descend, options, lambda n: _COLD_STEPS * (2 * n + 1), lambda n: 2 * n + 1)

    return as_method(run).run(search, options)


def saa_gradient(search: Search, options: SaaGradientOptions) -> Outcome:
    """Central differences, Barzilai-Borwein steps and Armijo's rule, in scaled variables."""
    if options.restarts:
        return _with_restarts(search, options)
    model, streams = search.model, search.streams
    lower = {None: None, True: "inexact", False: "exact"}[options.sampled_followers]
    implicit = search.implicit(search.samples_followers(lower))
    limit = implicit.budget if model.two_stage else implicit.sample_budget / _ITERATIONS_PER_SOLVE
    points = _COLD_STEPS * (2 * search.x.size + 1)
    size = search.settings["samples"] = options.samples or fitted_samples(limit, points)
    batch, lower_batch = [
        search_batch(model.scenarios, streams.generator(purpose), size)
        if options.quasi_random
        else model.scenarios.batch(streams.generator(purpose), size, quasi_random=False)
        for purpose in ("scenarios", "lower")
    ]
    space = Coordinates(model.leader_set, search.x, not model.leader_set.pieces.is_curved)
    if space.dim == 0:
        return Outcome(Status.CONVERGED, "the leader's set is one point")

    def probe(us: Array, strict: bool = False) -> Array:
        parts = np.array_split(us, 1 + len(us) * len(batch.rows) // MAX_NUMBERS)
        found = (implicit.values(space.point(part), batch, lower_batch, strict) for part in parts)
        return np.concatenate([values @ batch.weights for values in found])

    def mean(u: Array) -> float:
        if np.abs(u).max() > DIVERGED:
            raise ModelError(LEADER_DIVERGED, space.point(u))
        value = float(probe(u[None], strict=True)[0])
        if value == np.inf and not u.any():  # there is no descent from an infinite start
            raise ModelError(OBJECTIVE_NOT_FINITE, space.point(u))
        return value

    start, done = (
        Start(np.zeros(space.dim), _FIRST_STEP, options.tolerance, 0),
        f"on {size} scenarios",
    )
    try:
        for u, value in _iterates(mean, probe, space, start):
            search.work.upper_projections += 1
            search.recommend(space.point(u), value)
            if search.nit == options.iterations:
                return Outcome(Status.ITERATIONS, f"no convergence in {search.nit} iterations")
    except BudgetSpent:
        return Outcome(Status.BUDGET, f"the budget ran out before convergence {done}")
    search.work.upper_projections += 1  # of the step that found no improvement
    return Outcome(Status.CONVERGED, f"no step improves the average {done}")
