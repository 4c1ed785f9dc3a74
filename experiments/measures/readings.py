"""A market's gaps under every combination of the settings that the paper leaves out.

The paper's followers are identical, so one of them stands for all. The iterates are those of the
full market at a small part of its cost, which is fair here because no time is reported.
"""

import functools
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.problems.building import bind, kernel_scalar, kernel_vector
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import exact_gap


@kernel_scalar
def _cost(x: Array, y: Array, w: Array, data: Array) -> float:
    followers, b, d = data[0], data[1], data[3]
    return d * x[0] ** 2 / 2 - x[0] * (w[0] - b * (x[0] + followers * y[0]))


@kernel_vector
def _mapping(x: Array, y: Array, w: Array, data: Array) -> Array:
    followers, b, c = data[0], data[1], data[2]
    g = np.empty(1)
    g[0] = (b + c) * y[0] - (w[0] - b * (x[0] + followers * y[0]))
    return g


@kernel_vector
def _response(x: Array, y: Array, w: Array, data: Array) -> Array:
    followers, b, c = data[0], data[1], data[2]
    y[0] = max(w[0] - b * x[0], 0.0) / (c + b * (followers + 1))
    return y


def representative_market(name: str, N: int, b: float, c: float, d: float) -> zb.Problem:
    """The built-in market of that name, with one follower in place of its N equal ones."""
    full, data = zb.problems.get(name, N=N, b=b, c=c, d=d), [N, b, c, d]
    return zb.Problem(
        bind(_cost, data),
        bind(_mapping, data),
        full.leader_set,
        zb.Box(0.0, np.inf),
        full.scenarios,
        full.stages,
        follower=bind(_response, data, "xw", 1) if full.stages == 2 else None,
        monotonicity=full.monotonicity,
        lipschitz=full.lipschitz,
        affine_in_scenario=True,
        optimum=full.optimum,
    )


def _run(problem: zb.Problem, stops: list[int], options: dict[str, Any], seed: SeedSequence) -> Run:
    result = zb.solve(
        problem, iterations=max(stops), rng=seed, score=False, progress=False, **options
    )
    if result.status == "failed":
        raise RuntimeError(f"{options}: {result.message}")
    points = dict(zip(result.history.nit, result.history.x, strict=True))
    if missing := set(stops) - set(points):
        raise ValueError(f"the history has no iteration {min(missing)}; use round(10 ** (i / 20))")
    gaps = [exact_gap(problem, points[stop]) for stop in stops]
    return {"status": "ok", "nit": stops, "accuracy": gaps}


def readings(cell: Cell, folder: Path) -> list[Run]:
    """The runs of each reading in turn. One run gives every K."""
    fixed, varied = cell.options, dict(cell.settings["readings"])
    del fixed["readings"], fixed["table"]
    fixed["method"], stops = cell.settings["method"], varied.pop("iterations")
    name, N, b, c = (cell.settings[key] for key in ("problem", "N", "b", "c"))
    if name == "cournot" and fixed["method"] == "zsol-convex":
        fixed["max_lower_steps"] = 1  # one step of 1/L solves this market, so more change nothing
    records = []
    for values in itertools.product(*varied.values()):
        reading = dict(zip(varied, values, strict=True))
        options = fixed | reading
        problem = representative_market(name, N, b, c, d=c * options.pop("d_over_c"))
        runs = cell.repeat(functools.partial(_run, problem, stops, options))
        records += [run | {"reading": reading} for run in runs]
    return records
