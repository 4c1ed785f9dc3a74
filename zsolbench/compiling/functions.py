"""Turns a model's functions into pointers that cached kernels can call.

Every pointer takes `(x, y, w, data)`, whatever the user's function takes. `data` holds the
constants of a built-in problem, or the numbers that a user's function reads, so that one compiled
function serves all instances.
"""

import itertools
import numbers
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from zsolbench.compiling.blame import blame_model, calling_model
from zsolbench.compiling.captures import is_compilable
from zsolbench.compiling.counting import count_call
from zsolbench.compiling.fingerprint import frozen_state, plain_function, walk, why_no_digest
from zsolbench.compiling.internals.slots import caller
from zsolbench.compiling.interrupts import call_compiled, call_interruptibly
from zsolbench.compiling.jit import (
    FLOAT,
    MATRIX,
    NOTHING,
    VECTOR,
    VOID,
    Array,
    Kernel,
    kernel,
)
from zsolbench.compiling.translation import Form, Translation, translate

SCALAR_SIGNATURE = FLOAT(VECTOR, VECTOR, VECTOR, VECTOR)
VECTOR_SIGNATURE = VECTOR(VECTOR, VECTOR, VECTOR, VECTOR)
STEPS_SIGNATURE = VOID(VECTOR, VECTOR, MATRIX, VECTOR, VECTOR)
SCALAR_FUNCTION = numba.types.FunctionType(SCALAR_SIGNATURE)
VECTOR_FUNCTION = numba.types.FunctionType(VECTOR_SIGNATURE)
STEPS_FUNCTION = numba.types.FunctionType(STEPS_SIGNATURE)


@dataclass(frozen=True, eq=False)
class Builtin:
    """A kernel of this package with its constants, callable like a user's function."""

    kernel: Kernel
    data: Array
    takes: str = "xyw"
    followers: int = 0  # an oracle writes its answer into a y of this size
    formula: Callable[..., Any] | None = None  # the same in whole-array NumPy, for tracing
    oracle: "Builtin | None" = None
    with_oracle: Kernel | None = None  # an objective that writes that oracle's y in the same pass

    def __call__(self, *arguments: Any) -> Any:
        given = {"x": NOTHING, "y": np.zeros(self.followers), "w": NOTHING}
        given |= zip(self.takes, (np.array(a, float, ndmin=1) for a in arguments), strict=True)
        return self.kernel(given["x"], given["y"], given["w"], self.data)


@dataclass(frozen=True, eq=False)
class Interpreted:
    """Marks a function that should run as Python, with no attempt to compile it and no warning.

    Use it for a function that spends its time in other compiled code, such as a simulator. It
    gets copies of its arguments, and must return the same value whenever they are the same.

    >>> Interpreted(lambda x, y, w: x[0] + y[0])([1.0], [2.0], [])
    3.0
    """

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


@dataclass(frozen=True, eq=False)
class Pointer:
    """A compiled function and its `data`. `fallback` says why it runs as Python, if it must.

    `function` is the user's function behind it, whose arguments the letters of `takes` name.
    """

    code: Any
    data: Array
    fallback: str = ""
    function: Callable[..., Any] | None = None
    takes: str = "xyw"
    scalar: bool = False
    runs_as_python: bool = False

    def __call__(self, x: Array, y: Array, w: Array) -> Array:
        """The value that a kernel would get."""
        with calling_model():
            return as_vector(call_compiled(self.code, (x, y, w, self.data)))


def as_vector(value: Any) -> Array:
    return np.array(value, dtype=np.float64).ravel()


@overload(as_vector)
def _compiled_as_vector(value):  # type: ignore[no-untyped-def]
    if isinstance(value, numba.types.Optional):  # None raises, which leaves the call to Python
        return lambda value: as_vector(value * 1.0)
    if isinstance(value, numba.types.NoneType):  # this raises too
        return lambda value: np.empty(-1)
    if value == VECTOR:
        return lambda value: value
    if isinstance(value, numba.types.Number):
        return lambda value: np.full(1, np.float64(value))
    return lambda value: np.asarray(value).astype(np.float64).ravel()


