"""What `compare` returns."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from zsolbench.benchmark.records import read_record, write_record
from zsolbench.benchmark.report import plots, summary
from zsolbench.benchmark.report.figures import given_or_new
from zsolbench.benchmark.report.folder import write_report
from zsolbench.benchmark.report.tables import csv_text
from zsolbench.benchmark.standings import Axis, Record, Standings
from zsolbench.compiling.jit import Array


class Comparison:
    """The runs of `compare`. Plot methods accept and return Matplotlib axes.

    `against` is "nfev" for follower solves, "simplex" for those over n + 1, or "seconds".
    A method that reports no follower solves, as `saa-nlp`, appears only against seconds.

    >>> import zsolbench as zb
    >>> race = zb.compare("gauvin", ["auto", "spsa"], 2, 500, 0, workers=1, time_limit=None)
    >>> race.costs_to_solve(1e-2).shape
    (2, 1, 2)
    """

    def __init__(self, records: Sequence[Record], budget: int) -> None:
        self.records, self.budget = list(records), budget
        self._standings = Standings(self.records, budget)
        self.problems, self.methods = self._standings.problems, self._standings.methods

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Comparison":
        """Open what `save` wrote."""
        content = read_record(Path(folder) / "comparison.json")
        return cls(content["records"], content["budget"])

    def summary(self) -> pd.DataFrame:
        """A row for each problem and method. Estimates and 95% intervals are over finished runs.

        `stuck` is the share of runs that stalled with over 1% of the first gap left, as at a local
        minimum. Unless it is 0 or 1, `median_gap` says more than the mean `gap`.
        """
        return summary.summary(self._standings)

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """Each method's objective less the baseline's (the first method), paired by run."""
        return summary.differences(self._standings, baseline or self.methods[0])

    def costs_to_solve(self, tolerance: float, against: Axis = "nfev") -> Array:
        """[method, problem, run]: the work until the gap stays within `tolerance` of the first.

        No target is finer than the optimum's precision. A point that violates the constraints,
        or where the model is undefined, is not solved. The cost of an unsolved run is infinite.
        """
        return self._standings.costs_to_solve(tolerance, against)

    def plot_data_profile(
        self,
        tolerance: float = 1e-2,
        ax: Axes | None = None,
        legend: bool = True,
        *,
        against: Axis = "nfev",
        methods: Sequence[str] | None = None,
    ) -> Axes:
        """The share of runs solved against work. Bootstrap intervals are bands, or bars if many."""
        ax = given_or_new(ax)
        return plots.data_profile(self._standings, ax, tolerance, against, methods, legend)

    def plot_performance_profile(
        self,
        tolerance: float = 1e-2,
        ax: Axes | None = None,
        legend: bool = True,
        *,
        against: Axis = "nfev",
        methods: Sequence[str] | None = None,
    ) -> Axes:
        """The share of runs solved within a factor of the least work among `methods`."""
        ax = given_or_new(ax)
        return plots.performance_profile(self._standings, ax, tolerance, against, methods, legend)

    def plot_convergence(
        self,
        problem: str | None = None,
        against: Axis = "nfev",
        ax: Axes | None = None,
        legend: bool = True,
    ) -> Axes:
        """The mean gap against work. The 95% intervals are bands, or bars if many."""
        problem = self.problems[0] if problem is None else problem
        return plots.convergence(self._standings, given_or_new(ax), problem, against, legend)

    def to_latex(self) -> str:
        return summary.summary_table(self._standings).latex()

    def to_markdown(self) -> str:
        return summary.summary_table(self._standings).markdown()

    def to_csv(self) -> str:
        return csv_text(summary.summary_table(self._standings).data)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the records, the tables in each format, the figures and a page; return the page."""
        folder = Path(folder)
        write_record(folder / "comparison.json", {"budget": self.budget, "records": self.records})
        return write_report(self._standings, folder, self.records[0]["seed"])

    def __repr__(self) -> str:
        return summary.overview(self._standings).to_string(index=False)

    def _repr_html_(self) -> str:
        return summary.overview(self._standings).to_html(index=False)
