"""Puts a problem's functions into the forms that kernels and the tracer take."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from zsolbench.compiling.fingerprint import walk, why_no_digest
from zsolbench.compiling.functions import (
    Builtin,
    Interpreted,
    NoResponse,
    Pointer,
    allow_none,
    pointer_to,
    why_distrusted,
)
from zsolbench.compiling.jit import Array
from zsolbench.sets.pieces import Pieces
from zsolbench.sets.rows import is_sparse
from zsolbench.tracing.recorder import TracingError
from zsolbench.tracing.tape import scalar_from_tape, vector_from_tape
from zsolbench.tracing.trace import trace

Function = Callable[..., Any]
Sizes = tuple[int, int, int]  # of x, y and w


def reads_multipliers(function: Function | None) -> bool:
    """Whether the function has a fourth parameter named `multipliers`."""
    inner = function.function if isinstance(function, Interpreted) else function
    if inner is None or isinstance(inner, Builtin):
        return False
    try:
        names = list(inspect.signature(getattr(inner, "py_func", inner)).parameters)
    except (TypeError, ValueError):  # some compiled callables have no signature
        return False
    return names[3:4] == ["multipliers"]


def with_multipliers_in_y(function: Function, followers: int) -> Function:
    """The same function of three arguments, whose second holds y and then the multipliers."""
    if isinstance(function, Interpreted):
        return Interpreted(with_multipliers_in_y(function.function, followers))

    def joined(x: Array, z: Array, w: Array) -> Any:
        return function(x, z[:followers], w, multipliers=z[followers:])

    joined.__name__ = getattr(function, "__name__", type(function).__name__)
    joined.__module__ = "model"  # so that it is compiled with the user's function, as a part of it
    return joined


def of_all_three(function: Function, takes: str) -> Function:
    """The function with the arguments (x, y, w), whichever of them it takes."""
    return {
        "xyw": function,
        "xy": lambda x, y, w: function(x, y),
        "xw": lambda x, y, w: function(x, w),
    }[takes]


def taped_if_sparse(function: Any, takes: str, sizes: Sizes, scalar: bool = False) -> Any:
    """Numba has no sparse matrices, so a function that uses one runs from its tape if it can."""
    if not callable(function) or isinstance(function, Builtin | Interpreted):
        return function
    if why_no_digest(function) or why_distrusted(function):
        return function
    if not any(is_sparse(value) for value, _ in walk(function)):
        return function
    x_size, y_size, w_size = sizes
    sizes = x_size, y_size if "y" in takes else 0, w_size if "w" in takes else 0
    try:
        recorded = trace(of_all_three(function, takes), sizes)
    except TracingError:
        return function
    if recorded.may_raise:
        return function
    player = scalar_from_tape if scalar else vector_from_tape
    return Builtin(player, recorded.tape, takes, formula=function)


def _is_taped(function: Any) -> bool:
    return isinstance(function, Builtin) and function.kernel in (scalar_from_tape, vector_from_tape)


def own_copy(function: Any) -> Any:
    """A tape is written to as it runs, so each thread needs its own."""
    if _is_taped(function):
        return dataclasses.replace(function, data=function.data.copy())
    return function


def own_pointer(
    function: Function, takes: str, scalar: bool = False, no_response: NoResponse | None = None
) -> Pointer:
    """A pointer for one thread. A tape's leads back to its function, so that it is verified."""
    pointer = pointer_to(own_copy(function), takes, scalar)
    if isinstance(function, Builtin) and _is_taped(function):
        return dataclasses.replace(pointer, function=function.formula)
    if no_response is not None:
        allow_none(pointer, no_response)
    return pointer


def taped_pointers(pieces: Pieces) -> list[Pointer]:
    return [own_pointer(entry, "xw") for entry in pieces.functions if _is_taped(entry)]


def with_vectors(pieces: Pieces, change: Callable[[Any], Any]) -> Pieces:
    """The set with `change` applied to each bound, right side, centre and radius."""
    return dataclasses.replace(
        pieces,
        boxes=tuple((change(lower), change(upper)) for lower, upper in pieces.boxes),
        rows=tuple((A, change(b)) for A, b in pieces.rows),
        equalities=tuple((A, change(b)) for A, b in pieces.equalities),
        balls=tuple((change(center), change(radius)) for center, radius in pieces.balls),
    )


def moving_terms(pieces: Pieces, followers: int) -> Function:
    """What a moving set adds to the equilibrium conditions, as one function of (x, z, w).

    It gives the part of F that the set can change, then y's lower bounds, then its upper ones.
    """
    boxes, linear, balls = pieces.boxes, pieces.linear, pieces.balls

    def terms(x: Array, z: Array, w: Array) -> Array:
        def value(entry: Any) -> Any:
            return np.array(entry(x, w), dtype=float) if callable(entry) else entry

        y, used = z[:followers], followers
        force, slacks = np.zeros(followers), []
        for A, b in linear:
            slack = np.atleast_1d(value(b))
            if callable(A):
                matrix = np.atleast_2d(value(A))
                force = force + z[used : used + slack.size] @ matrix
                slack = slack - matrix @ y
            slacks.append(slack)
            used += slack.size
        for center, radius in balls:
            offset = y - value(center)
            force = force + z[used] * offset
            slacks.append(np.ravel(value(radius) ** 2 - offset @ offset) / 2)
            used += 1
        lower, upper = np.full(followers, -np.inf), np.full(followers, np.inf)
        for low, high in boxes:
            lower, upper = np.maximum(value(low), lower), np.minimum(value(high), upper)
        return np.concatenate([force, *slacks, lower, upper])

    return terms
