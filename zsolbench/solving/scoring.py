"""Scores a search's answer on fresh scenarios, within a time that suits the search's own."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.compiling.counting import BudgetSpent
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.search import Search
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.simulation.calls import Calls
from zsolbench.solving.evaluation import INSPECTED_SCENARIOS, origin, scope, summarise
from zsolbench.solving.feasibility import SLOPE_POINTS, Feasibility, feasibility
from zsolbench.solving.sampling import REPEATS, default_samples, estimate, is_costly, samples_within
from zsolbench.solving.stationarity import stationarity
from zsolbench.solving.steps import step_complaint
from zsolbench.solving.tail_sampling import budget_remark

# Under a time limit, the estimate aims at this share of it, or at the least time if that is more.
_SHARE_OF_TIME_LIMIT, _LEAST_SECONDS = 0.1, 0.5
_PATIENCE = 10.0  # seconds, or the limit itself if longer, after which scoring is given up
_SEARCH_SOLVES_PER_SOLVE = 16  # of the measure of stationarity
_LEAST_SOLVES = 1024  # of that measure, unless followers are costly
_LEAST_SAMPLES, _QUICK_PROJECTIONS = 1024, 2**15  # a sample that takes so few is never cut
_SPARE_SOLVES = 2  # to inspect the lower level, or to repeat a failed call
_FEWEST_REPEATS = 8  # fewer would widen Student's interval by more than larger batches narrow it


@dataclass
class Score:
    """What is known of an answer beyond the search's word. `remarks` join the result's message."""

    fun: float = np.nan
    fun_ci: tuple[float, float] = (np.nan, np.nan)
    violation: float = np.nan
    stationarity: float = np.nan
    complaint: str = ""  # why the answer is no success
    remarks: list[str] = field(default_factory=list)


def patience(time_limit: float | None) -> float:
    """The seconds after which the checking and scoring of an answer are given up."""
    return math.inf if time_limit is None else max(time_limit, _PATIENCE)


def _stationarity(search: Search, constraints: Feasibility, scored: int, left: float) -> float:
    spent, least = search.work.solves, _LEAST_SOLVES
    if is_costly(search.model):
        least = min(least, scored // 4)
    solves = max(spent // _SEARCH_SOLVES_PER_SOLVE, least)
    limit = max(spent, scored, least, 0 if search.model.budget else 2 * (search.x.size + 1))
    limit = int(min(limit, left))
    is_traced = search.work.gradients > 0
    if search.enough_samples:  # a larger batch would cost more than the whole search did
        solves = min(solves, search.enough_samples // 8)
    return stationarity(search.model, search.x, constraints, solves, limit, is_traced)


def _affordable_scenarios(search: Search, solves: float, failure_rate: float) -> float:
    model = search.model
    if not model.two_stage:  # one follower solve serves them all
        return math.inf
    solves -= _SPARE_SOLVES + (SLOPE_POINTS if model.constraint_count else 0)
    return max(solves * (1 - min(3 * failure_rate, 0.5)), 2 if model.scenarios.dim else 1)


def _worth_of_calls(search: Search, calls: Calls | None, seconds: float | None) -> float:
    """A simulator's spare budget is not spent beyond the search's own calls, or its pace."""
    if calls is None:
        return math.inf
    return calls.spent * (1 if seconds is None else min(seconds / search.seconds, 1))


def _usual_samples(search: Search) -> int:
    """The default sample size, or less if that would cost more than a search that ended early."""
    model, work = search.model, search.work
    if not search.enough_samples or model.constraint_count or model.tails:
        return default_samples(model)
    quick = power_of_two(_QUICK_PROJECTIONS * work.solves / max(work.lower_projections, 1))
    return min(max(search.enough_samples, _LEAST_SAMPLES, quick), default_samples(model))


def seconds_for_a_check(time_limit: float | None) -> float | None:
    """The time that the test, the estimate and the last checks each aim at."""
    return time_limit and max(_SHARE_OF_TIME_LIMIT * time_limit, _LEAST_SECONDS)


def score_answer(search: Search, time_limit: float | None, left: Callable[[], float]) -> Score:
    """Estimate the cost and the constraints at `search.x`, and then inspect that point.

    `left()` is the follower solves that the scoring may still make.
    """
    model, x, rng = search.model, search.x, search.streams.generator("scoring")
    seconds, samples = seconds_for_a_check(time_limit), None
    implicit = Implicit(model)
    calls = implicit.calls
    usual = _usual_samples(search)
    repeats = REPEATS if usual == default_samples(model) else min(usual // REPEATS, REPEATS)
    if seconds is not None and calls is None:
        samples = samples_within(model, x, usual, seconds, search.workers, left() / 4)
    repeats, step = min(samples or repeats, repeats), step_complaint(model, x, left() / 2)
    most = _affordable_scenarios(search, left(), calls.failed / calls.spent if calls else 0.0)
    # A sample of observed rows comes with a quarter more, the outlying ones.
    fitting = 0.8 * most if model.scenarios.whole else most
    if fitting < (samples or usual) or (calls and most < math.inf):
        samples = max(int(min(fitting, _worth_of_calls(search, calls, seconds))), 2)
        repeats = samples // power_of_two(max(samples // _FEWEST_REPEATS, 1))
    if not model.has_exact_followers:  # each repeat solves a lower level of its own
        repeats = int(np.clip(left() / 2, 2, repeats))
    size = samples or (usual if usual < default_samples(model) else None)
    found = estimate(
        model, x[None], rng, size, True, search.workers, search.work.solves, repeats, most
    )
    constraints = feasibility(model, x, found)
    cost = summarise(model, found, constraints)
    score = Score(cost.mean, (cost.low, cost.high), cost.violation)
    score.complaint = "; ".join(filter(None, [step, constraints.complaint()]))
    score.remarks.append(budget_remark(model, search.expected_solves or search.work.solves))
    if found.extremes or (samples is not None and found.means.shape[1] > 1):
        score.remarks.append(f"fun comes {origin(model, found)}")
    score.remarks.append(scope(model).removeprefix("; "))
    with contextlib.suppress(interrupts.TimeUp), interrupts.guarded(seconds):
        batch = model.scenarios.batch(rng, INSPECTED_SCENARIOS)
        residual = implicit.inspect(x, batch)
        search.residual = residual if search.residual is None else search.residual
        score.remarks.append(implicit.caveat(x, batch))
        # The probes are no part of the search, so a fault in one must not cost the answer.
        with contextlib.suppress(Exception, BudgetSpent):
            if calls is None:  # a simulator's calls are worth more than this measure
                score.stationarity = _stationarity(search, constraints, found.samples, left())
    return score
