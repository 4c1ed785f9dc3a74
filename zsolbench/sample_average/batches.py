"""Batches of scenarios: unbiased ones for estimates, and centred ones to minimise over.

A centred batch of size N starts from scrambled Sobol points, which put one point in each of N equal
strata of every axis. Each coordinate then moves to the middle of its stratum k, as measured by the
normal score:

    u = Phi(E[Z | k / N < Phi(Z) < (k + 1) / N]).

That is where antithetic variates within the stratum would balance. It removes the error that comes
from the place of the few points in the tails, which dominates when the noise is skewed, and leaves
a bias that falls as 1 / N or faster. So a search uses centred batches, and an interval never does.

Centres alone would give every seed the same values on each axis. So they move by a random share
of a stratum, up and down in turn, and less towards the tails. Neighbours cancel each other's error.
"""

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.base import Batch, Scenarios
from zsolbench.scenarios.sobol import scrambled_sobol, strata

_MAX_DRAWS_PER_ROW = 32  # where equal scenarios are merged; drawing takes time too
_MAX_MERGED_NUMBERS = 2**18
_JITTER = 1 / 16  # of a stratum
_SHARE_OF_EXTREMES = 1 / 8  # of a batch from a long table: its most outlying rows


def independent_batches(
    scenarios: Scenarios, rng: Generator, count: int, size: int, quasi_random: bool = True
) -> Array:
    """`count` unbiased batches of `size` equally likely rows, one below another."""
    if scenarios.axes is None or not quasi_random:
        return np.vstack([scenarios.sample(rng, size) for _ in range(count)])
    # SciPy's quantiles cost more by the call than by the row.
    cubes = [scrambled_sobol(rng, size, scenarios.axes) for _ in range(count)]
    return scenarios.quantile(np.vstack(cubes))


def _centred(rng: Generator, size: int, axes: int) -> Array:
    """Points of the unit cube, one a row."""
    from scipy.special import ndtr, ndtri

    cells = strata(scrambled_sobol(rng, size, axes))
    density = np.exp(-(ndtri(np.arange(size + 1) / size) ** 2) / 2) / np.sqrt(2 * np.pi)
    centres = ndtr(-size * np.diff(density))
    reach = (-1) ** np.arange(size) * 4 * centres * (1 - centres) / size
    return centres[cells] + reach[cells] * rng.uniform(-_JITTER, _JITTER, axes)


def _merged(batch: Batch) -> Batch:
    if np.unique(batch.rows[:, 0]).size == len(batch.rows):
        return batch
    distinct, places = np.unique(batch.rows, axis=0, return_inverse=True)
    return type(batch)(
        np.ascontiguousarray(distinct), np.bincount(places, batch.weights).astype(float)
    )


def search_batch(
    scenarios: Scenarios,
    rng: Generator,
    size: int,
    quasi_random: bool = True,
    antithetic: bool = True,
) -> Batch:
    """The best batch to minimise over that has at most `size` rows.

    It is the whole distribution if that fits. Otherwise equal scenarios are merged, and more are
    drawn while there is room for them. A longer table is stratified as it is for scoring. Without
    `quasi_random`, `antithetic` gives plain pairs.
    """
    if scenarios.whole is not None and len(scenarios.whole.rows) <= size:
        return scenarios.whole

    def draw(count: int) -> Batch:
        if not (quasi_random and antithetic and scenarios.axes):
            return _merged(Batch.of(scenarios.draws(rng, count, quasi_random, antithetic)))
        if scenarios.whole is not None and scenarios.axes == 1:
            extremes = int(_SHARE_OF_EXTREMES * size)
            return _merged(scenarios.stratified(extremes, _centred(rng, count - extremes, 1)[:, 0]))
        return _merged(Batch.of(scenarios.quantile(_centred(rng, count, scenarios.axes))))

    count, batch = size, draw(size)
    limit = min(_MAX_DRAWS_PER_ROW * size, _MAX_MERGED_NUMBERS // scenarios.dim)
    while len(batch.rows) < size and (count := 2 * count) <= limit:
        if len((larger := draw(count)).rows) > size:
            break
        batch = larger
    return batch
