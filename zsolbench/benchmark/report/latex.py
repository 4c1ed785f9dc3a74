"""A table as LaTeX floats in \\footnotesize: in panels if it is wide, and in pages if it is long.

Lengths are in points, and are those of the standard article class.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from zsolbench.benchmark.report.columns import Block, Column, rows
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.typeset import MATHS, Text, Typeset, as_latex

_LINE_WIDTH, _PADDING = 345, 6
_PAGE_LINES = 53  # of 58; the caption takes the rest
_RULE_LINES, _GAP_LINES = 2.2, 0.55  # of a panel's rules and the skip below it; of \addlinespace
_TEXT_WIDTHS = (250, 160, 130, 110, 90, 70, 55)  # at which long text may be wrapped
_FLOATS_IN_WAITING = 12  # LaTeX can hold back only a few dozen
_WIDTHS = {  # Computer Modern at 8 pt, rounded up
    **dict.fromkeys(".,:;[]'!il|", 2.5),
    **dict.fromkeys(" -", 2.9),
    **dict.fromkeys("()fjrstI", 3.4),
    **dict.fromkeys("0123456789acegoz/*$_{}\\^~", 4.3),
    **dict.fromkeys("bdhknpquvxy", 4.8),
    **dict.fromkeys("MW", 8.8),
}
_OTHER_WIDTH, _MINUS_EXTRA = 7.1, 3.8
_BOLD = 1.16  # times as wide


@functools.lru_cache(maxsize=2**14)
def _width(cell: Text | Estimate) -> float:
    text = str(cell)
    if isinstance(cell, Typeset):
        text = re.sub(r"\\[a-z]+|[${}^_]", "", text) + "x"  # the x is for the space around symbols
    signs = len(re.findall(r"(?<!\w)-", text))
    width = sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in text) + signs * _MINUS_EXTRA
    return width * _BOLD if isinstance(cell, Estimate) and cell.is_best else width


def _words(cell: Any, width: float) -> list[list[Any]]:
    """Each word in pieces that fit, which is nearly always one piece."""
    if isinstance(cell, Typeset):
        return [[Typeset(word)] for word in re.findall(rf"(?:{MATHS}|\S)+", cell.source)]
    return [[word] if _width(word) <= width else list(word) for word in str(cell).split()]


@functools.lru_cache(maxsize=2**14)
def _line_count(cell: Text | Estimate, width: float) -> int:
    lines, used = 1, 0.0
    if isinstance(cell, Estimate) or _width(cell) <= width:
        return lines
    for word in _words(cell, width):
        for piece in word:
            if used and used + _width(piece) > width:
                lines, used = lines + 1, 0.0
            used += _width(piece)
        used += _width(" ")
    return lines


def _breakable(cell: Any, width: float) -> str:
    return " ".join(r"\allowbreak{}".join(map(as_latex, word)) for word in _words(cell, width))


def _wrapped(cell: Any, width: float, alignment: str, anchor: str = "t") -> str:
    if isinstance(cell, Estimate) or _width(cell) <= width:
        return as_latex(cell)
    text = _breakable(cell, width)
    return rf"\parbox[{anchor}]{{{width:.0f}pt}}{{{alignment}\strut {text}\strut}}"


def _longest_word(text: Any, most: float = math.inf) -> float:
    return max((_width(piece) for word in _words(text, most) for piece in word), default=0.0)


def _column_width(column: Column, most: float) -> float:
    """Estimates and mathematics are never broken, and a heading is wrapped to fit its cells."""
    cells = (
        min(_width(cell), most) if isinstance(cell, str) else _width(cell) for cell in column.cells
    )
    return math.ceil(max(*cells, _longest_word(column.heading, most), _width(column.runs), 10))


class _Panel(NamedTuple):
    """`sets` is the table's first key. It is a column, or else a line above each set of rows."""

    columns: list[Column]
    keys: int
    widths: list[float]
    sets: list[Any]
    has_set_lines: bool

    def groups(self) -> Iterator[tuple[Text, int, float]]:
        """Each heading above the header, with the number and the width of its columns."""
        pairs = zip(self.columns, self.widths, strict=True)
        for name, members in itertools.groupby(pairs, lambda pair: pair[0].group):
            widths = [width + _PADDING for _, width in members]
            yield name, len(widths), max(sum(widths) - _PADDING, _longest_word(name))

    @property
    def width(self) -> float:
        return sum(width + _PADDING for _, _, width in self.groups()) - _PADDING

    def filled(self) -> list[int]:
        """The rows that have something besides their keys, if there is another column."""
        own = (column.cells for column in self.columns[self.keys :] or self.columns)
        return [index for index, row in enumerate(zip(*own, strict=True)) if any(map(str, row))]

    def _sets(self, indices: Sequence[int]) -> Iterator[tuple[Any, list[list[Any]]]]:
        for name, members in itertools.groupby(indices, self.sets.__getitem__):
            yield name, rows(self.columns, self.keys, list(members))

    def _lines(self, row: Sequence[Any]) -> int:
        return max(map(_line_count, row, self.widths))

    def height(self, indices: Sequence[int]) -> float:
        lines = self._lines([column.heading for column in self.columns]) + _RULE_LINES
        lines += any(column.runs for column in self.columns)
        lines += max(_line_count(name, own) + 0.5 if name else 0 for name, _, own in self.groups())
        for name, members in self._sets(indices):
            lines += sum(map(self._lines, members)) + _GAP_LINES
            lines += _line_count(name, _LINE_WIDTH) if self.has_set_lines else 0
        return lines - _GAP_LINES

    def _line(self, row: Sequence[Any], anchor: str = "t") -> str:
        sides = (r"\raggedleft" if c.is_numeric else r"\raggedright" for c in self.columns)
        cells = zip(row, self.widths, sides, strict=True)
        return " & ".join(_wrapped(*cell, anchor) for cell in cells) + r" \\"

    def _head(self) -> Iterator[str]:
        headings, rules, first = [], "", 1
        for name, span, width in self.groups():
            heading = _wrapped(name, width, r"\centering", "b")
            headings.append(rf"\multicolumn{{{span}}}{{c}}{{{heading}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + span - 1}}}" if name else ""
            first += span
        if rules:
            yield " & ".join(headings) + rf" \\ {rules}"
        yield self._line([column.heading for column in self.columns], "b")
        if any(column.runs for column in self.columns):
            yield self._line([column.runs for column in self.columns])

    def _body(self, indices: Sequence[int]) -> Iterator[str]:
        for count, (name, members) in enumerate(self._sets(indices)):
            if count:
                yield r"\addlinespace"
            if self.has_set_lines:
                text = _wrapped(name, _LINE_WIDTH, r"\raggedright")
                yield rf"\multicolumn{{{len(self.columns)}}}{{@{{}}l@{{}}}}{{\slshape {text}}} \\"
            yield from map(self._line, members)

    def tabular(self, indices: Sequence[int]) -> str:
        sides = "".join("lr"[column.is_numeric] for column in self.columns)
        top = [rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule", *self._head(), r"\midrule"]
        return "\n".join([*top, *self._body(indices), r"\bottomrule", r"\end{tabular}\par\medskip"])


def _panels(keys: list[Column], blocks: list[Block], most: float, set_lines: bool) -> list[_Panel]:
    """Each repeats the keys. A group is split only if no panel can hold all of it."""
    first = (keys or blocks[0])[0].cells
    has_sets = set_lines or (len(keys) > 1 and 2 * len(set(first)) <= len(first))
    sets, keys = first if has_sets else [""] * len(first), keys[set_lines:]

    def panel(columns: list[Column]) -> _Panel:
        widths = [_column_width(column, most) for column in keys + columns]
        return _Panel(keys + columns, len(keys), widths, sets, set_lines)

    parts: list[list[Column]] = [[]]
    for name, grouped in itertools.groupby(blocks, lambda block: block[0].group):
        members = list(grouped)
        whole = list(itertools.chain(*members))
        for unit in [whole] if name and panel(whole).width <= _LINE_WIDTH else members:
            if parts[-1] and panel(parts[-1] + unit).width > _LINE_WIDTH:
                parts.append([])
            parts[-1] += unit
    return [panel(part) for part in parts]


def _best_panels(keys: list[Column], blocks: list[Block]) -> list[_Panel]:
    """Of the layouts that fit the line, the shortest that breaks no word, if there is one."""
    cells = (cell for column in itertools.chain(keys, *blocks) for cell in column.cells)
    longest = max((_longest_word(cell) for cell in cells if isinstance(cell, str)), default=0.0)

    def cost(choice: tuple[float, bool]) -> tuple[float, bool, float]:
        panels = _panels(keys, blocks, *choice)
        widest = max(_LINE_WIDTH, *(panel.width for panel in panels))
        return widest, choice[0] < longest, sum(panel.height(panel.filled()) for panel in panels)

    can_set_lines = len(keys) > 1 and not keys[0].is_numeric
    choices = itertools.product(_TEXT_WIDTHS, {False, can_set_lines})
    return _panels(keys, blocks, *min(choices, key=cost))


def _pieces(panel: _Panel, below: float) -> Iterator[tuple[str, float]]:
    """The panel in the fewest equal parts that fit a page, the last with `below` lines to spare."""
    indices = panel.filled()
    for count in itertools.count(max(math.ceil(panel.height(indices) / _PAGE_LINES), 1)):
        size = max(math.ceil(len(indices) / count), 1)
        parts = [indices[start : start + size] for start in range(0, len(indices) or 1, size)]
        heights = [*map(panel.height, parts[:-1]), panel.height(parts[-1]) + below]
        if size == 1 or max(heights) <= _PAGE_LINES:
            break
    return zip(map(panel.tabular, parts), heights, strict=True)


def floats(
    title: Text, note: str, keys: list[Column], blocks: list[Block], label: str | None = None
) -> str:
    """The whole table. Its floats share one number, which the including document gives."""
    if label is not None and not re.fullmatch(r"[^\\{}%#~$&^\n]+", label):
        raise ValueError(f"label must be a key for LaTeX such as 'tab:mine', not {label!r}")
    *others, last = _best_panels(keys, blocks)
    pieces = [piece for panel in others for piece in _pieces(panel, 0)]
    pages: list[list[str]] = []
    free = 0.0
    for text, height in [*pieces, *_pieces(last, _line_count(note, _LINE_WIDTH))]:
        if height > free:
            pages, free = [*pages, []], _PAGE_LINES
        pages[-1].append(text)
        free -= height
    pages[-1].append(rf"\parbox{{\linewidth}}{{\raggedright {_breakable(note, _LINE_WIDTH)}}}")
    caption = _breakable(title, _LINE_WIDTH / 2)
    lines = [r"% Needs \usepackage{booktabs}"]
    for index, page in enumerate(pages):
        continued = rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption} (continued)}}"
        lines += [r"\clearpage"] if index and index % _FLOATS_IN_WAITING == 0 else []
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            continued if index else rf"\caption{{{caption}}}",
            *([rf"\label{{{label}}}"] if label and not index else []),
            rf"\footnotesize\setlength{{\tabcolsep}}{{{_PADDING // 2}pt}}\smallskip",
            *page,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
