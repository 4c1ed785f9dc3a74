"""The list of operations that can be traced, each written in the instructions of the tape.

A rule names the options that it knows, so any other ends the trace. The type of a result is always
NumPy's own, found by a call on stand-ins. The tests run every entry against NumPy.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from zsolbench.tracing import operations as op
from zsolbench.tracing.arrays import (
    BOOL,
    FLOAT,
    RULES,
    Traced,
    as_array,
    call,
    cast,
    each,
    exact_type,
    floats,
    is_symbolic,
    labelled,
    record,
    stored,
    traced,
)
from zsolbench.tracing.products import bincount, matmul, row_sums
from zsolbench.tracing.recorder import refuse

Rule = Callable[..., Any]


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers are products, which are much quicker."""
    if np.ndim(exponent) == 0 and not is_symbolic(exponent) and exponent in (1, 2, 3, 4):
        return functools.reduce(np.multiply, [base] * int(exponent)) if exponent > 1 else 1.0 * base
    return record(op.POWER, base, exponent)


def _log_add_exp(a: Any, b: Any) -> Any:
    """`maximum` and `minimum` would both give a tie's derivative to a."""
    is_first = a >= b
    larger, smaller = np.where(is_first, a, b), np.where(is_first, b, a)
    return np.where(smaller == -np.inf, larger, larger + np.log1p(np.exp(smaller - larger)))


def _recorded(operation: int) -> Rule:
    return functools.partial(record, operation)


def _logical(operation: int) -> Rule:
    return lambda a, b: labelled(record(operation, cast(a, BOOL), cast(b, BOOL)), BOOL)


def _not(a: Any) -> Any:
    return labelled(1.0 - cast(a, BOOL), BOOL)


UFUNCS: dict[str, Rule] = {
    **{
        name: _recorded(getattr(op, name.upper()))
        for name in (
            "add", "subtract", "multiply", "divide", "maximum", "minimum", "less", "less_equal",
            "sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "arctan", "absolute",
            "floor",
        )
    },
    **dict.fromkeys(("logical_and", "bitwise_and"), _logical(op.MINIMUM)),
    **dict.fromkeys(("logical_or", "bitwise_or"), _logical(op.MAXIMUM)),
    **dict.fromkeys(("logical_not", "invert"), _not),
    **dict.fromkeys(("positive", "conjugate"), lambda a: 1.0 * a),
    **dict.fromkeys(("power", "float_power"), _power),
    "matmul": matmul,
    "logaddexp": _log_add_exp,
    "equal": lambda a, b: (a <= b) & (b <= a),
    "not_equal": lambda a, b: ~(a == b),
    "greater": lambda a, b: record(op.LESS, b, a),
    "greater_equal": lambda a, b: record(op.LESS_EQUAL, b, a),
    "isnan": lambda a: ~(a <= np.inf),
    "isfinite": lambda a: abs(a) < np.inf,
    "fmax": lambda a, b: np.where((a >= b) | np.isnan(b), a, b),
    "fmin": lambda a, b: np.where((a <= b) | np.isnan(b), a, b),
    "negative": lambda a: -1.0 * a,
    "fabs": _recorded(op.ABSOLUTE),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "sign": lambda a: np.where(a > 0, 1.0, np.where(a < 0, -1.0, 0.0 * a)),
    "ceil": lambda a: -np.floor(-a),
    "hypot": lambda a, b: np.sqrt(1.0 * a * a + 1.0 * b * b),
    "log2": lambda a: np.log(a) / np.log(2),
    "log10": lambda a: np.log(a) / np.log(10),
    "exp2": lambda a: np.exp(a * np.log(2)),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "sinh": lambda a: (np.expm1(a) - np.expm1(-a)) / 2,
    "cosh": lambda a: (np.exp(a) + np.exp(-a)) / 2,
    "expit": lambda a: np.exp(-_log_add_exp(0.0, -a)),
    "logit": lambda a: np.log(a) - np.log1p(-a),
    "xlogy": lambda a, b: np.where((a == 0) & ~np.isnan(b), 0.0, a * np.log(b)),
}  # fmt: skip
# The order of their terms does not matter, so they also have `reduce` and `accumulate`.
REDUCIBLE = (
    "add", "multiply", "maximum", "minimum", "fmax", "fmin", "logical_and", "logical_or",
    "logaddexp",
)  # fmt: skip
_OTHERWISE_ON_INTEGERS = ("bitwise_and", "bitwise_or", "invert", "reciprocal")


def _is_python(operand: Any) -> bool:
    return type(operand) in (bool, int, float) or (type(operand) is Traced and operand.is_python)


def _typed(result: Any, dtype: Any) -> Traced:
    """A sum of truth values is true where it is not 0."""
    return labelled(cast(result, BOOL) if dtype == BOOL else result, dtype)


