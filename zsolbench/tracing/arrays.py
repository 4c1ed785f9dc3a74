"""The array that a traced function sees.

It is no NumPy array, and it gives its symbols only to the operations in `RULES`. Every other way
to read a symbol ends the trace. While it holds constants alone, NumPy may do anything with it.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from zsolbench.compiling.jit import Array
from zsolbench.tracing.operations import LESS, LESS_EQUAL, WHERE
from zsolbench.tracing.recorder import CURRENT, TracingError, is_symbol, refuse

FLOAT, BOOL = np.dtype(np.float64), np.dtype(np.bool_)
_EXACT_TYPES = FLOAT, BOOL, np.dtype(np.int64), np.dtype(np.int32)  # a slot can hold these

# By NumPy's name for the operation; `rules.py` fills it. The rule of a ufunc also gets the ufunc
# and the name of its method.
RULES: dict[str, Callable[..., Any]] = {}
# Each of these methods is the function of the same name.
METHODS = (
    "all", "any", "clip", "conj", "conjugate", "cumprod", "cumsum", "diagonal", "dot", "max",
    "mean", "min", "prod", "ravel", "repeat", "squeeze", "std", "sum", "swapaxes", "take", "trace",
    "var",
)  # fmt: skip


def each(change: Callable[["Traced"], Any], value: Any) -> Any:
    """`value` with its traced arrays changed, also inside lists, tuples and dicts."""
    if type(value) in (list, tuple):
        return type(value)(each(change, item) for item in value)
    if type(value) is dict:
        return {key: each(change, item) for key, item in value.items()}
    return change(value) if type(value) is Traced else value


def is_symbolic(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return any(map(is_symbolic, value.values() if type(value) is dict else value))
    if type(value) is not Traced or value._data.dtype != FLOAT:
        return False
    return value.dtype != FLOAT or bool(is_symbol(value._data).any())


def stored(value: Any) -> Any:
    """What lies inside the traced arrays. Symbols are NaN there: it must not reach the user."""
    return each(lambda array: array._data if array.ndim else array._data.copy(), value)


def traced(value: Any, dtype: Any = None) -> Any:
    """The reverse of `stored`. `dtype` is what the user's function would see, if that differs."""
    if type(value) in (list, tuple):
        return type(value)(traced(item, dtype) for item in value)
    if type(value) is np.float64:
        array = np.asarray(value)
        return Traced(array, dtype or FLOAT) if is_symbol(array) else value.astype(dtype or FLOAT)
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return Traced(value, value.dtype if dtype is None else dtype)
    return value


def as_array(value: Any) -> Any:
    """An operand as a traced array, or as a NumPy array of constants."""
    if type(value) is Traced:
        return value
    if isinstance(value, np.matrix | np.ma.MaskedArray):  # their arithmetic is another
        refuse(f"it computes with a {type(value).__name__}")
    array = RULES["array"](value) if is_symbolic(value) else np.asarray(stored(value))
    if array.dtype.kind not in "biuf":
        refuse(f"it computes with {value!r:.40}, which is not a real number")
    return array


def floats(value: Any) -> Array:
    return np.asarray(stored(as_array(value)), dtype=FLOAT)


def exact_type(dtype: Any) -> Any:
    if dtype not in _EXACT_TYPES:
        refuse(f"it computes in {np.dtype(dtype)}")
    return np.dtype(dtype)


def labelled(value: Any, dtype: Any) -> "Traced":
    """The same numbers, which must be values of that type."""
    return Traced(floats(value), exact_type(dtype))


def cast(value: Any, dtype: Any) -> Any:
    """As `np.asarray(value, dtype)`."""
    array = as_array(value)
    if not is_symbolic(array):
        return np.asarray(stored(array), dtype)
    if dtype == BOOL and array.dtype != BOOL:
        array = record(WHERE, array, 1.0, 0.0)
    elif not np.can_cast(array.dtype, dtype):
        refuse(f"it converts {array.dtype} to {np.dtype(dtype)}")
    return labelled(array, dtype)


def record(operation: int, *operands: Any) -> "Traced":
    result = CURRENT.get().elementwise(operation, *map(floats, operands))
    return Traced(result, BOOL if operation in (LESS, LESS_EQUAL) else FLOAT)


def _rule_of(function: Any) -> Callable[..., Any] | None:
    name = getattr(function, "__name__", "")
    homes = np, np.linalg, sys.modules.get("scipy.special")
    is_genuine = name in RULES and any(getattr(home, name, None) is function for home in homes)
    return RULES[name] if is_genuine else None


def _by_rule(function: Any, *arguments: Any, out: Any = None, **options: Any) -> Any:
    if (rule := _rule_of(function)) is None:
        refuse(f"it calls {function.__name__}")
    try:
        return _into(out, rule(*arguments, **options))
    except TracingError:
        raise
    except Exception as error:  # such as an option that the rule does not know
        refuse(f"it calls {function.__name__} in a way that a tape cannot hold: {error}")


def _into(target: Any, result: Any) -> Any:
    if target is None or target.ndim == 0:  # a number is never changed in place
        return result
    if type(target) is not Traced:
        refuse("it writes into an array that was not made by np.zeros, np.array or the like")
    target[...] = result
    return target


