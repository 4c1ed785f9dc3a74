"""A primal-dual interior-point method, for when no good guess of the active set is at hand.

Each finite bound has a slack s > 0 and a dual u > 0. The method follows the central path

    F(z) = u_lower - u_upper,   s u = mu for each bound,   mu -> 0,

which leads to a solution of a monotone problem, degenerate and linear ones included (Wright,
Primal-Dual Interior-Point Methods, 1997, chapter 8). An iteration is Mehrotra's (1992):

1. Factor K + diag(u / s), and find Newton's step (ds, du) towards s u = 0.
2. With mu_0 the mean of s u after that step, find the step towards s u = mu_0^3 / mu^2 - ds du.
3. Go 99.5% of the way to the boundary, or less until the residual of a nonlinear F falls.

It evaluates the mapping strictly inside the bounds. Near the end it crosses over to the active-set
method, which makes the answer exact.
"""

from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    FOLLOWERS_NOT_FINITE,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    OUT_OF_SAMPLES,
)
from zsolbench.compiling.jit import (
    VECTOR,
    Array,
    assign,
    clip,
    combine,
    helper,
    subroutine,
)
from zsolbench.followers.active_set import STALLED, solve_active_set
from zsolbench.followers.conditions import STEEPEST, SYSTEM, System, evaluate, linearise
from zsolbench.followers.factors import balance, factor, solve
from zsolbench.followers.native import FOLLOWERS
from zsolbench.followers.precision import largest

_MAX_ITERATIONS = 200
_TO_THE_BOUNDARY = 0.995
_FIRST_CROSSOVER = 1e-6  # of the first residual and of the first mu
_LAST_CROSSOVER = 1e-15
_LEAST_CENTRING = 1e-3
_ROUNDING = 1e-13
_STEEP = 1e2  # times the first scale: the most that moving inside may change the mapping
_ABSORBED = 4  # the factor by which a dual may change to take up the mapping's curvature
_CROSSOVER_SPACING = 1e-2
_CROSSOVER_STEPS = 16
_DIVERGED = 1e13  # times the first scale
_TOLERATED_DRIFT = 1e4  # times the first scale; a failure beyond it is taken for divergence
_CRAMPED, _MARGIN = 0.1, 3  # a first step this short calls for a wider start, by this margin
_MAX_STARTS = 2
_TOO_SHORT, _MAX_SHORT_STEPS = 1e-3, 12  # so many such steps in a row mean that there is no way on
_MAX_BACKTRACKS = 30


class Pairs(NamedTuple):
    """For each finite bound: its unknown, +1 if it is a lower one, and its product's factors."""

    unknowns: Any
    signs: Array
    slacks: Array
    duals: Array


@helper
def _pairs(system: System) -> Pairs:
    most, count = 2 * system.lower.size, 0
    unknowns, signs = np.empty(most, np.int64), np.empty(most)
    for i in range(system.lower.size):
        for bound, sign in ((system.lower[i], 1.0), (system.upper[i], -1.0)):
            if np.isfinite(bound) and system.lower[i] < system.upper[i]:
                unknowns[count], signs[count] = i, sign
                count += 1
    return Pairs(unknowns[:count], signs[:count], np.empty(count), np.empty(count))


@helper
def _scaled_norm(values: Array, scales: Array, fixed: Any) -> float:
    result = 0.0
    for i in range(values.size):
        result = max(result, 0.0 if fixed[i] else abs(values[i]) * scales[i])
    return result


@helper
def _extent(z: Array, scales: Array, fixed: Any) -> float:
    result = 0.0
    for i in range(z.size):
        result = max(result, 0.0 if fixed[i] else abs(z[i]) / scales[i])
    return result


@helper
def _slack_ahead(system: System, z: Array, f: Array, i: int) -> float:
    return z[i] - system.lower[i] if f[i] > 0 else system.upper[i] - z[i]


@helper
def _natural_residual(system: System, z: Array, f: Array, scales: Array) -> float:
    """The natural residual in scaled unknowns."""
    result = 0.0
    for i in range(z.size):
        slack = _slack_ahead(system, z, f, i)
        result = max(result, min(abs(f[i]) * scales[i], slack / scales[i]))
    return result


@helper
def _move_inside(system: System, start: Array, slacks: Array, z: Array) -> None:
    for i in range(z.size):
        slack = min(slacks[i], (system.upper[i] - system.lower[i]) / 2)
        z[i] = clip(start[i], system.lower[i] + slack, system.upper[i] - slack)


