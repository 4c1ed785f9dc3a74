"""What `compare` returns."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from zsolbench.benchmark.ranking import lack_of_power, ranking
from zsolbench.benchmark.records import read_record, write_record
from zsolbench.benchmark.report import plots, summary
from zsolbench.benchmark.report.figures import given_or_new
from zsolbench.benchmark.report.folder import write_report
from zsolbench.benchmark.report.runs import run_row, runs_frame
from zsolbench.benchmark.report.tables import csv_text
from zsolbench.benchmark.report.typeset import marked
from zsolbench.benchmark.standings import Axis, Record, Standings
from zsolbench.benchmark.terms import merged, terms_of
from zsolbench.benchmark.trials import run_seed
from zsolbench.compiling.jit import Array
from zsolbench.methods.options import unknown_name


class Comparison:
    """The runs of `compare`. Plot methods accept and return Matplotlib axes.

    `against` is "nfev" for follower solves, "simplex" for those over n + 1, "seconds", or one of
    the paper's counts: "upper_projections", "upper_samples", "lower_projections", "lower_samples".
    A method that reports no work, as `saa-nlp`, appears only against seconds. `terms` holds what
    all runs share; records that differ in it are refused.

    >>> import zsolbench as zb
    >>> race = zb.compare("gauvin", ["auto", "spsa"], 2, 500, 0, workers=1, time_limit=None)
    >>> race.costs_to_solve(1e-2).shape
    (2, 1, 2)
    """

    def __init__(self, records: Sequence[Record], budget: int | None) -> None:
        self.records, self.budget = list(records), budget
        self.terms = terms_of(self.records, budget)
        self._standings = Standings(self.records, budget, self.terms.lower_budget)
        self.problems, self.methods = self._standings.problems, self._standings.methods

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Comparison":
        """Open what `save` wrote."""
        content = read_record(Path(folder) / "comparison.json")
        return cls(content["records"], content["budget"])

    def merge(self, *others: "Comparison") -> "Comparison":
        """A comparison of the methods of this one and of the others.

        All must have the same problems, starts, seed, runs, budgets and time limit; a `ValueError`
        names the term that differs. A label may recur only with the same results.
        """
        records = self.records
        for other in others:
            if not isinstance(other, Comparison):
                raise TypeError(f"expected a Comparison, not {other!r}")
            records = merged(records, other.records)
        return Comparison(records, self.budget)

    def ranking(
        self,
        tolerance: float | None = None,
        *,
        methods: Sequence[str] | None = None,
        families: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """The methods, best first, in the columns method, score, low, high and p_value.

        `score` is the anytime score: the digits of the first gap that a run has gained, out of
        four, in the mean over twelve budgets from a hundredth of the budget to all of it. A method
        that reports no work has none. `low` and `high` are the 95% interval. `p_value` is that of a
        paired test against the best, and allows for all pairs. Both take a family of problems as
        one observation, and a warning says if there are too few for the test. A tie goes to fewer
        failures, then to less work, and then to a smaller gap.

        Args:
            tolerance: ranks by `solved` in place of `score`, which is the share of runs that end
                within this share of the gap at the start.
            methods: those to rank. Fewer, if chosen beforehand, give the test more power.
            families: a family's name by a problem's label. By default a built-in problem has its
                family in the suites, and any other is its own.
        """
        table = ranking(self._standings, tolerance, methods, families)
        if caveat := lack_of_power(self._standings, families):
            warnings.warn(caveat, stacklevel=2)
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row for each run, with its outcome, its work and the arguments that repeat it.

        A row's run is `solve(problem, solver, **options, rng=seed)`, with the seed
        `numpy.random.SeedSequence(row.seed, spawn_key=row.spawn_key)`.
        """
        return runs_frame(
            run_row(record, run_seed(int(record["seed"]), record["problem"], record["run"]))
            for record in self.records
        )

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
        """The share of runs solved against work. The 95% intervals are bands, or bars if many."""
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
        *,
        methods: Sequence[str] | None = None,
    ) -> Axes:
        """The mean gap against work. The 95% intervals are bands, or bars if many."""
        problem = self.problems[0] if problem is None else problem
        return plots.convergence(
            self._standings, given_or_new(ax), problem, against, legend, methods
        )

    def to_latex(
        self,
        columns: str | None = None,
        caption: str | None = None,
        label: str | None = None,
        *,
        methods: Sequence[str] | None = None,
    ) -> str:
        """A table for LaTeX with booktabs. Text between dollar signs in a name is mathematics.

        Args:
            columns: "method" gives each method a column of mean gaps, with the best of each problem
                in bold. By default the table is the summary.
            caption: in place of the table's own title.
            label: the key for `\\ref`.
            methods: those to show, in this order.
        """
        if columns not in (None, "method"):
            raise unknown_name("layout of columns", columns, ["method"])
        build = summary.methods_table if columns else summary.summary_table
        table = build(self._standings, methods)
        return replace(
            table, title=marked(caption) if caption else table.title, label=label
        ).latex()

    def to_markdown(self) -> str:
        return summary.summary_table(self._standings).markdown()

    def to_csv(self) -> str:
        return csv_text(summary.summary_table(self._standings).data)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the records, the tables in each format, the figures and a page; return the page."""
        folder = Path(folder)
        write_record(folder / "comparison.json", {"budget": self.budget, "records": self.records})
        return write_report(self._standings, folder, self.terms)

    def __repr__(self) -> str:
        return summary.overview(self._standings).to_string(index=False)

    def _repr_html_(self) -> str:
        return summary.overview(self._standings).to_html(index=False)
