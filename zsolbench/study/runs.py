"""Runs of the library's methods, scored exactly and outside the timed region."""

import functools
import json
from collections.abc import Callable
from pathlib import Path

from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.benchmark.trials import WORK_COUNTS, warm_up
from zsolbench.benchmark.worker import preparation
from zsolbench.compiling.jit import Array
from zsolbench.methods.search import Status
from zsolbench.study.cells import Cell, Run


def exact_gap(problem: zb.Problem, x: Array) -> float:
    """Every stochastic built-in problem has a formula; a deterministic one is evaluated."""
    assert problem.optimum
    gap = problem.optimum.gap
    return gap(x) if gap else zb.evaluate(problem, x).mean - problem.optimum.fun


@functools.lru_cache(maxsize=1)
def _warm_problem(description: str) -> zb.Problem:
    """Kept for the next call, since a cell with limits reaches its worker one run at a time."""
    cell = Cell(*json.loads(description))
    with preparation():
        problem = cell.problem()
        warm_up(problem, cell.settings["method"], cell.options)
    return problem


def solved_runs(cell: Cell, more: Callable[[zb.Problem, zb.Result], Run]) -> list[Run]:
    """The cell's runs, each with what `more` takes from its result."""
    problem, method = _warm_problem(json.dumps(cell._replace(only=None))), cell.settings["method"]

    def run(seed: SeedSequence) -> Run:
        assert problem.optimum
        x0 = cell.start(problem, seed)
        result = zb.solve(
            problem, method, x0=x0, rng=seed, score=False, progress=False, **cell.options
        )
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        gap = exact_gap(problem, result.x)
        # Out of budget, auto still has an answer; the baselines must have converged.
        is_answer = result.success or (method == "auto" and result.status == Status.BUDGET)
        return {
            "status": "ok" if is_answer else "failed",
            **{
                key: getattr(result, key)
                for key in ("message", "x", "seconds", "nfev", "settings", *WORK_COUNTS)
            },
            "lower_residual": result.lower_residual,
            "gap": gap,
            "optimum": problem.optimum.fun,
            "objective": problem.optimum.fun + gap,
            **more(problem, result),
        }

    return cell.repeat(run)


def final_points(cell: Cell, folder: Path) -> list[Run]:
    return solved_runs(cell, lambda problem, result: {})


def _gaps(problem: zb.Problem, result: zb.Result) -> Run:
    history = result.history
    return {
        "nit": history.nit[1:],
        "samples": history.upper_samples[1:],
        "points": history.x[1:],
        "accuracy": [exact_gap(problem, x) for x in history.x[1:]],
    }


def trajectories(cell: Cell, folder: Path) -> list[Run]:
    return solved_runs(cell, _gaps)
