"""One table, as LaTeX, Markdown or CSV. A string in a cell is text, and stays text."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report import latex
from zsolbench.benchmark.report.columns import Block, Column, block, rows
from zsolbench.benchmark.report.estimates import CSV_DIGITS, Estimate
from zsolbench.benchmark.report.typeset import Text, as_markdown, marked

_IS_NEGATIVE = re.compile(r"-\d+(\.\d*)?(e[-+]?\d+)?")  # such as a published value, kept as printed
_INTERVALS = "Square brackets hold 95% intervals, and are left out where the two ends coincide."


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def guarded(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return "'" + cell if is_formula and not _IS_NEGATIVE.fullmatch(cell) else cell

    texts = {name: frame[name].map(guarded) for name in frame.select_dtypes(exclude="number")}
    safe = frame.assign(**texts).rename(columns=guarded)
    return safe.to_csv(index=False, lineterminator="\n", float_format=f"%.{CSV_DIGITS}g")


@dataclass(frozen=True)
class Table:
    """`cells` is what people read, with an `Estimate` for each estimate, and `data` goes to CSV.

    The first `keys` columns name a row, and each panel of a wide table repeats them. `groups` has
    a heading above the header for each column, or is empty. `number` is the table's in the paper.
    """

    title: str
    note: str
    cells: pd.DataFrame
    data: pd.DataFrame
    keys: int = 1
    groups: tuple[Text, ...] = ()
    number: int | None = None

    @property
    def heading(self) -> str:
        return self.title if self.number is None else f"Table {self.number}. {self.title}"

    @property
    def footnote(self) -> str:
        has_estimates = any(isinstance(cell, Estimate) for cell in self.cells.to_numpy().flat)
        return f"{_INTERVALS} {self.note}" if has_estimates else self.note

    def _blocks(self) -> list[Block]:
        groups = self.groups or [""] * self.cells.shape[1]
        columns: Any = zip(groups, self.cells.items(), strict=True)
        return [block(group, heading, cells.tolist()) for group, (heading, cells) in columns]

    @property
    def columns(self) -> list[Column]:
        return list(itertools.chain(*self._blocks()))

    @property
    def spans(self) -> list[tuple[Text, int]]:
        """The headings above the header, each with the number of columns that it spans."""
        names = (column.group for column in self.columns)
        return [(name, len(list(same))) for name, same in itertools.groupby(names)]

    def rows(self) -> list[list[Text | Estimate]]:
        return rows(self.columns, self.keys, range(len(self.cells)))

    def markdown(self) -> str:
        # Markdown has one line of headings, so each column repeats its group's.
        header = [
            " ".join(as_markdown(part) for part in (c.group, c.heading) if part)
            + (f" ({c.runs})" if c.runs else "")
            for c in self.columns
        ]
        sides = ["--:" if column.is_numeric else "---" for column in self.columns]
        lines = [header, sides, *([as_markdown(cell) for cell in row] for row in self.rows())]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"### {as_markdown(self.heading)}\n\n{body}\n\n{as_markdown(self.footnote)}\n"

    def latex(self, caption: str | None = None, label: str | None = None) -> str:
        title = self.title + ("" if self.number is None else f" (the paper's Table {self.number})")
        blocks = self._blocks()
        keys = list(itertools.chain(*blocks[: self.keys]))
        return latex.floats(
            marked(caption or title), self.footnote, keys, blocks[self.keys :], label
        )

    def save(self, folder: Path, name: str) -> None:
        for suffix, text in (
            ("csv", csv_text(self.data)),
            ("tex", self.latex()),
            ("md", self.markdown()),
        ):
            write_whole(folder / f"{name}.{suffix}", text)
