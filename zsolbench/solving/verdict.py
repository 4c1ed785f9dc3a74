"""Whether any method's answer is a success, which it is unless some point is clearly better.

The default method searches on from the answer, without restarts and on fresh scenarios, and ends
with the probes of `optimality.py`. Its point is then compared with the answer on further ones. It
is clearly better if its 95% interval shows a gain, and if that gain is more than

    5% of |cost|,  kept between 0.1% and 1% of the run's own progress from its start.

So the local search need find only a tenth of what is left, to expose a tenth of the first gap.
"""

import contextlib
import math
import pkgutil
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling import interrupts
from zsolbench.compiling.counting import BudgetSpent
from zsolbench.compiling.failures import ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.intervals import Interval
from zsolbench.methods.registry import method_module
from zsolbench.methods.search import Search
from zsolbench.sample_average.average import average_of
from zsolbench.sample_average.batches import search_batch
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.scenarios.streams import Streams
from zsolbench.solving.evaluation import summarise
from zsolbench.solving.feasibility import SLOPE_POINTS, feasibility
from zsolbench.solving.optimality import examine
from zsolbench.solving.sampling import estimate
from zsolbench.solving.stationarity import uses_adjoints

_SHARE_OF_COST, _SHARES_OF_PROGRESS = 0.05, np.array([1e-3, 1e-2])
_LEAST_SHARE = 1e-7  # of the cost, for a run that started at the answer
_ABSURD = 1e6  # times the cost: so much progress says nothing of what is left
_RESOLVED = 0.05  # of the progress: how well a test that is short of solves must know the gain
_STEPS, _FEWEST_STEPS = 200, 4  # of the local search, each a gradient and a line search
_SCENARIOS, _FEWEST_SCENARIOS = 16, 4  # on which it can afford those steps
_MOST_SOLVES = 2**16  # unless the fewest steps need more, or the search itself was far longer
_SHARE_TO_COMPARE = 1 / 4  # of the test's solves, if scenarios are sampled
_PROGRESS_SCENARIOS = 64
_SAMPLES, _REPEATS = 1024, (4, 16)  # of the comparison


class Verdict(NamedTuple):
    """Whether the answer passed, and a clause that says what was found."""

    has_passed: bool
    remark: str


def _solves(model: Model, steps: int, scenarios: int) -> int:
    """What so many steps of a local search cost, on a batch of that size."""
    is_sampled = model.two_stage and model.scenarios.dim > 0
    return steps * (model.leader_set.dim + 2) * (scenarios if is_sampled else 1)


def _fewest_solves(model: Model) -> int:
    return _solves(model, 1, 2) + 2


def solves_to_keep(model: Model, budget: int) -> int:
    """The part of a simulator's budget that the test gets, or 0 if it could not do with that."""
    wanted = max(_solves(model, _FEWEST_STEPS, _FEWEST_SCENARIOS), budget // 16)
    kept = min(wanted, budget // 4)
    return kept if kept >= _fewest_solves(model) else 0


def _gain(model: Model, x: Array, other: Array, rng: Generator, solves: float) -> Interval | None:
    """By how much `other` costs less than x, or None if it is not feasible."""
    affordable = solves / 2 if model.two_stage else math.inf
    samples = max(int(min(affordable, _SAMPLES)), 2)
    repeats = min(int(np.clip(power_of_two(math.sqrt(samples)), *_REPEATS)), samples)
    if not model.has_exact_followers:  # each repeat solves a lower level of its own
        repeats = int(np.clip(solves / 2 - 1, 2, repeats))
    size = None if model.tails and affordable > _SAMPLES else samples  # a tail needs many more
    points = np.array([other, x])
    try:
        found = estimate(model, points, rng, size, repeats=repeats, affordable=affordable)
    except ModelError:
        return None
    loss = summarise(model, found, feasibility(model, other, found))
    return Interval(-loss.mean, -loss.high, -loss.low) if loss.feasible else None


def _worded(gain: Interval | None, least: float) -> Verdict:
    if gain is None or gain.low <= 0:
        return Verdict(True, "the test found no better point")
    mean, low, high = (f"{number:.3g}" for number in gain)
    remark = f"a nearby point costs {mean} less" + f" (95% interval [{low}, {high}])" * (
        low != high
    )
    if gain.mean > least:
        return Verdict(False, remark)
    return Verdict(True, f"{remark}, which is too little to count")


def _test(search: Search, solves: float, is_short: bool) -> Verdict | None:
    """The verdict, or None if the solves or the time were too few to give one."""
    # By name, so that the stored runs of other methods do not depend on the code of auto.
    improve = pkgutil.resolve_name(f"{method_module('auto')}:improve")
    model, x, rng = search.model, search.x, search.streams.generator("test")
    implicit = Implicit(model)
    kept = max(_SHARE_TO_COMPARE * solves, 4) if model.scenarios.dim else 2
    size = min(kept / 8, _PROGRESS_SCENARIOS) if model.two_stage else _PROGRESS_SCENARIOS
    average = average_of(implicit, search_batch(model.scenarios, rng, power_of_two(size)))
    here, first = average.means(np.array([x, search.start]))
    cost, progress = abs(here[0]), np.nan_to_num(abs(first[0] - here[0]), nan=abs(here[0]))
    least = float(np.clip(_SHARE_OF_COST * cost, *_SHARES_OF_PROGRESS * progress))
    if progress > _ABSURD * cost and not model.constraint_count:  # whose slack may buy a little
        least = 2 * cost
    least = max(least, _LEAST_SHARE * cost)

    start = search.start if first[0] < here[0] and (first[1:] <= 0).all() else x
    budget = solves - kept - implicit.work.solves - SLOPE_POINTS * bool(model.constraint_count)
    rival = Search(model, start, Streams(rng), examine, max(int(budget), 1), workers=search.workers)
    has_settled, seconds = False, interrupts.seconds_left() / 2
    # Its probes are no part of the user's search, so a fault in one must not cost the answer.
    with contextlib.suppress(Exception, interrupts.TimeUp), interrupts.guarded(seconds):
        has_settled = improve(rival, least, uses_adjoints(model, search.work.gradients > 0))

    gain = None if (rival.x == x).all() else _gain(model, x, rival.x, rng, kept)
    verdict = _worded(gain, least)
    if not verdict.has_passed:
        return verdict
    if is_short and gain is not None:
        is_vague = max(gain.high, -gain.low / 2) > max(_RESOLVED * progress, least)
        if is_vague or (not has_settled and gain.low > _RESOLVED * least):  # it was still gaining
            return None
    return verdict if has_settled or rival.nit >= 2 else None


def verdict_on(search: Search, left: float, seconds: float | None) -> Verdict:
    """Test `search.x`, with at most `left` follower solves and about that many seconds."""
    model = search.model
    usual = min(_solves(model, _STEPS, _SCENARIOS), _MOST_SOLVES)
    wanted = max(usual, _solves(model, _FEWEST_STEPS, _FEWEST_SCENARIOS), search.work.solves // 4)
    verdict = None
    with contextlib.suppress(BudgetSpent, interrupts.TimeUp), interrupts.guarded(seconds):
        if left >= _fewest_solves(model):
            verdict = _test(search, min(wanted, left), left < wanted)
    interrupts.check()  # the limit of an outer block is not this test's to report
    return verdict or Verdict(False, "the budget or the time did not suffice to test x")
