"""Prints the ratios of docs/performance.md. Name some of the functions to run those alone."""

import functools
import subprocess
import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import zsolbench as zb
from experiments.benchmarks.startup import EMPTY_CACHE, NEW_MODEL
from experiments.speed import yardsticks
from zsolbench.benchmark.records import provenance
from zsolbench.model.jit import cache_folder
from zsolbench.problems.cournot import fused_steps

Lines = Iterator[str]
market = functools.partial(zb.problems.get, "cournot")
solve = functools.partial(zb.solve, rng=0, score=False, progress=False)


def seconds(work: Callable[..., Any], *arguments: Any, repeat: int = 7, **options: Any) -> float:
    """The least of several timings, which leaves out compilation and other processes."""
    return min(timeit.repeat(lambda: work(*arguments, **options), number=1, repeat=repeat))


def faster(name: str, ours: float, theirs: float) -> str:
    return f"{name}: {ours:.3g} s against {theirs:.3g} s, {theirs / ours:.3g} times faster"


def slower(name: str, ours: float, theirs: float) -> str:
    return f"{name}: {ours:.3g} s against {theirs:.3g} s, {ours / theirs:.3g} times its time"


def follower_step() -> Lines:
    in_c = yardsticks.c_steps()
    for N in (10**3, 10**4, 10**5, 10**6):
        fused, count, alpha = market(N=N).fused, 10**8 // N, 1 / (1.1 + N)
        assert fused
        y, other, slope, marginal = np.zeros(N), np.zeros(N), np.full(N, 1.1), np.full(N, 0.0)
        ours = seconds(
            fused_steps, np.ones(1), y, np.array([[10.0]]), np.full(count, alpha), fused.data
        )
        theirs = seconds(
            in_c, N, count, other.ctypes.data, slope.ctypes.data, marginal.ctypes.data, alpha, 1, 9
        )
        np.testing.assert_allclose(y, other, rtol=1e-8)
        yield slower(f"1e8 follower updates, N = {N}, against C", ours, theirs)


def algorithm_5() -> Lines:
    for N, repeat in ((100, 7), (10**5, 1)):
        ours = seconds(solve, market(N=N), "zsol-convex", repeat=5 * repeat - 3)
        yield faster(
            f"Algorithm 5, N = {N}, against NumPy",
            ours,
            seconds(yardsticks.numpy_algorithm_5, N, 1000, repeat=repeat),
        )


def general_path() -> Lines:
    times = [
        seconds(solve, problem, "zsol-convex")
        for problem in (yardsticks.users_market(10**4), market(N=10**4))
    ]
    yield slower("a user's model, N = 10000, against the fused kernel", *times)


def _race_to_gap(name: str, N: int, rival: Callable[[int], Any], runs: int) -> str:
    """`auto` gets the smallest budget at which its mean gap is no larger than the rival's."""
    problem = market(N=N)
    assert problem.optimum and problem.optimum.gap
    gap = problem.optimum.gap
    if N == 10:
        rival(0)  # loads its libraries
    began = time.perf_counter()
    target = np.mean([gap(rival(seed)) for seed in range(runs)])
    theirs = (time.perf_counter() - began) / runs
    budget = next(
        budget
        for budget in (2**power for power in range(3, 20))
        if np.mean([gap(solve(problem, budget=budget, rng=seed).x) for seed in range(20)]) <= target
    )
    ours = seconds(solve, problem, budget=budget, repeat=50)
    return faster(
        f"auto to a gap of {target:.1e} ({budget} solves), N = {N}, against {name}", ours, theirs
    )


def against_ipopt() -> Lines:
    for N in (10, 20, 100):
        rival = functools.partial(lambda p, seed: solve(p, "saa-nlp", rng=seed).x, market(N=N))
        yield _race_to_gap("IPOPT", N, rival, runs=5)


def against_cobyqa() -> Lines:
    for N in (10, 100, 1000, 10**4):
        yield _race_to_gap("COBYQA", N, functools.partial(yardsticks.cobyqa_on_numpy, N), runs=5)


def growth() -> Lines:
    sizes = [10**3, 10**4, 10**5, 10**6]
    for spread in (0, 0.5):
        times = [
            seconds(solve, market(N=N, spread=spread), "zsol-convex", iterations=200, repeat=3)
            for N in sizes
        ]
        exponent = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        yield f"exponent of time in N, spread {spread}: {exponent:.2f}"
    for N, iterations in ((10**5, 10), (10**6, 10), (10, 10**4), (10, 10**6)):
        tracemalloc.start()
        solve(market(N=N), "zsol-convex", iterations=iterations)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"peak memory, N = {N}, {iterations} iterations: {peak / 1e6:.1f} MB"


def two_workers() -> Lines:
    large, users = market(N=10**5), yardsticks.users_market(10**4)

    def replications(workers: int) -> Any:
        found = zb.compare(
            {"market": market(N=10**4)},
            ["zsol-convex"],
            40,
            4000,
            0,
            workers=workers,
            progress=False,
        )
        return found.summary().objective

    tasks: dict[str, Callable[[int], Any]] = {
        "batches of Algorithm 7": lambda workers: (
            solve(large, "zsol-accelerated", iterations=250, workers=workers).x
        ),
        "batches of auto": lambda workers: solve(users, workers=workers).x,
        "replications": replications,
    }
    for name, task in tasks.items():
        np.testing.assert_array_equal(task(1), task(2))
        yield faster(f"workers=2 on {name}", seconds(task, 2, repeat=3), seconds(task, 1, repeat=3))


def startup() -> Lines:
    def process(*arguments: str, repeat: int = 7) -> float:
        return seconds(
            subprocess.run,
            [sys.executable, *arguments],
            repeat=repeat,
            check=True,
            capture_output=True,
        )

    def cache() -> dict[Any, int]:
        return {path: path.stat().st_mtime_ns for path in cache_folder().rglob("*.nb?")}

    process("-m", "zsolbench", "solve", "cournot", repeat=1)
    before, ours = cache(), process("-m", "zsolbench", "solve", "cournot")
    yield slower(
        "zsolbench solve cournot, against importing",
        ours,
        process("-c", "import numba, scipy.stats"),
    )
    yield f"the cache {'is unchanged' if cache() == before else 'CHANGED'}"
    yield f"first solve of a new model: {process('-c', NEW_MODEL, repeat=2):.1f} s"
    yield f"the same on an empty cache: {process('-c', EMPTY_CACHE + NEW_MODEL, repeat=1):.1f} s"


if __name__ == "__main__":
    print(provenance()["cpu"], provenance()["versions"])
    threadpool_limits(1)
    for measure in (
        follower_step,
        algorithm_5,
        general_path,
        against_ipopt,
        against_cobyqa,
        growth,
        two_workers,
        startup,
    ):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            for line in measure():
                print(line, flush=True)
