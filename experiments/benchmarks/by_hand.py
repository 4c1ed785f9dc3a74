"""What a careful modeller would write with SciPy, for followers who choose y >= 0.

All scenarios of a Sobol sample are solved at once, by a projected Newton method from the last
responses. The gradient comes from an adjoint with derivatives by hand, and L-BFGS-B minimises.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

import zsolbench as zb

Array = NDArray[np.float64]

_SEARCH_SCENARIOS, _SCORING_SCENARIOS, _TRUE_SCENARIOS = 512, 4096, 8192


class ByHand(NamedTuple):
    """A problem, and its functions again with a row of y and of w for each scenario.

    Attributes:
        mapping: `(x, y, w)` to G and dG/dy.
        cost: `(x, y, w)` to f, df/dx and df/dy.
        through: `(x, y, w, p)` to p' dG/dx.
    """

    problem: zb.Problem
    mapping: Callable[..., tuple[Array, Array]]
    cost: Callable[..., tuple[Array, Any, Any]]
    through: Callable[..., Array]

    def average(self, size: int, seed: int) -> Callable[[Array], tuple[float, Array]]:
        """The function that gives the mean cost of so many scenarios, and its gradient."""
        problem = self.problem
        w = problem.scenarios.quantile(
            stats.qmc.Sobol(problem.scenarios.dim, rng=seed).random(size)
        )
        assert problem.follower_set is not None
        y = np.ones((size if problem.stages == 2 else 1, problem.follower_set.dim))

        def seen(values: Array) -> Array:
            """Single-stage followers answer to the mean."""
            return values if problem.stages == 2 else values.mean(axis=0, keepdims=True)

        def value_and_gradient(x: Array) -> tuple[float, Array]:
            for _ in range(200):
                G, slopes = map(seen, self.mapping(x, y, w))
                is_free = (y > 0) | (G < 0)
                K = np.where(is_free[:, :, None], slopes, np.eye(y.shape[1]))
                if np.abs(residual := G * is_free).max() < 1e-8:
                    break
                step = np.linalg.solve(K, residual[:, :, None])[:, :, 0]
                y[:] = np.clip(y - step, 0, 2 * y + 1)
            else:
                raise ArithmeticError("Newton's method did not converge")
            f, by_x, by_y = self.cost(x, y, w)
            by_y = seen(np.broadcast_to(by_y, (size, y.shape[1])))
            p = np.linalg.solve(K.transpose(0, 2, 1), by_y[:, :, None])[:, :, 0] * is_free
            return f.mean(), (by_x - self.through(x, y, w, p)).mean(axis=0)

        return value_and_gradient

    def minimiser(self, size: int = _SEARCH_SCENARIOS, **options: float) -> Array:
        bounds, average = optimize.Bounds(*self.problem.leader_set.bounds), self.average(size, 1)
        return optimize.minimize(
            average, self.problem.start, jac=True, bounds=bounds, options=options
        ).x

    def solve(self) -> tuple[Array, float]:
        """The decision, and its cost on fresh scenarios."""
        x = self.minimiser()
        return x, self.average(_SCORING_SCENARIOS, 2)(x)[0]

    def share_missed(self) -> Callable[[Array], float]:
        """The function that gives the share of the gain from the start that a decision misses."""
        truth = self.average(_TRUE_SCENARIOS, 1)
        best = truth(self.minimiser(_TRUE_SCENARIOS, ftol=1e-12))[0]
        gain = truth(self.problem.start)[0] - best
        return lambda x: (truth(x)[0] - best) / gain
