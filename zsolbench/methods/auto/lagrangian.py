"""Constraints E[g] <= 0, folded into the cost by an augmented Lagrangian (Rockafellar, 1974).

With c = g / units, multipliers m and a penalty parameter p, a round minimises

    f + weight (|max(0, m + p c)|^2 - |m|^2) / (2 p),

and then sets m to max(0, m + p c). It needs no feasible start, and one adjoint solve however many
constraints there are. Without constraints it is f.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import NOTHING, Array

FEASIBLE = 1e-9  # in units; near the least violation that values can resolve
_EXACT_PENALTY = 1e6  # ranks any feasible point above one that is not


class Lagrangian(NamedTuple):
    """Methods take mean outputs, the cost and then the constraints, along their last axis."""

    weight: float = 1.0
    units: Array = NOTHING
    multipliers: Array = NOTHING
    penalty: float = 100.0  # few rounds are needed, and BFGS still copes

    @classmethod
    def scaled_to(cls, means: Array, quantiles: Sequence[int] = ()) -> "Lagrangian":
        """With units from the outputs at the start and at some scattered points, one a row.

        The largest of many margins is nearly the same at all scattered points, so the unit of a
        quantile also covers its change from the start.
        """
        defined = means[~np.isnan(means[:, 0])]
        deviations = np.abs(defined - np.median(defined, axis=0))
        spreads = np.maximum(np.median(deviations, axis=0), deviations.mean(axis=0) / 100)
        for column in quantiles:
            change = np.median(np.abs(defined[:, column] - defined[0, column]))
            spreads[column] = max(spreads[column], change)
        for fallback in (np.abs(defined[0]), 1.0):
            spreads = np.where(spreads > 0, spreads, fallback)
        return cls(float(spreads[0]), spreads[1:], np.zeros(spreads.size - 1))

    def levels(self, means: Array) -> Array:
        return means[..., 1:] / self.units

    def next_multipliers(self, mean: Array) -> Array:
        return np.maximum(self.multipliers + self.penalty * self.levels(mean), 0.0)

    def values(self, means: Array) -> Array:
        """The augmented Lagrangian."""
        if not self.units.size:
            return means[..., 0]
        levels = np.maximum(self.levels(means), -self.multipliers / self.penalty)
        terms = levels * (self.multipliers + self.penalty * levels / 2)
        return means[..., 0] + self.weight * terms.sum(axis=-1)

    def mix(self, multipliers: Array) -> Array:
        """The weight of each output in the plain Lagrangian with these multipliers."""
        return np.append(1.0, self.weight * multipliers / self.units)

    def ranks(self, means: Array, allowed: float = FEASIBLE) -> Array:
        """An exact penalty function, which puts feasible points first and undefined ones last."""
        excess = np.maximum(self.levels(means) - allowed, 0.0).sum(axis=-1)
        return np.nan_to_num(means[..., 0] + self.weight * _EXACT_PENALTY * excess, nan=np.inf)
