"""A copy of a function in which the names that cannot take symbols are swapped for ones that can.

The copy has its own lists, dicts and objects, so tracing leaves nothing in those of the user.
"""

import abc
import builtins
import collections
import contextlib
import copy
import functools
import math
import operator
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from zsolbench.compiling import jit
from zsolbench.compiling.functions import Builtin, Interpreted
from zsolbench.tracing.arrays import (
    BOOL,
    FLOAT,
    Traced,
    as_array,
    as_python,
    call,
    cast,
    is_symbolic,
    stored,
    traced,
)
from zsolbench.tracing.products import sparse_product
from zsolbench.tracing.recorder import refuse
from zsolbench.tracing.rules import FUNCTIONS

_LIBRARIES = {"numpy", "scipy", "numba", "pandas", *sys.stdlib_module_names}
_KINDS_OF_FUNCTION = types.FunctionType, types.BuiltinFunctionType, type(np.sum)


class _Library:
    """Stands for a function of NumPy or SciPy, or for a ufunc with its methods."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        return call(self._function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._function, name)
        return _Library(found) if callable(found) else found


def _extreme(builtin: Any, beats: Any) -> Callable[..., Any]:
    """Python keeps the earlier item unless a later one beats it, which matters with NaN."""

    def extreme(*arguments: Any, **options: Any) -> Any:
        items = list(arguments[0] if len(arguments) == 1 else arguments)
        if options or not is_symbolic(items) or any(type(item) in (list, tuple) for item in items):
            return builtin(items, **options)
        if len({as_array(item).dtype == BOOL for item in items}) > 1:
            return builtin(items)  # by branches, since the type of the result depends on them
        best = functools.reduce(lambda a, b: call(np.where, beats(b, a), b, a), items)
        return best if best.ndim else as_python(best)

    return extreme


def _from_math(function: Any, ufunc: Any) -> Callable[..., Any]:
    def stand_in(*numbers: Any) -> Any:
        if not is_symbolic(numbers) or len(numbers) != ufunc.nin:
            return function(*numbers)
        return as_python(ufunc(*(cast(number, FLOAT) for number in numbers)))

    return stand_in


class _LikeFloat(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


class _Float(float, metaclass=_LikeFloat):
    """Stands for `float`, as a conversion, as a dtype and in `isinstance`."""

    dtype = FLOAT

    def __new__(cls, value: Any = 0.0) -> Any:
        return as_python(cast(value, FLOAT)) if is_symbolic(value) else float(value)


class _Float64(_Float):
    def __new__(cls, value: Any = 0.0) -> Any:
        return cast(value, FLOAT).copy() if is_symbolic(value) else call(np.float64, value)


class _Joiner:
    """Stands for `np.r_` or `np.c_`."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __getitem__(self, parts: Any) -> Any:
        if is_symbolic(parts):
            return FUNCTIONS[self.name](parts)
        return traced(getattr(np, self.name)[stored(parts)])


class _Sparse:
    """Stands for a SciPy sparse matrix."""

    __array_ufunc__ = None  # so that `array @ matrix` comes here

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, _Sparse):
            return _Sparse(self.matrix @ other.matrix)
        return sparse_product(self.matrix, other)

    def __rmatmul__(self, other: Any) -> Any:
        return sparse_product(self.matrix.T, as_array(other).T).T

    def __mul__(self, other: Any) -> Any:
        if np.ndim(other) == 0 and not is_symbolic(other):
            return _Sparse(self.matrix * stored(other))
        if not (sys.modules["scipy.sparse"].isspmatrix(self.matrix) and np.ndim(other)):
            refuse("it scales a sparse matrix; scale the product instead")
        return self @ other

    def __rmul__(self, other: Any) -> Any:
        return (_Sparse(self.matrix.T) * np.transpose(other)).T if np.ndim(other) else self * other

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.matrix, name)
        return _Library(found) if callable(found) else swapped(found)

    dot = __matmul__


# The functions of `math` that can be traced. NumPy has each under the same name.
MATH = (
    "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "sinh", "cosh",
    "tanh", "atan", "fabs", "hypot", "pow",
)  # fmt: skip
_BUILTINS = {"max": _extreme(max, operator.gt), "min": _extreme(min, operator.lt), "float": _Float}
_STAND_INS: dict[int, Any] = {  # by the identity of the original
    **{id(getattr(math, n)): _from_math(getattr(math, n), getattr(np, n)) for n in MATH},
    **{id(getattr(np, name)): _Joiner(name) for name in ("r_", "c_")},
    id(np.empty): _Library(np.zeros),  # freed memory may hold old symbols
    id(np.empty_like): _Library(np.zeros_like),
    id(np.float64): _Float64,
    id(jit.total): np.sum,
    id(jit.clip): np.clip,
    id(jit.dot): lambda a, b: a @ b[: a.size],
}


class _Module:
    """Stands for a module, and swaps each name as it is read."""

    def __init__(self, module: types.ModuleType, done: dict[int, Any]) -> None:
        self._module, self._done = module, done

    def __getattr__(self, name: str) -> Any:
        return swapped(getattr(self._module, name), self._done)


def _package_of(value: Any) -> str:
    return str(getattr(value, "__module__", None)).partition(".")[0]


def _is_users_class(kind: type) -> bool:
    return _package_of(kind) not in (*_LIBRARIES, "zsolbench")


def is_swapped(frame: types.FrameType) -> bool:
    """Whether the frame runs the copy of a user's function."""
    return frame.f_builtins.get("float") is _Float


