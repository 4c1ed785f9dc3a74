"""The sizes of the leader's variables, and the scaled variables in which every method works."""

import functools
from typing import Any

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.sample_average.differences import Projection
from zsolbench.sets.kinds import Ball, Box, Intersection, Polyhedron, Set

DIVERGED = 1e13  # widths from the start, at which the cost counts as unbounded below
_UNBOUNDED_WIDTH = 4  # times the size of x, so that a quarter of a width is that size
_LOOSE_BOUND = 1e4  # a width of this many times the size of x stands for no bound
_FIXED_BELOW = 1e-12  # a width of this share of |x| is rounding


def sizes(leader_set: Set, x: Array, least: float = 1e-6) -> Array:
    """|x|, kept within the set's width. Zero has no size, so `least` of a unit stands in for it."""
    lower, upper = leader_set.bounds
    width = np.where(upper > lower, upper - lower, np.inf)  # a fixed variable needs a size too
    return np.clip(np.abs(x), least * np.minimum(width, 1), width)


def widths(leader_set: Set, x: Array) -> Array:
    """The set's width along each axis, or a few times max(|x|, 1) where its bounds are loose."""
    lower, upper = leader_set.bounds
    size = np.maximum(np.abs(x), 1)
    return np.where(upper - lower > _LOOSE_BOUND * size, _UNBOUNDED_WIDTH * size, upper - lower)


def projection(leader_set: Set) -> Projection:
    """The projection of many points, one a row."""
    if leader_set.pieces.is_box:
        lower, upper = leader_set.bounds
        return lambda xs: np.minimum(np.maximum(xs, lower), upper)
    return lambda xs: np.array([leader_set.project(x) for x in xs])


class Coordinates:
    """u = (x - x0) / width over the variables that are not fixed, so that the set has unit size.

    Unless it is `polyhedral`, a set is projected on in its own metric, so its variables share one
    width.

    Attributes:
        widths: of the variables that are not fixed.
        lower, upper: the bounds on u.
        is_explicit: whether the bounds and `scipy_constraints` are the whole set.
    """

    def __init__(self, leader_set: Set, x0: Array, polyhedral: bool) -> None:
        self.leader_set, self._x0, self._polyhedral = leader_set, x0, polyhedral
        self.is_explicit = polyhedral or isinstance(leader_set, Ball)
        self.is_box = leader_set.pieces.is_box
        self._x_lower, self._x_upper = leader_set.bounds
        self.free = np.flatnonzero(self._x_upper - self._x_lower > _FIXED_BELOW * np.abs(x0))
        self.widths, self.dim = widths(leader_set, x0)[self.free], self.free.size
        if not polyhedral and self.dim:
            self.widths = np.full(self.dim, np.median(self.widths))
        self.lower = np.minimum(self.scaled(self._x_lower), 0)
        self.upper = np.maximum(self.scaled(self._x_upper), 0)

    def scaled(self, x: Array) -> Array:
        """The u of a point, or of each row."""
        return (x - self._x0)[..., self.free] / self.widths

    def unscaled(self, u: Array) -> Array:
        """The x of a point or of each row, which may lie outside the bounds."""
        if self.dim == self._x0.size:
            return self._x0 + u * self.widths
        x = np.tile(self._x0, (*u.shape[:-1], 1))
        x[..., self.free] += u * self.widths
        return x

    def point(self, u: Array) -> Array:
        """The x of a point or of each row, kept within the bounds."""
        return np.minimum(np.maximum(self.unscaled(u), self._x_lower), self._x_upper)

    def slope(self, gradient: Array) -> Array:
        """A gradient with respect to x, or each row, as one with respect to u."""
        return gradient[..., self.free] * self.widths

    def _scaled_rows(self, A: Array, b: Array) -> tuple[Array, Array]:
        rows, slack = A[:, self.free] * self.widths, b - A @ self._x0
        lengths = np.linalg.norm(rows, axis=1)
        kept = (lengths > 0) & np.isfinite(slack)
        return rows[kept] / lengths[kept, None], slack[kept] / lengths[kept]

    @functools.cached_property
    def rows(self) -> tuple[Array, Array, Array]:
        """A, b and A_eq of the set's constraints A u <= b and A_eq u = 0, with rows of length 1."""
        A, b, A_eq, b_eq = self.leader_set.linear_constraints()
        A, slack = self._scaled_rows(A.toarray(), b)
        # The start is in the set, whatever rounding says.
        return A, np.maximum(slack, 0), self._scaled_rows(A_eq.toarray(), b_eq)[0]

    @functools.cached_property
    def _polyhedron(self) -> Set:
        A, b, A_eq = self.rows
        parts: list[Set] = [Box(self.lower, self.upper)]
        if len(A):
            parts.append(Polyhedron(A, b))
        if len(A_eq):
            parts.append(Polyhedron(A_eq=A_eq, b_eq=np.zeros(len(A_eq))))
        return Intersection(*parts)

    def project(self, u: Array) -> Array:
        """The nearest point of the set to a point or to each row, in these coordinates."""
        if self.is_box or not self.dim:
            return np.minimum(np.maximum(u, self.lower), self.upper)
        if u.ndim > 1:
            return np.array([self.project(row) for row in u])
        if self._polyhedral:
            return self._polyhedron.project(u)
        return self.scaled(self.leader_set.project(self.unscaled(u)))

    def scipy_constraints(self) -> list[Any]:
        """The linear constraints, or the ball, as `scipy.optimize.minimize` takes them."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        if isinstance(self.leader_set, Ball):  # its bounds touch it
            center = self.scaled(self.leader_set.center)
            squared_radius = (self.upper[0] - center[0]) ** 2
            return [
                NonlinearConstraint(
                    lambda u: (u - center) @ (u - center),
                    -np.inf,
                    squared_radius,
                    lambda u: 2 * (u - center),
                )
            ]
        A, b, A_eq = self.rows
        sides = ((A, -np.inf, b), (A_eq, 0.0, 0.0))
        return [LinearConstraint(rows, low, high) for rows, low, high in sides if len(rows)]

    def random(self, rng: Generator, around: Array) -> Array:
        """A point anywhere in the set; along an unbounded axis, within reach of `around`."""
        reach = np.maximum(np.abs(around), 1.0)
        lower, upper = (
            np.maximum(self.lower, around - reach),
            np.minimum(self.upper, around + reach),
        )
        return self.project(rng.uniform(lower, upper))
