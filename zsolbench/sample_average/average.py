"""The sample average of the cost and the constraints, with common random numbers."""

from collections.abc import Callable

import numpy as np

from zsolbench.compiling.failures import INFEASIBLE
from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.importance import WeightedSample
from zsolbench.sample_average.tails import Tails
from zsolbench.scenarios.base import Batch, Stratified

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

    With `tails`, the mean of an output that counts by its tail is its CVaR or its quantile.

    Attributes:
        weights: of the columns of `by_scenario`. An exact batch has no sampling error to show, so
            its scenarios are averaged into one column. Likelihood ratios go into the values, so
            that these spread as those of a plain sample with the same error would.
        evaluations: the points that were paid for. One that `at` has met lately is not paid again.
    """

    def __init__(
        self,
        outputs: Outputs,
        batch: Batch,
        points: Callable[[Array], Array] = np.asarray,
        tails: Tails | None = None,
    ) -> None:
        """`points` maps rows of u to rows of x."""
        self._outputs, self.batch, self._points = outputs, batch, points
        self.tails, self._has_ratios = tails, isinstance(batch, WeightedSample)
        weights = Batch.of(batch.rows).weights if self._has_ratios else batch.weights
        self.weights = np.ones(1) if batch.exact else weights
        self.evaluations = 0
        self._recent: dict[bytes, Array] = {}
        self._recent_outputs: dict[bytes, Array] = {}  # as the model gave them, if it has tails

    def on(self, batch: Batch) -> "SampleAverage":
        """The same function on another batch."""
        return SampleAverage(self._outputs, batch, self._points, self.tails)

    def _paid(self, us: Array) -> Array:
        found = self._outputs(np.ascontiguousarray(self._points(us)), self.batch)
        self.evaluations += len(us)
        if not (is_number := np.abs(found) < _OVERFLOWING).all():
            found[~is_number.all(axis=(1, 2))] = np.nan
        return found

    def columns(self, outputs: Array) -> Array:
        """The model's outputs, in the form that `by_scenario` gives them."""
        return self.spread(self.tails.as_means(outputs, self.batch) if self.tails else outputs)

    def _part(self, us: Array) -> Array:
        return self.columns(self._paid(us))

    def spread(self, values: Array) -> Array:
        """Values with a scenario along their last axis but one, as `weights` average them."""
        if isinstance(self.batch, Stratified) and not self.batch.exact:
            sampled = self.weights * (self.weights > np.median(self.weights) / 2)
            usual = (sampled / sampled.sum() @ values)[..., None, :]
            deviations = (sampled > 0)[:, None] * (values - usual)
            return (self.weights @ values)[..., None, :] + deviations
        if not (self.batch.exact or self._has_ratios):
            return values
        mean = (self.batch.weights @ values)[..., None, :]
        if self.batch.exact:
            return mean
        return mean + (self.batch.weights / self.weights)[:, None] * (values - mean)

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
            found = self.columns(outputs := self._paid(u[None]))[0]
            if len(self._recent) > _REMEMBERED_NUMBERS // (found.size + u.size) + 1:
                del self._recent[oldest := next(iter(self._recent))]
                self._recent_outputs.pop(oldest, None)
            self._recent[key] = found
            if self.tails:
                self._recent_outputs[key] = outputs[0]
        return self._recent[key]

    def mean(self, u: Array) -> Array:
        """Shape (1 + m,)."""
        return self.weights @ self.at(u)

    def tail_gradients(self, implicit: Implicit, u: Array, mix: Array) -> Array:
        """By the adjoint, the gradient of mix . outputs with respect to x, for a model with tails.

        It has a row for each of `weights`. A tail needs only the scenarios that bear on it.
        """
        assert self.tails is not None
        x, batch, means = self._points(u), self.batch, mix.copy()
        if np.isnan(self.at(u)).any():
            return np.full((self.weights.size, x.size), np.nan)
        columns = [column for column in self.tails.probabilities if mix[column]]
        means[columns], total = 0.0, np.zeros((len(batch.rows), x.size))
        if means.any():
            differentiate = implicit.gradient if implicit.sampled else implicit.gradients
            total += differentiate(x, batch, strict=False, mix=means)
        for column in columns:
            values = self._recent_outputs[u.tobytes()][:, column]
            shares = self.tails.statistic(column, values, batch).shares
            used, alone = np.flatnonzero(shares), mix * (np.arange(mix.size) == column)
            if implicit.sampled:  # one adjoint serves the whole tail
                total += implicit.gradient(
                    x, Batch(batch.rows[used], shares[used]), batch, False, alone
                )
                continue
            own = implicit.gradients(x, Batch.of(batch.rows[used]), batch, False, alone)
            total += (mean := shares[used] @ own)
            total[used] += (shares[used] / batch.weights[used])[:, None] * (own - mean)
        return self.spread(total)


def average_of(implicit: Implicit, batch: Batch) -> SampleAverage:
    """The model's cost and constraints on a batch, as a function of x."""
    return SampleAverage(outputs_of(implicit), batch, tails=Tails(implicit.model))
