"""The calls of one run: each is paid for once, under a hard cap, and independent ones go together.

A call that still fails after its retries is repeated at a point that differs in the tenth digit.
If the failure was chance, that point answers and stands in for x. If several such points fail
too, the failure is persistent:

- A scenario that has answered at no x is replaced by the nearest one of its batch.
- Otherwise x counts as infeasible.

Both can bias the answer, so `failures.py` reports them.
"""

import contextlib
import functools
import logging
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from zsolbench.compiling.counting import BudgetSpent
from zsolbench.compiling.functions import Interpreted, abridged
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.problem import Problem
from zsolbench.simulation.attempts import Attempt, Dispatcher
from zsolbench.simulation.journal import Journal, Key, key_of
from zsolbench.simulator import Simulator

_NUDGE = 1e-10  # relative to x: far below any difference interval, and far above rounding
_FALSE_ALARM = 1e-5  # the chance that failures at random are called persistent
_MAX_NUDGES = 10
_MAX_OPENING_FAILURES = 24  # with no answer at all, the simulator is taken to be out of order
_MAX_IDLE_REQUESTS = 5000  # in a row for known points; they are free, so no budget would end them

_log = logging.getLogger("zsolbench")
_log.addHandler(logging.NullHandler())

Request = tuple[Array, Array]
P = ParamSpec("P")
T = TypeVar("T")


