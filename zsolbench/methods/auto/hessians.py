"""Estimates H of the inverse Hessian, and the steps that they give within the leader's set.

After a move s that changed the gradient by y, BFGS makes H y = s by

    H <- (I - s y' / s'y) H (I - y s' / s'y) + s s' / s'y.

The dense form keeps a factor R of H = R R' (Brodlie, Gourlay and Greenstadt, 1973), so that H stays
positive when a kink makes it nearly singular. The limited form keeps recent pairs (Nocedal, 1980).
"""

import functools
from dataclasses import dataclass

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.sample_average.noise import ROUNDING
from zsolbench.sample_average.region import DENSE_UP_TO, Region

_LEAST_COSINE = 1e-10  # of a pair (s, y) that is used
_MAX_CONDITION = 1e14  # of a factor; nearer to 1 / eps, rounding can make a multiple singular
_MEMORY = 30  # pairs; solves cost far more than the recursion does


def _is_convex(move: Array, change: Array) -> bool:
    return bool(move @ change > _LEAST_COSINE * np.abs(move) @ np.abs(change))


@dataclass(frozen=True)
class Dense:
    """H = root root'. A first guess grows at its first update if it was too timid."""

    root: Array
    is_guess: bool = False

    @functools.cached_property
    def inverse_root(self) -> Array:
        return np.linalg.inv(self.root).astype(float, copy=False)

    @property
    def is_regular(self) -> bool:
        """By Skeel's condition number, which does not depend on the variables' units."""
        try:
            sums = np.abs(self.inverse_root) @ np.abs(self.root).sum(axis=1)
        except np.linalg.LinAlgError:
            return False
        return bool(sums.max() < _MAX_CONDITION)

    def step(self, region: Region, u: Array, gradient: Array, cuts: Array | None = None) -> Array:
        return region.step(u, gradient, self.root, cuts)

    def gain(self, gradients: Array) -> float:
        """g'H g / 2, summed over the rows: what Newton's step would gain without bounds."""
        return float(np.sum((gradients @ self.root) ** 2)) / 2

    def curvatures(self, moves: Array) -> Array:
        """The second difference that is expected along each row."""
        return np.sum((moves @ self.inverse_root.T) ** 2, axis=-1)

    def stretched(self, factor: float) -> "Dense":
        return Dense(self.root * np.sqrt(factor), self.is_guess)

    def updated(self, move: Array, change: Array) -> "Dense":
        root, inner = self.root, move @ change
        if not _is_convex(move, change):
            return Dense(root)
        z = self.inverse_root @ move
        if self.is_guess and z @ z > inner:
            factor = np.sqrt(z @ z / inner)
            root, z = root * factor, z / factor
        new = Dense(root + np.outer(move, z / np.sqrt(inner * (z @ z)) - change @ root / inner))
        return new if new.is_regular else self


@dataclass(frozen=True)
class Limited:
    """L-BFGS on the face of the set that the gradient presses against. All is O(n).

    The recursion starts from `diagonal`, which follows the diagonal of the BFGS matrix (Gilbert
    and Lemarechal, 1989), so that variables of very different curvature all move.
    """

    diagonal: Array
    pairs: tuple[tuple[Array, Array], ...] = ()

    def _times(self, vector: Array, free: Array) -> Array:
        """The two-loop recursion, with the pairs cut down to the free variables."""
        pairs = [(move * free, change * free) for move, change in self.pairs]
        usable = [(s, y, s @ y) for s, y in pairs if _is_convex(s, y)]
        result, shares = vector * free, []
        for move, change, inner in reversed(usable):
            shares.append(move @ result / inner)
            result -= shares[-1] * change
        result *= self.diagonal
        if usable:
            _, change, inner = usable[-1]
            result *= inner / (change @ (self.diagonal * change))
        for (move, change, inner), share in zip(usable, reversed(shares), strict=True):
            result += (share - change @ result / inner) * move
        return result

    def step(self, region: Region, u: Array, gradient: Array, cuts: Array | None = None) -> Array:
        along, free = region.tangent(u, gradient)
        direction = -self._times(along, free)
        # The part of the gradient that is normal to a face holds the step on it.
        direction += (along - gradient) * (np.abs(direction).max() / (np.abs(along).max() or 1.0))
        for share in 0.5 ** np.arange(_MEMORY):
            step = region.project(u + share * direction) - u
            if gradient @ step < 0 or not step.any():
                return step
        return region.project(u - self.diagonal.min() * gradient) - u

    def gain(self, gradients: Array) -> float:
        return float(np.sum(gradients**2 * self.diagonal)) / 2

    def stretched(self, factor: float) -> "Limited":
        return self if self.pairs else Limited(self.diagonal * factor)

    def updated(self, move: Array, change: Array) -> "Limited":
        change = np.where(move == 0, 0.0, change)
        if not _is_convex(move, change):
            return self
        inner = move @ change
        curvature = (change @ (self.diagonal * change)) / inner / self.diagonal
        pull = curvature * move
        curvature = curvature + change**2 / inner - pull**2 / (pull @ move)
        diagonal = 1 / np.maximum(curvature, ROUNDING * curvature.max())
        return Limited(diagonal, (*self.pairs[1 - _MEMORY :], (move, change)))


InverseHessian = Dense | Limited


def diagonal(curvatures: Array) -> InverseHessian:
    """A first guess, from the second derivative along each axis."""
    if curvatures.size > DENSE_UP_TO:
        return Limited(1 / curvatures)
    return Dense(np.diag(curvatures**-0.5), is_guess=True)
