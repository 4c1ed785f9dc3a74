"""SciPy's Nelder-Mead simplex search."""

import numpy as np
from pydantic import PositiveFloat
from scipy import optimize

from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.task import Task

_MAX_VALUES_PER_VARIABLE = 200  # SciPy's default; a simplex that has stalled is better rebuilt


class NelderMeadOptions(PlanOptions):
    radius: Radius = 0.4  # the edges of the first simplex
    values: PositiveFloat = 8


def _descend(average: Average, start: Start) -> None:
    space = average.coordinates
    inwards = np.where(start.u + start.radius <= space.upper, start.radius, -start.radius)
    simplex = np.vstack([start.u, start.u + np.diag(inwards)])
    average.prefetch(space.project(simplex))
    options = {
        "initial_simplex": simplex,
        "adaptive": space.dim > 2,  # Gao and Han's coefficients
        "xatol": start.precision,
        "fatol": np.inf,
        "maxfev": _MAX_VALUES_PER_VARIABLE * space.dim,
    }
    # SciPy's own bounds clip the vertices, which flattens the simplex against a face.
    optimize.minimize(
        lambda u: average.finite(average.penalised(u)),
        start.u,
        method="Nelder-Mead",
        options=options,
    )


def nelder_mead(task: Task, options: NelderMeadOptions) -> None:
    """Nelder-Mead with coefficients adapted to n."""
    minimise(task, _descend, options, cold=lambda n: 40 * n)
