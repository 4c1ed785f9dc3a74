"""The loop of every method: estimate the gradient, then call the method's update rule."""

from typing import Any, NamedTuple

import numba
import numpy as np

from zsolbench.compiling.failures import CODE, OK
from zsolbench.compiling.internals import COUNTED, NO_POINTER
from zsolbench.compiling.jit import (
    INDICES,
    INT,
    MATRIX,
    VECTOR,
    Array,
    Indices,
    assign,
    borrowed,
    inlined,
    kernel,
    total,
)
from zsolbench.implicit.structure import NATIVE
from zsolbench.methods.zsol.estimator import (
    ESTIMATOR,
    Estimator,
    Samples,
    accumulate,
    fill_slopes,
    solve_base,
)
from zsolbench.methods.zsol.references import counted, uncounted_apart
from zsolbench.methods.zsol.space import SPACE
from zsolbench.methods.zsol.state import POINTERS, STATE, State


class Schedules(NamedTuple):
    """The values of a plan's schedules in consecutive iterations."""

    radius: Array
    gain: Array  # n / N_k, which turns a batch's sum into the estimate
    step: Array
    weight: Array
    batch: Indices
    lower_steps: Indices
    paired: Indices


class Block(NamedTuple):
    """Consecutive iterations: their schedules, their random numbers and room for their results."""

    schedules: Schedules
    directions: Array
    scenarios: Array
    draws: Array
    slopes: Array
    outputs: Array
    counts: Indices  # `solver_counts` before each iteration, and after the last


SCHEDULES = numba.types.NamedTuple([*[VECTOR] * 4, *[INDICES] * 3], Schedules)
BLOCK = numba.types.NamedTuple([SCHEDULES, *[MATRIX] * 3, VECTOR, MATRIX, INT[:, ::1]], Block)


@kernel(numba.types.UniTuple(INT, 2)(NATIVE), **COUNTED)  # counted, whoever calls it
def solver_counts(model: Any) -> tuple[int, int]:
    """The exact solver's running totals of projections and of evaluations of the mapping.

    The runner charges their differences, so nothing here needs to clear them.
    """
    return model.followers.projections, model.followers.evaluations


@counted
def _update(pointers: Any, X: Any, state: State, step: float, weight: float) -> int:
    return pointers.update(X, state, step, weight)


@inlined
def _advance(
    X: Any, pointers: Any, estimator: Estimator, state: State, at: Schedules, k: int
) -> int:
    """End iteration k, whose batch has been summed into `state.gradient`."""
    lower, x, gradient, code = estimator.lower, state.x, state.gradient, OK
    assign(lower.start[: lower.next_start.size], lower.next_start)
    assign(estimator.probe, x)
    if estimator.forgiving and np.isnan(total(gradient)):  # x is undefined: go half of the way back
        for i in range(x.size):
            x[i] = (x[i] + state.previous_x[i]) / 2
            state.output[i] = (state.output[i] + state.previous_output[i]) / 2
    else:
        for i in range(x.size):
            state.previous_x[i], state.previous_output[i] = x[i], state.output[i]
            gradient[i] *= at.gain[k]
        code = _update(pointers, X, state, at.step[k], at.weight[k])
    for i in range(x.size):
        gradient[i] = 0.0
    return code


@uncounted_apart
def _iterate(
    model: Any, X: Any, pointers: Any, estimator: Estimator, state: State, block: Block
) -> tuple[int, int]:
    lower = estimator.lower
    at, first, drawn = block.schedules, 0, 0
    has_base = not (estimator.two_stage or estimator.two_sided)
    block.counts[0, 0], block.counts[0, 1] = solver_counts(model)
    for k in range(at.batch.size):
        steps, last, draws = at.lower_steps[k], first + at.batch[k], lower.rows
        if not (lower.exact or estimator.two_stage):
            draws = block.draws[drawn : drawn + lower.ends[steps]]
            drawn += draws.shape[0]
        code = solve_base(model, estimator, state.x, steps, draws) if has_base else OK
        if not lower.shared_draws:
            draws = block.draws[drawn : drawn + at.batch[k] * lower.ends[steps]]
            drawn += draws.shape[0]
        u, w = block.directions[first:last], block.scenarios[first:last]
        slopes = block.slopes[first:last]
        if code == OK:
            samples = Samples(at.radius[k], steps, at.paired[k] > 0, True, u, w, draws, slopes)
            code = fill_slopes(model, X, pointers, estimator, state, samples)
        if code == OK:
            accumulate(state.gradient, u, slopes)
            code = _advance(X, pointers, estimator, state, at, k)
        if code != OK:
            return code, k
        assign(block.outputs[k], state.output)
        block.counts[k + 1, 0], block.counts[k + 1, 1] = solver_counts(model)
        first = last
    return OK, at.batch.size


@kernel(
    numba.types.UniTuple(INT, 2)(NATIVE, SPACE, POINTERS, ESTIMATOR, STATE, BLOCK),
    **NO_POINTER,
)
def iterate(
    model: Any, X: Any, pointers: Any, estimator: Estimator, state: State, block: Block
) -> tuple[int, int]:
    """Run a block. Returns a code and the number of iterations completed."""
    estimator, state = borrowed(estimator), borrowed(state)
    return _iterate(model, X, pointers, estimator, state, borrowed(block))


@kernel(CODE(SPACE, POINTERS, ESTIMATOR, STATE, SCHEDULES))
def advance(X: Any, pointers: Any, estimator: Estimator, state: State, at: Schedules) -> int:
    """End a single iteration, whose batch the runner has summed."""
    return _advance(X, pointers, estimator, state, at, 0)
