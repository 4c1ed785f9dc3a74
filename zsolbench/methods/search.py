"""What a method is given, and where it reports its progress."""

import enum
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling import interrupts
from zsolbench.compiling.jit import Array, Indices
from zsolbench.implicit.model import Model
from zsolbench.implicit.objective import Implicit, Work
from zsolbench.scenarios.streams import Streams


class Status(enum.StrEnum):
    """Why a search ended."""

    RUNNING = "running"
    CONVERGED = "converged"
    ITERATIONS = "iterations"
    BUDGET = "budget"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class Outcome(NamedTuple):
    """How a search ended. `is_tested` says that its answer has passed the independent test."""

    status: Status
    message: str
    is_tested: bool = False


class Verdict(NamedTuple):
    """What the independent test found: a better point, or none."""

    better: Array | None
    failed_solves: int = 0  # beside the answer, where the test therefore could not look


class NotApplicableError(ValueError):
    """The method cannot be used on this problem."""


class History(NamedTuple):
    """The recommended point as the search went on, with the work spent so far. One row a point."""

    nit: Indices
    nfev: Indices
    upper_projections: Indices
    upper_samples: Indices
    lower_projections: Indices
    lower_samples: Indices
    seconds: Array
    x: Array


# The default budget leaves room for restarts and for large batches. Most runs stop far below it.
_SOLVES_PER_VARIABLE = 300_000
_SOLVES_PER_VARIABLE_IF_CERTAIN = 10_000
_MAX_DEFAULT_SOLVES = 4_000_000
_SPACING = 1.02  # of the history's rows, in follower solves, so that memory stays flat
_WIDE_SPACING, _WIDE_FROM = 1.2, 10_000  # with that many variables, a row is too large to keep many


@dataclass
class Search:
    """One run of one method. `x` is always the point to return if the run ends now."""

    model: Model
    x: Array
    streams: Streams
    examine: Callable[..., Verdict]  # the test that decides whether an answer has converged
    budget: int | None = None
    sample_budget: int | None = None
    lower_budget: int | None = None
    workers: int = 1
    on_progress: Callable[["Search"], None] | None = None
    every_iteration: bool = False  # whether `on_progress` must see each one
    nit: int = 0
    estimate: float = np.nan  # of the objective at x, on the search's own scenarios
    residual: float | None = None  # of the lower level, if the method solved it inexactly
    expected_solves: int | None = None
    enough_samples: int | None = None  # the batch size from which larger ones gained too little
    work: Work = field(default_factory=Work)
    settings: dict[str, Any] = field(default_factory=dict)  # those that the method worked out

    def __post_init__(self) -> None:
        self.start, self.began = self.x.copy(), time.perf_counter()
        self.expected_solves = self.budget
        self._rows: list[Array] = [self._row()]
        self._last_kept = 0
        self.implicits: list[Implicit] = []  # all that were handed out

    def implicit(self, sampled: bool = False, budget: int | None = None) -> Implicit:
        """An exact objective that charges this search; `budget` applies if the user gave none."""
        self.expected_solves = self.budget or budget
        limits = (self.expected_solves, self.sample_budget)
        implicit = Implicit(self.model, sampled, *limits, self.workers, self.lower_budget)
        implicit.work = self.work
        self.implicits.append(implicit)
        return implicit

    @property
    def default_budget(self) -> int:
        """The follower solves that a method may spend if the user set no budget."""
        if self.model.budget is not None:
            return int(self.model.budget)
        each = _SOLVES_PER_VARIABLE if self.model.scenarios.dim else _SOLVES_PER_VARIABLE_IF_CERTAIN
        return min(each * (self.x.size + 1), _MAX_DEFAULT_SOLVES)

    @property
    def lower_projections_left(self) -> float:
        return (self.lower_budget or np.inf) - self.work.lower_projections

    def require_exact_followers(self) -> None:
        if not self.model.has_exact_followers:
            raise NotApplicableError(
                'lower="exact" on a single-stage problem needs its expected_mapping or follower'
            )

    def samples_followers(self, lower: str | None) -> bool:
        """Single-stage followers are sampled on request, or when their samples have a budget."""
        if lower == "exact":
            self.require_exact_followers()
        if lower is None:
            return self.sample_budget is not None and self.model.has_mapping
        return lower == "inexact"

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def _row(self) -> Array:
        work = self.work
        upper = (work.upper_projections, work.upper_samples)
        lower = (work.lower_projections, work.lower_samples)
        return np.concatenate([(self.nit, work.solves, *upper, *lower, self.seconds), self.x])[None]

    def recommend(self, x: Array, estimate: float = np.nan) -> None:
        """End an iteration, with x as the best point so far."""
        self.x, self.estimate = x, estimate
        self.nit += 1
        spacing = _SPACING if x.size < _WIDE_FROM else _WIDE_SPACING
        if self.work.solves <= spacing * self._last_kept and len(self._rows) > 1:
            self._rows.pop()
        elif len(self._rows) > 1:
            self._last_kept = self._rows[-1][-1, 1]
        self._rows.append(self._row())
        self.notify()

    def extend_history(self, rows: Array) -> None:
        """Add rows in the column order of `History`, for a method that runs in blocks."""
        if len(rows):
            self._rows.append(rows)

    def notify(self) -> None:
        """Show the progress, and end the search here after Ctrl-C or past its time limit."""
        if self.on_progress:
            self.on_progress(self)
        interrupts.check()

    def history(self) -> History:
        rows = np.concatenate(self._rows)
        if rows[-1, 0] != self.nit or not np.array_equal(rows[-1, 7:], self.x):
            rows = np.concatenate([rows, self._row()])
        counts: Any = rows[:, :6].T.astype(np.int64)
        return History._make([*counts, rows[:, 6], rows[:, 7:]])


class Method(NamedTuple):
    """The interface of all methods: `run(search, options)`."""

    run: Callable[[Search, Any], Outcome]
    options: Any
    handles_constraints: bool = False  # if not, `solve` declines a problem that has them
