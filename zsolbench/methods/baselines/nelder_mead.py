"""SciPy's Nelder-Mead simplex search."""

import numpy as np
from scipy import optimize

from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import Effort, Start, minimise
from zsolbench.methods.task import Task

_MAX_VALUES_PER_VARIABLE = 200  # SciPy's default; a simplex that has stalled is better rebuilt


def _descend(average: Average, start: Start) -> None:
    space = average.coordinates
    inwards = np.where(start.u + start.radius <= space.upper, start.radius, -start.radius)
    options = {
        "initial_simplex": np.vstack([start.u, start.u + np.diag(inwards)]),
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


def nelder_mead(task: Task) -> None:
    """Nelder-Mead with a first simplex of a tenth of each width, and coefficients adapted to n."""
    minimise(task, _descend, lambda n: Effort(cold=40 * n, warm=20 * n))
