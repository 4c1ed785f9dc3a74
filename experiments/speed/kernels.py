"""The followers' step and the paper's loop, against C, NumPy and one another."""

import itertools
import tracemalloc
from functools import partial

import numpy as np

from experiments.speed import yardsticks
from experiments.speed.timing import Lines, faster, market, seconds, slower, solve
from zsolbench.compiling.jit import aligned
from zsolbench.problems.cournot import coefficients, fused_steps

as_printed = partial(solve, method="zsol-convex", rule="experiments")


def follower_step() -> Lines:
    in_c = yardsticks.c_steps()
    for spread, N in itertools.product((0, 0.5), (10**3, 10**4, 10**5, 10**6)):
        fused, count, alpha = market(N=N, spread=spread).fused, 10**8 // N, 1 / (1.2 + N)
        assert fused
        y, other = aligned(np.zeros(N)), aligned(np.zeros(N))
        slope, marginal = coefficients(fused.data, N)
        arrays = other.ctypes.data, slope.ctypes.data, marginal.ctypes.data if spread else None
        demand, alphas = np.array([[10.0]]), np.full(count, alpha)
        ours = partial(fused_steps, np.ones(1), y, demand, alphas, fused.data)
        theirs = partial(in_c, N, count, *arrays, alpha, 1, 9)
        ours()
        theirs()
        np.testing.assert_allclose(y, other, rtol=1e-8)
        name = f"1e8 follower updates, N = {N}, spread {spread}, against C"
        yield slower(name, *seconds(ours, theirs))


def algorithm_5() -> Lines:
    for N, repeat in ((100, 15), (10**5, 2)):
        ours, theirs = partial(as_printed, market(N=N)), yardsticks.numpy_algorithm_5
        times = seconds(ours, partial(theirs, N, 1000), repeat=repeat)
        yield faster(f"Algorithm 5, N = {N}, against NumPy", *times)


def general_path() -> Lines:
    problems = yardsticks.users_market(10**4), market(N=10**4)
    times = seconds(*(partial(as_printed, problem) for problem in problems))
    yield slower("a user's model, N = 10000, against the fused kernel", *times)


def growth() -> Lines:
    sizes = [10**3, 10**4, 10**5, 10**6]
    for spread in (0, 0.5):
        problems = [market(N=N, spread=spread) for N in sizes]
        runs = (partial(as_printed, problem, iterations=200) for problem in problems)
        exponent = np.polyfit(np.log(sizes), np.log(seconds(*runs, repeat=3)), 1)[0]
        yield f"exponent of time in N, spread {spread}: {exponent:.2f}"
    for N, iterations in ((10**5, 10), (10**6, 10), (10, 10**5), (10, 10**6)):
        tracemalloc.start()
        as_printed(market(N=N), iterations=iterations)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"peak memory, N = {N}, {iterations} iterations: {peak / 1e6:.1f} MB"


MEASURES = (follower_step, algorithm_5, general_path, growth)