class _Globals(dict[str, Any]):
    """Swaps each name when it is first read, since most of a module plays no part in a trace."""

    def __init__(self, original: dict[str, Any], done: dict[int, Any]) -> None:
        def imported(*arguments: Any, **options: Any) -> Any:
            return swapped(builtins.__import__(*arguments, **options), done)

        super().__init__({name: v for name, v in original.items() if name.startswith("__")})
        self["__builtins__"] = vars(builtins) | _BUILTINS | {"__import__": imported}
        self._original, self._done = original, done

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, swapped(self._original[name], self._done))


def _swapped_function(function: types.FunctionType, done: dict[int, Any]) -> Any:
    code, scope = function.__code__, _Globals(function.__globals__, done)
    cells = tuple(types.CellType() for _ in code.co_freevars)
    new = types.FunctionType(code, scope, function.__name__, None, cells)
    done[id(function)] = function, new
    new.__defaults__ = swapped(function.__defaults__, done)
    new.__kwdefaults__ = swapped(function.__kwdefaults__, done)
    for name, cell, old in zip(code.co_freevars, cells, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            value = old.cell_contents
            cell.cell_contents = value if name == "__class__" else swapped(value, done)
    return new


def _swapped_class(kind: type, done: dict[int, Any]) -> type:
    """A subclass with swapped methods and attributes, if making one has no side effects."""
    is_plain = type(kind) in (type, abc.ABCMeta) and all(
        (_is_users_class(base) and not vars(base).keys() & {"__init_subclass__", "__slots__"})
        or base in (object, abc.ABC)
        for base in kind.__mro__
    )
    if not (is_plain and _is_users_class(kind)):
        return kind
    bases = [swapped(base, done) for base in kind.__bases__ if _is_users_class(base)]
    if id(kind) not in done:  # a method of a base may name it
        done[id(kind)] = kind, type(kind.__name__, (kind, *bases), {})
        for name, value in vars(kind).items():
            if isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc_")):
                setattr(done[id(kind)][1], name, swapped(value, done))
    return done[id(kind)][1]


def _swapped_builtin(builtin: Builtin, done: dict[int, Any]) -> Any:
    if builtin.formula is not None:
        return swapped(builtin.formula, done)
    function = swapped(builtin.kernel.function, done)

    def with_data(*arguments: Any) -> Any:
        given = dict.fromkeys("xyw", jit.NOTHING) | dict(zip(builtin.takes, arguments, strict=True))
        return function(given["x"], given["y"], given["w"], builtin.data)

    return with_data


def _swapped_object(value: Any, done: dict[int, Any]) -> Any:
    new = copy.copy(value)
    done[id(value)] = value, new
    if new is not value:
        if (kind := swapped(type(value), done)) is not type(value):
            object.__setattr__(new, "__class__", kind)
        vars(new).update(swapped(dict(vars(value)), done))
    return new


def _refuse_interpreted(*arguments: Any) -> Any:
    refuse("it is marked as Interpreted")


def swapped(value: Any, done: dict[int, Any] | None = None) -> Any:
    """What a traced function should see in place of `value`."""
    done = {} if done is None else done
    if id(value) in _STAND_INS:
        return _STAND_INS[id(value)]
    if id(value) in done:
        return done[id(value)][1]
    if type(value) is Traced:
        return value
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        own = value.view() if value.dtype == FLOAT else value.copy()
        own.flags.writeable = value.dtype != FLOAT  # the user's must not end up with symbols
        done[id(value)] = value, traced(own)
        return done[id(value)][1]
    if type(value) in (list, tuple):
        done[id(value)] = value, type(value)(swapped(item, done) for item in value)
        return done[id(value)][1]
    if type(value) in (dict, collections.OrderedDict, collections.defaultdict):
        done[id(value)] = value, (new := value.copy())
        new.update({key: swapped(item, done) for key, item in value.items()})
        return new
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(swapped(item, done) for item in value)
    if isinstance(value, types.ModuleType):
        return _Module(value, done)
    if type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocsr"):
        return _Sparse(value)
    return _swapped_callable(value, done)


def _swapped_callable(value: Any, done: dict[int, Any]) -> Any:
    if isinstance(value, Interpreted):
        return _refuse_interpreted
    if isinstance(value, Builtin):
        return _swapped_builtin(value, done)
    if isinstance(value, jit.Kernel):
        return swapped(value.function, done)
    if isinstance(value, functools.partial):
        arguments, options = swapped(value.args, done), swapped(value.keywords, done)
        return functools.partial(swapped(value.func, done), *arguments, **options)
    if isinstance(value, types.MethodType):
        return types.MethodType(swapped(value.__func__, done), swapped(value.__self__, done))
    if type(value) in (staticmethod, classmethod):
        return type(value)(swapped(value.__func__, done))
    if type(value) is property:
        return property(swapped(value.fget, done), swapped(value.fset, done))
    if isinstance(value, type):
        return _swapped_class(value, done)
    is_numerical = isinstance(value, _KINDS_OF_FUNCTION) and _package_of(value) in (
        "numpy",
        "scipy",
    )
    if is_numerical or isinstance(value, np.ufunc):
        return _Library(value)
    function = getattr(value, "py_func", value) if callable(value) else value
    if isinstance(function, types.FunctionType):
        return value if _package_of(function) in _LIBRARIES else _swapped_function(function, done)
    is_users = (
        isinstance(value, types.SimpleNamespace) or _package_of(type(value)) not in _LIBRARIES
    )
    return _swapped_object(value, done) if is_users and hasattr(value, "__dict__") else value
