"""Whether the intervals of `evaluate` and the bounds of `certify` hold the truth."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import exact_gap


def _trials(
    cell: Cell, holds: Callable[[zb.Problem, Array, SeedSequence, float, float], bool]
) -> list[Run]:
    known = cell.problem()
    assert known.optimum
    x, fun = np.full(known.leader_set.dim, float(cell.settings["x0"])), known.optimum.fun
    gap = exact_gap(known, x)
    hidden = dataclasses.replace(known, optimum=None)
    if known.stages == 1:
        hidden = dataclasses.replace(hidden, follower=None, expected_mapping=None)
    return cell.repeat(lambda seed: {"status": "ok", "covered": holds(hidden, x, seed, fun, gap)})


def by_evaluate(cell: Cell, folder: Path) -> list[Run]:
    def holds(problem: zb.Problem, x: Array, seed: SeedSequence, fun: float, gap: float) -> bool:
        found = zb.evaluate(problem, x, seed, quasi_random=cell.settings["quasi_random"])
        return found.low <= fun + gap <= found.high

    return _trials(cell, holds)


def by_certify(cell: Cell, folder: Path) -> list[Run]:
    def holds(problem: zb.Problem, x: Array, seed: SeedSequence, fun: float, gap: float) -> bool:
        return (
            gap
            <= zb.certify(problem, x, seed, quasi_random=cell.settings["quasi_random"]).high
            < np.inf
        )

    return _trials(cell, holds)
