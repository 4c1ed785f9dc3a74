"""One local search: a descent, in rounds of the augmented Lagrangian if there are constraints."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zsolbench.compiling.failures import LEADER_DIVERGED, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.descent import POLISH, descend
from zsolbench.methods.auto.lagrangian import FEASIBLE
from zsolbench.methods.auto.objective import Objective, Point

_MAX_ROUNDS, _MAX_PENALTY = 30, 1e10
_PATIENCE, _SLIGHT = 10, 0.05  # iterations beyond one for each variable, and their share
_COARSEST = 1e-3  # in a constraint's units: the most violation, and the accuracy of a round


def _round(objective: Objective, start: Point, goal: float) -> Iterator[Point]:
    """A descent, until its gains are slight beside the change that new multipliers would make."""
    lagrangian, values = objective.lagrangian, deque[float](maxlen=start.u.size + _PATIENCE)
    for point in descend(objective, start, goal=goal):
        mean = objective.average.mean(point.u)
        yield point
        values.append(point.value)
        change = lagrangian.next_multipliers(mean) - lagrangian.multipliers
        pending = lagrangian.weight * (change @ change) / lagrangian.penalty
        if len(values) == values.maxlen and values[0] - point.value < _SLIGHT * pending:
            return


def _method_of_multipliers(objective: Objective, start: Point) -> Iterator[Point]:
    """Its values are those of the exact penalty function."""
    average, lagrangian = objective.average, start.lagrangian or objective.lagrangian
    # A sampled constraint need not be met more closely than one scenario could move it.
    spread = 0.0 if average.batch.exact else average.weights.min() ** 2
    allowed = float(np.clip(spread, FEASIBLE, 10 * _COARSEST))

    def ranked(point: Point) -> Point:
        value = float(lagrangian.ranks(average.mean(point.u), allowed))
        return replace(point, value=value, lagrangian=lagrangian, is_settled=False)

    def is_feasible(x: Array) -> bool:
        mean = average.mean(objective.region.coordinates(x))
        return bool(lagrangian.levels(mean).max() <= allowed)

    best, point, error = ranked(start), start, 1.0
    for _ in range(_MAX_ROUNDS):
        stiffness, cost = lagrangian.weight * lagrangian.penalty, average.mean(point.u)[0]
        enough = POLISH * objective.options.tolerance * min(abs(cost), lagrangian.weight)
        goal = max(min(stiffness * (_COARSEST * error) ** 2, enough), stiffness * allowed**2 / 100)
        if ripple := objective.ripple(point.u):
            allowed = min(ripple, 10 * _COARSEST)
            goal, best = max(goal, lagrangian.weight * allowed / 10), ranked(best)
        try:
            for found in _round(replace(objective, lagrangian=lagrangian), point, goal):
                point = found
                best = min(ranked(point), best, key=lambda one: one.value)
                yield best
        except ModelError as failure:
            # A cost may fall faster than the penalty rises. Only feasible points show it unbounded.
            if failure.code != LEADER_DIVERGED or is_feasible(failure.x):
                raise
            if lagrangian.penalty >= _MAX_PENALTY:
                return
            point = replace(best, hessian=None)
            lagrangian = lagrangian._replace(penalty=100 * lagrangian.penalty)
            continue
        mean, before = average.mean(point.u), error
        multipliers, levels = lagrangian.next_multipliers(mean), lagrangian.levels(mean)
        # The change of a multiplier measures both violation, and slack where it is positive.
        error = np.abs(multipliers - lagrangian.multipliers).max() / lagrangian.penalty
        slack = lagrangian.weight * abs(multipliers @ levels)
        lagrangian = lagrangian._replace(multipliers=multipliers)
        if point.is_settled and (error <= allowed or (levels.max() <= allowed and slack <= enough)):
            yield replace(ranked(point), is_settled=True)
            return
        if error > before / 10 and point.is_settled:
            if lagrangian.penalty >= _MAX_PENALTY:
                yield replace(best, is_settled=True, lagrangian=None, hessian=None)
                return
            lagrangian = lagrangian._replace(penalty=10 * lagrangian.penalty)


def local_search(objective: Objective, start: Point, record: float = np.inf) -> Iterator[Point]:
    """The best point after each iteration. The last is settled if the search ended by itself."""
    if not objective.region.dim:
        return iter([replace(start, value=objective.rank(start.u), is_settled=True)])
    if objective.has_constraints:
        return _method_of_multipliers(objective, start)
    return descend(objective, start, record)
