"""A study's table, with the columns and series that it chooses."""

from collections.abc import Iterator, Sequence

import pandas as pd

from zsolbench.benchmark.report.estimates import DIGITS
from zsolbench.benchmark.report.tables import Entry, Table, side_by_side
from zsolbench.benchmark.report.typeset import marked
from zsolbench.benchmark.standings import COUNTS
from zsolbench.study.rows import AXES, Cell, Row, as_estimate, as_frame, is_finished, summarised

QUANTITIES = ("gap", "objective", "seconds", *COUNTS)  # that any study can show
_NOTE = (
    "They are means, and all series share a case's seeds. The gap is the expected cost, or "
    "objective, less the optimum, and seconds leave out compilation."
)


def chosen_rows(
    data: pd.DataFrame, quantities: Sequence[str], methods: Sequence[str] | None = None
) -> Iterator[Row]:
    """The rows of these quantities and methods, in their order. By default all methods count."""
    for quantity in dict.fromkeys(quantities):
        for method in dict.fromkeys(methods or data.method):
            own = data[(data.quantity == quantity) & (data.method == method)]
            yield from own.to_dict("records")


def results_table(
    name: str, cells: list[Cell], columns: Sequence[str], series: Sequence[str] | None
) -> Table:
    """The chosen columns and series. The data has every cell's accuracy, seconds and work.

    Where a case has no known optimum, its objective stands in for its gap.
    """
    no_optimum = {c["case"] for c in cells if is_finished(c) and c["runs"][0]["gap"] is None}

    def measured(cell: Cell) -> list[str]:
        if cell["case"] in no_optimum:
            return ["objective", "seconds", *COUNTS]
        return [each for each in QUANTITIES if each != "objective" or each in columns]

    data = as_frame(name, (summarised(cell, each) for cell in cells for each in measured(cell)))
    shown = list(columns)
    if "gap" in shown and "objective" not in shown:
        shown.insert(shown.index("gap") + 1, "objective")
    entries = (
        Entry(
            (marked(row["case"]),),
            AXES.get(row["quantity"]) or row["quantity"],
            marked(row["method"]),
            as_estimate(row, digits=DIGITS.get(row["quantity"], 3)),
        )
        for row in chosen_rows(data, shown, series)
    )
    return side_by_side(name, _NOTE, data, ["case"], entries)
