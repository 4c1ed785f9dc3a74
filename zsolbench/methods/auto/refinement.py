"""Follows the best minimum on ever larger batches."""

from dataclasses import replace

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto import curvature
from zsolbench.methods.auto.hessians import Dense
from zsolbench.methods.auto.local import local_search
from zsolbench.methods.auto.newton import newton_step, smoothed_step, with_fitted_multipliers
from zsolbench.methods.auto.objective import Point
from zsolbench.methods.auto.plan import GROWTH
from zsolbench.methods.auto.run import Run
from zsolbench.methods.auto.stopping import hides_rare_events
from zsolbench.sample_average.importance import WeightedSample

_HESSIAN_SHARE = 0.12  # of the budget that is left
_HESSIAN_BATCHES = (4, 256)  # fewer scenarios say nothing, and more add nothing
_QUICK_HESSIAN_BATCH = 8  # scenarios, and those of the search for each, if it may end early
_HESSIAN_BATCH_FOR_TAILS = 4096  # whose curvature comes from the few scenarios at their edge
_SLOW_GROWTH = 2.5  # of the batches, where no Hessian was measured and more steps are needed
_STAGE_SHARE = 0.06  # of the budget that is left: the most for further steps on an early batch
_SECOND_SHARE = 0.15  # of the budget that is left, for a second search on a first batch
_FAR = 10  # sampling gaps; a step that gains more leaves more than one behind
_DESCENT_STEPS = 6  # that are planned for a batch on which Newton's step fails
_TEST_STEPS = 20  # about what the test of an answer costs, on its batch of 256 scenarios
_RETREAT = 8  # from a boundary that moves with the batch, in units of its last move


