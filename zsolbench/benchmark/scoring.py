"""The referee's view of the points that a run recommended: costs, gaps and violations."""

import contextlib
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from zsolbench.compiling.failures import ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model, compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problem import Problem
from zsolbench.sample_average.batches import independent_batches
from zsolbench.scenarios.base import Batch
from zsolbench.scenarios.streams import Streams
from zsolbench.solving.evaluation import repeated_means
from zsolbench.solving.sampling import estimate

_SAMPLES = 1024
_TAIL_SAMPLES = 16384  # for each point, since each has its tail in a place of its own
_CONSTRAINT_BATCHES = 8  # of an eighth of the samples each, for a standard error
_STANDARD_ERRORS = 3  # by which a constraint must be violated, so that the score's noise is not
_ROUNDING = 1e-9  # a violation below this is none


class Scores(NamedTuple):
    """One entry a point. Costs and gaps are NaN where the model is undefined, or if unknown."""

    objective: Array
    gap: Array
    sampled_gap: bool  # whether the gaps carry sampling error, and so can be negative


def _tail_estimates(model: Model, x: Array, seed: SeedSequence) -> Array:
    """A row for each repeat, and a column for each output."""
    return estimate(model, x[None], Streams(seed).generator("scoring"), _TAIL_SAMPLES).means[0]


def _repeated_costs(model: Model, xs: Array, seed: SeedSequence, samples: int) -> Array:
    if model.tails:
        return np.array([_tail_estimates(model, x, seed)[:, 0] for x in xs])
    return repeated_means(model, xs, Streams(seed).generator("scoring"), samples)


def _costs(model: Model, xs: Array, seed: SeedSequence, samples: int) -> tuple[Array, bool]:
    """Each point's expected cost on common scenarios, and whether it is an estimate."""

    def means(points: Array) -> Array:
        return _repeated_costs(model, points, seed, samples)

    with contextlib.suppress(ModelError):
        repeats = means(xs)
        return repeats.mean(axis=1), repeats.shape[1] > 1
    costs, is_sampled = np.full(len(xs), np.nan), False
    for row, x in enumerate(xs):
        with contextlib.suppress(ModelError):
            repeats = means(x[None])
            costs[row], is_sampled = repeats.mean(), repeats.size > 1
    return costs, is_sampled


def scores(problem: Problem, xs: Array, seed: SeedSequence, samples: int = _SAMPLES) -> Scores:
    """Score a curve of points. Raises `ModelError` if the model is undefined at the last.

    The last cost is always computed, even where a formula gives the gap. A sampled gap is
    measured from the known minimiser on the same scenarios, if there is one.
    """
    optimum, model = problem.optimum, compile_problem(problem, problem.start)
    last = _repeated_costs(model, xs[-1:], seed, samples)
    if optimum is not None and optimum.gap is not None:
        gaps = np.array([optimum.gap(x) for x in xs], dtype=np.float64)
        return Scores(np.append(optimum.fun + gaps[:-1], last.mean()), gaps, False)
    distinct, where = np.unique(xs, axis=0, return_inverse=True)
    costs, is_sampled = _costs(model, distinct, seed, samples)
    best = optimum.fun if optimum else np.nan
    if is_sampled and optimum is not None and optimum.x is not None:
        minimiser = problem.leader_set.project(optimum.x)
        paired = _costs(model, minimiser[None], seed, samples)[0][0]
        best = paired if np.isfinite(paired) else best
    return Scores(costs[where], costs[where] - best, is_sampled)


def _repeated_constraints(model: Model, xs: Array, seed: SeedSequence) -> Array:
    """Independent estimates of shape (repeats, P, m), or a single exact one."""
    if model.tails:
        found: dict[int, Array] = {}
        for row, x in enumerate(xs):
            with contextlib.suppress(ModelError):
                found[row] = _tail_estimates(model, x, seed)[:, 1:]
        undefined = np.full(
            (max(map(len, found.values()), default=1), model.constraint_count), np.nan
        )
        return np.stack([found.get(row, undefined) for row in range(len(xs))], axis=1)
    implicit, rng = Implicit(model), Streams(seed).generator("scoring")
    batches = [model.scenarios.batch(rng, _SAMPLES)]
    if not batches[0].exact:
        count = _CONSTRAINT_BATCHES
        rows = independent_batches(model.scenarios, rng, count, _SAMPLES // count)
        batches = [Batch.of(part) for part in np.split(rows, count)]
    return np.array(
        [batch.weights @ implicit.outputs(xs, batch, strict=False)[:, :, 1:] for batch in batches]
    )


def violations(problem: Problem, xs: Array, seed: SeedSequence) -> tuple[float, Array]:
    """The last point's largest violation of a constraint, and each point's in relative terms.

    A relative violation is a share of the constraint's largest size along the curve, and counts
    only what the score's own sampling error cannot explain. That of a chance constraint is a share
    of the probability that is allowed.
    """
    model = compile_problem(problem, problem.start)
    repeats = _repeated_constraints(model, xs, seed)
    means = repeats.mean(axis=0)  # a row a point, a column a constraint
    errors = repeats.std(axis=0) / np.sqrt(max(len(repeats) - 1, 1))
    excess = np.maximum(means - _STANDARD_ERRORS * errors - _ROUNDING, 0)
    sizes = np.fmax.reduce(np.abs(means), axis=0, initial=_ROUNDING)
    for column in filter(None, model.tails):
        sizes[column - 1] = model.tails[column]
    return float(means[-1].max(initial=0.0)), (excess / sizes).max(axis=1)
