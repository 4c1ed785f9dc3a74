"""The zeroth-order gradient estimator that all the methods share.

With h(x, w) = f(x, y(x, w), w), directions u_j on the unit sphere and scenarios w_j,

    g = (n / N) sum_j s_j u_j,    s_j = (h(x + eta u_j, w_j) - h(x, w_j)) / eta

is unbiased for the gradient of E[h] averaged over the ball of radius eta (Lemmas 1 and 2).
The two-sided slope is s_j = (h(x + eta u_j, w_j) - h(x - eta u_j, w_j)) / (2 eta).

Where the model is undefined at a probe, a forgiving estimator takes a fixed penalty as the slope,
which leads away from the probe. Where it is undefined at x, or at both probes, the slope is NaN.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from zsolbench.compiling.failures import (
    CODE,
    FOLLOWERS_NOT_FINITE,
    INFEASIBLE,
    OBJECTIVE_NOT_FINITE,
    OK,
)
from zsolbench.compiling.jit import (
    BOOL,
    FLOAT,
    INDICES,
    INT,
    MATRIX,
    VECTOR,
    VOID,
    Array,
    Indices,
    add_to,
    assign,
    borrowed,
    combine,
    inlined,
    kernel,
)
from zsolbench.implicit.structure import NATIVE
from zsolbench.methods.zsol.references import counted, uncounted
from zsolbench.methods.zsol.schemes import take_steps
from zsolbench.methods.zsol.space import SPACE, project
from zsolbench.methods.zsol.state import POINTERS, STATE, State

_UNDEFINED = tuple(sorted(INFEASIBLE))


class Lower(NamedTuple):
    """How the followers are solved: exactly, or by the steps of a scheme from `start`.

    Exact solves start from a response of the iteration before. `start` then ends with the
    solver's step, and `next_start` collects the same for the iteration after. An oracle needs
    no start, and has an empty `next_start`.
    """

    exact: bool
    shared_draws: bool
    start: Array
    next_start: Array
    alphas: Array  # a scheme's steps
    ends: Indices  # the draws that a scheme has used up to each step
    box: Array  # the followers' bounds, if their set is a fixed box
    rows: Array  # what exact single-stage followers see of the scenarios
    weights: Array  # of those rows, or of the one scenario that two-stage followers see


class Estimator(NamedTuple):
    """The settings of a run's estimator, and one thread's work arrays."""

    lower: Lower
    two_stage: bool
    is_fused: bool  # one kernel gives the exact response and its cost
    two_sided: bool
    projects_probes: bool
    forgiving: bool
    penalty: float
    base: Array  # y(x), which all the one-sided slopes of a single-stage batch share
    y: Array
    probe: Array  # the point last evaluated, which after a failure is its place


class Samples(NamedTuple):
    """A batch of one iteration, or a part of it."""

    radius: float
    lower_steps: int
    paired: bool  # subtract the same samples' two-sided slopes at the previous point
    opens_batch: bool
    directions: Array
    scenarios: Array
    draws: Array  # for a single-stage lower level
    slopes: Array  # the result


LOWER = numba.types.NamedTuple([BOOL, BOOL, *[VECTOR] * 3, INDICES, MATRIX, MATRIX, VECTOR], Lower)
ESTIMATOR = numba.types.NamedTuple([LOWER, *[BOOL] * 5, FLOAT, *[VECTOR] * 3], Estimator)
SAMPLES = numba.types.NamedTuple([FLOAT, INT, BOOL, BOOL, *[MATRIX] * 3, VECTOR], Samples)


@counted
def _inexact(model: Any, x: Array, y: Array, w: Array, ends: Any, alphas: Array, box: Array) -> int:
    return take_steps(model.followers, x, y, w, ends, alphas, box)


@counted
def _exact(model: Any, x: Array, y: Array, rows: Array, weights: Array) -> int:
    return model.respond(model.followers, x, rows, weights, y)


@counted
def _load_start(model: Any, start: Array, y: Array) -> None:
    assign(y, start)
    model.followers.step = start[-1]


@counted
def _save_start(model: Any, start: Array, y: Array) -> None:
    assign(start[:-1], y)
    start[-1] = model.followers.step


@counted
def _objective(model: Any, x: Array, y: Array, w: Array) -> float:
    return model.objective(x, y, w, model.data)


@counted
def _fused_objective(model: Any, pointers: Any, x: Array, y: Array, w: Array) -> float:
    return pointers.fused_cost(x, y, w, model.data)


@inlined
def _solve_lower(
    model: Any, lower: Lower, steps: int, x: Array, draws: Array, y: Array, cold: bool
) -> int:
    """Find y(x). Unless `cold`, an exact solve starts from the y that it is given."""
    if not lower.exact:
        assign(y, lower.start)
        return _inexact(model, x, y, draws, lower.ends, lower.alphas[:steps], lower.box)
    if cold and lower.next_start.size:
        _load_start(model, lower.start, y)
    return _exact(model, x, y, draws, lower.weights)


@inlined
def _ends_run(estimator: Estimator, code: int) -> bool:
    return code != OK and not (estimator.forgiving and code in _UNDEFINED)


@kernel(CODE(NATIVE, ESTIMATOR, VECTOR, INT, MATRIX))
def solve_base(model: Any, estimator: Estimator, x: Array, steps: int, draws: Array) -> int:
    """Find the y(x) that a single-stage batch of one-sided slopes shares; NaN if it has none."""
    assign(estimator.probe, x)
    code = _solve_lower(model, estimator.lower, steps, x, draws, estimator.base, True)
    if code != OK:
        estimator.base.fill(np.nan)
    return code if _ends_run(estimator, code) else OK


@inlined
def _checked(cost: float) -> tuple[int, float]:
    return (OK if np.isfinite(cost) else OBJECTIVE_NOT_FINITE), cost


@inlined
def _cost_at_probe(
    model: Any,
    X: Any,
    pointers: Any,
    estimator: Estimator,
    steps: int,
    w: Array,
    seen: Array,
    cold: bool,
) -> tuple[int, float]:
    probe, y = estimator.probe, estimator.y
    code = project(X, probe) if estimator.projects_probes else OK
    if code == OK and estimator.is_fused:
        return _checked(_fused_objective(model, pointers, probe, y, w))
    if code == OK:
        code = _solve_lower(model, estimator.lower, steps, probe, seen, y, cold)
    return _checked(_objective(model, probe, y, w)) if code == OK else (code, np.nan)


@inlined
def _slope(
    model: Any,
    X: Any,
    pointers: Any,
    estimator: Estimator,
    samples: Samples,
    x: Array,
    j: int,
    seen: Array,
) -> tuple[int, float]:
    """s_j at x, where the followers see the scenarios `seen`."""
    u, w, radius = samples.directions[j], samples.scenarios[j], samples.radius
    has_base, steps = not (estimator.two_stage or estimator.two_sided), samples.lower_steps
    back = radius if estimator.two_sided else 0.0
    combine(estimator.probe, x, -back, u)
    if not has_base:
        first, here = _cost_at_probe(model, X, pointers, estimator, steps, w, seen, True)
    elif np.isnan(estimator.base[0]):
        first, here = FOLLOWERS_NOT_FINITE, np.nan
    else:
        first, here = _checked(_objective(model, x, estimator.base, w))
    if _ends_run(estimator, first):
        return first, np.nan
    combine(estimator.probe, x, radius, u)
    second, there = _cost_at_probe(
        model, X, pointers, estimator, steps, w, seen, has_base or first != OK
    )
    if first == OK:
        return second, (there - here) / (radius + back) if second == OK else estimator.penalty
    return second, -estimator.penalty if estimator.two_sided and second == OK else np.nan


@uncounted
def fill_slopes(
    model: Any, X: Any, pointers: Any, estimator: Estimator, state: State, samples: Samples
) -> int:
    """Each slope depends on its own sample alone, so threads may share a batch."""
    lower = estimator.lower
    two_stage, each = estimator.two_stage, lower.ends[samples.lower_steps]
    for j in range(samples.slopes.size):
        seen, code = samples.scenarios[j : j + 1] if two_stage else samples.draws, OK
        if not lower.shared_draws:
            seen = samples.draws[j * each : (j + 1) * each]
        for earlier in range(2 if samples.paired else 1):
            x = state.previous_x if earlier else state.x
            code, slope = _slope(model, X, pointers, estimator, samples, x, j, seen)
            if _ends_run(estimator, code):
                return code
            samples.slopes[j] = samples.slopes[j] - slope if earlier else slope
        if j == 0 and samples.opens_batch and code == OK and lower.next_start.size:
            _save_start(model, lower.next_start, estimator.y)
    return OK


@kernel(CODE(NATIVE, SPACE, POINTERS, ESTIMATOR, STATE, SAMPLES))
def find_slopes(
    model: Any, X: Any, pointers: Any, estimator: Estimator, state: State, samples: Samples
) -> int:
    """`fill_slopes`, for Python to call."""
    estimator, state = borrowed(estimator), borrowed(state)
    return fill_slopes(model, X, pointers, estimator, state, borrowed(samples))


@kernel(VOID(VECTOR, MATRIX, VECTOR))
def accumulate(gradient: Array, directions: Array, slopes: Array) -> None:
    """Add sum_j s_j u_j to `gradient`."""
    for j in range(slopes.size):
        add_to(gradient, slopes[j], directions[j])
