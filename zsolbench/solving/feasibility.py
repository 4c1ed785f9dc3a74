"""Whether a decision keeps the constraints E[g] <= 0, given estimates of their means.

The mean of a chance constraint is the excess of its probability over the one that is allowed.
"""

from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.intervals import Interval, mean_interval
from zsolbench.sample_average.average import SampleAverage, outputs_of
from zsolbench.sample_average.scaling import projection, sizes
from zsolbench.sample_average.tails import ROUNDING
from zsolbench.solving.sampling import Estimates, is_costly

_STANDARD_ERRORS = 3.0  # a point on the boundary fails this test about once in 500 times
_STANDARD_ERRORS_OF_PLAIN_SAMPLING = 2.0  # which is all the accuracy that a search can be held to
_TOLERANCE = 1e-5  # a violation that so small a relative move of x could cause is let pass
_PROBE = 1e-3  # the relative move by which that is measured
_DIRECTIONS = 2
_SCENARIOS = 8
SLOPE_POINTS = 1 + 2 * _DIRECTIONS
_CHANCE_TOLERANCE = 0.02  # of a probability, for the search's own sampling error
_UNRESOLVED = 1.5  # times the allowed probability: an interval that reaches so far shows nothing
_UNSEEN = 2 * 3.7  # over the sample size, bounds an event that none met; 2 is the largest weight


class Feasibility(NamedTuple):
    """Arrays with one entry a constraint.

    Attributes:
        means: the estimates of E[g].
        error: how far sampling alone may have moved them.
        slopes: about how much they change when x moves by its own size.
        chances: for each chance constraint, the probability that is allowed and the one found.
    """

    means: Array
    error: Array
    slopes: Array
    chances: tuple[tuple[float, Interval], ...] = ()

    @property
    def violation(self) -> float:
        return float(self.means.max(initial=0.0))

    @property
    def violated(self) -> list[int]:
        """The constraints that fail beyond sampling error and the tolerance."""
        return np.flatnonzero(self.means > self.error + _TOLERANCE * self.slopes).tolist()

    def chance(self, index: int) -> str:
        """A chance constraint's probability, in words."""
        allowed, (mean, low, high) = self.chances[index]
        interval = f" (95% interval [{low:.4g}, {high:.4g}])" if low < high else ""
        return (
            f"chance constraint {index}, which fails with probability {mean:.4g}{interval} "
            f"where {allowed:g} is allowed"
        )

    def _doubt(self) -> str:
        for index, (allowed, found) in enumerate(self.chances):
            if found.high > _UNRESOLVED * allowed:
                return f"the budget cannot resolve the level of {self.chance(index)}"
        return ""

    def complaint(self) -> str:
        """A clause about the worst constraint that is violated or cannot be told to hold, or ""."""
        if not self.violated:
            return self._doubt()
        worst = max(self.violated, key=lambda index: self.means[index])
        if worst < len(self.chances):
            return f"x violates {self.chance(worst)}"
        text = f"x violates constraint {worst} by {self.means[worst]:.3g}"
        if self.error[worst]:
            text += f", beyond the sampling error of {self.error[worst]:.2g}"
        if len(self.violated) > 1:
            text += f", and {len(self.violated) - 1} more"
        return text


def _slopes(model: Model, x: Array) -> Array:
    rng, leader_set = np.random.default_rng(0), model.leader_set
    moves = _PROBE * sizes(leader_set, x, least=1) * rng.standard_normal((_DIRECTIONS, x.size))
    points = np.vstack([x, projection(leader_set)(x + np.vstack([moves, -moves]))])
    batch = model.scenarios.batch(rng, 1 if is_costly(model) else _SCENARIOS)
    average = SampleAverage(outputs_of(Implicit(model)), batch)
    means = average.means(points)[:, 1:]
    changes = np.nan_to_num(np.abs(means[1:] - means[0]), nan=0.0, posinf=0.0)
    return changes.max(axis=0) / _PROBE


def _probability(estimates: Array, samples: int) -> Interval:
    if estimates.size == 1:
        return Interval(*[float(np.clip(estimates[0], 0, 1))] * 3)
    mean, low, high = mean_interval(estimates)
    return Interval(*np.clip([mean, low, max(high, mean + _UNSEEN / samples)], 0, 1).tolist())


def feasibility(model: Model, x: Array, found: Estimates) -> Feasibility:
    """Judge the constraints at x, which is the first point of `found`."""
    repeats = found.means[0, :, 1:]
    means, error = repeats.mean(axis=0), np.zeros(model.constraint_count)
    if not model.constraint_count:
        return Feasibility(means, error, error)
    if len(repeats) > 1:
        own = _STANDARD_ERRORS * repeats.std(axis=0, ddof=1) / np.sqrt(len(repeats))
        plain = _STANDARD_ERRORS_OF_PLAIN_SAMPLING * found.deviation[0, 1:] / np.sqrt(found.samples)
        error = np.maximum(own, plain) + np.abs(found.bias[0, 1:])
    allowed = np.array([tail for column, tail in model.tails.items() if column])
    count = allowed.size
    slopes = _slopes(model, x) if count < means.size else np.zeros(count)
    slopes[:count] = 0.0  # a row that fails by a hair still fails
    error[:count] += allowed * (_CHANCE_TOLERANCE if len(repeats) > 1 else ROUNDING)
    chances = [
        (tail, _probability(repeats[:, index] + tail, found.samples))
        for index, tail in enumerate(allowed.tolist())
    ]
    return Feasibility(means, error, slopes, tuple(chances))
