"""One run of `auto`: its batch, its variables, and the local searches that it reports."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling.failures import OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.auto.bundle import bundle_search
from zsolbench.methods.auto.curvature import nearby_start
from zsolbench.methods.auto.lagrangian import Lagrangian
from zsolbench.methods.auto.local import local_search
from zsolbench.methods.auto.objective import MAX_VARIABLES_BY_VALUES, Objective, Point
from zsolbench.methods.auto.options import AutoOptions
from zsolbench.methods.auto.plan import Plan
from zsolbench.methods.auto.stopping import cost_scale
from zsolbench.methods.search import NotApplicableError, Search, Verdict
from zsolbench.sample_average.average import SampleAverage, outputs_of
from zsolbench.sample_average.batches import search_batch
from zsolbench.sample_average.importance import TailSampler
from zsolbench.sample_average.region import region_around
from zsolbench.sample_average.start import defined_start
from zsolbench.sample_average.tails import Tails
from zsolbench.scenarios.base import Batch

_MAX_VARIABLES = 1_000_000  # with gradients, when all work and memory are linear in n
_GRADIENTS_FROM = 3  # variables; below it differences are as cheap, and tracing is not free
_MAX_ROUNDS = 60  # of searches or of tests that each find a better point
_LIMITED_TOLERANCE = 100  # times the user's, where the descent has limited memory
_CLEAR_GAIN = 10  # times the noise
_PILOT_SHARE = 0.002  # of the budget, for one look at where the tails are
_SAMPLING_TOLERANCE = 3e-4  # the next batch would gain at most a quarter as much
_SCALING_POINTS = 8  # enough for the order of magnitude of a constraint


def _why_no_gradients(search: Search, options: AutoOptions) -> str:
    if not options.gradients:
        return "gradients=False"
    if search.x.size < _GRADIENTS_FROM:
        return "differences are as cheap with so few variables"
    if not options.common_scenarios:
        return "common_scenarios=False"
    return search.model.why_no_gradients


def _sampling_tolerance(search: Search, options: AutoOptions) -> float:
    """The option's value. By default it is 0 just if the user says how far the search should go."""
    if options.sampling_tolerance is not None:
        return options.sampling_tolerance
    limits = search.budget, search.model.budget, search.sample_budget, search.lower_budget
    return 0.0 if any(limits) or "tolerance" in options.model_fields_set else _SAMPLING_TOLERANCE


