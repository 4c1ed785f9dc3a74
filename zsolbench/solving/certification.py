"""A confidence bound on the optimality gap, after Mak, Morton and Wood (1999)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.implicit.objective import Implicit
from zsolbench.intervals import mean_interval
from zsolbench.methods.options import positive_count
from zsolbench.methods.search import NotApplicableError, Search
from zsolbench.problem import Problem
from zsolbench.sample_average.tails import Tails
from zsolbench.scenarios.streams import Seed, Streams
from zsolbench.simulation.calls import with_metered_calls
from zsolbench.solving.evaluation import scope
from zsolbench.solving.optimality import examine
from zsolbench.solving.verification import leader_point, verified_model

_POINTS_PER_VARIABLE = 2000  # the budget of one search: ample, since a cut one spoils the bound
_MINIMA_KEPT = 3  # from the first batch's restarts, as starts on the other batches
_ALL_ROWS_UP_TO = 4  # times the batches' rows: about as costly, and no rare row is missed
_SAMPLES_PER_EXTREME = 4  # of a long table, whose outlying rows join every batch
_DRAWS_PER_EVENT = 3  # an event that is expected three times is missed with probability 5%
_LEVEL = 0.96  # a little above 95%, since the gaps are skewed
_SEARCH_ERROR = 1e-9  # of a minimum, relative to the size of the objective


@dataclass(frozen=True)
class Certificate:
    """An estimate of the gap, biased upwards, and a one-sided 95% bound. Read `note`."""

    gap: float
    high: float
    note: str

    def __str__(self) -> str:
        return f"gap about {self.gap:.3g}, at most {self.high:.3g} with 95% confidence. {self.note}"


@with_metered_calls
def certify(
    problem: Problem,
    x: ArrayLike,
    rng: Seed = None,
    *,
    batches: int = 30,
    samples: int = 256,
    quasi_random: bool = True,
) -> Certificate:
    """Bound how far the expected cost at x is above the optimum.

    Let f_b be the average cost on batch b, of `samples` scenarios. Since E min f_b <= min E f_b,
    the gaps G_b = f_b(x) - min f_b have a mean of at least the true gap. `gap` is their average
    over the `batches`, and `high` an upper confidence limit on their mean.

    Args:
        problem: the model. Its known optimum, if it has one, is not used.
        x: the decision, of shape (n,).
        rng: a seed or a generator.
        batches: how many independent batches are minimised; at least 2.
        samples: the scenarios in each. A table or a small discrete distribution is used whole.
        quasi_random: whether each batch is stratified, where the distribution allows it.

    Each f_b is minimised by `auto`. So this is a true bound only if the sampled problems are solved
    globally, as when the implicit function is convex. It is only approximate when a single-stage
    lower level is itself sampled.

    Constraints are accounted for if all scenarios fit in one batch, as observed rows do, or if
    there are none. Sampled constraints break the inequality above, and raise `NotApplicableError`.
    The same holds for a CVaR, which then takes the place of the expected cost.

    >>> import zsolbench as zb
    >>> problem = zb.problems.get("ex9.2.5")  # costs 9 at x = 3, and 5 at best
    >>> round(zb.certify(problem, [3], rng=0).high, 4)
    4.0
    """
    from zsolbench.methods.auto.method import minimise_batch

    point, samples = leader_point(problem, x), positive_count("samples", samples)
    if positive_count("batches", batches) < 2:
        raise ValueError("batches must be at least 2")
    model, streams = verified_model(problem, point), Streams(rng)
    whole = model.scenarios.whole
    if whole is not None and len(whole.rows) <= _ALL_ROWS_UP_TO * batches * samples:
        samples = len(whole.rows)
    elif model.tails:
        raise NotApplicableError(
            "certify cannot account for a CVaR or a chance constraint on sampled scenarios, since "
            "a batch misjudges its own tail; state the scenarios as a table with at most "
            f"{_ALL_ROWS_UP_TO} * batches * samples rows"
        )
    elif model.constraint_count:
        raise NotApplicableError(
            "certify cannot account for constraints on sampled scenarios, since each batch has a "
            "feasible set of its own; state the scenarios as a table with at most "
            f"{_ALL_ROWS_UP_TO} * batches * samples rows"
        )
    generator, gaps, unfinished, floor = streams.generator("scoring"), [], 0, 0.0
    budget, starts = _POINTS_PER_VARIABLE * samples * (point.size + 1), point[None]
    for index in range(batches):
        batch = model.scenarios.batch(generator, samples, quasi_random)
        if whole is not None and not batch.exact:
            levels = (np.arange(samples) + generator.random(samples)) / samples
            levels = levels if quasi_random else generator.random(samples)
            batch = model.scenarios.stratified(samples // _SAMPLES_PER_EXTREME, levels)
        outputs = Implicit(model).outputs(point[None], batch)
        here = batch.weights @ Tails(model).as_means(outputs, batch)[0]
        searches = [
            Search(model, start, Streams(generator), examine, budget=budget) for start in starts
        ]
        restarts = None if index == 0 else 0
        minima = [minimise_batch(search, batch, restarts, _MINIMA_KEPT) for search in searches]
        if index == 0:
            starts = minima[0].points
        unfinished += sum(not minimum.converged for minimum in minima)
        floor = max(floor, *(_SEARCH_ERROR * minimum.scale for minimum in minima))
        gaps.append(max(here[0] - min(minimum.value for minimum in minima), 0.0))
        if batch.exact:
            break
    high = gaps[0] if len(gaps) == 1 else mean_interval(gaps, level=_LEVEL).high
    note = (
        "This is a true bound only if the sampled problems are solved globally, "
        "as when the implicit function is convex"
    )
    if not batch.exact:
        rarest = batches * samples // _DRAWS_PER_EVENT
        note += f"; it may miss an event that is rarer than 1 in {rarest}"
    if not model.has_exact_followers:
        note += "; it is only approximate here, since the lower level is itself sampled"
    if model.constraint_count:
        note += "; the optimum is that under the constraints"
        if here[1:].max() > 0:
            note += f", which x itself violates by {here[1:].max():.3g}"
    if unfinished:
        note += f"; {unfinished} searches did not converge, so there is no bound"
        high = np.inf
    return Certificate(float(np.mean(gaps)), float(high + floor), note + scope(model) + ".")
