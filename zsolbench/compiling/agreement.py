"""Checks that the compiled model is the model that the user wrote, and that it is a function.

A compiled function is compared with its Python original. On a difference it is distrusted, so
that every later pointer to it runs the original. A function that returns two values for the same
arguments draws noise of its own, which no seed repeats and no interval covers; it is refused.
"""

import itertools
import random
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.counting import calls_for_a_check
from zsolbench.compiling.fingerprint import names_used, plain_function, walk
from zsolbench.compiling.functions import Pointer, abridged, call_model, distrust
from zsolbench.compiling.jit import Array

_SECONDS = 0.1  # of checks on one function, after which the remaining points are left out
_ROUNDING = 1e-10  # relative, in arguments or values: sums of 1e7 terms are reordered
_SOLVERS_ERROR = 1e-5  # relative: a simulator that starts from its last state may vary this much
_REPEATS_IF_RANDOM = 300  # enough to meet an event of probability 1%
_VALUES_SEARCHED = 20_000  # for a sign of random numbers
_RANDOM_NAMES = {"random", "default_rng", "rvs", "urandom"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Point(NamedTuple):
    """The arguments of one call. A function gets those that it takes."""

    x: Array
    y: Array
    w: Array


class OwnNoiseError(ValueError):
    """A function of the model returned different values for the same arguments."""

    def __init__(self, name: str, x: Array, first: Array, second: Array) -> None:
        super().__init__(
            f"{name} draws its own noise: at x = {abridged(x)} it returned {abridged(first)} and "
            f"then {abridged(second)} for the same arguments. Give the random numbers to the "
            "problem as `scenarios` and read them from w; a simulator can take its seed from w"
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ValueError, (str(self),)


def _python_value(pointer: Pointer, point: Point) -> Array | None:
    """None where the function raises, or returns None."""
    assert pointer.function is not None
    arguments = (getattr(point, name) for name in pointer.takes)
    try:
        with np.errstate(all="ignore"):
            return call_model(pointer.function, point.x, *arguments)
    except Exception:  # a checking point need not lie in the function's domain
        return None


def _compiled_value(pointer: Pointer, point: Point) -> Array | None:
    try:
        with np.errstate(all="ignore"):
            return pointer(*point)
    except Exception:
        return None


def _is_undefined(value: Array | None) -> bool:
    return value is None or not np.isfinite(value).all()


def _errors(first: Array, second: Array) -> Array:
    """|first - second|, which is 0 where both are undefined and infinite where one is."""
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.abs(first - second), nan=np.inf, posinf=np.inf)
    return np.where(np.isfinite(first) | np.isfinite(second), errors, 0.0)


def _size(value: Array) -> float:
    return float(np.abs(value[np.isfinite(value)]).max(initial=0.0))


def _effect_of_rounding(pointer: Pointer, point: Point, value: Array) -> Array:
    """How far the value moves with the arguments' last digits, as it does where terms cancel."""
    rng, effect = np.random.default_rng(0), np.zeros(value.size)
    for _ in range(4):
        shaken = (a + _ROUNDING * (np.abs(a) + 1e-3) * rng.uniform(-1, 1, a.size) for a in point)
        nearby = _compiled_value(pointer, Point(*shaken))
        if nearby is not None and nearby.shape == value.shape:
            effect = np.maximum(effect, np.nan_to_num(_errors(nearby, value), posinf=0.0))
    return effect


def _difference(pointer: Pointer, point: Point, expected: Array | None) -> str:
    """How the compiled function departs from Python's value at this point, or ""."""
    copies = Point(*(argument.copy() for argument in point))
    found = _compiled_value(pointer, copies)
    if any(a.tobytes() != b.tobytes() for a, b in zip(copies, point, strict=True)):
        return "once compiled, it writes to its arguments"
    if found is None or expected is None:
        agree = _is_undefined(found) and _is_undefined(expected)
    elif found.shape != expected.shape:
        agree = False
    elif np.array_equal(found, expected):
        agree = True
    else:
        excess = _errors(found, expected) - _ROUNDING * np.abs(np.nan_to_num(expected))
        agree = not (excess > 0).any()
        agree = agree or not (excess > _effect_of_rounding(pointer, point, found)).any()
    if agree:
        return ""
    compiled, python = ("an error" if v is None else abridged(v) for v in (found, expected))
    return f"at x = {abridged(point.x)} it gives {compiled} once compiled, but {python} in Python"


def _may_draw(pointer: Pointer) -> bool:
    """Whether the function can reach a source of random numbers. It may still seed that itself."""
    for value, _ in itertools.islice(walk(pointer.function), _VALUES_SEARCHED):
        if (function := plain_function(value)) and _RANDOM_NAMES.intersection(names_used(function)):
            return True
        if isinstance(value, _GENERATORS) or value is random or value is np.random:
            return True
    return False


_drawers: weakref.WeakKeyDictionary[Pointer, bool] = weakref.WeakKeyDictionary()


def _timely(items: Iterable[Point]) -> Iterator[Point]:
    """The first item, and as many more as `_SECONDS` allow."""
    deadline = time.perf_counter() + _SECONDS
    for item in items:
        yield item
        if time.perf_counter() > deadline:
            return


def _refuse_noise(name: str, pointer: Pointer, points: Sequence[Point], may_draw: bool) -> None:
    rounds = -(-_REPEATS_IF_RANDOM // len(points)) if may_draw else 1
    known: dict[int, Array | None] = {}
    repeats = int(min(calls_for_a_check(pointer.function), rounds * len(points)))
    for point in _timely((list(points) * rounds)[:repeats]):
        if id(point) not in known:
            known[id(point)] = _python_value(pointer, point)
        first, second = known[id(point)], _python_value(pointer, point)
        if first is None or second is None or first.shape != second.shape:
            continue
        allowed = _ROUNDING * _size(first)
        if not may_draw:  # an inner solver's error does not shrink with a value that is near 0
            floor = max(map(_size, point)) * (_SOLVERS_ERROR if pointer.scalar else 1)
            allowed = _SOLVERS_ERROR * max(_size(first), floor)
        if (_errors(first, second) > allowed).any():
            raise OwnNoiseError(name, point.x, first, second)


def verify(name: str, pointer: Pointer, points: Sequence[Point], thrifty: bool = False) -> bool:
    """Whether the pointer can be kept. If not, its function is distrusted: make a new pointer.

    Raises `OwnNoiseError` if the function draws its own noise. One that runs as Python may be a
    costly simulator, so it is called at the first point alone, and with `thrifty` not at all
    unless it can reach a random generator.
    """
    if pointer.function is None:
        return True
    if pointer not in _drawers:
        _drawers[pointer] = _may_draw(pointer)
    may_draw = _drawers[pointer]
    if may_draw:
        _refuse_noise(name, pointer, points, may_draw)
    elif pointer.runs_as_python and not thrifty:
        _refuse_noise(name, pointer, points[:1], may_draw)
    if pointer.runs_as_python:
        return True
    for point in _timely(points):
        if difference := _difference(pointer, point, _python_value(pointer, point)):
            distrust(pointer.function, difference)
            return False
    return True
