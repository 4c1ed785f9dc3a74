"""Runs jobs in fresh processes, and enforces limits of time and memory by killing them.

loky starts the processes. It does not fork, so they inherit no threads and no random state, and
it does not run the main script again, so that script needs no guard. Its own pool can only be
killed whole, and knows nothing of which worker has compiled what; hence this one.
"""

import math
import multiprocessing
import os
import pickle
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from typing import Any, NamedTuple

import psutil
from loky.backend import get_context

from zsolbench.benchmark.pickling import UnpicklableError, pack
from zsolbench.benchmark.worker import Fault, Says, attempt, kill_family, serve

__all__ = [
    "POLL_SECONDS",
    "Fault",
    "Group",
    "Job",
    "Queue",
    "Worker",
    "available_cores",
    "run_jobs",
]

POLL_SECONDS = 0.05
_PREPARATION_SECONDS = 60  # allowed for imports and warming up, on top of the limit
_starting = threading.Lock()


class Job(NamedTuple):
    """`run(shared)`. Jobs with the same `shared` object go to a worker that already holds it."""

    run: Callable[[Any], Any]
    shared: Any


@dataclass(eq=False)
class Group:
    """The waiting jobs that share one value, or that have none."""

    waiting: deque[int] = field(default_factory=deque)
    packed: bytes | None = None


class _Clock:
    """The time that counts against a job's limit."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._paused_at: float | None = None

    def pause(self, paused: bool) -> None:
        if self._paused_at is not None:
            self._deadline += time.monotonic() - self._paused_at
        self._paused_at = time.monotonic() if paused else None

    @property
    def is_up(self) -> bool:
        return self._paused_at is None and time.monotonic() > self._deadline


def _start(process: Any) -> None:
    """Even from a daemon, such as a Dask worker.

    Python denies a daemon children since they would outlive it. Ours end when their parent does.
    """
    with _starting:
        parent = multiprocessing.current_process()
        is_daemon, parent.daemon = parent.daemon, False
        try:
            process.start()
        finally:
            parent.daemon = is_daemon


class Worker:
    """A process that runs one job at a time, and is killed at a limit."""

    def __init__(self, seconds: float | None, gigabytes: float | None) -> None:
        context = get_context("loky")
        self.connection, other_end = context.Pipe()
        self._process = context.Process(target=serve, args=(other_end, os.getpid()))
        _start(self._process)
        other_end.close()
        self._seconds, self._gigabytes = seconds or math.inf, gigabytes
        self._is_ready = False
        self.group: Group | None = None

    def begin(self, index: int, packed_job: bytes, group: Group) -> None:
        is_new = group is not self.group
        self._unsent: Any = (packed_job, is_new, group.packed if is_new else None)
        self.index, self.group, self._clock = index, group, _Clock(math.inf)

    def _listen(self) -> list[Any]:
        """Read messages for a moment. A job that prints without end must still meet its limit."""
        until = time.monotonic() + POLL_SECONDS
        while time.monotonic() < until:
            if self._is_ready and self._unsent:
                self.connection.send(self._unsent)
                self._unsent = None
            if not self.connection.poll():
                break
            match self.connection.recv():
                case Says.READY, _:
                    self._is_ready = True
                case Says.PREPARING, _:
                    self._clock = _Clock(self._seconds + _PREPARATION_SECONDS)
                case Says.RUNNING, _:
                    self._clock = _Clock(self._seconds)
                case Says.COMPILING, busy:
                    self._clock.pause(busy)
                case Says.PRINTS, (stream, text):
                    print(text, end="", file=getattr(sys, stream), flush=True)
                case Says.DONE, outcome:
                    return [outcome if isinstance(outcome, Fault) else pickle.loads(outcome)]
        return []

    def outcome(self) -> list[Any]:
        """The job's result or fault in a list, which is empty while it still runs."""
        try:
            is_dead = not self._process.is_alive()  # its children may keep the pipe open
            if finished := self._listen():
                return finished
            if is_dead and not self.connection.poll():
                raise EOFError
            limit = self._gigabytes
            if limit and psutil.Process(self._process.pid).memory_info().rss > limit * 1e9:
                return [self.end(Fault("memory", f"over the limit of {limit:g} GB"))]
        except (EOFError, ConnectionError, psutil.Error):
            self._process.join(1)
            code = self._process.exitcode
            return [self.end(Fault("error", f"the process died with code {code}"))]
        if self._clock.is_up:
            return [self.end(Fault("timeout", f"over the limit of {self._seconds:g} s"))]
        return []

    def end(self, fault: Fault | None = None) -> Fault | None:
        if not self.connection.closed:
            kill_family(self._process.pid)
            self._process.join()
            self.connection.close()
        return fault


