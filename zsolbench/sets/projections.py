"""Projections onto a region, in place. Each set picks the simplest one that fits it."""

from typing import Any

import numpy as np

from zsolbench.compiling.failures import CODE, EMPTY_SET, OK, PROJECTION_FAILED
from zsolbench.compiling.jit import (
    VECTOR,
    Array,
    Indices,
    add_to,
    assign,
    borrowed,
    clip,
    combine,
    distance,
    dot,
    helper,
    kernel,
    lazy_kernel,
    subroutine,
)
from zsolbench.sets.knapsack import project_onto_knapsack
from zsolbench.sets.polyhedra import NEARLY_FEASIBLE, project_onto_block
from zsolbench.sets.region import PROJECT_SIGNATURE, REGION

_IN_BOUNDS = CODE(REGION, VECTOR, VECTOR, VECTOR)


@kernel(PROJECT_SIGNATURE)
def onto_box(region: Any, z: Array) -> int:
    lower, upper = region.lowers[0], region.uppers[0]
    for j in range(z.size):
        z[j] = clip(z[j], lower[j], upper[j])
    return OK


@helper
def _tighten(region: Any) -> int:
    """Fold the rows of at most one entry into the bounds, and leave those in `region.tight`."""
    lower, upper = region.tight[0], region.tight[1]
    assign(lower, region.lowers[0])
    assign(upper, region.uppers[0])
    for row in region.short_rows:
        k, right, is_equality = region.starts[row], region.b[row], row >= region.inequalities
        entry = region.entries[k] if k < region.starts[row + 1] else 0.0
        if entry == 0 or np.isinf(right):
            if right < 0 or (is_equality and right > 0):
                return EMPTY_SET
            continue
        j, bound = region.columns[k], right / entry
        inside = clip(bound, lower[j], upper[j])
        slack = NEARLY_FEASIBLE * abs(bound)
        if entry > 0 or is_equality:
            if bound < lower[j] - slack:
                return EMPTY_SET
            upper[j] = inside
        if entry < 0 or is_equality:
            if bound > upper[j] + slack:
                return EMPTY_SET
            lower[j] = inside
    return OK


