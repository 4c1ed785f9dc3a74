"""Counts the follower solves of one `solve`, wherever in the package they are made."""

import contextlib
import math
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_CHECKS_SHARE = 1 / 16  # of the budget, for each of the two checks that repeat a call


class BudgetSpent(BaseException):
    """Ends a search at its budget. Not an `Exception`, so that a method cannot swallow it."""


@dataclass
class Tally:
    """`oracle` holds the follower's function in each of its wrappings.

    Attributes:
        oracle_calls: how often that function ran as Python.
        works: the counts of each evaluator that was made outside the search.
    """

    oracle: tuple[Any, ...]
    budget: int | None
    oracle_calls: int = 0
    works: list[Any] = field(default_factory=list)

    @property
    def other_solves(self) -> int:
        return sum(work.solves for work in self.works)


_tally: ContextVar[Tally | None] = ContextVar("tally", default=None)
_lock = threading.Lock()


@contextlib.contextmanager
def counting(tally: Tally) -> Iterator[None]:
    token = _tally.set(tally)
    try:
        yield
    finally:
        _tally.reset(token)


def _counter_of(function: Any) -> Tally | None:
    tally = _tally.get()
    return tally if tally and any(function is form for form in tally.oracle) else None


def count_call(function: Any) -> None:
    """Note that a function of the model is about to run as Python."""
    if tally := _counter_of(function):
        with _lock:
            tally.oracle_calls += 1


def count_work(work: Any) -> None:
    if tally := _tally.get():
        tally.works.append(work)


def calls_for_a_check(function: Any) -> float:
    """How often a check may call this function."""
    tally = _counter_of(function)
    return max(_CHECKS_SHARE * tally.budget, 1) if tally and tally.budget else math.inf
