"""One scenario's part of the complementarity program.

Complementarity is penalised exactly: with the signs kept as constraints, the sum of the products
is a smooth penalty. That solves faster than a Scholtes homotopy, since one run usually suffices.
"""

from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.saa_nlp.formulas import Formulas, as_matrix
from zsolbench.sets.kinds import Set


class Units(NamedTuple):
    """The sizes in which the program measures z, the force on it, and the cost."""

    z: Array
    force: Array
    cost: float


class Rows(NamedTuple):
    """lower <= expression <= upper."""

    expression: Any
    lower: Array
    upper: Array


class Scenario(NamedTuple):
    """Its variables are x, z in its units, the totals, and a pressure on each two-sided bound."""

    variables: list[Any]
    parameters: list[Any]  # the scenario's weight, the penalty and w
    objective: Any
    rows: list[Rows]  # the first are summed over all scenarios
    lower: Array  # of the variables after x, with a row for each scenario
    upper: Array


def _listed(mask: Any) -> list[int]:
    return np.flatnonzero(mask).tolist()


def _between(expression: Any, lower: Any, upper: Any) -> Rows:
    size = expression.numel()
    return Rows(expression, np.broadcast_to(lower, size), np.broadcast_to(upper, size))


def _shared_rows(casadi: Any, x: Any, constraints: Any, leader_set: Set, share: Any) -> Rows:
    A, b, A_eq, b_eq = leader_set.linear_constraints()
    linear = [
        as_matrix(casadi, rows) @ x - right for rows, right in ((A, b), (A_eq, b_eq)) if right.size
    ]
    expression = share * casadi.vertcat(constraints, *linear)
    lower = np.repeat([-np.inf, 0.0], [expression.numel() - b_eq.size, b_eq.size])
    return _between(expression, lower, 0.0)


def state_scenario(
    casadi: Any, f: Formulas, units: Units, leader_set: Set, lower: Array, upper: Array
) -> Scenario:
    """`lower` and `upper` are the bounds of z at the start, in its units, one scenario a row."""
    symbol, count = type(f.x).sym, len(lower)
    lower_moves, upper_moves = (
        np.array(casadi.which_depends(bound, f.x, 1, True), bool) for bound in (f.lower, f.upper)
    )
    is_open = ~(lower == upper).all(axis=0) | lower_moves | upper_moves
    has_lower, has_upper = np.isfinite(lower).all(axis=0), np.isfinite(upper).all(axis=0)
    above, below = _listed(has_lower & is_open), _listed(has_upper & ~has_lower)
    inside = _listed(has_lower & has_upper & is_open)

    v, pressure = symbol("v", f.z.numel()), symbol("pressure", len(inside))
    scaled = [f.cost / units.cost, f.force / units.force, f.lower / units.z, f.upper / units.z]
    cost, force, low, high, constraints, sums = casadi.substitute(
        [*scaled, f.constraints, f.sums], [f.z], [v * units.z]
    )
    if inside:
        force[inside] = force[inside] + pressure
    products = casadi.dot(v[above, 0] - low[above, 0], force[above, 0])
    products += casadi.dot(v[below, 0] - high[below, 0], force[below, 0])
    products += casadi.dot(high[inside, 0] - v[inside, 0], pressure)

    share, penalty = symbol("share"), symbol("penalty")
    least_force = np.where(has_upper & ~has_lower, -np.inf, 0.0)[is_open]
    most_force = np.where(has_lower, np.inf, 0.0)[is_open]
    rising, falling = _listed(lower_moves & has_lower), _listed(upper_moves & has_upper)
    rooms = casadi.vertcat(v[rising, 0] - low[rising, 0], high[falling, 0] - v[falling, 0])
    rows = [
        _shared_rows(casadi, f.x, constraints, leader_set, share),
        _between(force[_listed(is_open), 0], least_force, most_force),
        _between(rooms, 0.0, np.inf),
        _between(f.totals - sums, 0.0, 0.0),
    ]
    others = np.tile(np.repeat([-np.inf, 0.0], [sums.numel(), len(inside)]), (count, 1))
    return Scenario(
        variables=[f.x, v, f.totals, pressure],
        parameters=[share, penalty, f.w],
        objective=count * share * cost + penalty * products,
        rows=rows,
        lower=np.hstack([np.where(lower_moves, -np.inf, lower), others]),
        upper=np.hstack([np.where(upper_moves, np.inf, upper), np.full(others.shape, np.inf)]),
    )
