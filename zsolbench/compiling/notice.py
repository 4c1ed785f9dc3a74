"""Tells a user at a terminal why nothing seems to happen while Numba compiles."""

import contextlib
import math
import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from numba.core import event

_PATIENCE = 2.0  # seconds of compilation after which the notice appears
_PAUSE = 5.0  # compilations that are closer together than this many seconds make one wait

_is_watched: ContextVar[bool] = ContextVar("is_watched", default=False)


def _text() -> str:
    from zsolbench.compiling.jit import cache_folder, cache_root  # which imports this module

    if cache_folder("zsolbench.compiling.functions"):
        return (
            "zsolbench: compiling with Numba. This happens once for each of the package's kernels, "
            f"which are kept in {cache_root()}, and once in each process for your own functions."
        )
    return (
        "zsolbench: compiling with Numba. This happens once in each process, because the cache "
        "cannot be written; set NUMBA_CACHE_DIR to a writable folder to keep the package's kernels."
    )


class _Wait(event.Listener):
    """Adds up the compilations of one wait. Numba runs one at a time, and a load is not one."""

    def __init__(self) -> None:
        self._depth, self._began, self._ended = 0, 0.0, -math.inf
        self._seconds, self._is_explained = 0.0, False
        self._timer: threading.Timer | None = None

    def _explain(self) -> None:
        from tqdm import tqdm  # whose `write` keeps a progress bar whole

        self._is_explained = True
        tqdm.write(_text(), file=sys.stderr)

    def on_start(self, _: Any) -> None:
        if not _is_watched.get():
            return
        self._depth += 1
        if self._depth > 1:
            return
        self._began = time.perf_counter()
        if self._began - self._ended > _PAUSE:
            self._seconds, self._is_explained = 0.0, False
        if not self._is_explained:  # by a thread, since one step of LLVM can take many seconds
            self._timer = threading.Timer(max(_PATIENCE - self._seconds, 0), self._explain)
            self._timer.start()

    def on_end(self, _: Any) -> None:
        if not _is_watched.get():
            return
        self._depth -= 1
        if self._depth > 0:
            return
        self._ended = time.perf_counter()
        self._seconds += self._ended - self._began
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()


_WAIT = _Wait()
event.register("numba:compile", _WAIT)


@contextlib.contextmanager
def awaiting_compiler() -> Iterator[None]:
    """A block that waits while another process compiles, which counts as compiling."""
    _WAIT.on_start(None)
    try:
        yield
    finally:
        _WAIT.on_end(None)


def _has_audience() -> bool:
    with contextlib.suppress(AttributeError, ValueError):  # stderr may be None, or closed
        return sys.stderr.isatty() and multiprocessing.parent_process() is None
    return False


@contextlib.contextmanager
def explained_if_long() -> Iterator[None]:
    """A block whose compilations count towards the notice."""
    token = _is_watched.set(_has_audience())
    try:
        yield
    finally:
        _is_watched.reset(token)
