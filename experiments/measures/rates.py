"""Accuracy against work, and the work that a given accuracy takes as the dimension grows."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator, SeedSequence

import zsolbench as zb
from zsolbench.benchmark.trials import WORK_COUNTS
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import exact_gap, solved_runs

FIRST_ITERATION = 10  # earlier iterates say more about the start than about the method
_MOST_ITERATIONS = 2**17
_LIPSCHITZ = 2.5  # L_0 of `ball_problem` on its ball: |x - x*| <= 3/2 and |w| <= 1
_HALF_SQUARED_DIAMETER = 2.0  # D_X


def squared_residual(problem: zb.Problem, x: Array, step: float, radius: float) -> float:
    """|G(x)|^2 for the paper's residual mapping in the plane, by quadrature on the circle."""
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    values = np.array([exact_gap(problem, x + radius * u) for u in circle])
    return _residual(problem, x, step, 2 / radius * values @ circle / len(circle))


def _residual(problem: zb.Problem, x: Array, step: float, gradient: Array) -> float:
    return float(np.sum((x - problem.leader_set.project(x - step * gradient)) ** 2)) / step**2


def _accuracies(result: zb.Result, error: Callable[[Array], float], first: int) -> Run:
    """The error of the method's answer, had it stopped at each recorded iteration from `first`."""
    history = result.history
    stops = history.nit[history.nit >= first]
    known = history.nit >= first // 2
    errors = np.array([error(x) for x in history.x[known]])
    if result.method == "zsol-nonconvex":  # the expectation over R, uniform on K/2 to K
        late = (np.arange(math.ceil(k / 2), k + 1) for k in stops)
        errors = np.array([np.interp(ks, history.nit[known], errors).mean() for ks in late])
    return {"nit": stops, "accuracy": errors[-len(stops) :]}


def work_and_accuracy(problem: zb.Problem, result: zb.Result) -> Run:
    """Accuracy is the gap, or for zsol-nonconvex the squared residual mapping."""
    settings, history = result.settings, result.history

    def error(x: Array) -> float:
        if result.method == "zsol-nonconvex":
            return squared_residual(problem, x, settings["step"], settings["smoothing"])
        return exact_gap(problem, x)

    work = {name: getattr(history, name)[history.nit >= FIRST_ITERATION] for name in WORK_COUNTS}
    return {**_accuracies(result, error, FIRST_ITERATION), "work": work}


def complexity(cell: Cell, folder: Path) -> list[Run]:
    return solved_runs(cell, work_and_accuracy)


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

    def run(seed: SeedSequence) -> Run:
        result = zb.solve(problem, method, rng=seed, score=False, progress=False, **options)
        if not result.success:
            raise RuntimeError(f"{cell.case} {cell.label}: {result.message}")

        def error(x: Array) -> float:
            assert problem.optimum
            if method == "zsol-nonconvex":  # smoothing leaves a quadratic's gradient as it is
                gradient = x - np.asarray(problem.optimum.x)
                return _residual(problem, x, result.settings["step"], gradient)
            return exact_gap(problem, x)

        return {"status": "ok", **_accuracies(result, error, 1)}

    while options["iterations"] <= _MOST_ITERATIONS:
        runs = cell.repeat(run)
        if np.mean([run["accuracy"][-1] for run in runs]) <= 0.7 * accuracy:
            return runs
        options["iterations"] *= 2
    return [{"status": "failed", "message": f"not there after {_MOST_ITERATIONS} iterations"}]
