"""How the package uses Numba: lazily, with one signature a kernel and a safe disk cache."""

import functools
import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

from zsolbench.compiling import background, internals
from zsolbench.compiling.blame import blame_model
from zsolbench.compiling.internals import linking
from zsolbench.compiling.interrupts import call_compiled, compilation
from zsolbench.compiling.sources import reachable

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

FLOAT = numba.types.float64
INT = numba.types.int64
BOOL = numba.types.boolean
VOID = numba.types.void
VECTOR = FLOAT[::1]
MATRIX = FLOAT[:, ::1]
INDICES = INT[::1]

# Enough to vectorise sums. The other fast-math flags would hide NaN.
VECTORISE = {"reassoc", "contract"}

NOTHING = np.empty(0)

borrowed = internals.borrowed


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line. Vector loads that straddle two lines cost 30% more."""
    space = np.empty(values.size + 7)
    first = -space.ctypes.data % 64 // 8
    copy = space[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def cache_root() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir()) / "zsolbench"


@functools.cache
def cache_folder(module: str) -> Path | None:
    """A writable folder named by the CPU and by the sources that a module's kernels can call.

    Numba notices an edit to a kernel's own file, but not to a callee in another file. Returns None
    if the folder cannot be written.
    """
    digest = hashlib.sha256(f"{numba.__version__} {internals.cpu_name()}".encode())
    for path in reachable([module]):
        source = path.read_bytes()
        if b"compiling.jit import" in source or b"numba" in source:
            digest.update(source)
    try:
        folder = cache_root() / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # the second for an account with no home
        return None
    return folder if os.access(folder, os.W_OK) else None


def _jitted(function: Callable[..., Any], **flags: Any) -> Any:
    """Kernels have no Python form, so NUMBA_DISABLE_JIT applies to users' functions alone."""
    with internals.numba_settings(DISABLE_JIT=False):
        return numba.njit(**{"pipeline_class": linking.KernelCompiler, **flags})(function)


class Kernel(internals.LazyDispatcher):
    """A function that is compiled, or loaded from disk, when it is first needed.

    One signature a kernel means one cache file, so processes that race to fill a cold cache
    all write the same thing.
    """

    def __init__(self, function: Callable[..., Any], signature: Any, **flags: Any) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.signature = signature
        self.flags = {"nogil": True, "error_model": "numpy", **flags}
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with internals.numba_settings(DISABLE_JIT=False), compilation():
                if self._dispatcher is None:  # another thread may have held the lock
                    self._dispatcher = self._build()
        return self._dispatcher

    @property
    def name(self) -> str:
        return f"{self.function.__module__}:{self.function.__qualname__}"

    def _uncompiled(self) -> Any:
        dispatcher = _jitted(self.function, **self.flags)
        if folder := cache_folder(self.function.__module__):
            internals.cache_in(folder, dispatcher)
        return dispatcher

    def _build(self) -> Any:
        background.wait_for(self.name)
        dispatcher = self._uncompiled()
        with warnings.catch_warnings(), linking.whole_programs():
            warnings.simplefilter("ignore", numba.NumbaExperimentalFeatureWarning)
            warnings.filterwarnings("ignore", "(?s).*Code running in object mode")  # at a `poll`
            dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self.dispatcher
        try:
            return call_compiled(dispatcher, arguments)
        except ValueError as error:  # kernels raise it for a result of the wrong size
            blame_model(error)
            raise


def kernel(signature: Any, **flags: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Mark a function that is entered from Python or through a function pointer."""
    return lambda function: Kernel(function, signature, **flags)


@functools.cache
def compile_ahead(*kernels: Kernel) -> None:
    """Have a second process put these kernels in the disk cache, in this order, if they are not."""
    missing = [k for k in kernels if not k._dispatcher and internals.awaits_cache(k._uncompiled())]
    if missing:
        background.start([kernel.name for kernel in missing])


class LazyKernel(linking.LateBound, Kernel):
    """A kernel that its compiled callers reach by its address, which the first call looks up."""

    def __init__(self, function: Callable[..., Any], signature: Any, **flags: Any) -> None:
        super().__init__(function, signature, **flags)
        self.slot = linking.Slot(self.name, signature, lambda: self.dispatcher)


def lazy_kernel(signature: Any, **flags: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Mark a kernel that is too large to copy into its callers, or that they seldom need."""
    return lambda function: LazyKernel(function, signature, **flags)


def subroutine(signature: Any, **flags: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Mark a lazy kernel that only kernels call."""
    return lazy_kernel(signature, **internals.NO_PYTHON_ENTRY, **internals.NO_POINTER, **flags)


def helper(function: Callable[..., Any], **flags: Any) -> Callable[..., Any]:
    """Mark a function that only kernels call. Its code is cached inside theirs."""
    lean = {**internals.NO_PYTHON_ENTRY, **internals.NO_POINTER, "error_model": "numpy"}
    dispatcher = _jitted(function, **lean, **{"fastmath": False, **flags})
    linking.ignore_literals(dispatcher)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is copied into its caller before the types are known."""
    return helper(function, inline="always")


def vector_helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper whose sums may be reordered, so that they vectorise."""
    return helper(function, fastmath=VECTORISE)


@vector_helper
def dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(a.size):
        result += a[i] * b[i]
    return result


@vector_helper
def total(a: Array) -> float:
    result = 0.0
    for i in range(a.size):
        result += a[i]
    return result


@vector_helper
def distance(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(a.size):
        result += (a[i] - b[i]) ** 2
    return np.sqrt(result)


@helper
def assign(target: Array, source: Array) -> None:
    """`target[:] = source`, which takes Numba seconds to compile."""
    for i in range(target.size):
        target[i] = source[i]


@helper
def combine(target: Array, a: Array, factor: float, b: Array) -> None:
    """target = a + factor b."""
    for i in range(target.size):
        target[i] = a[i] + factor * b[i]


@helper
def add_to(target: Array, factor: float, b: Array) -> None:
    """target += factor b."""
    for i in range(target.size):
        target[i] += factor * b[i]


@helper
def clip(value: float, lower: float, upper: float) -> float:
    """Clip a number and keep NaN, which `min` and `max` would drop."""
    value = lower if value < lower else value
    return upper if value > upper else value
