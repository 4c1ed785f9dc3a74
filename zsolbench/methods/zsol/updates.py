"""Compiles a user's update into the form that the loop calls for the built-in ones."""

import types
import warnings
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload_method

from zsolbench.compiling.failures import LEADER_DIVERGED, OK
from zsolbench.compiling.fingerprint import frozen_state
from zsolbench.compiling.internals import UNCOUNTED, FaithfulCompiler, numba_settings
from zsolbench.compiling.interrupts import compilation
from zsolbench.compiling.jit import Array, assign, dot, inlined
from zsolbench.compiling.translation import jit_with_helpers
from zsolbench.methods.zsol.space import OVERFLOWING, project
from zsolbench.methods.zsol.state import UPDATE_SIGNATURE

# The loop's `State.scalar` holds these, then the options, then the update's own numbers.
_PROJECTIONS, _CODE, _UPDATES, _HAS_REPORTED, _OPTIONS = range(5)


class State(NamedTuple):
    """What an update sees. It changes the arrays in place, as in `state.x[:] = ...`.

    Attributes:
        x: where the gradient was estimated. The update leaves here where to estimate it next.
        gradient: the estimate at x.
        vectors: a tuple of the update's own vectors of the size of x, at first zero.
        scalars: an array of its own numbers, at first zero.
        k: the number of updates so far.
        uniform: a new random number in [0, 1), from the run's seed.
    """

    x: Array
    gradient: Array
    vectors: tuple[Array, ...]
    scalars: Array
    k: int
    uniform: float
    internal: Any

    def project(self, point: Array) -> Array:
        """Move `point` to the nearest one of the leader's set, in place, and return it."""
        raise TypeError("State.project can be called only in an update, during a run")

    def report(self, point: Array) -> None:
        """Let `point` be this iteration's iterate, in place of the x that the update leaves."""
        raise TypeError("State.report can be called only in an update, during a run")


@overload_method(numba.types.NamedTuple, "project", inline="always")
def _compiled_project(state, point):  # type: ignore[no-untyped-def]
    def project_and_count(state, point):  # type: ignore[no-untyped-def]
        if point.size != state.x.size:
            raise IndexError("the update projected a point of another size than x")
        X, scalar, _ = state.internal
        scalar[_PROJECTIONS] += 1
        code = project(X, point)
        if code != OK:
            scalar[_CODE] = code
        return point

    return project_and_count if state.instance_class is State else None


@overload_method(numba.types.NamedTuple, "report", inline="always")
def _compiled_report(state, point):  # type: ignore[no-untyped-def]
    def report(state, point):  # type: ignore[no-untyped-def]
        if point.size != state.x.size:
            raise IndexError("the update reported a point of another size than x")
        _, scalar, output = state.internal
        scalar[_HAS_REPORTED] = 1
        assign(output, point)

    return report if state.instance_class is State else None


def _appending(before: Any, item: Any, index: int) -> Any:
    return inlined(lambda array, size: before(array, size) + (item(array, size, index),))  # noqa: RUF005


def _tuple_of(items: Sequence[Any]) -> Any:
    """A compiled function that gives the tuple of each `item(array, size, index)`."""
    function = inlined(lambda array, size: ())
    for index, item in enumerate(items):
        function = _appending(function, item, index)
    return function


_VECTOR = inlined(lambda array, size, index: array[index * size : (index + 1) * size])
_REAL = inlined(lambda array, first, index: array[first + index])
_WHOLE = inlined(lambda array, first, index: np.int64(array[first + index]))


def _adapter(update: Any, vectors: int, are_whole: tuple[bool, ...]) -> Callable[..., int]:
    vectors_in, first_own = _tuple_of([_VECTOR] * vectors), _OPTIONS + len(are_whole)
    options_in = _tuple_of([_WHOLE if is_whole else _REAL for is_whole in are_whole])

    def adapter(X: Any, loop: Any, step: float, uniform: float) -> int:
        x, scalar, k = loop.x, loop.scalar, np.int64(loop.scalar[_UPDATES])
        own, internal = vectors_in(loop.memory, x.size), (X, scalar, loop.output)
        state = State(x, loop.gradient, own, scalar[first_own:], k, uniform, internal)  # type: ignore[arg-type]
        scalar[_HAS_REPORTED] = 0
        update(state, step, *options_in(scalar, _OPTIONS))
        if not scalar[_HAS_REPORTED]:
            assign(loop.output, x)
        scalar[_UPDATES] += 1
        if scalar[_CODE] != OK:
            return int(scalar[_CODE])
        return OK if dot(x, x) + dot(loop.output, loop.output) < OVERFLOWING else LEADER_DIVERGED

    return adapter


def _translate(
    update: types.FunctionType, vectors: int, are_whole: tuple[bool, ...], **flags: Any
) -> Any:
    inner = jit_with_helpers(update, {}, forceinline=True, pipeline_class=FaithfulCompiler, **flags)
    jit = numba.njit(UPDATE_SIGNATURE, error_model="numpy", **flags)
    compiled = jit(_adapter(inner, vectors, are_whole))
    if inner.nopython_signatures[0].return_type != numba.types.none:
        raise TypeError("it must return nothing, and change state.x in place")
    return compiled


class CompiledUpdate(NamedTuple):
    """Stands in for a kernel. It is not kept on disk, since it holds a user's code."""

    dispatcher: Any


_compiled: weakref.WeakKeyDictionary[Any, dict[Any, CompiledUpdate]] = weakref.WeakKeyDictionary()


def compile_update(
    update: types.FunctionType, vectors: int, options: Sequence[float]
) -> CompiledUpdate:
    """Compiled once for all values of the options, and again if a value that it reads changes."""
    are_whole = tuple(isinstance(value, int) for value in options)
    versions, key = _compiled.setdefault(update, {}), (vectors, are_whole, frozen_state(update))
    if key not in versions:
        try:
            with numba_settings(DISABLE_JIT=False), compilation(), warnings.catch_warnings():
                warnings.simplefilter("ignore", numba.NumbaWarning)
                try:  # reference counts slow a small problem, and only new arrays need them
                    dispatcher = _translate(update, vectors, are_whole, **UNCOUNTED)
                except Exception:
                    dispatcher = _translate(update, vectors, are_whole)
            versions[key] = CompiledUpdate(dispatcher)
        except Exception as error:  # Numba refuses with many types of error
            raise ValueError(f"Numba cannot compile {update.__name__}: {error}") from None
    return versions[key]


def first_scalars(options: Sequence[float], own: int) -> tuple[float, ...]:
    """The loop's `State.scalar` at the start of a run."""
    return (*[0.0] * _OPTIONS, *options, *[0.0] * own)
