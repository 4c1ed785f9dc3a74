"""How a table is divided to fit a journal's line of 122 mm. Methods are never set apart.

A table that is too wide has a panel for each quantity. If such a panel is still too wide, its
published values get a panel of their own, and then its intervals go below their estimates. Failing
that, the methods stand one below another in each case.

Widths are counted in characters, of which about 81 digits fill the line in \\footnotesize.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from zsolbench.benchmark.report.columns import Cell, Column, by_quantity, column, with_published
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.typeset import Text, Typeset, joined

LINE = 81
LEAST_GAP = 0.95  # between columns
LONG_WORD = 15  # a word of more letters may be broken anywhere
_WRAPPED = 16  # the width down to which text is wrapped before a table counts as too wide


@functools.lru_cache(maxsize=2**14)
def width(cell: Cell) -> float:
    """The width in digits. A thin character is about half of one, and a capital one and a half."""
    text = str(cell)
    if isinstance(cell, Typeset):
        text = cell.rendered(str, lambda tex: re.sub(r"\\[A-Za-z]+", "X", tex) + " ")
    narrow = len(re.findall(r"[.,\[\] fijl]|(?<=[^\s\[(=])-", text))
    wide = len(re.findall(r"[A-Zmw%&@#+=<>]|(?<![^\s\[(=])-|[^\x00-\x7f↑↓]", text))
    count = len(text) - 0.45 * narrow + 0.56 * (wide + text.count("M") + text.count("W"))
    if isinstance(cell, Estimate):
        return (count - 0.2 * text.count(" ")) * (1.16 if cell.is_best else 1)  # thin spaces; bold
    return count * 1.04 if re.search("[a-df-z]", text) else count


def _longest_word(cell: Cell) -> float:
    """The width of the longest part that a line break cannot divide."""
    text = str(cell)
    if isinstance(cell, Typeset):
        text = cell.rendered(str, lambda tex: "0" * round(width(Typeset(("", tex, "")))))
    words = re.findall(r"[^\s-]+-?", text)
    if isinstance(cell, str):
        words = [word if len(word) <= LONG_WORD + 1 else word[: LONG_WORD // 2] for word in words]
    return max(map(width, words), default=0)


def _limits(own: Column) -> tuple[float, float]:
    """The least width of a column, and that at which nothing in it is wrapped."""
    least = natural = max(map(width, own.cells), default=0)
    if not own.is_numeric:
        least = max([min(natural, _WRAPPED), *map(_longest_word, own.cells)])
    return max(least, _longest_word(own.heading)), max(natural, width(own.heading))


class Panel(NamedTuple):
    """One tabular. Each row may have a title, which stands in a line above all that share it."""

    keys: list[Column]
    columns: list[Column]
    titles: Sequence[Text] = ()

    @property
    def all_columns(self) -> list[Column]:
        return self.keys + self.columns

    @property
    def spans(self) -> list[tuple[Text, int]]:
        """Each quantity, with the number of its columns."""
        names = (own.quantity for own in self.all_columns)
        return [(name, len(list(same))) for name, same in itertools.groupby(names)]

    def filled(self) -> list[int]:
        """The indices of the rows that have something besides their keys."""
        rows = zip(*(own.cells for own in self.columns or self.keys), strict=True)
        return [index for index, row in enumerate(rows) if any(map(str, row))]

    def row(self, index: int) -> list[Cell]:
        return [own.cells[index] for own in self.all_columns]

    def rows(self, indices: Iterable[int]) -> list[list[Cell]]:
        """Those rows, whose keys are left empty as far as they repeat the keys above."""
        shown: list[list[Cell]] = []
        above: list[Cell] = []
        for row in map(self.row, indices):
            same = 0
            while above and same < len(self.keys) and row[same] == above[same]:
                same += 1
            shown.append([*[""] * same, *row[same:]])
            above = row
        return shown

    def widths(self) -> list[float]:
        """The width of each column. Wrapped columns share what is left of the line."""
        floors = [width(name) / count for name, count in self.spans for _ in range(count)]
        limits = [
            (max(least, floor), max(natural, floor))
            for (least, natural), floor in zip(map(_limits, self.all_columns), floors, strict=True)
        ]
        least, natural = map(sum, zip(*limits, strict=True))
        gaps = LEAST_GAP * (len(limits) - 1)
        if natural + gaps <= LINE or natural == least:
            return [high for _, high in limits]
        spare = max(LINE - 1.5 * gaps - least, 0)
        return [low + spare * (high - low) / (natural - least) for low, high in limits]

    def fits(self) -> bool:
        widths = self.widths()
        return sum(widths) + LEAST_GAP * (len(widths) - 1) <= LINE


def _repeated(keys: list[Column], times: int) -> list[Column]:
    return [key._replace(cells=[cell for cell in key.cells for _ in range(times)]) for key in keys]


def _on_two_lines(cell: Cell) -> list[Cell]:
    """An estimate without its interval, and then the interval without the exponent."""
    if not isinstance(cell, Estimate):
        return [cell, ""]
    value, interval, exponent = cell.parts()
    texts = value + exponent, interval
    return [Estimate(math.nan, reason=text, is_best=cell.is_best) for text in texts]


def _folded(keys: list[Column], methods: list[Column]) -> Panel:
    """The panel, with two lines for each case if one is too narrow."""
    if Panel(keys, methods).fits():
        return Panel(keys, methods)
    lines = ([line for cell in own.cells for line in _on_two_lines(cell)] for own in methods)
    pairs = zip(methods, lines, strict=True)
    return Panel(_repeated(keys, 2), [own._replace(cells=cells) for own, cells in pairs])


def _line_for_each(keys: list[Column], methods: list[Column]) -> Panel:
    names = column("", "method", [own.heading for own in methods] * len(methods[0].cells))
    cells = itertools.chain(*zip(*(own.cells for own in methods), strict=True))
    values = with_published([column("", methods[0].quantity, cells)])
    return Panel([*_repeated(keys, len(methods)), names], values)


def _side_by_side(keys: list[Column], methods: list[Column]) -> list[Panel]:
    """The panel of one quantity, and that of its published values if they must stand apart."""
    if (whole := Panel(keys, with_published(methods))).fits():
        return [whole]
    quantity = joined(methods[0].quantity, " in the paper")
    theirs = [Column(quantity, own.heading, own.published) for own in methods if any(own.published)]
    if (ours := _folded(keys, methods)).fits():
        return [ours, Panel(keys, theirs)] if theirs else [ours]
    return [_line_for_each(keys, methods)]


def _listed(keys: list[Column], columns: list[Column]) -> Iterator[Panel]:
    """The panels of a table whose methods are lines. Each takes the columns that fit."""
    panel = Panel(keys, [])
    if len(keys) > 1 and not keys[0].is_numeric:
        leading = zip(*(key.cells for key in keys[:-1]), strict=True)
        titles = [joined(*names, between=", ") for names in leading]
        if 2 * len(set(titles)) <= len(titles):
            panel = Panel(keys[-1:], [], titles)
    for own in columns:
        wider = panel._replace(columns=panel.columns + with_published([own]))
        if panel.columns and not wider.fits():
            yield panel
            wider = panel._replace(columns=with_published([own]))
        panel = wider
    yield panel


def on_screen(keys: list[Column], columns: list[Column]) -> list[Panel]:
    """The panels for Markdown and HTML, whose lines have no end."""
    whole = Panel(keys, with_published(columns))
    if not columns or whole.fits():
        return [whole]
    return [Panel(keys, with_published(methods)) for methods in by_quantity(columns)]


def on_paper(keys: list[Column], columns: list[Column]) -> list[Panel]:
    """The panels for LaTeX, each of which fits the line."""
    whole = Panel(keys, with_published(columns))
    if not columns or whole.fits():
        return [whole]
    if not columns[0].quantity:
        return list(_listed(keys, columns))
    return [panel for methods in by_quantity(columns) for panel in _side_by_side(keys, methods)]