@helper
def _begin(
    followers: Any,
    system: System,
    fixed: Any,
    pairs: Pairs,
    least: float,
    z: Array,
    g: Array,
    f: Array,
) -> tuple[Array, float]:
    """Move z well inside. Returns the unknowns' scales and the size of z and F in them, or NaN."""
    start, slacks, is_finite = z.copy(), np.empty(z.size), False
    for first_slack in (0.0, 1.0, 1e-3, 1e3, 1e-6):  # prices and roots are singular at a bound
        slacks.fill(first_slack)
        _move_inside(system, start, slacks, z)
        is_finite = evaluate(followers, system, z, g, f)
        if is_finite:
            linearise(followers, system, z, g)
            if largest(followers.linear.entries) < STEEPEST:
                break
    if not is_finite:
        return slacks, np.nan
    linear, start = followers.linear, z.copy()
    scales = balance(linear.rows, linear.columns, linear.entries, linear.order)[: z.size]
    size = max(_extent(z, scales, fixed), _natural_residual(system, z, f, scales), least)
    reach, multipliers, first_g = size, np.empty(z.size), g.copy()
    for i in range(z.size):  # a limit that is far from binding starts with a small multiplier
        multipliers[i] = abs(f[i]) if _slack_ahead(system, z, f, i) == 0 else 0.0
    for _ in range(_MAX_BACKTRACKS):  # a steep mapping allows less slack
        for i in range(z.size):
            slacks[i] = reach / max(1 / scales[i], multipliers[i] / size)
        _move_inside(system, start, slacks, z)
        is_gentle = evaluate(followers, system, z, g, f)
        for i in range(0 if linear.is_constant else g.size):
            is_gentle &= abs(g[i] - first_g[i]) * scales[i] <= _STEEP * size
        if is_gentle:
            break
        reach /= 4
    for k in range(pairs.signs.size):
        i = pairs.unknowns[k]
        pairs.slacks[k] = z[i] - system.lower[i] if pairs.signs[k] > 0 else system.upper[i] - z[i]
        pairs.duals[k] = max(size**2 / pairs.slacks[k], pairs.signs[k] * f[i])
    for i in range(z.size):  # nor may the rounding of a large slack seem to be a large residual
        scales[i] = min(scales[i], size / multipliers[i]) if multipliers[i] > 0 else scales[i]
    return scales, size


@helper
def _net(f: Array, pairs: Pairs, duals: Array) -> Array:
    net = f.copy()
    for k in range(duals.size):
        net[pairs.unknowns[k]] -= pairs.signs[k] * duals[k]
    return net


@helper
def _residual(f: Array, pairs: Pairs, duals: Array, scales: Array, fixed: Any) -> float:
    return _scaled_norm(_net(f, pairs, duals), scales, fixed)


@helper
def _absorb(f: Array, pairs: Pairs, duals: Array) -> None:
    """Let duals take up what curvature has left of the residual."""
    net = _net(f, pairs, duals)
    for k in range(duals.size):
        wanted = duals[k] + pairs.signs[k] * net[pairs.unknowns[k]]
        if duals[k] / _ABSORBED < wanted < duals[k] * _ABSORBED:
            duals[k], net[pairs.unknowns[k]] = wanted, 0.0


@helper
def _direction(
    followers: Any, f: Array, pairs: Pairs, products: Array, step: Array, dual_step: Array
) -> float:
    """Newton's step towards these products, and how far it can go before a factor turns zero."""
    step.fill(0.0)
    for i in range(f.size):
        step[i] = -f[i]
    for k in range(products.size):
        step[pairs.unknowns[k]] += pairs.signs[k] * products[k] / pairs.slacks[k]
    solve(followers.linear, followers.handle, step, False)
    fall = 1e-300
    for k in range(products.size):
        slack_step = pairs.signs[k] * step[pairs.unknowns[k]]
        dual_step[k] = (products[k] - pairs.duals[k] * slack_step) / pairs.slacks[k] - pairs.duals[
            k
        ]
        fall = max(fall, -slack_step / pairs.slacks[k], -dual_step[k] / pairs.duals[k])
    return 1 / fall


@helper
def _mean_product(pairs: Pairs, step: Array, dual_step: Array, length: float) -> float:
    total = 0.0
    for k in range(dual_step.size):
        slack = pairs.slacks[k] + length * pairs.signs[k] * step[pairs.unknowns[k]]
        total += slack * (pairs.duals[k] + length * dual_step[k])
    return total / max(dual_step.size, 1)


@helper
def _cross_over(
    followers: Any, system: System, z: Array, pairs: Pairs, binding: Any, may_stay: bool
) -> int:
    """Try the bounds that seem to bind, then none if one was a pole, and at last z as it is."""
    guess, code = z.copy(), FOLLOWERS_NOT_FINITE
    for k in range(binding.size):
        i = pairs.unknowns[k]
        if binding[k]:
            guess[i] = system.lower[i] if pairs.signs[k] > 0 else system.upper[i]
    for attempt in range(3 if may_stay else 2):
        if attempt == 2 or code == FOLLOWERS_NOT_FINITE:
            steps = np.int64(_CROSSOVER_STEPS if attempt < 2 else 0)
            code = solve_active_set(followers, system, guess, steps, np.bool_(True), STALLED)
            if code == OK:
                assign(z, guess)
                break
            assign(guess, z)
    return code


