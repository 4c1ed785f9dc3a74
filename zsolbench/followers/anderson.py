"""Anderson acceleration of T(y) = P(y - step G(y)), and the extragradient method.

With r_k = T(y_k) - y_k, and the last few changes of r and of T as the columns of dR and dT,

    y_{k+1} = P(T(y_k) - dT c),   where c minimises |r_k - dR c|        (Walker and Ni, 2011).

The step follows the secants: it shrinks if step |dG| > 1.9 |dy|, and grows at first if it is far
shorter. In a box, a solve that is slow to end goes on with a step for each follower. An
extragradient step is

    y_{k+1} = P(y_k - step G(T(y_k)))                                   (Korpelevich, 1976),

and its step is halved until step |G(T(y_k)) - G(y_k)| <= 0.9 |T(y_k) - y_k| (Khobotov, 1987).
"""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    FOLLOWERS_NOT_FINITE,
    NEEDS_NEWTON,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    OUT_OF_SAMPLES,
)
from zsolbench.compiling.jit import (
    BOOL,
    INT,
    Array,
    add_to,
    assign,
    clip,
    combine,
    distance,
    dot,
    helper,
    subroutine,
)
from zsolbench.followers.acceptance import (
    has_drifted,
    kkt_residual,
    passes_by_projection,
    passes_on_probes,
    passes_on_secant,
    set_sizes,
)
from zsolbench.followers.equilibration import (
    PROBES,
    SCALE_AFTER,
    probe_sign,
    scales_from_squares,
)
from zsolbench.followers.monotonicity import is_falling, secant
from zsolbench.followers.native import (
    AT_A_POINT,
    mean_mapping,
    project,
)

TOLERANCE = 2e-14  # on |y - P(y - step G)| / |y|
_TIGHTENING = 1e-3  # of the tolerance, when a small variable is not yet right
_PROBE_LENGTH = 1e-6  # relative to y: far above rounding, and below any curvature

# Rows of `followers.work`.
MAPPING, _IMAGE, _LAST_Y, _LAST_G, _LAST_IMAGE, _BEST, ANCHOR, _TRIAL, _TRIAL_G = range(9)
SUSPECT, _RESIDUAL, START, _SIZES, _SCALES, START_G, SUSPECT_AT, _PAIRS = range(9, 17)


def work_array(followers: int) -> Array:
    """The named vectors, and two more for each secant pair that Anderson acceleration keeps."""
    pairs = min(followers, 100) if followers <= 400 else 10 if followers <= 100_000 else 4
    return np.empty((_PAIRS + 2 * pairs, followers))


@helper
def _slope(followers: Any, y: Array, other_y: Array, g: Array, other_g: Array) -> float:
    """|dG| / |dy|, or -1 if rounding swamps it. Notes any evidence against monotonicity."""
    run, rise, inner = secant(y, other_y, g, other_g)
    if not run > 1e-11 * np.sqrt(dot(y, y)):
        return -1.0
    if is_falling(g, run, rise, inner) and not followers.suspect:
        followers.suspect = True
        assign(followers.work[SUSPECT_AT], y)
        combine(followers.work[SUSPECT], y, -1.0, other_y)
    return rise / run


@helper
def _scaled_slope(scales: Array, y: Array, other_y: Array, g: Array, other_g: Array) -> float:
    rise = 0.0
    for i in range(y.size):
        rise += (scales[i] * (g[i] - other_g[i])) ** 2
    return np.sqrt(rise) / distance(y, other_y)


