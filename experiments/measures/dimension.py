"""The work to a fixed accuracy, against the number n of the leader's variables.

With d = x - x*, let z_i = d_i + d_(i+1) / 2 (cyclically). Follower i solves the complementarity
problem with the answer y_i = max(z_i + q_i + s_i w, 0), where w is uniform on [-1, 1] and
|q_i| <= 1/2. The leader pays

    sum of h_i d_i^2 / 2 + y_i - (1 + q_i) z_i / 2,     with h between 1 and 10.

In the smooth family every s_i is 1 or -1, and the expectation irons out the followers' kinks.
In the kinked one every other s_i and q_i is 0, so half of the kinks pass through the minimiser x*.
A solve costs O(n) in both.
"""

import functools
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.benchmark.profiles import cost_to_solve
from zsolbench.benchmark.trials import Entrant, run_seed, run_trial, warm_up
from zsolbench.compiling.jit import Array
from zsolbench.methods.options import unknown_name
from zsolbench.study.cells import RUN_KEYS, Cell, Run

DIMENSIONS = (1, 3, 10, 30, 100, 300, 1000)
FAMILIES = ("smooth", "kinked")
_OWN_KEYS = ("family", "largest", "accuracy")
_RUNG = 4  # the ratio of neighbouring budgets
_FIRST_BUDGET, _FIRST_SAMPLES = 16, 4
_MAX_RUNGS = 11


@functools.cache
def family(name: str, dim: int) -> zb.Problem:
    """The problem of this module's docstring, written as a user would write it."""
    if name not in FAMILIES:
        raise unknown_name("family", name, FAMILIES)
    rng, following = np.random.default_rng(dim), (np.arange(dim) + 1) % dim
    best = rng.uniform(0.5, 1, dim) * rng.choice([-1, 1], dim)
    curvatures, shocks = 10 ** rng.random(dim), rng.choice([-1.0, 1.0], dim)
    offsets = rng.uniform(-0.5, 0.5, dim)  # without them, one mirrored pair would be exact
    if name == "kinked":
        shocks[::2] = offsets[::2] = 0
    rebates = (1 + offsets) / 2

    def mean_response(v: Array) -> Array:
        return np.where(np.abs(v) < np.abs(shocks), (v + 1) ** 2 / 4, np.maximum(v, 0))

    least = float(mean_response(offsets).sum())

    def mapping(x: Array, y: Array, w: Array) -> Array:
        d = x - best
        return y - d - d[following] / 2 - offsets - shocks * w[0]

    def cost(x: Array, y: Array, w: Array) -> float:
        d = x - best
        return np.sum(curvatures * d * d / 2 + y - rebates * (d + d[following] / 2))

    def gap(x: Array) -> float:
        d = x - best
        z = d + d[following] / 2
        expected = curvatures * d * d / 2 + mean_response(z + offsets) - rebates * z
        return float(expected.sum()) - least

    return zb.Problem(
        cost,
        mapping,
        zb.Box(np.full(dim, -2.0), 2),
        zb.Box(np.zeros(dim), np.inf),
        scipy.stats.uniform(-1, 2),
        optimum=zb.Optimum(least, best, gap),
    )


def _to_accuracy(
    problem: zb.Problem, entrant: Entrant, accuracy: float, seed: SeedSequence
) -> dict[str, Any]:
    """The work of the first run that is accurate enough, on a ladder of growing budgets.

    Most methods plan by their budget, so one large budget would hide how little they need.
    For `saa-nlp` the sample grows instead. The lower rungs are charged to no method.
    """
    key, first = "budget", _FIRST_BUDGET
    if entrant.method == "saa-nlp":
        key, first = "samples", _FIRST_SAMPLES
    for rung in range(_MAX_RUNGS):
        options = {**entrant.options, key: first * _RUNG**rung}
        record = run_trial(problem, entrant._replace(options=options), seed)
        if record["status"] == "skipped":
            return record
        if record["status"] != "ok":
            continue
        curve = record["curve"]
        target = accuracy * curve["gap"][0]
        if record["gap"] <= target:
            work = {
                axis: cost_to_solve(curve[axis], curve["gap"], target)
                for axis in ("nfev", "seconds")
            }
            return {"status": "ok", "counts_solves": record["counts_solves"], **work}
        if record["ended_by"] == "time_limit":
            return {
                "status": "timeout",
                "limit": "time",
                "message": f"over the limit of {options['time_limit']:g} s",
            }
    return {"status": "failed", "message": f"no budget was enough: {record['message']}"}


def work_to_accuracy(cell: Cell, folder: Path) -> list[Run]:
    """Runs in rising dimension, up to the first that misses the accuracy."""
    settings, runs = cell.settings, []
    options = {key: settings[key] for key in settings.keys() - {*RUN_KEYS, *_OWN_KEYS}}
    entrant = Entrant(settings["method"], {**options, "time_limit": settings["time_limit"]})
    dimensions = [dim for dim in DIMENSIONS if dim <= settings["largest"]]
    for dim, run in itertools.product(dimensions, range(settings["runs"])):
        problem = family(settings["family"], dim)
        if run == 0:
            warm_up(problem, entrant.method, options, seconds=0.2)
        seed = run_seed(cell.seed, f"{settings['family']} {dim}", run)
        runs.append({"dim": dim, **_to_accuracy(problem, entrant, settings["accuracy"], seed)})
        if runs[-1]["status"] != "ok":
            break
    return runs
