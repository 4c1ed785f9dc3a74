"""SciPy's COBYQA (Ragonneau and Zhang): quadratic models in a trust region."""

import functools
import warnings

import numpy as np
from pydantic import PositiveFloat
from scipy import optimize

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.task import Task


class CobyqaOptions(PlanOptions):
    radius: Radius = 0.25  # of the first trust region
    values: PositiveFloat = 4
    constraints: bool = False  # it meets them only on its own sample, and so must be asked to


def first_points(u: Array, lower: Array, upper: Array, radius: float) -> Array:
    """The 2 n + 1 points with which COBYQA begins.

    The centre moves onto a bound, or to one radius from it. On a bound both steps go inwards.
    """
    radius = min(radius, 0.5 * np.min(upper - lower))
    on_lower = u <= lower + 0.5 * radius
    centre = np.where(on_lower, lower, np.maximum(u, np.minimum(lower + radius, upper)))
    on_upper = centre >= upper - 0.5 * radius
    centre = np.where(on_upper, upper, np.minimum(centre, np.maximum(upper - radius, lower)))
    first = np.where(on_upper, -radius, radius)
    second = np.where(on_lower | on_upper, 2 * first, -first)
    return np.clip(centre + np.vstack([0 * u, np.diag(first), np.diag(second)]), lower, upper)


def _descend(average: Average, start: Start) -> None:
    space = average.coordinates
    points = first_points(start.u, space.lower, space.upper, start.radius)
    average.prefetch(points if space.is_explicit else space.project(points))
    # It creeps along a constraint whose values are large.
    units = np.where(average.constraint_sizes > 0, average.constraint_sizes, 1.0)

    # In each iteration it asks again for the constraints at all its interpolation points.
    @functools.lru_cache(maxsize=2 * len(points))
    def outputs(point: bytes) -> tuple[float, Array]:
        # Its models need a smooth function, so points past a known constraint are not projected.
        u = np.frombuffer(point)
        found = average.value(u) if space.is_explicit else np.inf
        if found == np.inf and not space.is_box:
            found = average.penalised(u)
        return average.finite(found), average.constraints / units

    constraints = space.scipy_constraints()
    if average.task.constraint_count:
        constraints.append(
            optimize.NonlinearConstraint(lambda u: outputs(u.tobytes())[1], -np.inf, 0)
        )
    options = {
        "initial_tr_radius": start.radius,
        "final_tr_radius": start.precision,
        "maxfev": average.task.budget + 1,
        "maxiter": 2 * average.task.budget,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of ill-conditioned models at kinks
        answer = optimize.minimize(
            lambda u: outputs(u.tobytes())[0],
            start.u,
            method="COBYQA",
            bounds=optimize.Bounds(space.lower, space.upper),
            constraints=constraints,
            options=options,
        )
    average.penalised(answer.x)  # its answer may be just outside the set


def cobyqa(task: Task, options: CobyqaOptions) -> None:
    """COBYQA is told the set's constraints and the problem's, and never leaves the bounds."""
    minimise(task, _descend, options, cold=lambda n: 15 * (n + 1))
