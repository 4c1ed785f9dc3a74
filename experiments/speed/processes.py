"""The gain from a second worker, and the time that a new process takes to start."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import zsolbench as zb
from experiments.benchmarks.startup import EMPTY_CACHE, NEW_MODEL
from experiments.speed import yardsticks
from experiments.speed.timing import Lines, faster, market, seconds, slower, solve
from zsolbench.compiling.jit import cache_root


def two_workers() -> Lines:
    large, users = market(N=10**5), yardsticks.users_market(10**4)

    def replications(workers: int) -> Any:
        problems = {"market": market(N=10**4)}
        methods = {"zsol-convex": ("zsol-convex", {"rule": "experiments"})}
        found = zb.compare(problems, methods, 20, 4000, 0, workers=workers, progress=False)
        return found.summary().objective

    tasks: dict[str, Callable[[int], Any]] = {
        "batches of Algorithm 7": lambda workers: (
            solve(large, "zsol-accelerated", rule="experiments", iterations=250, workers=workers).x
        ),
        "batches of auto": lambda workers: solve(users, workers=workers).x,
        "replications": replications,
    }
    for name, task in tasks.items():
        np.testing.assert_array_equal(task(1), task(2))
        times = seconds(partial(task, 2), partial(task, 1), repeat=5)
        yield faster(f"workers=2 on {name}", *times)


def startup() -> Lines:
    def process(*arguments: str) -> Callable[[], Any]:
        command = [sys.executable, *arguments]
        return partial(subprocess.run, command, check=True, capture_output=True)

    def cache() -> dict[Any, int]:
        return {path: path.stat().st_mtime_ns for path in cache_root().rglob("*.nb?")}

    command = process("-m", "zsolbench", "solve", "cournot")
    command()
    before, times = cache(), seconds(command, process("-c", "import numba, scipy.stats"))
    yield slower("zsolbench solve cournot, against importing", *times)
    yield f"the cache {'is unchanged' if cache() == before else 'CHANGED'}"
    warm, cold = seconds(process("-c", NEW_MODEL), process("-c", EMPTY_CACHE + NEW_MODEL), repeat=2)
    yield f"first solve of a new model: {warm:.1f} s, and {cold:.1f} s on an empty cache"


MEASURES = (two_workers, startup)
