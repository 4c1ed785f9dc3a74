"""The expected cost of a decision, on fresh scenarios."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.intervals import Interval, mean_interval
from zsolbench.methods.options import positive_count
from zsolbench.problem import Problem
from zsolbench.scenarios.sources import Observed
from zsolbench.scenarios.streams import Seed, Streams
from zsolbench.simulation import failures
from zsolbench.simulation.calls import with_metered_calls
from zsolbench.solving.feasibility import Feasibility, feasibility
from zsolbench.solving.sampling import Estimates, estimate
from zsolbench.solving.verification import leader_point, verified_model

INSPECTED_SCENARIOS = 16
_ROUNDING = 1e-11  # relative: the error of a follower solve, and of a long sum


@dataclass(frozen=True)
class Evaluation:
    """The expected cost, or its CVaR, with its 95% interval. `note` says what the interval covers.

    Attributes:
        constraints: the estimate of each constraint's expectation. For a chance constraint, it
            is the excess of its probability over the one that is allowed.
        violation: the largest of those, or 0 if none is positive.
        feasible: False if a constraint is violated beyond sampling error.
        probabilities: that each chance constraint fails, as `(mean, low, high)`.
    """

    mean: float
    low: float
    high: float
    note: str
    constraints: tuple[float, ...] = ()
    violation: float = 0.0
    feasible: bool = True
    probabilities: tuple[Interval, ...] = ()

    def __str__(self) -> str:
        return f"{self.mean:.8g}, 95% interval [{self.low:.8g}, {self.high:.8g}] ({self.note})"


def scope(model: Model) -> str:
    """The end of a note, for scenarios that are data."""
    if not isinstance(model.scenarios, Observed):
        return ""
    rows = len(model.scenarios.whole.rows)
    return f"; it holds for the {rows} observed rows, not for the population behind them"


def repeated_means(
    model: Model,
    xs: Array,
    rng: Generator,
    samples: int | None = None,
    quasi_random: bool = True,
    workers: int = 1,
) -> Array:
    """Independent estimates (columns) of the expected cost at each point, on common scenarios.

    One column means that the value is exact.
    """
    return estimate(model, xs, rng, samples, quasi_random, workers).means[:, :, 0]


def origin(model: Model, found: Estimates) -> str:
    """Where an estimate comes from, in words."""
    repeats = found.means.shape[1]
    if repeats == 1:
        return "exact" if model.scenarios.dim else "exact: the problem has no uncertainty"
    if found.extremes:
        others = found.samples - found.extremes
        return f"from the {found.extremes} most outlying rows and a sample of {others} others"
    text = f"from {repeats} independent batches of fresh scenarios"
    if not model.has_exact_followers and model.tails:
        text += ", with the error but not the bias of a sampled lower level"
    elif not model.has_exact_followers:
        text += ", with the error and the bias of a sampled lower level"
    return text


def summarise(model: Model, found: Estimates, constraints: Feasibility) -> Evaluation:
    """The cost at the first point of `found`, less that at the second if there is one."""
    means = found.means[0, :, 0] - found.means[1:, :, 0].sum(axis=0)
    bias = float(found.bias[0, 0] - found.bias[1:, 0].sum())
    mean, low, high = mean_interval(means) if means.size > 1 else [float(means[0])] * 3
    rounding = _ROUNDING * abs(mean) if model.scenarios.dim else 0.0
    note = origin(model, found) + scope(model)
    if 0 in model.tails:
        note = f"the CVaR at level {1 - model.tails[0]:g}, {note}"
    if np.isinf(bias):
        note += f"; {found.samples} scenarios cannot resolve that level"
    if complaint := constraints.complaint():
        note += f"; {complaint}"
    else:
        note += "".join(
            f"; x keeps {constraints.chance(k)}" for k in range(len(constraints.chances))
        )
    return Evaluation(
        mean,
        low - max(bias, 0.0) - rounding,
        high - min(bias, 0.0) + rounding,
        note,
        tuple(constraints.means.tolist()),
        constraints.violation,
        not constraints.violated,
        tuple(found for _, found in constraints.chances),
    )


@with_metered_calls
def evaluate(
    problem: Problem,
    x: ArrayLike,
    rng: Seed = None,
    *,
    samples: int | None = None,
    quasi_random: bool = True,
    workers: int = 1,
    relative_to: ArrayLike | None = None,
) -> Evaluation:
    """Estimate F(x) = E[objective(x, y(x, w), w)], and the constraints, on fresh scenarios.

    The estimate is the mean of 64 independent batches, and the interval is Student's. Observed
    rows are all used where that is affordable, and the value is then exact. With `risk`, F is
    the CVaR. It and the probabilities of chance constraints come from importance sampling.

    Args:
        x: the decision, of shape (n,).
        rng: a seed or a generator.
        samples: about how many scenarios to use in all.
        quasi_random: whether each batch is spread evenly, where the distribution allows it.
        workers: threads for large batches.
        relative_to: another decision x'. The estimate is then of F(x) - F(x'), on common scenarios.

    Raises `ValueError`, with the cause, where the model is undefined.

    >>> import zsolbench as zb
    >>> found = zb.evaluate(zb.problems.get("cournot"), [3.0], rng=1)
    >>> round(found.low, 2), round(found.high, 2)
    (-1.63, -1.63)
    """
    xs = [leader_point(problem, x)]
    if relative_to is not None:
        xs.append(leader_point(problem, relative_to, "relative_to"))
    generator = Streams(rng).generator("scoring")
    samples = None if samples is None else positive_count("samples", samples)
    workers = positive_count("workers", workers)
    with interrupts.guarded():
        for point in xs:
            model = verified_model(problem, point)
        found = estimate(model, np.array(xs), generator, samples, quasi_random, workers)
        implicit = Implicit(model)
        implicit.inspect(xs[0], model.scenarios.batch(generator, INSPECTED_SCENARIOS))
        cost = summarise(model, found, feasibility(model, xs[0], found))
    remarks = failures.remarks(implicit.calls) if implicit.calls else []
    return replace(cost, note="; ".join([cost.note, *remarks]))
