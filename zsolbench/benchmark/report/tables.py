"""One table, as LaTeX, Markdown or CSV. A string in a cell is text, and stays text."""

import functools
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report import latex, panels
from zsolbench.benchmark.report.columns import Cell, Column, by_quantity, column, in_one_format
from zsolbench.benchmark.report.estimates import CSV_DIGITS, Estimate
from zsolbench.benchmark.report.typeset import Text, as_markdown, joined

_IS_NEGATIVE = re.compile(r"-\d+(\.\d*)?(e[-+]?\d+)?")  # such as a published value, kept as printed


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text for a formula. Lists and dicts are JSON."""

    def guarded(cell: Any) -> Any:
        if isinstance(cell, list | dict):
            return json.dumps(cell)
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return "'" + cell if is_formula and not _IS_NEGATIVE.fullmatch(cell) else cell

    texts = {name: frame[name].map(guarded) for name in frame.select_dtypes(exclude="number")}
    safe = frame.assign(**texts).rename(columns=guarded)
    return safe.to_csv(index=False, lineterminator="\n", float_format=f"%.{CSV_DIGITS}g")


def _run_counts(cells: Iterable[Cell]) -> str:
    """As in "5 to 20 runs", or nothing if no cell is sampled."""
    counts = {c.runs for c in cells if isinstance(c, Estimate) and c.runs and pd.notna(c.value)}
    if counts <= {1}:
        return "one run" if counts else ""
    return " to ".join(map(str, sorted({min(counts), max(counts)}))) + " runs"


def _about_estimates(columns: list[Column]) -> Text:
    """The sentence that gives the runs and explains the brackets, if there are estimates."""
    by_method: dict[Text, list[Cell]] = {}
    for own in columns:
        by_method.setdefault(own.heading if own.quantity else "", []).extend(own.cells)
    by_count: dict[str, list[Text]] = {}
    for name, cells in by_method.items():
        if runs := _run_counts(cells):
            by_count.setdefault(runs, []).append(name)
    if not by_count:
        return ""
    usual, *rest = by_count
    others = [joined(f"{runs} for ", joined(*by_count[runs], between=", ")) for runs in rest]
    exceptions = joined(" (", joined(*others, between="; "), ")") if others else ""
    has_powers = any(c.parts()[2] for own in columns for c in own.cells if isinstance(c, Estimate))
    intervals = ", with 95% intervals in brackets" + " that share their power of ten" * has_powers
    return joined(f"Estimates are from {usual}", exceptions, intervals, ".")


def _markdown_panel(panel: panels.Panel) -> str:
    """Markdown has one line of headings, so a panel's only quantity stands above it."""
    quantities = [name for name, _ in panel.spans if name]
    header: list[Cell] = [
        joined(own.heading, " ", own.quantity) if own.quantity and quantities[1:] else own.heading
        for own in panel.all_columns
    ]
    lines = [[as_markdown(cell) for cell in row] for row in (header, *panel.rows(panel.filled()))]
    lines.insert(1, ["--:" if own.is_numeric else "---" for own in panel.all_columns])
    above = f"#### {as_markdown(quantities[0])}\n\n" if len(quantities) == 1 else ""
    return above + "\n".join(f"| {' | '.join(line)} |" for line in lines)


@dataclass(frozen=True)
class Table:
    """`cells` is what people read, with an `Estimate` for each estimate, and `data` goes to CSV.

    The first `keys` columns name a row, and each panel of a wide table repeats them. Where the
    other columns are methods, `quantities` has what each of them shows. `number` is the table's in
    the paper, and `label` is its key in LaTeX. A sentence on the estimates precedes the `note`.
    """

    title: Text
    note: Text
    cells: pd.DataFrame
    data: pd.DataFrame
    keys: int = 1
    quantities: tuple[Text, ...] = ()
    number: int | None = None
    label: str | None = None

    @property
    def heading(self) -> Text:
        return self.title if self.number is None else joined(f"Table {self.number}. ", self.title)

    @functools.cached_property
    def columns(self) -> list[Column]:
        quantities = [*[""] * (self.cells.shape[1] - len(self.quantities)), *self.quantities]
        named: Any = zip(quantities, self.cells.items(), strict=True)
        plain = [column(quantity, heading, cells.tolist()) for quantity, (heading, cells) in named]
        alike = by_quantity(plain) if any(quantities) else [[own] for own in plain]
        return [own for group in alike for own in in_one_format(group)]

    @property
    def footnote(self) -> Text:
        return joined(*filter(None, [_about_estimates(self.columns), self.note]), between=" ")

    def on_screen(self) -> list[panels.Panel]:
        return panels.on_screen(self.columns[: self.keys], self.columns[self.keys :])

    def markdown(self) -> str:
        parts = [f"### {as_markdown(self.heading)}", *map(_markdown_panel, self.on_screen())]
        return "\n\n".join([*parts, as_markdown(self.footnote)]) + "\n"

    def latex(self) -> str:
        source = "" if self.number is None else f" (the paper's Table {self.number})"
        fitted = panels.on_paper(self.columns[: self.keys], self.columns[self.keys :])
        return latex.floats(joined(self.title, source), self.footnote, fitted, self.label)

    def save(self, folder: Path, name: str) -> None:
        for suffix, text in (
            ("csv", csv_text(self.data)),
            ("tex", self.latex()),
            ("md", self.markdown()),
        ):
            write_whole(folder / f"{name}.{suffix}", text)


class Entry(NamedTuple):
    line: tuple[Text, ...]
    quantity: Text
    method: Text
    estimate: Estimate


def side_by_side(
    title: str, note: Text, data: pd.DataFrame, keys: Sequence[Text], entries: Iterable[Entry]
) -> Table:
    """The table of these entries, which decide what lines and columns there are."""
    by_first_key: dict[Text, dict[tuple[Text, ...], None]] = {}
    columns: dict[tuple[Text, Text], dict[tuple[Text, ...], Estimate]] = {}
    for line, quantity, method, estimate in entries:
        by_first_key.setdefault(line[0], {})[line] = None
        columns.setdefault((quantity, method), {})[line] = estimate
    lines = [line for own in by_first_key.values() for line in own]
    cells = pd.DataFrame(
        [[*line, *(own.get(line, "") for own in columns.values())] for line in lines],
        columns=[*keys, *(method for _, method in columns)],
    )
    return Table(title, note, cells, data, len(keys), tuple(quantity for quantity, _ in columns))
