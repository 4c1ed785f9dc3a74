"""Who solved what: the rules by which the records of a race are judged."""

import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from zsolbench.benchmark.profiles import cost_to_solve, held_at
from zsolbench.compiling.jit import Array
from zsolbench.methods.options import unknown_name

Record = dict[str, Any]
Axis = Literal[
    "nfev", "simplex", "seconds",
    "upper_projections", "upper_samples", "lower_projections", "lower_samples",
]  # fmt: skip

COUNTS = ("nfev", "upper_projections", "upper_samples", "lower_projections", "lower_samples")
AXES = {
    "nfev": "follower solves",
    "simplex": "follower solves / (n + 1)",
    "seconds": "seconds",
    "upper_projections": "upper-level projections",
    "upper_samples": "upper-level samples",
    "lower_projections": "lower-level projections",
    "lower_samples": "lower-level samples",
}
_ROUNDING_STEPS = 8  # floating-point numbers on either side of an optimum that count as it
FEASIBLE = 1e-4  # the relative violation up to which a point can be the best found
_STUCK_ABOVE = 1e-2  # of the first gap
_STUCK_PROGRESS = 0.95  # a gap still this share of what it was at half the budget has stalled
ANYTIME_TOLERANCE = 1e-4  # of the first gap, which gives the full score
_ANYTIME_BUDGETS = np.geomspace(0.01, 1, 12)  # shares of the budget, at which a run is scored


def floats(values: Any) -> Array:
    """An array in which JSON's null is NaN again."""
    return np.array(values, dtype=np.float64)


def checked_tolerance(tolerance: Any) -> float:
    if not isinstance(tolerance, numbers.Real) or not 0 <= float(tolerance) < np.inf:
        raise ValueError(f"tolerance must be a share of the gap at the start, not {tolerance!r}")
    return float(tolerance)


def spent(record: Record, against: Axis) -> Array:
    """The work or the time at each point of a run's curve."""
    if against not in AXES:
        raise unknown_name("axis", against, AXES)
    if against == "simplex":
        return floats(record["curve"]["nfev"]) / ((record.get("dim") or len(record["x"])) + 1)
    if against not in record["curve"]:
        raise ValueError(f"these runs were stored without their {AXES[against]}; run them again")
    return floats(record["curve"][against])


def _violations(record: Record) -> Array:
    curve = record["curve"]
    return floats(curve.get("violation", np.zeros(len(curve["nfev"]))))


