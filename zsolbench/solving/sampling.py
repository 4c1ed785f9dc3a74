"""Independent estimates of the expected cost and constraints, from which intervals are made."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling import interrupts
from zsolbench.compiling.failures import OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.batches import independent_batches
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.scenarios.sources import Batch
from zsolbench.simulation.calls import calls_behind
from zsolbench.solving.tail_sampling import tail_means, tail_samples

REPEATS = 64
_SAMPLES, _SAMPLES_OF_A_SIMULATOR = 4096, 256
_SAMPLES_IF_LOWER_LEVEL_IS_SAMPLED = 65536
_SHARE_OF_BUDGET = 1 / 8  # that scoring takes, where followers are costly
_ALL_ROWS_UP_TO = 4  # times the sample size
_QUICK_NUMBERS = 2**20  # rows times followers, which compiled code solves in about 0.1 s
_OVERHEAD = 10  # of one solve, in followers
_SHARE_OF_EXTREMES = 1 / 4  # of the sample size: observed rows that are taken for certain
_PILOTS_SHARE = 1 / 20  # of the time allowed for scoring


class Estimates(NamedTuple):
    """Estimates at P points of K outputs: the cost, then the constraints.

    Attributes:
        means: shape (P, repeats, K), independent along the second axis. One repeat is exact.
        bias: shape (P, K), the most that a sampled lower level may still add to their mean.
        deviation: shape (P, K), the standard deviation over single scenarios.
        samples: the scenarios that each point saw.
        extremes: how many of those are outlying observed rows, taken with their own weights.
    """

    means: Array
    bias: Array
    deviation: Array
    samples: int
    extremes: int = 0


def is_costly(model: Model) -> bool:
    """Whether a follower solve may take far longer than its size suggests."""
    return model.budget is not None or any(p.runs_as_python for _, p in model.pointers)


def default_samples(model: Model) -> int:
    if not model.has_exact_followers:
        return _SAMPLES_IF_LOWER_LEVEL_IS_SAMPLED
    if model.budget is None:
        return (
            _SAMPLES_OF_A_SIMULATOR if calls_behind(model.functions.get("follower")) else _SAMPLES
        )
    return min(_SAMPLES, max(int(_SHARE_OF_BUDGET * model.budget), 1))


def samples_within(
    model: Model, x: Array, samples: int, seconds: float, workers: int, most: float = np.inf
) -> int | None:
    """A sample size that takes about `seconds`, or None if `samples` are quicker.

    It must be called under a time limit, whose clock leaves out compilation. Its own trials make
    fewer than `most` solves.
    """
    rng, implicit, size = np.random.default_rng(0), Implicit(model, workers=workers), 1
    whole = model.scenarios.whole
    wanted = max(samples, len(whole.rows) if whole else 0)
    while model.scenarios.dim:
        batch, before = Batch.of(model.scenarios.sample(rng, size)), interrupts.seconds_left()
        implicit.outputs(x[None], batch)
        spent = max(before - interrupts.seconds_left(), 1e-9)
        affordable = int(size * seconds / spent) // (2 if implicit.sampled else 1)
        if affordable >= wanted:
            break
        if spent > _PILOTS_SHARE * seconds or size >= wanted or 6 * size > most:
            size = min(affordable, samples)
            return max(size // _ALL_ROWS_UP_TO if whole else size, 2)
        size *= 4
    return None


def _rows_worth_taking(model: Model, samples: int | None, spent: int) -> float:
    """The most observed rows that are all used, so that the value is exact."""
    if samples is not None:
        return _ALL_ROWS_UP_TO * samples
    if not model.two_stage and not is_costly(model):  # one follower solve serves them all
        return np.inf
    quick = 0 if is_costly(model) else _QUICK_NUMBERS // (model.followers + _OVERHEAD)
    return max(_ALL_ROWS_UP_TO * default_samples(model), quick, spent)


def _estimates(means: Array, outputs: Array, weights: Array, extremes: int = 0) -> Estimates:
    """`outputs` has shape (P, S, K), and `weights` are those of its S scenarios."""
    with np.errstate(all="ignore"):
        centred = outputs - (weights @ outputs)[:, None]
        deviation = np.sqrt(weights @ centred**2)
    return Estimates(means, np.zeros_like(deviation), deviation, len(weights), extremes)


def _by_repeat(outputs: Array, repeats: int) -> Array:
    return outputs.reshape(len(outputs), repeats, -1, outputs.shape[-1]).mean(axis=2)


def _from_many_rows(
    implicit: Implicit, xs: Array, rng: Generator, repeats: int, size: int, quasi_random: bool
) -> Estimates:
    """Estimates from a table's outlying rows, and from independent samples of the others."""
    scenarios, extremes = implicit.model.scenarios, max(int(repeats * size * _SHARE_OF_EXTREMES), 1)
    levels = rng.random((repeats, size))
    if quasi_random:
        levels = (levels + np.arange(size)) / size
    batch = scenarios.stratified(extremes, levels.ravel())
    outputs = implicit.outputs(xs, batch, scenarios.whole)
    certain = batch.weights[:extremes] @ outputs[:, :extremes]
    others = batch.weights[extremes:].sum() * _by_repeat(outputs[:, extremes:], repeats)
    return _estimates(certain[:, None] + others, outputs, batch.weights, extremes)


