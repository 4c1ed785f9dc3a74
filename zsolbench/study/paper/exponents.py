"""Tables 1 and 2: proven exponents of the work beside measured ones."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import pandas as pd

from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, joined
from zsolbench.study.paper.slopes import MARGIN, as_exponent, fitted, proven_exponents, rate_verdict
from zsolbench.study.rows import (
    MISSING,
    Cell,
    Row,
    as_text,
    is_finished,
    listed,
    new_row,
    summarised,
)

TITLES = {1: "Complexity of the single-stage methods", 2: "Complexity of the two-stage methods"}
_NOTE = (
    "Work grows as a power of the inverse accuracy, whose exponent is fitted over the stated "
    "decades of work and over the last decade of iterations."
)
_RULE = f"It is consistent if both intervals lie below {1 / MARGIN:g} times the paper's bound."


def exponent_rows(cell: Cell) -> Iterator[Row]:
    """A row for each count of work that has a proven exponent."""
    for count, exponent in proven_exponents(cell).items():
        proven = {"published": round(exponent, 2)}
        if not is_finished(cell):
            yield summarised(cell, count) | proven | {"verdict": ""} | named("last", MISSING)
            continue
        try:
            fit = fitted(cell["runs"], count)
        except ValueError as error:
            raise ValueError(f"series {cell['label']} on {cell['case']}: {error}") from None
        row = new_row(cell["case"], cell["label"], count, as_exponent(fit.whole), len(cell["runs"]))
        row |= proven | {"verdict": rate_verdict(fit, exponent), "decades": fit.decades}
        yield row | named("last", as_exponent(fit.last))


def exponent_table(stages: int, data: pd.DataFrame, remark: Text = _RULE) -> Table:
    """Table 1 or 2, from the rows of the methods for so many stages."""
    data = data.reindex(
        columns=data.columns.union(["decades", *named("last", MISSING)], sort=False)
    )
    more: dict[str, Any] = {
        "bound": data.published.map(as_text),
        "decades": ["" if pd.isna(decades) else f"{decades:.1f}" for decades in data.decades],
        "last decade": estimates(data, "last", decimals=2),
        "verdict": data.verdict,
    }
    names = {"case": "case", "method": "method", "quantity": "work"}
    note = joined(_NOTE, " ", remark)
    table = listed(
        TITLES[stages], note, data.assign(published=""), "exponent", more, names, decimals=2
    )
    return dataclasses.replace(table, data=data, number=stages)