def _elementwise(ufunc: Any, *inputs: Any) -> Any:
    name, is_python = ufunc.__name__, all(map(_is_python, inputs))
    operands = [a if type(a) in (bool, int, float) else as_array(a) for a in inputs]
    dtype = ufunc(*(np.ones(1, a.dtype) if hasattr(a, "dtype") else a for a in operands)).dtype
    if dtype.kind == "i" and name in _OTHERWISE_ON_INTEGERS:
        refuse(f"it calls {name} on integers")
    if dtype == BOOL and is_python and name in ("add", "invert"):
        refuse(f"it calls {name} on Python's truth values, which differ from NumPy's")
    result = _typed(UFUNCS[name](*operands), dtype)
    result.is_python = is_python
    return result


def _terms(ufunc: Any, array: Any, dtype: Any) -> Any:
    """The array in the type in which NumPy would reduce it."""
    array = as_array(array)
    return cast(array, ufunc.reduce(np.ones(1, array.dtype), dtype=dtype).dtype)


def _reduce(ufunc: Any, a: Any, axis: Any = 0, dtype: Any = None, *, keepdims: bool = False) -> Any:
    terms = _terms(ufunc, a, dtype)
    axes = normalize_axis_tuple(range(terms.ndim) if axis is None else axis, terms.ndim)
    shape = [1 if i in axes else n for i, n in enumerate(terms.shape) if keepdims or i not in axes]
    rows = np.moveaxis(floats(terms), axes, range(-len(axes), 0)).reshape(math.prod(shape), -1)
    if ufunc is np.add:
        return _typed(row_sums(rows), terms.dtype).reshape(shape)
    left = traced(rows.copy(), terms.dtype)
    while (half := left.shape[1] // 2) > 0:
        pairs = ufunc(left[:, :half], left[:, half : 2 * half])
        left = np.concatenate([pairs, left[:, 2 * half :]], axis=1)
    return left.reshape(shape)


def _accumulate(ufunc: Any, a: Any, axis: int | None = 0, dtype: Any = None) -> Any:
    terms = _terms(ufunc, a, dtype)
    result = terms.flatten() if axis is None else terms.copy()
    running = np.moveaxis(result, axis or 0, 0)
    for i in range(1, len(running)):
        running[i] = ufunc(running[i - 1], running[i])
    return result


def _ufunc_rule(ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    if method == "__call__":
        if (dtype := options.pop("dtype", None)) is not None:
            inputs = tuple(cast(operand, dtype) for operand in inputs)
        return _elementwise(ufunc, *inputs, **options)
    if method == "outer":
        a, b = map(as_array, inputs)
        return _elementwise(ufunc, a.reshape(a.shape + (1,) * b.ndim), b, **options)
    if method not in ("reduce", "accumulate") or ufunc.__name__ not in REDUCIBLE:
        refuse(f"it calls {ufunc.__name__}.{method}")
    return (_reduce if method == "reduce" else _accumulate)(ufunc, *inputs, **options)


def _reduction(ufunc: Any) -> Rule:
    return lambda a, axis=None, **options: _reduce(ufunc, a, axis, **options)


def _mean(a: Any, axis: Any = None, dtype: Any = FLOAT, *, keepdims: bool = False) -> Any:
    total = _reduce(np.add, a, axis, FLOAT, keepdims=keepdims)
    return cast(total / (as_array(a).size // total.size), dtype or FLOAT)


def _var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    total = np.sum((a - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / max(as_array(a).size // total.size - ddof, 0)


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    a, weights = cast(a, FLOAT), cast(weights, FLOAT)
    if axis is not None and weights.shape == (a.shape[axis],):
        a, axis = np.moveaxis(a, axis, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, options = cast(x, FLOAT), {"axis": axis, "keepdims": keepdims}
    is_of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord not in (None, "fro") and not (is_of_vectors and ord > 0):
        refuse(f"it takes a norm of order {ord}")
    if ord == np.inf:
        return np.abs(x).max(**options)
    power = 2 if ord in (None, "fro") else ord
    return (np.abs(x) ** power).sum(**options) ** (1 / power)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, limit in zip([np.maximum, np.minimum] * 2, (a_min, a_max, min, max), strict=True):
        a = a if limit is None else call(ufunc, a, limit)
    return as_array(a).copy()


def _diff(a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    a = as_array(a)
    shape = [1 if i == axis % a.ndim else size for i, size in enumerate(a.shape)]
    parts = [
        as_array(part) for part in (ends.get("prepend"), a, ends.get("append")) if part is not None
    ]
    parts = [part if part.ndim else np.broadcast_to(part, shape) for part in parts]
    a = np.moveaxis(np.concatenate(parts, axis) if n else a, axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if a.dtype == BOOL else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def _dot(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    return a * b if 0 in (a.ndim, b.ndim) else a @ b


def _kron(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    left, right = ((1,) * (max(a.ndim, b.ndim) - c.ndim) + c.shape for c in (a, b))
    a = a.reshape([n for size in left for n in (size, 1)])
    b = b.reshape([n for size in right for n in (1, size)])
    return (a * b).reshape(np.multiply(left, right))


def _stand_ins(value: Any) -> Any:
    """`value` with zeros of the same shapes and types in the place of symbolic arrays."""
    return each(lambda a: np.zeros(a.shape, a.dtype) if is_symbolic(a) else stored(a), value)


def _where(condition: Any, a: Any, b: Any) -> Any:
    dtype = np.where(True, *_stand_ins((a, b))).dtype
    if not is_symbolic(condition):
        return _moving(functools.partial(np.where, stored(condition)), (0, 1))(a, b)
    return labelled(record(op.WHERE, condition, a, b), dtype)


def _moving(function: Any, places: tuple[int, ...] = (0,)) -> Rule:
    """The rule of a function that only moves the entries of the arguments in these places."""

    def rule(*arguments: Any, **options: Any) -> Any:
        others = [a for place, a in enumerate(arguments) if place not in places]
        if is_symbolic((others, options | {"values": None, "fill_value": None})):
            raise ValueError("a shape or an index depends on the arguments")
        model = function(*_stand_ins(arguments), **_stand_ins(options))
        moved = function(*stored(arguments), **stored(options))
        first, found = (r[0] if isinstance(r, list | tuple) else r for r in (model, moved))
        dtype, kinds = exact_type(first.dtype), list[Any]()
        each(lambda a: kinds.append(a.dtype) if is_symbolic(a) else None, (arguments, options))
        is_exact = found.dtype == FLOAT and all(np.can_cast(kind, dtype) for kind in kinds)
        if not is_exact or (dtype != FLOAT and (np.nan_to_num(found) != first).any()):
            raise ValueError(f"it converts numbers to {dtype}")
        is_converted = dtype not in kinds and moved is found  # then NumPy makes no view
        return traced(moved.copy() if is_converted else moved, dtype)

    return rule


def _pad(array: Any, pad_width: Any, mode: str = "constant", **options: Any) -> Any:
    if (
        mode not in ("constant", "edge", "wrap", "reflect", "symmetric")
        or "reflect_type" in options
    ):
        refuse("it pads an array with computed values")
    return _moving(np.pad)(array, pad_width, mode, **options)


def _of_shapes(function: Any) -> Rule:
    """The rule of a function that reads no entry."""
    return lambda a, *rest, **options: call(function, _stand_ins(a), *rest, **options)


FUNCTIONS: dict[str, Rule] = {
    **{
        name: _moving(getattr(np, name))
        for name in (
            "array", "array_split", "asanyarray", "asarray", "ascontiguousarray", "atleast_1d",
            "atleast_2d", "block", "broadcast_to", "column_stack", "concatenate", "copy", "delete",
            "diag", "diagonal", "expand_dims", "flip", "hstack", "moveaxis", "ravel", "repeat",
            "reshape", "roll", "split", "squeeze", "stack", "swapaxes", "take", "tile",
            "transpose", "tril", "triu", "vstack",
        )
    },
    **{
        name: _of_shapes(getattr(np, name))
        for name in ("ndim", "shape", "size", "zeros_like", "ones_like")
    },
    "empty_like": _of_shapes(np.zeros_like),
    "append": _moving(np.append, (0, 1)),
    "insert": _moving(np.insert, (0, 2)),
    "full": _moving(np.full, (1,)),
    "full_like": _moving(np.full_like, (0, 1)),
    "r_": _moving(np.r_.__getitem__),
    "c_": _moving(np.c_.__getitem__),
    "pad": _pad,
    "where": _where,
    "clip": _clip,
    "sum": _reduction(np.add),
    "prod": _reduction(np.multiply),
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
    "any": _reduction(np.logical_or),
    "all": _reduction(np.logical_and),
    "cumsum": lambda a, axis=None, dtype=None: _accumulate(np.add, a, axis, dtype),
    "cumprod": lambda a, axis=None, dtype=None: _accumulate(np.multiply, a, axis, dtype),
    "mean": _mean,
    "average": _average,
    "var": _var,
    "std": lambda *arguments, **options: np.sqrt(_var(*arguments, **options)),
    "norm": _norm,
    "diff": _diff,
    "dot": _dot,
    "inner": lambda a, b: _dot(a, as_array(b).T),
    "outer": lambda a, b: as_array(a).reshape(-1, 1) * as_array(b).reshape(-1),
    "kron": _kron,
    "trace": lambda a, offset=0: np.diagonal(as_array(a), offset).sum(axis=-1),
    "bincount": bincount,
}  # fmt: skip

RULES.update(FUNCTIONS | dict.fromkeys(UFUNCS, _ufunc_rule))
