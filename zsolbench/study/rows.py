"""The one shape of all generated CSV files: a row for each case, method and quantity."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate, number
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, gap_interval, mean_interval

Cell = dict[str, Any]  # a stored cell: its description, and its runs
Row = dict[str, Any]

COLUMNS = [
    "table", "case", "method", "quantity", "value", "ci_low", "ci_high", "runs", "status",
    "published", "verdict",
]  # fmt: skip
AXES = {
    "nit": "iteration",
    "nfev": "follower solves",
    "upper_projections": "upper-level projections",
    "upper_samples": "upper-level samples",
    "lower_projections": "lower-level projections",
    "lower_samples": "lower-level samples",
}
_GRID_POINTS = 40  # as many as a thinned curve has
MISSING = Interval(np.nan, np.nan, np.nan)
_REASONS = {"size": "not run: too large", "time": "out of time", "memory": "out of memory"}


def new_row(
    case: str, method: str, quantity: str, estimate: Interval, runs: int, **more: Any
) -> Row:
    ends = dict(zip(("value", "ci_low", "ci_high"), estimate, strict=True))
    return {
        "case": case,
        "method": method,
        "quantity": quantity,
        **ends,
        "runs": runs,
        "status": "ok",
        **more,
    }


def is_finished(cell: Cell) -> bool:
    return all(run["status"] == "ok" for run in cell["runs"])


def aligned(runs: list[dict[str, Any]], against: str, *curves: Any) -> tuple[Array, list[Array]]:
    """Common positive levels of a count, and each of curves[run][point] as values[run, level].

    Runs that spend their work at different times are read off at the levels that all have
    reached with a first point. A run's last point stays in force after it ends.
    """
    spent = [np.array(run["nit"] if against == "nit" else run["work"][against]) for run in runs]
    if not all(own.any() for own in spent):
        levels, rows = np.empty(0), [np.empty(0, int)] * len(runs)
    elif all(np.array_equal(own, spent[0]) for own in spent):
        levels, rows = spent[0][spent[0] > 0], [np.flatnonzero(spent[0])] * len(runs)
    else:
        first, last = max(own[own > 0][0] for own in spent), max(own[-1] for own in spent)
        levels = np.unique(np.geomspace(first, last, _GRID_POINTS).round())
        rows = [np.searchsorted(own, levels, side="right") - 1 for own in spent]
    return levels, [
        np.array([np.array(own, float)[at] for own, at in zip(values, rows, strict=True)])
        for values in curves
    ]


def summarised(
    cell: Cell,
    quantity: str,
    value: Callable[[dict[str, Any]], float] | None = None,
    estimator: Callable[[Any], Interval] | None = None,
) -> Row:
    """The mean of a quantity over a cell's runs. One failed run leaves the cell without a value."""
    runs = cell["runs"]
    fault = next((run for run in runs if run["status"] != "ok"), None)
    if fault:
        finished = sum(run["status"] == "ok" for run in runs)
        outcome = {"status": fault["status"], "note": fault["message"]}
        outcome |= {"limit": fault["limit"]} if "limit" in fault else {}
        return new_row(cell["case"], cell["label"], quantity, MISSING, finished, **outcome)
    estimator = estimator or (gap_interval if quantity in ("gap", "seconds") else mean_interval)
    estimate = estimator([value(run) if value else run[quantity] for run in runs])
    row = new_row(cell["case"], cell["label"], quantity, estimate, len(runs))
    if quantity == "gap" and runs[0]["optimum"]:
        row["relative_gap"] = estimate.mean / abs(runs[0]["optimum"])
    return row


def share_interval(outcomes: Any) -> Interval:
    """Wilson's interval for a share."""
    from scipy.stats import binomtest

    test = binomtest(int(np.sum(outcomes)), len(outcomes))
    return Interval(test.statistic, *test.proportion_ci(method="wilson"))


def bootstrapped(values: Array) -> Interval:
    """From a statistic of the runs themselves, followed by that of each resample of them."""
    low, high = np.quantile(values[1:], [0.025, 0.975])
    return Interval(values[0], min(low, values[0]), max(high, values[0]))


def as_frame(table: int | str, rows: Iterable[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows)).assign(table=table)
    return frame.reindex(columns=[*COLUMNS, *(name for name in frame if name not in COLUMNS)])


def as_text(entry: Any) -> str:
    """A setting or a published value, which may be missing."""
    if pd.isna(entry):
        return ""
    return number(entry, 7) if isinstance(entry, float) else str(entry)


def as_estimate(row: Row, digits: int = 4) -> Estimate:
    """A row of a CSV file as a table prints it."""
    ends = [as_text(row.get(f"published_{end}")) for end in ("low", "high")]
    limit = as_text(row.get("limit"))
    return Estimate(
        float(row["value"]),
        float(row["ci_low"]),
        float(row["ci_high"]),
        runs=int(row["runs"]),
        published=as_text(row.get("published")),
        published_range=" to ".join(ends) if all(ends) else "",
        verdict="failed"
        if row["status"] == "failed" and not limit
        else as_text(row.get("verdict")),
        reason=_REASONS.get(limit, str(row["status"])),
        digits=digits,
    )


def listed(
    title: str,
    note: str,
    data: pd.DataFrame,
    heading: str,
    more: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
) -> Table:
    """A line for each row of `data`: its keys, its estimate under `heading`, and then `more`.

    `names` puts keys first, under the headings that it gives. A key that all rows share moves into
    the note.
    """
    order = dict.fromkeys([*(names or {}), "case", "method", "quantity"])
    keys = data[list(order)].rename(columns=names or {})
    shared = [key for key in keys if len(keys) > 1 and keys[key].nunique() == 1]
    for key in shared:
        note += f" The {key} is {keys[key].iloc[0]} throughout." if key != "quantity" else ""
    cells = keys.drop(columns=shared)
    rows: Any = data.to_dict("records")
    cells = cells.assign(**{heading: [as_estimate(row) for row in rows], **(more or {})})
    return Table(title, note, cells, data, keys=keys.shape[1] - len(shared))
