"""A CVaR as an expectation, after Rockafellar and Uryasev (2000):

    CVaR f(x) = min over t of E[t + max(f(x) - t, 0) / (1 - level)].

So a method that minimises expectations can minimise a CVaR, on a problem whose last variable stands
for the threshold t. Each of the user's functions gets x without it.
"""

import dataclasses
import functools
import weakref
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.functions import Interpreted
from zsolbench.compiling.jit import Array
from zsolbench.implicit.constraints import as_users, bare
from zsolbench.implicit.functions import Function, reads_multipliers
from zsolbench.problem import Problem
from zsolbench.risk import Chance
from zsolbench.sets.kinds import Set
from zsolbench.sets.pieces import Pieces
from zsolbench.sets.rows import as_csr


class Threshold(NamedTuple):
    """t = `centre` + `unit` s, for a last variable s between -`reach` and `reach`."""

    centre: float
    unit: float
    reach: float


@dataclass(frozen=True, eq=False)
class WithoutThreshold:
    """Calls a function that runs as Python, such as a simulator, with x less its last entry."""

    function: Function

    def __call__(self, x: Array, *others: Array) -> Any:
        return self.function(x[:-1], *others)


class _SetOf(Set):
    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces


def _of_two(part: Any) -> Any:
    if isinstance(part, Interpreted):
        return Interpreted(WithoutThreshold(part.function))
    g = bare(part)
    return as_users(lambda x, other: g(x[:-1], other), part) if callable(part) else part


def _of_three(part: Any) -> Any:
    if isinstance(part, Chance):
        return Chance(_of_three(part.function), part.probability)
    g = bare(part)
    if reads_multipliers(part):
        return as_users(lambda x, y, w, multipliers: g(x[:-1], y, w, multipliers), part)
    return None if part is None else as_users(lambda x, y, w: g(x[:-1], y, w), part)


def _cost(objective: Function, tail: float, centre: float, unit: float) -> Function:
    f = bare(objective)

    def with_excess(x: Array, cost: Any) -> Any:
        t = centre + unit * x[-1]
        return t + np.maximum(cost - t, 0.0) / tail

    as_users(with_excess, f)
    if reads_multipliers(objective):
        return as_users(
            lambda x, y, w, multipliers: with_excess(x, f(x[:-1], y, w, multipliers)), objective
        )
    return as_users(lambda x, y, w: with_excess(x, f(x[:-1], y, w)), objective)


def _adjoint(adjoint: Function) -> Function:
    inner = bare(adjoint)
    return as_users(lambda x, y, w, v: np.append(inner(x[:-1], y, w, v), 0.0), adjoint)


def _follower_set(given: Set | None) -> Set | None:
    if given is None or not given.pieces.moves:
        return given
    pairs = {
        name: tuple((_of_two(a), _of_two(b)) for a, b in getattr(given.pieces, name))
        for name in ("boxes", "rows", "equalities", "balls")
    }
    return _SetOf(Pieces(projections=given.pieces.projections, **pairs))


def _onto_cylinder(base: Set, reach: float, z: Array) -> Array:
    return np.append(base.project(z[:-1]), np.clip(z[-1], -reach, reach))


def _leader_set(base: Set, reach: float) -> Set:
    """The product of the set and the interval of the threshold's variable."""
    pieces, size = base.pieces, base.dim + 1
    if pieces.is_curved:
        project = Interpreted(functools.partial(_onto_cylinder, base, reach))
        return _SetOf(Pieces(projections=((project, size),)))

    def widened(parts: tuple[tuple[Any, Any], ...]) -> tuple[tuple[Any, Any], ...]:
        matrices = [as_csr(A).copy() for A, _ in parts]
        for matrix in matrices:
            matrix.resize(matrix.shape[0], size)
        return tuple(zip(matrices, (b for _, b in parts), strict=True))

    lower, upper = pieces.fixed_bounds(base.dim)
    box = np.append(lower, -reach), np.append(upper, reach)
    return _SetOf(Pieces((box,), widened(pieces.rows), equalities=widened(pieces.equalities)))


_made: weakref.WeakKeyDictionary[Problem, tuple[Threshold, Problem]] = weakref.WeakKeyDictionary()


def with_threshold(problem: Problem, threshold: Threshold) -> Problem:
    """The problem in (x, s) whose expected cost, at the best s, is the CVaR of `problem` at x."""
    known, made = _made.get(problem, (None, problem))
    if known == threshold:
        return made
    changes: dict[str, Any] = {
        "objective": _cost(problem.objective, problem.tails[0], threshold.centre, threshold.unit),
        "leader_set": _leader_set(problem.leader_set, threshold.reach),
        "constraints": [_of_three(part) for part in problem.constraint_parts],
        "_replaced": None,  # the followers are the same, so their constants still hold
    }
    if known is None:  # the rest stays, and so does its compiled code
        changes |= dict.fromkeys(("risk", "optimum", "symbolic", "fused", "leader_start"))
        changes |= {
            "mapping": _of_three(problem.mapping),
            "expected_mapping": _of_two(problem.expected_mapping),
            "follower": _of_two(problem.follower),
            "follower_set": _follower_set(problem.follower_set),
            "adjoint": problem.adjoint and _adjoint(problem.adjoint),
        }
    _made[problem] = threshold, dataclasses.replace(made, **changes)
    return _made[problem][1]
