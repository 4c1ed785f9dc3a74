"""Compiles a user's function so that it means what it means in Python.

Numba departs from Python in ways that give no error. A function writes straight into its caller's
arrays, so the first attempt types the arguments as read-only, and the second passes copies. A power
of integers wraps around, so it is taken in floating point. A sum of truth values and a `try`
statement cannot be given Python's meaning, and are refused. `agreement` checks the rest.
"""

import types
import warnings
from collections.abc import Callable
from typing import Any

import numba

from zsolbench.compiling.fingerprint import catches_errors, names_used, plain_function
from zsolbench.compiling.internals import (
    NO_POINTER,
    NO_PYTHON_ENTRY,
    FaithfulCompiler,
    ReadOnlyCompiler,
)
from zsolbench.compiling.interrupts import compilation
from zsolbench.compiling.jit import VECTOR, VECTORISE

# Bounds checks stay on: an index that depends on x can pass any check made before the run.
_FLAGS = {
    "boundscheck": True,
    "error_model": "numpy",
    "fastmath": VECTORISE,
    **NO_PYTHON_ENTRY,
}


def jit_with_helpers(function: types.FunctionType, done: dict[Any, Any], **flags: Any) -> Any:
    """Jit a copy of `function` in which the user's other functions are jitted too."""
    if function in done:
        return done[function]
    if catches_errors(function.__code__):  # once compiled, 1 / 0 and math.log(0) raise nothing
        raise ValueError(f"{function.__name__} has a `try` statement")
    scope = dict(function.__globals__)
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, cells
    )
    done[function] = numba.njit(**_FLAGS, **flags, **NO_POINTER)(copy)

    def jitted(value: Any) -> Any:
        callee = plain_function(value)
        return jit_with_helpers(callee, done, **flags) if callee else value

    for name in names_used(function):
        if name in scope:
            scope[name] = jitted(scope[name])
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = jitted(original.cell_contents)
    return done[function]


def _on_read_only_arguments(function: types.FunctionType, count: int) -> Any:
    inner = jit_with_helpers(function, {}, pipeline_class=ReadOnlyCompiler)
    defaults = function.__defaults__ or ()
    omitted = defaults[len(defaults) - (function.__code__.co_argcount - count) :]
    inner.compile((*[VECTOR.copy(readonly=True)] * count, *map(numba.types.Omitted, omitted)))
    inner.disable_compile()  # so that a caller's arrays are converted to those types
    return inner


def _on_copies(function: types.FunctionType, count: int) -> Any:
    inner = jit_with_helpers(function, {}, pipeline_class=FaithfulCompiler)
    wrappers = (
        lambda a: inner(a.copy()),
        lambda a, b: inner(a.copy(), b.copy()),
        lambda a, b, c: inner(a.copy(), b.copy(), c.copy()),
    )
    return numba.njit(**_FLAGS, **NO_POINTER)(wrappers[count - 1])


def _adapted(inner: Any, takes: str, convert: Any, in_python: Any, signature: Any) -> Any:
    call = {
        "xyw": lambda x, y, w: inner(x, y, w),
        "xy": lambda x, y, w: inner(x, y),
        "xw": lambda x, y, w: inner(x, w),
        "x": lambda x, y, w: inner(x),
    }[takes]
    inlined_call = numba.njit(inline="always")(call)

    def adapter(x: Any, y: Any, w: Any, data: Any) -> Any:
        try:
            return convert(inlined_call(x, y, w))
        except Exception:
            pass  # Numba would lose an error that Python raised inside this block
        return in_python(x, y, w, data)  # its own value, or the error with a traceback

    return numba.njit(signature, **_FLAGS)(adapter)


def translate(
    function: types.FunctionType,
    takes: str,
    convert: Callable[[Any], Any],
    in_python: Callable[..., Any],
    signature: Any,
) -> Any:
    """Compile `(x, y, w, data) -> convert(function(...))`, or raise Numba's error.

    `function` gets the arguments that `takes` names. Where it raises, `in_python` is called.
    """
    with compilation(), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        try:
            inner = _on_read_only_arguments(function, len(takes))
            return _adapted(inner, takes, convert, in_python, signature)
        except Exception:  # Numba refuses with many types of error
            return _adapted(_on_copies(function, len(takes)), takes, convert, in_python, signature)
