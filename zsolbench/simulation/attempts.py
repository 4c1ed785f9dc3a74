"""Makes calls of a simulator, here or on an executor. A failure is a value, never an exception."""

import functools
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array
from zsolbench.executors import as_executor
from zsolbench.simulator import Simulator

_POLL = 0.05  # seconds between two looks for Ctrl-C and the time limit


class Attempt(NamedTuple):
    """One call. With neither `y` nor `error`, the simulator said that x is infeasible."""

    y: Array | None
    error: str | None = None
    seconds: float = 0.0


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _attempt(function: Callable[..., Any], x: Array, w: Array) -> Attempt:
    began, y, error = time.perf_counter(), None, None
    try:
        if (returned := function(x.copy(), w.copy())) is not None:
            y = np.array(returned, dtype=np.float64, ndmin=1)
            if not np.isfinite(y).all():
                y, error = None, "it returned NaN or infinity"
    except Exception as raised:
        y, error = None, _describe(raised)
    return Attempt(y, error, time.perf_counter() - began)


class _Job:
    """What a worker runs. The timeout is kept there, so that time in a queue does not count."""

    def __init__(self, function: Callable[..., Any], timeout: float | None) -> None:
        self.function, self.timeout = function, timeout

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled_job, (self._pickled, self.timeout)

    @functools.cached_property
    def _pickled(self) -> bytes:
        return cloudpickle.dumps(self.function)  # a process pool alone refuses lambdas

    def __call__(self, x: Array, w: Array) -> Attempt:
        if self.timeout is None:
            return _attempt(self.function, x, w)
        found: list[Attempt] = []
        thread = threading.Thread(
            target=lambda: found.append(_attempt(self.function, x, w)), daemon=True
        )
        thread.start()
        deadline = time.perf_counter() + self.timeout
        while thread.is_alive() and (left := deadline - time.perf_counter()) > 0:
            thread.join(min(left, _POLL))
            interrupts.check()
        late = Attempt(None, f"it did not return within {self.timeout:g} s", self.timeout)
        return found[0] if found else late


def _unpickled_job(pickled: bytes, timeout: float | None) -> _Job:
    return _Job(cloudpickle.loads(pickled), timeout)


def _outcome(future: Future[Attempt]) -> Attempt:
    if future.cancelled():
        return Attempt(None, "the executor cancelled it")
    error = future.exception()
    return future.result() if error is None else Attempt(None, _describe(error))


def _successor(pool: Executor) -> Executor:
    """A process pool that has lost a worker takes no more work, so another is made in its image."""
    if not isinstance(pool, ProcessPoolExecutor):
        raise BrokenExecutor("the simulator's executor is broken and takes no more calls")
    state = vars(pool)
    names = ("_max_workers", "_mp_context", "_initializer", "_initargs")
    return ProcessPoolExecutor(*(state[name] for name in names))


Report = Callable[[int, Attempt], None]  # gets the index of a request, and how its call ended


class Dispatcher:
    """Runs requests (x, w), and reports each as it returns."""

    def __init__(self, simulator: Simulator, workers: int) -> None:
        self._job = _Job(simulator.function, simulator.timeout)
        given = simulator.executor
        self._executor = self._given = None if given is None else as_executor(given)
        if given is None and workers > 1:
            self._executor = ThreadPoolExecutor(workers, thread_name_prefix="zsolbench")

    def run(self, requests: Sequence[tuple[Array, Array]], report: Report) -> None:
        if self._executor is None:
            for index, request in enumerate(requests):
                report(index, interrupts.call_interruptibly(self._job, *request))
            return
        waiting = dict(enumerate(requests))
        while waiting:
            self._submit(waiting, report)

    def _submit(self, waiting: dict[int, tuple[Array, Array]], report: Report) -> None:
        """Reported requests leave `waiting`. The rest were still queued when the pool broke."""
        assert self._executor is not None
        pool, running, broken = self._executor, dict[Future[Attempt], int](), {}
        try:
            try:
                for index, request in waiting.items():
                    running[pool.submit(self._job, *request)] = index
            except BrokenExecutor:
                self._executor = _successor(pool)
            while running:
                for future in wait(running, _POLL, FIRST_COMPLETED).done:
                    index = running.pop(future)
                    if not future.cancelled() and isinstance(future.exception(), BrokenExecutor):
                        broken[index] = future
                    else:
                        del waiting[index]
                        report(index, _outcome(future))
                interrupts.check()
        finally:
            for future, index in running.items():  # a call under way still reaches the journal
                if not future.cancel():
                    future.add_done_callback(lambda done, i=index: report(i, _outcome(done)))  # type: ignore[misc]
        for index in sorted(broken)[: vars(pool).get("_max_workers")]:
            del waiting[index]
            report(index, _outcome(broken[index]))

    def close(self) -> None:
        if self._executor is not None and self._executor is not self._given:
            self._executor.shutdown(wait=False)
