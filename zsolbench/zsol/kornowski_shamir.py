"""Kornowski and Shamir's method (JMLR 25, 2024), written with public names alone.

From Delta_1 = 0, with a step eta, a norm D and s_t uniform on [0, 1], for t = 1, ..., T:

    x_t         = x_{t-1} + Delta_t
    g_t         = the two-sided estimate at z_t = x_{t-1} + s_t Delta_t
    Delta_{t+1} = Delta_t - eta g_t, clipped to the norm D

The answer is the mean of the z_t over a random one of the run's windows of M iterations. Without
constraints, it is (delta, epsilon)-stationary after O(n / (delta epsilon^3)) evaluations.

Three choices are ours, and that bound does not cover them. With constraints, the clipped Delta is
replaced by P_X(x + Delta) - x. That is no longer, and keeps every x_t, z_t and mean in X. Without
a given D, it is eta sqrt(M) times the root mean square of the estimates so far, the ratio that
suits online gradient descent over M steps. Under the pilot rule, the window is in the later half.
"""

from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench import zsol


def _random_window(iterations: int, rng: np.random.Generator, options: Any) -> range:
    length = min(options.window, iterations)
    count = iterations // length
    first = length * int(rng.integers(count // 2 if options.rule == "pilot" else 0, count))
    return range(first, first + length)


@zsol.variant(vectors=2, scalars=1, window=_random_window, two_sided=True)
def kornowski_shamir(
    state: zsol.State, step: float, clip: PositiveFloat | None = None, window: PositiveInt = 100
) -> None:
    """`clip` is D and `window` is M. Loops, unlike whole-array sums, allocate nothing."""
    (x, delta), z, squares, squared_norm = state.vectors, state.x, state.scalars, 0.0
    state.report(z)
    for i in range(z.size):
        if state.k == 0:
            x[i] = z[i]
        delta[i] -= step * state.gradient[i]
        squared_norm += delta[i] ** 2
        squares[0] += state.gradient[i] ** 2
    limit = step**2 * window * squares[0] / (state.k + 1) if np.isnan(clip) else clip**2  # type: ignore[arg-type, operator]
    shrink = np.sqrt(limit / squared_norm) if squared_norm > limit else 1.0
    for i in range(z.size):
        z[i] = x[i] + shrink * delta[i]
    state.project(z)
    for i in range(z.size):
        delta[i] = z[i] - x[i]
        x[i], z[i] = z[i], x[i] + state.uniform * delta[i]
