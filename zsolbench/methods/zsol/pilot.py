"""The pilot rule: a method's step, radius and batch from short trials, charged to the budget.

1. A survey along the axes gives the units of x and a first step.
2. Trials from the start choose among those units, climb a ladder of steps, and try a wide radius,
   which crosses plateaus and small bumps.
3. Trials from the best point so far climb the ladder again, since a kink needs a shorter step,
   and try probes that may leave X, which are more accurate at a vertex.
4. The method runs from the best point, on the rest of the budget.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.search import Outcome, Search, Status
from zsolbench.methods.zsol.plan import Plan, Tuning
from zsolbench.methods.zsol.runner import Run, prepare
from zsolbench.methods.zsol.samples import MAX_FRAME
from zsolbench.methods.zsol.survey import Units
from zsolbench.methods.zsol.trials import Point, Setting, Trials

_SOLVES_PER_VARIABLE = 10_000  # the default budget, since these methods never stop early
_RUNG = 4.0  # the ratio of neighbouring steps on the ladder
_MAX_RUNGS = 4  # that one climb takes
_LEAST_ITERATIONS = 3  # that a trial needs, to show a step that overshoots
# Both probes share a scenario, so a narrow radius adds no noise, and it barely moves a minimum.
_NARROW = 1e-4  # of the units' length
_WIDE = 0.25  # of their width
_FINEST = 1e-6  # radius, relative to x: below it the followers' rounding errors show
_CERTAIN = 3.0  # standard errors by which the pilot must beat the run, to replace its answer
# The best constant step falls as K^(-1/2) at a kink, and not at all on a smooth, certain problem.
_HORIZON_POWER = 1 / 3


class Fixed(NamedTuple):
    """What the user chose, which the pilot keeps."""

    step: float | None = None
    radius: float | None = None
    batch: int | None = None


class _Tried(NamedTuple):
    setting: Setting
    end: Point


class _Pilot:
    def __init__(self, trials: Trials, fixed: Fixed) -> None:
        self.trials, self.fixed = trials, fixed
        self.start = trials.find_start()  # of the trials

    def _radius(self, units: Units) -> float:
        finest = _FINEST * float(np.abs(self.start.x / units.scale).max())
        return self.fixed.radius or max(_NARROW * units.length, finest)

    def _guess(self, units: Units) -> Setting:
        """Batches of n directions, which give a scenario's whole gradient, if a trial has room.

        An estimate from fewer is longer than the gradient, so its step is shorter.
        """
        dim, radius = units.scale.size, self._radius(units)
        has_room = self.trials.iterations(Tuning(units.step, radius, dim)) >= _LEAST_ITERATIONS
        batch = self.fixed.batch or (dim if has_room and dim <= MAX_FRAME else 1)
        step = self.fixed.step or units.step * min(batch / dim, 1.0)
        return Setting(Tuning(step, radius, batch), units)

    def _try(self, setting: Setting) -> _Tried:
        return _Tried(setting, self.trials.run(self.start, setting))

    def _better(self, best: _Tried, setting: Setting) -> _Tried:
        other = self._try(setting)
        return other if self.trials.beats(other.end, best.end) else best

    def _gains(self, tried: _Tried) -> bool:
        return self.trials.beats(tried.end, self.start)

    def _climb(self, best: _Tried, factor: float, until_gain: bool = False) -> _Tried:
        """Multiply the step by `factor` for as long as that pays."""
        for _ in range(_MAX_RUNGS):
            if self.fixed.step or not self.trials.can_run:
                break
            other = self._try(best.setting.changed(step=factor * best.setting.tuning.step))
            is_lost = until_gain and not self._gains(best)
            if not (is_lost or self.trials.beats(other.end, best.end)):
                break
            best = other
        return best

    def explore(self) -> Setting:
        """Steps 1 and 2."""
        choices = self.trials.survey()
        if self.fixed.step or self.fixed.radius:  # those are in the problem's own units
            choices = [choices[0]._replace(scale=np.ones(self.start.x.size))]
        first = self._try(self._guess(choices[0]))
        for units in choices[1:]:
            first = self._better(first, self._guess(units))
        best = self._climb(first, _RUNG) if self._gains(first) else first
        if best is first:
            best = self._climb(first, 1 / _RUNG, until_gain=True)
        setting = best.setting if self._gains(best) else first.setting
        if not self.fixed.radius:  # this trial serves only to find a better point
            self._try(setting.changed(radius=_WIDE * setting.units.width))
        return setting

    def refine(self, setting: Setting) -> Setting:
        """Step 3."""
        self.start = self.trials.best
        first = self._try(setting)
        # Outside X, compiled functions give NaN, which is forgiven. Python's are apt to raise.
        if not any(pointer.runs_as_python for _, pointer in self.trials.search.model.pointers):
            with contextlib.suppress(Exception):
                first = self._better(first, setting._replace(projects_probes=False))
        best = self._climb(first, 1 / _RUNG)
        return (self._climb(first, _RUNG) if best is first else best).setting

    def for_long_run(self, setting: Setting, iterations: int) -> Setting:
        """Shorten the step for a longer run, unless the method's own schedule does that."""
        tuning, short = setting.tuning, max(self.trials.iterations(setting.tuning), 1)
        if self.fixed.step or iterations <= short:
            return setting
        early, late = self.trials.plan_for(tuning).step(np.array([short, iterations]) - 1.0)
        factor = (short / iterations) ** _HORIZON_POWER * early / late
        return setting.changed(step=tuning.step * min(float(factor), 1.0))


