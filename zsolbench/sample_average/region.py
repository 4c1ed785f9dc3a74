"""The leader's set as a region with an interior: steps in it, and stencils that fit in it.

A step minimises g'd + |R^-1 d|^2 / 2 over the set, where R R' is an inverse Hessian. A stencil
probes along the columns of a given R. Near a face it moves inside a little, and takes the axes of
Dikin's ellipsoid there,

    |R^-1 d|^2 + sum over faces (a'd / slack)^2 <= 1,

which lies in the set. Both take `cuts`, further faces a'u <= b as rows (a, b).
"""

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.sample_average.differences import Stencil
from zsolbench.sample_average.scaling import Coordinates, widths
from zsolbench.scenarios.sobol import scrambled_sobol
from zsolbench.sets.kinds import Set
from zsolbench.sets.polyhedra import nearest_in, polyhedron_work, project_onto_polyhedron

DENSE_UP_TO = 150  # variables; beyond it, work of order n^3 costs more than it saves
_OVERHANG = 0.1  # scattered points come from a larger box, so that faces get their share
ON_FACE = 1e-11  # the rounding in a projection
_RESCALING = 100  # a width that has changed so much calls for new variables
_INSIDE = 1 - 1e-12  # keeps rounding from carrying a point over a face
_MAX_MARGIN = 0.1  # of a width, between a stencil's base and a face
_HULL_POINTS, _HULL_POINTS_PER_VARIABLE = 64, 8  # projected points that reveal a set's shape
_THIN, _FLAT = 1e-2, 1e-9  # a set this thin gets axes of its own, and one this flat loses an axis
_TANGENT_PLANES, _KEPT_FALL = 20, 0.8  # for a step on a curved face, and the share that is enough