@helper
def _gather(
    space: Array, variables: Indices, z: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    for k, j in enumerate(variables):
        space[0, k], space[1, k], space[2, k] = z[j], lower[j], upper[j]
    return space[0][: variables.size], space[1][: variables.size], space[2][: variables.size]


@subroutine(_IN_BOUNDS)
def _onto_knapsacks(region: Any, z: Array, lower: Array, upper: Array) -> int:
    starts, b = region.starts, region.b
    for block, row in enumerate(region.knapsack_rows):
        opposite = region.opposite_rows[block]
        low, high = (b[row] if row >= region.inequalities else -np.inf), b[row]
        if opposite != row:
            low = -b[opposite]
            if low > high and not low - high < NEARLY_FEASIBLE * abs(high):
                return EMPTY_SET
        variables = region.columns[starts[row] : starts[row + 1]]
        first, end = variables[0], variables[-1] + 1
        is_scattered = end - first != variables.size
        part, floor, ceiling = z[first:end], lower[first:end], upper[first:end]
        if is_scattered:
            part, floor, ceiling = _gather(region.gathered, variables, z, lower, upper)
        entries = region.entries[starts[row] : starts[row + 1]]
        code = project_onto_knapsack(part, entries, low, high, floor, ceiling)
        if code != OK:
            return code
        if is_scattered:
            for k, j in enumerate(variables):
                z[j] = part[k]
    return OK


@subroutine(_IN_BOUNDS)
def _onto_small_blocks(region: Any, z: Array, lower: Array, upper: Array) -> int:
    for block in range(region.row_starts.size - 1):
        rows = region.block_rows[region.row_starts[block] : region.row_starts[block + 1]]
        first, end = region.variable_starts[block], region.variable_starts[block + 1]
        variables = region.block_variables[first:end]
        part, floor, ceiling = _gather(region.gathered, variables, z, lower, upper)
        linear = (rows, region.starts, region.places, region.entries, region.b, region.inequalities)
        code = project_onto_block(part, linear, floor, ceiling, region.work)
        for k, j in enumerate(variables):
            z[j] = clip(part[k], floor[k], ceiling[k])  # bounds hold exactly, not just to rounding
        if code != OK:
            return code
    return OK


@lazy_kernel(PROJECT_SIGNATURE)
def onto_polyhedron(region: Any, z: Array) -> int:
    """Blocks share no variable, so each is projected by itself."""
    z, lower, upper = borrowed(z), region.lowers[0], region.uppers[0]
    if region.short_rows.size:
        if _tighten(region) != OK:
            return EMPTY_SET
        lower, upper = region.tight[0], region.tight[1]
    for j in region.loose:
        z[j] = clip(z[j], lower[j], upper[j])
    code = _onto_knapsacks(region, z, lower, upper) if region.knapsack_rows.size else OK
    if code == OK and region.row_starts.size > 1:
        code = _onto_small_blocks(region, z, lower, upper)
    if code == OK and len(region.large_solvers):
        answer = region.large_solvers[0](z, z[:0], z[:0], region.large_data[0])
        assign(z, answer)
        code = int(answer[-1])
    return code


@kernel(PROJECT_SIGNATURE)
def onto_ball(region: Any, z: Array) -> int:
    center, radius = region.centers[0], region.radii[0]
    length = distance(z, center)
    if length > radius:
        for j in range(z.size):
            z[j] = center[j] + radius / length * (z[j] - center[j])
    return OK


@helper
def _pull_into_ball(region: Any, ball: int, source: Array, z: Array) -> float:
    """The least t at which source + t (centre - source) projects into the ball; -1 if none.

    The projection onto the polyhedral part is left in z. Its distance from the centre falls as
    t grows, so bisection finds t.
    """
    center, radius = region.centers[ball], region.radii[ball]
    near, far, t = 0.0, 1.0, 0.0  # in terms of 1 - t, which keeps its digits for far points
    for attempt in range(200):
        t = (far, near)[attempt] if attempt < 2 else (near + far) / 2
        last = attempt >= 2 and (far - near <= 4e-16 * far or attempt == 199)
        t = near if last else t
        for j in range(z.size):
            z[j] = center[j] + t * (source[j] - center[j])
        if onto_polyhedron(region, z) != OK:
            return -1.0
        length = distance(z, center)
        if attempt == 1 and length > radius * (1 + 1e-9):
            return -1.0
        if last or (attempt == 0 and length <= radius):
            break
        if attempt >= 2:
            near, far = (t, far) if length <= radius else (near, t)
    return 1 - t


@lazy_kernel(PROJECT_SIGNATURE)
def onto_balls(region: Any, z: Array) -> int:
    """Balls and a polyhedron: maximise the dual over one ball's multiplier at a time."""
    balls = region.radii.size
    if balls == 0:
        return onto_polyhedron(region, z)
    point, source, before, multipliers = z.copy(), z.copy(), z.copy(), np.zeros(balls)
    for _ in range(5000):
        moved = 0.0
        for ball in range(balls):
            multipliers[ball] = 0.0
            weight = 1.0
            assign(source, point)
            for other in range(balls):
                add_to(source, multipliers[other], region.centers[other])
                weight += multipliers[other]
            for j in range(z.size):
                source[j] /= weight
            t = _pull_into_ball(region, ball, source, z)
            if t < 0 or weight > 1e30:
                return EMPTY_SET
            multipliers[ball] = weight * t / max(1 - t, 1e-16)
            moved = max(moved, distance(z, before))
            assign(before, z)
        if balls == 1 or not moved > 1e-13 * (np.sqrt(dot(z, z)) + region.radii[0]):
            return OK
    return PROJECTION_FAILED


@helper
def _onto_users_set(region: Any, which: int, z: Array) -> int:
    image = region.projections[which](z, z[:0], z[:0], region.projection_data[which])
    if image.size != z.size:
        raise ValueError("the projection of a ConvexSet changed the size of its result")
    assign(z, image)
    return OK if np.isfinite(dot(z, z)) else PROJECTION_FAILED


@kernel(PROJECT_SIGNATURE)
def onto_users_set(region: Any, z: Array) -> int:
    return _onto_users_set(region, 0, z)


@kernel(PROJECT_SIGNATURE)
def onto_anything(region: Any, z: Array) -> int:
    """Dykstra's alternating projections, between users' sets and all the rest."""
    users = len(region.projections)
    corrections, before, shifted = np.zeros((users + 1, z.size)), z.copy(), z.copy()
    reach = np.sqrt(dot(z, z))
    for _ in range(200_000):
        moved = 0.0
        for part in range(users + 1):
            assign(before, z)
            add_to(z, 1.0, corrections[part])
            assign(shifted, z)
            code = _onto_users_set(region, part, z) if part < users else onto_balls(region, z)
            if code != OK:
                return code
            combine(corrections[part], shifted, -1.0, z)
            moved = max(moved, distance(z, before))
        if moved <= 1e-14 * (reach + np.sqrt(dot(z, z))):
            return OK
    return PROJECTION_FAILED
