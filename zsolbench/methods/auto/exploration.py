"""Restarts, for problems with several local minima."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from zsolbench.methods.auto.descent import Candidate, Descent
from zsolbench.model.jit import Array

_SAME_PLACE = 1e-3


class Exploration:
    """Collects the local minima of one sample average, the best first."""

    def __init__(self, descent: Descent, rng: Generator, start: Array, tolerance: float) -> None:
        self.descent, self.rng, self.tolerance = descent, rng, tolerance
        self.objective, self.domain = descent.objective, descent.objective.domain
        self.minima = [Candidate(start, self.objective(start))]

    @property
    def best(self) -> Candidate:
        return min(self.minima, key=lambda candidate: candidate.value)

    def scale(self, value: float) -> float:
        """The size of the objective: its value, unless that is mostly an offset or near zero."""
        steepest = self.descent.steepest
        return max(min(abs(value), steepest), 1e-9 * steepest)

    def descend(self, candidate: Candidate) -> None:
        others = [other for other in self.minima if other is not candidate]
        record = min((other.value for other in others), default=np.inf)
        places = np.array([other.u for other in others]).reshape(-1, self.domain.dim)
        values = np.array([other.value for other in others])

        def enough(current: Candidate) -> float:
            """A search that trails far behind, or nears a known minimum, ends early."""
            if others:
                near = np.abs(places - current.u).max(axis=1) < 0.1 * _SAME_PLACE
                if current.root is not None and (near & (values <= current.value)).any():
                    return np.inf
            return max(self.tolerance * self.scale(current.value), 1e-3 * (current.value - record))

        if np.isfinite(candidate.value):
            self.descent.run(candidate, enough, limit=100 + 30 * self.domain.dim)

    def _scattered_starts(self, count: int) -> Iterator[Candidate]:
        """Points of an even design, first those that beat their nearest neighbours."""
        while True:
            us = np.unique(self.domain.spread(self.rng, count), axis=0)
            values = self.objective.many(us)
            squares = (us**2).sum(axis=1)
            distances = squares[:, None] + squares - 2 * us @ us.T
            neighbours = np.argsort(distances, axis=1)[:, 1 : 2 + min(self.domain.dim, 6)]
            beaten = (values[neighbours] < values[:, None]).any(axis=1)
            for index in np.lexsort((values, beaten))[: max(np.count_nonzero(~beaten), 4)]:
                yield Candidate(us[index], float(values[index]))

    def _hop(self) -> Candidate:
        """A jump from the best point, of any length and along any number of axes."""
        dim = self.domain.dim
        axes = self.rng.permutation(dim) < np.ceil(dim ** self.rng.random())
        jump = 10 ** self.rng.uniform(-2, 0) * self.rng.standard_normal(dim) * axes
        u = self.domain.nearest(self.best.u + jump)
        return Candidate(u, self.objective(u))

    def restart(self, points_left: float, most: int | None) -> None:
        """Alternate far starts and hops until many in a row bring nothing."""
        dim = self.domain.dim
        count = int(np.clip(points_left / 8, 4, min(64 * 2 ** dim.bit_length(), 512)))
        starts = self._scattered_starts(1 << (count.bit_length() - 1))
        idle, restarts, varied = 0, 0, False
        while idle < (20 + 12 * min(dim, 20) if varied else 12 if dim <= 50 else 2):
            if restarts == most:
                return
            record = self.best.value
            self.minima.append(candidate := self._hop() if restarts % 2 else next(starts))
            self.descend(candidate)
            margin = max(100 * self.tolerance, 1e-6) * self.scale(candidate.value)
            idle = 0 if candidate.value < record - margin else idle + 1
            apart = np.abs(np.array([m.u for m in self.minima[:-1]]) - candidate.u).max(axis=1)
            varied |= abs(candidate.value - record) > margin and apart.min() > _SAME_PLACE
            restarts += 1

    def distinct(self, most: int) -> list[Candidate]:
        kept: list[Candidate] = []
        for candidate in sorted(self.minima, key=lambda candidate: candidate.value):
            is_new = all(np.abs(candidate.u - other.u).max() > 20 * _SAME_PLACE for other in kept)
            if is_new and len(kept) < most and (candidate.converged or not kept):
                kept.append(candidate)
        return kept
