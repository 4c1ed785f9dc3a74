"""Problem 1 of the paper's appendix: an oligopoly with isoelastic demand.

Firm i's cost is c v + beta / (beta + 1) K^(-1/beta) v^(1 + 1/beta), and the price is
(5000 / Q)^(1/gamma). The paper prints K^(+1/beta), which does not give its own results. Below
zero, where ZSOL's probes can fall, the cost goes on linearly.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.functions import Builtin
from zsolbench.compiling.jit import Array, clip, helper, total
from zsolbench.problem import Optimum, Problem, Symbolic
from zsolbench.problems.building import (
    bind,
    checked_size,
    kernel_scalar,
    kernel_vector,
    minimum_on,
    require_positive,
    scenarios_or,
    searched,
)
from zsolbench.scenarios.sources import Uniform
from zsolbench.sets.kinds import Box

# The paper's Table 12; the first firm leads.
FIRMS = {
    "c": (10.0, 8.0, 6.0, 4.0, 2.0),
    "K": (5.0, 5.0, 5.0, 5.0, 5.0),
    "beta": (1.2, 1.1, 1.0, 0.9, 0.8),
}
CAPACITY = 150.0
ELASTICITY = Uniform(0.9, 1.1)
_OPTIMA = {1.0: (-343.34526, 55.5513), 1.1: (-203.15507, 42.5382), 1.3: (-68.13565, 24.1451)}
_ORIGIN = "a search along x, to five decimals"
_MAX_STEPS = 200
_LAST_STEP = 1e-8  # relative; after such a step of Newton's, the error is at rounding level


@helper
def _firms(data: Array, followers: int) -> tuple[Array, Array, Array]:
    """c, K and beta of all firms. `data` holds gamma before them."""
    size = followers + 1
    return data[1 : 1 + size], data[1 + size : 1 + 2 * size], data[1 + 2 * size :]


@kernel_scalar
def _cost(x: Array, y: Array, w: Array, data: Array) -> float:
    c, K, beta = _firms(data, y.size)
    price = (5000 / (x[0] + total(y))) ** (1 / (w[0] if w.size else data[0]))
    curved = beta[0] / (beta[0] + 1) * (max(x[0], 0.0) / K[0]) ** (1 / beta[0])
    return x[0] * (c[0] + curved - price)


@kernel_vector
def _mapping(x: Array, y: Array, w: Array, data: Array) -> Array:
    c, K, beta = _firms(data, y.size)
    gamma, supply = w[0] if w.size else data[0], x[0] + total(y)
    price, g = (5000 / supply) ** (1 / gamma), np.empty(y.size)
    for i in range(y.size):
        marginal = c[i + 1] + (y[i] / K[i + 1]) ** (1 / beta[i + 1])
        g[i] = marginal - price + y[i] * price / (gamma * supply)
    return g


@kernel_vector
def _equilibrium(x: Array, y: Array, w: Array, data: Array) -> Array:
    """For beta = 1, each output is explicit given the supply Q; guarded secants find Q."""
    c, K, _ = _firms(data, y.size)
    c, K, gamma = c[1:], K[1:], w[0]
    low, high = 0.0, abs(x[0]) + CAPACITY * y.size
    supply = min(5000 / c[0] ** gamma * y.size / (y.size + 2), high)
    last, last_excess = 0.0, np.nan
    for _ in range(200):
        price, excess = (5000 / supply) ** (1 / gamma), x[0] - supply
        drop = price / (gamma * supply)
        for i in range(y.size):
            y[i] = clip((price - c[i]) * K[i] / (1 + drop * K[i]), 0.0, CAPACITY)
            excess += y[i]
        low, high = (supply, high) if excess > 0 else (low, supply)
        step = excess * (supply - last) / (last_excess - excess) if last else 1e-3 * excess / y.size
        if excess == 0 or (last and abs(step) <= 2e-15 * supply) or high - low <= 2e-15 * high:
            break
        last, last_excess = supply, excess
        supply = supply + step if low < supply + step < high else (low + high) / 2
    return y


@helper
def _best_output(
    y: float, margin: float, drop: float, K: float, beta: float
) -> tuple[float, float]:
    """Solve (y / K)^(1/beta) + drop y = margin by Newton's method from y; return the slope too."""
    slope = np.inf
    for _ in range(_MAX_STEPS):
        curved = (y / K) ** (1 / beta)
        slope = curved / (beta * y) + drop
        step = (margin - curved - drop * y) / slope
        y = max(y + step, y / 10)
        if not abs(step) > _LAST_STEP * y:
            break
    return y, slope