def call(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call a library's function, also with lists of symbols, and trace the arrays that it makes."""
    if not is_symbolic((arguments, options)):
        return traced(function(*stored(arguments), **stored(options)))
    if isinstance(getattr(function, "__self__", function), np.ufunc):
        arguments = tuple(as_array(a) if is_symbolic(a) else a for a in arguments)
    elif _rule_of(function):
        return _by_rule(function, *arguments, **options)
    return function(*arguments, **options)


def _buffer(data: Any) -> Any:
    return _buffer(data.base) if isinstance(data.base, np.ndarray) else data


def _for_constants(name: str, reason: str) -> Callable[..., Any]:
    def method(self: "Traced", *arguments: Any) -> Any:
        if is_symbolic(self):
            refuse(reason)
        return getattr(self._data[()], name)(*arguments)

    return method


class Traced(NDArrayOperatorsMixin):
    """Symbols and constants. One with no dimensions stands for a number."""

    __slots__ = ("_data", "dtype", "is_python")
    __array_priority__ = __pandas_priority__ = 5000  # a Series leaves the arithmetic to this class

    def __init__(self, data: Any, dtype: Any) -> None:
        self._data, self.dtype = data, dtype
        self.is_python = False  # whether it may be one of Python's numbers rather than NumPy's

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """So that `isinstance` takes the branch that it takes on numbers."""
        return np.ndarray if self.ndim else self.dtype.type

    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    T = property(lambda self: self.transpose())
    real = property(lambda self: self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if not is_symbolic((inputs, options)):
            return call(getattr(ufunc, method), *inputs, **options)
        target = options.pop("out", (None,))[0]
        if is_symbolic(inputs) or options:
            return _by_rule(ufunc, ufunc, method, *inputs, out=target, **options)
        return _into(target, call(getattr(ufunc, method), *inputs))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if is_symbolic((arguments, options)):
            return _by_rule(function, *arguments, **options)
        return call(function, *arguments, **options)

    def _lent(self, reason: str) -> Any:
        """The constants, for code that may keep them. No symbol may be put among them later."""
        if is_symbolic(self):
            refuse(reason)
        if recorder := CURRENT.get(None):
            recorder.lent[id(_buffer(self._data))] = self._data
        return self._data

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        reason = "it uses its arguments in an index, or passes them to code that cannot be traced"
        return np.array(self._lent(reason), dtype, copy=copy)

    def __getattr__(self, name: str) -> Any:
        if name in METHODS:
            return functools.partial(call, getattr(np, name), self)
        if name.startswith("_") or not hasattr(self.__class__, name):
            raise AttributeError(name)
        if is_symbolic(self) or name in ("flat", "data", "ctypes"):
            return getattr(self._lent(f"it calls {name}"), name)
        found = getattr(self._data, name)
        return functools.partial(call, found) if callable(found) else traced(found)

    def __getitem__(self, index: Any) -> Any:
        if is_symbolic(index):
            refuse("an index depends on its arguments")
        return traced(self._data[stored(index)], self.dtype)

    def __setitem__(self, index: Any, value: Any) -> None:
        if is_symbolic(index):
            is_mask = type(index) is Traced and (index.dtype, index.shape) == (BOOL, self.shape)
            if not is_mask or as_array(value).ndim:
                refuse("an index depends on its arguments")
            index, value = ..., np.where(index, cast(value, self.dtype), self)
        if not self._data.flags.writeable:
            refuse("it writes into an array that is not its own")
        if is_symbolic(value := cast(value, self.dtype)):
            if self._data.dtype != FLOAT:
                refuse(f"it writes into an array of {self.dtype}")
            if id(_buffer(self._data)) in CURRENT.get().lent:
                refuse("it writes into an array that it has passed to code that cannot be traced")
        self._data[stored(index)] = stored(value)

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        if self.size != 1 or not is_symbolic(self):
            return bool(self._data)
        return CURRENT.get().decide(self._data.reshape(()).copy())

    def __format__(self, _: str = "") -> str:
        """For the message of a guard."""
        return "<traced>"

    __repr__ = __format__
    __contains__ = _for_constants("__contains__", "it searches an array")
    __hash__ = _for_constants("__hash__", "it uses a number as a key")
    __round__ = _for_constants("__round__", "it rounds a number")
    __int__ = _for_constants("__int__", "it converts a number to an integer")
    __trunc__ = __int__
    __index__ = _for_constants("__index__", "an index depends on its arguments")
    __float__ = _for_constants("__float__", "it passes a number to code that cannot be traced")

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return traced(self._data.reshape(*shape, **options), self.dtype)

    def transpose(self, *axes: Any) -> Any:
        return traced(self._data.transpose(*axes), self.dtype)

    def flatten(self, order: Any = "C") -> Any:
        return traced(self._data.flatten(order), self.dtype)

    def copy(self, order: Any = "C") -> Any:
        return traced(self._data.copy(order), self.dtype)

    def __copy__(self, _: Any = None) -> Any:
        return self.copy("K")

    __deepcopy__ = __copy__

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        dtype = np.dtype(dtype)
        return traced(cast(self, dtype).copy("K")) if copy or dtype != self.dtype else self

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Any:
        self._data.item(*index)  # for its errors
        return as_python(self[index] if len(index) > 1 else self.reshape(-1)[index or 0])

    def tolist(self) -> Any:
        if not is_symbolic(self):
            return self._data.tolist()
        return [entry.tolist() for entry in self] if self.ndim else as_python(self)


def as_python(number: Any) -> Any:
    """The number as `item` gives it."""
    if not is_symbolic(number):
        return np.asarray(stored(number)).item()
    result = labelled(number.reshape(()), number.dtype)
    result.is_python = True
    return result
