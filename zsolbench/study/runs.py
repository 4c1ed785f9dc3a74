"""Runs of a method, scored outside the timed region.

Every measure gives a list of runs. A key has the same meaning in all of them, and a measure
leaves out those that it has no use for and may add its own.

    status      ok, failed, timeout or skipped; no run is without it
    message     for people, and never read by code
    limit       time, memory or size, if one of them ended the run
    x, seconds, nfev, settings, lower_residual, and the four counts of work, as in `Result`
    objective   the expected cost at x
    optimum     the least expected cost, or None if that is unknown
    gap         objective - optimum, or None
    sampled     whether objective and gap carry sampling error
    nit         the iterations at which a convergence curve has its points
    work        for `nfev` and each count of work, what was spent up to each point
    accuracy    at each point, the gap, or the objective if the optimum is unknown
    points      x at each point
"""

import contextlib
import functools
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.benchmark.compile_time import CompileTime
from zsolbench.benchmark.scoring import scores
from zsolbench.benchmark.trials import WORK_COUNTS, seeded_globals, warm_up
from zsolbench.benchmark.worker import preparation
from zsolbench.compiling.jit import Array, Indices
from zsolbench.methods.search import Status
from zsolbench.study.cells import Cell, Run

COUNTS = ("nfev", *WORK_COUNTS)
_CURVE_POINTS = 40  # enough for a smooth line, and each may cost a sample to score

More = Callable[[zb.Problem, zb.Result, SeedSequence], Run]


def exact_gap(problem: zb.Problem, x: Array) -> float:
    """For a problem with a formula for its gap, or with a known optimum and no scenarios."""
    assert problem.optimum
    gap = problem.optimum.gap
    return gap(x) if gap else zb.evaluate(problem, x).mean - problem.optimum.fun


def is_exact(problem: zb.Problem) -> bool:
    return bool(problem.optimum and (problem.optimum.gap or not problem.scenarios.dim))


def _scored(problem: zb.Problem, x: Array, seed: SeedSequence) -> Run:
    best = problem.optimum.fun if problem.optimum else None
    if best is not None and is_exact(problem):
        gap = exact_gap(problem, x)
        return {"gap": gap, "optimum": best, "objective": best + gap, "sampled": False}
    found = scores(problem, x[None], seed)
    return {
        "gap": None if best is None else found.gap[0],
        "optimum": best,
        "objective": found.objective[0],
        "sampled": found.sampled_gap,
    }


def curve(result: zb.Result, rows: Indices, accuracy: Any) -> Run:
    """The convergence curve through these rows of the history."""
    history = result.history
    work = {count: getattr(history, count)[rows] for count in COUNTS}
    return {"nit": history.nit[rows], "work": work, "accuracy": accuracy}


def _accuracies(problem: zb.Problem, points: Array, seed: SeedSequence) -> Any:
    if is_exact(problem):
        return [exact_gap(problem, x) for x in points]
    found = scores(problem, points, seed)
    return found.gap if problem.optimum else found.objective


def solved_run(
    problem: zb.Problem, method: Any, options: dict[str, Any], seed: SeedSequence, more: More
) -> Run:
    """One run, with what `more` takes from its result."""
    compiler = CompileTime()
    with contextlib.ExitStack() as stack:
        if callable(method):  # it may draw from global generators, and no warm-up compiles it
            stack.enter_context(seeded_globals(seed))
            stack.enter_context(compiler.listening())
        began = time.perf_counter()
        result = zb.solve(problem, method, rng=seed, score=False, progress=False, **options)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    # A run that ends at its limit still has an answer, unless that breaks a constraint.
    is_feasible = not result.violation or zb.evaluate(problem, result.x, rng=seed).feasible
    run = {
        "status": "ok" if result.status != Status.FAILED and is_feasible else "failed",
        "seconds": compiler.without(began, np.array([result.seconds]))[0],
        **{key: getattr(result, key) for key in ("message", "x", "settings", "lower_residual")},
        **{count: getattr(result, count) for count in COUNTS},
    }
    return run | _scored(problem, result.x, seed) | more(problem, result, seed)


@functools.lru_cache(maxsize=1)
def _warm_problem(description: str, builder: Any) -> zb.Problem:
    """Kept for the next call, since a cell with limits reaches its worker one run at a time."""
    cell = Cell(*json.loads(description))
    with preparation():
        problem = cell.problem()
        warm_up(problem, cell.method, cell.options)
    return problem


def solved_runs(cell: Cell, more: More) -> list[Run]:
    """The cell's runs, each with what `more` takes from its result."""
    problem = _warm_problem(json.dumps(cell._replace(only=None)), cell.builder)
    method, options = cell.method, cell.options

    def run(seed: SeedSequence) -> Run:
        return solved_run(problem, method, {"x0": cell.start(problem, seed), **options}, seed, more)

    return cell.repeat(run)


def final_points(cell: Cell, folder: Path) -> list[Run]:
    return solved_runs(cell, lambda problem, result, seed: {})


def _thinned_curve(problem: zb.Problem, result: zb.Result, seed: SeedSequence) -> Run:
    nit = result.history.nit
    levels = np.geomspace(1, max(nit[-1], 1), _CURVE_POINTS)
    rows = np.unique([0, *np.searchsorted(nit, levels, side="right") - 1, nit.size - 1])
    return curve(result, rows, _accuracies(problem, result.history.x[rows], seed))


def convergence(cell: Cell, folder: Path) -> list[Run]:
    """Runs with a curve through a few of their points."""
    return solved_runs(cell, _thinned_curve)


def _whole_curve(problem: zb.Problem, result: zb.Result, seed: SeedSequence) -> Run:
    points = result.history.x[1:]
    rows = np.arange(len(points)) + 1
    return {**curve(result, rows, _accuracies(problem, points, seed)), "points": points}


def trajectories(cell: Cell, folder: Path) -> list[Run]:
    """Runs with a curve through every recorded point."""
    return solved_runs(cell, _whole_curve)
