"""Merges asv's rows of results. A row holds one benchmark, with a value for each case."""

import itertools
import math
from typing import Any

Row = dict[str, Any]  # by the names in a file's "result_columns"
Case = tuple[str, ...]


def _cases(row: Row) -> list[Case]:
    return list(itertools.product(*row["params"]))


def _values(row: Row, column: str) -> dict[Case, Any]:
    return dict(zip(_cases(row), row.get(column) or itertools.repeat(None), strict=False))


def merged_row(old: Row, new: Row) -> Row:
    """The new row, with the old values of the cases that it did not run.

    asv writes NaN for a case that it did not run, and null for one that failed. Values from another
    version of the benchmark's code cannot be compared, and are dropped.
    """
    if old.get("version") != new.get("version") or len(old["params"]) != len(new["params"]):
        return new
    ran = {
        case
        for case, value in _values(new, "result").items()
        if value is None or not math.isnan(value)
    }
    axes = zip(old["params"], new["params"], strict=True)
    merged = new | {"params": [list(dict.fromkeys(before + now)) for before, now in axes]}
    for column in old.keys() | new.keys():
        if column in ("result", "samples") or column.startswith("stats_"):
            before, now = _values(old, column), _values(new, column)
            absent = math.nan if column == "result" else None
            values = [
                now[case] if case in ran else before.get(case, absent) for case in _cases(merged)
            ]
            merged[column] = values if any(value is not None for value in values) else None
    return merged


def merged_results(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A file of results, after a run of some benchmarks or of some of their cases."""
    rows, latest = (
        {
            name: dict(zip(file["result_columns"], row, strict=False))
            for name, row in file["results"].items()
        }
        for file in (old, new)
    )
    for name, row in latest.items():
        rows[name] = merged_row(rows[name], row) if name in rows else row
    results = {name: list(map(row.get, new["result_columns"])) for name, row in rows.items()}
    return new | {"results": results}
