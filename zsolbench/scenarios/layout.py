"""Finds the title, the header, the row names and the decimal mark in the first rows of a file.

A file that can be read in two ways is refused, with the option that settles it.
"""

import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from zsolbench.scenarios.cells import holds_numbers, is_missing, is_number, parse
from zsolbench.scenarios.columns import LABEL_NAME, WEIGHT_NAMES
from zsolbench.scenarios.delimited import Block

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SETTLE = 'Observed(path, decimal=",") or decimal="." settles it (--decimal on the command line)'
SETTLE_HEADER = "Observed(path, header=True) or header=False settles it (--header, --no-header)"
_MAX_TITLE_ROWS = 20
_ROWS_COMPARED = 200  # with a first row of numbers, to tell whether it is one of them
_RARE = 1e-4  # the chance below which a row of whole numbers among fractions is no accident
_FAR = 10  # times the range of a column, beyond which a number may be its name

Line = tuple[int, list[str]]  # a line's number, and its cells up to the last that is filled


class Layout(NamedTuple):
    """The names of the columns, or none, and the rows of data in the top of the file."""

    names: list[str]
    data: list[Line]
    hash_is_label: bool  # whether the lines that start with # are the data


def lines_of(block: Block) -> list[Line]:
    """The rows that hold something, as text."""
    rows = []
    for line, *row in zip(block.lines.tolist(), *block.columns, strict=True):
        cells = ["" if cell != cell else str(cell).strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells or line in block.lone_gaps:
            rows.append((line, cells or [""]))
    return rows


def _numeric(cells: list[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if is_number(cell)]


def _first_data_row(path: Any, rows: list[Line]) -> int:
    """The first row with numbers, but for those of a title that stands above a header."""
    is_data = [
        any(map(is_number, cells)) or all(is_missing(cell) for cell in cells if cell)
        for _, cells in rows
    ]
    for at, (_, cells) in enumerate(rows[:-1]):  # "" above text is an empty line of the title
        is_data[at] &= cells != [""] or is_data[at + 1]
    if not any(is_data):
        if len(rows) > 1:
            line, cells = rows[1]
            raise ValueError(f"{path}, row {line}, column 1: {cells[0]!r} is not a number")
        raise ValueError(f"{path}: the file holds no rows of numbers")
    first = is_data.index(True)
    for start in range(first + 2, min(len(rows), _MAX_TITLE_ROWS)):
        if is_data[start] and not is_data[start - 1]:
            header, below = rows[start - 1][1], rows[start][1]
            titles = [rows[at][1] for at in range(start) if is_data[at]]
            is_title = all(
                re.match(r"[^\W\d]", cells[0])
                and (_numeric(cells) != _numeric(below) or (start == 2 and " " in cells[0]))
                for cells in titles
            )
            is_headed = first > 0 and len(rows[first - 1][1]) >= len(below) > 1
            return start if is_title and len(header) >= len(below) and not is_headed else first
    return first


def _check_header(path: Any, above: list[Line], width: int) -> None:
    """Text right below a header may be a faulty first scenario. A title is one phrase."""
    if len(above) < 2 or above[-2][0] + 1 != above[-1][0]:
        return
    upper, lower = ([cell for cell in cells if cell] for _, cells in above[-2:])
    is_title = any(" " in cell or is_number(cell) for cell in upper)
    if len(lower) < len(upper) == width or (len(lower) == len(upper) and not is_title):
        raise ValueError(
            f"{path}, row {above[-1][0]}, column 1: {lower[0]!r} is not a number. If that row "
            "is the header, say so with Observed(path, header=True) or --header"
        )


def _value(cells: list[str], position: int) -> float:
    cell = cells[position] if position < len(cells) else ""
    return parse(cell, "," if np.isnan(parse(cell, ".")) else ".")


def _may_be_header(data: list[Line]) -> bool:
    """Whether a first row with numbers may name the columns: 0, 1, 2, or hours, years or codes."""
    first, rows = data[0][1], [cells for _, cells in data[1:_ROWS_COMPARED]]
    positions = _numeric(first)
    if not rows or not positions:
        return False
    if [first[at] for at in positions] == [str(place) for place in range(len(positions))]:
        return True
    corner, below_corner = first[0], [cells[0] for cells in rows]
    if not is_number(corner) and not holds_numbers(below_corner):
        heads_dates = not re.search(r"\d", corner) and all(
            re.search(r"\d", x) for x in below_corner
        )
        if not corner or heads_dates or LABEL_NAME.fullmatch(corner):
            return True
    table = np.array([[_value(cells, at) for at in positions] for cells in (first, *rows)])
    names, below = table[0], table[1:][np.isfinite(table[1:]).all(axis=1)]
    if not len(below) or len(set(names)) < len(names):
        return False
    low, high, steps = below.min(axis=0), below.max(axis=0), np.diff(names)
    distance = np.maximum(low - names, names - high)
    is_far = len(below) > 3 and bool((distance > _FAR * (high - low)).all())
    if not all(first[position].isdecimal() for position in positions):
        return is_far and len(names) > 2 and bool((steps > 0).all())
    if (names >= 1900).all() and (names <= 2100).all() and (abs(below - names) > 200).all():
        return True
    is_regular = len(names) > 1 and bool((steps == steps[0]).all())
    if is_regular and 2 * (np.diff(below) == steps).all(axis=1).sum() > len(below):
        return False  # the other rows count up too
    whole_shares = ((below % 1 == 0).sum(axis=0) + 1) / (len(below) + 1)
    is_unlike = bool((whole_shares < 0.6).all() or (len(below) > 1 and (distance > 0).all()))
    if is_regular and steps[0] == 1 and (names[0] == 1 or not is_number(corner)):
        return len(names) > 2 or is_unlike or not is_number(corner)
    if is_regular and (len(names) > 3 or (is_unlike and (len(names) > 2 or steps[0] == 1))):
        return True
    chances = whole_shares / np.where(distance > high - low, len(below), 1)
    return len(names) > 1 and (is_far or bool(chances.prod() < _RARE))


def _commented_header(top: Block, rows: list[Line], line: int) -> list[str]:
    """The names in the comment above `line`, as NumPy writes them, if a weight is among them."""
    cells = next((cells for at, cells in reversed(rows) if at < line and at in top.comments), [""])
    names = [name for name in (cells[0].lstrip("# "), *cells[1:]) if name]
    return names if WEIGHT_NAMES & {name.lower() for name in names} else []


def find_layout(path: Any, top: Block, header: bool | None) -> Layout:
    """Tell the title, the header and the data apart; `path` serves the messages."""
    every_row = lines_of(top)
    rows = [row for row in every_row if row[0] not in top.comments]
    hash_is_label = not any(_numeric(cells) for _, cells in rows) and any(
        _numeric(cells) and re.match(r"#\S", cells[0]) for _, cells in every_row
    )
    if hash_is_label:
        rows = every_row
    start = _first_data_row(path, rows)
    if header is False:
        return Layout([], rows, hash_is_label)
    width = max(len(cells) for _, cells in rows[start:])
    names = rows[start - 1][1] if start else []
    is_title = len(names) == 1 and width > 1 and (" " in names[0] or width > 2)
    if is_title or (header and len(names) == 1 < width and _may_be_header(rows[start:])):
        names = []
    if header is None:
        _check_header(path, rows[:start], width)
    if not names:
        names = _commented_header(top, every_row, rows[start][0])
        names = names if len(names) == width else []
    if header and not names:
        names, start = rows[start][1], start + 1
        if start == len(rows):
            raise ValueError(f"{path}: the file holds no rows of numbers below its header")
    line, cells = rows[start]
    may_be_title = len(names) == 1 < width and not is_number(cells[0])
    if header is None and (not names or may_be_title) and _may_be_header(rows[start:]):
        raise ValueError(
            f"{path}, row {line}, column 1: {' '.join(cells)[:60]!r} is ambiguous: column "
            f"numbers or names, or a scenario? {SETTLE_HEADER}"
        )
    return Layout(names, rows[start:], hash_is_label)


def has_row_names(layout: Layout, is_quoted: bool) -> bool:
    """Whether the header is one cell short because each row starts with its name, as in R."""
    if not layout.names or max(len(cells) for _, cells in layout.data) != len(layout.names) + 1:
        return False
    firsts = [cells[0] for _, cells in layout.data]
    counts = firsts == [str(row + 1) for row in range(len(firsts))]
    is_full = all(len(cells) > len(layout.names) for _, cells in layout.data)
    return is_full and (is_quoted or (counts and len(firsts) > 1) or not holds_numbers(firsts))


def has_decimal_commas(path: Any, layout: Layout, decimal: str | None) -> bool:
    """Whether what looks like two columns of whole numbers is one with decimal commas."""
    if decimal == "." or len(layout.names) > 1:
        return False
    split = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s?%?")
    if not all(split.fullmatch(",".join(cells)) for _, cells in layout.data):
        return False
    first = next(((line, cells) for line, cells in layout.data if len(cells) == 2), None)
    if first and not layout.names:
        raise ValueError(
            f"{path}, row {first[0]}, column 1: {','.join(first[1])!r} is ambiguous: two columns, "
            f"or one with a decimal comma? A header or {_SETTLE}"
        )
    return first is not None


def decimal_mark(
    cells: Iterable[tuple[int, int, str]], delimiter: str
) -> tuple[str | None, str | None]:
    """The mark that the cells prove to be decimal, or else a message if one of them needs it.

    Each cell comes with its line and its position. "1,234" alone proves nothing.
    """
    doubt, has_point = None, False
    for line, position, text in cells:
        cell = text.removesuffix("%").strip()
        marks = re.findall("[.,]", cell)
        if not marks or not is_number(cell):
            continue
        if marks.count(marks[-1]) == 1 and not _GROUPED.fullmatch(cell):
            return marks[-1], None
        has_point = has_point or (marks == ["."] and delimiter != ";")
        place = f"row {line}, column {position + 1}"
        doubt = doubt or f"{place}: {cell!r} is ambiguous: decimals, or thousands? {_SETTLE}"
    return (".", None) if has_point else (None, doubt)


def check_comments(path: Any, layout: Layout, block: Block) -> None:
    """In a table whose rows start with labels, a line that starts with # may be one of them."""
    numeric = _numeric(layout.data[0][1])
    if not block.comments or not numeric or holds_numbers(cells[0] for _, cells in layout.data):
        return
    for line, comment in block.comments.items():
        row = np.searchsorted(block.lines, line)
        cells = [str(column[row]) for column in block.columns]
        if block.lines[row] != line or not set(numeric) <= set(_numeric(cells)):
            continue
        doubt = (
            f"{path}, row {line}: {comment[:60]!r} may be a comment, or a scenario whose "
            "label starts with #. Put the label in quotes, or remove the line"
        )
        if not comment.startswith("# "):
            raise ValueError(doubt)
        warnings.warn(f"{doubt}. It is left out", stacklevel=5)
