"""`auto`: retrospective approximation (Pasupathy, 2010), with BFGS inside and with multistart.

1. Draw a small batch of scenarios, the same at every point.
2. Minimise its average locally.
3. Restart from proposals while they pay, and keep the best few minima.
4. Enlarge the batch and take a Newton step. If the values contradict it, minimise as in step 2.
5. Once the batch is the whole distribution, or larger ones gain too little, ask the
   independent test. Go on from any better point that it finds.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.auto.cuts import away_from_jumps
from zsolbench.methods.auto.exploration import explore
from zsolbench.methods.auto.lagrangian import FEASIBLE
from zsolbench.methods.auto.objective import Point
from zsolbench.methods.auto.options import AutoOptions
from zsolbench.methods.auto.refinement import Refinement
from zsolbench.methods.auto.run import Run
from zsolbench.methods.search import Outcome, Search, Status, Verdict
from zsolbench.scenarios.base import Batch

__all__ = ["AutoOptions", "BatchMinimum", "auto", "improve", "minimise_batch"]

_SAMPLING_ERROR = "so x keeps some sampling error, which certify can bound"
_MARGIN_PRICE = 1e-5  # of the size of the cost: the most that a margin to a jump may cost


def _search(run: Run) -> Outcome:
    refinement = Refinement(run, explore(run))
    try:
        while not run.batch.exact:
            if refinement.is_quiet():
                verdict = run.examine(refinement.best, run.batch)
                if verdict.better is None:
                    run.search.enough_samples = refinement.size if run.negligible else None
                    return _judged(verdict, f" on batches of up to {refinement.size} scenarios")
                refinement.resume(verdict.better)
            elif not refinement.enlarge():
                cause = "the budget" if refinement.size < run.plan.largest else "the limit on size"
                message = f"{cause} allows no batch above {refinement.size} scenarios"
                return Outcome(Status.BUDGET, f"{message}, {_SAMPLING_ERROR}")
    finally:
        with contextlib.suppress(BudgetSpent):
            refinement.retreat()
    return _conclude(run, *run.verify(refinement.best))


def _judged(verdict: Verdict, scope: str) -> Outcome:
    if verdict.better is not None:
        message = "the test still found better points at its limit; solve again from x"
        return Outcome(Status.ITERATIONS, message)
    if verdict.failed_solves:
        message = "the lower level's solver failed beside x, so better points may lie there"
        return Outcome(Status.FAILED, message)
    return Outcome(Status.CONVERGED, f"converged{scope}", is_tested=True)


def _conclude(run: Run, best: Point, verdict: Verdict) -> Outcome:
    """Recommend the answer on an exact batch."""
    objective, rows = run.objective, len(run.batch.rows)
    if objective.lagrangian.levels(objective.average.mean(best.u)).max(initial=0) > 100 * FEASIBLE:
        run.report(best, is_best=True)
        message = "no point was found that meets the constraints; x violates them least"
        return Outcome(Status.FAILED, message)
    if best.jumps is not None and run.points_left >= 1:
        u = away_from_jumps(objective, best.u, best.jumps)
        if objective.rank(u) < best.value + _MARGIN_PRICE * abs(best.value):
            best = replace(best, u=u)
    run.report(best, is_best=True)
    return _judged(verdict, f" on all {rows} scenarios" if rows > 1 else "")


def _out_of_budget(run: Run) -> Outcome:
    when = f"on {len(run.batch.rows)} scenarios, {_SAMPLING_ERROR}"
    if not run.has_settled:
        when = "before any search had converged"
    elif run.batch.exact:
        when = "before the search and its test were complete"
    return Outcome(Status.BUDGET, f"the budget ran out {when}")


def auto(search: Search, options: AutoOptions) -> Outcome:
    """The default method. `docs/reference/auto.md` describes it step by step."""
    run = Run(search, options)
    try:
        outcome = _search(run)
    except BudgetSpent:
        outcome = _out_of_budget(run)
    searches = f"{run.searches} local search{'' if run.searches == 1 else 'es'}"
    if run.has_diverged:
        searches += "; a restart diverged, so the cost may be unbounded below far from x"
    return outcome._replace(message=f"{outcome.message}; the best of {searches}")


def improve(search: Search, negligible: float, gradients: bool) -> bool:
    """Search locally from `search.x` until gains are `negligible`. False if it was cut short."""
    options = AutoOptions(restarts=0, gradients=gradients, sampling_tolerance=0)
    run = Run(search, options, negligible=negligible)
    with contextlib.suppress(BudgetSpent):
        _search(run)
    return run.has_settled


class BatchMinimum(NamedTuple):
    """The least average found on one batch, and the best few minimisers, one a row."""

    value: float
    points: Array
    converged: bool  # at a point that meets the batch's constraints
    scale: float  # the size of the cost, to which tolerances refer


def minimise_batch(search: Search, batch: Batch, restarts: int | None, most: int) -> BatchMinimum:
    """Minimise the average over `batch` from `search.x`, and keep up to `most` minimisers."""
    run = Run(search, AutoOptions(restarts=restarts), batch._replace(exact=True))
    try:
        first, *others = explore(run)
        places = [run.objective.region.points(other.u) for other in others]
        best, verdict = run.verify(first)
        converged = _conclude(run, best, verdict).is_tested
    except BudgetSpent:
        return BatchMinimum(search.estimate, search.x[None], False, 0.0)
    points = np.array([run.objective.region.points(best.u), *places])[:most]
    return BatchMinimum(
        best.value, points, converged, max(best.resolution.variation, abs(best.value))
    )
