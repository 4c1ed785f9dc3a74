"""What an update rule sees and changes."""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.experimental import structref

from zsolbench.compiling.failures import CODE
from zsolbench.compiling.functions import SCALAR_FUNCTION
from zsolbench.compiling.internals import UNCOUNTED
from zsolbench.compiling.jit import FLOAT, VECTOR, VOID, Array, Kernel, kernel
from zsolbench.methods.zsol.space import SPACE


class State(NamedTuple):
    """The vectors of an iteration, which an update rule overwrites."""

    x: Array  # where the gradient is estimated
    gradient: Array  # the estimate at x
    output: Array  # the iterate that the method reports
    memory: Array  # the rule's own vector, at first x_0
    scalar: Array  # the rule's own number, such as S_k or lambda_k, as an array of size 1
    previous_x: Array  # the loop keeps these two, from the last iteration that had an estimate
    previous_output: Array

    @classmethod
    def at(cls, x: Array, scalar: float) -> "State":
        return cls(
            x=x.copy(),
            gradient=np.zeros(x.size),
            output=x.copy(),
            memory=x.copy(),
            scalar=np.array([float(scalar)]),
            previous_x=x.copy(),
            previous_output=x.copy(),
        )


STATE = numba.types.NamedUniTuple(VECTOR, len(State._fields), State)

# An update rule is `update(X, state, step, weight) -> code`, with this iteration's values of
# the plan's schedules `step` and `weight`.
UPDATE_SIGNATURE = CODE(SPACE, STATE, FLOAT, FLOAT)
update_rule = kernel(UPDATE_SIGNATURE, **UNCOUNTED)  # it cannot allocate; see references.py


@structref.register
class PointersType(numba.types.StructRef):
    pass


class Pointers(structref.StructRefProxy):
    """The function pointers of a run. Passing them bare would cost 0.1 ms at every call."""


structref.define_boxing(PointersType, Pointers)
_UPDATE = numba.types.FunctionType(UPDATE_SIGNATURE)
POINTERS = PointersType([("update", _UPDATE), ("fused_cost", SCALAR_FUNCTION)])


@kernel(POINTERS(_UPDATE))
def _new_pointers(update: Any) -> Any:
    new = structref.new(POINTERS)
    new.update = update
    return new


@kernel(VOID(POINTERS, SCALAR_FUNCTION))
def _fuse(pointers: Any, fused_cost: Any) -> None:
    pointers.fused_cost = fused_cost


@functools.cache
def pointers_to(update: Kernel, fused_cost: Kernel | None = None) -> Pointers:
    """`fused_cost` is an objective that writes the exact response into y as it goes."""
    pointers = _new_pointers(update.dispatcher)
    if fused_cost:
        _fuse(pointers, fused_cost.dispatcher)
    return pointers