def as_scalar(value: Any) -> float:
    return float(as_vector(value)[0])


@overload(as_scalar)
def _compiled_as_scalar(value):  # type: ignore[no-untyped-def]
    if isinstance(value, numba.types.Number):
        return lambda value: np.float64(value)
    return lambda value: as_vector(value)[0]


class NoResponse:
    """Stands in for an oracle's None, and remembers at which x it did."""

    def __init__(self, size: int) -> None:
        self._size, self._points = size, set[int]()

    def at(self, x: Array) -> Array:
        self._points.add(hash(x.tobytes()))
        return np.full(self._size, np.nan)

    def __contains__(self, x: Array) -> bool:
        return hash(x.tobytes()) in self._points


_python_functions: dict[int, tuple[Callable[..., Any], str, NoResponse | None]] = {}
_handles = itertools.count()
# The `data` of a user's function: its handle, the address of its compiled form or 0, its numbers.
_HANDLE, _ADDRESS, _NUMBERS = range(3)
_call_for_vector, _call_for_scalar = caller(VECTOR), caller(FLOAT)


def abridged(point: Array) -> str:
    """A point as messages show it."""
    return np.array2string(point, precision=6, threshold=12, separator=", ", max_line_width=10**6)


def call_model(function: Callable[..., Any], x: Array, *arguments: Array) -> Array | None:
    """Call a function of the model as Python, during a run at x. Its errors are marked as such."""
    count_call(function)
    try:
        returned = call_interruptibly(function, *(argument.copy() for argument in arguments))
        return None if returned is None else as_vector(returned)
    except Exception as error:
        name = getattr(function, "__name__", type(function).__name__)
        error.add_note(f"raised by {name} at x = {abridged(x)}")
        blame_model(error)
        raise


def _call_python(x: Array, y: Array, w: Array, data: Array) -> Array:
    function, takes, no_response = _python_functions[int(data[_HANDLE])]
    given = {"x": x, "y": y, "w": w}
    value = call_model(function, x, *(given[name] for name in takes))
    if value is None:
        return as_vector(np.nan) if no_response is None else no_response.at(x)
    return value


# Where the compiled form raises, Python gives its own value, or the error with a traceback.
@kernel(VECTOR_SIGNATURE, nogil=False)
def _users_vector(x: Array, y: Array, w: Array, data: Array) -> Array:
    if data[_ADDRESS]:
        stored = np.intp(data.ctypes.data) + _NUMBERS * data.itemsize
        has_returned, value = _call_for_vector(np.intp(data[_ADDRESS]), (x, y, w, stored))
        if has_returned:
            return value
    with numba.objmode(result="float64[::1]"):
        result = _call_python(x, y, w, data)
    return result  # noqa: RET504, since objmode returns by name


@kernel(SCALAR_SIGNATURE, nogil=False)
def _users_scalar(x: Array, y: Array, w: Array, data: Array) -> float:
    if data[_ADDRESS]:
        stored = np.intp(data.ctypes.data) + _NUMBERS * data.itemsize
        has_returned, value = _call_for_scalar(np.intp(data[_ADDRESS]), (x, y, w, stored))
        if has_returned:
            return value
    with numba.objmode(result="float64"):
        result = _call_python(x, y, w, data).item()
    return result  # noqa: RET504


_NOT_COMPILED = Translation(address=0)


def _pointer(
    function: Callable[..., Any],
    takes: str,
    scalar: bool,
    compiled: Translation = _NOT_COMPILED,
    fallback: str = "",
) -> Pointer:
    """A pointer whose `data` leads to the compiled form, and back to the Python function."""
    handle = next(_handles)
    _python_functions[handle] = (function, takes, None)
    header = np.array([handle, compiled.address], np.float64)
    data = np.frombuffer(header.tobytes() + compiled.stored).copy()
    weakref.finalize(data, lambda kept: _python_functions.pop(handle), compiled.kept)
    code = (_users_scalar if scalar else _users_vector).dispatcher
    return Pointer(code, data, fallback, function, takes, scalar, not compiled.address)


