"""Short runs of a method, ranked by their cost in one fixed batch of scenarios."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.methods.search import Search
from zsolbench.methods.zsol.plan import Plan, Tuning
from zsolbench.methods.zsol.progress import counts_of
from zsolbench.methods.zsol.runner import Run, Safeguards
from zsolbench.methods.zsol.survey import Units, survey
from zsolbench.sample_average.average import SampleAverage, outputs_of
from zsolbench.sample_average.start import other_starts
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.scenarios.streams import Streams

_SHARE = 0.25  # the most of a budget that the pilot takes, and of the pilot that the survey takes
_MAX_SOLVES_PER_VARIABLE = 5000  # and the most that it takes of a large budget
_TRIALS = 16  # that the pilot's share must pay for
_LEAST_TRIAL = 8  # solves; a small budget gets fewer trials, not shorter ones
_RANKING_SHARE = 1 / 3  # of a trial's solves
_SURVEY_SCENARIOS = 4
_SINGLE_STAGE_SCENARIOS = 256  # to rank on, and for followers that have no exact response
_MAPPINGS_PER_PILOT = 2000  # about as many means of the mapping as ranking and surveying take
_STARTS = 64  # other points to try, if the model is undefined at the start


class Setting(NamedTuple):
    """All that the pilot chooses."""

    tuning: Tuning
    units: Units
    projects_probes: bool = True

    def changed(self, **constants: float) -> "Setting":
        return self._replace(tuning=self.tuning._replace(**constants))  # type: ignore[arg-type]


class Point(NamedTuple):
    x: Array
    costs: Array | None  # in the ranking batch; None if x is undefined, or was not paid for


class Trials:
    """Charges the search, and keeps its x at the best point so far."""

    def __init__(
        self, search: Search, plan_for: Callable[[Tuning], Plan], budget: int, expected: float
    ) -> None:
        """The pilot takes its share of the `expected` solves, which may be fewer than `budget`."""
        self.search, self.plan_for = search, plan_for
        self._rng = search.streams.generator("pilot")
        self._seed = int(self._rng.integers(2**53))  # all trials meet the same draws
        self._allowance = int(
            min(_SHARE * expected, _MAX_SOLVES_PER_VARIABLE * (search.x.size + 1))
        )
        samples = search.sample_budget or np.inf
        self._sample_allowance = _SHARE * samples
        self._projection_allowance = _SHARE * (search.lower_budget or np.inf)
        each = max(self._allowance // _TRIALS, _LEAST_TRIAL)
        size = _RANKING_SHARE * each
        if not search.model.two_stage:
            size = np.clip(samples / _MAPPINGS_PER_PILOT, 2, _SINGLE_STAGE_SCENARIOS)
        self._batch = search.model.scenarios.batch(self._rng, power_of_two(size))
        self.implicit = search.implicit(budget=budget)
        self.ranking_solves = self.implicit.cost(len(self._batch.rows))
        self._run_solves = each - self.ranking_solves
        self.best = Point(search.x, None)

    def rank(self, x: Array) -> Point:
        costs = self.implicit.values(x[None], self._batch, strict=False)[0]
        return Point(x, costs if np.isfinite(costs).all() else None)

    def beats(self, point: Point, other: Point, errors: float = 0.0) -> bool:
        """Whether `point` costs less, by that many standard errors of the difference."""
        if point.costs is None or other.costs is None:
            return point.costs is not None
        gains = other.costs - point.costs
        error = 0.0 if self._batch.exact else gains.std() / np.sqrt(gains.size)
        return bool(gains @ self._batch.weights > errors * error)

    def _affords(self, solves: int) -> bool:
        work = self.search.work
        has_samples = work.lower_samples < self._sample_allowance
        has_projections = work.lower_projections < self._projection_allowance
        return has_samples and has_projections and work.solves + solves <= self._allowance

    @property
    def can_run(self) -> bool:
        return self._affords(self._run_solves + self.ranking_solves)

    def _keep_if_best(self, point: Point) -> None:
        search = self.search
        if self.beats(point, self.best):
            self.best, search.x = point, point.x
            search.extend_history(np.array([[0, *counts_of(search), search.seconds, *point.x]]))

    def find_start(self) -> Point:
        """The search's start if the model is defined there, or else another point that is."""
        start, leader_set = self.search.x, self.search.model.leader_set
        self.best = self.rank(start)
        others = itertools.islice(other_starts(leader_set, start, self._rng), _STARTS)
        while self.best.costs is None and self._affords(self.ranking_solves):
            if (x := next(others, None)) is None:
                break
            self._keep_if_best(self.rank(x))
        if self.best.costs is None:
            self.implicit.values(start[None], self._batch)  # raises an error that names the cause
        return self.best

    def survey(self) -> list[Units]:
        model, (x, ranked), few = self.search.model, self.best, self._batch
        if model.two_stage and len(few.rows) > _SURVEY_SCENARIOS:
            few = model.scenarios.batch(self._rng, _SURVEY_SCENARIOS)

        average = SampleAverage(outputs_of(self.implicit), few)

        def costs(points: Array) -> Array:
            return average.means(points)[:, 0]

        points = int(_SHARE * self._allowance) // self.implicit.cost(len(few.rows))
        cost = np.nan if ranked is None else ranked @ self._batch.weights
        if points and few is not self._batch:
            cost, points = costs(x[None])[0], points - 1
        if not np.isfinite(cost):
            cost, points = 0.0, 0
        return survey(costs, model.leader_set, x, float(cost), points)

    def safeguards(self, setting: Setting) -> Safeguards:
        units, has_exact = setting.units, self.search.model.has_exact_followers
        followers_batch = None if has_exact else self._batch
        return Safeguards(
            units.scale, units.length, units.slope, setting.projects_probes, followers_batch
        )

    def iterations(self, tuning: Tuning) -> int:
        """Of a trial."""
        lower = self._sample_allowance / _TRIALS, self._projection_allowance / _TRIALS
        return self.plan_for(tuning).affordable(self._run_solves, self._run_solves, *lower)

    def run(self, start: Point, setting: Setting) -> Point:
        """Where a trial from `start` ends."""
        end, iterations = Point(start.x, None), self.iterations(setting.tuning)
        if iterations == 0 or not self.can_run:
            return end
        quiet = dataclasses.replace(
            self.search,
            x=start.x,
            streams=Streams(self._seed),
            on_progress=None,
            every_iteration=False,
            settings={},
        )
        run = Run(quiet, self.plan_for(setting.tuning), iterations, self.safeguards(setting))
        try:
            run.run()
        except ModelError as failure:
            if failure.code == LEADER_DIVERGED:
                return end
            raise
        end = self.rank(quiet.x)
        if end.costs is None and self._affords(self.ranking_solves):
            end = self.rank(run.last_defined)
        self._keep_if_best(end)
        return end
