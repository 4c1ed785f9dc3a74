"""What every source of scenarios offers: arrays with one scenario a row."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array, Indices
from zsolbench.scenarios.sobol import stratified_sobol

MAX_OUTCOMES = 4096  # of a distribution that is enumerated; scoring solves as many scenarios


class Batch(NamedTuple):
    """Scenarios with weights that sum to one. An `exact` batch is the whole distribution."""

    rows: Array
    weights: Array
    exact: bool = False

    @classmethod
    def of(cls, rows: Array) -> "Batch":
        return cls(rows, np.full(len(rows), 1 / len(rows)))


class Stratified(Batch):
    """A batch of a table whose light rows were taken for certain, and so add no sampling error."""


def enumerated(marginals: Sequence[Batch], dim: int) -> Batch | None:
    """All outcomes of independent parts, or None if they are too many or make up only part of w."""
    counts = [len(part.rows) for part in marginals]
    if sum(part.rows.shape[1] for part in marginals) < dim or math.prod(counts) > MAX_OUTCOMES:
        return None
    choices = np.unravel_index(np.arange(math.prod(counts)), counts)
    chosen = list(zip(marginals, choices, strict=True))
    weights = np.prod([part.weights[choice] for part, choice in chosen], axis=0)
    rows = np.hstack([part.rows[choice] for part, choice in chosen])
    return Batch(rows[weights > 0], weights[weights > 0] / weights.sum(), exact=True)


def farthest_first(rows: Array) -> Indices:
    """The rows' order by their distance from the mean, in each column's standard deviations."""
    distance = np.zeros(len(rows))
    for column in rows.T:
        distance += ((column - column.mean()) / (column.std() or 1.0)) ** 2
    return np.argsort(-distance)


class Scenarios:
    """A distribution of w."""

    dim: int
    whole: Batch | None = None  # every outcome, if there are finitely many
    marginals: Sequence[Batch] = ()  # the outcomes of each independent part that has few
    columns: tuple[str, ...] = ()  # the names of w's components, if they have names
    note: str = ""  # what a result should say about how the data were read

    @property
    def axes(self) -> int | None:
        """The dimension of the cube that `quantile` takes, or None if there is no such map."""
        return self.dim

    @property
    def least_probability(self) -> float:
        """That of the rarest outcome that the distribution lists, or 1 if it lists none."""
        parts = self.marginals if self.whole is None else [self.whole]
        return min((float(part.weights.min()) for part in parts), default=1.0)

    @functools.cached_property
    def _farthest_first(self) -> Indices:
        assert self.whole is not None
        return farthest_first(self.whole.rows)

    def stratified(self, extremes: int, levels: Array) -> Batch:
        """The most outlying rows of `whole`, and then the others' quantiles at these levels.

        The first have their own weights, since a sample would miss a rare and costly row.
        """
        assert self.whole is not None
        certain, weights = self._farthest_first[:extremes], self.whole.weights.copy()
        weights[certain] = 0.0
        cumulative = np.cumsum(weights)
        drawn = np.searchsorted(cumulative[:-1], cumulative[-1] * levels, side="right")
        shares = np.full(drawn.size, cumulative[-1] / drawn.size)
        rows = self.whole.rows[np.append(certain, drawn)]
        return Stratified(rows, np.append(self.whole.weights[certain], shares))

    def sample(self, rng: Generator, size: int) -> Array:
        """Independent draws."""
        return self.quantile(rng.random((size, self.axes or 0)))

    def quantile(self, u: Array) -> Array:
        """Map points of the unit cube to scenarios; `u` may be overwritten."""
        raise NotImplementedError

    def batch(
        self, rng: Generator, size: int, quasi_random: bool = True, antithetic: bool = False
    ) -> Batch:
        """An unbiased sample of that size, or the whole distribution if it is no larger."""
        if self.whole is not None and len(self.whole.rows) <= size:
            return self.whole
        return Batch.of(self.draws(rng, size, quasi_random, antithetic))

    def draws(
        self, rng: Generator, size: int, quasi_random: bool = True, antithetic: bool = False
    ) -> Array:
        """Equally likely rows. With `antithetic`, the second half mirrors the first."""
        if self.axes is None:
            return self.sample(rng, size)
        count = (size + 1) // 2 if antithetic else size
        if quasi_random:
            u = stratified_sobol(rng, count, self.axes, antithetic)
        else:
            u = rng.random((count, self.axes))
        return self.quantile(np.concatenate([u, 1 - u[: size - count]]))
