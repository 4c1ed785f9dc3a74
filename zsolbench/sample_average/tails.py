"""CVaR and quantiles of a batch, in the place of the means of some of its outputs.

Both are weighted sums of the sorted values. Let a be the probability of the tail, and p that of a
value's being exceeded. CVaR weighs all p < a equally. A chance constraint holds just if the value
at p = a is at most 0. On a sample, that quantile is smoothed (after Pena-Ordieres, Luedtke and
Waechter, 2020), by Epanechnikov's kernel over the normal score of p. This kernel has no units, and
no bias if the values are normal. On the whole distribution, it is the order statistic itself.

Each scenario's value is then replaced by the statistic plus that scenario's influence on it. So
the mean over the batch is the statistic, and the spread shows its sampling error, as for any mean.
"""

from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.implicit.model import Model
from zsolbench.scenarios.base import Batch

ROUNDING = 1e-10  # of a sum of weights, relatively: ten rows of 200 are no more than 5%
_BANDWIDTH = 6  # over the cube root of the batch's size: smooth if it is small, unbiased if large
_MAX_REACH = 2  # in bandwidths, of an extrapolation
_RAMP = 0.05  # of the size of positive values: a count of them would make the quantile jump
_MARGIN = 1e-6  # of the spread; else the search's last rounding could fail one row too many


class _Ranked(NamedTuple):
    """Scenarios from the largest value down, and the probability of the first k of them."""

    order: Indices
    exceeded: Array

    @classmethod
    def of(cls, values: Array, weights: Array) -> "_Ranked":
        order = np.argsort(-values)
        return cls(order, np.append(0.0, np.cumsum(weights[order])))

    def at(self, tail: float) -> int:
        """The last scenario whose predecessors have a probability of at most `tail`."""
        rank = int(np.searchsorted(self.exceeded, tail * (1 + ROUNDING), side="right")) - 1
        return int(self.order[min(rank, self.order.size - 1)])


class Statistic(NamedTuple):
    """`shares` are its derivatives by the values, and `influences` have the mean 0."""

    value: float
    shares: Array
    influences: Array


def value_at_risk(values: Array, weights: Array, tail: float) -> float:
    """The least t that is exceeded with a probability of at most `tail`.

    >>> value_at_risk(np.array([1.0, 4, 2, 3]), np.full(4, 0.25), 0.25)
    3.0
    """
    return float(values[_Ranked.of(values, weights).at(tail)])


def cvar(values: Array, weights: Array, tail: float) -> Statistic:
    """The minimum over t of t + E max(values - t, 0) / tail (Rockafellar and Uryasev, 2000).

    >>> cvar(np.array([1.0, 4, 2, 3]), np.full(4, 0.25), 0.5).value
    3.5
    """
    ranked, shares = _Ranked.of(values, weights), np.empty(values.size)
    shares[ranked.order] = np.diff(np.minimum(ranked.exceeded / tail, 1))
    threshold = values[ranked.at(tail)]
    excess = np.maximum(values - threshold, 0) / tail
    return Statistic(float(threshold + weights @ excess), shares, excess - weights @ excess)


def order_statistic(values: Array, weights: Array, tail: float) -> Statistic:
    """The value at risk, with a slight margin on the safe side."""
    index = _Ranked.of(values, weights).at(tail)
    margin = _MARGIN * np.ptp(values) if values[index] else 0.0  # values may be cut off at 0
    shares = (np.arange(values.size) == index).astype(float)
    return Statistic(float(values[index] + margin), shares, np.zeros(values.size))


def smoothed_quantile(values: Array, weights: Array, tail: float) -> Statistic:
    """A local linear fit of the sorted values to their normal scores, at that of `tail`.

    Values such as a shortfall are cut off at 0, which is where the answer puts the quantile. The
    kernel then moves to the positive values, and the fit extrapolates, with a quadratic term.
    """
    from scipy.special import ndtr, ndtri

    ranked, shares = _Ranked.of(values, weights), np.zeros(values.size)
    width, target = min(_BANDWIDTH / values.size ** (1 / 3), 1), ndtri(tail)
    centre = target
    if np.count_nonzero(values == 0) > 1 and (values > 0).any():
        positive = np.maximum(values, 0)
        ramp = _RAMP * (weights @ positive**2) / (weights @ positive)
        centre = min(target, ndtri(min(weights @ np.minimum(positive / ramp, 1), 1)) - width)
    ends = ndtr([centre - width, centre + width])
    first, last = np.searchsorted(ranked.exceeded, ends)
    first, last = max(first - 1, 0), min(last, values.size)
    v = ((ndtri(ranked.exceeded[first : last + 1].clip(max=1)) - centre) / width).clip(-1, 1)
    reach = min((target - centre) / width, _MAX_REACH)
    integral = (3 * v - v**3) / 4 - (15 / 16 * reach + 105 / 32 * reach**2 * v) * (1 - v**2) ** 2
    shares[ranked.order[first:last]] = np.diff(integral)
    high, low = (values[ranked.at(end)] for end in ends)
    influences = values.clip(low, high) / (ends[1] - ends[0])
    return Statistic(float(shares @ values), shares, influences - weights @ influences)


class Tails:
    """The outputs of a model that count by their tails, and not by their means."""

    def __init__(self, model: Model) -> None:
        self.probabilities, self._whole = model.tails, model.scenarios.whole

    def __bool__(self) -> bool:
        return bool(self.probabilities)

    def statistic(self, column: int, values: Array, batch: Batch) -> Statistic:
        """That of one output at one point. Output 0 is the cost."""
        is_whole = self._whole is not None and np.array_equal(batch.rows, self._whole.rows)
        quantile = order_statistic if is_whole else smoothed_quantile
        return (quantile if column else cvar)(values, batch.weights, self.probabilities[column])

    def as_means(self, outputs: Array, batch: Batch) -> Array:
        """Outputs of shape (P, S, 1 + m), changed so that their means are the statistics."""
        if not self:
            return outputs
        changed = outputs.copy()
        for point in np.flatnonzero(np.isfinite(outputs).all(axis=(1, 2))):
            for column in self.probabilities:
                found = self.statistic(column, outputs[point, :, column], batch)
                changed[point, :, column] = found.value + found.influences
        return changed
