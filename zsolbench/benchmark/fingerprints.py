"""A few numbers that say what a problem computes.

A digest of the source changes with every edit and every library. These numbers change only with the
model, so runs from another machine or another release can be checked against it. They are a spot
check: a change that shows at none of the points and scenarios tried goes unseen.
"""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problem import Problem
from zsolbench.scenarios.base import Batch, Scenarios

Fingerprint = Mapping[str, Sequence[float | None]]  # by the name of a part; None stands for NaN

_STEPS = (0.1, 0.7)  # from the start to the other points, as shares of the set's extent there
_COSTED_SCENARIOS = 3  # few, since a follower solve may be costly
_DRAWN_SCENARIOS = 64
_TOLERANCE = 1e-6  # far above a solver's error, and far below the tolerances of a comparison
_ROUNDING = 1e-9  # of a cost itself, which may hold a large constant


def _fixed_points(count: int, dim: int) -> Array:
    """Points of the open unit cube, from a formula, since a library's generator may change."""
    return np.outer(np.arange(1, count + 1), np.sqrt(np.pi + np.arange(dim))) % 1


def _sketch(values: ArrayLike) -> Array:
    """Two weighted sums in place of any number of values. A huge one hides none of the others."""
    tamed = np.arcsinh(np.clip(np.ravel(values), -1e300, 1e300))
    return _fixed_points(2, tamed.size) @ tamed / max(tamed.size, 1) ** 0.5


def _rows(scenarios: Scenarios) -> Array:
    if scenarios.axes is None:
        return scenarios.sample(np.random.default_rng(0), _DRAWN_SCENARIOS)
    return scenarios.quantile(_fixed_points(_DRAWN_SCENARIOS, scenarios.axes))


def numerical_fingerprint(problem: Problem) -> dict[str, list[float]]:
    """The problem's sizes, set, start and reference value, and its outputs at fixed places."""
    region, start, optimum = problem.leader_set, problem.start, problem.optimum
    model = compile_problem(problem, start)
    lower, upper = region.bounds
    extent = np.minimum(upper - lower, 2 * np.maximum(np.abs(start), 1))
    moves = extent * (_fixed_points(len(_STEPS), start.size) - 0.5)
    points = [region.project(start + step * move) for step, move in zip(_STEPS, moves, strict=True)]
    far = [region.project(start + 10 * move) for move in (*moves, *-moves)]  # on the boundary
    rows, whole = _rows(model.scenarios), model.scenarios.whole
    batch = Batch.of(rows[: _COSTED_SCENARIOS if model.scenarios.dim else 1])
    outputs = np.full((1 + len(points), len(batch.rows), 1 + model.constraint_count), np.nan)
    for index, x in enumerate([start, *points]):
        with contextlib.suppress(Exception):  # a model may raise where no method would take it
            outputs[index] = Implicit(model).outputs(x[None], batch, strict=False)[0]
    tails = np.ravel(list(model.tails.items()))
    parts: dict[str, ArrayLike] = {
        "size": [start.size, model.scenarios.dim, model.constraint_count, problem.stages, *tails],
        "start": _sketch(start),
        "leader's set": [*_sketch([lower, upper]), *_sketch(far)],
        "scenarios": [*_sketch(rows), *_sketch(whole.weights @ whole.rows if whole else [])],
        "cost": outputs[:, :, 0],
        "constraints": _sketch(outputs[:, :, 1:][np.isfinite(outputs[:, :, 1:])]),
        "reference value": [optimum.fun, optimum.precision or 0.0] if optimum else [],
    }
    return {name: np.ravel(part).astype(float).tolist() for name, part in parts.items()}


def changed_part(old: Fingerprint, new: Fingerprint) -> str | None:
    """The name of the first part that differs by more than a solver's error, if one does."""
    costs = np.array(old["cost"], dtype=float)
    costs = costs[np.isfinite(costs)]
    of_costs = {"rtol": _ROUNDING, "atol": _TOLERANCE * np.ptp(costs) if costs.size else 0.0}
    for name in old:
        a, b = (np.array(each.get(name, ()), dtype=float) for each in (old, new))
        a, b = (np.where(np.isfinite(each), each, np.nan) for each in (a, b))  # as JSON keeps them
        limits = (
            of_costs if name in ("cost", "reference value") else {"rtol": 0, "atol": _TOLERANCE}
        )
        if a.shape != b.shape or not np.allclose(a, b, limits["rtol"], limits["atol"], True):
            return name
    return None
