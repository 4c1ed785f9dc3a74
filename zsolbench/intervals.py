"""95% confidence intervals from independent values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.jit import Array

RESAMPLES = 1000
_ROUNDING = 1e-6  # of the mean: values that differ by less count as equal


class Interval(NamedTuple):
    """A mean with its interval, which is NaN where one value gives none."""

    mean: float
    low: float
    high: float


def _student(count: int, level: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, level))


def mean_interval(values: ArrayLike, level: float = 0.975) -> Interval:
    """Student's interval, with `level` on each side, stretched towards the longer tail.

    The stretch is the skewness term of the Edgeworth expansion of the t statistic.

    >>> [round(end, 2) for end in mean_interval([1, 2, 3])]
    [2.0, -0.48, 4.48]
    """
    sample = np.asarray(values, dtype=np.float64)
    mean, count = float(sample.mean()), sample.size
    if count < 2 or not np.isfinite(mean):
        return Interval(mean, np.nan, np.nan)
    deviation, t = float(sample.std(ddof=1)), _student(count, level)
    skewness = float(np.mean(((sample - mean) / deviation) ** 3)) if deviation else 0.0
    stretch, error = skewness * (2 * t**2 + 1) / (6 * count**0.5), deviation / count**0.5
    return Interval(
        mean, mean - (t + max(-stretch, 0)) * error, mean + (t + max(stretch, 0)) * error
    )


def gap_interval(values: ArrayLike) -> Interval:
    """A likelihood interval for the mean of gamma-like values, which stays above zero.

    Near a smooth optimum a gap is a squared error, so it is close to a gamma variable. The
    dispersion is the larger of Pearson's and the deviance's estimates. A negative value shows
    that the gaps carry errors of their own, and then the interval is Student's.

    >>> gap_interval([1, 2, 9]).low > 0 > gap_interval([-1, 2, 9]).low
    True
    """
    from scipy.special import lambertw

    sample = np.asarray(values, dtype=np.float64)
    if sample.min() < -_ROUNDING * abs(sample.mean()):
        return mean_interval(sample)
    mean, count = float(sample.mean()), sample.size
    if count < 2 or not np.isfinite(mean):
        return Interval(mean, np.nan, np.nan)
    if np.ptp(sample) <= _ROUNDING * mean:
        return Interval(mean, float(sample.min()), float(sample.max()))
    ratios = sample / mean
    # Runs that hit the optimum to rounding would otherwise decide the deviance alone.
    floored = np.maximum(ratios, 1e-3)
    dispersion = max(ratios.var(ddof=1), 2 * np.sum(floored - 1 - np.log(floored)) / (count - 1))
    # The cap, a factor of about 1000, matters for two or three runs, whose dispersion is wild.
    excess = min(_student(count, 0.975) ** 2 * dispersion / (2 * count), 6)
    low, high = (mean / -lambertw(-np.exp(-1 - excess), branch).real for branch in (-1, 0))
    return Interval(mean, float(low), float(high))


def median_interval(values: ArrayLike) -> Interval:
    """The median between two order statistics, whatever the distribution.

    It needs five values, whose range covers 94%; from six up it covers at least that.

    >>> median_interval([1, 2, 3, 4, 1000])
    Interval(mean=3.0, low=1.0, high=1000.0)
    """
    from scipy.special import bdtr

    sample = np.sort(np.asarray(values, dtype=np.float64))
    tails = bdtr(np.arange(sample.size), sample.size, 0.5)
    rank = int(np.sum(tails <= (0.025 if sample.size > 5 else 0.032)))
    if rank == 0 or np.isnan(sample).any():
        return Interval(float(np.median(sample)), np.nan, np.nan)
    return Interval(float(np.median(sample)), float(sample[rank - 1]), float(sample[-rank]))


def exact_share_interval(outcomes: ArrayLike) -> Interval:
    """Clopper and Pearson's interval for the share of true outcomes, which holds for few runs.

    >>> round(exact_share_interval([False] * 5).high, 2)
    0.52
    """
    from scipy.special import betaincinv

    hits, count = int(np.count_nonzero(outcomes)), int(np.size(outcomes))
    low = betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return Interval(hits / count, float(low), float(high))


def resamples(count: int) -> Array:
    """Seeded bootstrap weights: each row says how often each of `count` items was drawn."""
    return np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES) / count


def slope_interval(x: Array, y: Array) -> Interval:
    """The slope of log(mean y) against log(mean x), bootstrapped over runs, which are the rows."""
    weights = np.vstack([np.full(len(x), 1 / len(x)), resamples(len(x))])
    log_x, log_y = np.log(weights @ x), np.log(weights @ y)
    log_x -= log_x.mean(axis=1, keepdims=True)
    slopes = (log_x * log_y).sum(axis=1) / (log_x**2).sum(axis=1)
    return Interval(float(slopes[0]), *np.quantile(slopes[1:], [0.025, 0.975]).tolist())


def clustered_share_interval(hits: ArrayLike, sizes: ArrayLike) -> Interval:
    """The share of successes, where cluster i has `hits[i]` of `sizes[i]` and is resampled whole.

    The weights are those of the Bayesian bootstrap. One more cluster of the mean size joins in, all
    failures for the lower end and all successes for the upper. So the interval holds for few
    clusters and at a share of 0 or 1, and it is Clopper and Pearson's for clusters of one.

    >>> round(clustered_share_interval([0] * 5, [4] * 5).high, 1)
    0.5
    """
    hits, sizes = np.asarray(hits, dtype=np.float64), np.asarray(sizes, dtype=np.float64)
    weights = np.random.default_rng(0).exponential(size=(10 * RESAMPLES, sizes.size + 1))
    unseen, successes = weights[:, 0] * sizes.mean(), weights[:, 1:] @ hits
    total = weights[:, 1:] @ sizes + unseen
    low, high = (
        np.quantile(successes / total, 0.025),
        np.quantile((successes + unseen) / total, 0.975),
    )
    return Interval(float(hits.sum() / sizes.sum()), float(low), float(high))


def sign_flip_test(differences: ArrayLike) -> float:
    """The exact two-sided p-value of a sum of whole numbers, each as likely as its negative.

    >>> sign_flip_test([3, 1, 0, 2])
    0.25
    """
    signed = np.asarray(differences, dtype=np.int64)
    chances = np.ones(1)  # of each sum of the sizes that get a plus sign
    for size in np.abs(signed[signed != 0]):
        padding = np.zeros(size)
        chances = (np.append(chances, padding) + np.append(padding, chances)) / 2
    smaller = min(signed[signed > 0].sum(), -signed[signed < 0].sum())
    return min(2 * float(chances[: smaller + 1].sum()), 1.0)


def holm(p_values: ArrayLike) -> Array:
    """Holm's adjusted p-values: those below a level hold any false alarm with at most that chance.

    >>> holm([0.04, 0.01, 0.03]).tolist()
    [0.06, 0.03, 0.06]
    """
    raw = np.asarray(p_values, dtype=np.float64)
    order, adjusted = np.argsort(raw), np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(raw.size, 0, -1))
    return np.minimum(adjusted, 1.0)
