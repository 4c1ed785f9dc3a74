"""Newton's method on a guessed active set, which ends in a step or two from a nearby answer.

This is the primal-dual active-set method of Hintermüller, Ito and Kunisch (2002). The unknowns
that are at a bound are held there, and the others are free.

1. Stop if z passes the test of `precision.py`.
2. Solve K d = -F(z) in the free rows, with d = 0 for the held unknowns. If that system has no
   solution, follow its null space to the first bound, as the simplex method does, and go to 1.
3. Free each held unknown that F + K d would move off its bound.
4. Set z to z + d, clipped to the bounds. Hold each unknown that has reached one, and go to 1.

The method can cycle, so it has a limit. At a root of multiplicity m, such as that of (y - x)^m, it
converges only at the rate 1 - 1/m. Steps that show such progress do not count towards the limit.
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    FOLLOWERS_NOT_FINITE,
    NOT_CONVERGED,
    OK,
    OUT_OF_SAMPLES,
)
from zsolbench.compiling.jit import (
    BOOL,
    FLOAT,
    INT,
    VECTOR,
    Array,
    assign,
    clip,
    helper,
    subroutine,
)
from zsolbench.followers.acceptance import GROWTH
from zsolbench.followers.conditions import (
    SMALL,
    SYSTEM,
    System,
    add_product,
    evaluate,
    linearise,
    magnitudes,
)
from zsolbench.followers.factors import factor, solve
from zsolbench.followers.native import FOLLOWERS
from zsolbench.followers.precision import (
    backward_error,
    discount_noise,
    largest,
    own_sizes,
    remove_drift,
    resolves_data,
    secants_confirm,
    with_exact_zeros,
)

_ROUNDING = 1e-14  # of the terms in F_i: a residual this small is accepted at once
STALLED = 1e-10  # and one this small once steps no longer reduce it
_PLAIN_STEPS = 2  # after which rounding errors are replaced by zeros
_NOISY_STEPS = 10  # that count, after which the mapping's own rounding may be what is left
_MAX_STEPS = 1000  # at a flat root each divides F by e or so, which underflows after 700
_FALLING, _SHRINKING = 0.99, 0.9999  # of the worst row's residual and step, at a flat root
_LAST_CHANCE = 1e-12  # at which a point that is only tested may keep some drift
_SINGULAR = 1e-3  # share of a right side that no step can meet
_MAX_REMOVALS = 4  # each removes about three digits of drift
_LONGEST_PIVOT = 1e-7  # of a ray that only the shift keeps finite; beyond it, rounding blocks
_DIVERGED = 1e12  # times the first size of a row's terms; rounding would soon hide its constant
_BLOCK_STEPS = 3  # after which a small problem with no rows frees one unknown at a time
_LARGE_PIVOTS = 10  # each costs a large problem a factorisation, and changes one unknown
_AT_A_POLE = 1e-3  # relative slack, within which it is the slope that makes a row's terms large
_DEEPEST = -30.0  # the logarithm of the most that one step may shrink the slack before a pole
_MAX_BACKTRACKS = 30


@helper
def _inward(system: System, z: Array, i: int) -> float:
    """The direction in which an unknown that is held can leave its bound."""
    if system.lower[i] == system.upper[i]:
        return 0.0
    return 1.0 if z[i] == system.lower[i] else -1.0


@subroutine(BOOL(SYSTEM, VECTOR, VECTOR, VECTOR, VECTOR, BOOL[::1]))
def _pivot(system: System, z: Array, f: Array, step: Array, change: Array, fixed: Any) -> bool:
    """Follow a ray of the null space until something blocks it, as the simplex method does."""
    length, blocking, negligible = 1.0, -1, 1e-9 * largest(change)
    for i in range(z.size):
        if fixed[i]:
            rate = -_inward(system, z, i) * change[i]
            limit = max(_inward(system, z, i) * f[i], 0.0) / rate if rate > negligible else 1.0
        else:
            bound = system.upper[i] if step[i] > 0 else system.lower[i]
            limit = (bound - z[i]) / step[i] if step[i] != 0 else 1.0
        if limit < length:
            length, blocking = limit, i
    if blocking < 0 or length > _LONGEST_PIVOT:
        return False
    for i in range(z.size):
        z[i] = clip(z[i] + length * step[i], system.lower[i], system.upper[i])
    if not fixed[blocking]:
        z[blocking] = system.upper[blocking] if step[blocking] > 0 else system.lower[blocking]
    fixed[blocking] = not fixed[blocking]
    return True


@helper
def _release(
    system: System,
    z: Array,
    f: Array,
    step: Array,
    change: Array,
    terms: Array,
    one_at_a_time: bool,
    fixed: Any,
) -> None:
    """Free the unknowns that F + K d would move off their bounds.

    Many changes at once can cycle. With `one_at_a_time` it frees only the worst of them, and none
    while the step still passes a bound.
    """
    worst, chosen, passes = 0.0, -1, False
    for i in range(z.size):
        passes |= not system.lower[i] <= z[i] + step[i] <= system.upper[i]
        violation = -_inward(system, z, i) * (f[i] + change[i]) if fixed[i] else 0.0
        if violation > _ROUNDING * terms[i]:
            fixed[i] = one_at_a_time
            if violation > worst * terms[i]:
                worst, chosen = violation / terms[i], i
    if chosen >= 0 and not passes:
        fixed[chosen] = False


@helper
def _move(system: System, start: Array, step: Array, length: float, steep: Any, z: Array) -> None:
    """Where the mapping is infinite at a bound, the step is taken in the logarithm of the slack."""
    for i in range(z.size):
        move = length * step[i]
        bound = system.upper[i] if move > 0 else system.lower[i]
        z[i] = clip(start[i] + move, system.lower[i], system.upper[i])
        if steep[i] and np.isfinite(bound) and move != 0:
            slack = start[i] - bound
            power = max(move / slack, _DEEPEST)
            # Measured from the nearer end, or a tiny value would lose its digits.
            z[i] = (
                start[i] + slack * np.expm1(power) if power > -1 else bound + slack * np.exp(power)
            )
            z[i] = start[i] if z[i] == bound else z[i]


@helper
def _step_to_finite(
    followers: Any, system: System, step: Array, steep: Any, z: Array, g: Array, f: Array
) -> bool:
    """Take the step, or as much of it as leaves F finite."""
    start, length = z.copy(), 1.0
    for _ in range(_MAX_BACKTRACKS):
        _move(system, start, step, length, steep, z)
        if evaluate(followers, system, z, g, f):
            return True
        found = False
        for i in range(z.size):
            has_landed = z[i] != start[i] and (z[i] == system.lower[i] or z[i] == system.upper[i])
            if has_landed and not np.isfinite(f[i]):
                steep[i] = found = True
        length = length if found else length / 4
    assign(z, start)
    return False


@helper
def _was_damped(before: Array, step: Array, steep: Any, z: Array) -> bool:
    """Whether a pole has held back an unknown that mattered to the step."""
    damped, matters = False, _AT_A_POLE * largest(step)
    for i in range(step.size):
        damped |= steep[i] and abs(step[i]) > max(2 * abs(z[i] - before[i]), matters)
    return damped


@helper
def _error_with_exact_zeros(
    followers: Any, system: System, start: Array, error: float, z: Array, g: Array, f: Array
) -> float:
    """Replace the rounding errors in z by zeros if that lowers its backward error; return that."""
    trial = with_exact_zeros(followers.linear, system, z)
    trial_g, trial_f = np.empty(g.size), np.empty(f.size)
    if not (trial.size and evaluate(followers, system, trial, trial_g, trial_f)):
        return error
    sizes = own_sizes(followers.linear, trial, start)
    found = backward_error(system, trial, trial_f, sizes, magnitudes(followers.linear, sizes))[0]
    if not found < min(error, STALLED):
        return error
    assign(z, trial)
    assign(g, trial_g)
    assign(f, trial_f)
    return found


@subroutine(CODE(FOLLOWERS, SYSTEM, VECTOR, INT, BOOL, FLOAT))
def solve_active_set(
    followers: Any, system: System, z: Array, limit: int, is_fresh: bool, tolerance: float
) -> int:
    """Move z to the solution of the complementarity problem.

    Args:
        followers: the lower level. Its `linear` is left with K at the answer.
        system: the point, the scenarios and the bounds.
        z: (y, multipliers), within its bounds.
        limit: the most steps. With 0, z is only tested.
        is_fresh: False if z is an earlier answer, and so known not to have drifted.
        tolerance: the backward error that is accepted once steps no longer reduce it.

    Returns:
        OK, NOT_CONVERGED, OUT_OF_SAMPLES, or FOLLOWERS_NOT_FINITE if F is so at the start.
    """
    linear, start = followers.linear, z.copy()
    g, f = np.empty(system.size), np.empty(z.size)
    fixed, steep = np.empty(z.size, np.bool_), np.zeros(z.size, np.bool_)
    for i in range(z.size):
        fixed[i] = z[i] == system.lower[i] or z[i] == system.upper[i]
    previous, removals, pivots, is_current = np.inf if limit else 0.0, 0, 0, False
    first_terms, last_step, uncounted = np.zeros(z.size), z[:0], 0
    first_version = linear.version + 1  # an affine F keeps its K, and hides no terms
    for iteration in range(_MAX_STEPS):
        if iteration > limit + uncounted:
            break
        if not is_current and not evaluate(followers, system, z, g, f):
            return NOT_CONVERGED if iteration else FOLLOWERS_NOT_FINITE
        is_current = False
        linearise(followers, system, z, g)
        if followers.evaluations > followers.allowance:
            return OUT_OF_SAMPLES
        sizes = own_sizes(linear, z, start)
        terms = magnitudes(linear, sizes)
        for i in range(z.size):
            if iteration == 0:
                first_terms[i] = (
                    terms[i] + abs(f[i]) if f[i] != 0 or terms[i] * z[i] != 0 else np.inf
                )
            elif terms[i] > _DIVERGED * first_terms[i]:
                slack = min(z[i] - system.lower[i], system.upper[i] - z[i])
                if not 0 < slack < _AT_A_POLE * sizes[i]:
                    return NOT_CONVERGED
        if iteration - uncounted >= _NOISY_STEPS and linear.version > first_version:
            discount_noise(followers, system, z, g, terms, f)
            if followers.evaluations > followers.allowance:
                return OUT_OF_SAMPLES
        error, worst = backward_error(system, z, f, sizes, terms)
        if error > STALLED and (is_fresh or iteration >= _PLAIN_STEPS):
            error = _error_with_exact_zeros(followers, system, start, error, z, g, f)
        if error <= _ROUNDING or previous / 3 < error <= tolerance:
            has_grown = is_fresh or removals > 0
            for i in range(z.size):
                has_grown |= abs(z[i]) > GROWTH * abs(start[i])
            may_remove = (
                has_grown and removals < _MAX_REMOVALS and (limit > 0 or error > _LAST_CHANCE)
            )
            if may_remove and remove_drift(followers, system, fixed, terms, z):
                for i in range(z.size):
                    fixed[i] |= z[i] == system.lower[i] or z[i] == system.upper[i]
                previous, removals = np.inf, removals + 1
                assign(start, z)
                continue
            is_in_doubt = has_grown or error > _ROUNDING
            if is_in_doubt and not resolves_data(linear, system, z, f, error):
                break
            if secants_confirm(followers, system, z, start, sizes, terms, g, f):
                return OK
        previous, residual = error, abs(f[worst])

        step, change = np.zeros(linear.order), np.zeros(linear.order)
        for i in range(z.size):
            step[i] = -f[i]
        factor(linear, followers.handle, fixed, z[:0])
        is_singular = solve(linear, followers.handle, step, False) > _SINGULAR
        add_product(linear, step, False, change)
        followers.projections += 1
        if is_singular and error > STALLED and _pivot(system, z, f, step, change, fixed):
            pivots += 1
            if pivots > _LARGE_PIVOTS and z.size > SMALL:
                break
            continue
        if is_singular and largest(step) * _SINGULAR > largest(z):
            break
        one_at_a_time = z.size <= SMALL and (iteration >= _BLOCK_STEPS or z.size > system.size)
        for is_steep in steep:
            one_at_a_time &= not is_steep  # such a step always seems to pass its bound
        _release(system, z, f, step, change, terms, one_at_a_time, fixed)
        before = z.copy()
        is_current = _step_to_finite(followers, system, step, steep, z, g, f)
        if not is_current:
            break
        if limit and last_step.size and abs(f[worst]) < _FALLING * residual:
            uncounted += abs(step[worst]) < _SHRINKING * abs(last_step[worst])
        last_step = step
        if _was_damped(before, step[: system.size], steep, z):
            continue  # the others have overshot, so a bound that they reached means nothing
        for i in range(z.size):
            fixed[i] |= step[i] != 0 and (z[i] == system.lower[i] or z[i] == system.upper[i])
    return NOT_CONVERGED
