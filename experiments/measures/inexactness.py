"""Runs whose lower level takes a given share of the steps that its theorem asks for."""

import math
from pathlib import Path
from typing import Any

import numpy as np

import zsolbench as zb
from zsolbench.problems.cournot import DEMAND
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import solved_runs


def _shortened(cell: Cell, problem: zb.Problem, share: float) -> dict[str, Any]:
    """The options that cut the lower level to that share."""
    first: dict[str, Any] = cell.options | {"iterations": 1, "max_lower_steps": 1, "score": False}
    proven = zb.solve(problem, cell.settings["method"], rng=0, progress=False, **first).settings
    if proven["tau"] is None:
        return {"max_lower_steps": math.ceil(share * cell.settings["iterations"])}
    if problem.stages == 2:
        return {"tau": share * proven["tau"]}
    # The slowest growth of the batches that leaves the theorem's threshold where it is.
    assert problem.monotonicity
    return {"tau": share * proven["tau"], "rho": 1 - problem.monotonicity * proven["lower_step"]}


def inexactness(cell: Cell, folder: Path) -> list[Run]:
    """Each run also counts the followers that are idle at the optimum and the mean demand."""
    settings, problem = dict(cell.settings), cell.problem()
    share = settings.pop("share")
    cell = cell._replace(settings=settings)
    lower = {"lower": "exact"} if share == "exact" else _shortened(cell, problem, share)
    assert problem.optimum and problem.follower
    outputs = problem.follower(problem.optimum.x, np.array([(DEMAND.low + DEMAND.high) / 2]))
    idle = {"idle": int(np.sum(outputs == 0))}
    return solved_runs(cell._replace(settings=settings | lower), lambda *_: idle)
