"""The leader's set X as the update rules see it, with a scale for each variable.

A method that measures x in units of `scale` must project in those units too, or a point on a
slanted face could be stationary for it and not for the problem. A box is projected alike in any
units, and a polyhedron is restated in the new ones. Curved sets keep a common unit.
"""

from typing import Any

import numba
from numba.experimental import structref

from zsolbench.compiling.failures import LEADER_DIVERGED, OK
from zsolbench.compiling.jit import VECTOR, Array, add_to, borrowed, dot, kernel
from zsolbench.implicit.structure import NATIVE
from zsolbench.methods.zsol.references import counted, uncounted
from zsolbench.sets.kinds import Set
from zsolbench.sets.pieces import Pieces, Projector
from zsolbench.sets.region import PROJECT_FUNCTION, REGION

OVERFLOWING = 1e40  # the squared length of an iterate that has diverged


@structref.register
class SpaceType(numba.types.StructRef):
    pass


class Space(structref.StructRefProxy):
    """For one thread. The region is in units of `scale`, or in the problem's if that is empty."""


structref.define_boxing(SpaceType, Space)
SPACE = SpaceType([("project", PROJECT_FUNCTION), ("region", REGION), ("scale", VECTOR)])


@kernel(SPACE(NATIVE))
def own_space(model: Any) -> Any:
    new = structref.new(SPACE)
    new.project, new.region, new.scale = model.project, model.region, borrowed(model.data[:0])
    return new


@kernel(SPACE(PROJECT_FUNCTION, REGION, VECTOR))
def scaled_space(project: Any, region: Any, scale: Array) -> Any:
    new = structref.new(SPACE)
    new.project, new.region, new.scale = project, region, scale
    return new


def scaled_projector(leader_set: Set, scale: Array) -> Projector | None:
    """Of a polyhedron in units of `scale`, or None where the set's own projection serves."""
    pieces = leader_set.pieces
    if pieces.is_box or (scale == scale[0]).all():
        return None
    A, b, A_eq, b_eq = leader_set.linear_constraints()
    lower, upper = pieces.fixed_bounds(scale.size)
    scaled = Pieces(
        boxes=((lower / scale, upper / scale),),
        rows=(((A * scale).tocsr(), b),) if b.size else (),
        equalities=(((A_eq * scale).tocsr(), b_eq),) if b_eq.size else (),
    )
    return Projector(scaled, scale.size)


@counted
def project(X: Any, x: Array) -> int:
    """x <- P_X(x), in place."""
    scale = X.scale
    for i in range(scale.size):
        x[i] /= scale[i]
    code = X.project(X.region, x)
    for i in range(scale.size):
        x[i] *= scale[i]
    return code


@uncounted
def projected_step(X: Any, x: Array, step: float, direction: Array) -> int:
    """x <- P_X(x - step direction), in place."""
    add_to(x, -step, direction)
    code = project(X, x)
    if code == OK and not dot(x, x) < OVERFLOWING:
        return LEADER_DIVERGED
    return code
