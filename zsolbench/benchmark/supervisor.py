"""Runs jobs in forked processes, and enforces limits of time and memory by killing them.

Forking lets a job be any closure, and lets it inherit compiled code. No pool in the standard
library can kill one job and carry on. Where there is no fork, jobs run in this process, unlimited.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

_POLL_SECONDS = 0.05


class Fault(NamedTuple):
    """In place of a job's result. `kind` is "timeout", "memory" or "error"."""

    kind: str
    message: str


def _attempt(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except MemoryError:
        return Fault("memory", "ran out of memory")
    except (Exception, SystemExit) as error:
        return Fault("error", f"{type(error).__name__}: {error}")


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _serve(jobs: Sequence[Callable[[], Any]], connection: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    threadpool_limits(1)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(_attempt(jobs[connection.recv()]))


class _Worker:
    def __init__(self, jobs: Sequence[Callable[[], Any]]) -> None:
        context = multiprocessing.get_context("fork")
        self.connection, other_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(jobs, other_end, os.getpid()))
        self.process.start()
        other_end.close()

    def begin(self, job: int) -> None:
        self.job, self.began = job, time.monotonic()
        self.connection.send(job)

    def outcome(self, seconds: float | None, gigabytes: float | None) -> list[Any]:
        """The job's result or fault in a list, which is empty while it still runs."""
        try:
            if self.connection.poll():
                return [self.connection.recv()]
            if gigabytes and psutil.Process(self.process.pid).memory_info().rss > gigabytes * 1e9:
                return [self.end(Fault("memory", f"over the limit of {gigabytes:g} GB"))]
        except (EOFError, ConnectionError, psutil.Error):
            self.process.join(1)
            return [self.end(Fault("error", f"the process died with code {self.process.exitcode}"))]
        if seconds and time.monotonic() - self.began > seconds:
            return [self.end(Fault("timeout", f"over the limit of {seconds:g} s"))]
        return []

    def end(self, fault: Fault | None = None) -> Fault | None:
        self.process.kill()
        self.process.join()
        self.connection.close()
        return fault


def run_jobs(
    jobs: Sequence[Callable[[], Any]],
    workers: int = 1,
    seconds: float | None = None,
    gigabytes: float | None = None,
) -> Generator[tuple[int, Any], None, None]:
    """Yield each job's index and its result or `Fault`, as they finish."""
    if not hasattr(os, "fork") or (workers == 1 and not seconds and not gigabytes):
        yield from ((index, _attempt(job)) for index, job in enumerate(jobs))
        return
    waiting, busy = deque(range(len(jobs))), list[_Worker]()
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                busy.append(_Worker(jobs))
                busy[-1].begin(waiting.popleft())
            wait([worker.connection for worker in busy], _POLL_SECONDS)
            for worker in list(busy):
                for outcome in worker.outcome(seconds, gigabytes):
                    finished = worker.job
                    if waiting and not worker.connection.closed:
                        worker.begin(waiting.popleft())
                    else:
                        worker.end()
                        busy.remove(worker)
                    yield finished, outcome
    finally:
        for worker in busy:
            worker.end()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
