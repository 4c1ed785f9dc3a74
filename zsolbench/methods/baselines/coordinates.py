"""The scaled variables in which every rival works."""

from typing import Any

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.sets.kinds import Ball, Box, Intersection, Polyhedron, Set

_UNBOUNDED_WIDTH = 4  # times the start's size, so that a quarter of a width is that size
_NO_REAL_BOUND = 1e4  # a width of this many times the start's size stands for no bound
_FIXED_BELOW = 1e-12  # a width of this share of the start's size is rounding


class Coordinates:
    """u = (x - x0) / width over the variables that are not fixed, so that the set has unit size.

    A curved set can be projected on only in its own metric, so its variables share one width.

    Attributes:
        lower, upper: the bounds on u.
        A, b, A_eq, b_eq: the set's linear constraints on u, dense and with rows of unit length.
        is_explicit: whether the bounds and `scipy_constraints` are the whole set.
    """

    def __init__(self, leader_set: Set, x0: Array, polyhedral: bool) -> None:
        self._set, self._x0 = leader_set, x0
        self.is_explicit = polyhedral or isinstance(leader_set, Ball)
        self._x_lower, self._x_upper = leader_set.bounds
        widths, sizes = self._x_upper - self._x_lower, np.maximum(np.abs(x0), 1)
        self._free = np.flatnonzero(widths > _FIXED_BELOW * np.abs(x0))
        widths = np.where(widths > _NO_REAL_BOUND * sizes, _UNBOUNDED_WIDTH * sizes, widths)
        self._widths = widths[self._free]
        self.dim = self._free.size
        if not polyhedral and self.dim:
            self._widths = np.full(self.dim, np.median(self._widths))
        self.lower = np.minimum(self._scaled(self._x_lower), 0)
        self.upper = np.maximum(self._scaled(self._x_upper), 0)

        A, b, A_eq, b_eq = leader_set.linear_constraints()
        self.A, slack = self._scaled_rows(A.toarray(), b)
        self.A_eq, _ = self._scaled_rows(A_eq.toarray(), b_eq)
        # The start is in the set, whatever rounding says.
        self.b, self.b_eq = np.maximum(slack, 0), np.zeros(len(self.A_eq))
        self.is_box = polyhedral and not self.b.size and not self.b_eq.size
        self._polyhedron = self._scaled_set() if polyhedral and not self.is_box else None

    def _scaled(self, x: Array) -> Array:
        return (x - self._x0)[self._free] / self._widths

    def _scaled_rows(self, A: Array, b: Array) -> tuple[Array, Array]:
        rows, slack = A[:, self._free] * self._widths, b - A @ self._x0
        lengths = np.linalg.norm(rows, axis=1)
        kept = (lengths > 0) & np.isfinite(slack)
        return rows[kept] / lengths[kept, None], slack[kept] / lengths[kept]

    def _scaled_set(self) -> Set:
        parts: list[Set] = [Box(self.lower, self.upper)]
        if self.b.size:
            parts.append(Polyhedron(self.A, self.b))
        if self.b_eq.size:
            parts.append(Polyhedron(A_eq=self.A_eq, b_eq=self.b_eq))
        return Intersection(*parts)

    def _unscaled(self, u: Array) -> Array:
        x = self._x0.copy()
        x[self._free] += u * self._widths
        return x

    def point(self, u: Array) -> Array:
        """The x of u, kept within the bounds."""
        return np.minimum(np.maximum(self._unscaled(u), self._x_lower), self._x_upper)

    def slope(self, gradient: Array) -> Array:
        """A gradient with respect to x, as one with respect to u."""
        return gradient[self._free] * self._widths

    def project(self, u: Array) -> Array:
        """The nearest point of the set, in these coordinates."""
        if self.is_box:
            return np.minimum(np.maximum(u, self.lower), self.upper)
        if self._polyhedron is not None:
            return self._polyhedron.project(u)
        return self._scaled(self._set.project(self._unscaled(u)))

    def scipy_constraints(self) -> list[Any]:
        """The linear constraints, or the ball, as `scipy.optimize.minimize` takes them."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        if isinstance(self._set, Ball):  # its bounds touch it
            center = self._scaled(self._set.center)
            squared_radius = (self.upper[0] - center[0]) ** 2
            return [
                NonlinearConstraint(
                    lambda u: (u - center) @ (u - center),
                    -np.inf,
                    squared_radius,
                    lambda u: 2 * (u - center),
                )
            ]
        sides = ((self.A, -np.inf, self.b), (self.A_eq, self.b_eq, self.b_eq))
        return [LinearConstraint(A, low, high) for A, low, high in sides if len(A)]

    def random(self, rng: Generator, around: Array) -> Array:
        """A point anywhere in the set; along an unbounded axis, within reach of `around`."""
        reach = np.maximum(np.abs(around), 1.0)
        lower, upper = (
            np.maximum(self.lower, around - reach),
            np.minimum(self.upper, around + reach),
        )
        return self.project(rng.uniform(lower, upper))
