"""The work that a given accuracy takes as the dimension grows."""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.random import Generator, SeedSequence

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run
from zsolbench.study.rates import accuracies, residual_of
from zsolbench.study.runs import exact_gap, solved_run

_MAX_ITERATIONS = 2**17
_LIPSCHITZ = 2.5  # L_0 of `ball_problem` on its ball: |x - x*| <= 3/2 and |w| <= 1
_HALF_SQUARED_DIAMETER = 2.0  # D_X


def _two_stage_cost(x: Array, y: Array, w: Array) -> float:
    return np.sum((y - 0.5 / np.sqrt(y.size)) ** 2) / 2


def _single_stage_cost(x: Array, y: Array, w: Array) -> float:
    return np.sum((y + w - 0.5 / np.sqrt(y.size)) ** 2) / 2


def _mapping(x: Array, y: Array, w: Array) -> Array:
    return y - x - w


def _two_stage_response(x: Array, w: Array) -> Array:
    return x + w


def _single_stage_response(x: Array, w: Array) -> Array:
    return x.copy()


def _shocks(n: int, rng: Generator, size: int) -> Array:
    return rng.uniform(-1, 1, (size, n)) / math.sqrt(n)


def ball_problem(n: int, stages: int) -> zb.Problem:
    """Minimise E|x + w - x*|^2 / 2 on the unit ball, with |x*| = 1/2 and E|w|^2 = 1/3.

    None of the theorems' constants changes with n, so any growth of the work is due to n alone.
    """
    best = np.full(n, 0.5 / math.sqrt(n))
    return zb.Problem(
        _two_stage_cost if stages == 2 else _single_stage_cost,
        _mapping,
        zb.Ball(np.zeros(n), 1.0),
        zb.Box(np.full(n, -3.0), 3.0),
        functools.partial(_shocks, n),
        stages,
        follower=_two_stage_response if stages == 2 else _single_stage_response,
        monotonicity=1.0,
        lipschitz=1.0,
        affine_in_scenario=True,
        optimum=zb.Optimum(1 / 6, best, lambda x: float(np.sum((x - best) ** 2)) / 2),
    )


def dimension(cell: Cell, folder: Path) -> list[Run]:
    """Runs by the theorems' rules, doubled in length until their mean is well past `accuracy`."""
    options = cell.options
    n, stages, accuracy = (options.pop(key) for key in ("n", "stages", "accuracy"))
    problem, method = ball_problem(n, stages), cell.settings["method"]
    options |= {"rule": "theorem", "objective_lipschitz": _LIPSCHITZ, "iterations": 16}
    if method == "zsol-convex" and options["lower"] == "exact":
        # The library would take D_X from the ball's bounding box, which grows with n.
        options |= {"step": math.sqrt(_HALF_SQUARED_DIAMETER) / (n * _LIPSCHITZ), "smoothing": 1}

    def more(problem: zb.Problem, result: zb.Result, seed: SeedSequence) -> Run:
        if result.status == "failed":
            raise RuntimeError(f"{cell.case} {cell.label}: {result.message}")

        def error(x: Array) -> float:
            assert problem.optimum
            if method == "zsol-nonconvex":  # smoothing leaves a quadratic's gradient as it is
                gradient = x - np.asarray(problem.optimum.x)
                return residual_of(problem, x, result.settings["step"], gradient)
            return exact_gap(problem, x)

        return accuracies(result, error, 1)

    while options["iterations"] <= _MAX_ITERATIONS:
        runs = cell.repeat(lambda seed: solved_run(problem, method, options, seed, more))
        if np.mean([run["accuracy"][-1] for run in runs]) <= 0.7 * accuracy:
            return runs
        options["iterations"] *= 2
    return [{"status": "failed", "message": f"not there after {_MAX_ITERATIONS} iterations"}]
