"""Convex problems with planted answers, under changes that should not matter to a solver.

The followers answer y = B (x - best) / units, with a rotation and a condition of up to 1000 in B.
The leader pays factor (offset + shape(y)), where shape is least at y = 0 and changes by about 1
when y does. If some bounds bind at the answer, a linear term presses against them.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import NDArray

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run

SHAPES: dict[str, tuple[Callable[[Array], Any], ...]] = {
    "smooth": (lambda y: y @ y, lambda y: np.sum(np.sqrt(1 + y**2) - 1) + 0.1 * (y @ y)),
    "steep": (lambda y: np.sum(np.exp(y) - y - 1), lambda y: np.sum(np.exp(y) + np.exp(-y) - 2)),
    "flat": (lambda y: np.sum(y**4), lambda y: np.sum(np.maximum(np.abs(y) - 0.5, 0) ** 3)),
    "kinked": (
        lambda y: np.sum(np.maximum(y, -0.3 * y)),
        lambda y: np.max(np.abs(y[::2])) + y @ y,
    ),
}
ERRORS = ("exact", "rounded", "solver noise")
_ACCURACY = 1e-4  # in the shape's own units, however far the start is
_ERRORS_ALLOWED = 30  # times the error of one value near the answer


class Planted(NamedTuple):
    """`gap` is in the shape's own units, and a point with a gap up to `allowed` is a solution."""

    problem: zb.Problem
    gap: Callable[[Array], float]
    allowed: float


def _bounds(
    rng: np.random.Generator, best: Array, units: Array, is_steep: bool
) -> tuple[zb.Box, Array | None, NDArray[np.bool_]]:
    """A box, a start unless it is the centre, and which lower bounds bind."""
    size, kind = best.size, rng.choice(["tight", "loose", "absent"])
    below, above = rng.uniform(0.5, 5, (2, size))
    start = best + units * rng.uniform(-below, above) * (10 if rng.random() < 0.3 else 1)
    if kind != "tight":
        looseness = 10.0 ** rng.integers(2, 10) if kind == "loose" else np.inf
        below, above = below * np.where(rng.random(size) < 0.5, looseness, 1), above * looseness
    binds = (rng.random(size) < 0.3) & (rng.random() < 0.4)
    box = zb.Box(best - units * np.where(binds, 0, below), best + units * above)
    is_central = rng.random() < 0.5 and (kind == "tight" or (kind == "loose" and not is_steep))
    return box, None if is_central else box.project(start), binds


def planted(shape: str, error: str, gradients: bool, seed: int) -> Planted:
    """One problem of 1 to 12 variables, or of 3 to 12 with gradients."""
    rng = np.random.default_rng([list(SHAPES).index(shape), ERRORS.index(error), gradients, seed])
    size, cost = int(rng.integers(3 if gradients else 1, 13)), SHAPES[shape][rng.integers(2)]
    units = 10.0 ** rng.uniform(-6, 6, size if rng.random() < 0.5 else 1) * np.ones(size)
    best = units * rng.uniform(-5, 5, size) * rng.choice([0, 1, 1, 1, 20])
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    B = np.geomspace(1, 10 ** rng.uniform(-1.5, 0), size)[:, None] * rotation
    box, start, binds = _bounds(rng, best, units, shape == "steep")
    press = rng.uniform(0.1, 2, size) * binds
    factor, offset = 10 ** rng.uniform(-6, 6), rng.choice([0, 0, 1, -1e3, 1e6])
    step = 0.0 if error == "exact" else 10.0 ** -rng.integers(3, 9)

    def exact(x: Array) -> Array:
        z = (x - best) / units
        return np.append(B @ z, press @ z)

    def follower(x: Array, w: Array) -> Array:
        if error == "rounded":
            return step * np.round(exact(x) / step + 0.37) - 0.37 * step
        noise = (
            np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-1, 1, size + 1) if step else 0
        )
        return exact(x) + step * noise

    def adjoint(x: Array, y: Array, w: Array, v: Array) -> Array:
        return (v[:-1] @ B + v[-1] * press) / units

    def objective(x: Array, y: Array, w: Array) -> float:
        with np.errstate(over="ignore"):
            return factor * (offset + cost(y[:-1]) + y[-1])

    def gap(x: Array) -> float:
        y = exact(x)
        return float(cost(y[:-1]) + y[-1])

    problem = zb.Problem(
        zb.Interpreted(objective),
        leader_set=box,
        follower=zb.Interpreted(follower),
        adjoint=adjoint if gradients else None,
        leader_start=start,
    )
    value_error = step + cost(np.full(size, step)) + 1e-15 * abs(offset)
    return Planted(problem, gap, _ACCURACY + _ERRORS_ALLOWED * float(value_error))


def planted_runs(cell: Cell, folder: Path) -> list[Run]:
    """Each run solves a new problem of the cell's kind."""
    options = cell.options
    shape, error, adjoint = (options.pop(key) for key in ("shape", "error", "adjoint"))

    def run(seed: SeedSequence) -> Run:
        problem, gap, allowed = planted(shape, error, adjoint, int(seed.generate_state(1)[0]))
        result = zb.solve(
            problem, cell.settings["method"], rng=seed, score=False, progress=False, **options
        )
        is_solved = gap(result.x) <= allowed
        return {
            "status": "ok",
            "gap": gap(result.x),
            "optimum": 0.0,
            "nfev": result.nfev,
            "solved": is_solved,
            "falsely converged": result.status == "converged" and not is_solved,
        }

    return cell.repeat(run)