class Region:
    """A box, or a large set that is reached only through its projection. It has u = 0 at `x`."""

    def __init__(self, leader_set: Set, x: Array, polyhedral: bool) -> None:
        self.scaling = scaling = Coordinates(leader_set, x, polyhedral)
        self.dim, self.lower, self.upper = scaling.dim, scaling.lower, scaling.upper
        self.A, self.b = np.empty((0, self.dim)), NOTHING
        self.is_dense = self.dim <= DENSE_UP_TO
        self.is_bounded = bool(np.isfinite(leader_set.bounds).all())
        self._widths = widths(leader_set, x)[scaling.free]
        self._offsets = np.abs(scaling.scaled(0 * x))

    def coordinates(self, x: Array) -> Array:
        """The u of a point or of each row."""
        return self.scaling.scaled(x)

    def points(self, u: Array) -> Array:
        """The x of a point or of each row."""
        return self.scaling.point(u)

    def slope(self, gradient: Array) -> Array:
        """A gradient by x, or each row, as one by u."""
        return self.scaling.slope(gradient)

    def project(self, u: Array) -> Array:
        """The nearest point of the set to a point or to each row."""
        return self.scaling.project(u)

    def magnitudes(self, u: Array) -> Array:
        """The numbers whose rounding limits how closely each coordinate can be set."""
        return np.abs(u) + self._offsets

    def suits(self, u: Array) -> bool:
        """Whether these variables are still well scaled at u, which loose bounds can undo."""
        ratios = widths(self.scaling.leader_set, self.points(u))[self.scaling.free] / self._widths
        return bool(((ratios < _RESCALING) & (ratios > 1 / _RESCALING)).all())

    def units(self, u: Array) -> Array:
        """A natural length for each variable: its width, or |x| where the set gives it none."""
        if not self.scaling.is_box:
            return np.maximum(np.abs(u), 1)
        sizes = np.abs(self.points(u))[self.scaling.free] / self.scaling.widths
        return np.where((self.upper - self.lower < 2) | (sizes == 0), 1.0, np.maximum(sizes, _FLAT))

    def is_on_face(self, u: Array) -> bool:
        return not self.scaling.is_box or bool(((u <= self.lower) | (u >= self.upper)).any())

    def _around(self, rng: Generator, count: int, is_local: bool) -> Array:
        """Scaled points within a width of the start, or for half of them within the bounds."""
        lower, upper = np.tile(self.scaling.lower, (count, 1)), self.scaling.upper
        is_near = is_local | np.isinf(upper - lower) | (np.arange(count)[:, None] < count / 2)
        lower = np.where(is_near, np.maximum(lower, -1), lower)
        upper = np.where(is_near, np.minimum(upper, 1), upper)
        cube = scrambled_sobol(rng, count, self.scaling.dim)
        return lower + (upper - lower) * (cube + _OVERHANG * (2 * cube - 1))

    def scatter(self, rng: Generator, count: int, is_local: bool = False) -> Array:
        """Quasi-random points all over the set."""
        return self.project(self._around(rng, count, is_local))

    def tangent(self, u: Array, gradient: Array) -> tuple[Array, Array]:
        """The part of the gradient that the set lets a step follow, and 1 for each free axis."""
        if self.scaling.is_box:
            free = np.where(gradient > 0, u - self.lower, self.upper - u) > ON_FACE
            return gradient * free, free.astype(float)
        length = np.sqrt(ON_FACE) / (np.abs(gradient).max() or 1.0)
        reached = self.project(u - length * gradient)
        slack = np.minimum(reached - self.lower, self.upper - reached)
        is_held = (slack <= ON_FACE) & (np.abs(reached - u) <= ON_FACE)
        return (u - reached) / length, (~is_held).astype(float)

    def faces(self, u: Array, cuts: Array | None = None) -> tuple[Array, Array]:
        """The normal of each flat face, and u's slack there. Only that of a cut can be negative."""
        axes = np.eye(self.dim)
        A = np.concatenate([self.A, axes, -axes])
        slack = np.maximum(np.concatenate([self.b - self.A @ u, self.upper - u, u - self.lower]), 0)
        A, slack = A[slack < np.inf], slack[slack < np.inf]
        if cuts is None:
            return A, slack
        return np.concatenate([A, cuts[:, :-1]]), np.append(slack, cuts[:, -1] - cuts[:, :-1] @ u)

    def _flat_step(self, u: Array, gradient: Array, root: Array, cuts: Array | None) -> Array:
        z, (A, slack) = -(gradient @ root), self.faces(u, cuts)
        if (A @ (root @ z) > slack).any():
            found = nearest_in(z, A @ root, slack)
            z = 0 * z if found is None else found
        return root @ z

    def step(self, u: Array, gradient: Array, root: Array, cuts: Array | None = None) -> Array:
        """The quasi-Newton step within the set and the cuts; zero if these leave no point."""
        return self.project(u + self._flat_step(u, gradient, root, cuts)) - u

    def stencil(self, u: Array, root: Array, cuts: Array | None = None) -> Stencil:
        """Moves that can be taken both ways, and are the columns of `root` if those fit."""
        (A, slack), both_ways = self.faces(u, cuts), np.full(self.dim, -1.0)
        if (np.linalg.norm(A @ root, axis=1) <= slack).all():
            return Stencil(u, root.T, both_ways)
        precision = np.linalg.inv(root)
        margins = np.minimum(0.5 / np.linalg.norm(precision @ A.T, axis=0), _MAX_MARGIN)
        margins = np.maximum(margins, 4 * np.finfo(float).eps * (np.abs(A) @ self.magnitudes(u)))
        while (shift := nearest_in(0 * u, A, slack - margins)) is None:
            if margins.max() < ON_FACE:  # the cuts leave no interior
                return self.stencil(u, root) if cuts is not None else Stencil(u, root.T, both_ways)
            margins = margins / 8
        slack = np.maximum(slack - A @ shift, margins)
        triangle = np.linalg.qr(np.vstack([precision, A / slack[:, None]]), mode="r")
        return Stencil(u + shift, np.linalg.inv(triangle).T, both_ways)


