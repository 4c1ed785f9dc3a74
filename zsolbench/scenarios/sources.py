"""The forms in which a user states scenarios, and the distributions among them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.blame import calling_model
from zsolbench.compiling.jit import Array
from zsolbench.scenarios import inversion
from zsolbench.scenarios.base import Batch, Scenarios, enumerated
from zsolbench.scenarios.observed import Observed


@dataclass(eq=False)
class Certain(Scenarios):
    """No uncertainty: w is empty."""

    dim = 0
    whole = Batch(np.empty((1, 0)), np.ones(1), exact=True)

    def quantile(self, u: Array) -> Array:
        return u


@dataclass(eq=False)
class Uniform(Scenarios):
    """Independent uniform components, for the built-in problems."""

    low: float
    high: float
    dim: int = 1

    def quantile(self, u: Array) -> Array:
        u *= self.high - self.low
        u += self.low
        return u


def _checked(draws: Any, size: int, dim: int | None = None) -> Array:
    rows = np.array(draws, dtype=np.float64, order="C", copy=None)
    if rows.ndim <= 1 and (rows.size == size or size == 1):
        rows = rows.reshape(size, -1)
    if rows.ndim != 2 or len(rows) != size or dim not in (None, rows.shape[1]):
        raise ValueError(
            f"scenarios gave shape {rows.shape} for size={size}; expected ({size}, {dim or 'dim'})"
        )
    if not np.isfinite(rows).all():
        raise ValueError("scenarios gave NaN or infinity; check the distribution's parameters")
    return rows if rows.flags.writeable else rows.copy()


@dataclass(eq=False)
class Sampler(Scenarios):
    """A function `(rng, size) -> array`. Its draws cannot be spread evenly."""

    function: Callable[[Generator, int], Any]
    axes = None

    def __post_init__(self) -> None:
        self.dim = _checked(self.function(np.random.default_rng(0), 7), 7).shape[1]

    def sample(self, rng: Generator, size: int) -> Array:
        with calling_model():
            return _checked(self.function(rng, size), size, self.dim)


@dataclass(eq=False)
class Inverted(Scenarios):
    """A univariate distribution with scalar or vector parameters, through its quantiles."""

    quantiles: inversion.Quantiles
    marginals: Sequence[Batch] = ()

    def __post_init__(self) -> None:
        self.dim = np.size(self.quantiles(np.array(0.5)))
        self.quantile(np.full((1, self.dim), 0.5))
        self.whole = enumerated(self.marginals, self.dim)

    def quantile(self, u: Array) -> Array:
        with calling_model():
            return _checked(self.quantiles(u), len(u))


@dataclass(eq=False)
class Independent(Scenarios):
    """Independent sources, side by side."""

    parts: Sequence[Scenarios]

    def __post_init__(self) -> None:
        self.dim = sum(part.dim for part in self.parts)
        self.marginals = [marginal for part in self.parts for marginal in part.marginals]
        self.whole = enumerated(self.marginals, self.dim)

    @property
    def axes(self) -> int | None:
        counts = [part.axes for part in self.parts]
        return None if None in counts else sum(filter(None, counts))

    def sample(self, rng: Generator, size: int) -> Array:
        if self.axes is None:
            return np.hstack([part.sample(rng, size) for part in self.parts])
        return super().sample(rng, size)

    def quantile(self, u: Array) -> Array:
        blocks = np.split(u, np.cumsum([part.axes or 0 for part in self.parts[:-1]]), axis=1)
        return np.hstack([part.quantile(b) for part, b in zip(self.parts, blocks, strict=True)])


@dataclass(eq=False)
class Gaussian(Scenarios):
    """A multivariate normal distribution."""

    mean: Array
    covariance: Array

    def __post_init__(self) -> None:
        self.dim = self.mean.size
        variances, axes = np.linalg.eigh(self.covariance)
        # Sobol's first coordinates are its best, so they get the widest axes.
        self._root = (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1]

    def quantile(self, u: Array) -> Array:
        from scipy.special import ndtri

        return self.mean + ndtri(u) @ self._root.T


@dataclass(eq=False)
class Smoothed(Scenarios):
    """A kernel density estimate: an observed row plus Gaussian noise."""

    centres: Observed
    noise: Gaussian

    def __post_init__(self) -> None:
        self.dim = self.noise.dim

    @property
    def axes(self) -> int:
        return 1 + self.dim

    def quantile(self, u: Array) -> Array:
        return self.centres.quantile(u[:, :1]) + self.noise.quantile(u[:, 1:])


def _has_quantiles(source: Any) -> bool:
    return hasattr(source, "ppf") or hasattr(source, "icdf")


def _is_distribution(source: Any) -> bool:
    return _has_quantiles(source) or hasattr(source, "rvs") or hasattr(source, "integrate_gaussian")


def _univariate_draws(distribution: Any, rng: Generator, size: int) -> Array:
    if hasattr(distribution, "rvs"):
        shape = (size, *np.shape(distribution.support()[0]))
        return distribution.rvs(size=shape, random_state=rng)
    return distribution.sample(size, rng=rng)


def _multivariate_draws(distribution: Any, rng: Generator, size: int) -> Array:
    """A random matrix becomes one row of w, in C order."""
    if type(distribution).__name__ == "random_correlation_frozen":  # it draws one at a time
        return np.array([distribution.rvs(random_state=rng).ravel() for _ in range(size)])
    draws = distribution.rvs(size=size, random_state=rng)
    if np.iscomplexobj(draws):
        raise ValueError("scenarios must be real, but the distribution is complex")
    return np.column_stack(draws) if isinstance(draws, tuple) else np.reshape(draws, (size, -1))


def _univariate(distribution: Any) -> Scenarios:
    if inversion.has_formula(distribution):
        return Inverted(inversion.exact_quantiles(distribution), inversion.outcomes(distribution))
    if np.isnan(distribution.support()).any():
        raise ValueError("scenarios gave NaN or infinity; check the distribution's parameters")
    table = inversion.tabulated_quantiles(distribution)
    if table is None:
        return Sampler(functools.partial(_univariate_draws, distribution))
    return Inverted(table, inversion.outcomes(distribution))


def _distribution(source: Any) -> Scenarios:
    if type(source).__name__ == "multivariate_normal_frozen":
        return Gaussian(source.mean, source.cov)
    if hasattr(source, "integrate_gaussian"):  # gaussian_kde
        noise = Gaussian(np.zeros(source.d), source.covariance)
        return Smoothed(Observed(source.dataset.T, source.weights), noise)
    try:
        if _has_quantiles(source):
            return _univariate(source)
        return Sampler(functools.partial(_multivariate_draws, source))
    except TypeError as error:
        raise ValueError(f"scenarios: give the distribution its parameters ({error})") from None


def as_scenarios(source: Any) -> Scenarios:
    """Recognise any of the forms that `Problem(scenarios=...)` accepts."""
    if source is None:
        return Certain()
    if isinstance(source, Scenarios):
        return source
    if hasattr(source, "to_numpy"):
        return Observed(source)
    if _is_distribution(source):
        return _distribution(source)
    if isinstance(source, list | tuple) and any(map(_is_distribution, source)):
        if not all(map(_is_distribution, source)):
            raise ValueError("scenarios: a list of distributions may hold only distributions")
        return Independent([_distribution(part) for part in source])
    if type(source).__module__.startswith("scipy.stats"):
        raise ValueError(
            f"scenarios: SciPy cannot draw from a {type(source).__name__}; "
            "give a function (rng, size) -> array"
        )
    return Sampler(source) if callable(source) else Observed(source)