class FinishedRun(NamedTuple):
    """A finished run, with what it takes to judge it."""

    record: Record
    gaps: Array  # along its curve; NaN where the model is undefined
    first_gap: float  # that tolerances are shares of
    resolution: float  # below which a gap means nothing

    @property
    def violations(self) -> Array:
        """Along its curve, each as a share of the constraint's size."""
        return _violations(self.record)

    def cost_to_solve(self, tolerance: float, against: Axis = "nfev") -> float:
        """The work from which the gap and the relative violation stay within the tolerance."""
        gaps = np.where(self.violations <= tolerance, self.gaps, np.inf)
        target = max(tolerance * self.first_gap, self.resolution)
        return cost_to_solve(spent(self.record, against), gaps, target)

    def _used(self, budget: int, lower_budget: int | None) -> Array:
        """The share of the tighter budget that was spent at each point of its curve."""
        used = spent(self.record, "nfev") / budget
        if lower_budget:
            used = np.maximum(used, spent(self.record, "lower_projections") / lower_budget)
        return used

    def is_stuck(self, budget: int, lower_budget: int | None = None) -> bool:
        """Whether it ended far from the optimum, with no progress in the budget's second half."""
        halfway = held_at(np.array([0.5]), self._used(budget, lower_budget), self.gaps)[0]
        is_far = self.gaps[-1] > max(_STUCK_ABOVE * self.first_gap, self.resolution)
        return bool(is_far and self.gaps[-1] >= _STUCK_PROGRESS * halfway)

    def anytime_score(self, budget: int, lower_budget: int | None = None) -> float:
        """The digits gained, as a share of four, in the mean over twelve shares of the budget.

        A point gains the digits of the finest tolerance at which it would count as solved.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.where(self.gaps <= self.resolution, 0, self.gaps / self.first_gap)
            gained = np.log(np.maximum(left, self.violations)) / np.log(ANYTIME_TOLERANCE)
        held = held_at(_ANYTIME_BUDGETS, self._used(budget, lower_budget), gained)
        return float(np.nan_to_num(held).clip(0, 1).mean())


def _best_found(records: Sequence[Record]) -> float:
    """The least cost at a point that keeps the constraints."""
    costs = [floats(r["curve"]["objective"])[_violations(r) <= FEASIBLE] for r in records]
    return float(np.fmin.reduce(np.concatenate(costs), initial=np.nan))


def _first_gap(records: Sequence[Record], curves: Sequence[Array], best_found: float) -> float:
    """The gap at the problem's own start, which sets one target for all these runs.

    A run with an x0 of its own holds the score of that start apart from its curve. Runs stored
    before that was so may disagree, and then the strictest decides.
    """
    starts = floats([gaps[0] for gaps in curves])
    for index, record in enumerate(records):
        if start := record.get("start"):
            gap, objective = floats([start["gap"], start["objective"]])
            starts[index] = objective - best_found if record["optimum"] is None else gap
    if np.isfinite(starts).any():
        return float(np.nanmin(abs(starts)))
    # Where the start has no cost, the worst point that a method first reached from it stands in.
    from_it = [gaps for gaps, record in zip(curves, records, strict=True) if "start" not in record]
    return max(abs(gaps[np.isfinite(gaps)][:1]).max(initial=0.0) for gaps in from_it or curves)


def _sample(record: Record) -> int | None:
    """The index of the run on whose scenarios the curve was scored, or None if all share theirs."""
    is_sampled = record.get("sampled_gap", "key" in record)  # a stored run may not say
    is_shared = record["optimum"] is None and (record.get("common_scenarios") or not is_sampled)
    return None if is_shared else record["run"]


def _finished_runs(records: Sequence[Record]) -> list[FinishedRun]:
    """The runs of one problem that were scored alike. An unknown optimum is their least cost."""
    optimum = records[0]["optimum"]
    if optimum is None:
        optimum = _best_found(records)
        curves = [floats(record["curve"]["objective"]) - optimum for record in records]
    else:
        curves = [floats(record["curve"]["gap"]) for record in records]
    rounding = _ROUNDING_STEPS * float(np.spacing(abs(optimum)))
    resolution = max(records[0].get("precision") or 0.0, rounding)
    first_gap = _first_gap(records, curves, optimum)
    return [
        FinishedRun(record, gaps, first_gap, resolution)
        for record, gaps in zip(records, curves, strict=True)
    ]


class Standings:
    """The records of a race by problem and method. Without a `budget`, each problem had its own."""

    def __init__(
        self, records: Sequence[Record], budget: int | None, lower_budget: int | None = None
    ) -> None:
        self.budgets = {record["problem"]: budget or record["own_budget"] for record in records}
        self.lower_budget = lower_budget
        self._finest = max((record.get("stopped_within", 0.0) for record in records), default=0.0)
        self.problems = list(dict.fromkeys(record["problem"] for record in records))
        self.methods = list(dict.fromkeys(record["method"] for record in records))
        self.runs = 1 + max((record["run"] for record in records), default=0)
        self.cells: dict[tuple[str, str], list[Record]] = {}
        alike: dict[tuple[str, int | None], list[Record]] = {}
        for record in records:
            self.cells.setdefault((record["problem"], record["method"]), []).append(record)
            if record["status"] == "ok":
                alike.setdefault((record["problem"], _sample(record)), []).append(record)
        for problem, sample in alike:
            if sample is not None and (problem, None) in alike:
                raise ValueError(
                    f"the runs on {problem!r} were scored on different scenarios, so their costs "
                    "give no best value; run the older ones again"
                )
        self._finished_runs: dict[tuple[str, str], list[FinishedRun]] = {}
        for group in alike.values():
            for run in _finished_runs(group):
                cell = run.record["problem"], run.record["method"]
                self._finished_runs.setdefault(cell, []).append(run)

    def chosen(self, methods: Iterable[str] | None) -> list[str]:
        """Those methods, each once, or all if none is named."""
        names = [methods] if isinstance(methods, str) else [] if methods is None else list(methods)
        for name in names:
            if name not in self.methods:
                raise unknown_name("method", name, self.methods)
        return list(dict.fromkeys(names)) or self.methods

    def require_problems(self, problems: Iterable[str]) -> None:
        for name in problems:
            if name not in self.problems:
                raise unknown_name("problem", name, self.problems)

    def finished(self, problem: str, method: str) -> list[FinishedRun]:
        return self._finished_runs.get((problem, method), [])

    def finished_runs(self, method: str) -> list[FinishedRun]:
        return [run for problem in self.problems for run in self.finished(problem, method)]

    def uses_gradients(self, method: str) -> bool:
        return any(run.record.get("gradients") for run in self.finished_runs(method))

    def has_axis(self, method: str, against: Axis) -> bool:
        """A method that never asks for a follower solve can only be measured in seconds."""
        runs = self.finished_runs(method)
        return against == "seconds" or all(run.record.get("counts_solves", True) for run in runs)

    def costs_to_solve(self, tolerance: float, against: Axis = "nfev") -> Array:
        """[method, problem, run]; infinite where unsolved, failed or skipped."""
        if against not in AXES:
            raise unknown_name("axis", against, AXES)
        if checked_tolerance(tolerance) < self._finest:
            warnings.warn(
                f"some baselines were stopped at {self._finest:g} of the first gap, so a finer "
                "tolerance understates what they solve",
                stacklevel=3,
            )
        return self._by_run(lambda run: run.cost_to_solve(tolerance, against), np.inf, against)

    def anytime_scores(self) -> Array:
        """[method, problem, run]; 0 where a run failed or was skipped, or reports no work."""

        def score(run: FinishedRun) -> float:
            return run.anytime_score(self.budgets[run.record["problem"]], self.lower_budget)

        return self._by_run(score, 0.0, "nfev")

    def _by_run(
        self, measure: Callable[[FinishedRun], float], missing: float, against: Axis
    ) -> Array:
        """[method, problem, run]: the measure of each finished run that has this axis."""
        values = np.full((len(self.methods), len(self.problems), self.runs), missing)
        for row, method in enumerate(self.methods):
            if not self.has_axis(method, against):
                continue
            for column, problem in enumerate(self.problems):
                for run in self.finished(problem, method):
                    values[row, column, run.record["run"]] = measure(run)
        return values

    def records_of(self, method: str) -> list[Record]:
        return [run for problem in self.problems for run in self.cells.get((problem, method), [])]

    def failures(self, method: str) -> int:
        return sum(record["status"] == "failed" for record in self.records_of(method))
