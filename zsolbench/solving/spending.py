"""How one `solve` shares its budget between the search and the scoring, and what it has spent."""

import math

from zsolbench.compiling.counting import Tally
from zsolbench.compiling.fingerprint import plain_function
from zsolbench.implicit.model import Model
from zsolbench.methods.search import Search
from zsolbench.problem import Problem
from zsolbench.simulation.calls import calls_behind
from zsolbench.simulator import Simulator
from zsolbench.solving.feasibility import SLOPE_POINTS
from zsolbench.solving.verdict import solves_to_keep

_SCORING_SHARE = 1 / 8  # of a simulator's budget, if there are scenarios to sample
_TESTS_SHARE = 0.6  # of what other Python followers get for their checks
_SPARE_CALLS = 3  # to check and score one point, with a repeat if that call fails
_FOLLOWERS = ("follower", "mapping", "expected_mapping", "follower_set")


def given_budget(problem: Problem, budget: int | None) -> int | None:
    """The budget of the call, or else of the problem. A simulator needs one."""
    if budget is None and problem.budget is not None:
        return int(problem.budget)
    if budget is None and isinstance(problem.follower, Simulator):
        raise ValueError("a Simulator needs a budget: pass budget=N, the most calls it may get")
    return budget


def _runs_as_python(model: Model, names: tuple[str, ...]) -> bool:
    return any(name in names and pointer.runs_as_python for name, pointer in model.pointers)


class Spending:
    """A simulator's budget caps all its calls. Other Python followers get it again for scoring."""

    def __init__(self, problem: Problem, budget: int | None) -> None:
        oracle, self.budget = problem.follower, budget
        self.calls = calls_behind(oracle)
        forms = oracle, getattr(oracle, "function", None), plain_function(oracle)
        self.tally = Tally(tuple(form for form in forms if form is not None), budget)
        self._searches: list[Search] = []
        self._for_scoring = 0  # calls of a simulator

    def search_budget(self, model: Model, scores: bool) -> int:
        """The calls that a simulator's search may make; the test and the scoring get the rest."""
        assert self.calls is not None and self.budget is not None
        is_sampled = model.two_stage and model.scenarios.dim > 0
        kept = min(_SPARE_CALLS, self.budget // 4) if scores else 0
        if scores and is_sampled:
            kept += max(int(_SCORING_SHARE * self.budget), 2)
        if model.constraint_count:
            kept += min(SLOPE_POINTS, self.budget // 4)
        self._for_scoring = kept
        kept += solves_to_keep(model, self.budget) if scores else 0
        self.calls.limit = self.budget - kept
        if self._searches:  # a search that is repeated meets points that are paid for
            return self._searches[0].budget or 1
        if (left := self.budget - kept - self.calls.spent) < 1:
            raise ValueError(f"budget={self.budget} leaves the simulator no call for the search")
        return left

    def begin(self, search: Search) -> None:
        self._searches.append(search)

    def end_search(self) -> None:
        if self.calls is not None and self.budget is not None:
            self.calls.limit = self.budget

    def total(self) -> int:
        """All follower solves so far."""
        tally, works = self.tally, [search.work for search in self._searches]
        solves = tally.other_solves + sum(work.solves for work in works)
        is_oracle_alone = not any(work.lower_projections for work in (*works, *tally.works))
        made = self.calls.made if self.calls else tally.oracle_calls
        if is_oracle_alone and _runs_as_python(self._searches[-1].model, ("follower",)):
            return made
        return made + solves

    def left_for_test(self) -> float:
        """The follower solves that the test may make, so that enough are left for the scoring."""
        left = self.left_for_scoring()
        return left - self._for_scoring if self.calls else _TESTS_SHARE * left

    def left_for_scoring(self) -> float:
        search = self._searches[-1]
        if self.calls is not None:
            return self.calls.limit - self.calls.spent
        if self.budget is None or not _runs_as_python(search.model, _FOLLOWERS):
            return math.inf
        return self.budget - max(self.total() - search.work.solves, 0)
