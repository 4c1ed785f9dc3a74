"""The function that a local search minimises, and its gradient.

Without an adjoint, differences are taken along the axes of the inverse Hessian, so far that the
second difference is a few times the noise. That balances the errors of noise and of curvature
(Moré and Wild, 2012) in any units, and it narrows the stencil across a kink that BFGS has learnt.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array, Indices
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.auto.hessians import Dense, InverseHessian, diagonal
from zsolbench.methods.auto.lagrangian import Lagrangian
from zsolbench.methods.auto.options import AutoOptions
from zsolbench.sample_average import noise
from zsolbench.sample_average.average import MAX_NUMBERS, SampleAverage
from zsolbench.sample_average.differences import differences, gradient_from, projected_stencil
from zsolbench.sample_average.noise import LEAST_NOISE, Resolution
from zsolbench.sample_average.region import Region
from zsolbench.scenarios.base import Batch

MAX_VARIABLES_BY_VALUES = 3000  # a gradient by differences holds n probes of n numbers
FIRST_PROBE = 1e-3  # of a width, before any curvature is known
_RIPPLE = 0.1  # of a quantile's standard error
_SECOND_DIFFERENCE = 10  # times the noise


@dataclass(frozen=True)
class Point:
    """A point, its value on the current batch, and what the search has learnt there."""

    u: Array
    value: float = np.inf
    hessian: InverseHessian | None = None
    resolution: Resolution = field(default_factory=Resolution)
    lagrangian: Lagrangian | None = None
    sampling_gap: float = 0.0  # of the minimiser of a batch of this size, were it plainly random
    is_settled: bool = False  # its search ended by itself
    is_flat: bool = False  # some variable has no effect here
    is_kinked: bool = False  # its last steps were cut short
    has_jumps: bool = False  # single scenarios' costs jump, each in a place of its own
    jumps: Array | None = None  # planes at which the whole cost jumps, as cuts

    @property
    def noise(self) -> float:
        """That of the values, or a safe multiple of their rounding where none was measured."""
        rounding = 100 * noise.ROUNDING * max(abs(self.value), self.sampling_gap)
        return max(self.resolution.noise, rounding, LEAST_NOISE)


class Slopes(NamedTuple):
    """`deviations` has a row a scenario, and their squares sum to the gradient's variance."""

    gradient: Array
    deviations: Array
    is_flat: bool
    jacobian: Array | None = None  # a row for each output, where it came at no further cost


