"""The one shape of all generated CSV files: a row for each case, method and quantity."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate, number
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, joined, marked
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
_POSITIVE = ("gap", "seconds", *AXES)  # so their intervals stay above zero
_GRID_POINTS = 40  # as many as a thinned curve has
MISSING = Interval(np.nan, np.nan, np.nan)
_REASONS = {"size": "too large", "time": "out of time", "memory": "out of memory"}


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
    estimator = estimator or (gap_interval if quantity in _POSITIVE else mean_interval)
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


def _published(row: Row) -> str:
    """The published value with its own digits, and its interval with the value's exponent.

    >>> _published({"published": "9.7e-4", "published_low": "8.0e-4", "published_high": "1.1e-3"})
    '9.7 [8.0, 11]e-4'
    """
    value, *ends = (as_text(row.get(f"published{end}")) for end in ("", "_low", "_high"))
    if not all(ends):
        return value
    mantissa, letter, exponent = value.partition("e")
    low, high = (Decimal(end).scaleb(-int(exponent or 0)) for end in ends)
    return f"{mantissa} [{low:f}, {high:f}]{letter}{exponent}"


def as_estimate(row: Row, **style: Any) -> Estimate:
    """A row of a CSV file as a table prints it. Work is in whole numbers, however large."""
    if row["quantity"] in AXES:
        style = {"decimals": 0} | style
    limit = as_text(row.get("limit"))
    has_failed = row["status"] == "failed" and not limit
    return Estimate(
        float(row["value"]),
        float(row["ci_low"]),
        float(row["ci_high"]),
        runs=int(row["runs"]),
        published=_published(row),
        verdict="failed" if has_failed else as_text(row.get("verdict")),
        reason=_REASONS.get(limit, str(row["status"])),
        **style,
    )


def listed(
    title: Text,
    note: Text,
    data: pd.DataFrame,
    heading: str,
    more: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
    **style: Any,
) -> Table:
    """A line for each row of `data`: its keys, its estimate under `heading`, and then `more`.

    `names` puts keys first, under the headings that it gives. Another case or method that all
    rows share moves into the title, and runs that differ get a column.
    """
    order = dict.fromkeys([*(names or {}), "case", "method", "quantity"])
    keys = data[list(order)].replace({"quantity": AXES}).map(marked)
    shared = [key for key in keys if len(keys) > 1 and keys[key].nunique() == 1]
    shared = [key for key in shared if key not in (names or {})]
    for key in shared:
        if key != "quantity" and str(name := keys[key].iloc[0]) not in str(title):
            title = joined(title, " (", name, ")")
    cells = keys.drop(columns=shared).rename(columns=names or {})
    rows: Any = data.to_dict("records")
    own = {heading: [as_estimate(row, **style) for row in rows]}
    if data.runs[data.value.notna()].nunique() > 1:
        own["runs"] = data.runs
    return Table(title, note, cells.assign(**own | dict(more or {})), data, keys=cells.shape[1])
