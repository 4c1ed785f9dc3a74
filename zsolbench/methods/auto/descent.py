"""Local search on one batch: BFGS with an inexact line search.

    d = argmin { g'd + d'H^-1 d / 2 : u + d in X },   u <- u + t d,   H <- BFGS(H).

It also converges at kinks (Lewis and Overton, 2013). It ends when its gains fall below the noise in
the values, the tolerance, or the change that one scenario could cause. The noise is measured when
the values contradict the gradient, and again before the search ends.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.methods.auto import curvature
from zsolbench.methods.auto.cuts import cut_at, holding
from zsolbench.methods.auto.hessians import Dense, InverseHessian
from zsolbench.methods.auto.line_search import Move, line_search
from zsolbench.methods.auto.objective import Objective, Point, Slopes
from zsolbench.sample_average.noise import LEAST_NOISE, ROUNDING
from zsolbench.sample_average.scaling import DIVERGED

POLISH = 1e-3  # times the tolerance, since the last gain understates the gap
_LIMITED_POLISH = 50.0  # limited memory has a long tail of tiny gains
_SAMPLED_POLISH = 0.01  # times the gain that is not worth a larger batch
_TRAILING = 1e-3  # a search that gains less than this share of its lag is given up
_PATIENCE, _MAX_PATIENCE = 3, 12  # idle iterations at a kink; it grows with the variables
_ITERATIONS_PER_VARIABLE = 12  # after which the bundle method gets its turn
_CONTRADICTED = 1e-3  # of the promised gain; a step that gains less may have met noise
_NEW_SCALE = 1e-8  # a cost that has shrunk so much has other rounding errors


class _Descent:
    """The state of one search. Its current point u need not be the best."""

    def __init__(
        self, objective: Objective, start: Point, record: float, goal: float | None
    ) -> None:
        self.objective, self.record, self.goal = objective, record, goal
        self.u, self.value = start.u, objective(start.u)
        self.best = replace(start, value=self.value, is_settled=False)
        polish = POLISH if objective.region.is_dense else _LIMITED_POLISH
        self.tolerance = polish * objective.options.tolerance
        self.has_measured, self.measured_at = False, self.value
        self.cuts = None if start.jumps is None else holding(start.jumps, start.u)
        self.gain = self._rounded = 0.0
        self.negligible = 0.0 if objective.average.batch.exact else objective.negligible
        self._begin(start.hessian)

    @property
    def noise(self) -> float:
        rounding = ROUNDING * max(abs(self.value), self._rounded)
        return max(self.best.resolution.noise, rounding, LEAST_NOISE)

    @property
    def enough(self) -> float:
        """The least gain that is worth an iteration."""
        best = self.best
        one_scenario = best.sampling_gap * self.objective.one_scenario
        wanted = max(self.tolerance * best.resolution.scale(best.value), one_scenario)
        wanted = max(wanted, _SAMPLED_POLISH * self.negligible)
        lag = best.value - self.record
        return max(wanted if self.goal is None else self.goal, self.noise, _TRAILING * lag)

    @property
    def is_trailing(self) -> bool:
        return self.best.value > self.record + self.enough

    def _differentiate(self) -> None:
        objective, noise = self.objective, self.best.resolution.noise
        is_noisy = self.gain < curvature.SIGNAL * self.u.size * noise
        error = max(self.noise, 1e5 * ROUNDING * self.gain)  # terms that cancel hide their rounding
        mix = objective.mix(self.u)
        self.slopes = objective.slopes(self.u, self.hessian, error, mix, is_noisy, self.cuts)
        # What the rounding of x itself does to the cost.
        self._rounded = float(np.abs(self.slopes.gradient) @ objective.region.magnitudes(self.u))

    def _begin(self, hessian: InverseHessian | None) -> None:
        """Without a Hessian, the units come from the set where it has them, or else from values."""
        objective, region = self.objective, self.objective.region
        has_units = not region.is_dense or (region.upper - region.lower < 2).all()
        self.is_fresh = self.has_restarted = hessian is None
        if hessian is None and not (objective.by_adjoint and has_units):
            noise = self.best.resolution.noise
            self.hessian, gradient = curvature.guess_from_values(objective, self.u, noise)
            self.slopes = Slopes(gradient, 0 * gradient[None], not gradient.all())
            return
        self.hessian = hessian or curvature.guess_from_gradient(np.ones(self.u.size))
        self._differentiate()
        self.hessian = hessian or curvature.guess_from_gradient(self.slopes.gradient)

    def _step(self, factor: float = 1.0) -> Array:
        gradient = factor * self.slopes.gradient
        return self.hessian.step(self.objective.region, self.u, gradient, self.cuts)

    def _learn_boundary(self, move: Move, step: Array) -> Move:
        """Add a cut where the line search ended, and go to the cut's point if that is better."""
        objective, average, u = self.objective, self.objective.average, self.u + move.step
        if move.jump < np.inf and len(average.weights) > 1:
            changes = np.abs(average.at(self.u + move.past) - average.at(u))[:, 0]
            if average.weights @ (changes > move.jump / 10) <= 0.5:
                self.best = replace(self.best, has_jumps=True)
                return move
        beyond = (step if move.length < 1 else self._step(2 * move.length)) - move.step
        found = cut_at(
            objective, u, self.slopes.gradient, self.hessian, beyond, move.jump, self.cuts
        )
        if found is None:
            return move
        self.cuts, crossing = found
        if move.jump < np.inf:
            self.best = replace(self.best, jumps=self.cuts)
        if (value := objective(crossing)) < move.value:
            return move._replace(step=crossing - self.u, value=value)
        return move

    def iterate(self) -> tuple[float, Move | None]:
        """One step. Returns the gain that the gradient promised, and the move if it was tried."""
        objective, (gradient, deviations, *_), step = self.objective, self.slopes, self._step()
        objective.implicit.work.upper_projections += 1
        self.has_restarted = False
        gap = self.hessian.gain(deviations * (step != 0)) / len(deviations)
        self.best = replace(self.best, sampling_gap=gap, is_flat=self.slopes.is_flat)
        if (promised := -float(gradient @ step)) <= self.enough / 10:
            return promised, None
        move = line_search(objective, self.u, gradient, step, self._step, self.noise, self.enough)
        if move.jump and (self.has_measured or self.is_trailing):  # else it may be rounding
            move = self._learn_boundary(move, step)
        self.gain = max(self.value - move.value, 0.0)
        self.u, self.value = self.u + move.step, move.value
        if np.abs(self.u).max() > DIVERGED and not objective.region.is_bounded:
            raise ModelError(LEADER_DIVERGED, objective.region.points(self.u))
        if self.value < self.best.value:
            self.best = replace(self.best, u=self.u, value=self.value)
        return promised, move

    def update(self, move: Move | None) -> None:
        """Take the gradient at the new point, and learn from its change."""
        before = self.slopes.gradient
        self._differentiate()
        if move is not None and move.step.any() and self.objective.options.secant_steps:
            if move.length > 1 and self.slopes.gradient @ move.step < 0:
                self.hessian = self.hessian.stretched(move.length)
            # The first gradient comes from a wide stencil, which a short step may not have left.
            if not self.is_fresh or move.length >= 0.1:
                self.hessian = self.hessian.updated(move.step, self.slopes.gradient - before)
        self.is_fresh = False

    def needs_measuring(self, is_contradicted: bool, is_done: bool) -> bool:
        best = self.best
        if self.is_trailing:
            return False
        if (is_contradicted and not self.has_measured) or abs(best.value) < _NEW_SCALE * abs(
            self.measured_at
        ):
            return True
        is_precise = max(best.sampling_gap, self.negligible) <= self.noise
        is_stale = not self.has_measured or self.measured_at - best.value > self.enough / POLISH
        return is_done and is_stale and (is_precise or best.is_flat)

    def measure(self) -> bool:
        """Measure the noise at the best point, and say whether that changes what is worth doing."""
        noise, enough = self.noise, self.enough
        self.best = replace(
            self.best, resolution=self.objective.resolution(self.best.u, self.tolerance)
        )
        self.has_measured, self.measured_at = True, self.best.value
        if self.noise > max(curvature.SIGNAL * noise, 2 * enough):  # what was learnt was noise
            self.u, self.value = self.best.u, self.best.value
            self._begin(None)
            return True
        return self.enough < enough / 3

    def refit(self) -> bool:
        """Where noise ends the search, secants have not shown the flat directions. Measure them."""
        objective, is_noisy = self.objective, self.best.resolution.noise >= self.enough
        if not (
            is_noisy and self.u.size <= curvature.PAIRS_UP_TO and objective.options.secant_steps
        ):
            return False
        assert isinstance(self.hessian, Dense)
        stencil, mix = (
            np.sqrt(curvature.SIGNAL * self.noise) * self.hessian.root,
            objective.mix(self.u),
        )
        if model := curvature.quadratic_model(objective, self.u, stencil, mix, self.noise):
            self.hessian = model.hessian
        return model is not None


