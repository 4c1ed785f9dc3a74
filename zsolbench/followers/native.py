"""The lower level as kernels see it: pointers, a region and work arrays, for one thread."""

import weakref
from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from zsolbench.compiling.failures import CODE, EMPTY_SET, OK
from zsolbench.compiling.functions import (
    STEPS_FUNCTION,
    STEPS_SIGNATURE,
    VECTOR_FUNCTION,
)
from zsolbench.compiling.interrupts import poll
from zsolbench.compiling.jit import (
    BOOL,
    FLOAT,
    INDICES,
    INT,
    MATRIX,
    VECTOR,
    VOID,
    Array,
    add_to,
    borrowed,
    helper,
    kernel,
    subroutine,
)
from zsolbench.sets.region import PLACE_FUNCTION, PROJECT_FUNCTION, REGION

UNLIMITED = 2**62
_EVALUATIONS_PER_POLL = 64  # for Ctrl-C; an ordinary solve ends before its first
_ROWS_PER_POLL = 1024

WORKSPACES: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # by handle
NEWTON, LIBRARIES, PROJECTION, FEASIBILITY = range(4)  # the solvers that `fall_back` reaches


@structref.register
class LinearType(numba.types.StructRef):
    pass


@structref.register
class FollowersType(numba.types.StructRef):
    pass


class Struct(structref.StructRefProxy):
    pass


structref.define_boxing(LinearType, Struct)
structref.define_boxing(FollowersType, Struct)

# The Jacobian K of the conditions in `conditions.py`, and its factors.
LINEAR = LinearType(
    [
        ("tape", VECTOR),  # of the mapping; without one, K comes from differences
        ("is_constant", BOOL),  # K is the same at every x, y and w
        ("rows", INDICES),  # K, as a list of entries that may repeat a position
        ("columns", INDICES),
        ("entries", VECTOR),
        ("from_mapping", INT),  # so many of the entries; the rest come from the set
        ("order", INT),  # of K, with the tape's aggregates; 0 until there is a K
        ("version", INT),  # changes whenever K does
        ("is_factored", BOOL),
        ("places", INDICES),  # of each unknown in the factored matrix; -1 if it is held fixed
        ("count", INT),  # the order of the factored matrix
        ("scales", VECTOR),
        ("factors", MATRIX),  # L and U, if the matrix is small; SciPy holds those of a large one
        ("pivots", INDICES),
    ]
)

TABLEAUS = FLOAT[:, :, ::1]
_FOLLOWERS_GIVEN = [
    ("function", VECTOR_FUNCTION),  # the mapping, or the oracle
    ("data", VECTOR),
    ("fused", STEPS_FUNCTION),
    ("fused_data", VECTOR),
    ("place", PLACE_FUNCTION),
    ("project", PROJECT_FUNCTION),
    ("region", REGION),
    ("home", VECTOR),  # the problem's start for y
    ("work", MATRIX),  # a row for each vector of the matrix-free solver
    ("has_fused", BOOL),
    ("affine", BOOL),
    ("two_stage", BOOL),
    ("moves", BOOL),  # the region, with (x, w)
    ("is_separable", BOOL),  # the region is a box with rows that share no variable
    ("handle", INT),  # by which Python finds the workspace
]
_FOLLOWERS_STATE = [
    ("linear", LINEAR),
    ("tableaus", TABLEAUS),  # of `pivoting.py`
    ("step", FLOAT),  # of the matrix-free solver; 0 until it has one
    ("suspect", BOOL),  # that solver saw the mapping fail to be monotone
    ("evaluations", INT),  # of the mapping's mean
    ("unpolled", INT),  # evaluations of this solve since Ctrl-C was last looked for
    ("allowance", INT),  # the most evaluations that the sample budget pays for
    ("projections", INT),
    ("newton_solves", INT),  # solves that the matrix-free solver passed on to Newton's method
]
FOLLOWERS = FollowersType(_FOLLOWERS_GIVEN + _FOLLOWERS_STATE)

AT_A_POINT = FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR  # followers, x, scenarios, weights and y
# Overwrite y, a starting point, with the exact response.
RESPOND_SIGNATURE = CODE(*AT_A_POINT)


@helper
def _new_linear() -> Any:
    new = structref.new(LINEAR)
    new.tape, new.entries, new.scales = np.empty(0), np.empty(0), np.empty(0)
    new.rows = new.columns = new.places = new.pivots = np.empty(0, np.int64)
    new.from_mapping, new.order, new.version, new.count = 0, 0, 0, 0
    new.is_constant, new.is_factored, new.factors = False, False, np.empty((0, 0))
    return new