def allow_none(pointer: Pointer, no_response: NoResponse) -> None:
    """Let the function behind a new pointer return None."""
    if pointer.function is not None:
        handle = int(pointer.data[_HANDLE])
        _python_functions[handle] = (*_python_functions[handle][:2], no_response)


# By `frozen_state`: why a function's compiled form must not be used.
_distrusted: dict[str, str] = {}


def distrust(function: Callable[..., Any], reason: str) -> None:
    """Run the function as Python from now on, and so every function that calls it."""
    _distrusted[frozen_state(plain_function(function) or function)] = reason


def why_distrusted(*functions: Any) -> str:
    """The reason that `distrust` was given for any of these functions or their callees, or ""."""
    if not _distrusted:
        return ""
    values = (value for value, _ in walk(functions))
    callees = {plain_function(value) or value for value in values if is_compilable(value)}
    return next(filter(None, (_distrusted.get(frozen_state(callee)) for callee in callees)), "")


def compiled_state(*functions: Any) -> str:
    """A digest that changes whenever pointers to these functions must be made again."""
    users = [f for f in functions if not isinstance(f, Builtin | Interpreted)]
    return frozen_state(users, [why_distrusted(function) for function in users])


def pointer_to(function: Callable[..., Any], takes: str, scalar: bool = False) -> Pointer:
    """Compile `function`, whose arguments are named by the letters of `takes`, if Numba can."""
    if isinstance(function, Builtin):
        return Pointer(function.kernel.dispatcher, function.data, takes=takes, scalar=scalar)
    if isinstance(function, Interpreted):
        return _pointer(function.function, takes, scalar)
    if numba.config.DISABLE_JIT:
        return _pointer(function, takes, scalar)
    if not is_compilable(function):
        return _pointer(function, takes, scalar, fallback="it is not a plain function")
    source = plain_function(function) or function
    if reason := why_no_digest(source) or why_distrusted(source):
        return _pointer(source, takes, scalar, fallback=reason)
    form = Form(takes, as_scalar, FLOAT) if scalar else Form(takes, as_vector, VECTOR)
    if isinstance(compiled := translate(source, form), str):
        return _pointer(function, takes, scalar, fallback=compiled)
    return _pointer(source, takes, scalar, compiled)


class ReturnedNoneError(ValueError):
    pass


def call_checked(
    name: str, function: Callable[..., Any], size: int | None = None, **arguments: Array
) -> Array:
    """Call a user's function once as Python, and turn its faults into errors that name it."""
    call = f"{name}({', '.join(arguments)})"
    sizes = ", ".join(f"{key} has size {value.size}" for key, value in arguments.items())
    copies = [value.copy() for value in arguments.values()]
    count_call(function)
    try:
        with np.errstate(all="ignore"):
            returned = (plain_function(function) or function)(*copies)
    except Exception as error:
        raise ValueError(f"{call} raised {type(error).__name__}: {error} ({sizes})") from error
    if returned is None:
        raise ReturnedNoneError(f"{call} must return real numbers, not None")
    try:
        result = np.asarray(returned)
    except ValueError as error:
        raise ValueError(f"{call} must return an array of numbers: {error}") from error
    is_real = result.dtype.kind in "fiub" or all(isinstance(v, numbers.Real) for v in result.flat)
    if not is_real:  # an integer beyond 64 bits is an object to NumPy
        raise ValueError(f"{call} must return real numbers, not {returned!r}")
    if size is not None and (result.size != size or result.ndim > 1):
        wanted = "one number" if size == 1 else f"shape ({size},)"
        raise ValueError(f"{call} returned shape {result.shape}; expected {wanted}")
    for (key, value), copy in zip(arguments.items(), copies, strict=True):
        if not np.array_equal(value, copy, equal_nan=True):
            raise ValueError(f"{call} changed its argument {key} in place; work on a copy")
    return result.astype(np.float64)
