"""Runs jobs through a `concurrent.futures.Executor`, which may reach other machines.

The executor decides where and when. Its task hands the job to a supervised process of ours on that
machine, as in a local run. So limits are enforced by killing, a crash spares the executor, and no
two jobs share the global random generators, even if the executor's workers are threads.
"""

import contextlib
import pickle
import queue
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from zsolbench.benchmark.pickling import pack
from zsolbench.benchmark.supervisor import POLL_SECONDS, Fault, Group, Job, Queue, Worker

MAX_ATTEMPTS = 3  # of a job whose task is lost; more would suggest that the job is the cause
_MAX_SUBMITTED = 2000  # more than a cluster has cores, and each task holds a copy of its problem
_IDLE_SECONDS = 2  # that a process waits for its next job; a pool's shutdown may wait as long


class _Task(NamedTuple):
    """What travels to the executor."""

    call: str  # names one call of `run_on`; no process serves two
    job: bytes
    shared: bytes | None
    seconds: float | None


# On the executor's side. A start and a problem's compilation cost more than most runs.
_idle: list[tuple[str, Worker, threading.Timer]] = []
_idle_lock = threading.Lock()
_ended_calls: set[str] = set()  # seen by threads of the caller's own process


def _take_idle(wanted: Callable[[str, Worker], bool]) -> Worker | None:
    with _idle_lock:
        for index, (call, worker, timer) in enumerate(_idle):
            if wanted(call, worker):
                del _idle[index]
                timer.cancel()
                return worker
    return None


def _keep_idle(call: str, worker: Worker) -> None:
    def end_if_idle() -> None:
        if _take_idle(lambda _, other: other is worker):
            worker.end()

    with _idle_lock:
        _idle.append((call, worker, timer := threading.Timer(_IDLE_SECONDS, end_if_idle)))
        timer.start()


def _supervise(task: _Task) -> bytes:
    """The packed result or fault of one job."""
    worker = _take_idle(lambda call, _: call == task.call) or Worker(task.seconds, None)
    group = worker.group
    if group is None or group.packed != task.shared:
        group = Group(packed=task.shared)
    try:
        worker.begin(0, task.job, group)
        while not (finished := worker.outcome()):
            if task.call in _ended_calls:
                raise CancelledError
            wait([worker.connection], POLL_SECONDS)
    except BaseException:
        worker.end()
        raise
    if not worker.connection.closed:
        _keep_idle(task.call, worker)
    elif finished[0].kind == "error":  # it died, as when a batch system takes the node back
        raise ChildProcessError(finished[0].message)
    return pack(finished[0])


def _tasks(jobs: Queue, call: str, seconds: float | None) -> Iterator[tuple[int, _Task]]:
    """Those that share a value come together, so that a process seldom has to load another."""
    group = None
    while taken := jobs.take(group):
        index, job, group = taken
        yield index, _Task(call, job, group.packed, seconds)


def _outcomes(
    executor: Executor, tasks: Iterator[tuple[int, _Task]]
) -> Generator[tuple[int, Any], None, None]:
    """After the executor breaks, this yields what had finished, and then raises."""
    submitted: dict[Future[bytes], tuple[int, _Task]] = {}
    done: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
    attempts: Counter[int] = Counter()
    breakdowns: list[BaseException] = []

    def submit(index: int, task: _Task) -> None:
        attempts[index] += 1
        try:
            future = executor.submit(_supervise, task)
        except Exception as error:  # each kind of executor has its own for being closed
            breakdowns.append(error)
        else:
            submitted[future] = index, task
            future.add_done_callback(done.put)

    try:
        while not (breakdowns and done.empty()):
            has_room = len(submitted) < _MAX_SUBMITTED and not breakdowns
            if has_room and done.empty() and (waiting := next(tasks, None)):
                submit(*waiting)
                continue
            if not submitted:
                break
            future = done.get()
            index, task = submitted.pop(future)
            error = (
                CancelledError("it cancelled a run") if future.cancelled() else future.exception()
            )
            if error is None:
                yield index, pickle.loads(future.result())
            elif isinstance(error, KeyboardInterrupt):
                raise error
            elif isinstance(error, BrokenExecutor | CancelledError):
                breakdowns.append(error)
            elif attempts[index] < MAX_ATTEMPTS:
                submit(index, task)
            else:
                cause = f"{type(error).__name__}: {error}"
                yield index, Fault("error", f"lost {MAX_ATTEMPTS} times; {cause}")
    finally:
        for future in reversed(submitted):  # the last first, so that none starts meanwhile
            future.cancel()
    if breakdowns:
        raise BrokenExecutor(
            f"the executor stopped working ({type(breakdowns[0]).__name__}: {breakdowns[0]}). With "
            "an output folder, the finished runs are kept, and a repeat makes only the others"
        ) from breakdowns[0]


def run_on(
    executor: Executor, jobs: Sequence[Callable[[], Any] | Job], seconds: float | None = None
) -> Generator[tuple[int, Any], None, None]:
    """As `run_jobs`. Closing it cancels the jobs that wait; the executor itself stays open.

    A job whose task is lost is submitted again. A broken executor raises `BrokenExecutor`.
    """
    call, waiting = uuid.uuid4().hex, Queue(jobs)
    try:
        with contextlib.closing(_outcomes(executor, _tasks(waiting, call, seconds))) as outcomes:
            yield from outcomes
    finally:
        _ended_calls.add(call)
        while worker := _take_idle(lambda its_call, _: its_call == call):
            worker.end()
    yield from waiting.run_unshippable()
