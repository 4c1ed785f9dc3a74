"""Compile all the package's kernels into the disk cache, as for an image or a cluster."""

import argparse
import contextlib
import functools
import importlib
import pkgutil
import time
from collections.abc import Iterable

import zsolbench
from zsolbench.compiling.jit import Kernel, cache_folder, cache_root
from zsolbench.methods.options import positive_count

_ADVICE = "set NUMBA_CACHE_DIR to a writable folder with free space"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, help="processes; by default one a core")


def find_kernels() -> dict[str, list[str]]:
    """The names of the kernels of each module that defines some."""
    found = {}
    for _, name, _ in pkgutil.walk_packages(zsolbench.__path__, "zsolbench."):
        if name.endswith(".__main__"):
            continue
        try:
            members = vars(importlib.import_module(name))
        except ModuleNotFoundError as error:
            if str(error.name).startswith("zsolbench"):
                raise
            continue  # it needs an optional library, so none of its code can run
        kernels = {key: value for key, value in members.items() if isinstance(value, Kernel)}
        if own := [key for key, kernel in kernels.items() if kernel.function.__module__ == name]:
            found[name] = own
    return found


def _kernels(module: str, names: Iterable[str]) -> list[Kernel]:
    return [getattr(importlib.import_module(module), name) for name in names]


def _compile(module: str, names: Iterable[str]) -> None:
    """A module's kernels share their helpers, so one process compiles them all."""
    for kernel in _kernels(module, names):
        _ = kernel.dispatcher


def _is_on_disk(kernel: Kernel) -> bool:
    """A solve goes on in silence if a kernel cannot be saved, so only a load can tell."""
    fresh = Kernel(kernel.function, kernel.signature, **kernel.flags)
    return bool(fresh.dispatcher.stats.cache_hits)


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from zsolbench.benchmark.supervisor import Fault, available_cores, run_jobs

    workers = available_cores() if arguments.workers is None else arguments.workers
    positive_count("workers", workers)
    began, found = time.perf_counter(), find_kernels()
    if not all(map(cache_folder, found)):
        raise OSError(f"the cache in {cache_root()} cannot be written; {_ADVICE}")
    print(f"Cache: {cache_root()}", flush=True)
    modules = list(found)
    jobs = [functools.partial(_compile, module, found[module]) for module in modules]
    with contextlib.closing(run_jobs(jobs, workers)) as finished:
        for index, outcome in tqdm(finished, total=len(jobs), unit="module", disable=None):
            if isinstance(outcome, Fault):
                raise OSError(f"cannot compile the kernels of {modules[index]}: {outcome.message}")
    kernels = [kernel for module in modules for kernel in _kernels(module, found[module])]
    for kernel in kernels:
        if not _is_on_disk(kernel):
            name = kernel.function.__name__
            raise OSError(f"the kernel {name} could not be saved in {cache_root()}; {_ADVICE}")
    print(f"{len(kernels)} kernels are ready after {time.perf_counter() - began:.1f} s.")
    return 0
