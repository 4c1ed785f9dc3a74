"""The lower level as a method's function sees it: the paper's inexact schemes, and their parts."""

import dataclasses
import functools
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling import interrupts
from zsolbench.compiling.failures import CODE, OK
from zsolbench.compiling.jit import (
    FLOAT,
    INDICES,
    MATRIX,
    VECTOR,
    VOID,
    Array,
    Indices,
    assign,
    kernel,
)
from zsolbench.followers.native import FOLLOWERS, call_lower
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.implicit.structure import NATIVE
from zsolbench.methods.options import positive_count
from zsolbench.methods.search import NotApplicableError, Search
from zsolbench.methods.zsol.lower_projection import algorithm_6
from zsolbench.methods.zsol.lower_stochastic import algorithm_4
from zsolbench.methods.zsol.lower_variance_reduced import algorithm_2
from zsolbench.methods.zsol.options import (
    SchemeOptions,
    StochasticOptions,
    VarianceReducedOptions,
    why_no_steps,
)
from zsolbench.methods.zsol.plan import MAX_DRAWS_PER_SOLVE
from zsolbench.methods.zsol.schemes import Scheme, take_steps

# Of `mapping` and `project`: 1000 steps, which is more than the paper's solves take.
CALLS_PER_SOLVE = 2000
_NUMBERS_PER_CALL = 2**22  # that a kernel works through between two looks for Ctrl-C


@kernel(VECTOR(FOLLOWERS, VECTOR, VECTOR, VECTOR))
def _mapping(followers: Any, x: Array, y: Array, w: Array) -> Array:
    return call_lower(followers, x, y, w).copy()


@kernel(CODE(FOLLOWERS, VECTOR, VECTOR, VECTOR))
def _project(followers: Any, x: Array, y: Array, w: Array) -> int:
    code = followers.place(followers.region, x, w if followers.two_stage else x[:0])
    return followers.project(followers.region, y) if code == OK else code


@kernel(FLOAT(NATIVE, VECTOR, VECTOR, VECTOR))
def _objective(model: Any, x: Array, y: Array, w: Array) -> float:
    return model.objective(x, y, w, model.data)


@kernel(VOID(NATIVE, VECTOR, MATRIX, VECTOR, MATRIX, INDICES, VECTOR, MATRIX, VECTOR))
def _inexact_costs(
    model: Any,
    x: Array,
    rows: Array,
    start: Array,
    draws: Array,
    ends: Indices,
    alphas: Array,
    bounds: Array,
    out: Array,
) -> None:
    y, code, two_stage = start.copy(), OK, model.followers.two_stage
    for j in range(out.size):
        if two_stage or j == 0:
            assign(y, start)
            seen = rows[j : j + 1] if two_stage else draws
            code = take_steps(model.followers, x, y, seen, ends, alphas, bounds)
        cost = model.objective(x, y, rows[j], model.data) if code == OK else np.nan
        out[j] = cost if cost > -np.inf else np.nan


def vector(name: str, value: ArrayLike, size: int) -> Array:
    """A private copy of an argument, which must have shape (size,)."""
    interrupts.check()  # another library's loop may be the caller, and never look
    array = np.array(value, dtype=np.float64, ndmin=1)
    if array.shape != (size,):
        raise ValueError(f"{name} has shape {array.shape}; expected {(size,)}")
    return array


