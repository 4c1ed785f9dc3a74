"""What the lower-level algorithms share: steps y <- P_Y(y - alpha_t mean G(x, y, w))."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from zsolbench.compiling.failures import CODE, FOLLOWERS_NOT_FINITE, OK
from zsolbench.compiling.jit import (
    INDICES,
    MATRIX,
    VECTOR,
    Array,
    Indices,
    add_to,
    clip,
    dot,
    helper,
    kernel,
    vector_helper,
)
from zsolbench.followers.native import FOLLOWERS, call_lower
from zsolbench.implicit.model import Model

Schedule = Callable[[Array], Array]  # of the iteration k or of the lower step t, from 0


@dataclass(frozen=True)
class Scheme:
    """Algorithm 2, 4 or 6. `steps` is a function of k, `alphas` and `batches` of t."""

    steps: Schedule
    alphas: Schedule
    batches: Schedule
    start: Array
    shared_draws: bool
    box: Array  # see `fixed_box`

    def ends(self, steps: int) -> Array:
        """The draws that a solve has used after each number of steps, up to `steps`."""
        with np.errstate(over="ignore"):
            return np.append(0.0, np.cumsum(self.batches(np.arange(float(steps)))))


@helper
def _batch_means(draws: Array, ends: Indices, steps: int) -> Array:
    means = np.zeros((steps, draws.shape[1]))
    for t in range(steps):
        for row in range(ends[t], ends[t + 1]):
            for j in range(draws.shape[1]):
                means[t, j] += draws[row, j] / (ends[t + 1] - ends[t])
    return means


def fixed_box(model: Model) -> Array:
    """The two rows of bounds of a fixed box: one column if all are alike, none for another set."""
    pieces = model.follower_set.pieces if model.follower_set else None
    if pieces is None or pieces.moves or not pieces.is_box:
        return np.empty((2, 0))
    box = np.array(pieces.fixed_bounds(model.followers))
    return box[:, :1].copy() if (box == box[:, :1]).all() else box


@vector_helper
def _step_in_box(y: Array, alpha: float, g: Array, box: Array) -> None:
    """Step and clip in one pass, since a large y is bound by memory."""
    if box.shape[1] > 1:
        for i in range(y.size):
            y[i] = clip(y[i] - alpha * g[i], box[0, i], box[1, i])
    else:
        lower, upper = box[0, 0], box[1, 0]
        for i in range(y.size):
            y[i] = clip(y[i] - alpha * g[i], lower, upper)


@kernel(CODE(FOLLOWERS, VECTOR, VECTOR, MATRIX, INDICES, VECTOR, MATRIX))
def take_steps(
    followers: Any, x: Array, y: Array, draws: Array, ends: Indices, alphas: Array, box: Array
) -> int:
    """Take a step from y, in place, for each of `alphas`. A fixed set must hold y already.

    Single-stage: step t averages over `draws[ends[t]:ends[t + 1]]`. Two-stage: every step uses
    the one row of `draws`.
    """
    steps, code = alphas.size, OK
    if followers.moves:
        code = followers.place(followers.region, x, draws[0] if followers.two_stage else x[:0])
        if code == OK:
            code = followers.project(followers.region, y)
    if code != OK or steps == 0:
        return code
    batched = not followers.two_stage and ends[steps] > steps
    if batched and followers.affine:
        draws, batched = _batch_means(draws, ends, steps), False
    if followers.has_fused and not batched:
        followers.fused(x, y, draws, alphas, followers.fused_data)
    else:
        for t in range(steps):
            if batched:
                g = np.zeros(y.size)
                for row in range(ends[t], ends[t + 1]):
                    add_to(g, 1 / (ends[t + 1] - ends[t]), call_lower(followers, x, y, draws[row]))
            else:
                g = call_lower(followers, x, y, draws[0 if followers.two_stage else t])
            if box.size:
                _step_in_box(y, alphas[t], g, box)
                continue
            add_to(y, -alphas[t], g)
            code = followers.project(followers.region, y)
            if code != OK:
                break
    return code if np.isfinite(dot(y, y)) else FOLLOWERS_NOT_FINITE
