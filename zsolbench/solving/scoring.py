"""Scores a search's answer on fresh scenarios, within a time that suits the search's own."""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.search import Search
from zsolbench.solving.evaluation import INSPECTED_SCENARIOS, origin, scope, summarise
from zsolbench.solving.feasibility import Feasibility, feasibility
from zsolbench.solving.sampling import REPEATS, estimate, is_costly, samples_within
from zsolbench.solving.stationarity import stationarity

# Under a time limit, the estimate aims at this share of it, or at the least time if that is more.
_SHARE_OF_TIME_LIMIT, _LEAST_SECONDS = 0.1, 0.5
_PATIENCE = 10.0  # seconds, or the limit itself if longer, after which scoring is given up
_SEARCH_SOLVES_PER_SOLVE = 16  # of the measure of stationarity
_LEAST_SOLVES = 1024  # of that measure, unless followers are costly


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


def _stationarity(search: Search, constraints: Feasibility, scored: int) -> float:
    spent, least = search.work.solves, _LEAST_SOLVES
    if is_costly(search.model):
        least = min(least, scored // 4)
    solves = max(spent // _SEARCH_SOLVES_PER_SOLVE, least)
    limit = max(spent, scored, least, 0 if search.model.budget else 2 * (search.x.size + 1))
    is_traced = search.work.gradients > 0
    return stationarity(search.model, search.x, constraints, solves, limit, is_traced)


def score_answer(search: Search, time_limit: float | None) -> Score:
    """Estimate the cost and the constraints at `search.x`, and then inspect that point."""
    model, x, rng = search.model, search.x, search.streams.generator("scoring")
    seconds, samples = None, None
    if time_limit is not None:
        seconds = max(_SHARE_OF_TIME_LIMIT * time_limit, _LEAST_SECONDS)
        samples = samples_within(model, x, seconds, search.workers)
    repeats = min(samples or REPEATS, REPEATS)
    found = estimate(
        model, x[None], rng, samples, True, search.workers, search.work.solves, repeats
    )
    constraints = feasibility(model, x, found)
    cost = summarise(model, found, constraints)
    score = Score(cost.mean, (cost.low, cost.high), cost.violation)
    score.complaint = constraints.complaint()
    if found.extremes or (samples is not None and found.means.shape[1] > 1):
        score.remarks.append(f"fun comes {origin(model, found)}")
    score.remarks.append(scope(model).removeprefix("; "))
    with contextlib.suppress(interrupts.TimeUp), interrupts.guarded(seconds):
        implicit, batch = Implicit(model), model.scenarios.batch(rng, INSPECTED_SCENARIOS)
        residual = implicit.inspect(x, batch)
        search.residual = residual if search.residual is None else search.residual
        score.remarks.append(implicit.caveat(x, batch))
        # The probes are no part of the search, so a fault in one must not cost the answer.
        with contextlib.suppress(Exception):
            score.stationarity = _stationarity(search, constraints, found.samples)
    return score
