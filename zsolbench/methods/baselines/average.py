"""The sample average as a baseline minimises it: it keeps the best point, and ends its stage."""

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.solved import Solved
from zsolbench.methods.task import Task
from zsolbench.sample_average.scaling import DIVERGED, Coordinates
from zsolbench.sample_average.start import defined_start

_INSIDE = 1e-9  # a point this near to the set, in widths, counts as in it
_KEPT = 1e-7  # a constraint holds up to this share of the largest size that it was seen to have


class StageOver(BaseException):
    """Ends the work on a batch. Not an `Exception`, so that no solver can swallow it."""


class Average:
    """The mean cost over a batch as a function of scaled variables u. It recommends its best point.

    Attributes:
        best, best_value: the best point of the set that was evaluated, and its value.
        constraints: the means of the constraints at the point last evaluated.
        constraint_sizes: the largest size that each has had.
        steepness: the change in value over a unit of u, as first seen. It makes penalties and
            tolerances independent of the cost's unit and offset.
    """

    def __init__(self, task: Task, coordinates: Coordinates, size: int, values: float) -> None:
        self.task, self.coordinates = task, coordinates
        self._solved = Solved(task, *task.batch(size))
        self._ends_at = task.spent + values * self._solved.cost
        self.best, self.best_value = np.zeros(coordinates.dim), np.inf
        self.steepness = 0.0
        self.constraints = self.constraint_sizes = np.zeros(task.constraint_count)
        self._best_violation = np.inf
        self._worst_value = -np.inf
        self._hurries_from, self._seconds_kept = np.inf, 0.0

    def hurry(self, values: float, seconds_left: float) -> None:
        """Also end the stage when only that time is left, once it has had that many values."""
        self._hurries_from = self.task.spent + values * self._solved.cost
        self._seconds_kept = seconds_left

    def begin_at(self, u: Array) -> None:
        """Evaluate u, and if the model is undefined there, other points until one has a cost."""
        space, rng = self.coordinates, self.task.rng

        def is_defined(x: Array) -> bool:
            return self.value(space.scaled(x)) < np.inf

        is_lost = self.value(u) == np.inf
        if is_lost and defined_start(is_defined, space.leader_set, space.point(u), rng) is None:
            raise StageOver

    def _solves_left(self) -> float:
        """Those of this stage. Raises `StageOver` if there are none."""
        is_late = self.task.seconds_left < self._seconds_kept
        if self.task.spent >= self._ends_at or (is_late and self.task.spent >= self._hurries_from):
            raise StageOver
        return min(self._ends_at, self.task.budget) - self.task.spent

    def _means(self, u: Array) -> Array:
        x = self.coordinates.point(u)
        if np.abs(u).max(initial=0) > DIVERGED:
            raise ModelError(LEADER_DIVERGED, x)
        self._solves_left()
        return self._solved.means(x[None])[0]

    def prefetch(self, us: Array) -> None:
        """Solve in one call the points that the solver will ask for, while the stage pays."""
        us = us[np.abs(us).max(axis=1) <= DIVERGED]
        xs = self._solved.affordable(self.coordinates.point(us), self._solves_left())
        for u, means in zip(us, self._solved.means(xs), strict=False):
            if np.isfinite(means).all():
                self._consider(u, float(means[0]), means[1:])

    def _consider(self, u: Array, value: float, constraints: Array) -> None:
        """Less violation makes a point better, and then less cost."""
        if not self.steepness and self.best_value < np.inf and (u != self.best).any():
            self.steepness = abs(value - self.best_value) / float(np.linalg.norm(u - self.best))
        self._worst_value = max(self._worst_value, value)
        self.constraint_sizes = np.maximum(self.constraint_sizes, np.abs(constraints))
        violation = float(constraints[constraints > _KEPT * self.constraint_sizes].sum())
        if (violation, value) >= (self._best_violation, self.best_value):
            return
        if np.abs(self.coordinates.project(u) - u).max(initial=0) <= _INSIDE:
            self.best, self.best_value, self._best_violation = u.copy(), value, violation
            self.task.recommend(self.task.leader_set.project(self.coordinates.point(u)))

    def value(self, u: Array) -> float:
        """The mean at u, which may lie outside the set; infinite where the model is undefined.

        It also sets `constraints`.
        """
        if not np.isfinite(u).all() or not np.isfinite(means := self._means(u)).all():
            self.constraints = np.ones(self.task.constraint_count)
            return np.inf
        self._consider(u, float(means[0]), means[1:])
        self.constraints = means[1:]
        return float(means[0])

    def penalised(self, u: Array) -> float:
        """For solvers that know no sets: the value at u's projection, plus a squared distance."""
        inside = self.coordinates.project(u)
        value = self.value(inside)
        return value + (self.steepness or 1.0) * float((u - inside) @ (u - inside))

    def finite(self, value: float) -> float:
        """For solvers that fit models: an undefined point is somewhat worse than all others."""
        return value if value < np.inf else self._worst_value + (self.steepness or 1.0)

    def gradient(self, u: Array) -> Array:
        """The mean's gradient with respect to u."""
        return self.coordinates.slope(self._solved.gradient(self.coordinates.point(u)))
