"""The kernel that solves the followers and scores them, at many points and in many scenarios."""

from typing import Any, NamedTuple

import numba
import numpy as np

from zsolbench.compiling.failures import (
    CONSTRAINTS_NOT_FINITE,
    NOT_MONOTONE,
    OBJECTIVE_NOT_FINITE,
    OK,
    OUT_OF_SAMPLES,
    SOLVER_FAILURES,
)
from zsolbench.compiling.jit import (
    BOOL,
    FLOAT,
    INT,
    MATRIX,
    VECTOR,
    Array,
    assign,
    borrowed,
    helper,
    kernel,
)
from zsolbench.followers.acceptance import ACCURACY, GOLDEN
from zsolbench.followers.native import UNLIMITED, keep_alive, poll_at
from zsolbench.implicit.structure import NATIVE

CHAIN = 16  # points that warm-start one another in one scenario


class Report(NamedTuple):
    """The last failure or the one that ended the call, its point, and the lower level's work."""

    code: int
    point: int
    evaluations: int
    projections: int
    newton_solves: int
    failed_solves: int


@helper
def _forgive_rounding(model: Any, x: Array, z: Array, w: Array, margins: Array) -> None:
    """Set to 0 each margin of a chance constraint that the followers' own error could explain."""
    nearby = z.copy()
    for i in range(z.size):
        nearby[i] *= 1 - ACCURACY * (1 + i * GOLDEN % 1) / 2  # unequal, so that no terms cancel
    others = model.constraints(x, nearby, w, model.constraint_data)
    for k in range(margins.size):
        if abs(margins[k]) <= abs(others[k] - margins[k]) < np.inf:
            margins[k] = 0.0


@helper
def _score(model: Any, x: Array, z: Array, w: Array, sizes: tuple[int, ...], out: Array) -> int:
    out[0] = model.objective(x, z[: sizes[1]], w, model.data)
    if not out[0] > -np.inf:
        return OBJECTIVE_NOT_FINITE
    if out.size > 1:
        limits = model.constraints(x, z[: sizes[2]], w, model.constraint_data)
        if limits.size != out.size - 1:
            raise ValueError("constraints changed the size of its result")
        assign(out[1:], limits)
        for limit in limits:
            if not np.isfinite(limit):
                return CONSTRAINTS_NOT_FINITE
        if sizes[3]:
            _forgive_rounding(model, x, z[: sizes[2]], w, out[1 : 1 + sizes[3]])
    return OK


@kernel(
    numba.types.UniTuple(INT, 6)(
        NATIVE, *[MATRIX] * 3, VECTOR, MATRIX, MATRIX, numba.types.UniTuple(INT, 4), INT, INT, BOOL,
        INT, FLOAT[:, :, ::1],
    )
)  # fmt: skip
def score_chains(
    model: Any,
    points: Array,
    rows: Array,
    lower_rows: Array,
    weights: Array,
    starts: Array,
    kept: Array,
    sizes: tuple[int, int, int, int],
    first: int,
    last: int,
    strict: bool,
    allowance: int,
    outputs: Array,
) -> tuple[int, ...]:
    """Fill the part of `outputs` that belongs to the chains `first` to `last`, and report.

    A chain is a run of points in one scenario, or one point of a single-stage problem. Each
    begins from a row of `starts` (a response, then the solver's step), so no split of the chains
    changes a value. `kept` gets such rows for the first point. Both have a row for each scenario,
    or just one. `sizes` says how much of a response the solver, the objective and the constraints
    see, and then how many of the constraints are chance constraints.
    """
    followers = model.followers
    points, rows, lower_rows = borrowed(points), borrowed(rows), borrowed(lower_rows)
    weights, starts, kept, outputs = (
        borrowed(weights),
        borrowed(starts),
        borrowed(kept),
        borrowed(outputs),
    )
    length = CHAIN if followers.two_stage else 1
    chains = (points.shape[0] + length - 1) // length
    response = np.zeros(starts.shape[1] - 1)
    z, stale, failure, failed_point, ends = borrowed(response), False, OK, 0, False
    followers.evaluations, followers.projections, followers.newton_solves = 0, 0, 0
    followers.allowance, failed_solves = allowance, 0
    for chain in range(first, last):
        scenario, begin = chain // chains, chain % chains * length
        seen = rows[scenario : scenario + 1] if followers.two_stage else lower_rows
        start = starts[scenario if len(starts) > 1 else 0]
        for point in range(begin, min(begin + length, points.shape[0])):
            if (point == begin or stale) and not model.has_oracle:
                assign(z, start)
                followers.step = start[-1]
            code = model.respond(followers, points[point], seen, weights, z[: sizes[0]])
            stale = code != OK
            failed_solves += stale and code in SOLVER_FAILURES
            if point == 0 and scenario < len(kept):
                assign(kept[scenario, :-1], start if stale else z)
                kept[scenario, -1] = 0.0 if stale else followers.step
            for row in range(scenario, scenario + 1 if followers.two_stage else rows.shape[0]):
                poll_at(row)
                out = outputs[point, row]
                verdict = code if stale else _score(model, points[point], z, rows[row], sizes, out)
                if verdict != OK:
                    out.fill(np.nan)
                    ends = strict or verdict == OUT_OF_SAMPLES
                    if ends or failure != NOT_MONOTONE:  # a fault of the model says the most
                        failure, failed_point = verdict, point
            if ends:
                break
        if ends:
            break
    followers.allowance = UNLIMITED
    keep_alive(response)
    counts = followers.evaluations, followers.projections, followers.newton_solves, failed_solves
    return (failure, failed_point, *counts)