def _with_sampled_lower_level(
    implicit: Implicit, xs: Array, uppers: list[Batch], lowers: list[Batch]
) -> Estimates:
    """The spread comes from one lower level a repeat, and the centre from their pooled sample.

    The bias of a lower level on M samples falls as 1 / M, or as 1 / sqrt(M) at a kink. In the
    slower case the pooled one keeps 1 / (sqrt(repeats) - 1) of the difference between the two.
    Twice that is allowed, since the pooled one's error is then skewed too.
    """
    pairs = zip(uppers, lowers, strict=True)
    apart = _by_repeat(np.hstack([implicit.outputs(xs, *pair) for pair in pairs]), len(uppers))
    upper, lower = (Batch.of(np.vstack([b.rows for b in part])) for part in (uppers, lowers))
    pooled = implicit.outputs(xs, upper, lower)
    with np.errstate(invalid="ignore"):
        difference = apart.mean(axis=1) - upper.weights @ pooled
        found = _estimates(apart - difference[:, None], pooled, upper.weights)
    return found._replace(bias=2 * difference / (np.sqrt(len(uppers)) - 1))


def estimate(
    model: Model,
    xs: Array,
    rng: Generator,
    samples: int | None = None,
    quasi_random: bool = True,
    workers: int = 1,
    spent: int = 0,
    repeats: int = REPEATS,
    affordable: float = np.inf,
) -> Estimates:
    """Estimate the outputs at each row of `xs`, on common scenarios.

    `spent` is the follower solves of a search, which show how many observed rows are affordable.
    `affordable` is a hard limit on those, unless a simulator has already been paid for them.
    """
    implicit, scenarios = Implicit(model, workers=workers), model.scenarios
    size = power_of_two((samples or default_samples(model)) // repeats)

    whole = scenarios.whole
    most = min(max(_rows_worth_taking(model, samples, spent), repeats * size), affordable)
    calls = implicit.calls
    price = (calls.price(xs[:1], whole.rows) if calls else len(whole.rows)) if whole else np.inf
    if model.tails:
        each = None if is_costly(model) else model.followers + _OVERHEAD
        wanted = samples or max(default_samples(model), tail_samples(model, spent, each))
        wanted = int(min(wanted, affordable))
        takes_all = whole is not None and price <= max(most, wanted)
        found = Estimates(*tail_means(implicit, xs, rng, None if takes_all else wanted, repeats))
    elif whole and price <= most:
        outputs = implicit.outputs(xs, whole)
        found = _estimates((whole.weights @ outputs)[:, None], outputs, whole.weights)
    elif whole:
        found = _from_many_rows(implicit, xs, rng, repeats, size, quasi_random)
    elif implicit.sampled:
        rows = independent_batches(scenarios, rng, 2 * repeats, size, quasi_random)
        batches = [Batch.of(part) for part in np.split(rows, 2 * repeats)]
        found = _with_sampled_lower_level(implicit, xs, batches[::2], batches[1::2])
    else:
        batch = Batch.of(independent_batches(scenarios, rng, repeats, size, quasi_random))
        outputs = implicit.outputs(xs, batch)
        found = _estimates(_by_repeat(outputs, repeats), outputs, batch.weights)
    is_defined = np.isfinite(found.means).all(axis=(1, 2))
    if not is_defined.all():
        raise ModelError(OBJECTIVE_NOT_FINITE, xs[np.argmin(is_defined)])
    return found
