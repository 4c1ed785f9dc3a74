"""Shares independent pieces of work between threads."""

import contextvars
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from zsolbench.compiling import interrupts

T = TypeVar("T")

# Kernels cannot be interrupted, so one call should last about this long.
SECONDS_PER_CALL = 0.05


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept, since each builds its own copy of a model. A fork needs new ones."""
    return ThreadPoolExecutor(size, thread_name_prefix="zsolbench")


def _in_context(context: contextvars.Context, work: Callable[[int, int], T], *ends: int) -> T:
    """The context carries the caller's time limit and its Ctrl-C into the thread."""
    return context.run(work, ends[0], ends[1])


def spread(work: Callable[[int, int], T], first: int, last: int, workers: int) -> Sequence[T]:
    """Call `work(start, end)` on consecutive parts of range(first, last), one a thread."""
    workers = min(workers, last - first)
    if workers <= 1:
        return [work(first, last)]
    edges = [first + (last - first) * part // workers for part in range(workers + 1)]
    pool = _pool(workers - 1, os.getpid())
    with interrupts.guarded():
        others = [
            pool.submit(_in_context, contextvars.copy_context(), work, edges[part], edges[part + 1])
            for part in range(1, workers)
        ]
        try:
            own = work(edges[0], edges[1])
            while wait(others, SECONDS_PER_CALL).not_done:
                interrupts.check()  # only this thread can pass a signal on to the others
            return [own, *(other.result() for other in others)]
        finally:
            wait(others)  # they write to the caller's arrays
