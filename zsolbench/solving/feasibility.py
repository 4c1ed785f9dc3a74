"""Whether a decision keeps the constraints E[g] <= 0, given estimates of their means."""

from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.average import SampleAverage, outputs_of
from zsolbench.sample_average.scaling import projection, sizes
from zsolbench.solving.sampling import Estimates, is_costly

_STANDARD_ERRORS = 3.0  # a point on the boundary fails this test about once in 500 times
_STANDARD_ERRORS_OF_PLAIN_SAMPLING = 2.0  # which is all the accuracy that a search can be held to
_TOLERANCE = 1e-5  # a violation that so small a relative move of x could cause is let pass
_PROBE = 1e-3  # the relative move by which that is measured
_DIRECTIONS = 2
_SCENARIOS = 8
SLOPE_POINTS = 1 + 2 * _DIRECTIONS


class Feasibility(NamedTuple):
    """Arrays with one entry a constraint.

    Attributes:
        means: the estimates of E[g].
        error: how far sampling alone may have moved them.
        slopes: about how much they change when x moves by its own size.
    """

    means: Array
    error: Array
    slopes: Array

    @property
    def violation(self) -> float:
        return float(self.means.max(initial=0.0))

    @property
    def violated(self) -> list[int]:
        """The constraints that fail beyond sampling error and the tolerance."""
        return np.flatnonzero(self.means > self.error + _TOLERANCE * self.slopes).tolist()

    def complaint(self) -> str:
        """A clause about the worst of the violated constraints, or ""."""
        if not self.violated:
            return ""
        worst = max(self.violated, key=lambda index: self.means[index])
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
    return Feasibility(means, error, _slopes(model, x))