@subroutine(BOOL(*AT_A_POINT))
def _learn_scales(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> bool:
    """Whether each follower should get a step of its own, which only a box allows."""
    work, region = followers.work, followers.region
    if not followers.is_separable or region.b.size:
        return False
    if followers.evaluations + PROBES + 3 > followers.allowance:
        return False
    g, trial, trial_g, squares = work[MAPPING], work[_TRIAL], work[_TRIAL_G], work[_SCALES]
    lower, upper = region.lowers[0], region.uppers[0]
    length = _PROBE_LENGTH * np.sqrt(dot(y, y) / y.size)
    squares.fill(0.0)
    for probe in range(PROBES):
        for i in range(y.size):
            move = length * probe_sign(i, probe)
            move = move if lower[i] <= y[i] + move <= upper[i] else -move
            trial[i] = clip(y[i] + move, lower[i], upper[i])
        mean_mapping(followers, x, trial, rows, weights, trial_g)
        for i in range(y.size):
            squares[i] += (trial_g[i] - g[i]) ** 2
    return scales_from_squares(squares)


@helper
def _remember_pair(work: Array, used: int, y: Array) -> int:
    """Add the last move to the memory, with its change of residual made orthonormal."""
    if _PAIRS + 2 * used == work.shape[0]:
        used = 0
    change, move = work[_PAIRS + 2 * used], work[_PAIRS + 2 * used + 1]
    for i in range(y.size):
        move[i] = work[_IMAGE, i] - work[_LAST_IMAGE, i]
        change[i] = move[i] - (y[i] - work[_LAST_Y, i])
    before = dot(change, change)
    for pair in range(used):
        overlap = dot(work[_PAIRS + 2 * pair], change)
        add_to(change, -overlap, work[_PAIRS + 2 * pair])
        add_to(move, -overlap, work[_PAIRS + 2 * pair + 1])
    after = dot(change, change)
    if not after > 1e-14 * before:
        return 0
    factor = 1 / np.sqrt(after)
    for i in range(y.size):
        change[i] *= factor
        move[i] *= factor
    return used + 1


@helper
def _extrapolate(work: Array, used: int, y: Array) -> None:
    """Move y to where the remembered secants predict the least residual."""
    residual = work[_RESIDUAL]
    combine(residual, work[_IMAGE], -1.0, y)
    assign(y, work[_IMAGE])
    for pair in range(used):
        add_to(y, -dot(work[_PAIRS + 2 * pair], residual), work[_PAIRS + 2 * pair + 1])


@helper
def is_accepted(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, has_secant: bool
) -> bool:
    """The test of y, where the mapping is `work[MAPPING]`."""
    work, region = followers.work, followers.region
    g, sizes, residual = work[MAPPING], work[_SIZES], work[MAPPING]
    set_sizes(sizes, y, work[START])
    if has_drifted(followers, x, rows, weights, y, sizes, g, work[START], work[START_G]):
        return False
    if not followers.is_separable:
        return passes_by_projection(followers, x, rows, weights, y, sizes, g)
    if region.b.size:
        residual = work[_RESIDUAL]
        kkt_residual(region, y, sizes, g, residual)
    if has_secant and passes_on_secant(region, y, sizes, g, residual, work[_LAST_Y], work[_LAST_G]):
        return True
    return passes_on_probes(followers, x, rows, weights, y, sizes, g, residual)


@helper
def accelerate(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, last_evaluation: int
) -> tuple[int, float]:
    """Run Anderson's method from y until it converges or stalls; y ends as the best iterate.

    Returns a code, and the residual over the step.
    """
    work = followers.work
    g, image, last_y, last_g = work[MAPPING], work[_IMAGE], work[_LAST_Y], work[_LAST_G]
    patience = 12 + work.shape[0] - _PAIRS
    best, last, mark, idle, steepest = np.inf, np.inf, np.inf, 0, 0.0
    used: Any = np.int64(0)  # a literal 0 would compile the helpers twice
    floor, tolerance = 1e-2 * np.sqrt(dot(y, y)), TOLERANCE
    scales, is_scaled = work[_SCALES], False
    for iteration in range(max(last_evaluation - followers.evaluations, 1)):
        if followers.evaluations + 3 > followers.allowance:  # with two for the test
            return OUT_OF_SAMPLES, np.inf
        mean_mapping(followers, x, y, rows, weights, g)
        size, norm = np.sqrt(dot(y, y)), np.sqrt(dot(g, g))
        finite = np.isfinite(norm + size)
        if iteration == 0 and not finite:
            return FOLLOWERS_NOT_FINITE, np.inf
        if iteration == 0 and np.isnan(work[START_G, 0]):
            assign(work[START_G], g)
        if size > 1e16 * (floor + 1):
            return NO_SOLUTION, np.inf
        if followers.step == 0:
            followers.step = 0.1 * max(size, 1.0) / norm if norm > 0 else 1.0
        step, continues = followers.step, iteration > 0
        if continues:
            slope = _slope(followers, y, last_y, g, last_g) if finite else np.inf
            if is_scaled and 0 < slope < np.inf:
                slope = _scaled_slope(scales, y, last_y, g, last_g)
            steepest = max(steepest, slope)
            if slope * step > 1.9:
                followers.step, steepest = max(1 / slope, step / 100), 0.0
                assign(y, last_y)
                assign(g, last_g)
            elif slope >= 0 and steepest * step < 1e-2 and iteration < 12:
                followers.step = min(1 / steepest, 1e3 * step)
            if followers.step != step:
                best, mark = best * followers.step / step, mark * followers.step / step
                continues, used = False, 0
        if iteration == SCALE_AFTER and _learn_scales(followers, x, rows, weights, y):
            is_scaled, continues, used, best, mark = True, False, 0, np.inf, np.inf
        if is_scaled:
            for i in range(y.size):
                image[i] = y[i] - followers.step * scales[i] * g[i]
        else:
            combine(image, y, -followers.step, g)
        code = project(followers, image)
        if code != OK:
            return code, np.inf
        residual = distance(image, y)
        if residual <= tolerance * max(size, floor) and finite:
            if is_accepted(followers, x, rows, weights, y, continues):
                return OK, 0.0
            if tolerance < TOLERANCE or residual == 0:
                return NEEDS_NEWTON, np.inf
            tolerance *= _TIGHTENING
        if residual < best or iteration == 0:
            best = residual
            assign(work[_BEST], y)
        idle += 1
        if residual < 0.7 * mark:
            mark, idle = residual, 0
        if idle > patience or (idle > 3 and best <= 50 * TOLERANCE * size):
            break
        if continues:  # a jump in the residual means that the old secants mislead
            used = _remember_pair(work, used if residual < 1.5 * last else 0, y)
        last = residual
        assign(last_y, y)
        assign(last_g, g)
        assign(work[_LAST_IMAGE], image)
        _extrapolate(work, used, y)
        if used and project(followers, y) != OK:
            assign(y, image)
    assign(y, work[_BEST])
    return NOT_CONVERGED, best / followers.step


@subroutine(CODE(*AT_A_POINT, INT))
def extragradient(
    followers: Any, x: Array, rows: Array, weights: Array, y: Array, steps: int
) -> int:
    """Move y by so many steps. Returns OK, OUT_OF_SAMPLES or FOLLOWERS_NOT_FINITE."""
    g, trial, trial_g = followers.work[MAPPING], followers.work[_TRIAL], followers.work[_TRIAL_G]
    step = followers.step
    for _ in range(steps):
        if followers.evaluations + 2 > followers.allowance:
            return OUT_OF_SAMPLES
        mean_mapping(followers, x, y, rows, weights, g)
        if not np.isfinite(dot(g, g) + dot(y, y)):
            return FOLLOWERS_NOT_FINITE
        combine(trial, y, -step, g)
        project(followers, trial)
        mean_mapping(followers, x, trial, rows, weights, trial_g)
        if (
            not np.isfinite(dot(trial_g, trial_g))
            or step * _slope(followers, y, trial, g, trial_g) > 0.9
        ):
            step /= 2
            continue
        add_to(y, -step, trial_g)
        project(followers, y)
        step = min(1.05 * step, 1e3 * followers.step)
    return OK
