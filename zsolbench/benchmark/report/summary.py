"""The tables of a comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zsolbench.benchmark.ranking import lack_of_power, ranking
from zsolbench.benchmark.report.estimates import DIGITS, Estimate, estimates, named, p_value
from zsolbench.benchmark.report.tables import Entry, Table, side_by_side
from zsolbench.benchmark.report.typeset import joined, marked
from zsolbench.benchmark.standings import FEASIBLE, FinishedRun, Standings, floats
from zsolbench.intervals import (
    Interval,
    exact_share_interval,
    gap_interval,
    mean_interval,
    median_interval,
)
from zsolbench.methods.options import unknown_name

SCORE = "The score is the share of four digits gained, in the mean from 1% to all"
_MISSING = Interval(np.nan, np.nan, np.nan)
# They come last in the CSV form, and `summary` has only the columns before them.
_ONLY_IN_TABLES = [
    f"{name}_{end}" for name in ("nfev", "seconds", "violation") for end in ("low", "high")
]


def mean_gap(gaps: Any, run: FinishedRun) -> Interval:
    """The mean of gaps like that run's, with an interval that allows for their own errors."""
    estimate = (mean_interval if run.record.get("sampled_gap") else gap_interval)(gaps)
    precision = run.record.get("precision") or 0.0
    return Interval(estimate.mean, estimate.low - precision, estimate.high + precision)


def _row(standings: Standings, problem: str, method: str) -> dict[str, Any]:
    records, done = standings.cells[problem, method], standings.finished(problem, method)
    fault = next((record for record in records if record["status"] != "ok"), {})

    def column(key: str) -> Any:
        return floats([run.record.get(key, 0.0) for run in done] or [np.nan])

    stuck = [run.is_stuck(standings.budgets[problem], standings.lower_budget) for run in done]
    return {
        "problem": problem,
        "method": method,
        "status": fault.get("status", "ok"),
        "runs": len(done),
        "failed": sum(record["status"] == "failed" for record in records),
        **named("objective", mean_interval(column("objective"))),
        **named("gap", mean_gap(column("gap"), done[0]) if done else _MISSING),
        **named("nfev", gap_interval(column("nfev"))),
        **named("seconds", gap_interval(column("seconds"))),
        "message": fault.get("message", ""),
        **named("median_gap", median_interval(column("gap"))),
        **named("stuck", exact_share_interval(stuck) if done else _MISSING),
        **named("violation", gap_interval(column("violation"))),
    }


def summary(standings: Standings) -> pd.DataFrame:
    return summary_table(standings).data.drop(columns=_ONLY_IN_TABLES)


def differences(standings: Standings, baseline: str) -> pd.DataFrame:
    if baseline not in standings.methods:
        raise unknown_name("method", baseline, standings.methods)
    rows = []
    for problem, method in standings.cells:
        theirs = {run.record["run"]: run.record for run in standings.finished(problem, baseline)}
        ours = [r.record for r in standings.finished(problem, method) if r.record["run"] in theirs]
        if ours and method != baseline:
            key = "objective" if ours[0].get("gap") is None else "gap"
            paired = floats([r[key] for r in ours]) - floats([theirs[r["run"]][key] for r in ours])
            names = {"problem": problem, "method": method, "baseline": baseline}
            rows.append({**names, "pairs": len(ours), **named("difference", mean_interval(paired))})
    columns = ["problem", "method", "baseline", "pairs", *named("difference", _MISSING)]
    return pd.DataFrame(rows, columns=columns)


def _budgets(standings: Standings) -> str:
    lower = standings.lower_budget
    least, most = min(standings.budgets.values()), max(standings.budgets.values())
    solves = f"{most}" if least == most else f"{least} to {most}"
    return f"{solves} follower solves" + (f" or {lower} lower projections" if lower else "")


def summary_table(standings: Standings, methods: Sequence[str] | None = None) -> Table:
    pairs = [(p, method) for p in standings.problems for method in standings.chosen(methods)]
    data = pd.DataFrame([_row(standings, *pair) for pair in pairs if pair in standings.cells])
    data = data[[*data.columns.drop(_ONLY_IN_TABLES), *_ONLY_IN_TABLES]]
    cells = data[["problem", "method", "status"]].map(marked)
    cells["objective"] = estimates(data, "objective", digits=DIGITS["objective"])
    shown = {"gap": "gap", "median gap": "median_gap", "stuck": "stuck"}
    shown |= {"violation": "violation"} if (data.violation > 0).any() else {}
    for heading, name in (shown | {"solves": "nfev", "seconds": "seconds"}).items():
        cells[heading] = estimates(data, name)
    if data.runs[data.runs > 0].nunique() > 1:
        cells.insert(3, "runs", data.runs)
    note = (
        f"Only finished runs count, each of {_budgets(standings)}. A stuck run stalled with over "
        "1% of its first gap left; where some do, read the median, whose interval needs five runs."
    )
    return Table("Summary", note, cells, data, keys=2)