def descend(
    objective: Objective, start: Point, record: float = np.inf, goal: float | None = None
) -> Iterator[Point]:
    """The best point after each iteration. The last is settled, unless the iterations ran out.

    Args:
        record: the best value of other searches. One that trails far behind it ends early.
        goal: the least gain that is worth an iteration; by default the tolerance sets it.
    """
    state, size = _Descent(objective, start, record, goal), start.u.size
    patience = min(_PATIENCE + size // 2, _MAX_PATIENCE)
    least_patience = 0 if objective.region.is_dense else 2 * _PATIENCE  # its gains are uneven
    idle, idle_cuts, rough, fitted_at, is_done = 0, 0, 0, np.inf, False
    for _ in range(_ITERATIONS_PER_VARIABLE * (size + 4)):
        before, was_fresh, cuts = state.best.value, state.is_fresh, state.cuts
        promised, move = state.iterate()
        yield replace(state.best, hessian=state.hessian, is_kinked=rough > 0)
        gain = before - state.best.value
        rough = patience if move and move.length < 1 else max(rough - 1, 0)
        is_idle = gain <= state.enough * (10 if rough else 1)
        idle_cuts = (idle_cuts + (cuts is not state.cuts)) * is_idle
        is_idle &= cuts is state.cuts or idle_cuts > size  # that many can meet at the answer
        idle = idle + 1 if is_idle and not was_fresh else 0
        is_done = idle > max(rough, least_patience) or (move is None and not was_fresh)
        if state.best.has_jumps:
            is_done = True
            break
        is_contradicted = move is not None and (gain < _CONTRADICTED * promised or move.jump > 0)
        if state.needs_measuring(is_contradicted, is_done) and state.measure():
            idle, is_done = 0, False
            if state.has_restarted:
                continue
        if is_done:
            if fitted_at - state.best.value < 3 * state.noise or not state.refit():
                break
            idle, fitted_at, is_done, move = 0, state.best.value, False, None
        state.update(move)
    yield replace(state.best, hessian=state.hessian, is_kinked=rough > 0, is_settled=is_done)