@dataclass(eq=False, repr=False, init=False)  # with no fields, so digests do not look inside
class Calls:
    """Stands in for the simulator's function.

    Attributes:
        limit: the cap on `spent`.
        spent: the calls that were made or read from the journal, failed ones included.
        made: those that were made.
        failed: those that failed. `last_error` is the cause of the last.
        lost: the requests that failed persistently.
        answered: the scenarios, as bytes, that have had an answer at some x.
        replaced: the scenarios for which another stands in.
    """

    def __init__(self, problem: Problem, limit: float, workers: int) -> None:
        simulator = problem.follower
        assert isinstance(simulator, Simulator)
        self.limit, self._retries, self._leader_set = limit, simulator.retries, problem.leader_set
        self._two_stage, self._dispatcher = problem.stages == 2, Dispatcher(simulator, workers)
        sizes = problem.leader_set.dim, problem.scenarios.dim * self._two_stage
        path = simulator.journal
        self.journal = None if path is None else Journal(path, simulator.function, sizes)
        self.spent = self.made = self.failed = self._chance_failures = self._idle = 0
        self.last_error, self.on_call = "", lambda: None
        self.lost: dict[Key, Request] = {}
        self.answered, self.replaced = set[bytes](), set[bytes]()
        self._answers: dict[Key, Array | None] = {}
        self._example: Array | None = None  # any y
        self._rehearsed: list[Request] | None = None
        self._lock = threading.RLock()

    def __call__(self, x: Array, w: Array) -> Array | None:
        key = key_of(x, w)
        if key not in self._answers:
            if self._rehearsed is not None:
                self._rehearsed.append((x, w))
                return self._example
            self._obtain([(x, w)])
        if key in self.lost and self._example is not None:
            return np.full(self._example.shape, np.nan)
        return self._answers[key]

    def _requests(self, points: Array, rows: Array) -> list[Request]:
        seen = [w for w in rows if key_of(NOTHING, w)[1] not in self.replaced]
        xs = points[:, : self._leader_set.dim]  # without the threshold that CVaR adds
        return [(x, w) for x in xs for w in (seen if self._two_stage else [NOTHING])]

    def _unknown(self, requests: list[Request]) -> dict[Key, Request]:
        keyed = ((key_of(*request), request) for request in requests)
        return {key: (x.copy(), w.copy()) for key, (x, w) in keyed if key not in self._answers}

    def price(self, points: Array, rows: Array) -> int:
        """The new calls that these points need in these scenarios, if none fails."""
        return len(self._unknown(self._requests(points, rows)))

    def prefetch(self, points: Array, rows: Array, may_replace: bool = True) -> Array:
        """Make the calls for each point in each scenario. Returns the scenarios to use."""
        self._obtain(self._requests(points, rows))
        if not (self.lost and self._two_stage and may_replace):
            return rows
        keys = [key_of(NOTHING, w)[1] for w in rows]
        is_mute = np.array([key not in self.answered or key in self.replaced for key in keys])
        if is_mute.mean() > 0.5:  # so the fault lies with x
            return rows
        rows, others, units = rows.copy(), rows[~is_mute], np.ptp(rows, axis=0) + 1e-300
        for row in np.flatnonzero(is_mute):
            self.replaced.add(keys[row])
            rows[row] = others[np.abs((others - rows[row]) / units).sum(axis=1).argmin()]
        return rows

    def rehearse(self, work: Callable[[], Any]) -> None:
        """Run `work` on stand-in answers to learn its calls, and make those together."""
        self._rehearsed = wanted = list[Request]()
        try:
            with contextlib.suppress(Exception):  # the real run meets any fault again
                work()
        finally:
            self._rehearsed = None
        self._obtain(wanted)

    def _tries(self) -> int:
        """So many failures in a row are unlikely at the rate of chance failures so far."""
        rate = (self._chance_failures + 0.1) / (len(self._answers) + self._chance_failures + 2)
        wanted = math.ceil(math.log(_FALSE_ALARM) / math.log(rate))
        return 1 + self._retries + min(max(wanted - 1 - self._retries, 1), _MAX_NUDGES)

    def _nudged(self, x: Array, turn: int) -> Array:
        move = np.random.default_rng(turn).uniform(-1, 1, x.size) * np.where(x == 0, 1e-3, x)
        project = self._leader_set.project
        return x + (project(x + _NUDGE * move) - project(x))

    def _obtain(self, requests: list[Request]) -> None:
        with self._lock:
            pending, tries = self._unknown(requests), 0
            self._idle = 0 if pending else self._idle + 1
            if self._idle > _MAX_IDLE_REQUESTS:
                self._idle = 0
                raise BudgetSpent
            while pending and tries < self._tries():
                self._require_calls(len(pending))
                turn = tries - self._retries
                asked = [(self._nudged(x, turn) if turn > 0 else x, w) for x, w in pending.values()]
                for key, attempt in zip(list(pending), self._attempts(asked), strict=True):
                    if attempt.error is None:
                        del pending[key]
                        self._keep(key, attempt.y)
                        self._chance_failures += tries
                tries += 1
            self.lost |= pending
            self._answers |= dict.fromkeys(pending)

    def _require_calls(self, count: int) -> None:
        is_spent = self.spent + count > self.limit
        if self.failed and not self.answered and (is_spent or self.failed >= _MAX_OPENING_FAILURES):
            raise RuntimeError(f"all {self.failed} calls failed, the last with {self.last_error}")
        if is_spent:
            raise BudgetSpent

    def _keep(self, key: Key, y: Array | None) -> None:
        self._answers[key] = y
        self.answered.add(key[1])
        self._example = y if self._example is None else self._example

    def _attempts(self, requests: list[Request]) -> list[Attempt]:
        """One call for each request, from the journal if it is there."""
        journal = self.journal
        found = [journal.earlier(*request) if journal else None for request in requests]
        new = [index for index, attempt in enumerate(found) if attempt is None]
        self.spent += len(found) - len(new)

        def report(index: int, attempt: Attempt) -> None:
            found[new[index]], (x, w) = attempt, requests[new[index]]
            self.spent, self.made = self.spent + 1, self.made + 1
            if journal:
                journal.write(x, w, attempt)
            if attempt.error:
                _log.warning("the call at x = %s failed: %s", abridged(x), attempt.error)
            self.on_call()

        self._dispatcher.run([requests[index] for index in new], report)
        attempts = [attempt for attempt in found if attempt is not None]
        for error in filter(None, (attempt.error for attempt in attempts)):
            self.failed, self.last_error = self.failed + 1, error
        return attempts

    def close(self) -> None:
        self.on_call = lambda: None
        self._dispatcher.close()
        if self.journal:
            self.journal.close()


@contextlib.contextmanager
def metered(problem: Problem, limit: float = math.inf, workers: int = 1) -> Iterator[Problem]:
    """The problem with `Calls` in the place of its simulator, if it has one."""
    if not isinstance(getattr(problem, "follower", None), Simulator):
        yield problem
        return
    with contextlib.closing(Calls(problem, limit, workers)) as calls:
        yield replace(problem, follower=Interpreted(calls))


def with_metered_calls(
    entry: Callable[Concatenate[Problem, P], T],
) -> Callable[Concatenate[Problem, P], T]:
    """Let a public function use a simulator's executor, journal and retries, with no cap."""

    @functools.wraps(entry)
    def wrapped(problem: Problem, *arguments: P.args, **keywords: P.kwargs) -> T:
        with metered(problem) as problem:
            return entry(problem, *arguments, **keywords)

    return wrapped


def calls_behind(follower: Any) -> Calls | None:
    """The `Calls` inside the wrappings of an oracle."""
    while follower is not None and not isinstance(follower, Calls):
        follower = getattr(follower, "function", None)
    return follower
