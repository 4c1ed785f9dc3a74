"""The first local search on a simulator: a trust region on models, with one new point a step.

    s = argmin { m(s) : c + s in X, |s| <= r }

The radius r follows the ratio of the true gain to the model's. After a poor step, a direction in
which the nearby points say little gets a point of its own (Conn, Scheinberg and Vicente, 2009).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.hessians import Dense
from zsolbench.methods.auto.objective import Objective, Point
from zsolbench.methods.auto.surrogate import Model, Surrogate

MAX_VARIABLES = 50  # beyond it, a fit takes longer than a call is likely to
_FIRST_RADIUS, _LEAST_RADIUS = 0.15, 1e-6  # in widths
_GOOD, _POOR = 0.7, 0.1  # the usual thresholds for the ratio
_GROWTH, _KEPT, _SHRINKING = 1.5, 0.5, 0.8  # of the radius; a small one sees only the noise
_SHORT = 0.05  # of the radius; such a step would teach the model nothing
_NEAR, _SPREAD = 4, 0.3  # in radii: the points that count in full, and the least spread of them
_ENOUGH, _ENOUGH_IF_SAMPLED = 1e-7, 1e-5  # of the fall so far; a sampled minimum will move anyway
_PATIENCE = 12  # poor steps in a row, beyond one a variable, which point to noise or a kink
_DIFFERENCE = 1e-6  # of the radius, for the model's gradient
_MAX_CONDITION = 1e4  # of the Hessian that is handed on, since the model knows little beyond it


def _step(objective: Objective, centre: Array, model: Model, radius: float) -> Array | None:
    """The model's minimiser, or None if the model is undefined at the centre."""
    from scipy.optimize import minimize

    region, weights, size = objective.region, objective.average.weights, centre.size
    stencil = np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)])
    first = model(radius * stencil) @ weights
    if not np.isfinite(first).all():
        return None
    unit = np.linalg.norm(first[1:] - first[0]) / _DIFFERENCE or 1.0

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        values = (model(radius * (z + stencil)) @ weights - first[0]) / unit
        if not np.isfinite(values).all():
            return 1.0, np.zeros(size)  # above the centre's value, so the solver turns back
        return values[0], (values[1:] - values[0]) / _DIFFERENCE

    A, slack = region.faces(centre)
    A, slack = A[slack < radius], slack[slack < radius] / radius
    inside = {
        "type": "ineq",
        "fun": lambda z: np.append(1 - z @ z, slack - A @ z),
        "jac": lambda z: np.vstack([-2 * z, -A]),
    }
    options = {"maxiter": 40, "ftol": 1e-7}
    z = minimize(
        value_and_gradient,
        0 * centre,
        jac=True,
        method="SLSQP",
        constraints=inside,
        options=options,
    ).x
    return region.project(centre + radius * z / max(np.linalg.norm(z), 1)) - centre


def _either_way(objective: Objective, centre: Array, way: Array) -> Array:
    """Those of the points centre +- way that the set leaves most of their length."""
    ends = objective.region.project(centre + np.outer([1, -1], way))
    reach = np.abs((ends - centre) @ way)
    return ends[reach >= 0.7 * reach.max()]


def _unexplored(steps: Array, radius: float) -> Array | None:
    """A step along which the nearby points hardly spread, if there is one."""
    lengths = np.maximum(np.linalg.norm(steps, axis=1) / radius, _NEAR)
    weighted = steps / radius * (_NEAR / lengths[:, None]) ** 2
    spreads, axes = np.linalg.eigh(weighted.T @ weighted)
    return radius * axes[:, 0] if spreads[0] < _SPREAD**2 else None


def _with_curvature(point: Point, model: Model, weights: Array, radius: float) -> Point:
    """Add the model's Hessian and the scatter of its gradients, for the steps that follow."""
    size, axes = point.u.size, radius * np.eye(point.u.size)
    here, up, down = model(0 * axes[:1]), model(axes), model(-axes)
    first, second = np.triu_indices(size, 1)
    hessian = np.diag((up + down - 2 * here) @ weights)
    if size > 1:
        mixed = (model(axes[first] + axes[second]) - up[first] - up[second] + here) @ weights
        hessian[first, second] = hessian[second, first] = mixed
    if not (np.isfinite(hessian).all() and hessian.any()):
        return point
    curvatures, turn = np.linalg.eigh(hessian / radius**2)
    curvatures = np.maximum(np.abs(curvatures), np.abs(curvatures).max() / _MAX_CONDITION)
    inverse, gradients = Dense(turn / np.sqrt(curvatures)), (up - down).T / (2 * radius)
    deviations = np.sqrt(weights)[:, None] * (gradients - weights @ gradients)
    return replace(point, hessian=inverse, sampling_gap=inverse.gain(deviations) / len(weights))


def trust_region(objective: Objective, start: Point, points: float) -> Iterator[Point]:
    """The best point after each step. The last is settled if a sound model sees no more gain."""
    surrogate, weights, radius = Surrogate(objective), objective.average.weights, _FIRST_RADIUS
    ways = radius * np.eye(start.u.size)
    surrogate.add(np.array([start.u, *(_either_way(objective, start.u, way)[0] for way in ways)]))
    enough = _ENOUGH if objective.average.batch.exact else _ENOUGH_IF_SAMPLED
    poor_steps, is_settled = 0, False
    if len(surrogate.points) < 2 or not np.ptp(surrogate.values):  # no slope to follow
        return
    while True:
        centre, value, models = surrogate.centre, surrogate.values.min(), surrogate.models()
        yield (best := Point(centre, value))
        steps = ((model, _step(objective, centre, model, radius)) for model in models.values())
        model, step = next(((m, s) for m, s in steps if s is not None), (models[0], 0 * centre))
        is_stuck = radius < _LEAST_RADIUS or poor_steps > _PATIENCE + centre.size
        if is_settled or is_stuck or len(surrogate.points) >= points:
            best = _with_curvature(best, model, weights, max(radius, _FIRST_RADIUS / 10))
            yield replace(best, is_settled=is_settled)
            return
        gain, length = value - model(step[None])[0] @ weights, np.linalg.norm(step)
        is_small = not gain > enough * (start.value - value)
        ratio = 0.0
        if not is_small and length > _SHORT * radius:
            (found,) = surrogate.add((centre + step)[None])
            surrogate.judge(models, step, found)
            ratio = (value - found) / gain
        poor_steps = 0 if ratio > _POOR else poor_steps + 1
        if ratio > _POOR:
            radius = max(_KEPT * radius, (_GROWTH if ratio > _GOOD else 1) * float(length))
        elif (way := _unexplored(surrogate.points - centre, radius)) is not None:
            ends = _either_way(objective, centre, way)
            lower = np.nan_to_num(model(ends - centre) @ weights).argmin()
            radius *= 1 if surrogate.add(ends[[lower]])[0] < np.inf else _KEPT
        else:
            is_settled = bool(is_small and length < _KEPT * radius)
            radius *= _SHRINKING