def _cells_of(standings: Standings, problem: str, rows: pd.DataFrame, name: str) -> list[Estimate]:
    """Each method's estimate of that quantity, with the least marked."""
    cells = estimates(rows, name, digits=DIGITS[name])
    can_win = [
        status == "ok"
        and all(run.violations[-1] <= FEASIBLE for run in standings.finished(problem, method))
        for method, status in zip(rows.method, rows.status, strict=True)
    ]
    least = min(
        (cell.value for cell, can in zip(cells, can_win, strict=True) if can), default=math.nan
    )
    return [
        replace(cell, reason=status, is_best=can and cell.value == least)
        for cell, can, status in zip(cells, can_win, rows.status, strict=True)
    ]


def methods_table(standings: Standings, methods: Sequence[str] | None = None) -> Table:
    """Each method's gap on each problem, or its objective where the optimum is unknown."""
    data = summary_table(standings, methods).data
    entries = []
    for problem, rows in data.groupby("problem", sort=False):
        name = "objective" if rows.gap.isna().all() and rows.objective.notna().any() else "gap"
        own = zip(rows.method, _cells_of(standings, problem, rows, name), strict=True)
        entries += [Entry((marked(problem),), f"mean {name}", marked(m), cell) for m, cell in own]
    entries.sort(key=lambda entry: str(entry.quantity))
    note = (
        f"Only finished runs count, each of {_budgets(standings)}. Bold marks the least mean among "
        "the methods whose runs all finished and kept the constraints; it is not a test."
    )
    return side_by_side("Mean gap of each method", note, data, ["problem"], entries)


def ranking_data(standings: Standings, tolerances: Sequence[float]) -> pd.DataFrame:
    """The ranking by the anytime score, with the share solved at each tolerance."""
    data = ranking(standings).rename(columns={"low": "score_low", "high": "score_high"})
    for tolerance in tolerances:
        shares = ranking(standings, tolerance).set_index("method")[["solved", "low", "high"]]
        names = list(named(f"solved_{tolerance:g}", _MISSING))
        data = data.join(shares.set_axis(names, axis=1), on="method")
    return data.assign(runs=standings.runs)


def ranking_columns(data: pd.DataFrame, tolerances: Sequence[float]) -> dict[str, Any]:
    """The printed columns that follow the score, from `ranking_data`."""
    shares = {
        f"solved to {each:g}": estimates(data, f"solved_{each:g}", decimals=2)
        for each in tolerances
    }
    return {"p": [p_value(value) for value in data.p_value], **shares}


def ranking_table(standings: Standings, tolerances: Sequence[float]) -> Table:
    data = ranking_data(standings, tolerances)
    cells = pd.DataFrame(
        {
            "method": data.method.map(marked),
            "score": estimates(data, "score", decimals=2),
            **ranking_columns(data, tolerances),
        }
    )
    units = "runs" if len(standings.problems) == 1 else "families of problems"
    note = f"{SCORE} of {_budgets(standings)}. " + (
        lack_of_power(standings)
        or f"Intervals are over {units}, and so is the max-T test against the best."
    )
    return Table("Ranking", note, cells, data)


def overview(standings: Standings) -> pd.DataFrame:
    """The summary for a terminal: the median and the share stuck appear only if a run stuck."""
    table = summary_table(standings)
    cells = pd.DataFrame({own.heading: map(str, own.cells) for own in table.columns})
    if "runs" not in cells:
        cells.insert(3, "runs", table.data.runs)
    return cells if (table.data.stuck > 0).any() else cells.drop(columns=["median gap", "stuck"])


def tables(standings: Standings) -> dict[str, Table]:
    """Every table of a report, by the name of its files."""
    whole, baseline = summary_table(standings), standings.methods[0]
    paired = differences(standings, baseline)
    cells = paired[["problem", "method"]].map(marked)
    cells["difference"] = estimates(paired, "difference", runs="pairs")
    title = joined("Objective less that of ", marked(baseline))
    note = "Differences are paired by run, and negative is better."
    made = {"summary": whole, "differences": Table(title, note, cells, paired, keys=2)}
    data = whole.data
    faults = data.loc[data.status != "ok", ["problem", "method", "status", "failed", "message"]]
    if len(faults):
        cells = faults.assign(problem=faults.problem.map(marked), method=faults.method.map(marked))
        note = "The message is that of the first such run."
        made["faults"] = Table("Failed and skipped", note, cells, faults, keys=2)
    return made