class Run:
    """With `batch`, the run minimises the average over that batch alone.

    Attributes:
        objective: the current batch's average, in the current variables.
        searches: the local searches that began at a new start.
        has_settled: whether any local search has ended by itself.
        has_diverged: whether any restart has run off to infinity.
        negligible: a gain that is not worth a larger batch; 0 if any gain is.
    """

    objective: Objective

    def __init__(
        self,
        search: Search,
        options: AutoOptions,
        batch: Batch | None = None,
        negligible: float = 0.0,
    ) -> None:
        self.search, self.options = search, options
        why_not, size = _why_no_gradients(search, options), search.x.size
        if size > (limit := MAX_VARIABLES_BY_VALUES if why_not else _MAX_VARIABLES):
            cause = f" without gradients, not {size} ({why_not})" if why_not else f", not {size}"
            raise NotApplicableError(f"auto takes up to {limit} leader variables{cause}")
        self.by_adjoint, is_sampled = not why_not, search.samples_followers(options.lower)
        self.implicit = search.implicit(is_sampled, search.default_budget)
        self.rng, self._scenario_rng = map(search.streams.generator, ("directions", "scenarios"))
        self.sampling_tolerance, self.negligible = _sampling_tolerance(search, options), negligible
        self.plan = Plan(
            self.implicit, size, self.by_adjoint, bool(self.sampling_tolerance or negligible)
        )
        self._sampler = TailSampler(self.implicit, self._scenario_rng)
        self.batch = batch or self.draw(self.plan.first_size)
        self.searches, self.has_settled, self._incumbent = 0, False, np.inf
        self.has_diverged = False
        self._tested: tuple[Point, Verdict] | None = None
        search.settings.update(
            budget=self.implicit.budget,
            sampling_tolerance=self.sampling_tolerance,
            lower="inexact" if self.implicit.sampled else "exact",
            gradients=self.by_adjoint,
            why_no_gradients=why_not,
        )

    @property
    def points_left(self) -> float:
        return self.plan.points_left(len(self.batch.rows))

    def draw(self, size: int) -> Batch:
        options, scenarios, rng = self.options, self.search.model.scenarios, self._scenario_rng
        if not options.common_scenarios:
            return scenarios.batch(rng, size, options.quasi_random, options.antithetic)
        if self.search.model.tails and size < self.plan.whole:
            self._sampler.aim(self.search.x, self.plan.affordable(1 / _PILOT_SHARE))
            return self._sampler.batch(size)
        return search_batch(scenarios, rng, size, options.quasi_random, options.antithetic)

    def _outputs(self, xs: Array, batch: Batch) -> Array:
        outputs = outputs_of(self.implicit)
        if self.options.common_scenarios or batch.exact:
            return outputs(xs, batch)
        return np.concatenate([outputs(x[None], self.draw(len(batch.rows))) for x in xs])

    def use(self, batch: Batch) -> None:
        """Go on with another batch."""
        self.batch, self.objective, self._incumbent = batch, self.objective.on(batch), np.inf

    def defined_near(self, x: Array) -> Array:
        """The u of x, or of another point at which the model is defined on the current batch."""
        region, average = self.objective.region, self.objective.average

        def is_defined(point: Array) -> bool:
            return not np.isnan(average.mean(region.coordinates(point))[0])

        if is_defined(x):
            return region.coordinates(x)
        cause = self.implicit.failure.code if self.implicit.failure else OBJECTIVE_NOT_FINITE
        try:
            found = defined_start(is_defined, self.search.model.leader_set, x, self.rng)
        except BudgetSpent:
            found = None
        if found is None:
            raise ModelError(cause, x)
        return region.coordinates(found)

    def centre(self, x: Array) -> Point:
        """Scale the variables and the constraints for the neighbourhood of x, and start there."""
        region = region_around(self.search.model.leader_set, x, self.rng)
        average = SampleAverage(self._outputs, self.batch, region.points, Tails(self.search.model))
        self._incumbent = np.inf
        shared = self.options, self.by_adjoint, self.rng, self.negligible
        self.objective = Objective(self.implicit, region, average, Lagrangian(), *shared)
        u = self.defined_near(x)
        if self.search.model.constraint_count:
            around = region.scatter(self.rng, _SCALING_POINTS, is_local=True)
            means = np.vstack([average.mean(u), average.means(around)])
            lagrangian = Lagrangian.scaled_to(means, self.objective.quantiles)
            self.objective = replace(self.objective, lagrangian=lagrangian)
        return Point(u, self.objective.rank(u))

    def set_negligible(self, best: Point) -> None:
        """Work out from a first minimum what the sampling tolerance amounts to."""
        if self.sampling_tolerance and not self.batch.exact:
            scale = cost_scale(self.objective, best.u, self.search.start)
            self.negligible = self.sampling_tolerance * scale
            self.objective = replace(self.objective, negligible=self.negligible)

    def report(self, point: Point, is_best: bool = False) -> None:
        """End an iteration. The recommendation is the best point on the current batch."""
        x = self.search.x
        if is_best or point.value <= self._incumbent:
            x, self._incumbent = self.objective.region.points(point.u), point.value
        self.search.recommend(x, self._incumbent)

    def follow(
        self,
        iterates: Iterator[Point],
        start: Point,
        points: float = np.inf,
        until: Callable[[Point], bool] = lambda _: False,
    ) -> Point:
        """Report a search's iterates until it ends, has had that many points, or `until` holds."""
        point, average = start, self.objective.average
        limit = average.evaluations + points
        for point in iterates:
            self.report(point)
            if average.evaluations > limit or until(point):
                break
        self.has_settled |= point.is_settled
        return point

    def _settle(self, point: Point, points: float) -> Point:
        """Search until settled, or for that many points. Each round may have new variables."""
        kept = max(self.points_left - points, 0.0) if points < np.inf else -np.inf
        for _ in range(_MAX_ROUNDS):
            if point.is_kinked and self.batch.exact and point.jumps is None:
                point = self.follow(bundle_search(self.objective, point), point)
            point = self.follow(local_search(self.objective, point), point, self.points_left - kept)
            region = self.objective.region
            if self.points_left <= kept or (point.is_settled and region.suits(point.u)):
                break
            if not region.suits(point.u):
                point = self.centre(region.points(point.u))
        return point

    def past_noise(self, best: Point) -> Point:
        """Search again from nearby while that gains, since noise can end BFGS early at a kink."""
        noise, scale = best.resolution.noise, best.resolution.scale(best.value)
        is_noisy = self.batch.exact and noise > self.options.tolerance * scale / _CLEAR_GAIN
        while is_noisy and self.objective.region.is_dense:
            objective, u = self.objective, nearby_start(self.objective, best.u, noise)
            if (value := objective.rank(u)) == np.inf:
                break
            start = Point(u, value, resolution=best.resolution)
            found = self.follow(local_search(objective, start), start)
            is_noisy = found.value < best.value - _CLEAR_GAIN * noise
            best = found if found.value < best.value else best
        return best

    def minimise(self, point: Point, points: float = np.inf) -> Point:
        """A whole local search, of at most that many points on a batch that will be replaced."""
        return self.past_noise(self._settle(point, points))

    def examine(self, point: Point, batch: Batch) -> Verdict:
        """Ask the independent test, unless it has already judged this point."""
        if self._tested is None or self._tested[0] is not point:
            region = self.objective.region
            tolerance = self.options.tolerance * (1 if region.is_dense else _LIMITED_TOLERANCE)
            x, negligible = region.points(point.u), 0.0 if batch.exact else self.negligible
            verdict = self.search.examine(
                self.implicit, x, batch, tolerance, negligible, self.by_adjoint, self.rng
            )
            self._tested = point, verdict
        return self._tested[1]

    def verify(self, point: Point, points: float = np.inf) -> tuple[Point, Verdict]:
        """Search on until the test finds no better point on the current batch."""
        for _ in range(_MAX_ROUNDS):
            verdict = self.examine(point, self.batch._replace(exact=True))
            if verdict.better is None:
                break
            known = point
            if known.jumps is None:
                point = self.centre(verdict.better)
            else:  # its cuts are costly, and hold in these variables
                point = Point(self.objective.region.coordinates(verdict.better), jumps=known.jumps)
            point = replace(point, resolution=known.resolution, is_kinked=known.is_kinked)
            point = self.minimise(point, points)
        return point, verdict
