"""What decides that more samples are of no use: the size of the cost, and its rare scenarios."""

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.objective import Objective
from zsolbench.sample_average.average import SampleAverage, outputs_of
from zsolbench.sample_average.noise import line_ends
from zsolbench.scenarios.base import Batch, Scenarios, farthest_first
from zsolbench.scenarios.sobol import scrambled_sobol

_LEAST_SHARE = 0.01  # of the cost's size near the answer, for a search that started there
_FAR, _USUAL = 64, 32  # scenarios that are compared
_HEAVY = 10  # times the variance that is seen; lognormal noise seldom adds as much
_GROUPS = 8  # of each, whose mean mappings are compared


def cost_scale(objective: Objective, u: Array, start: Array) -> float:
    """The gain from `start` to u, but no more than the cost varies near u or over the scenarios.

    The cap keeps a far start from excusing a coarse answer.
    """
    region, average = objective.region, objective.average
    costs, value = average.at(u)[:, 0], average.mean(u)[0]
    ends = line_ends(region.scaling.leader_set, region.points(u), objective.rng)
    gain, *changes = np.abs(
        average.means(region.coordinates(np.vstack([start, ends])))[:, 0] - value
    )
    nearby = np.fmin(np.mean(changes), abs(value))
    spread = np.sqrt(average.weights @ (costs - value) ** 2)
    return float(max(np.fmin(gain, max(nearby, spread)), _LEAST_SHARE * nearby))


def _farthest(scenarios: Scenarios, rng: Generator, draws: int) -> Array:
    """The most outlying scenarios among so many, of which only these are worked out."""
    from scipy.special import ndtri

    if not scenarios.axes:
        rows = scenarios.draws(rng, draws)
        return rows[farthest_first(rows)[:_FAR]]
    cube = scrambled_sobol(rng, draws, scenarios.axes)
    return scenarios.quantile(cube[farthest_first(ndtri(cube))[:_FAR]])


def hides_rare_events(objective: Objective, u: Array, draws: int) -> bool:
    """Whether the farthest of so many scenarios add far more variance than the current batch shows.

    The variances are those of the outputs at u, of their changes over a short move, and of the
    mapping's residual if the followers see only its mean.
    """
    implicit, region, batch = objective.implicit, objective.region, objective.average.batch
    far, x = _farthest(implicit.model.scenarios, objective.rng, draws), region.points(u)
    usual = batch.rows[objective.rng.choice(len(batch.rows), _USUAL, p=batch.weights)]
    ends = line_ends(region.scaling.leader_set, x, objective.rng)
    points = np.array([x, x + (ends[np.abs(ends - x).sum(axis=1).argmax()] - x) / 10])
    sample = SampleAverage(outputs_of(implicit, batch), Batch.of(np.vstack([far, usual])))
    here, beside = sample.by_scenario(points)
    quantities = np.hstack([here, beside - here])
    seen = np.maximum(quantities[_FAR:].var(axis=0), (1e-9 * np.abs(here).max()) ** 2)
    added = ((quantities[:_FAR] - quantities[_FAR:].mean(axis=0)) ** 2).sum(axis=0) / draws
    if implicit.sampled:
        y = implicit.response(x, batch)
        squares = [
            len(group) * implicit.residual(x, Batch.of(group), y) ** 2
            for group in (*np.split(far, _GROUPS), *np.split(usual, _GROUPS))
        ]
        seen = np.append(seen, np.mean(squares[_GROUPS:]))
        added = np.append(added, np.mean(squares[:_GROUPS]) * _FAR / draws)
    return not (added <= _HEAVY * seen).all()
