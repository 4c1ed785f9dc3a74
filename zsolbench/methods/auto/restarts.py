"""Multistart: proposals for further local searches, while they pay.

The first proposals are quasi-random points that beat their nearest neighbours (Törn and Viitanen,
1992), and first of all those that show the cost not to be convex. If no second minimum appears, the
restarts end soon. If one does, they alternate with hops from the best point, edges of plateaus,
means of the best minima and minima of the smoothed cost, until many in a row bring nothing.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto import smoothing
from zsolbench.methods.auto.objective import Objective, Point
from zsolbench.sample_average.batches import search_batch
from zsolbench.scenarios.sobol import power_of_two

_FEW = 4  # variables, up to which the whole set is searched whatever the first search cost
_SCATTER_PER_VARIABLE, _MAX_SCATTER = 128, 512
_SCREENING = 4  # scenarios, on which scattered points are compared with their neighbours
_SURVEY_WORK = 0.2  # of the first search's; with many variables, no later restart begins
_SAME_PLACE = 0.02  # of a width
_DISTINCT = 1e-5  # minima that differ by less, relative to the size of the cost, count as one
_ROUNDING = 1e-9  # of the cost's range over the set, where its size near the answer is zero
_IDLE_PER_VARIABLE = 12  # restarts in a row without a record, given several minima
_EDGES_OF = 3  # best values, at whose minima the edges of plateaus are sought
_RUNGS = 0.75 ** np.arange(1, 25)  # shares of a variable that are left, on the way to such an edge
_IDLE_IF_PLAIN = 4  # restarts, while `_is_plain` holds
_SMOOTHED_EVERY, _SMOOTHED_SHARE = 6, 0.75  # turns, and the most work that such starts may take
_IDLE_EFFORT = 5e6  # or this many follower variables solved for, which cuts costly models short


def _distance(one: Array, other: Array) -> float:
    return float(np.abs(one - other).max(initial=0))


def _towards_zero(rng: Generator, size: tuple[int, ...]) -> Array:
    """Shares of the way to zero that shrink a point by up to three orders of magnitude."""
    return 1 - 10 ** rng.uniform(-3, 0, size)


class Multistart:
    """The local minima of one sample average. `first_points` is the work of the first search."""

    def __init__(
        self, objective: Objective, first: Point, home: Array, first_points: float
    ) -> None:
        self.objective, self.minima, self.home = objective, [first], home
        self._first, self.first_points, self.is_multimodal = first, first_points, False
        self._zero = objective.region.project(
            objective.region.coordinates(0 * objective.region.points(home))
        )
        self._rounding = 0.0  # of values, where the best is near zero
        self._idle, self._record_at, self._returns = 0, objective.average.evaluations, 0
        self._edged: list[float] = []  # the values of the minima whose edges have been sought

    @property
    def best(self) -> Point:
        return self.minima[0]

    @property
    def _margin(self) -> float:
        """The least difference between two minima."""
        best = self.best
        scale = best.resolution.scale(best.value)
        sampled = 0.0 if self.objective.average.batch.exact else self.objective.negligible
        errors = 10 * best.resolution.noise, best.sampling_gap, sampled, self._rounding
        return max(_DISTINCT * scale, *errors)

    @property
    def _is_plain(self) -> bool:
        """Whether a search that may end early has met no other minimum but worse plateaus."""
        if self.objective.average.batch.exact or not self.objective.negligible:
            return False
        return self._first.value <= self.best.value + self._margin and not any(
            other.is_settled and not other.is_flat and other.value > self.best.value + self._margin
            for other in self.minima
        )

    def _ranks(self, us: Array) -> Array:
        return self.objective.lagrangian.ranks(self.objective.average.means(us))

    def is_known(self, start: Array, point: Point) -> bool:
        """Whether a search from `start` is heading for a minimum that has been found."""
        near = _SAME_PLACE**2
        if not self.is_multimodal:
            near = max(_SAME_PLACE, _distance(start, self.best.u) / 5)
        return any(
            other.value <= point.value and _distance(other.u, point.u) < near
            for other in self.minima
        )

    def add(self, point: Point, start: Point) -> None:
        """Take the end of a search. A second minimum is one that no convex cost would have."""
        best, margin = self.best, self._margin
        self._idle += 1
        if point.value == np.inf:
            return
        # A start on the best point's own plateau shows nothing by staying there.
        is_far = _distance(start.u, best.u) > 10 * _SAME_PLACE and start.value > best.value + margin
        self._returns += is_far and abs(point.value - best.value) <= margin
        if self.is_known(start.u, point):
            return
        if point.value < best.value - margin:
            self._idle, self._record_at, self._returns = 0, self.objective.average.evaluations, 0
        better, worse = sorted([point, best], key=lambda minimum: minimum.value)
        lag, shares = worse.value - better.value, np.array([0.05, 0.3])
        if not self.is_multimodal and lag > margin and _distance(better.u, worse.u) > _SAME_PLACE:
            between = self._ranks(worse.u + shares[:, None] * (better.u - worse.u))
            self.is_multimodal = bool((between > worse.value - shares * lag / 2).any())
        self.minima = sorted([*self.minima, point], key=lambda minimum: minimum.value)

    def _scattered(self, count: int, is_thorough: bool = False) -> list[Array]:
        """Starts from that many points. A quarter are drawn towards zero, where plateaus end.

        A hill among them shows a second minimum. If `is_thorough`, any lack of convexity counts.
        """
        objective, region, best = self.objective, self.objective.region, self.best
        us = region.scatter(objective.rng, count)
        last = us[-count // 4 :]  # the rest still cover the set, as any run of Sobol points does
        shares = _towards_zero(objective.rng, last.shape)
        shares[::2] = shares[::2, :1]  # half of them in all variables alike
        last[:] = region.project(last + shares * (self._zero - last))
        us = np.unique(us, axis=0)
        places = np.vstack([us, [minimum.u for minimum in self.minima]])
        batch = objective.average.batch
        is_screened = len(batch.rows) > _SCREENING and not batch.exact
        is_screened &= not (objective.average.tails or objective.has_constraints)
        if is_screened:
            few = search_batch(objective.implicit.model.scenarios, objective.rng, _SCREENING)
            values = objective.lagrangian.ranks(objective.average.on(few).means(places))
        else:
            values = np.append(self._ranks(us), [minimum.value for minimum in self.minima])
        squares = (places**2).sum(axis=1)
        distances = squares[: len(us), None] + squares - 2 * us @ places.T
        neighbours = np.argsort(distances, axis=1)[:, 1 : 2 + min(region.dim, 6)]
        if (values < np.inf).any():
            self._rounding = _ROUNDING * np.median(values[values < np.inf] - values.min())
        values, around = values[: len(us)], values[neighbours].min(axis=1)
        chosen = np.lexsort((values, values >= around))[: max((values < around).sum(), 2)]
        if is_screened:
            values[chosen] = self._ranks(us[chosen])
        chosen = chosen[values[chosen] < np.inf]
        if not self.is_multimodal and chosen.size:  # a convex cost lies below its chords
            middles = self._ranks((us[chosen] + best.u) / 2)
            ends = values[chosen]
            is_convex = (middles <= (ends + best.value) / 2 + self._margin) & (ends > best.value)
            has_hill = (middles > np.maximum(ends, best.value) + self._margin).any()
            self.is_multimodal = bool(has_hill or (is_thorough and not is_convex.all()))
            chosen = chosen[np.argsort(is_convex, kind="stable")]
        return list(us[chosen])

    def _hop(self) -> Array:
        """A jump from the best point, of any length and along any number of axes.

        Where there are plateaus, every other jump leads towards zero, near which they often end.
        """
        rng, size = self.objective.rng, self.best.u.size
        axes = rng.permutation(size) < np.ceil(size ** rng.random())
        move = 10 ** rng.uniform(-2, 0) * rng.standard_normal(size) * axes
        if any(minimum.is_flat for minimum in self.minima) and rng.random() < 0.5:
            move = _towards_zero(rng, size=(1,)) * (self._zero - self.best.u) * axes
        return self.objective.region.project(self.best.u + move)

    def _mean(self) -> Array:
        """Minima that lie in one funnel surround its bottom."""
        count = self.objective.rng.integers(2, len(self.minima) + 1)
        return np.mean([minimum.u for minimum in self.minima[:count]], axis=0)

    def _past_edge(self, u: Array, value: float, way: Array) -> Iterator[Array]:
        """The first point on the way whose value is another, if the way begins on a plateau."""
        for rung, left in enumerate(_RUNGS if way.any() else ()):
            point = self.objective.region.project(u + (1 - left) * way)
            if abs(self._ranks(point[None])[0] - value) > self._margin:
                yield from [point] if rung else []
                return

    def _edge(self) -> Iterator[Array]:
        """For the next good minimum on a plateau, the points just past its edges towards zero.

        A variable that has no effect hides the descents that begin where it gains one.
        """
        values, margin = np.array([minimum.value for minimum in self.minima]), self._margin
        for index in np.flatnonzero(np.diff(values, prepend=-np.inf) > margin)[:_EDGES_OF]:
            u, value, is_flat = self.minima[index].u, values[index], self.minima[index].is_flat
            if not is_flat or any(abs(value - other) <= margin for other in self._edged):
                continue
            self._edged.append(value)
            for axis in self.objective.rng.permutation(u.size)[:_FEW]:
                way = (self._zero - u) * (np.arange(u.size) == axis)
                yield from self._past_edge(u, value, way)
            return

    def proposals(self, survey_points: float, points: float, is_asked: bool) -> Iterator[Array]:
        """Starts, until they stop paying. With `is_asked`, they go on as long as they are taken.

        Args:
            survey_points: the most work while only one minimum is known.
            points: the most work in all.
        """
        objective, size = self.objective, self.best.u.size
        average, model = objective.average, objective.implicit.model
        if not objective.region.is_dense and not is_asked:
            # A first search sends a few of many variables onto plateaus before the rest settle.
            if objective.by_adjoint and average.batch.exact:
                yield (self.home + self.best.u) / 2
            return
        began, is_few = average.evaluations, size <= _FEW
        count = _SCATTER_PER_VARIABLE * size if is_few else min(8 + 2 * size, 32)
        is_thorough = is_few and survey_points > 2 * count
        starts = self._scattered(power_of_two(max(min(count, survey_points / 2), 4)), is_thorough)
        for turn, start in enumerate(starts[: 2 + 2 * size]):
            spent = average.evaluations - began
            is_paid = is_few or is_asked or not turn or spent < _SURVEY_WORK * self.first_points
            if self.is_multimodal or spent > survey_points or not is_paid:
                break
            yield start
            starts = starts[1:]
        effort = objective.implicit.cost(len(average.batch.rows)) * (model.followers + size)
        idle_points = min(max(_IDLE_EFFORT / effort, 3 * self.first_points), points)
        count = power_of_two(
            max(min(_MAX_SCATTER, _SCATTER_PER_VARIABLE * size, idle_points / 8), 4)
        )
        can_smooth = (
            _FEW < size <= smoothing.MAX_VARIABLES and objective.options.without != "smoothing"
        )
        can_smooth &= smoothing.points_needed(size) < min(idle_points, points) / 2
        smoothed = 0
        for turn in itertools.count() if self.is_multimodal or is_asked else ():
            is_idle = self._idle > _IDLE_PER_VARIABLE * (2 + min(size, 20))
            is_idle |= average.evaluations - self._record_at > idle_points
            is_idle |= self._returns >= max(_IDLE_PER_VARIABLE, self._idle / 3)
            if is_idle or average.evaluations - began > points:
                return
            if self._is_plain and not is_asked:
                if turn >= _IDLE_IF_PLAIN or not starts:
                    return
                yield starts.pop(0)
                continue
            if turn % 6 == 3:
                yield from self._edge()
            before = average.evaluations
            is_due = turn % _SMOOTHED_EVERY == 4 and smoothed < _SMOOTHED_SHARE * before
            if can_smooth and is_due:
                start = smoothing.smoothed_start(objective)
                smoothed += average.evaluations - before
                yield start
            elif turn % 6 == 5 and len(self.minima) > 1:
                yield self._mean()
            elif turn % 2 or not (starts := starts or self._scattered(count)):
                yield self._hop()
            else:
                yield starts.pop(0)

    def distinct(self, most: int) -> list[Point]:
        """The best minima, no two in one place."""
        kept = self.minima[:1]
        for point in self.minima[1:] if self.is_multimodal else ():
            if point.is_settled and all(_distance(point.u, one.u) > _SAME_PLACE for one in kept):
                kept.append(point)
        return kept[:most]
