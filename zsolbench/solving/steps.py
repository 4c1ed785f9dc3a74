"""Finds a constraint that is a step function of the scenario, as in E[g > 0] - 0.05 <= 0.

On any batch its mean is a staircase. A search gets no normal to slide along, and neither does the
test of an answer, so both would stop wherever they first meet the edge.
"""

import numpy as np

from zsolbench.compiling.counting import BudgetSpent
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.scaling import projection, sizes, widths
from zsolbench.scenarios.base import Batch

_NUDGE = 1e-3  # of the size of x; a constraint that changes over it is no staircase
_SCENARIOS, _FEW = 16, 3  # a few suffice for a first look, though x may lie on one's step
_BISECTIONS = 20
_JUMP = 1 / 32  # of the change along a segment, which must remain after all the bisections
_ADVICE = (
    "so x may be far from the optimum; write Chance(g, probability) with a g that says by how much "
    "a scenario fails, such as demand - supply"
)


def _far_points(model: Model, x: Array, rng: np.random.Generator) -> Array:
    ways = np.vstack([np.ones(x.size), rng.standard_normal(x.size)])
    moves = np.vstack([ways * sizes(model.leader_set, x) / 2, ways * widths(model.leader_set, x)])
    return projection(model.leader_set)(np.vstack([x + moves, x - moves, 0 * x]))


def _steps_apart(implicit: Implicit, column: int, ends: Array, batch: Batch) -> bool:
    """Whether the output jumps between the ends, at a place that differs among the scenarios."""

    def values(points: Array, rows: Array) -> Array:
        return implicit.outputs(points, Batch.of(rows), batch, strict=False)[:, :, column]

    (near, far), (before, after) = ends, values(ends, batch.rows)
    row = np.nan_to_num(np.abs(after - before)).argmax()
    if not (change := abs(after[row] - before[row])) > 0:
        return False
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_level = values(middle[None], batch.rows[row][None]).item() == before[row]
        near, far = (middle, far) if is_level else (near, middle)
    jumps = np.abs(np.subtract(*values(np.array([near, far]), batch.rows))) > _JUMP * change
    return bool(jumps[row] and not jumps[np.abs(after - before) > 0].all())


def _level_outputs(
    implicit: Implicit, x: Array, batch: Batch, rng: np.random.Generator
) -> list[int]:
    """The constraints that a small move of x leaves just as they are."""
    model, few = implicit.model, Batch.of(batch.rows[:_FEW])
    move = _NUDGE * sizes(model.leader_set, x, least=1) * rng.standard_normal(x.size)
    around = projection(model.leader_set)(x + np.outer([0, 1, -1], move))
    nearby = implicit.outputs(around, few, batch, strict=False)[:, :, 1:]
    columns = (1 + np.flatnonzero((nearby[1:] == nearby[0]).all(axis=0).any(axis=0))).tolist()
    if x.size == 1 and model.scenarios.whole:  # along a line, the edge of a table is the answer
        return [column for column in columns if column in model.tails]
    return columns


def step_complaint(model: Model, x: Array, solves: float) -> str:
    """A clause about such a constraint, or "", for at most that many follower solves."""
    if not (model.constraint_count and model.scenarios.dim):
        return ""
    implicit = Implicit(model, budget=int(solves) if solves < np.inf else None)
    rng, columns = np.random.default_rng(0), list[int]()
    batch = model.scenarios.batch(rng, _SCENARIOS)
    try:
        if not (columns := _level_outputs(implicit, x, batch, rng)):
            return ""
        points = np.vstack([x, _far_points(model, x, rng)])
        outputs = implicit.outputs(points, batch, strict=False)
        for column in columns:
            changed = (np.abs(outputs[:, :, column] - outputs[0, :, column]) > 0).sum(axis=1)
            ends = points[[0, changed.argmax()]]
            if changed.any() and _steps_apart(implicit, column, ends, batch):
                return f"constraint {column - 1} is a step function of the scenario, {_ADVICE}"
    except BudgetSpent:
        if columns:
            doubt = "is level near x, and the budget cannot rule out a step function"
            return f"constraint {columns[0] - 1} {doubt}, {_ADVICE}"
    return ""