def _settle(trials: Trials, run: Run) -> str:
    """Replace an answer that is undefined, or surely worse than the pilot's, and say so."""
    search, remark = trials.search, ""
    trials.implicit.budget = search.work.solves + 2 * trials.ranking_solves
    try:
        answer = trials.rank(search.x)
        if answer.costs is None:
            answer = trials.rank(run.last_defined)
            remark = "; the model is undefined at their output, so x is the last defined iterate"
    except BudgetSpent:  # that of the lower level
        return ""
    if trials.beats(trials.best, answer, _CERTAIN):
        answer, remark = trials.best, "; they did not improve on the pilot, so x is its best point"
    search.x = answer.x
    return remark


def _solves_left(search: Search) -> float:
    """That `lower_budget` pays for, at the mean price of the solves so far."""
    work = search.work
    if work.lower_projections == 0:
        return np.inf
    return search.lower_projections_left * work.solves / work.lower_projections


def run_with_pilot(
    search: Search, plan_for: Callable[[Tuning], Plan], iterations: int | None, fixed: Fixed
) -> Outcome:
    """Tune the method that `plan_for` states, and run it."""
    default = min(search.default_budget, _SOLVES_PER_VARIABLE * (search.x.size + 1))
    budget = search.budget or default
    try:
        affordable = float(budget)
        if search.lower_budget:  # one solve shows their price
            scenario = search.model.scenarios.batch(np.random.default_rng(0), 1)
            search.implicit().values(search.x[None], scenario, strict=False)
            affordable = min(affordable, _solves_left(search))
        trials = Trials(search, plan_for, budget, affordable)
        pilot = _Pilot(trials, fixed)
        setting = pilot.refine(pilot.explore())
    except BudgetSpent:
        return Outcome(Status.BUDGET, "the budget does not pay for the pilot")
    limit = np.inf if iterations and not search.budget else budget - 2 * trials.ranking_solves
    plan, spent = plan_for(setting.tuning), search.work.solves
    if search.lower_budget and plan.scheme is None:
        limit = min(limit, spent + _solves_left(search) - 2 * trials.ranking_solves)
    lower = search.sample_budget or np.inf, search.lower_projections_left
    paid = plan.affordable(iterations or budget, limit - spent, *lower)
    setting = pilot.for_long_run(setting, paid)
    search.settings.update(
        step=setting.tuning.step,
        smoothing=setting.tuning.radius,
        batch=setting.tuning.batch,
        scale=setting.units.scale.tolist(),
        projects_probes=setting.projects_probes,
        pilot_solves=search.work.solves,
    )
    plan, safeguards = plan_for(setting.tuning), trials.safeguards(setting)
    run, outcome = prepare(search, plan, iterations, limit, safeguards)
    if run is None:
        return outcome
    outcome = run.complete(outcome)
    return outcome._replace(message=outcome.message + _settle(trials, run))
