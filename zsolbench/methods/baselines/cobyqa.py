"""SciPy's COBYQA (Ragonneau and Zhang): quadratic models in a trust region."""

import functools
import warnings

import numpy as np
from scipy import optimize

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import Effort, Start, minimise
from zsolbench.methods.task import Task


def _descend(average: Average, start: Start) -> None:
    space = average.coordinates
    # It creeps along a constraint whose values are large.
    units = np.where(average.constraint_sizes > 0, average.constraint_sizes, 1.0)

    @functools.lru_cache(maxsize=1)  # it asks for the cost and the constraints in two calls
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


def cobyqa(task: Task) -> None:
    """COBYQA is told the set's constraints and the problem's, and never leaves the bounds."""
    minimise(task, _descend, lambda n: Effort(cold=15 * (n + 1), warm=6 * (n + 1)))