@helper
def _accept(pairs: Pairs, trial: Array, duals: Array, length: float, step: Array, z: Array) -> None:
    """The slacks are kept apart from z, since near a bound a difference would lose their digits."""
    assign(z, trial)
    assign(pairs.duals, duals)
    for k in range(duals.size):
        pairs.slacks[k] += length * pairs.signs[k] * step[pairs.unknowns[k]]


@subroutine(CODE(FOLLOWERS, SYSTEM, VECTOR))
def follow_path(followers: Any, system: System, z: Array) -> int:
    """Move z = (y, multipliers) to the solution from any start within its bounds.

    Returns OK, NO_SOLUTION if z diverges, NOT_CONVERGED, FOLLOWERS_NOT_FINITE or OUT_OF_SAMPLES.
    """
    linear, pairs, fixed = followers.linear, _pairs(system), np.empty(z.size, np.bool_)
    for i in range(z.size):
        fixed[i] = system.lower[i] == system.upper[i]
    g, f, diagonal = np.empty(system.size), np.empty(z.size), np.empty(z.size)
    count, start = pairs.signs.size, z.copy()
    products, dual_step, binding = np.empty(count), np.zeros(count), np.zeros(count, np.bool_)
    scales, size, first_residual, starts = np.ones(z.size), 1e-150, np.nan, 0
    crossover, short_steps, is_last, version = _FIRST_CROSSOVER, 0, False, 0
    for iteration in range(_MAX_ITERATIONS + 1):
        if iteration == starts:
            assign(z, start)
            scales, size = _begin(followers, system, fixed, pairs, size, z, g, f)
            if np.isnan(size):
                return FOLLOWERS_NOT_FINITE
            first_residual = max(_residual(f, pairs, pairs.duals, scales, fixed), size)
            version = linear.version
        linearise(followers, system, z, g)
        if followers.evaluations > followers.allowance:
            return OUT_OF_SAMPLES
        diagonal.fill(0.0)
        for k in range(count):
            diagonal[pairs.unknowns[k]] += pairs.duals[k] / pairs.slacks[k]
        factor(linear, followers.handle, fixed, diagonal)
        followers.projections += 1

        step = np.zeros(linear.order)
        mu = _mean_product(pairs, step, dual_step, 0.0)
        products.fill(0.0)
        length = min(_direction(followers, f, pairs, products, step, dual_step), 1.0)
        is_cramped = length < _CRAMPED and linear.version == version  # an affine F can go farther
        if iteration == starts < _MAX_STARTS and is_cramped:
            size, starts = size * min(_MARGIN / length, 1e4), starts + 1
            continue
        centring = (_mean_product(pairs, step, dual_step, length) / (mu + 1e-300)) ** 3
        for k in range(count):
            slack_step = pairs.signs[k] * step[pairs.unknowns[k]]
            binding[k] = (
                slack_step / pairs.slacks[k] < dual_step[k] / pairs.duals[k]
            )  # Tapia's sign
            products[k] = max(centring, _LEAST_CENTRING) * mu - length * slack_step * dual_step[k]

        residual = _residual(f, pairs, pairs.duals, scales, fixed)
        # Rounding can hold the residual up, and mu then decides alone.
        progress = min(max(residual / first_residual, mu / size**2), np.sqrt(mu) / size)
        progress = progress if count else residual / first_residual
        is_last |= iteration == _MAX_ITERATIONS or progress < _LAST_CROSSOVER
        if progress <= crossover or is_last:
            may_stay = is_last and _extent(z, scales, fixed) <= _TOLERATED_DRIFT * size
            code = _cross_over(followers, system, z, pairs, binding, may_stay)
            if code in (OK, OUT_OF_SAMPLES):
                return code
            if is_last:
                break
            crossover = _CROSSOVER_SPACING * progress
            continue  # the crossover has replaced the factors

        length = _direction(followers, f, pairs, products, step, dual_step)
        length = min(_TO_THE_BOUNDARY * length, 1.0)
        tolerated = max(
            progress * first_residual, _ROUNDING * size
        )  # curvature may raise it so far
        trial, duals = np.empty(z.size), np.empty(count)
        for _ in range(_MAX_BACKTRACKS):
            combine(duals, pairs.duals, length, dual_step)
            for i in range(z.size):
                trial[i] = clip(z[i] + length * step[i], system.lower[i], system.upper[i])
            allowed = np.inf if linear.is_constant else max((1 - length / 10) * residual, tolerated)
            is_finite = evaluate(followers, system, trial, g, f)
            if is_finite and not linear.is_constant:
                _absorb(f, pairs, duals)
            if is_finite and _residual(f, pairs, duals, scales, fixed) < allowed:
                _accept(pairs, trial, duals, length, step, z)
                break
            length /= 2
        else:
            is_last = True
            evaluate(followers, system, z, g, f)
        if _extent(z, scales, fixed) > _DIVERGED * size:
            return NO_SOLUTION
        short_steps = short_steps + 1 if length < _TOO_SHORT else 0
        is_last |= short_steps == _MAX_SHORT_STEPS
    return NO_SOLUTION if _extent(z, scales, fixed) > _TOLERATED_DRIFT * size else NOT_CONVERGED
