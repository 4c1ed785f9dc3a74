"""The test that an answer must pass to be called converged. It shares no state with the search.

It looks for a feasible point that costs less than x by more than the noise in the values, and by
more than the tolerance times the size of the cost near x:

1. Both ways along each axis, at distances that fall by tens from the set's width until the cost
   no longer changes.
2. All along a line on which the cost was level, since a plateau may end in a dip.
3. Against the shortest of the gradients near x, which leads along kinks and valleys.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import Implicit
from zsolbench.methods.search import Verdict
from zsolbench.sample_average.average import average_of
from zsolbench.sample_average.batches import search_batch
from zsolbench.sample_average.importance import ROUNDS, TailSampler
from zsolbench.sample_average.noise import LEAST_NOISE, ROUNDING, line_ends, resolution
from zsolbench.sample_average.scaling import projection, sizes, widths
from zsolbench.scenarios.base import Batch
from zsolbench.sets.kinds import Box, Intersection
from zsolbench.solving.stationarity import by_adjoints, by_differences, shortest_gradient

_NOISE_MARGIN = 3  # a smaller gain, in units of the noise, may be luck
_NEAR = 1e-3  # of the size of x
_MAX_AXIS_NUMBERS = 2**20
_PLATEAU_RUNGS = 9  # tens by which an unbounded plateau is followed outwards
_WIDENINGS = (100, 1)  # of the ball of gradients; the wider sees the kinks that a step would meet
_SCENARIOS = 256  # to look with; a better point is then confirmed on a batch of the search's size
_COARSE_SCENARIOS = (4, 32)  # for the axes and for the gradients, if small gains are negligible
_STANDARD_ERRORS = 3  # by which a point must gain on so few, to be worth confirming
_TAIL_SCENARIOS = 1024
_SMOOTH_GRADIENTS = 4  # a kink needs as many for each variable

_Probes = Iterator[tuple[Array, Array]]  # points, and their mean outputs


class _Effort(NamedTuple):
    """How closely the test looks. Distances are shares of the size of x."""

    axes: int  # beyond these, a random choice is probed
    near: float  # the distance that the probes must reach
    nearest: float  # and that at which they end, although the cost still changes
    gradients: int


_FINE, _COARSE = _Effort(32, _NEAR, 1e-9, 100), _Effort(12, 0.03, 0.03, 2)


class _Neighbourhood:
    """The probes around x on one batch, and what those along the axes show."""

    def __init__(
        self,
        implicit: Implicit,
        x: Array,
        batch: Batch,
        tolerance: float,
        negligible: float,
        rng: Generator,
    ) -> None:
        self.implicit, self.x, self.rng = implicit, x, rng
        self.effort = _COARSE if negligible else _FINE
        self.leader_set = leader_set = implicit.model.leader_set
        self.project, self.sizes = projection(leader_set), sizes(leader_set, x)
        self.average = average_of(implicit, batch)
        self.here = self.average.mean(x)
        value, ends = self.here[0], line_ends(leader_set, x, rng)
        found = resolution(lambda xs: self.average.means(xs)[:, 0], x, value, ends, tolerance / 10)
        self.noise = _NOISE_MARGIN * max(found.noise, ROUNDING * abs(value), LEAST_NOISE)
        self.least_gain = max(self.noise, tolerance * found.scale(value), negligible)
        self.reach = np.subtract(*leader_set.bounds[::-1])
        self.reach = np.where(self.reach < np.inf, self.reach, widths(leader_set, x))
        self.radii = np.full(x.size, np.nan)  # over which each axis changes the cost a little
        self.blocked = np.zeros((2, x.size), bool)  # up and down, by a jump or an undefined cost
        self.is_active, self.has_kink, self.failed_solves = self.here[1:] >= 0, False, 0

    def _probe(self, points: Array) -> tuple[Array, Array]:
        """A point that the projection takes back to x is not paid for."""
        points, means = self.project(points), np.tile(self.here, (len(points), 1))
        if (moved := (points != self.x).any(axis=1)).any():
            means[moved] = self.average.means(points[moved])
        return points, means

    def _along_axis(self, axis: int) -> _Probes:
        way, size = np.outer([1, -1], np.arange(self.x.size) == axis), self.sizes[axis]
        distance, rises, plateau = self.reach[axis], np.full(2, np.nan), 0.0
        small = max(10 * self.least_gain, 100 * self.noise)
        while True:
            failed, longer = self.implicit.work.failed_solves, rises
            yield (found := self._probe(self.x + distance * way))
            moved = np.abs(found[0] - self.x).max(axis=1) > distance / 100
            rises = np.nan_to_num(np.abs(found[1][:, 0] - self.here[0]), nan=np.inf)
            least = rises[moved].min(initial=np.inf)
            if least <= self.noise and distance > 10 * _NEAR * size:
                plateau = plateau or min(10 * distance, self.reach[axis])
            if np.isnan(self.radii[axis]) and least <= small and distance <= size:
                self.radii[axis] = distance
                self.has_kink |= bool(moved.all() and self.noise < least > longer.min() / 30)
            if distance <= self.effort.near * size:
                self.failed_solves += self.implicit.work.failed_solves - failed
                self.is_active |= (found[1][:, 1:] > 0).any(axis=0)
                if rises.max() <= self.least_gain or distance <= self.effort.nearest * size:
                    break
            distance /= 10
        self.blocked[:, axis] = (rises > self.least_gain) & (rises >= longer / 2)
        if plateau:
            yield from self._across_plateau(way[0], plateau)

    def _across_plateau(self, axis: Array, distance: float) -> _Probes:
        for _ in range(_PLATEAU_RUNGS):
            points, means = self._probe(self.x + np.outer([1, -1], distance * axis))
            is_level = np.abs(means[:, 0] - self.here[0]) <= self.noise
            if not (is_level & (np.abs((points - self.x) @ axis) > distance / 2)).any():
                break
            distance *= 10
        shares = np.arange(1, 17)[:, None] / 16
        yield self._probe(self.x + np.vstack([shares * (end - self.x) for end in points]))
        # Plateaus often end near zero, in one variable or only in all of them together.
        shares = 1 - 3.0 ** -np.arange(1, 15)[:, None]
        yield self._probe(self.x - np.vstack([shares * axis, shares * np.ones(axis.size)]) * self.x)

    def _against_gradient(self, adjoints: bool, widening: float) -> _Probes:
        if widening > 1 and not self.has_kink:
            return
        x, inside = self.x, self.leader_set
        shares = self.radii / self.sizes
        usual = np.median(shares[shares > 0]) if (shares > 0).any() else _NEAR**2
        radii = widening * np.where(shares > 0, self.radii, usual * self.sizes)
        if self.blocked.any():
            lower, upper = np.where(self.blocked[::-1], x, [[-np.inf], [np.inf]])
            inside = Intersection(inside, Box(lower, upper))
        outputs = [0, *(1 + np.flatnonzero(self.is_active)).tolist()]
        share = min(max(10 * self.noise / self.least_gain / widening, 1e-3), 0.03)
        jacobian = by_differences(self.average, inside, share * radii, outputs)
        if adjoints:
            jacobian = by_adjoints(self.implicit, self.average, outputs)
        most = _SMOOTH_GRADIENTS * (x.size if self.has_kink else 1)
        most = min(most, self.effort.gradients, max(_MAX_AXIS_NUMBERS // x.size, 2))
        way = -radii * shortest_gradient(jacobian, inside, x, radii, most, by_angle=True)
        if not np.abs(way).max() > 0:
            return
        way /= np.abs(way / radii).max()
        longest = np.log(np.min(self.reach[way != 0] / np.abs(way[way != 0]))) / np.log(4)
        yield self._probe(
            projection(inside)(x + 4.0 ** np.arange(-1, max(longest, 0))[:, None] * way)
        )

    def _best_of(self, probes: _Probes) -> Iterator[Array]:
        """The best of each set of probes, if it is feasible and gains enough."""
        for points, means in probes:
            gains = _gains(self.here, means)
            if gains.max() > self.least_gain:
                yield points[gains.argmax()]

    def _is_significant(self, point: Array) -> bool:
        gains = (self.average.at(self.x) - self.average.at(point))[:, 0]
        weights = self.average.weights
        error = np.sqrt(weights**2 @ (gains - weights @ gains) ** 2)
        return bool(weights @ gains > _STANDARD_ERRORS * error)

    def better_points(self, adjoints: bool, batch: Batch) -> Iterator[Array]:
        """Those that the probes find. The gradients are taken on `batch`."""
        axes = self.rng.permutation(np.flatnonzero(self.reach > 0))
        is_small = batch is not self.average.batch
        for axis in axes[: min(self.effort.axes, max(_MAX_AXIS_NUMBERS // self.x.size, 1))]:
            found = self._best_of(self._along_axis(axis))
            yield from filter(self._is_significant, found) if is_small else found
        if is_small:
            self.average = self.average.on(batch)
            self.here = self.average.mean(self.x)
        for widening in _WIDENINGS:
            yield from self._best_of(self._against_gradient(adjoints, widening))


def _gains(here: Array, means: Array) -> Array:
    """The fall in cost at each point that is defined, and no less feasible."""
    is_allowed = (means[:, 1:] <= np.maximum(here[1:], 0)).all(axis=1) & ~np.isnan(means[:, 0])
    return np.where(is_allowed, here[0] - means[:, 0], -np.inf)


def examine(
    implicit: Implicit,
    x: Array,
    batch: Batch,
    tolerance: float,
    negligible: float,
    adjoints: bool,
    rng: Generator,
) -> Verdict:
    """Look for a better point than x. The work is charged to `implicit`.

    Args:
        batch: the scenarios, if it is exact. Otherwise only its size counts, and others are drawn.
        tolerance: the least gain that counts, as a share of the size of the cost near x.
        negligible: a gain that does not count either. Unless it is 0, fewer scenarios suffice.
        adjoints: whether gradients may come from the adjoint.
    """
    few = small = large = batch
    scenarios, size = implicit.model.scenarios, len(batch.rows)
    if implicit.model.tails and not batch.exact:  # a small plain batch would show no tail
        sampler = TailSampler(implicit, rng)
        sampler.aim(x, size / ROUNDS)
        few = small = sampler.batch(min(size, _TAIL_SCENARIOS))
        large = sampler.batch(size)
    elif not batch.exact:
        counts = _COARSE_SCENARIOS if negligible else (_SCENARIOS, _SCENARIOS)
        few, small, large = (search_batch(scenarios, rng, min(size, n)) for n in (*counts, size))
        few = few if negligible and not implicit.model.constraint_count else small
    around = _Neighbourhood(implicit, x, few, tolerance, negligible, rng)
    judge = around.average if small is large else average_of(implicit, large)
    for point in around.better_points(adjoints, small):
        if small is large or _gains(judge.mean(x), judge.means(point[None]))[0] > around.least_gain:
            return Verdict(point)
    return Verdict(None, around.failed_solves)