@kernel_vector
def _general_equilibrium(x: Array, y: Array, w: Array, data: Array) -> Array:
    """For any beta. Given the supply Q, each output solves one equation; guarded Newton finds Q."""
    c, K, beta = _firms(data, y.size)
    gamma, rates = data[0], np.zeros(y.size)  # dy_i / dQ
    low, high = 0.0, abs(x[0]) + CAPACITY * y.size
    y.fill(CAPACITY / 4)
    supply = abs(x[0]) + total(y)
    for _ in range(_MAX_STEPS):
        price, excess = (5000 / supply) ** (1 / gamma), x[0] - supply
        drop = price / (gamma * supply)
        for i in range(y.size):
            output, rates[i], margin = 0.0, 0.0, price - c[i + 1]
            if margin > 0:
                output, slope = _best_output(y[i] or 1.0, margin, drop, K[i + 1], beta[i + 1])
                if output < CAPACITY:
                    rates[i] = drop * (output * (1 + 1 / gamma) / supply - 1) / slope
            y[i] = min(output, CAPACITY)
            excess += y[i]
        low, high = (supply, high) if excess > 0 else (low, supply)
        step = excess / (1 - total(rates))
        is_last = not abs(step) > _LAST_STEP * supply
        if not (is_last or low < supply + step < high):
            step = (low + high) / 2 - supply
        supply += step
        for i in range(y.size):
            y[i] = clip(y[i] + step * rates[i], 0.0, CAPACITY)
        if is_last:
            return y
    y.fill(np.nan)
    return y


def _functions(gamma: float, c: Any, K: Any, beta: Any) -> tuple[Builtin, Builtin]:
    """The objective and the mapping, for these coefficients of all firms."""
    c, K, beta = np.array([c, K, beta], dtype=float)
    data = np.concatenate([[gamma], c, K, beta])

    def cost(x: Array, y: Array, w: Array) -> Any:
        price = (5000 / (x[0] + y.sum())) ** (1 / (w[0] if w.size else gamma))
        # x^(1 + 1/beta) has a derivative at 0, which the product x x^(1/beta) would hide.
        curved = (np.maximum(x[0], 0.0) / K[0]) ** (1 + 1 / beta[0]) * K[0]
        return x[0] * (c[0] - price) + beta[0] / (beta[0] + 1) * curved

    def mapping(x: Array, y: Array, w: Array) -> Array:
        elasticity, supply = w[0] if w.size else gamma, x[0] + y.sum()
        price = (5000 / supply) ** (1 / elasticity)
        return c[1:] + (y / K[1:]) ** (1 / beta[1:]) - price + y * (price / (elasticity * supply))

    return bind(_cost, data, formula=cost), bind(_mapping, data, formula=mapping)


def problem1(gamma: float = 1.0) -> Problem:
    """Five firms with unequal costs; the optimum is known for gamma = 1.0, 1.1 and 1.3."""
    require_positive(gamma=gamma)
    objective, mapping = _functions(gamma, **FIRMS)
    fun, x = _OPTIMA.get(gamma, (None, None))
    return Problem(
        objective=objective,
        mapping=mapping,
        leader_set=Box(0, CAPACITY),
        follower_set=Box(np.zeros(4), CAPACITY),
        follower=bind(_general_equilibrium, mapping.data, "xw", 4),
        follower_start=10.0,
        optimum=None if fun is None else Optimum(fun, np.array([x]), None, 1e-5, _ORIGIN),
    )


def _symmetric_optimum(followers: int, c: float, K: float) -> Optimum:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    gamma = 1 + 0.1 * nodes

    def cost(x: float) -> float:
        low, high = np.zeros(nodes.size), np.full(nodes.size, CAPACITY)
        for _ in range(62):
            y = (low + high) / 2
            price = (5000 / (x + followers * y)) ** (1 / gamma)
            too_much = c + y / K > price * (1 - y / (gamma * (x + followers * y)))
            low, high = np.where(too_much, low, y), np.where(too_much, y, high)
        return x * (c + x / (2 * K) - price @ weights / 2)

    x, fun = minimum_on(cost, 0.0, CAPACITY)
    return searched(fun, x, lambda point: cost(point[0]) - fun, "a Gauss-Legendre rule of 24 nodes")


def problem1_stochastic(N: int = 5, scenarios: Any = None) -> Problem:
    """N firms, the leader among them, with c = 6, K = 5, beta = 1 and a random elasticity."""
    N, c, K = checked_size("N", N), 6.0, 5.0
    if N < 3:
        raise ValueError(f"N counts the leader and must be at least 3, not {N}")
    objective, mapping = _functions(1.0, np.full(N, c), np.full(N, K), np.ones(N))

    def price(supply: Any, gamma: Any) -> Any:
        return (5000 / supply) ** (1 / gamma)

    def symbolic_mapping(x: Any, y: Any, others: Any, w: Any) -> Any:
        each, paid = np.ones((N - 1, 1)), price(x + others, w)
        return c + y / K - each @ paid + y * (each @ (paid / (w * (x + others))))

    return Problem(
        objective=objective,
        mapping=mapping,
        leader_set=Box(0, CAPACITY),
        follower_set=Box(np.zeros(N - 1), CAPACITY),
        scenarios=scenarios_or(ELASTICITY, scenarios, "the elasticity gamma"),
        follower=bind(_equilibrium, mapping.data, "xw", N - 1),
        follower_start=10.0,
        symbolic=Symbolic(
            lambda x, y, others, w: x * (c + x / (2 * K) - price(x + others, w)), symbolic_mapping
        ),
        optimum=_symmetric_optimum(N - 1, c, K) if scenarios is None else None,
    )
