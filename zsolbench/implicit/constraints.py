"""Joins a problem's constraints into one function, which compiles and traces if its parts do."""

import functools
from typing import Any

import numpy as np

from zsolbench.compiling.functions import Builtin, Interpreted
from zsolbench.compiling.jit import Array
from zsolbench.implicit.functions import Function, reads_multipliers
from zsolbench.problem import Problem
from zsolbench.risk import Chance


def as_users(wrapper: Function, *parts: Function) -> Function:
    """Let a wrapper pass for the user's own code. It is `Interpreted` if any of its parts is."""
    first = parts[0].function if isinstance(parts[0], Interpreted) else parts[0]
    wrapper.__name__ = getattr(first, "__name__", type(first).__name__)
    wrapper.__module__ = "model"
    is_interpreted = any(isinstance(part, Interpreted) for part in parts)
    return Interpreted(wrapper) if is_interpreted else wrapper


def _from_kernel(builtin: Builtin) -> Function:
    code, data, size = builtin.kernel.dispatcher, builtin.data, builtin.followers
    forms: dict[str, Function] = {  # Numba freezes `data` as read-only, which kernels do not take
        "xyw": lambda x, y, w: code(x.copy(), y.copy(), w.copy(), data.copy()),
        "xy": lambda x, y: code(x.copy(), y.copy(), np.empty(0), data.copy()),
        "xw": lambda x, w: code(x.copy(), np.zeros(size), w.copy(), data.copy()),
    }
    return as_users(forms[builtin.takes], builtin)


def bare(function: Function) -> Function:
    """The function in a form that a wrapper can call, and that Numba can if it could before."""
    if isinstance(function, Builtin):
        return _from_kernel(function)
    return function.function if isinstance(function, Interpreted) else function


def _largest(part: Function) -> Function:
    g = bare(part)
    if reads_multipliers(part):
        return as_users(
            lambda x, y, w, multipliers: np.asarray(g(x, y, w, multipliers)).ravel().max(), part
        )
    return as_users(lambda x, y, w: np.asarray(g(x, y, w)).ravel().max(), part)


def _with_multipliers(part: Function) -> Function:
    g = bare(part)
    return g if reads_multipliers(part) else as_users(lambda x, y, w, _: g(x, y, w), g)


def _stacked(first: Function, second: Function) -> Function:
    if not (reads_multipliers(first) or reads_multipliers(second)):
        g, h = bare(first), bare(second)
        return as_users(lambda x, y, w: np.append(g(x, y, w), h(x, y, w)), first, second)
    g, h = _with_multipliers(first), _with_multipliers(second)

    def both(x: Array, y: Array, w: Array, multipliers: Array) -> Array:
        return np.append(g(x, y, w, multipliers), h(x, y, w, multipliers))

    return as_users(both, first, second)


def stated_function(problem: Problem, name: str) -> Any:
    """The problem's function of that name. A chance constraint counts by its largest entry."""
    if name != "constraints" or problem.constraints is None:
        return getattr(problem, name)
    parts = problem.constraint_parts
    return functools.reduce(
        _stacked, [_largest(p.function) if isinstance(p, Chance) else p for p in parts]
    )
