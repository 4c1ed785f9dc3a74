"""The paper's baseline of projected gradient descent on one sample average."""

from collections.abc import Callable, Iterator

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench.compiling.failures import LEADER_DIVERGED, OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import FIRST_RADIUS, Effort, Start, minimise
from zsolbench.methods.options import Options
from zsolbench.methods.search import Outcome, Search, Status
from zsolbench.methods.task import as_method
from zsolbench.sample_average.differences import axis_gradient
from zsolbench.sample_average.scaling import DIVERGED, Coordinates

PAPERS_SAMPLES = 1000
_PROBE = 1e-6  # of each width
_SUFFICIENT_DECREASE = 1e-4  # in Armijo's rule
_GROWTH = 4  # of the step length, where the average does not curve upwards
_COLD_STEPS, _WARM_STEPS = 15, 4  # that the budget must pay for, from afar and from nearby
_ITERATIONS_PER_SOLVE = 8  # a guess at the work of sampled followers, to fit a sample budget


class SaaGradientOptions(Options):
    samples: PositiveInt | None = None
    iterations: PositiveInt = 500
    tolerance: PositiveFloat = 1e-8  # on the step, as a share of the set's width
    sampled_followers: bool | None = None  # single-stage: solve them on a sample of their own
    quasi_random: bool = False  # stratified scenarios, in place of the paper's independent ones
    restarts: bool = False  # the shared plan of growing batches, in place of one sample


def fitted_samples(budget: float, points: float) -> int:
    """The paper's sample size, or less if the budget must still pay for that many points."""
    return int(np.clip(budget / points, 1, PAPERS_SAMPLES))


def _differences(
    probe: Callable[[Array], float], space: Coordinates, u: Array, value: float
) -> Array:
    """Central differences; one-sided at a bound, or where the model is undefined."""

    def values(us: Array) -> Array:
        found = np.array([probe(row) for row in us])
        return np.where(np.isfinite(found), found, np.nan)

    def clip(us: Array) -> Array:
        return us.clip(space.lower, space.upper)

    return axis_gradient(values, clip, u, np.array(value), np.full(u.size, _PROBE), central=True)


def _iterates(
    mean: Callable[[Array], float],
    probe: Callable[[Array], float],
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
        start = start._replace(precision=max(start.precision, options.tolerance))
        steps = _iterates(average.value, average.value, average.coordinates, start)
        for _ in zip(range(options.iterations), steps, strict=False):
            pass

    def effort(n: int) -> Effort:
        return Effort(cold=_COLD_STEPS * (2 * n + 1), warm=_WARM_STEPS * (2 * n + 1))

    return as_method(lambda task: minimise(task, descend, effort)).run(search, options)


def saa_gradient(search: Search, options: SaaGradientOptions) -> Outcome:
    """Central differences, Barzilai-Borwein steps and Armijo's rule, in scaled variables."""
    if options.restarts:
        return _with_restarts(search, options)
    model, streams, even = search.model, search.streams, options.quasi_random
    lower = {None: None, True: "inexact", False: "exact"}[options.sampled_followers]
    implicit = search.implicit(search.samples_followers(lower))
    limit = implicit.budget if model.two_stage else implicit.sample_budget / _ITERATIONS_PER_SOLVE
    points = _COLD_STEPS * (2 * search.x.size + 1)
    size = search.settings["samples"] = options.samples or fitted_samples(limit, points)
    batch, lower_batch = [
        model.scenarios.batch(streams.generator(purpose), size, quasi_random=even, antithetic=even)
        for purpose in ("scenarios", "lower")
    ]
    space = Coordinates(model.leader_set, search.x, not model.leader_set.pieces.is_curved)
    if space.dim == 0:
        return Outcome(True, Status.CONVERGED, "the leader's set is one point")

    def probe(u: Array, strict: bool = False) -> float:
        values = implicit.values(space.point(u)[None], batch, lower_batch, strict)
        return float(values[0] @ batch.weights)

    def mean(u: Array) -> float:
        if np.abs(u).max() > DIVERGED:
            raise ModelError(LEADER_DIVERGED, space.point(u))
        value = probe(u, strict=True)
        if value == np.inf and not u.any():  # there is no descent from an infinite start
            raise ModelError(OBJECTIVE_NOT_FINITE, space.point(u))
        return value

    start, done = (
        Start(np.zeros(space.dim), FIRST_RADIUS, options.tolerance, 0),
        f"on {size} scenarios",
    )
    try:
        for u, value in _iterates(mean, probe, space, start):
            search.work.upper_projections += 1
            search.recommend(space.point(u), value)
            if search.nit == options.iterations:
                return Outcome(
                    False, Status.ITERATIONS, f"no convergence in {search.nit} iterations"
                )
    except BudgetSpent:
        return Outcome(False, Status.BUDGET, f"the budget ran out before convergence {done}")
    search.work.upper_projections += 1  # of the step that found no improvement
    return Outcome(True, Status.CONVERGED, f"no step improves the average {done}")
