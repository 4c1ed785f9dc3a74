"""The sample average of the cost and the constraints, with common random numbers."""

from collections.abc import Callable

import numpy as np

from zsolbench.compiling.failures import INFEASIBLE
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import Implicit
from zsolbench.scenarios.base import Batch

# The cost and the constraints at P points in S scenarios, with shape (P, S, 1 + m).
Outputs = Callable[[Array, Batch], Array]

MAX_NUMBERS = 2**23  # in one array of scenarios, values or gradients: 64 MB
_OVERFLOWING = 1e150  # a value this large counts as infinite, since its square would be
_REMEMBERED_NUMBERS = 2**20


def outputs_of(implicit: Implicit, lower: Batch | None = None) -> Outputs:
    """Outputs that are NaN where the model has no value. A fault of the model is raised."""

    def outputs(xs: Array, batch: Batch) -> Array:
        found = implicit.outputs(xs, batch, lower, strict=False)
        failure = implicit.failure
        if failure is not None and failure.code not in INFEASIBLE and np.isnan(found).any():
            raise failure
        return found

    return outputs


class SampleAverage:
    """The outputs on one batch, as a function of the variables u of a search.

    Attributes:
        weights: of the columns of `by_scenario`. An exact batch has no sampling error to show, so
            its scenarios are averaged into one column.
        evaluations: the points that were paid for. One that `at` has met lately is not paid again.
    """

    def __init__(
        self, outputs: Outputs, batch: Batch, points: Callable[[Array], Array] = np.asarray
    ) -> None:
        """`points` maps rows of u to rows of x."""
        self._outputs, self.batch, self._points = outputs, batch, points
        self.weights = np.ones(1) if batch.exact else batch.weights
        self.evaluations = 0
        self._recent: dict[bytes, Array] = {}

    def on(self, batch: Batch) -> "SampleAverage":
        """The same function on another batch."""
        return SampleAverage(self._outputs, batch, self._points)

    def _part(self, us: Array) -> Array:
        found = self._outputs(np.ascontiguousarray(self._points(us)), self.batch)
        self.evaluations += len(us)
        if not (is_number := np.abs(found) < _OVERFLOWING).all():
            found[~is_number.all(axis=(1, 2))] = np.nan
        return (self.batch.weights @ found)[:, None] if self.batch.exact else found

    def _parts(self, us: Array) -> list[Array]:
        most = max(MAX_NUMBERS // max(len(self.batch.rows), us.shape[1]), 1)
        return [us[first : first + most] for first in range(0, max(len(us), 1), most)]

    def by_scenario(self, us: Array) -> Array:
        """Shape (P, S, 1 + m). A point is NaN throughout if any of its outputs is not finite."""
        return np.concatenate([self._part(part) for part in self._parts(us)])

    def means(self, us: Array) -> Array:
        """Shape (P, 1 + m)."""
        return np.concatenate([self.weights @ self._part(part) for part in self._parts(us)])

    def at(self, u: Array) -> Array:
        """The outputs of one point by scenario, with shape (S, 1 + m)."""
        if (key := u.tobytes()) not in self._recent:
            found = self._part(u[None])[0]
            if len(self._recent) > _REMEMBERED_NUMBERS // (found.size + u.size) + 1:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = found
        return self._recent[key]

    def mean(self, u: Array) -> Array:
        """Shape (1 + m,)."""
        return self.weights @ self.at(u)