def _here(job: Callable[[], Any] | Job) -> Any:
    return attempt(job.run, job.shared) if isinstance(job, Job) else attempt(job)


class Queue:
    """Hands out jobs so that few workers have to load, and compile, each shared value."""

    def __init__(self, jobs: Sequence[Callable[[], Any] | Job]) -> None:
        self._jobs = jobs
        groups: dict[int | None, Group] = {}
        for index, job in enumerate(jobs):
            key = id(job.shared) if isinstance(job, Job) else None
            groups.setdefault(key, Group()).waiting.append(index)
        self._untouched, self._started = deque(groups.values()), list[Group]()
        self.unshippable: dict[int, UnpicklableError] = {}

    def _group_after(self, own: Group | None) -> Group | None:
        if own is not None and own.waiting:
            return own
        self._started = [group for group in self._started if group.waiting]
        if self._untouched:
            self._started.append(self._untouched.popleft())
            return self._started[-1]
        return max(self._started, key=lambda group: len(group.waiting), default=None)

    def take(self, own: Group | None) -> tuple[int, bytes, Group] | None:
        """The next job for a worker that holds the value of `own`; None when there is none."""
        while group := self._group_after(own):
            index = group.waiting.popleft()
            job = self._jobs[index]
            try:
                if isinstance(job, Job) and group.packed is None:
                    group.packed = pack(job.shared, with_modules=True)
                return index, pack(job.run if isinstance(job, Job) else job), group
            except UnpicklableError as error:
                self.unshippable[index] = error
        return None

    def run_unshippable(self) -> Iterator[tuple[int, Any]]:
        """The outcomes of the jobs that `take` could not pack."""
        if self.unshippable:
            cause = next(iter(self.unshippable.values()))
            warnings.warn(
                f"{len(self.unshippable)} runs cannot be sent to another process ({cause}), "
                "so they run in this one, in turn and with no limit",
                stacklevel=3,
            )
        yield from ((index, _here(self._jobs[index])) for index in self.unshippable)


def _in_workers(
    queue: Queue, workers: int, seconds: float | None, gigabytes: float | None
) -> Iterator[tuple[int, Any]]:
    busy: list[Worker] = []
    try:
        while True:
            while len(busy) < workers and (job := queue.take(None)):
                busy.append(Worker(seconds, gigabytes))
                busy[-1].begin(*job)
            if not busy:
                return
            finished = [(worker, outcome) for worker in busy for outcome in worker.outcome()]
            if not finished:
                wait([worker.connection for worker in busy], POLL_SECONDS)
            for worker, outcome in finished:
                index = worker.index
                if not worker.connection.closed and (job := queue.take(worker.group)):
                    worker.begin(*job)
                else:
                    worker.end()
                    busy.remove(worker)
                yield index, outcome
    finally:
        for worker in busy:
            worker.end()


def run_jobs(
    jobs: Sequence[Callable[[], Any] | Job],
    workers: int = 1,
    seconds: float | None = None,
    gigabytes: float | None = None,
) -> Generator[tuple[int, Any], None, None]:
    """Yield each job's index and its result or `Fault`, as they finish.

    `seconds` counts neither a worker's start nor Numba's compilation. With one worker and no
    limit, jobs run in this process. So do those that cannot be pickled, with a warning.

    >>> list(run_jobs([lambda: 7, lambda: 1 / 0]))
    [(0, 7), (1, Fault(kind='error', message='ZeroDivisionError: division by zero'))]
    """
    if workers == 1 and not seconds and not gigabytes:
        yield from ((index, _here(job)) for index, job in enumerate(jobs))
        return
    queue = Queue(jobs)
    yield from _in_workers(queue, workers, seconds, gigabytes)
    yield from queue.run_unshippable()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
