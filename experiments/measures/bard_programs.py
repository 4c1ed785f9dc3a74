"""The Bard problem as a complementarity program: locally by IPOPT, globally by SCIP."""

import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.saa_nlp.program import IPOPT_OPTIONS
from zsolbench.methods.extras import require
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import exact_gap

_MEAN_SHOCK = 5.0
_TIGHTEST = 1e-8
_UPPER = [1.0, 2.0, *[np.inf] * 6]  # of x, y and the four multipliers, which are all at least 0


def _conditions(z: Any, p: dict[str, float]) -> tuple[Any, Any, list[Any], list[Any]]:
    """The cost, the leader's slack, the follower's stationarity, and its constraints' slacks."""
    x1, x2, y1, y2, first, second, third, fourth = z
    cost = -p["a"] * x1**2 - p["b"] * x2**2 - 3 * x2 - 4 * y1 + y2**2
    stationarity = [
        2 * p["c"] * y1 + 2 * first - 3 * second - third,
        2 * p["d"] * y2 - _MEAN_SHOCK - first + second - fourth,
    ]
    slacks = [x1**2 - 2 * x1 + x2**2 - 2 * y1 + y2 + 3, x2 + 3 * y1 - y2 - 4, y1, y2]
    return cost, 4 - x1**2 - 2 * x2, stationarity, slacks


def local_solution(parameters: dict[str, float], x0: Array, first: float) -> tuple[Array, bool]:
    """Scholtes's relaxation of complementarity, tightened tenfold each time from `first`."""
    casadi = require("casadi")
    z = casadi.SX.sym("z", 8)
    cost, room, stationarity, slacks = _conditions(casadi.vertsplit(z), parameters)
    products = z[4:] * casadi.vertcat(*slacks)
    program = {"x": z, "f": cost, "g": casadi.vertcat(*stationarity, room, *slacks, products)}
    solver = casadi.nlpsol("bard", "ipopt", program, {"print_time": False, "ipopt": IPOPT_OPTIONS})
    point, lower = np.append(x0, np.zeros(6)), [0] * 7 + [-np.inf] * 4
    for relaxation in np.geomspace(first, _TIGHTEST, round(np.log10(first / _TIGHTEST)) + 1):
        upper = [0, 0, *[np.inf] * 5, *[relaxation] * 4]
        answer = solver(x0=point, lbx=0, ubx=_UPPER, lbg=lower, ubg=upper)
        point = answer["x"].full().ravel()
    is_complementary = np.abs(answer["g"].full()[-4:]).max() < 1e-6
    return point[:2], bool(solver.stats()["success"] and is_complementary)


def global_solution(parameters: dict[str, float], x0: Array) -> tuple[Array, bool]:
    """Complementarity as special ordered sets; success means that SCIP closed the gap."""
    model = require("pyscipopt").Model()
    model.hideOutput()
    z = [model.addVar(lb=0, ub=upper if upper < np.inf else None) for upper in _UPPER]
    cost, room, stationarity, slacks = _conditions(z, parameters)
    level = model.addVar(lb=None)
    for constraint in (cost <= level, room >= 0, *(row == 0 for row in stationarity)):
        model.addCons(constraint)
    for multiplier, slack in zip(z[4:], slacks, strict=True):
        named = model.addVar(lb=0)
        model.addCons(named == slack)
        model.addConsSOS1([multiplier, named])
    model.setObjective(level)
    model.optimize()
    return np.array([model.getVal(x) for x in z[:2]]), model.getStatus() == "optimal"


def _runs(
    cell: Cell, solution: Callable[[dict[str, float], Array], tuple[Array, bool]]
) -> list[Run]:
    problem = cell.problem()

    def run(seed: SeedSequence) -> Run:
        assert problem.optimum
        began = time.perf_counter()
        x, solved = solution(cell.parameters, cell.start(problem, seed))
        seconds, x = time.perf_counter() - began, problem.leader_set.project(x)
        gap, fun = exact_gap(problem, x), problem.optimum.fun
        outcome = {
            "status": "ok" if solved else "failed",
            "message": "" if solved else "the solver failed",
        }
        return {
            **outcome,
            "x": x,
            "seconds": seconds,
            "gap": gap,
            "optimum": fun,
            "objective": fun + gap,
        }

    return cell.repeat(run)


def local_runs(cell: Cell, folder: Path) -> list[Run]:
    return _runs(cell, functools.partial(local_solution, first=cell.settings["relaxation"]))


def global_runs(cell: Cell, folder: Path) -> list[Run]:
    return _runs(cell, global_solution)
