"""What toll plans save and collect, estimated on common scenarios within a budget."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, mean_interval
from zsolbench.sample_average.batches import independent_batches
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.scenarios.sources import Scenarios
from zsolbench.traffic.drivers import Drivers

_BATCHES = 16  # independent ones, from which the intervals come


class Appraisal(NamedTuple):
    """Means over each batch of scenarios, of shape (plans, batches). One batch is exact."""

    total_times: Array
    revenues: Array


def interval(means: Array) -> Interval:
    """The mean over batches with its 95% interval."""
    return mean_interval(means) if means.size > 1 else Interval(*[float(means[0])] * 3)


def appraise(
    drivers: Drivers, plans: Array, scenarios: Scenarios, rng: Generator, samples: int, workers: int
) -> Appraisal:
    """Route at most `samples` scenarios under each plan, a row of tolls."""
    if scenarios.dim == 0:
        samples = 1
    size = power_of_two(samples // _BATCHES)
    rows = independent_batches(scenarios, rng, samples // size, size)

    def outcomes(w: Array) -> list[tuple[float, float]]:
        states = [drivers.equilibrium(tolls, w) for tolls in plans]
        return [
            (state.total_time, tolls @ state.flows[drivers.links])
            for tolls, state in zip(plans, states, strict=True)
        ]

    with ThreadPoolExecutor(workers) as pool:
        table = np.array(list(pool.map(outcomes, rows)))
    total_times, revenues = table.reshape(-1, size, len(plans), 2).mean(axis=1).T
    return Appraisal(total_times, revenues)