class Refinement:
    """Each stage draws a larger batch, and improves the best of the candidates on it.

    Attributes:
        size: of the last batch, before equal scenarios were merged.
    """

    def __init__(self, run: Run, candidates: list[Point]) -> None:
        self.run, self.candidates, self.size = run, candidates, run.plan.first_size
        options, work = run.options, run.implicit.work
        has_newton = options.common_scenarios and options.secant_steps and self.best.u.size
        self._descends = not has_newton or options.without == "newton"
        self._hessian_size, self._gains = 0, (np.inf, np.inf)  # of the last two stages
        self._stencil = curvature.WIDE_PROBE * np.eye(self.best.u.size if self._is_dense else 0)
        self._boundary_move = 0 * self.best.u
        if run.implicit.sampled:
            run.plan.lower_iterations = work.lower_samples / (work.solves * len(run.batch.rows))

    @property
    def best(self) -> Point:
        return self.candidates[0]

    def is_quiet(self) -> bool:
        """Whether two batches in a row gained too little, the last enough to show rare events."""
        run, plan, (earlier, later) = self.run, self.run.plan, self._gains
        can_test = plan.points_left(min(self.size, 256)) >= _TEST_STEPS * plan.step_points
        if not (can_test and max(earlier / GROWTH, later) <= self._tolerance):
            return False
        if self.size >= plan.trusted_size:
            return True
        may_end = run.negligible and self.size >= plan.least_size
        return bool(may_end) and not hides_rare_events(run.objective, self.best.u, plan.rare_draws)

    @property
    def _is_dense(self) -> bool:
        return self.run.objective.region.is_dense

    @property
    def _tolerance(self) -> float:
        best = self.best
        wanted = self.run.negligible or self.run.options.tolerance * best.resolution.scale(
            best.value
        )
        return max(wanted, 10 * best.noise)

    def _gradient_points(self) -> int:
        """A stencil beside a face has a base of its own, and a constraint has its own adjoint."""
        objective, u = self.run.objective, self.best.u
        if objective.by_adjoint:
            return 1 + objective.lagrangian.units.size
        return u.size + objective.region.is_on_face(u)

    def _stage_points(self) -> float:
        """What the next stage will cost."""
        if self.best.has_jumps:
            return 2 * (2 * self.best.u.size + 1)
        points = self._gradient_points() + 2
        return points * (_DESCENT_STEPS if self._descends else 1) + len(self.candidates) - 1

    def _measure_hessian(self) -> None:
        """On a small batch of its own, if a better one than the last is affordable."""
        run, best, (fewest, most) = self.run, self.best, _HESSIAN_BATCHES
        is_quiet, has_tails = self._gains[1] <= self._tolerance, bool(run.objective.average.tails)
        if self._descends or is_quiet or best.has_jumps or not isinstance(best.hessian, Dense):
            return
        affordable = run.plan.affordable(curvature.model_points(best.u.size) / _HESSIAN_SHARE)
        most = min(affordable, _HESSIAN_BATCH_FOR_TAILS if has_tails else most)
        size = min(most, 2 * GROWTH * self.size)
        is_quick = run.negligible and run.by_adjoint and not has_tails
        if is_quick and not run.implicit.sampled:  # it must not cost more than all the steps
            size = min(most, max(self.size // _QUICK_HESSIAN_BATCH, _QUICK_HESSIAN_BATCH))
        if size < max(fewest, GROWTH * self._hessian_size):
            return
        while is_quick and size <= most:
            if self._fit_hessian(size, by_gradients=True):
                return
            size *= GROWTH
        self._fit_hessian(min(size, most), by_gradients=False)

    def _fit_hessian(self, size: int, by_gradients: bool) -> bool:
        """Whether a batch of that size has given the best point a new Hessian."""
        run, best, hessian = self.run, self.best, self.best.hessian
        assert isinstance(hessian, Dense)
        self._hessian_size, objective = size, run.objective.on(run.draw(size))
        if objective.quantiles:
            best = with_fitted_multipliers(objective, best)
        lagrangian = best.lagrangian or objective.lagrangian
        mix, spread = (
            lagrangian.mix(lagrangian.multipliers),
            best.sampling_gap * len(run.batch.rows),
        )
        stencil = curvature.wide_stencil(objective, best.u, hessian, spread)
        if by_gradients:
            found = curvature.from_gradients(objective, best.u, stencil, mix)
        else:
            noise = curvature.SIGNAL * best.noise
            model = curvature.quadratic_model(objective, best.u, stencil, mix, noise)
            found = model.hessian if model else None
        if found:
            self.candidates[0] = replace(best, hessian=found)
        return found is not None

    def _follow_tails(self) -> None:
        """Search again, since the first batch was drawn for the tails at the start."""
        run, x = self.run, self.run.objective.region.points(self.best.u)
        run.use(run.draw(self.size))
        self.candidates = [run.minimise(run.centre(x), _SECOND_SHARE * run.points_left)]

    def _rerank(self) -> bool:
        """Value the candidates on the new batch, and drop those that are clearly behind.

        Returns False if the new scenarios have moved a boundary past all of them.
        """
        objective, weights = self.run.objective, self.run.objective.average.weights
        candidates = self.candidates[:1] if objective.has_constraints else self.candidates
        costs = np.array([objective.average.at(point.u)[:, 0] for point in candidates[::-1]])[::-1]
        means = np.nan_to_num(costs @ weights, nan=np.inf, posinf=np.inf)
        if means.min() == np.inf:
            u = self.run.defined_near(objective.region.points(self.best.u))
            self.candidates = [replace(self.best, u=u, value=objective.rank(u), hessian=None)]
            return False
        lags = costs - costs[means.argmin()] - (means - means.min())[:, None]
        is_close = means <= means.min() + 2 * np.sqrt(lags**2 @ weights / len(weights))
        order = [index for index in np.argsort(means) if is_close[index]]
        self.candidates = [replace(candidates[i], value=float(means[i])) for i in order]
        return True

    def _accept(self, point: Point) -> None:
        self.candidates[0] = point
        self.run.report(point, is_best=True)

    def _smoothed_steps(self, points: float) -> float:
        """The gain that the steps promised, or infinity if the last still left its stencil."""
        run, is_inside, before = self.run, False, self.best.u
        for _ in range(_DESCENT_STEPS):
            point, self._stencil, is_inside = smoothed_step(run.objective, self.best, self._stencil)
            self._accept(point)
            run.has_settled |= is_inside
            if is_inside or run.objective.average.evaluations > max(points, 2 * point.u.size + 1):
                break
        if not (is_inside and isinstance(point.hessian, Dense)):
            return np.inf
        return float(point.hessian.curvatures(point.u - before)) / 2

    def _newton_steps(self, points: float) -> float | None:
        """Steps while they are cheap, or gain more than this batch's own error could explain.

        Returns their gain, or None if they do not converge.
        """
        run, objective, total, last = self.run, self.run.objective, 0.0, None
        for _ in range(2 * _DESCENT_STEPS):
            start = self.best
            spare = run.points_left - self._gradient_points() - (last is not None)
            if start.hessian is None or not (step := newton_step(objective, start, spare)):
                break
            point, total = step.point, total + step.gain
            if last is not None and point.hessian is not None and last[2] > point.sampling_gap:
                secant = start.u - last[0], step.gradient - last[1]
                point = replace(point, hessian=point.hessian.updated(*secant))
            self._accept(point)
            last = start.u, step.gradient, step.gain
            # Where one adjoint serves a whole batch, only the last stage shows the sampling gap.
            is_far = step.gain > _FAR * (point.sampling_gap or self._gains[1])
            run.has_settled |= not is_far
            is_cheap = objective.average.evaluations + run.plan.step_points <= points
            is_cheap &= not run.negligible
            least = max(point.sampling_gap * objective.one_scenario, self._tolerance / 10)
            if (
                step.gain <= least
                or not (is_far or is_cheap)
                or run.points_left < run.plan.step_points
            ):
                return total
        return None

    def _improve(self) -> float:
        """Work on the current batch. Returns the gain, or infinity if more may be had."""
        run, start = self.run, self.best
        is_last = run.plan.next_size(self.size, self._stage_points(), GROWTH) < 2 * self.size
        points = run.points_left * (1 if is_last else _STAGE_SHARE)
        if start.has_jumps and self._is_dense and run.options.without != "newton":
            smoothed_gain = self._smoothed_steps(points)
            if not run.batch.exact:
                return smoothed_gain
        elif not self._descends:
            gain = self._newton_steps(points)
            self._descends = gain is None
            if gain is not None and not run.batch.exact:
                return gain
        begin = replace(self.best, has_jumps=False)
        if run.batch.exact:
            self.candidates = [run.minimise(replace(begin, is_kinked=False))]
            return 0.0
        points = max(points, _DESCENT_STEPS * run.plan.step_points)
        self.candidates[0] = best = run.follow(local_search(run.objective, begin), begin, points)
        before, after = (run.objective.average.mean(point.u)[0] for point in (start, best))
        return abs(before - after) if best.is_settled else np.inf

    def enlarge(self) -> bool:
        """One more stage, unless the budget allows no larger batch."""
        run = self.run
        if isinstance(run.batch, WeightedSample) and self.size == run.plan.first_size:
            self._follow_tails()
        self._measure_hessian()
        growth = GROWTH if self._hessian_size or self._descends else _SLOW_GROWTH
        size = run.plan.next_size(self.size, self._stage_points(), growth)
        if size <= self.size or not run.options.growing_batches:
            return False
        self.size, before, rows = size, self.best.u, len(run.batch.rows)
        run.use(run.draw(size))
        share = rows / len(run.batch.rows)
        self.candidates = [replace(p, sampling_gap=share * p.sampling_gap) for p in self.candidates]
        is_pushed = not self._rerank()
        self._descends |= is_pushed
        self._accept(self.best)
        gain = self._improve()
        self._boundary_move = self.best.u - before if is_pushed else self._boundary_move
        self._gains = self._gains[1], gain
        return True

    def resume(self, x: Array) -> None:
        """Go on from a better point that the test found."""
        self.candidates, self._gains = [self.run.minimise(self.run.centre(x))], (np.inf, np.inf)
        self._boundary_move = 0 * self.best.u

    def retreat(self) -> None:
        """Step back from a boundary that larger batches pushed in, since fresh ones will again."""
        run = self.run
        if self._boundary_move.any() and not run.batch.exact:
            region = run.objective.region
            u = region.project(region.coordinates(run.search.x) + _RETREAT * self._boundary_move)
            if run.points_left < 1 or run.objective(u) < np.inf:
                run.report(replace(self.best, u=u), is_best=True)
