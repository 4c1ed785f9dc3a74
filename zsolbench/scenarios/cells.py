"""What the cells of a table hold, and whether a column of cells is one of numbers."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array, Indices

SHEET_ERROR = r"#n/a|#[\w/]+[!?]"
_NUMBER = re.compile(r"[+-]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?\s?%?")
_MISSING = re.compile(rf"nan?|nat|<na>|n/a|null|none|-?inf|-|\?|{SHEET_ERROR}", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[-+(]?[$€£¥<>~]? ?[+-]?\d+(,\d{3})*([.,]\d+)? ?([^\W\d]+|[$€£¥)])?")
_WIDE_MARKS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c\uff05", "--+.,%")
_CELLS_JUDGED = 1000  # of a long column, spread evenly, to tell text from numbers


def parse(cell: str, decimal: str) -> float:
    """The cell's number, or NaN. "25%" is 0.25."""
    cell = cell.strip() if cell.isascii() else cell.strip().translate(_WIDE_MARKS)
    if not _NUMBER.fullmatch(cell):
        return np.nan
    divisor = 100 if cell.endswith("%") else 1
    cell = cell.removesuffix("%").strip()
    group = "[.' \xa0\u202f]" if decimal == "," else "[,' \xa0\u202f]"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+([{decimal}]\d*)?", cell):
        cell = re.sub(group, "", cell)
    if decimal == "," and "." in cell:
        return np.nan
    try:
        return float(cell.replace(decimal, ".")) / divisor
    except ValueError:
        return np.nan


@functools.lru_cache(maxsize=_CELLS_JUDGED)
def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark; the date 31.12.2025 is not."""
    return not (np.isnan(parse(cell, ".")) and np.isnan(parse(cell, ",")))


@functools.lru_cache(maxsize=_CELLS_JUDGED)
def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def holds_numbers(cells: Iterable[str]) -> bool:
    """Whether a column is one of numbers, perhaps with faults, and not of text or of nothing."""
    filled = [cell for cell in cells if cell.strip()]
    numbers, missing = sum(map(is_number, filled)), sum(map(is_missing, filled))
    return bool(filled) and numbers >= len(filled) - numbers - missing


def hides_numbers(cells: Iterable[str]) -> bool:
    """Whether a column of text may be meant as data: it has numbers, or figures such as "$10"."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    with_units = sum(_WITH_UNIT.fullmatch(cell) is not None for cell in filled)
    return any(map(is_number, filled)) or 2 * with_units > len(filled)


class Column(NamedTuple):
    """The cells of a column: those that came as numbers, and the others with their rows."""

    numbers: Array  # NaN where the cell is empty or among `texts`
    rows: Indices
    texts: Any

    @classmethod
    def of(cls, cells: Any) -> "Column":
        """From an array of any type, in which NaN is an empty cell."""
        if cells.dtype.kind in "fiub":
            return cls(cells.astype(float, copy=False), np.empty(0, np.int64), np.empty(0, object))
        numbers = np.full(len(cells), np.nan)
        if cells.dtype.kind in "mM":
            return cls(numbers, np.arange(len(cells)), cells)
        try:
            texts = np.array(list(map(str.strip, cells)), object)
        except TypeError:
            is_typed = np.array([isinstance(cell, float) for cell in cells], bool)
            numbers[is_typed] = cells[is_typed]
            texts = np.full(len(cells), "", object)
            texts[~is_typed] = [str(cell).strip() for cell in cells[~is_typed]]
        rows = np.flatnonzero(texts != "")
        return cls(numbers, rows, texts[rows])

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> "Column":
        starts = np.cumsum([0, *(len(part.numbers) for part in parts)])
        return cls(
            np.concatenate([part.numbers for part in parts]),
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.texts for part in parts]),
        )

    def where(self, is_kept: Any) -> "Column":
        """The rows for which `is_kept` is true."""
        count = np.count_nonzero(is_kept)
        if not len(self.rows) and is_kept[:count].all():  # the usual case needs no copy
            return self._replace(numbers=self.numbers[:count])
        stays = is_kept[self.rows]
        rows = np.cumsum(is_kept)[self.rows[stays]] - 1
        return Column(self.numbers[is_kept], rows, self.texts[stays])

    def is_filled(self) -> Any:
        filled = ~np.isnan(self.numbers)
        filled[self.rows] = True
        return filled

    def text(self, row: int) -> str:
        """The cell as text, which is "" if it is empty."""
        place = np.searchsorted(self.rows, row)
        if place < len(self.rows) and self.rows[place] == row:
            return str(self.texts[place])
        return "" if np.isnan(self.numbers[row]) else str(self.numbers[row])

    def sample(self) -> list[str]:
        """Some of the filled cells, from the whole length, with "0" for a typed number."""
        typed = np.count_nonzero(~np.isnan(self.numbers))
        step = 1 + (typed + len(self.texts)) // _CELLS_JUDGED
        return ["0"] * -(-typed // step) + [str(cell) for cell in self.texts[::step]]

    def parsed(self, decimal: str) -> Array:
        """The number in each cell, or NaN."""
        if not len(self.texts):
            return self.numbers
        numbers, cells = self.numbers.copy(), list(map(str, self.texts))
        joined = "\0".join(cells)
        try:
            if "_" in joined or (decimal == "," and "." in joined):
                raise ValueError("not for the quick conversion")
            numbers[self.rows] = list(map(float, joined.replace(decimal, ".").split("\0")))
        except ValueError:
            numbers[self.rows] = [parse(cell, decimal) for cell in cells]
        return numbers
