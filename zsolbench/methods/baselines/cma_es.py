"""Hansen's CMA-ES, from the package `cma`."""

import warnings

import numpy as np
from pydantic import PositiveFloat

from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.extras import require
from zsolbench.methods.task import Task

_MAX_DOUBLINGS = 9  # of the population, as in the package's examples of restarts
_FLAT = 1e-13  # values that differ by this share of their size are equal


class CmaOptions(PlanOptions):
    radius: Radius = 0.25  # the first standard deviation
    values: PositiveFloat = 20


def _descend(average: Average, start: Start) -> None:
    dim, rng = average.coordinates.dim, average.task.rng
    searched = max(dim, 2)  # the package does not support one dimension
    flat = _FLAT * abs(average.best_value)
    settings = {
        "popsize": (4 + int(3 * np.log(searched))) * 2 ** min(start.restarts, _MAX_DOUBLINGS),
        "tolfun": flat,
        "tolfunhist": flat,
        "verbose": -9,
        "signals_filename": "",
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
    }
    strategy = require("cma").CMAEvolutionStrategy(
        np.resize(start.u, searched), start.radius, settings
    )
    while not strategy.stop() and strategy.stds[:dim].max() > start.precision:
        trials = strategy.ask()
        average.prefetch(average.coordinates.project(np.array(trials)[:, :dim]))
        strategy.tell(trials, [average.finite(average.penalised(u[:dim])) for u in trials])
    average.penalised(strategy.mean[:dim])


def cma_es(task: Task, options: CmaOptions) -> None:
    """CMA-ES whose population doubles at each fresh start, as in IPOP-CMA-ES."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require("cma")
        minimise(task, _descend, options, cold=lambda n: 100 * (n + 1))
