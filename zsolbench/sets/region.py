"""A convex set as kernels see it: bounds, rows, balls and users' projections, all intersected."""

from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from zsolbench.compiling.failures import CODE, EMPTY_SET, OK, SET_NOT_FINITE
from zsolbench.compiling.functions import VECTOR_FUNCTION
from zsolbench.compiling.jit import (
    INDICES,
    INT,
    MATRIX,
    VECTOR,
    VOID,
    Array,
    Indices,
    assign,
    borrowed,
    helper,
    kernel,
)

NO_BOUND = 1e20  # modelling languages and QP solvers write infinity so
ROUNDED_ZERO = 4e-16  # a right side such as 0.3 - 3 * 0.1 must not make a set empty


@structref.register
class RegionType(numba.types.StructRef):
    pass


class Region(structref.StructRefProxy):
    pass


structref.define_boxing(RegionType, Region)

_FUNCTIONS = numba.types.ListType(VECTOR_FUNCTION)
_VECTORS = numba.types.ListType(VECTOR)
REGION = RegionType(
    [
        ("lowers", MATRIX),  # a row for each box; with several, row 0 is their intersection
        ("uppers", MATRIX),
        ("starts", INDICES),  # all linear rows, in CSR form
        ("columns", INDICES),
        ("entries", VECTOR),
        ("b", VECTOR),
        ("inequalities", INT),  # so many rows are A z <= b; the rest are equalities
        ("centers", MATRIX),
        ("radii", VECTOR),
        ("short_rows", INDICES),  # from here to `places`: see `rows.Blocks`
        ("loose", INDICES),
        ("knapsack_rows", INDICES),
        ("opposite_rows", INDICES),  # the knapsack's own row, if it has no opposite
        ("row_starts", INDICES),  # where each small block starts in `block_rows`
        ("block_rows", INDICES),
        ("variable_starts", INDICES),
        ("block_variables", INDICES),
        ("places", INDICES),  # `columns`, counted within each small block
        ("tight", MATRIX),  # the lower and upper bounds, with the short rows folded in
        ("gathered", MATRIX),  # one block's z, lower and upper
        ("work", MATRIX),
        ("large_solvers", _FUNCTIONS),  # none, or one for all large blocks
        ("large_data", _VECTORS),
        ("movers", _FUNCTIONS),  # functions of (x, w), each writing to one of `targets`
        ("mover_data", _VECTORS),
        ("targets", _VECTORS),
        ("projections", _FUNCTIONS),
        ("projection_data", _VECTORS),
    ]
)


@kernel(
    REGION(
        MATRIX,
        MATRIX,
        INDICES,
        INDICES,
        VECTOR,
        VECTOR,
        INT,
        MATRIX,
        VECTOR,
        numba.types.UniTuple(INDICES, 9),
        numba.types.UniTuple(MATRIX, 3),
    )
)
def new_region(
    lowers: Array,
    uppers: Array,
    starts: Indices,
    columns: Indices,
    entries: Array,
    b: Array,
    inequalities: int,
    centers: Array,
    radii: Array,
    blocks: tuple[Indices, ...],
    scratch: tuple[Array, ...],
) -> Any:
    """The caller keeps the arrays alive."""
    region = structref.new(REGION)
    region.lowers, region.uppers = borrowed(lowers), borrowed(uppers)
    region.starts, region.columns = borrowed(starts), borrowed(columns)
    region.entries, region.b, region.inequalities = borrowed(entries), borrowed(b), inequalities
    region.centers, region.radii = borrowed(centers), borrowed(radii)
    region.short_rows, region.loose = borrowed(blocks[0]), borrowed(blocks[1])
    region.knapsack_rows, region.opposite_rows = borrowed(blocks[2]), borrowed(blocks[3])
    region.row_starts, region.block_rows = borrowed(blocks[4]), borrowed(blocks[5])
    region.variable_starts, region.block_variables = borrowed(blocks[6]), borrowed(blocks[7])
    region.places = borrowed(blocks[8])
    region.tight, region.gathered = borrowed(scratch[0]), borrowed(scratch[1])
    region.work = borrowed(scratch[2])
    region.large_solvers = numba.typed.List.empty_list(VECTOR_FUNCTION)
    region.large_data = numba.typed.List.empty_list(VECTOR)
    region.movers = numba.typed.List.empty_list(VECTOR_FUNCTION)
    region.mover_data = numba.typed.List.empty_list(VECTOR)
    region.targets = numba.typed.List.empty_list(VECTOR)
    region.projections = numba.typed.List.empty_list(VECTOR_FUNCTION)
    region.projection_data = numba.typed.List.empty_list(VECTOR)
    return region


@kernel(VOID(REGION, VECTOR_FUNCTION, VECTOR, VECTOR))
def add_mover(region: Any, function: Any, data: Array, target: Array) -> None:
    region.movers.append(function)
    region.mover_data.append(data)
    region.targets.append(target)


@kernel(VOID(REGION, VECTOR_FUNCTION, VECTOR))
def add_projection(region: Any, function: Any, data: Array) -> None:
    region.projections.append(function)
    region.projection_data.append(data)


@kernel(VOID(REGION, VECTOR_FUNCTION, VECTOR))
def add_large_solver(region: Any, function: Any, data: Array) -> None:
    region.large_solvers.append(function)
    region.large_data.append(data)


@helper
def _intersect_boxes(lowers: Array, uppers: Array) -> int:
    for j in range(lowers.shape[1]):
        if lowers.shape[0] > 1:
            lowers[0, j], uppers[0, j] = -np.inf, np.inf
        for box in range(1, lowers.shape[0]):
            lowers[0, j] = max(lowers[0, j], lowers[box, j])
            uppers[0, j] = min(uppers[0, j], uppers[box, j])
        if lowers[0, j] <= -NO_BOUND:
            lowers[0, j] = -np.inf
        if uppers[0, j] >= NO_BOUND:
            uppers[0, j] = np.inf
        if lowers[0, j] == np.inf or uppers[0, j] == -np.inf:
            return EMPTY_SET
        if lowers[0, j] - uppers[0, j] > 1e-12 * max(abs(uppers[0, j]), 1.0):
            return EMPTY_SET
    return OK


@kernel(CODE(REGION, VECTOR, VECTOR))
def place_moving(region: Any, x: Array, w: Array) -> int:
    """Move the region to where it is at (x, w)."""
    for k in range(len(region.movers)):
        value, target = region.movers[k](x, x[:0], w, region.mover_data[k]), region.targets[k]
        if value.size == target.size:
            assign(target, value)
        elif value.size == 1:
            target.fill(value[0])
        else:
            raise ValueError("a function in the follower set changed the size of its result")
        for entry in value:
            if np.isnan(entry):
                return SET_NOT_FINITE
    b = region.b
    for row in range(region.inequalities):
        if b[row] >= NO_BOUND:
            b[row] = np.inf
    for row in range(b.size):
        if abs(b[row]) < ROUNDED_ZERO:
            b[row] = 0.0
    for radius in region.radii:
        if radius < 0:
            return EMPTY_SET
    return _intersect_boxes(region.lowers, region.uppers)


@kernel(CODE(REGION, VECTOR, VECTOR))
def place_fixed(region: Any, x: Array, w: Array) -> int:
    return OK


PLACE_FUNCTION = numba.types.FunctionType(place_fixed.signature)
PROJECT_SIGNATURE = CODE(REGION, VECTOR)
PROJECT_FUNCTION = numba.types.FunctionType(PROJECT_SIGNATURE)
