"""A second process that fills the disk cache, while this one compiles other kernels.

It is a plain interpreter that imports the kernels' modules, and never the user's program. Nothing
depends on it: whatever it has not finished, this process compiles for itself.
"""

import atexit
import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba

from zsolbench.compiling.interrupts import heed_signal
from zsolbench.compiling.notice import awaiting_compiler

_LONGEST_WAIT = 120.0  # seconds, ten times what the largest kernel takes on a slow machine
_POLL = 0.02  # seconds

# It writes a byte for each kernel that it has finished.
_PROGRAM = """
import os, sys
sys.path[:] = sys.argv[1].split(os.pathsep)
import pkgutil
for name in sys.argv[2:]:
    pkgutil.resolve_name(name).dispatcher
    os.write(1, b".")
os._exit(0)
"""


class _Compiler:
    def __init__(self, names: list[str]) -> None:
        self._names, self._owner = names, os.getpid()
        self._progress = tempfile.TemporaryFile()  # noqa: SIM115, since `stop` closes it
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, os.pathsep.join(map(str, sys.path)), *names],
            stdin=subprocess.DEVNULL,
            stdout=self._progress,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR)},
        )
        atexit.register(self.stop)

    @property
    def is_running(self) -> bool:
        """Never in a fork, which cannot tell."""
        return os.getpid() == self._owner and self._process.poll() is None

    def is_compiling(self, name: str) -> bool:
        if name not in self._names or not self.is_running:
            return False
        return os.fstat(self._progress.fileno()).st_size == self._names.index(name)

    def stop(self) -> None:
        if self.is_running:
            self._process.kill()
            self._process.wait()
        self._progress.close()


_compilers: list[_Compiler] = []


def _has_a_spare_core() -> bool:
    """Numba counts the cores that this process may use. A pool's workers already fill them."""
    busy = 1 + sum(compiler.is_running for compiler in _compilers)
    return busy < numba.config.NUMBA_NUM_THREADS and multiprocessing.parent_process() is None


def start(names: list[str]) -> None:
    """Begin on the kernels with these names, each "module:name", if a core is free."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # and not its host
    if is_python and not hasattr(sys, "frozen") and _has_a_spare_core():
        with contextlib.suppress(OSError):
            _compilers.append(_Compiler(names))


def wait_for(name: str) -> None:
    """Return once no other process of ours is in the middle of this kernel."""
    deadline = time.perf_counter() + _LONGEST_WAIT
    while any(c.is_compiling(name) for c in _compilers) and time.perf_counter() < deadline:
        heed_signal()
        with awaiting_compiler():
            time.sleep(_POLL)
