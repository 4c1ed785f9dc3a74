"""Passes a search's progress to the user's callback and, after two seconds, to a bar."""

import math
from collections.abc import Callable
from typing import Any

from zsolbench.methods.search import Search
from zsolbench.solving.spending import Spending

_SECONDS_BEFORE_A_BAR, _SECONDS_BETWEEN_UPDATES = 2, 0.1


class Stopped(BaseException):
    """Carries a callback's `StopIteration` out through generators and other people's solvers."""


class Watcher:
    """The bar shows the work done, the best cost and the time left."""

    def __init__(
        self, callback: Callable[[Search], Any] | None, wants_bar: bool, spending: Spending
    ) -> None:
        self.callback, self.wants_bar, self.spending = callback, wants_bar, spending
        self.bar: Any = None

    def show(self, search: Search) -> None:
        calls = self.spending.calls
        done = calls.spent if calls else search.work.solves
        if self.wants_bar and self.bar is None and search.seconds > _SECONDS_BEFORE_A_BAR:
            from tqdm import tqdm

            total = self.spending.budget if calls else search.expected_solves
            unit = " calls" if calls else " solves"
            self.bar = tqdm(
                total=total,
                initial=done,
                unit=unit,
                unit_scale=not calls,
                leave=False,
                mininterval=_SECONDS_BETWEEN_UPDATES,
            )
        if self.bar is not None:
            if math.isfinite(search.estimate):
                self.bar.set_postfix_str(f"best cost {search.estimate:.6g}", refresh=False)
            self.bar.update(done - self.bar.n)

    def __call__(self, search: Search) -> None:
        self.show(search)
        if self.callback is not None:
            try:
                self.callback(search)
            except StopIteration:
                raise Stopped from None

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
