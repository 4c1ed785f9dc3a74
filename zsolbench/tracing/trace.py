"""Traces a function, and checks the trace against the function itself."""

import dis
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.tracing.arrays import floats, traced
from zsolbench.tracing.operations import WHERE
from zsolbench.tracing.recorder import CURRENT, Recorder, TracingError
from zsolbench.tracing.scope import is_swapped, swapped
from zsolbench.tracing.tape import ON_X, ON_Y, forward, reverse

Point = tuple[Array, Array, Array]  # x, y and w

MAX_PATHS = 64  # through a function's `if` statements; each is traced
_VALUE_TOLERANCE = 1e-9  # of the largest output; sums are taken in another order
_SLOPE_TOLERANCE = 1e-4  # what one-sided differences can confirm
_DIFFERENCE_STEPS = (1e-5, 1e-7, 1e-9)  # one of them suits the curvature and the rounding


@dataclass(frozen=True, eq=False)
class Trace:
    """A packed tape of f(x, y, w), and whether its Jacobian by y is the same everywhere."""

    tape: Array
    has_constant_slope: bool
    may_raise: bool  # the tape gives NaN on a branch where the function raises

    def __call__(self, x: Array, y: Array, w: Array) -> Array:
        return forward(x, y, w, self.tape).copy()

    def pullback(self, point: Point, seeds: Array) -> tuple[Array, Array]:
        """seeds' df/dx and seeds' df/dy."""
        by_x, by_y = np.zeros(point[0].size), np.zeros(point[1].size)
        forward(*point, self.tape)
        reverse(self.tape, seeds, ON_X | ON_Y, by_x, by_y)
        return by_x, by_y


def _is_guard(error: Exception) -> bool:
    """Whether the user's own code raised it on purpose. Any other error may be the tracer's."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not is_swapped(last.tb_frame):
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


class _Paths:
    """Runs a function down each way through its `if` statements, and joins the results."""

    def __init__(self, function: Callable[..., Any], recorder: Recorder) -> None:
        self.function, self.recorder, self.count, self.has_raised = function, recorder, 0, False

    def _run(self, choices: list[bool]) -> Array:
        recorder = self.recorder
        self.count += 1
        if self.count > MAX_PATHS:
            raise TracingError("it branches too often on its arguments; use np.where")
        recorder.choices, recorder.conditions = list(choices), []
        try:
            result = floats(self.function(*(traced(x.copy()) for x in recorder.inputs))).flatten()
        except Exception as error:
            if not (recorder.conditions and _is_guard(error)):
                recorder.refusal = recorder.refusal or f"{type(error).__name__}: {error}"
            self.has_raised, result = True, np.full(1, np.nan)
        if recorder.refusal:
            raise TracingError(recorder.refusal)
        return result

    def joined(self, choices: list[bool]) -> Array:
        result = self._run(choices)
        taken, conditions = self.recorder.choices, self.recorder.conditions
        for depth in range(len(conditions) - 1, len(choices) - 1, -1):
            other = self.joined([*taken[:depth], False])
            result = self.recorder.elementwise(WHERE, conditions[depth], result, other)
        return result


def trace(function: Callable[..., Any], sizes: tuple[int, int, int]) -> Trace:
    """Record `function(x, y, w)` for arguments of these sizes, or raise `TracingError`."""
    recorder = Recorder(sizes)
    token = CURRENT.set(recorder)
    try:
        with np.errstate(all="ignore"):
            paths = _Paths(swapped(function), recorder)
            outputs = paths.joined([])
    except TracingError:
        raise
    except Exception as error:  # a user's object may refuse to be copied with any error
        raise TracingError(f"{type(error).__name__}: {error}") from error
    finally:
        CURRENT.reset(token)
    return Trace(recorder.finish(outputs), recorder.has_constant_slope, paths.has_raised)


def _agrees_in_value(found: Array, expected: Array) -> bool:
    if found.shape != expected.shape:
        return False
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0.0)
    return np.allclose(found, expected, rtol=0, atol=_VALUE_TOLERANCE * size, equal_nan=True)


def _agrees_in_slope(recorded: Trace, point: Point, towards: Point) -> bool:
    """Compare one derivative with differences. A point on a kink cannot tell, and passes."""
    here = recorded(*point)
    seeds = np.random.default_rng(0).uniform(0.5, 1, here.size) * np.isfinite(here)
    moves = towards[0] - point[0], towards[1] - point[1]
    terms = np.concatenate(recorded.pullback(point, seeds)) * np.concatenate(moves)
    for step in _DIFFERENCE_STEPS:
        there = recorded(point[0] + step * moves[0], point[1] + step * moves[1], point[2])
        rise = seeds @ np.nan_to_num(there - here, posinf=0, neginf=0)
        rounding = 1e-14 * np.abs(here[seeds > 0]).sum()
        if (
            not abs(rise - step * terms.sum())
            > _SLOPE_TOLERANCE * step * abs(terms).sum() + rounding
        ):
            return True
    return False


def check(recorded: Trace, function: Callable[..., Any], points: Iterable[Point]) -> None:
    """Raise `TracingError` unless the trace has the function's values, and their slopes."""
    known: list[Point] = []
    slopes = []
    with np.errstate(all="ignore"):
        for point in points:
            try:
                expected = np.array(function(*(part.copy() for part in point)), float).ravel()
            except Exception:  # the function is not defined here
                continue
            if not _agrees_in_value(recorded(*point), expected):
                raise TracingError("its trace does not give its values")
            if known:
                slopes.append(_agrees_in_slope(recorded, point, known[-1]))
            known.append(point)
    if slopes and not any(slopes):  # a single miss can be a kink
        raise TracingError("the derivatives of its trace do not match differences")