class _General(Region):
    """Any other set, with u = 0 at an interior point and axes that span its affine hull.

    Curved faces enter a step as the tangent planes that projections reveal.
    """

    def __init__(self, leader_set: Set, x: Array, rng: Generator) -> None:
        self._is_curved = leader_set.pieces.is_curved
        super().__init__(leader_set, x, not self._is_curved)
        scaling, (A, b, _) = self.scaling, self.scaling.rows

        # The mean of many projected points is inside the set, and their span is its affine hull.
        count = _HULL_POINTS + _HULL_POINTS_PER_VARIABLE * self.dim
        axes, cube = np.eye(self.dim), 2 * scrambled_sobol(rng, count, self.dim) - 1
        box = np.maximum(self.lower, -1), np.minimum(self.upper, 1)
        cloud = (box[0] + box[1] + (1 + _OVERHANG) * cube * (box[1] - box[0])) / 2
        cloud = scaling.project(np.concatenate([cloud, 4 * axes, -4 * axes]))
        self._centre, self._basis = cloud.mean(axis=0), axes
        _, spans, turn = np.linalg.svd(cloud - self._centre, full_matrices=False)
        b = b - A @ self._centre
        self.lower, self.upper = self.lower - self._centre, self.upper - self._centre
        if spans[-1] < _THIN * spans[0] or spans[0] < _FLAT:
            kept = spans > _FLAT * max(spans[0], 1.0)
            self._basis = basis = turn[kept].T * (spans[kept] / spans[0])
            A, b = np.concatenate([A @ basis, basis, -basis]), np.r_[b, self.upper, -self.lower]
            self.dim = basis.shape[1]
            self.lower, self.upper = np.full(self.dim, -np.inf), np.full(self.dim, np.inf)
        self._inverse, lengths = np.linalg.pinv(self._basis), np.linalg.norm(A, axis=1)
        needed = np.isfinite(b) & (b > ON_FACE) & (lengths > 0)  # the rest state the hull
        self.A, self.b = A[needed] / lengths[needed, None], b[needed] / lengths[needed]
        self._planes = np.empty((0, self.dim + 1))
        self._reach = self._inner_reach() if self._is_curved else NOTHING

    def _inner_reach(self) -> Array:
        """How far each axis can be followed both ways from the centre, within a factor of two."""
        reach = np.full(self.dim, 0.5)
        while reach.min(initial=1) > _FLAT:
            ends = np.vstack([np.diag(reach), -np.diag(reach)])
            is_outside = np.abs(self.project(ends) - ends).max(axis=1, initial=0) > ON_FACE / 100
            if not is_outside.any():
                break
            reach[is_outside.reshape(2, -1).any(axis=0)] /= 2
        return reach

    def _from_scaled(self, scaled: Array) -> Array:
        return (scaled - self._centre) @ self._inverse.T

    def _to_scaled(self, u: Array) -> Array:
        return self._centre + u @ self._basis.T

    def coordinates(self, x: Array) -> Array:
        return self._from_scaled(self.scaling.scaled(x))

    def points(self, u: Array) -> Array:
        return self.scaling.point(self._to_scaled(_INSIDE * u))

    def slope(self, gradient: Array) -> Array:
        return self.scaling.slope(gradient) @ self._basis

    def magnitudes(self, u: Array) -> Array:
        return np.abs(u) + np.abs(self._inverse) @ (self._offsets + np.abs(self._centre))

    def _around(self, rng: Generator, count: int, is_local: bool) -> Array:
        return self._from_scaled(super()._around(rng, count, is_local))

    def project(self, u: Array) -> Array:
        if self._is_curved:
            return self._from_scaled(self.scaling.project(self._to_scaled(u)))
        if u.ndim > 1:
            return np.array([self.project(row) for row in u]).reshape(u.shape)
        z = u.copy()
        project_onto_polyhedron(z, self.A, self.b, self.lower, self.upper, polyhedron_work(z.size))
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def stencil(self, u: Array, root: Array, cuts: Array | None = None) -> Stencil:
        """By convexity, a curved set holds the centre's own stencil, shrunk towards u."""
        if not self._is_curved:
            return super().stencil(u, root, cuts)
        both_ways, share = np.full(self.dim, -1.0), np.abs(root.T / self._reach).sum(axis=1).max()
        if share < 1 and np.allclose(self.project(u / (1 - share)), u / (1 - share), 0, ON_FACE):
            return Stencil(u, root.T, both_ways)
        lengths = 1 / np.linalg.norm(np.linalg.inv(root), axis=0)
        share = min(np.median(lengths / self._reach), 0.5)
        return Stencil((1 - share) * u, np.diag(share * self._reach), both_ways)

    def step(self, u: Array, gradient: Array, root: Array, cuts: Array | None = None) -> Array:
        if not self._is_curved:
            return super().step(u, gradient, root, cuts)
        most = _TANGENT_PLANES * (1 + self.dim // 2)
        for _ in range(most):
            planes = self._planes if cuts is None else np.concatenate([self._planes, cuts])
            wanted = self._flat_step(u, gradient, root, planes)
            scaled = self.scaling.project(outside := self._to_scaled(u + wanted))
            reached, normal = self._from_scaled(scaled), (outside - scaled) @ self._basis
            if (miss := np.linalg.norm(normal)) < 10 * ON_FACE:
                break
            plane = np.append(normal, normal @ reached) / miss
            self._planes = np.vstack([self._planes[-most // 2 :], plane])
            keeps_fall = gradient @ (reached - u) <= _KEPT_FALL * (gradient @ wanted)
            if keeps_fall and miss < np.linalg.norm(wanted):
                break
        return reached - u


def region_around(leader_set: Set, x: Array, rng: Generator) -> Region:
    """The set in variables that are scaled for the neighbourhood of x."""
    is_box = leader_set.pieces.is_box
    region = Region(leader_set, x, polyhedral=is_box)
    return _General(leader_set, x, rng) if not is_box and 0 < region.dim <= DENSE_UP_TO else region
