"""A table's columns as they are printed, in any format."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from zsolbench.benchmark.report.estimates import Estimate, common_format
from zsolbench.benchmark.report.typeset import Text, Typeset

_IS_NUMERIC = re.compile(r"[-+\d.,e% ()]*")

Cell = Text | Estimate


class Column(NamedTuple):
    """Where methods stand side by side, `heading` is the method's, and `quantity` is above it."""

    quantity: Text
    heading: Text
    cells: Sequence[Cell]
    is_numeric: bool = True

    @property
    def published(self) -> list[str]:
        return [cell.published if isinstance(cell, Estimate) else "" for cell in self.cells]


def column(quantity: Text, heading: Text, given: Iterable[Any]) -> Column:
    cells = [cell if isinstance(cell, Typeset | Estimate) else str(cell) for cell in given]
    is_numeric = all(isinstance(c, Estimate) or _IS_NUMERIC.fullmatch(str(c)) for c in cells)
    return Column(quantity, heading, cells, is_numeric)


def in_one_format(columns: Sequence[Column]) -> list[Column]:
    """The columns, whose estimates share a number format, so that they compare at a glance."""
    shared = common_format([c for own in columns for c in own.cells if isinstance(c, Estimate)])

    def formatted(cell: Cell) -> Cell:
        return replace(cell, format=shared) if isinstance(cell, Estimate) else cell

    return [own._replace(cells=list(map(formatted, own.cells))) for own in columns]


def by_quantity(columns: Iterable[Column]) -> list[list[Column]]:
    return [list(same) for _, same in itertools.groupby(columns, lambda own: own.quantity)]


def with_published(columns: Iterable[Column]) -> list[Column]:
    """The columns, each followed by one of its published values if it has any."""
    shown = []
    for own in columns:
        shown.append(own)
        if any(own.published):
            shown.append(Column(own.quantity, "paper", own.published))
    return shown