class LowerLevel:
    """`task.lower`, for a method that moves the followers itself. Every call is charged.

    Each value of `objective` counts as one follower solve. So does each 2000 calls of `mapping`
    and `project`, if that gives more, so that a budget of solves always ends the method.
    In all three, x is the leader's decision, y the followers' and w one scenario.
    """

    def __init__(self, search: Search, budget: int) -> None:
        if cause := why_no_steps(search.model):
            raise NotApplicableError(f"a method that takes lower-level steps {cause}")
        self._search, self._budget = search, budget
        self._rng = search.streams.generator("lower")
        self._calls = self._values = 0
        self._start_x = search.x.copy()
        self._schemes: dict[int, Scheme] = {}
        self._forget_draws()

    @property
    def start(self) -> Array:
        """The problem's `follower_start`, moved into the follower set if that is fixed."""
        return self._search.model.start.copy()

    def sample(self, size: int) -> Array:
        """Independent scenarios for a single-stage `mapping`, which charges each use."""
        return self._search.model.scenarios.sample(self._rng, positive_count("size", size))

    def mapping(self, x: ArrayLike, y: ArrayLike, w: ArrayLike) -> Array:
        """G(x, y, w). On a single-stage problem it is one lower-level sample."""
        arguments = self._arguments(x, y, w)
        self._charge_call(calls=1, samples=int(not self._search.model.two_stage))
        return _mapping(self._native.followers, *arguments)

    def project(self, x: ArrayLike, y: ArrayLike, w: ArrayLike) -> Array:
        """The point of Y(x, w) nearest to y, or NaN if it has none: one lower-level projection."""
        x, y, w = self._arguments(x, y, w)
        self._charge_call(calls=1, projections=1)
        is_found = np.isfinite(y).all() and _project(self._native.followers, x, y, w) == OK
        return y if is_found else np.full(y.size, np.nan)

    def objective(self, x: ArrayLike, y: ArrayLike, w: ArrayLike) -> float:
        """f(x, y, w)."""
        arguments = self._arguments(x, y, w)
        self._charge_call(values=1)
        return _objective(self._native.model, *arguments)

    @property
    def _native(self) -> Any:
        return self._search.model.native(exact=False, responds=False)

    def _arguments(self, x: ArrayLike, y: ArrayLike, w: ArrayLike) -> tuple[Array, Array, Array]:
        model = self._search.model
        return (
            vector("x", x, self._start_x.size),
            vector("y", y, model.followers),
            vector("w", np.ravel(w), model.scenarios.dim),
        )

    def _charge(self, solves: int, projections: int, samples: int) -> None:
        search, work = self._search, self._search.work
        if (
            work.solves + solves > self._budget
            or projections > search.lower_projections_left
            or work.lower_samples + samples > (search.sample_budget or np.inf)
        ):
            raise BudgetSpent
        work.solves += solves
        work.lower_projections += projections
        work.lower_samples += samples

    def _charge_call(
        self, calls: int = 0, values: int = 0, projections: int = 0, samples: int = 0
    ) -> None:
        def solves(calls: int, values: int) -> int:
            return max(values, -(-calls // CALLS_PER_SOLVE))

        after = self._calls + calls, self._values + values
        self._charge(solves(*after) - solves(self._calls, self._values), projections, samples)
        self._calls, self._values = after

    def _forget_draws(self) -> None:
        self._draws = np.empty((0, self._search.model.scenarios.dim))

    def _scheme(self, algorithm: int | None) -> Scheme:
        quiet = functools.partial(dataclasses.replace, self._search, x=self._start_x, settings={})
        if self._search.model.two_stage:
            makers = {6: lambda: algorithm_6(quiet(), SchemeOptions(), 1.0)}
        else:
            makers = {
                4: lambda: algorithm_4(quiet(), StochasticOptions(rule="pilot")),
                2: lambda: algorithm_2(quiet(), VarianceReducedOptions(), 1.0),
            }
        algorithm = next(iter(makers)) if algorithm is None else algorithm
        if algorithm not in makers:
            choices = " or ".join(map(str, makers))
            raise ValueError(f"lower_algorithm must be {choices} here, not {algorithm!r}")
        if algorithm not in self._schemes:
            self._schemes[algorithm] = makers[algorithm]()
        return self._schemes[algorithm]

    def _costs(self, x: Array, rows: Array, steps: Any, algorithm: int | None) -> Array:
        """The objective in each scenario, after `steps` steps of one of the paper's schemes."""
        is_number = isinstance(steps, numbers.Real) and not isinstance(steps, bool)
        if not (is_number and 0 <= steps <= MAX_DRAWS_PER_SOLVE and steps == int(steps)):
            limit = f"from 0 to {MAX_DRAWS_PER_SOLVE:.0e}"
            raise ValueError(f"lower_steps must be a whole number {limit}, not {steps!r}")
        model, scheme, steps = self._search.model, self._scheme(algorithm), int(steps)
        ends, alphas = scheme.ends(steps), scheme.alphas(np.arange(float(steps)))
        if ends[-1] > MAX_DRAWS_PER_SOLVE:
            raise ValueError(f"lower_steps={steps} takes {ends[-1]:.1e} samples; take fewer steps")
        solves, samples = (len(rows), 0) if model.two_stage else (1, int(ends[-1]))
        self._charge(solves, solves * steps, samples)
        if samples > len(self._draws):
            self._draws = np.concatenate([self._draws, self.sample(samples - len(self._draws))])
        lower = scheme.start, self._draws, ends.astype(np.int64), alphas, scheme.box
        out = np.empty(len(rows))
        size = _NUMBERS_PER_CALL // (model.followers * (steps + 1)) + 1
        size = size if model.two_stage else len(rows)
        for part in (slice(first, first + size) for first in range(0, len(rows), size)):
            _inexact_costs(self._native.model, x, rows[part], *lower, out[part])
            interrupts.check()
        return out
