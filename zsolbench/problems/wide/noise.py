"""Laws of a positive random factor with mean 1, and exact expectations under them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from zsolbench.compiling.jit import Array
from zsolbench.methods.options import unknown_name
from zsolbench.scenarios.base import Batch, Scenarios, enumerated


def normal_rule(count: int = 361) -> tuple[Array, Array]:
    """Nodes and weights of the trapezoidal rule for a standard normal variable."""
    scores = np.linspace(-9, 9, count)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


@dataclass(frozen=True)
class Law:
    """The law of w. `correlation` is that of the normal scores of any two components."""

    correlation: float = 0.0

    def from_scores(self, scores: Array) -> Array:
        """The quantiles at which a standard normal variable has these values."""
        raise NotImplementedError

    def excess(self, level: ArrayLike, power: int) -> Array:
        """E[(w - level)^power; w > level], for a power of 0, 1 or 2."""
        level = np.asarray(level, dtype=np.float64)
        mass, first, second = self._tail_moments(level)
        return (mass, first - level * mass, second - 2 * level * first + level**2 * mass)[power]

    def _tail_moments(self, level: Array) -> list[Array]:
        raise NotImplementedError

    def rule(self, count: int = 361) -> tuple[Array, Array]:
        """Nodes and weights for the expectation of a smooth function of w."""
        scores, weights = normal_rule(count)
        return self.from_scores(scores), weights


@dataclass(frozen=True)
class Lognormal(Law):
    sigma: float = 0.6

    def from_scores(self, scores: Array) -> Array:
        return np.exp(self.sigma * scores - self.sigma**2 / 2)

    def _tail_moments(self, level: Array) -> list[Array]:
        s = self.sigma
        score = np.log(np.maximum(level, 1e-300)) / s + s / 2
        return [np.exp(k * (k - 1) * s**2 / 2) * ndtr(k * s - score) for k in range(3)]


@dataclass(frozen=True)
class Lomax(Law):
    """A Pareto tail. At index 5, a cost that is quadratic in w just keeps a finite variance."""

    index: float = 5.0

    def from_scores(self, scores: Array) -> Array:
        return (self.index - 1) * np.expm1(-log_ndtr(-scores) / self.index)

    def _tail_moments(self, level: Array) -> list[Array]:
        scale, start = self.index - 1, np.maximum(level, 0)
        mass, beyond = (1 + start / scale) ** -self.index, 1 + start / scale
        square = start**2 + 2 * start * beyond + 2 * beyond**2 * scale / (scale - 1)
        return [mass, mass * (start + beyond), mass * square]


@dataclass(frozen=True)
class Discrete(Law):
    values: tuple[float, ...] = (0.2, 0.7, 1.2, 2.0, 4.6)
    shares: tuple[float, ...] = (0.25, 0.35, 0.25, 0.11, 0.04)

    def rule(self, count: int = 0) -> tuple[Array, Array]:
        values, shares = np.array(self.values), np.array(self.shares)
        return values / (shares @ values), shares

    def from_scores(self, scores: Array) -> Array:
        values, shares = self.rule()
        return values[np.searchsorted(ndtri(shares.cumsum()[:-1]), scores)]

    def _tail_moments(self, level: Array) -> list[Array]:
        values, shares = self.rule()
        return [(values > level[..., None]) @ (shares * values**k) for k in range(3)]


LAWS = {
    "skewed": Lognormal(),
    "heavy": Lomax(),
    "discrete": Discrete(),
    "correlated": Lognormal(correlation=0.6),
}


def law_named(name: str) -> Law:
    if name not in LAWS:
        raise unknown_name("noise", name, LAWS)
    return LAWS[name]


@dataclass(eq=False)
class Noise(Scenarios):
    """`factors` components with one law, then `normals` independent standard normal ones."""

    law: Law
    factors: int
    normals: int = 0

    def __post_init__(self) -> None:
        self.dim = self.factors + self.normals
        if isinstance(self.law, Discrete):
            values, shares = self.law.rule()
            self.marginals = [Batch(values[:, None], shares)] * self.factors
            self.whole = enumerated(self.marginals, self.dim)

    @property
    def axes(self) -> int:
        return self.dim + 1 if self.law.correlation else self.dim

    def quantile(self, u: Array) -> Array:
        scores, correlation = ndtri(u), self.law.correlation
        if correlation:
            common, scores = scores[:, :1], scores[:, 1:].copy()
            scores[:, : self.factors] *= np.sqrt(1 - correlation)
            scores[:, : self.factors] += np.sqrt(correlation) * common
        scores[:, : self.factors] = self.law.from_scores(scores[:, : self.factors])
        return scores
