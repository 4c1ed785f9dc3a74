"""Independent estimates of the outputs of a model that has a CVaR or chance constraints.

Each is a mean again. With a the probability of its tail, the cost counts as
t + max(f - t, 0) / a, where t is the value at risk of all the fresh scenarios together. A chance
constraint counts as [g > 0] - a, so that its mean is the excess of its probability over a.
"""

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.average import MAX_NUMBERS
from zsolbench.sample_average.importance import TailSampler
from zsolbench.sample_average.tails import value_at_risk
from zsolbench.scenarios.base import Batch
from zsolbench.scenarios.sobol import power_of_two

_SAMPLES = 2**17  # with importance sampling, they find a probability of 0.1% to 1% of itself
_PLAIN_SAMPLES = 2**20  # of a user's own sampler, which find it to 3%
_QUICK_NUMBERS = 2**24  # rows times followers, which compiled code solves in about a second
_SHARE_OF_SEARCH = 1 / 4
_SAMPLES_PER_PILOT = 16
_SEARCH_EVENTS, _PLAIN_SEARCH_EVENTS = 30, 1000  # in the tail, with importance sampling and without
_LEAST_EVENTS = 5  # in the tail; with fewer, nothing bounds a CVaR from above


def tail_samples(model: Model, spent: int, numbers_each: int | None) -> int:
    """The sample size after a search of `spent` solves. Costly ones have no `numbers_each`."""
    affordable = max(_SHARE_OF_SEARCH * spent, _QUICK_NUMBERS / numbers_each if numbers_each else 0)
    wanted = _SAMPLES if model.scenarios.axes else _PLAIN_SAMPLES
    return power_of_two(min(affordable, wanted, MAX_NUMBERS / max(model.scenarios.dim, 1)))


def budget_remark(model: Model, budget: int) -> str:
    """What a result should say if a search with this budget saw too little of a tail, or ""."""
    if not (model.tails and model.two_stage):  # a single stage pays one solve for a whole batch
        return ""
    tail, whole = min(model.tails.values()), model.scenarios.whole
    size = budget / (model.leader_set.dim + 2)  # a value, a gradient and a step
    is_enough = size * tail >= (_SEARCH_EVENTS if model.scenarios.axes else _PLAIN_SEARCH_EVENTS)
    if is_enough or (whole is not None and size >= len(whole.rows)):
        return ""
    return (
        f"the budget is too small to resolve a tail of {tail:g} reliably, since a step can pay for "
        f"{size:,.0f} scenarios, of which {size * tail:.3g} would lie in it"
    )


def _as_means(model: Model, outputs: Array, weights: Array) -> Array:
    """`outputs` has shape (P, S, K). What is not finite becomes NaN."""
    values = np.where(np.isfinite(outputs), outputs, np.nan)
    for column, tail in model.tails.items():
        for own in values[:, :, column]:
            if column:
                own[:] = np.heaviside(own, 0) - tail
            else:
                threshold = value_at_risk(own, weights, tail)
                own[:] = threshold + np.maximum(own - threshold, 0) / tail
    return values


def _outputs(implicit: Implicit, xs: Array, rng: Generator, batches: list[Array]) -> Array:
    """A sampled lower level sees a sample of its own in each batch, so that its error shows."""
    if not implicit.sampled:
        return implicit.outputs(xs, Batch.of(np.vstack(batches)))
    lowers = [implicit.model.scenarios.batch(rng, len(rows)) for rows in batches]
    pairs = zip(batches, lowers, strict=True)
    return np.hstack([implicit.outputs(xs, Batch.of(rows), lower) for rows, lower in pairs])


def tail_means(
    implicit: Implicit, xs: Array, rng: Generator, samples: int | None, repeats: int
) -> tuple[Array, Array, Array, int]:
    """The fields of `Estimates`, from at most `samples` scenarios, or from all if that is None."""
    model, whole = implicit.model, implicit.model.scenarios.whole
    bias = np.zeros((len(xs), 1 + model.constraint_count))
    if samples is None:
        assert whole is not None
        means = whole.weights @ _as_means(model, implicit.outputs(xs, whole), whole.weights)
        return means[:, None], bias, 0 * bias, len(whole.rows)
    sampler, pilot = TailSampler(implicit, rng), samples // _SAMPLES_PER_PILOT
    sampler.aim(xs[-1], pilot)
    size = max((samples - sampler.piloted) // repeats, 1)
    size -= size % power_of_two(size / 4)  # a few whole Sobol nets
    batches, ratios = zip(*(sampler.draw(size) for _ in range(repeats)), strict=True)
    weights = np.concatenate(ratios) / (size * repeats)
    values = _as_means(model, _outputs(implicit, xs, rng, list(batches)), weights)
    # Measured from their usual value, the many scenarios outside a tail add no error.
    usual = np.median(values[:, weights >= weights.mean() / 2], axis=1, keepdims=True)
    terms = (weights * weights.size)[:, None] * (values - usual)
    means = usual + terms.reshape(len(xs), repeats, size, -1).mean(axis=2)
    if 0 in model.tails and not sampler.is_aimed and weights.size * model.tails[0] < _LEAST_EVENTS:
        bias[0, 0] = -np.inf
    return means, bias, terms.std(axis=1), weights.size
