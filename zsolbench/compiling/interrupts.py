"""Ctrl-C and time limits, for a program that spends its time in compiled code.

A `KeyboardInterrupt` at an arbitrary line can leave a lock of `threading` in the wrong state. In
the Python code by which Numba passes values to a kernel, it ends in a segmentation fault. Inside
`guarded`, a signal therefore sets a flag, and the next `check` raises. Only a user's own function,
which may never reach a `check`, is interrupted at once, unless it is inside such a library.

The limits live in a context variable, so a thread that runs under `contextvars.copy_context()`
stops with the one that started it.
"""

import _signal  # `signal` adds 5 microseconds for its enums
import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType
from typing import Any

from numba.extending import overload

from zsolbench.compiling.internals import between_passes, python_call
from zsolbench.compiling.notice import explained_if_long


class TimeUp(BaseException):
    """Ends a search at its time limit. Not an `Exception`, so that a method cannot swallow it."""


class _Handler:
    """Stands in for the program's own handler of SIGINT, and calls it when that is safe."""

    def __init__(self) -> None:
        self.original: Any = None
        self.is_pending = False
        self.has_raised = False  # remembered, since some libraries swallow the exception

    def install(self) -> None:
        """Does nothing outside the main thread, or if the signal has no Python handler."""
        original = _signal.getsignal(_signal.SIGINT)
        if callable(original) and threading.current_thread() is threading.main_thread():
            self.original = original
            _signal.signal(_signal.SIGINT, self)

    def remove(self) -> None:
        if self.original is not None and _signal.getsignal(_signal.SIGINT) is self:
            _signal.signal(_signal.SIGINT, self.original)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.is_pending = True
        if _may_raise_in(frame):
            self.deliver(frame)

    def deliver(self, frame: FrameType | None = None) -> None:
        if self.is_pending and threading.current_thread() is threading.main_thread():
            self.is_pending = False
            try:
                self.original(_signal.SIGINT, frame)
            except KeyboardInterrupt:
                self.has_raised = True
                raise
        if self.has_raised:
            raise KeyboardInterrupt


@dataclass
class _Guard:
    handler: _Handler
    deadline: float  # on the clock of `time.perf_counter`


_guard: ContextVar[_Guard | None] = ContextVar("guard", default=None)


# Their Python code takes and releases locks, or is called by code that cannot pass an error on.
_FRAGILE = {
    *("numba", "llvmlite", "threading", "concurrent", "queue", "multiprocessing", "asyncio"),
    *("logging", "importlib", "weakref", "_weakrefset", "loky", "joblib", "distributed", "tqdm"),
}


def _may_raise_in(frame: FrameType | None) -> bool:
    """Whether this frame belongs to a user's function, with no fragile code in between."""
    has_met_user = has_met_us = False
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if frame.f_code is call_interruptibly.__code__:
            return True
        if frame.f_code is call_compiled.__code__ or package in _FRAGILE:
            return False
        if package == "zsolbench":
            if has_met_user:  # a method or a callback
                return True
            has_met_us = True
        elif not (has_met_us or package in sys.stdlib_module_names):
            is_installed = "-packages" in str(frame.f_globals.get("__file__"))
            has_met_user |= not (is_installed or package.startswith("namedtuple_"))
        frame = frame.f_back
    return False


def check() -> None:
    """Raise `KeyboardInterrupt` after Ctrl-C, and `TimeUp` past the time limit."""
    guard = _guard.get()
    if guard is not None:
        guard.handler.deliver()
        if time.perf_counter() > guard.deadline:
            raise TimeUp


def poll() -> None:
    """`check` from inside a kernel. It takes the interpreter's lock, and a few microseconds."""
    check()


_check_in_python = python_call(check)


@overload(poll)
def _compiled_poll():  # type: ignore[no-untyped-def]
    return lambda: _check_in_python()


def seconds_left() -> float:
    """The time until `check` raises `TimeUp`; infinite if there is no limit."""
    guard = _guard.get()
    return math.inf if guard is None else guard.deadline - time.perf_counter()


@contextlib.contextmanager
def guarded(seconds: float | None = None) -> Iterator[None]:
    """Make Ctrl-C safe in this block, and let `check` end it after `seconds`.

    Blocks nest, and the earliest limit holds. A signal that is still waiting is raised at the end.

    >>> with guarded(seconds=60):
    ...     check()
    ...     seconds_left() <= 60
    True
    """
    outer = _guard.get()
    handler = outer.handler if outer else _Handler()
    deadline = time.perf_counter() + min(seconds_left(), math.inf if seconds is None else seconds)
    try:
        _guard.set(_Guard(handler, deadline))
        if outer is None:
            handler.install()
        yield
    finally:
        try:
            _guard.set(outer)
        finally:
            if outer is None:
                handler.remove()
    handler.deliver()


def call_compiled(dispatcher: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call compiled code, while signals wait. This is `guarded`, written out for speed."""
    guard = _guard.get()
    if guard is not None:
        check()
        result = dispatcher(*arguments)
        guard.handler.deliver()
        return result
    handler = _Handler()
    handler.install()
    _guard.set(_Guard(handler, math.inf))
    try:
        result = dispatcher(*arguments)
    finally:
        _guard.set(None)
        handler.remove()
    handler.deliver()
    return result


def call_interruptibly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call Python code that may run for long, so that Ctrl-C ends it at once."""
    check()
    return function(*arguments)


def heed_signal() -> None:
    """`check` without the time limit."""
    if guard := _guard.get():
        guard.handler.deliver()


@contextlib.contextmanager
def compilation() -> Iterator[None]:
    """A block that compiles: Ctrl-C can end it, and a time limit does not count it."""
    guard, left = _guard.get(), seconds_left()
    try:
        with guarded(), between_passes(heed_signal), explained_if_long():
            yield
    finally:
        if guard is not None:
            guard.deadline = time.perf_counter() + left
