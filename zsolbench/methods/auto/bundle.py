"""A proximal bundle method (Kiwiel, 1985), for where steep kinks meet and BFGS stalls.

It keeps the tangent planes of many nearby points, with gradients g_i that lie e_i below the best
value at u, and tries the step that minimises their maximum:

    d = argmin { max_i (g_i'd - e_i) + |d|^2 / (2 t) : u + d in X }.

When that promises nothing, some mix of nearby gradients is about zero. The planes of a nonconvex
cost are moved down by taking |e_i|.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.methods.auto.objective import FIRST_PROBE, Objective, Point
from zsolbench.sample_average.noise import ROUNDING
from zsolbench.sample_average.region import Region
from zsolbench.sets.polyhedra import nearest_in

_BUNDLE_UP_TO = 50  # variables; it needs about n gradients for each step that it takes
_FIRST_REACH, _MAX_REACH = 0.02, 0.25  # of each variable's natural length
_PLANES_PER_VARIABLE = 3  # n + 1 planes can meet at a minimum


def _model_step(
    region: Region, u: Array, gradients: Array, drops: Array, reach: Array, aim: float, least: float
) -> tuple[Array, float, float]:
    """A step d, the fall -m that the planes promise for it, and the aim that gave a fair share.

    (d / reach, m / aim) is the nearest point to (0, -1) that lies above the planes and in the set.
    """
    faces, slack = region.faces(u)
    is_near = slack < np.abs(faces) @ reach
    faces, slack = faces[is_near] * reach, slack[is_near]
    for _ in range(30):
        planes = np.column_stack([gradients * (reach / aim), -np.ones(len(drops))])
        rows = np.vstack([planes, np.column_stack([faces, 0 * slack])])
        z = nearest_in(np.append(0 * u, -1.0), rows, np.append(drops / aim, slack))
        step, share = (0 * u, 0.0) if z is None else (reach * z[:-1], max(-z[-1], 0.0))
        fall = share * aim
        if 0.1 < share < 0.9 or aim < least:
            break
        aim *= np.clip(np.sqrt(2 * share), 0.1, 1) if share < 0.5 else 3
    return region.project(u + step) - u, fall, aim


def _plane_beside(
    objective: Objective, u: Array, surprise: float, gradients: Array, noise: float
) -> tuple[Array, float, Array]:
    """A point, its value and its gradient. Steps end on known kinks, which differences must clear.

    The unknown kink that made the value a `surprise` is about surprise / slope away.
    """
    radius, units = FIRST_PROBE**2, objective.region.units(u)
    if len(gradients) and not objective.by_adjoint:
        slope = np.linalg.norm(np.abs(gradients).max(axis=0) * units) or np.inf
        radius = np.clip(
            max(surprise / 1e4, 1e3 * noise) / slope, 1e-12, max(radius, noise / slope)
        )
        distance = np.clip(surprise / slope, radius, FIRST_PROBE) / 10
        beside = objective.region.project(
            u + distance * units * objective.rng.standard_normal(u.size)
        )
        u = beside if objective(beside) < np.inf else u
    return u, objective(u), objective.gradient(u, radius * units)


def bundle_search(objective: Objective, start: Point) -> Iterator[Point]:
    """The best point after each step. The last is settled if it is stationary."""
    region, size, best = objective.region, start.u.size, replace(start, is_settled=False)
    if size > _BUNDLE_UP_TO or objective.has_constraints or objective.options.without == "bundle":
        return
    noise = max(best.resolution.noise, ROUNDING * abs(best.value))
    least = max(objective.options.tolerance * best.resolution.scale(best.value) / 10, noise)
    points, values, gradients = np.empty((0, size)), NOTHING, np.empty((0, size))
    units = region.units(best.u)
    step = (
        region.project(best.u + FIRST_PROBE * units * objective.rng.standard_normal(size)) - best.u
    )
    reach, aim, fall, most = _FIRST_REACH, 0.0, 0.0, _PLANES_PER_VARIABLE * (size + 2)
    misses, idle, mark = 0, 0, best.value
    while idle <= most:
        u = best.u + step
        gain = best.value - (value := objective(u))
        if value == np.inf:  # a hidden constraint is the descent's business
            return
        if gain < 0.85 * fall or not values.size:
            place, height, gradient = _plane_beside(objective, u, fall - gain, gradients, noise)
            points, values = np.vstack([points[-most:], place]), np.append(values[-most:], height)
            gradients = np.vstack([gradients[-most:], gradient])
            aim = aim or reach * float(np.linalg.norm(gradient * units)) or 1.0
        if gain > 0:
            best = replace(best, u=u, value=value, hessian=None)
        yield best
        if gain > fall / 2:
            reach, misses = min(2 * reach, _MAX_REACH), 0
        drops = np.abs(best.value - values - ((best.u - points) * gradients).sum(axis=1))
        if gain < fall / 10:
            misses += 1
            if misses > size + 1 or gradients[-1] @ step - drops[-1] < -fall / 2:
                reach, misses = reach / 2, 0  # the new plane does not rule the step out
        step, fall, aim = _model_step(region, best.u, gradients, drops, reach * units, aim, least)
        objective.implicit.work.upper_projections += 1
        idle, mark = (0, best.value) if best.value < mark - least else (idle + 1, mark)
        if fall <= least:
            break
    yield replace(best, is_settled=True)
