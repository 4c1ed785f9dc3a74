"""The optima of Problems 1 to 5 by NumPy and SciPy alone, from the formulas as printed.

Nothing here comes from the library, so these values check it.
"""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

Array = np.ndarray
Implicit = Callable[[Array], float]


def _root(equations: Callable[[Array], Any], start: Any) -> Array:
    found = optimize.least_squares(equations, start, xtol=1e-15, ftol=1e-15, gtol=1e-15)
    if not np.abs(found.fun).max() < 1e-9:
        raise ArithmeticError(f"no root: {found.message}")
    return found.x


def problem1(gamma: float = 1.0, exponent_sign: int = -1) -> Implicit:
    """`exponent_sign=1` gives the misprinted cost."""
    c, beta = np.array([10, 8, 6, 4, 2]), np.array([1.2, 1.1, 1.0, 0.9, 0.8])
    factor = 5.0 ** (exponent_sign / beta)

    def cost(x: Array) -> float:
        def conditions(y: Array) -> Array:
            y = np.abs(y)
            price = (5000 / (x[0] + y.sum())) ** (1 / gamma)
            marginal = (
                c[1:]
                + factor[1:] * y ** (1 / beta[1:])
                - price * (1 - y / gamma / (x[0] + y.sum()))
            )
            return np.minimum(y, marginal)

        supply = x[0] + np.abs(_root(conditions, np.full(4, 20.0))).sum()
        own = c[0] * x[0] + beta[0] / (beta[0] + 1) * factor[0] * x[0] ** (1 + 1 / beta[0])
        return own - x[0] * (5000 / supply) ** (1 / gamma)

    return cost


def problem2() -> Implicit:
    return lambda x: np.sum(x**2 - 2 * x + np.clip(x, 0.5, 1.5) ** 2)


def problem3(R: float = 100.0) -> Implicit:
    def cost(x: Array) -> float:
        y = np.clip(x - 20, -10, np.minimum(20, (x - 10) / 2))
        return 2 * x.sum() - 3 * y.sum() - 60 + R * max(0, x.sum() + y[0] - 2 * y[1] - 40) ** 2

    return cost


def problem4() -> Implicit:
    matrix, offset = np.array([[2, 8 / 3], [1.25, 2]]), np.array([34, 24.25])

    def cost(x: Array) -> float:
        bound = 15 - x[::-1]
        for binding in map(np.array, itertools.product([False, True], repeat=2)):
            y = np.linalg.solve(
                np.where(binding[:, None], np.eye(2), matrix), np.where(binding, bound, offset)
            )
            if (y <= bound + 1e-10).all() and (matrix @ y - offset <= 1e-10).all():
                return np.sum((x - y) ** 2) / 2
        raise ArithmeticError(f"no equilibrium at {x}")

    return cost


def problem5(objective: int = 1) -> Implicit:
    def cost(point: Array) -> float:
        x = point[0]

        def conditions(y: Array) -> Array:
            slacks = np.array(
                [0.333 * y[0] - y[1] + 1 - 0.1 * x, 9 + 0.1 * x - y[0] ** 2 - y[1] ** 2, *y[:2]]
            )
            first = (1 + 0.2 * x) * y[0] - (3 + 1.333 * x) - 0.333 * y[2] + 2 * y[0] * y[3] - y[4]
            second = (1 + 0.1 * x) * y[1] - x + y[2] + 2 * y[1] * y[3] - y[5]
            return np.array([first, second, *(slacks + y[2:] - np.hypot(slacks, y[2:]))])

        y = _root(conditions, [2.5, 1, 1, 1, 0.1, 0.1])
        extra = (0, (y[2] - 1) ** 2, 10 * y[3] ** 2)[objective - 1]
        return ((y[0] - 3) ** 2 + (y[1] - 4) ** 2 + extra) / 2

    return cost


PROBLEMS: dict[str, tuple[Callable[..., Implicit], list[float]]] = {  # with the upper bounds on x
    "problem1": (problem1, [150]),
    "problem2": (problem2, [2, 2]),
    "problem3": (problem3, [50, 50]),
    "problem4": (problem4, [10, 10]),
    "problem5": (problem5, [10]),
}


def optimum(name: str, **parameters: Any) -> tuple[Array, float]:
    """The first best point of a grid, polished by Nelder-Mead if that improves it."""
    build, upper = PROBLEMS[name]
    cost = build(**parameters)
    grid = np.array(list(itertools.product(*(np.linspace(0, bound, 101) for bound in upper))))
    start = grid[np.argmin(np.round([cost(x) for x in grid], 10))]
    tolerances = {"xatol": 1e-9, "fatol": 1e-13}
    found = optimize.minimize(
        cost, start, method="Nelder-Mead", bounds=[(0, u) for u in upper], options=tolerances
    )
    best = found.x if found.fun < cost(start) - 1e-10 else start
    return best, float(cost(best))


def optimum_runs(cell: Any, folder: Path) -> list[dict[str, Any]]:
    x, fun = optimum(cell.settings["problem"], **cell.parameters)
    return [{"status": "ok", "x": x, "objective": fun}]
