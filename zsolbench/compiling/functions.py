"""Turns a model's functions into pointers that cached kernels can call.

Every pointer takes `(x, y, w, data)`, whatever the user's function takes. `data` holds the
constants of a built-in problem, so that one compiled function serves all its instances.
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

from zsolbench.compiling.blame import blame_model
from zsolbench.compiling.counting import count_call
from zsolbench.compiling.fingerprint import frozen_state, plain_function, walk, why_no_digest
from zsolbench.compiling.interrupts import call_interruptibly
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
from zsolbench.compiling.translation import translate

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
        call = _call_scalar if self.scalar else _call_vector
        return as_vector(call(self.code, x, y, w, self.data))


@kernel(FLOAT(SCALAR_FUNCTION, VECTOR, VECTOR, VECTOR, VECTOR))
def _call_scalar(code: Any, x: Array, y: Array, w: Array, data: Array) -> float:
    return code(x, y, w, data)


@kernel(VECTOR(VECTOR_FUNCTION, VECTOR, VECTOR, VECTOR, VECTOR))
def _call_vector(code: Any, x: Array, y: Array, w: Array, data: Array) -> Array:
    return code(x, y, w, data)


def as_vector(value: Any) -> Array:
    return np.array(value, dtype=np.float64).ravel()


@overload(as_vector)
def _compiled_as_vector(value):  # type: ignore[no-untyped-def]
    if isinstance(value, numba.types.Optional):  # None raises, which leaves the call to Python
        return lambda value: as_vector(value * 1.0)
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
    function, takes, no_response = _python_functions[int(data[0])]
    given = {"x": x, "y": y, "w": w}
    value = call_model(function, x, *(given[name] for name in takes))
    if value is None:
        return as_vector(np.nan) if no_response is None else no_response.at(x)
    return value


@kernel(VECTOR_SIGNATURE, nogil=False)
def _vector_from_python(x: Array, y: Array, w: Array, data: Array) -> Array:
    with numba.objmode(result="float64[::1]"):
        result = _call_python(x, y, w, data)
    return result  # noqa: RET504, since objmode returns by name


@kernel(SCALAR_SIGNATURE, nogil=False)
def _scalar_from_python(x: Array, y: Array, w: Array, data: Array) -> float:
    with numba.objmode(result="float64"):
        result = _call_python(x, y, w, data).item()
    return result  # noqa: RET504


def _bridge(scalar: bool) -> Kernel:
    return _scalar_from_python if scalar else _vector_from_python


def _pointer(
    function: Callable[..., Any], takes: str, scalar: bool, code: Any = None, fallback: str = ""
) -> Pointer:
    """A pointer whose `data` leads back to the Python function. With no `code`, it calls that."""
    handle = next(_handles)
    _python_functions[handle] = (function, takes, None)
    runs_as_python = code is None
    code = _bridge(scalar).dispatcher if runs_as_python else code
    data = np.array([float(handle)])
    weakref.finalize(data, _python_functions.pop, handle)
    return Pointer(code, data, fallback, function, takes, scalar, runs_as_python)


def allow_none(pointer: Pointer, no_response: NoResponse) -> None:
    """Let the function behind a new pointer return None."""
    if pointer.function is not None:
        handle = int(pointer.data[0])
        _python_functions[handle] = (*_python_functions[handle][:2], no_response)


# For each function: its compiled forms, or Numba's reasons for refusing them.
_compiled: weakref.WeakKeyDictionary[Any, dict[Any, Any]] = weakref.WeakKeyDictionary()
# By `frozen_state`: why a function's compiled form must not be used.
_distrusted: dict[str, str] = {}


def distrust(function: Callable[..., Any], reason: str) -> None:
    """Run the function as Python from now on, and so every function that calls it."""
    _distrusted[frozen_state(plain_function(function) or function)] = reason


def why_distrusted(*functions: Any) -> str:
    """The reason that `distrust` was given for any of these functions or their callees, or ""."""
    if not _distrusted:
        return ""
    callees = {callee for value, _ in walk(functions) if (callee := plain_function(value))}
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
    source = plain_function(function)
    if numba.config.DISABLE_JIT:
        return _pointer(function, takes, scalar)
    if source is None:
        return _pointer(function, takes, scalar, fallback="it is not a plain function")
    if reason := why_no_digest(source) or why_distrusted(source):
        return _pointer(source, takes, scalar, fallback=reason)
    versions = _compiled.setdefault(source, {})
    key = (takes, scalar, frozen_state(source))
    if key not in versions:
        convert = as_scalar if scalar else as_vector
        signature = SCALAR_SIGNATURE if scalar else VECTOR_SIGNATURE
        try:
            versions[key] = translate(source, takes, convert, _bridge(scalar), signature)
        except Exception as error:  # Numba refuses with many types of error
            lines = [line for line in str(error).splitlines() if "nopython mode" not in line]
            versions[key] = next(filter(None, lines), type(error).__name__)[:160]
    if isinstance(versions[key], str):
        return _pointer(function, takes, scalar, fallback=versions[key])
    return _pointer(source, takes, scalar, code=versions[key])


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
