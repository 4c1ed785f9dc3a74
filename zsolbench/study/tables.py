"""Tables with a line for each case, and a group of columns for each series."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, marked
from zsolbench.study.rows import AXES, Cell, as_estimate, as_frame, is_finished, summarised

_NOTE = (
    "Means over runs, in which all series share a case's seeds. The gap is the expected cost less "
    "the optimum; where that is unknown, the objective is the expected cost. Seconds leave out "
    "compilation."
)


class Entry(NamedTuple):
    line: tuple[str, ...]
    group: Text
    heading: Text
    estimate: Estimate


def side_by_side(
    title: str, note: str, data: pd.DataFrame, keys: Sequence[Text], entries: Iterable[Entry]
) -> Table:
    """The entries decide which lines and columns there are, so none can be left out."""
    lines: dict[tuple[str, ...], None] = {}
    series: dict[Text, dict[Text, dict[tuple[str, ...], Estimate]]] = {}
    for line, group, heading, estimate in entries:
        lines[line] = None
        series.setdefault(group, {}).setdefault(heading, {})[line] = estimate
    columns = [(group, *column) for group, own in series.items() for column in own.items()]
    cells = pd.DataFrame(
        [[*line, *(own.get(line, "") for *_, own in columns)] for line in lines],
        columns=[*keys, *(heading for _, heading, _ in columns)],
    )
    groups = (*[""] * len(keys), *(group for group, *_ in columns))
    return Table(title, note, cells, data, len(keys), groups)


def results_table(name: str, title: str, cells: list[Cell], against: str) -> Table:
    """Each cell's gap or objective, its seconds, and its work."""
    no_optimum = {c["case"] for c in cells if is_finished(c) and c["runs"][0]["gap"] is None}
    counts = dict.fromkeys(["nfev", "nfev" if against == "nit" else against])
    rows = [
        summarised(cell, quantity)
        for cell in cells
        for quantity in ("objective" if cell["case"] in no_optimum else "gap", "seconds", *counts)
    ]
    data = as_frame(name, rows)
    entries = (
        Entry(
            (row["case"],),
            marked(row["method"]),
            AXES.get(row["quantity"]) or row["quantity"],
            as_estimate(row),
        )
        for row in rows
    )
    return side_by_side(title, _NOTE, data, ["case"], entries)
