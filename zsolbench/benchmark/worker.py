"""A worker process's side of `run_jobs`: it takes jobs, and reports on them in messages."""

import contextlib
import ctypes
import enum
import io
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

from zsolbench.benchmark.compile_time import CompileTime
from zsolbench.benchmark.pickling import pack

_WATCH_SECONDS = 0.2  # between looks at whether the parent still lives


class Fault(NamedTuple):
    """In place of a job's result. `kind` is "timeout", "memory" or "error"."""

    kind: str
    message: str


class Says(enum.Enum):
    """The first half of a message to the parent."""

    READY = enum.auto()
    PREPARING = enum.auto()  # work that the time limit does not count begins
    RUNNING = enum.auto()  # the limit counts from now
    COMPILING = enum.auto()  # with True or False; the clock stands still meanwhile
    PRINTS = enum.auto()  # with the stream's name and the text
    DONE = enum.auto()  # with the packed result


_connection: Connection | None = None  # set in a worker alone
_pid = 0
_sending = threading.RLock()


def _say(what: Says, content: Any = None) -> bool:
    """False outside a worker, which includes a process that a job forked."""
    if _connection is None or os.getpid() != _pid:
        return False
    with _sending:
        _connection.send((what, content))
    return True


@contextlib.contextmanager
def preparation() -> Iterator[None]:
    """A job's time limit starts anew after this block."""
    _say(Says.PREPARING)
    try:
        yield
    finally:
        _say(Says.RUNNING)


class _Forwarded(io.RawIOBase):
    """Sends prints to the parent's stream, which may be a notebook's cell."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self._descriptor = name, descriptor

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        if not _say(Says.PRINTS, (self.name, bytes(data).decode(errors="replace"))):
            return os.write(self._descriptor, data)
        return len(data)


def _forward_prints() -> None:
    for descriptor, name in enumerate(("stdout", "stderr"), start=1):
        buffer = io.BufferedWriter(_Forwarded(name, descriptor))
        setattr(sys, name, io.TextIOWrapper(buffer, "utf-8", "replace", line_buffering=True))


def _flush_prints() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(ValueError):  # a job closed it
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # a simulator's printf


def kill_family(pid: int) -> None:
    """Kill a worker and all that it started: its descendants, and the orphans in its group."""
    family = []
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(pid)
        family = [*worker.children(recursive=True), worker]
    for process in family:
        if process.pid != os.getpid():
            with contextlib.suppress(psutil.Error):
                process.kill()
    if os.name == "posix":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(_WATCH_SECONDS)
    kill_family(os.getpid())
    os._exit(1)


def attempt(job: Callable[..., Any], *arguments: Any) -> Any:
    """The job's result, or its fault."""
    try:
        return job(*arguments)
    except MemoryError:
        return Fault("memory", "ran out of memory")
    except (Exception, SystemExit) as error:
        return Fault("error", f"{type(error).__name__}: {error}")


def serve(connection: Connection, parent: int) -> None:
    """Run jobs until the parent closes the connection or dies."""
    global _connection, _pid
    _connection, _pid = connection, os.getpid()
    if os.name == "posix":
        os.setsid()  # a group of its own, to be killed as one
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    _forward_prints()
    import scipy.linalg  # noqa: F401  # loads its BLAS, so that the limit reaches it

    threadpool_limits(1)
    shared: dict[bytes, Any] = {}  # the last shared value, under its bytes

    def run(packed_job: bytes, packed_shared: bytes | None) -> bytes:
        with preparation():
            job = pickle.loads(packed_job)
            if packed_shared is not None and packed_shared not in shared:
                shared.clear()
                shared[packed_shared] = pickle.loads(packed_shared)
        return pack(job() if packed_shared is None else job(shared[packed_shared]))

    def tell(busy: bool) -> None:
        _say(Says.COMPILING, busy)

    with contextlib.suppress(EOFError, ConnectionError), CompileTime(tell).listening():
        _say(Says.READY)
        last_shared = None
        while True:
            packed_job, is_new, packed_shared = connection.recv()
            last_shared = packed_shared if is_new else last_shared
            outcome = attempt(run, packed_job, last_shared)
            _flush_prints()
            _say(Says.DONE, outcome)
