"""Steps on a batch that is too large for a whole descent.

The last batch's minimiser is within its sampling error of this one's, so one Newton step

    d = argmin { g'd + d'H^-1 d / 2 : u + d in X, c + J d <= 0 }

nearly gets there. Only the gradient g and the linearised constraints (c, J) need the large batch.
One more value gives the parabola along d, which corrects the step's length or contradicts it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto import curvature
from zsolbench.methods.auto.hessians import Dense
from zsolbench.methods.auto.objective import Objective, Point
from zsolbench.sample_average.region import ON_FACE

_TRUSTED_LENGTHS = (0.4, 2.5)  # of a parabola's minimum, which then needs no further value
_TRIALS = 3
_DOUBT = 0.25  # the share of a violation that counts although a correction should remove it
_NEAR_ACTIVE = 30  # ripples, which are three standard errors
_SIGNAL = 30  # gains of one scenario; values cannot judge a step that promises less


class Step(NamedTuple):
    """Where a step led, what it gained, and the gradient at its start."""

    point: Point
    gain: float
    gradient: Array


def _along_parabola(
    objective: Objective, u: Array, step: Array, slope: float, trials: int
) -> tuple[float, float, bool]:
    """The best multiple of a step, its gain, and whether the cost is smooth along it."""
    length, (best_gain, best_length), promised = 1.0, (0.0, 0.0), -slope / 2
    for trial in range(trials):
        gain = objective(u) - objective(objective.region.project(u + length * step))
        best_gain, best_length = max((best_gain, best_length), (gain, length))
        if (trial and gain < promised / 2) or gain == -np.inf:
            return best_length, best_gain, length > 1
        bend = -2 * (gain + slope * length)
        ratio = -slope * length / bend if bend > 0 else np.inf
        if _TRUSTED_LENGTHS[0] <= ratio <= _TRUSTED_LENGTHS[1]:
            return ratio * length, -slope * ratio * length / 2, True
        promised = -slope * length * ratio / 2 if ratio < 1 else gain
        length *= min(ratio, _TRUSTED_LENGTHS[1] if trials < _TRIALS else 2 * _TRUSTED_LENGTHS[1])
    if trials < _TRIALS:  # the budget allows no further value, so the model is trusted
        return length, promised, True
    return best_length, best_gain, best_gain > 0


def _constrained_step(objective: Objective, point: Point) -> Step | None:
    """A step of sequential quadratic programming, judged by an exact penalty function."""
    from scipy.optimize import nnls

    u, hessian, lagrangian, region = point.u, point.hessian, point.lagrangian, objective.region
    if not isinstance(hessian, Dense) or lagrangian is None:
        return None
    mean, mix = objective.average.mean(u), lagrangian.mix(lagrangian.multipliers)
    slopes = objective.slopes(u, hessian, point.noise, mix)
    rows = 1 + np.flatnonzero((mix[1:] > 0) | (mean[1:] > 0))
    rows = np.union1d(rows, objective.quantiles).astype(int)
    normals = objective.constraint_gradients(u, slopes, rows)
    gradient = slopes.gradient - mix[rows] @ normals
    step = hessian.step(region, u, gradient, np.column_stack([normals, normals @ u - mean[rows]]))
    if not step.any() and mean[1:].max() > 0:
        return None

    faces, slack = region.faces(u + step)
    active = np.vstack([normals, faces[slack <= ON_FACE]]) @ hessian.root
    weights = np.zeros(mean.size)
    if rows.size:
        pull = gradient @ hessian.root + hessian.inverse_root @ step
        weights[rows] = nnls(active.T, -pull)[0][: rows.size]
    multipliers = weights[1:] * lagrangian.units / lagrangian.weight
    penalties = np.where(weights[1:] > 0, 2 * weights[1:], lagrangian.weight / lagrangian.units)
    lengths: tuple[float, ...] = (1.0, 0.25)
    if objective.quantiles:  # a Hessian from a rough quantile may be far too flat
        penalties, lengths = np.maximum(penalties, 2 * mix[1:]), (*lengths, 1 / 16)
    gap = hessian.gain(slopes.deviations) / len(slopes.deviations)
    for length in lengths:
        after = objective.average.mean(u + length * step)
        violations = np.maximum(after[1:], 0) - np.maximum(mean[1:], 0)
        rise, move = after[0] - mean[0] + penalties @ violations, length * step
        correction = 0 * u
        if objective.quantiles and not np.isnan(rise):
            # An error in a quantile is one in the cost, so a second-order correction removes it.
            cuts = np.column_stack([normals, normals @ (u + move) - after[rows]])
            correction = hessian.step(region, u + move, -weights[rows] @ normals, cuts)
            left = np.maximum(after[1:], 0)
            left[rows - 1] = np.maximum(after[rows] + normals @ correction, _DOUBT * left[rows - 1])
            rise += gradient @ correction + penalties @ (left - np.maximum(after[1:], 0))
        if rise <= gap * objective.one_scenario:
            lagrangian = lagrangian._replace(multipliers=multipliers)
            # The Lagrangian's parabola corrects a Hessian that was measured with other multipliers.
            weights[0] = 1.0
            bend = 2 * ((after - mean) @ weights - (gradient + weights[rows] @ normals) @ move)
            if bend > _SIGNAL * point.noise:
                point = replace(
                    point,
                    hessian=hessian.stretched(
                        min(max(float(hessian.curvatures(move) / bend), 0.5), 1.0)
                    ),
                )
            moved = replace(point, u=u + move + correction, value=float(after[0]), sampling_gap=gap)
            return Step(replace(moved, lagrangian=lagrangian), abs(rise), slopes.gradient)
    return None


def with_fitted_multipliers(objective: Objective, point: Point) -> Point:
    """Multipliers by least squares, since a search on a rough quantile leaves poor ones."""
    from scipy.optimize import nnls

    u, lagrangian = point.u, point.lagrangian or objective.lagrangian
    levels = lagrangian.levels(objective.average.mean(u))
    rows = np.flatnonzero(levels >= -_NEAR_ACTIVE * objective.ripple(u))
    if not (rows.size and isinstance(point.hessian, Dense)):
        return point
    plain = curvature.guess_from_gradient(np.full(u.size, lagrangian.weight))
    slopes = objective.slopes(u, plain, point.noise, lagrangian.mix(0 * levels))
    faces, slack = objective.region.faces(u)
    active = np.vstack(
        [objective.constraint_gradients(u, slopes, 1 + rows), faces[slack <= ON_FACE]]
    )
    weights = np.zeros(levels.size)
    weights[rows] = nnls(active.T, -slopes.gradient)[0][: rows.size]
    multipliers = weights * lagrangian.units / lagrangian.weight
    return replace(point, lagrangian=lagrangian._replace(multipliers=multipliers))


def newton_step(objective: Objective, point: Point, spare_points: float) -> Step | None:
    """One step, or None if the values contradict the model.

    `spare_points` is what the budget leaves after the gradient, for values along the step.
    """
    objective.implicit.work.upper_projections += 1
    if objective.has_constraints:
        return _constrained_step(objective, point)
    u, hessian, value = point.u, point.hessian, objective(point.u)
    assert hessian is not None
    # Each scenario's kink is a ripple in the average, which a stencil should span as it does noise.
    ripple = 2 * point.sampling_gap * objective.one_scenario / u.size
    slopes = objective.slopes(u, hessian, max(point.noise, ripple), np.ones(1))
    step = hessian.step(objective.region, u, slopes.gradient)
    slope = float(slopes.gradient @ step)
    gap = hessian.gain(slopes.deviations * (step != 0)) / len(slopes.deviations)
    can_judge = -slope > _SIGNAL * max(gap * objective.one_scenario, point.noise)
    can_judge &= -slope > objective.negligible / 4
    trials = int(np.clip(spare_points, 0, _TRIALS)) if can_judge else 0
    length, gain, is_smooth = _along_parabola(objective, u, step, slope, trials)
    if not is_smooth:
        return None
    u = objective.region.project(u + length * step)
    moved = replace(point, u=u, value=value - gain, sampling_gap=gap, is_flat=slopes.is_flat)
    return Step(moved, gain, slopes.gradient)


def smoothed_step(objective: Objective, point: Point, stencil: Array) -> tuple[Point, Array, bool]:
    """Newton's step by wide differences, where single scenarios jump and narrow ones see nothing.

    Returns the new point, the next stencil, and whether the step ended within this one.
    """
    objective.implicit.work.upper_projections += 1
    mix = objective.mix(point.u)
    model = curvature.quadratic_model(objective, point.u, stencil, mix, point.noise, is_quick=True)
    if model is None:
        return point, stencil / 4, False
    step = model.hessian.step(objective.region, model.base, model.gradient)
    length = np.abs(np.linalg.solve(stencil, step)).max()
    u = model.base + step / max(length / 2, 1)
    value = objective(model.base) + float(model.gradient @ (u - model.base)) / 2
    # A stencil that happens to meet no jump must not collapse on that.
    change = np.linalg.norm(model.stencil, axis=0) / np.linalg.norm(stencil, axis=0)
    stencil = model.stencil * np.clip(change, 0.5, 2) / change
    return replace(point, u=u, value=value, hessian=model.hessian), stencil, length < 1
