"""SciPy's quasi-Newton methods on exact gradients of a sample average."""

import numpy as np
from pydantic import PositiveFloat
from scipy import optimize

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.search import NotApplicableError
from zsolbench.methods.task import Task
from zsolbench.sets.kinds import Ball


class QuasiNewtonOptions(PlanOptions):
    radius: Radius = 0.25  # the length of the first step
    values: PositiveFloat = 4  # for each of 3 + sqrt(n); a gradient counts as one


def _descend(average: Average, start: Start) -> None:
    space = average.coordinates
    offset = average.value(start.u)
    if offset == np.inf:
        return
    first_slope = average.gradient(start.u)
    if not 0 < (length := float(np.linalg.norm(first_slope))) < np.inf:
        return
    unit = length / start.radius  # so that the first step, along the gradient, is one radius

    def value_and_gradient(u: Array) -> tuple[float, Array]:
        if (u == start.u).all():
            return 0.0, first_slope / unit
        value = average.value(u)
        slope = np.nan_to_num(average.gradient(u)) if value < np.inf else np.zeros(space.dim)
        return (average.finite(value) - offset) / unit, slope / unit

    limits = {"ftol": max(start.precision**2 / 100, 1e-16), "maxiter": average.task.budget}
    answer = optimize.minimize(
        value_and_gradient,
        start.u,
        jac=True,
        method="L-BFGS-B" if space.is_box else "SLSQP",
        bounds=optimize.Bounds(space.lower, space.upper),
        constraints=space.scipy_constraints(),
        options=limits | {"gtol": 0, "maxfun": average.task.budget} if space.is_box else limits,
    )
    if np.isfinite(answer.x).all():
        average.penalised(answer.x)


def quasi_newton(task: Task, options: QuasiNewtonOptions) -> None:
    """L-BFGS-B on a box, and SLSQP on a polyhedron or a ball."""
    if not task.polyhedral and not isinstance(task.leader_set, Ball):
        raise NotApplicableError("scipy-quasi-newton needs a polyhedron or a ball as leader set")
    if not task.has_gradients:
        task.gradient(task.x0, task.sample(1))  # raises, with the reason
    minimise(task, _descend, options, cold=lambda n: 30 + 4 * n**0.5, unit=lambda n: 3 + n**0.5)
