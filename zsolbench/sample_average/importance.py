"""Importance sampling of the tails that CVaR and chance constraints look at.

A scenario is a function of standard normal scores z. Half of a batch is drawn as usual, and half
from a mixture of normals with means m_k and shares s_k. The weight of z is then in proportion to

    2 / (1 + sum_k s_k exp(m_k'z - |m_k|^2 / 2)).

It never exceeds 2, so a poor mixture wastes half of the batch and no more (Hesterberg, 1995). The
mixture is fitted to the tail of a pilot sample, by the cross-entropy method (Rubinstein, 1997).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.batches import search_batch
from zsolbench.sample_average.tails import value_at_risk
from zsolbench.scenarios.base import Batch
from zsolbench.scenarios.sobol import power_of_two, scrambled_sobol

ROUNDS = 3  # of pilots; each reaches at least ten times as far into the tail
_ELITE = 0.1  # the least share of a pilot to which a mixture is fitted
_PILOTS = (128, 4096)  # the fewest scenarios that show a direction, and the most that are needed
_MAX_MEANS, _POINTS_PER_MEAN = 16, 16
_FITTING_STEPS = 10
_EDGE = 2e-16  # keeps a point off the faces of the unit cube


class WeightedSample(Batch):
    """A batch whose weights are likelihood ratios, and not the probabilities of merged rows."""


class _Mixture(NamedTuple):
    means: Array  # one a row
    shares: Array

    def densities(self, z: Array) -> Array:
        """Of each component at each row, times its share, over the standard normal density."""
        return self.shares * np.exp(z @ self.means.T - (self.means**2).sum(axis=1) / 2)


def _fitted(z: Array, weights: Array, rng: Generator) -> _Mixture:
    """By expectation and maximisation. Several means serve a tail that has several causes."""
    count = int(np.clip(len(z) // _POINTS_PER_MEAN, 1, _MAX_MEANS))
    mixture = _Mixture(rng.permutation(z)[:count] / np.sqrt(z.shape[1]), np.ones(count))
    for _ in range(_FITTING_STEPS):
        densities = mixture.densities(z) + np.finfo(float).tiny
        owned = weights[:, None] * densities / densities.sum(axis=1, keepdims=True)
        mass = owned.sum(axis=0) + np.finfo(float).tiny
        mixture = _Mixture(owned.T @ z / mass[:, None], mass / mass.sum())
    return mixture


class TailSampler:
    """Draws batches that are rich in a model's tails. Its pilots cost follower solves."""

    def __init__(self, implicit: Implicit, rng: Generator) -> None:
        self._implicit, self._rng, self._scenarios = implicit, rng, implicit.model.scenarios
        self._mixtures: dict[int, _Mixture] = {}  # by output
        self.piloted = 0  # scenarios

    @property
    def is_aimed(self) -> bool:
        """Whether a pilot has shown a tail. A user's own sampler has no scores to shift."""
        return bool(self._mixtures)

    def _scores(self, size: int) -> tuple[Array, Array]:
        """Normal scores, one scenario a row, and their likelihood ratios."""
        from scipy.special import ndtri

        axes = self._scenarios.axes or 0
        if not self.is_aimed:
            return ndtri(scrambled_sobol(self._rng, size, axes)), np.ones(size)
        means, shares = map(np.concatenate, zip(*self._mixtures.values(), strict=True))
        mixture, shifted = _Mixture(means, shares / shares.sum()), size // 2
        u = np.vstack([scrambled_sobol(self._rng, n, axes + 1) for n in (shifted, size - shifted)])
        z, chosen = ndtri(u[:, 1:]), np.searchsorted(np.cumsum(mixture.shares)[:-1], u[:, 0])
        # A reflection lays the first Sobol axis, which is the most even, along the chosen mean.
        normals = means.copy()
        normals[:, 0] += np.copysign(np.linalg.norm(means, axis=1) + _EDGE, means[:, 0])
        normals = (normals / np.linalg.norm(normals, axis=1, keepdims=True))[chosen]
        z -= 2 * np.einsum("ij,ij->i", z, normals)[:, None] * normals
        z[:shifted] += means[chosen[:shifted]]
        return z, size / (size - shifted + shifted * mixture.densities(z).sum(axis=1))

    def _rows(self, z: Array) -> Array:
        from scipy.special import ndtr

        return self._scenarios.quantile(ndtr(z).clip(_EDGE, 1 - _EDGE))

    def aim(self, x: Array, size: float) -> None:
        """Follow the tails to where they are at x, with up to `ROUNDS` pilots of up to `size`."""
        if size < _PILOTS[0] or not self._scenarios.axes:
            return
        for _ in range(ROUNDS):
            z, ratios = self._scores(power_of_two(min(size, _PILOTS[1])))
            batch, is_reached = Batch(self._rows(z), ratios / ratios.sum()), True
            outputs = self._implicit.outputs(x[None], batch, strict=False)[0]
            self.piloted += len(z)
            is_defined = np.isfinite(outputs).all(axis=1)
            for column, tail in self._implicit.model.tails.items() if is_defined.any() else ():
                values, weights = outputs[is_defined, column], batch.weights[is_defined]
                goal, elite = value_at_risk(values, weights, tail), np.quantile(values, 1 - _ELITE)
                is_reached &= bool(goal <= elite)
                if (chosen := values > min(goal, elite)).any():
                    found = _fitted(z[is_defined][chosen], weights[chosen], self._rng)
                    self._mixtures[column] = found
            if is_reached:
                return

    def draw(self, size: int) -> tuple[Array, Array]:
        """Scenarios and likelihood ratios. The mean of a value times its ratio is unbiased."""
        if not self._scenarios.axes:
            return self._scenarios.sample(self._rng, size), np.ones(size)
        z, ratios = self._scores(size)
        return self._rows(z), ratios

    def batch(self, size: int) -> Batch:
        """The best batch to minimise over that has at most `size` rows."""
        whole = self._scenarios.whole
        if not self.is_aimed or (whole is not None and len(whole.rows) <= size):
            return search_batch(self._scenarios, self._rng, size)
        rows, ratios = self.draw(size)
        return WeightedSample(rows, ratios / ratios.sum())
