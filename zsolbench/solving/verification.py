"""Checks a point that the user names, and the compiled model at that point."""

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.agreement import Point
from zsolbench.compiling.failures import OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model, compile_problem
from zsolbench.implicit.objective import Implicit
from zsolbench.problem import Problem
from zsolbench.scenarios.sources import Batch
from zsolbench.solving.sampling import is_costly

MAX_COMPILATIONS = 5  # each moves at least one more function to Python
DISAGREEMENT = "the compiled model keeps differing from Python; wrap its functions in Interpreted"
_SCENARIOS = 4  # in which an answer is checked, unless followers are costly
_LOWER_SAMPLES = 16  # of a sampled lower level there


def leader_point(problem: Problem, x: ArrayLike, name: str = "x") -> Array:
    """x as an array, or an error if it is not a point of the leader's set."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {problem!r}")
    point, dim = np.array(x, dtype=np.float64, ndmin=1), problem.leader_set.dim
    if point.shape != (dim,):
        raise ValueError(f"{name} has shape {point.shape}; the leader's set has dimension {dim}")
    if not np.isfinite(point).all():
        raise ValueError(f"{name} holds NaN or infinity: {point}")
    if not problem.leader_set.contains(point, tolerance=1e-6):
        raise ValueError(f"{name} = {point} is outside the leader's set")
    return problem.leader_set.project(point)


def has_compiled_functions(model: Model) -> bool:
    """Whether any of the user's functions runs in a form that could differ from Python's."""
    return any(p.function is not None and not p.runs_as_python for _, p in model.pointers)


def _scenarios(model: Model) -> Batch:
    count = 1 if is_costly(model) else _SCENARIOS
    return model.scenarios.batch(np.random.default_rng(0), count)


def _responses(implicit: Implicit, x: Array, batch: Batch, lower: Batch) -> Array:
    """y in each scenario. Multipliers follow it only if they are read, since they cost more."""
    if implicit.model.reads_multipliers:
        found = implicit.responses(x, batch, lower)
        return np.hstack([found.y, found.multipliers])
    if not implicit.model.two_stage:
        return np.tile(implicit.response(x, lower), (len(batch.rows), 1))
    return np.array([implicit.response(x, Batch.of(w[None])) for w in batch.rows])


def agrees_at(model: Model, x: Array) -> bool:
    """Whether the compiled model gives Python's values at x and the followers' responses.

    Raises `ModelError` if it does and is undefined there.
    """
    batch = _scenarios(model)
    lower = model.scenarios.batch(np.random.default_rng(0), _LOWER_SAMPLES)
    try:
        ys = _responses(Implicit(model), x, batch, lower)
    except ModelError:
        if agrees_without_responses(model, x):
            raise
        return False
    return model.verify([Point(x, y, w.copy()) for y, w in zip(ys, batch.rows, strict=True)])


def require_finite_cost(model: Model, x: Array) -> None:
    """Raise `ModelError` if the cost at x is undefined or infinite in a few scenarios."""
    batch = model.scenarios.batch(np.random.default_rng(0), _LOWER_SAMPLES)
    if not np.isfinite(Implicit(model).values(x[None], _scenarios(model), batch)).all():
        raise ModelError(OBJECTIVE_NOT_FINITE, x)


def agrees_without_responses(model: Model, x: Array) -> bool:
    """The same where the model failed, with the followers at their start."""
    y = np.append(model.start, np.ones(model.multiplier_count if model.reads_multipliers else 0))
    return model.verify([Point(x, y, w.copy()) for w in _scenarios(model).rows], thrifty=True)


def verified_model(problem: Problem, x: Array) -> Model:
    """The problem's model, with Python in the place of any function that differs from it at x."""
    for _ in range(MAX_COMPILATIONS):
        model = compile_problem(problem, x)
        if all(pointer.function is None for _, pointer in model.pointers) or agrees_at(model, x):
            return model
    raise ValueError(DISAGREEMENT)
