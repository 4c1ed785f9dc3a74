"""95% confidence intervals from independent values, and the test that tells methods apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.jit import Array

RESAMPLES = 1000
_ROUNDING = 1e-6  # of the mean: values that differ by less count as equal
_FLIP_BLOCK, _FLIP_BITS = 2**10, 14  # 2^14 patterns of signs are all that 15 units have
_SCORE_GRID = 2**20  # scores become whole numbers, so that equal sums are equal exactly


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


def clustered_share_interval(hits: ArrayLike, sizes: ArrayLike) -> Array:
    """The share of successes and its two ends, as [3, ...], from `hits[..., cluster]` of `sizes`.

    A success may be partial, as a score between 0 and 1 is. Clusters are resampled whole, with the
    weights of the Bayesian bootstrap. One more cluster of the mean size joins in, all failures for
    the lower end and all successes for the upper. So the interval holds for few clusters and at a
    share of 0 or 1, and it is Clopper and Pearson's for clusters of one.

    >>> clustered_share_interval([0] * 5, [4] * 5).round(1).tolist()
    [0.0, 0.0, 0.5]
    """
    hits, sizes = np.asarray(hits, dtype=np.float64), np.asarray(sizes, dtype=np.float64)
    # A profile repeats each row at many levels.
    distinct, where = np.unique(hits.reshape(-1, sizes.size), axis=0, return_inverse=True)
    weights = np.random.default_rng(0).exponential(size=(10 * RESAMPLES, sizes.size + 1)).T
    unseen, successes = sizes.mean() * weights[0], distinct @ weights[1:]
    total = sizes @ weights[1:] + unseen
    low = np.quantile(successes / total, 0.025, axis=1)
    high = np.quantile((successes + unseen) / total, 0.975, axis=1)
    shares = np.array([distinct.sum(axis=1) / sizes.sum(), low, high])
    return shares[:, where].reshape(3, *hits.shape[:-1])


def _sign_flips(units: int) -> Iterator[Array]:
    """Blocks of signs[unit, pattern]: all patterns up to a common sign, or else a seeded sample.

    The first pattern flips nothing.
    """
    if units - 1 <= _FLIP_BITS:
        yield 1.0 - 2 * (np.arange(2 ** (units - 1)) >> np.arange(units)[:, None] & 1)
        return
    rng = np.random.default_rng(0)
    for block in range(2**_FLIP_BITS // _FLIP_BLOCK):
        signs = rng.choice([-1.0, 1.0], (units, _FLIP_BLOCK))
        if block == 0:
            signs[:, 0] = 1
        yield signs


def max_t_test(scores: ArrayLike) -> Array:
    """The p-values [method, method] of all paired differences, from `scores[method, unit]`.

    A pair's statistic is T = |sum of d| / sqrt(sum of d^2), where d is its difference on each unit.
    Each unit's sign is flipped for all pairs at once, and a p-value is the share of flips in which
    the largest T over pairs reaches the pair's own (Westfall and Young, 1993). So the p-values hold
    for all pairs together, even if the data choose the pair that is shown.

    >>> float(max_t_test([[3, 1, 0, 2], [0, 0, 0, 0]])[0, 1])
    0.25
    """
    whole = np.round(_SCORE_GRID * np.asarray(scores, dtype=np.float64))
    sums = np.hstack([whole @ signs for signs in _sign_flips(whole.shape[1])])
    observed, largest = np.empty((len(whole), len(whole))), np.zeros(sums.shape[1])
    for method, own in enumerate(whole):
        norms = np.maximum(np.linalg.norm(whole - own, axis=1), 1)  # equal methods have T = 0
        statistics = np.abs(sums - sums[method]) / norms[:, None]
        observed[method] = statistics[:, 0]
        largest = np.maximum(largest, statistics.max(axis=0))
    # Two pairs can have the same T but for its rounding.
    return 1 - np.searchsorted(np.sort(largest), observed * (1 - 1e-12)) / largest.size
