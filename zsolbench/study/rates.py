"""Accuracy against work, in the terms of the paper's bounds."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run
from zsolbench.study.runs import curve, exact_gap, is_exact, solved_runs

FIRST_ITERATION = 10  # earlier iterates say more about the start than about the method


def squared_residual(problem: zb.Problem, x: Array, step: float, radius: float) -> float:
    """|G(x)|^2 for the paper's residual mapping in the plane, by quadrature on the circle."""
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    values = np.array([exact_gap(problem, x + radius * u) for u in circle])
    return residual_of(problem, x, step, 2 / radius * values @ circle / len(circle))


def residual_of(problem: zb.Problem, x: Array, step: float, gradient: Array) -> float:
    return float(np.sum((x - problem.leader_set.project(x - step * gradient)) ** 2)) / step**2


def accuracies(result: zb.Result, error: Callable[[Array], float], first: int) -> Run:
    """The error of the method's answer, had it stopped at each recorded iteration from `first`."""
    history = result.history
    rows = np.flatnonzero(history.nit >= first)
    known = history.nit >= first // 2
    errors = np.array([error(x) for x in history.x[known]])
    if result.method == "zsol-nonconvex":  # the expectation over R, uniform on K/2 to K
        late = (np.arange(math.ceil(k / 2), k + 1) for k in history.nit[rows])
        errors = np.array([np.interp(ks, history.nit[known], errors).mean() for ks in late])
    return curve(result, rows, errors[errors.size - rows.size :])


def work_and_accuracy(
    problem: zb.Problem, result: zb.Result, seed: SeedSequence | None = None
) -> Run:
    """Accuracy is the gap, or for zsol-nonconvex the squared residual mapping."""
    settings = result.settings
    if not is_exact(problem):
        raise ValueError("the measure complexity needs a problem whose gap is known exactly")

    def error(x: Array) -> float:
        if result.method == "zsol-nonconvex":
            return squared_residual(problem, x, settings["step"], settings["smoothing"])
        return exact_gap(problem, x)

    return accuracies(result, error, FIRST_ITERATION)


def complexity(cell: Cell, folder: Path) -> list[Run]:
    return solved_runs(cell, work_and_accuracy)