@kernel(FOLLOWERS(*(kind for _, kind in _FOLLOWERS_GIVEN)))
def new_followers(
    function: Any,
    data: Array,
    fused: Any,
    fused_data: Array,
    place: Any,
    project: Any,
    region: Any,
    home: Array,
    work: Array,
    has_fused: bool,
    affine: bool,
    two_stage: bool,
    moves: bool,
    is_separable: bool,
    handle: int,
) -> Any:
    new = structref.new(FOLLOWERS)
    new.function, new.data = function, borrowed(data)
    new.fused, new.fused_data, new.has_fused = fused, borrowed(fused_data), has_fused
    new.place, new.project, new.region = place, project, region
    new.work, new.affine, new.two_stage = borrowed(work), affine, two_stage
    new.home = home
    new.moves, new.is_separable, new.handle = moves, is_separable, handle
    new.linear, new.step, new.suspect = _new_linear(), 0.0, False
    new.evaluations, new.unpolled, new.allowance = 0, 0, UNLIMITED
    new.projections, new.newton_solves = 0, 0
    return new


@kernel(VOID(FOLLOWERS, VECTOR, BOOL))
def attach_tape(followers: Any, tape: Array, is_constant: bool) -> None:
    """Also forgets the Jacobian and its factors."""
    linear = followers.linear
    linear.tape, linear.is_constant, linear.order = tape, is_constant, 0


@kernel(STEPS_SIGNATURE)
def no_fused_steps(x: Array, y: Array, scenarios: Array, steps: Array, data: Array) -> None:
    """Fills the place of a fused kernel in a problem that has none."""


@helper
def keep_alive(array: Array) -> None:
    """Marks the last use of an array whose borrowed views were in use until here."""


@helper
def poll_at(row: int) -> None:
    """Look for Ctrl-C and the time limit now and then, in a loop over a batch's scenarios."""
    if row % _ROWS_PER_POLL == _ROWS_PER_POLL - 1:
        poll()


@helper
def call_lower(followers: Any, x: Array, y: Array, w: Array) -> Array:
    result = followers.function(x, y, w, followers.data)
    if result.size != y.size:
        raise ValueError("the mapping or the follower changed the size of its result")
    return result


@helper
def mean_mapping(
    followers: Any, x: Array, y: Array, rows: Array, weights: Array, out: Array
) -> None:
    """The weighted mean of the mapping over the scenarios in `rows`."""
    followers.evaluations += 1
    followers.unpolled += 1
    if followers.unpolled == _EVALUATIONS_PER_POLL:
        followers.unpolled = 0
        poll()
    first, weight = call_lower(followers, x, y, rows[0]), weights[0]
    for i in range(out.size):
        out[i] = weight * first[i]
    for row in range(1, rows.shape[0]):
        poll_at(row)
        add_to(out, weights[row], call_lower(followers, x, y, rows[row]))


@kernel(VECTOR(FOLLOWERS, VECTOR, MATRIX, VECTOR, VECTOR))
def mapping_at(followers: Any, x: Array, rows: Array, weights: Array, y: Array) -> Array:
    """`mean_mapping` for Python."""
    g = np.empty(y.size)
    mean_mapping(followers, x, y, rows, weights, g)
    return g


def _in_python(handle: int, solver: int, x: Array, rows: Array, weights: Array, z: Array) -> int:
    workspace = WORKSPACES[handle]
    if solver == FEASIBILITY:
        return EMPTY_SET if workspace.projector.has_no_point() else OK
    if solver == NEWTON:
        return int(workspace.by_newton(x, rows, weights, z))
    return int(workspace.by_libraries(x, rows, weights, z, solver == PROJECTION))


@subroutine(CODE(INT, INT, VECTOR, MATRIX, VECTOR, VECTOR), nogil=False)
def fall_back(handle: int, solver: int, x: Array, rows: Array, weights: Array, z: Array) -> int:
    """Run another solver through Python, so that it is loaded only if a solve needs it."""
    with numba.objmode(code="int64"):
        code = _in_python(handle, solver, x, rows, weights, z)
    return code  # noqa: RET504, since objmode returns by name


@helper
def place(followers: Any, x: Array, rows: Array) -> int:
    """Move the region to (x, w), at the start of a solve."""
    followers.unpolled = 0
    return followers.place(followers.region, x, rows[0] if followers.two_stage else x[:0])


@helper
def project(followers: Any, y: Array) -> int:
    followers.projections += 1
    return followers.project(followers.region, y)
