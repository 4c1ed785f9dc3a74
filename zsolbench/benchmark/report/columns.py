"""A table's columns as they are printed, in any format."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from zsolbench.benchmark.report.estimates import Estimate, run_count
from zsolbench.benchmark.report.typeset import Text, Typeset

_IS_NUMERIC = re.compile(r"[-+\d.,e% ]*")


class Column(NamedTuple):
    group: Text  # a heading that neighbours share
    heading: Text
    cells: list[Text | Estimate]
    is_numeric: bool
    runs: str = ""  # that all of its estimates have


Block = list[Column]  # columns that must stay side by side


def block(group: Text, heading: Text, given: Sequence[Any]) -> Block:
    """The column, and after a column of estimates their runs and their published values."""
    cells = [cell if isinstance(cell, Typeset | Estimate) else str(cell) for cell in given]
    own = [cell if isinstance(cell, Estimate) else Estimate(0.0) for cell in cells]
    counts = [run_count(each.runs or 0) if each.is_sampled else "" for each in own]
    shared = set(counts) - {""}
    beside: dict[str, list[Any]] = {
        "from": counts if len(shared) > 1 else [],
        "paper": [each.published for each in own],
        "paper's CI": [each.published_range for each in own],
    }
    is_numeric = all(isinstance(c, Estimate) or _IS_NUMERIC.fullmatch(str(c)) for c in cells)
    return [
        Column(group, heading, cells, is_numeric, "".join(shared) if len(shared) == 1 else ""),
        *(Column(group, name, texts, True) for name, texts in beside.items() if any(texts)),
    ]


def rows(columns: Sequence[Column], keys: int, indices: Sequence[int]) -> list[list[Any]]:
    """Those rows, with the first `keys` cells left empty as far as they repeat those above."""
    shown, above = [], None
    for index in indices:
        row, same = [column.cells[index] for column in columns], 0
        while above and same < keys - 1 and row[same] == above[same]:
            same += 1
        shown.append([""] * same + row[same:])
        above = row
    return shown