@dataclass(frozen=True)
class Objective:
    """The augmented Lagrangian of one batch, in a region's variables; infinite where undefined."""

    implicit: Implicit
    region: Region
    average: SampleAverage
    lagrangian: Lagrangian
    options: AutoOptions
    by_adjoint: bool
    rng: Generator
    negligible: float = 0.0  # a gain that is not worth a larger batch

    @property
    def has_constraints(self) -> bool:
        return self.lagrangian.units.size > 0

    @property
    def quantiles(self) -> list[int]:
        """The outputs that are chance constraints."""
        return [column for column in self.implicit.model.tails if column]

    @property
    def one_scenario(self) -> float:
        """The least weight of a scenario. Times the sampling gap, it is what one could change."""
        return float(self.average.weights.min())

    def on(self, batch: Batch) -> "Objective":
        """The same function on another batch."""
        return replace(self, average=self.average.on(batch))

    def __call__(self, u: Array) -> float:
        value = float(self.lagrangian.values(self.average.mean(u)))
        return np.inf if np.isnan(value) else value

    def many(self, us: Array) -> Array:
        """The value at each row, or NaN."""
        return self.lagrangian.values(self.average.means(us))

    def rank(self, u: Array) -> float:
        return float(self.lagrangian.ranks(self.average.mean(u)))

    def mix(self, u: Array) -> Array:
        """The derivative of the augmented Lagrangian by each output."""
        return self.lagrangian.mix(self.lagrangian.next_multipliers(self.average.mean(u)))

    def ripple(self, u: Array) -> float:
        """The roughness of sampled quantiles, in their units. Finer detail is the batch's own."""
        outputs = self.average.at(u)
        errors = self.lagrangian.levels(outputs.std(axis=0)) / np.sqrt(len(outputs))
        return _RIPPLE * max((float(errors[column - 1]) for column in self.quantiles), default=0.0)

    def resolution(self, u: Array, tolerance: float) -> Resolution:
        """The noise in the values at u, and their size."""
        region = self.region
        ends = noise.line_ends(region.scaling.leader_set, region.points(u), self.rng)
        sample, batch = self, self.average.batch
        if not batch.exact and not self.implicit.sampled:  # one scenario shows a solver's error
            sample = self.on(Batch.of(batch.rows[batch.weights.argmax()][None]))
        found = noise.resolution(sample.many, u, sample(u), region.coordinates(ends), tolerance)
        return found._replace(noise=0.0) if self.options.without == "noise" else found

    def _slopes(
        self, gradients: Array, is_flat: bool = False, jacobian: Array | None = None
    ) -> Slopes:
        """The mean and the deviations of gradients that have a row a scenario, or just one."""
        weights = self.average.weights if len(gradients) > 1 else np.ones(1)
        mean = weights @ gradients
        return Slopes(mean, np.sqrt(weights)[:, None] * (gradients - mean), is_flat, jacobian)

    def adjoint(self, u: Array, mix: Array) -> Array:
        """The gradient of mix . outputs in each scenario, or in one row for all of them."""
        x, batch = self.region.points(u), self.average.batch
        self.average.evaluations += 1
        if self.average.tails:
            return self.region.slope(self.average.tail_gradients(self.implicit, u, mix))
        if batch.exact or self.implicit.sampled or len(batch.rows) * x.size > MAX_NUMBERS:
            return self.region.slope(self.implicit.gradient(x, batch, strict=False, mix=mix)[None])
        return self.region.slope(
            self.average.spread(self.implicit.gradients(x, batch, strict=False, mix=mix))
        )

    def slopes(
        self,
        u: Array,
        hessian: InverseHessian,
        error: float,
        mix: Array,
        central: bool = False,
        cuts: Array | None = None,
    ) -> Slopes:
        """The gradient of mix . outputs, for values whose noise is `error`."""
        if self.by_adjoint:
            gradients = self.adjoint(u, mix)
            if np.isfinite(gradients).all() or u.size > MAX_VARIABLES_BY_VALUES:  # not at a cusp
                gradients = np.nan_to_num(gradients, nan=0.0, posinf=0.0, neginf=0.0)
                return self._slopes(gradients, not gradients.any(axis=0).all())
        average, length = self.average, np.sqrt(_SECOND_DIFFERENCE * error)
        central = central and self.options.central_differences
        if isinstance(hessian, Dense) and self.options.shrinking_radius:
            stencil = self.region.stencil(u, length * hessian.root, cuts)
            if np.isnan(average.at(stencil.base)).any():
                stencil = stencil._replace(base=u)
            found = differences(average.by_scenario, stencil, average.at(stencil.base), central)
            jacobians = np.linalg.solve(stencil.moves, found.slopes.reshape(u.size, -1))
            jacobians = jacobians.reshape(found.slopes.shape)
            # The known curvature explains part of a forward difference, and the base's offset.
            is_curved = found.slopes.any(axis=(1, 2)) & (not central)
            bias = np.linalg.solve(stencil.moves, is_curved * hessian.curvatures(stencil.moves) / 2)
            bias += hessian.inverse_root.T @ (hessian.inverse_root @ (stencil.base - u))
        else:
            steps = np.full(u.size, FIRST_PROBE)
            if self.options.shrinking_radius and not isinstance(hessian, Dense):
                steps = length * np.sqrt(hessian.diagonal)
            stencil, bias = projected_stencil(self.region.project, u, np.diag(steps)), 0 * u
            found = differences(average.by_scenario, stencil, average.at(u), central)
            jacobians = gradient_from(stencil.moves, found.slopes)
        is_flat = not found.slopes.any(axis=(1, 2)).all()
        jacobian = (average.weights @ jacobians).T
        return self._slopes((jacobians @ mix).T - bias, is_flat, jacobian)

    def constraint_gradients(self, u: Array, slopes: Slopes, rows: Indices) -> Array:
        """The gradients of these outputs, one a row."""
        if slopes.jacobian is not None:
            return slopes.jacobian[rows]
        mixes = np.eye(1 + self.lagrangian.units.size)[rows]
        found = [self._slopes(self.adjoint(u, mix)).gradient for mix in mixes]
        return np.nan_to_num(found).reshape(rows.size, u.size)

    def gradient(self, u: Array, steps: Array) -> Array:
        """The gradient by the adjoint, or by differences over these distances along the axes."""
        # The noise is taken to be so small that no curvature is subtracted.
        hessian = diagonal(_SECOND_DIFFERENCE * LEAST_NOISE / steps**2)
        return self.slopes(u, hessian, LEAST_NOISE, self.mix(u)).gradient
