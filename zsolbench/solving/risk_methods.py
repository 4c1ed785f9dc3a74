"""Fits a method to a problem's CVaR and chance constraints, or refuses it."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from zsolbench.compiling.counting import BudgetSpent
from zsolbench.compiling.failures import OBJECTIVE_NOT_FINITE, ModelError
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import compile_problem
from zsolbench.methods.registry import MethodLike
from zsolbench.methods.search import Method, NotApplicableError, Outcome, Search, Status
from zsolbench.problem import Problem
from zsolbench.sample_average.scaling import projection, widths
from zsolbench.sample_average.tails import value_at_risk
from zsolbench.solving.threshold import Threshold, with_threshold

_PILOT_SHARE = 0.05  # of the budget
_PILOT_POINTS, _PILOT_SCENARIOS = 8, 256
_REACH = 2  # times the range of the pilot's costs: how far the threshold may move from its start
_WIDTHS_PER_RANGE = 4  # of x; the slope in t is steep, so a larger unit would cut all steps short
_AT_BOUND = 0.99
_LAST_ENTRY = re.compile(r"(at x = \[[^\]]*), [^,\]]*\]")


def _pilot(search: Search) -> Threshold:
    """Start the threshold at the value at risk, with a unit that suits those of x.

    The same start gives the same threshold for any seed, so the cost is compiled once.
    """
    model, x, rng = search.model, search.x, np.random.default_rng(0)
    implicit = search.implicit(search.samples_followers(None), search.default_budget)
    reach = widths(model.leader_set, x)
    moves = reach * rng.uniform(-0.5, 0.5, (_PILOT_POINTS - 1, x.size))
    points = np.vstack([x, projection(model.leader_set)(x + moves)])
    size = np.clip(_PILOT_SHARE * implicit.budget / _PILOT_POINTS, 1, _PILOT_SCENARIOS)
    batch = model.scenarios.batch(rng, int(size))
    costs = implicit.values(points, batch, strict=False)
    if not len(costs := costs[np.isfinite(costs).all(axis=1)]):
        raise implicit.failure or ModelError(OBJECTIVE_NOT_FINITE, x)
    centre = value_at_risk(costs[0], batch.weights, model.tails[0])
    width = _WIDTHS_PER_RANGE * (reach.mean() or 1.0)
    unit = (np.ptp(costs) or abs(centre) or 1.0) / width
    is_bounded = np.isfinite(model.leader_set.bounds).all()
    return Threshold(centre, float(unit), float(_REACH * width) if is_bounded else np.inf)


class _Extended(Search):
    """A search in (x, s), whose progress `shown` has in x alone. A method's own copy shows none."""

    shown: Search | None = None

    def show(self) -> None:
        if (shown := self.shown) is not None:
            shown.x, shown.nit, shown.estimate = self.x[:-1].copy(), self.nit, self.estimate
            shown.residual, shown.expected_solves = self.residual, self.expected_solves

    def recommend(self, x: Array, estimate: float = np.nan) -> None:
        if self.shown is None:
            return super().recommend(x, estimate)
        self.x, self.estimate, self.nit = x, estimate, self.nit + 1
        return self.shown.recommend(x[:-1].copy(), estimate)

    def extend_history(self, rows: Array) -> None:
        if self.shown is None:
            return super().extend_history(rows)
        return self.shown.extend_history(rows[:, :-1])

    def notify(self) -> None:
        self.show()
        Search.notify(self.shown or self)


@contextlib.contextmanager
def _errors_without_threshold(size: int) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(error.code, error.x[:size]) from None
    except Exception as error:
        notes = getattr(error, "__notes__", [])
        notes[:] = [_LAST_ENTRY.sub(r"\1]", note) for note in notes]
        raise


def _run_extended(problem: Problem, method: Method, search: Search, options: Any) -> Outcome:
    try:
        threshold = _pilot(search)
    except BudgetSpent:
        return Outcome(Status.BUDGET, "the budget cannot pay for a first look at the cost")
    start = np.append(search.x, 0.0)
    with _errors_without_threshold(search.x.size):
        model = compile_problem(with_threshold(problem, threshold), start)
        fields = {field.name: getattr(search, field.name) for field in dataclasses.fields(search)}
        fields.update(model=model, x=start)
        inner = _Extended(**fields)
        inner.shown, inner.began, inner.implicits = search, search.began, search.implicits
        try:
            outcome = method.run(inner, options)
        finally:
            inner.show()
    if abs(inner.x[-1]) >= _AT_BOUND * threshold.reach:
        cause = "the cost left the range that was seen around the start; solve again from x"
        return Outcome(Status.FAILED, f"{cause}; {outcome.message}")
    return outcome._replace(message=_LAST_ENTRY.sub(r"\1]", outcome.message))


def for_risk(problem: Problem, given: MethodLike, method: Method) -> Method:
    """The method as it must run on this problem.

    `auto` takes a batch's CVaR itself. Any other method gets the threshold as one more variable.
    """
    if given == "saa-nlp" and any(problem.tails):
        raise NotApplicableError(
            "saa-nlp cannot handle a chance constraint, since its program bounds means; use auto"
        )
    if problem.risk is None or given == "auto":
        return method
    return method._replace(
        run=lambda search, options: _run_extended(problem, method, search, options)
    )
