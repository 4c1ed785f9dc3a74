"""A table's panels as LaTeX floats in \\footnotesize, on as few pages as they fit.

Widths are in digits and heights in rows, for a page of 122 by 193 mm.
"""

import itertools
import math
import re
import textwrap
from collections.abc import Iterator, Sequence

from zsolbench.benchmark.report.columns import Cell
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.panels import LEAST_GAP, LINE, LONG_WORD, Panel, width
from zsolbench.benchmark.report.typeset import Text, as_latex, joined

_POINTS = 4.25  # of a digit's width
_ROW_STRETCH = 0.95  # of a row against a line of text; so Table 3 fits one page
_PAGE = 60.5  # rows
_CAPTION_SIZE, _CAPTION_SKIP = 1.25, 1.5  # its letters against a row's; the space around it
_RULES, _GAP = 2.5, 0.3  # a panel's rules and the skip below it; the skip between sets of rows
_MISCOUNT = 0.25  # allowed for each wrapped row, since TeX may need one more line than we count
_WIDEST_GAP = 2.8  # between columns
_FLOATS_IN_WAITING = 12  # LaTeX can hold back only a few dozen


def _lines(cell: Cell, room: float) -> float:
    if width(cell) <= room:
        return 1
    letters = max(int(len(str(cell)) * (room - 2) / width(cell)), 1)  # some lines are denser
    return len(textwrap.wrap(str(cell), letters)) / _ROW_STRETCH


def _breakable(cell: Cell) -> str:
    """The cell's LaTeX, in which a line may also end inside a long word."""
    if not isinstance(cell, str):
        return as_latex(cell)
    pieces = re.split(rf"([^\s-]{{{LONG_WORD + 1},}})", cell)
    return "".join(
        r"\allowbreak{}".join(map(as_latex, textwrap.wrap(piece, 5) if index % 2 else [piece]))
        for index, piece in enumerate(pieces)
    )


def _boxed(cell: Cell, room: float, is_numeric: bool, anchor: str) -> str:
    if width(cell) > room:
        side = r"\raggedleft" if is_numeric else r"\raggedright"
        box = rf"\parbox[{anchor}]{{{room * _POINTS:.1f}pt}}"
        return rf"{box}{{{side}\strut {_breakable(cell)}\strut}}"
    if isinstance(cell, Estimate):
        return re.sub(r"(?<=[\d,$]) (?=[\d\[$])", r"\\,", as_latex(cell))
    return as_latex(cell)


class _Tabular:
    """A panel with its widths, of which any rows can be set."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.widths = panel, panel.widths()
        self.headings = [own.heading for own in panel.all_columns]
        self.has_quantities = any(name for name, _ in panel.spans)
        first = panel.titles or panel.all_columns[0].cells
        has_sets = panel.titles or (panel.keys[1:] and 3 * len(set(first)) <= len(first))
        self._set_of = first if has_sets else [""] * len(first)

    def _sets(self, indices: Sequence[int]) -> Iterator[tuple[Cell, list[list[Cell]]]]:
        """The rows, in sets that share their title or their first key."""
        for name, members in itertools.groupby(indices, self._set_of.__getitem__):
            yield name, self.panel.rows(members)

    def height(self, indices: Sequence[int]) -> float:
        lines = _RULES + self.has_quantities + max(map(_lines, self.headings, self.widths)) - _GAP
        for name, rows in self._sets(indices):
            heights = [max(map(_lines, row, self.widths)) for row in rows]
            lines += _GAP + sum(heights) + _MISCOUNT * sum(own > 1 for own in heights)
            lines += _lines(name, LINE) if self.panel.titles else 0
        return lines

    def _line(self, row: Sequence[Cell], anchor: str = "t") -> str:
        cells = zip(row, self.widths, self.panel.all_columns, strict=True)
        line = " & ".join(_boxed(cell, room, own.is_numeric, anchor) for cell, room, own in cells)
        # At the start of a line, these would be read as a part of the command before them.
        return re.sub(r"^(?=\s*[\[*(])", "{}", line) + r" \\"

    def _quantities(self) -> str:
        names, rules, first = [], "", 1
        for name, count in self.panel.spans:
            names.append(rf"\multicolumn{{{count}}}{{@{{}}c@{{}}}}{{{as_latex(name)}}}")
            rules += rf"\cmidrule(l){{{first}-{first + count - 1}}}" if name else ""
            first += count
        return " & ".join(names) + rf" \\ {rules}"

    def _body(self, indices: Sequence[int]) -> Iterator[str]:
        for count, (name, rows) in enumerate(self._sets(indices)):
            if count:
                yield r"\addlinespace[2.5pt]"
            if self.panel.titles:
                title = _boxed(name, LINE, False, "t")
                yield rf"\multicolumn{{{len(self.widths)}}}{{@{{}}l@{{}}}}{{\slshape {title}}} \\"
            yield from map(self._line, rows)

    def text(self, indices: Sequence[int]) -> str:
        # A part of the spare width is kept, since widths are only counted.
        gap = 0.9 * (LINE - sum(self.widths)) / max(len(self.widths) - 1, 1)
        padding = min(max(gap, LEAST_GAP), _WIDEST_GAP) * _POINTS / 2
        sides = "".join("r" if own.is_numeric else "l" for own in self.panel.all_columns)
        lines = [
            rf"\setlength{{\tabcolsep}}{{{padding:.1f}pt}}",
            rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}",
            r"\toprule",
            *([self._quantities()] if self.has_quantities else []),
            self._line(self.headings, "b"),
            r"\midrule",
            *self._body(indices),
            r"\bottomrule",
            r"\end{tabular}\par\medskip",
        ]
        return "\n".join(lines)

    def pieces(self, page: float, below: float) -> Iterator[tuple[str, float]]:
        """The fewest equal parts that fit a page, with their heights. The last has more `below`."""
        keys = len(self.panel.keys) or None
        same_keys = itertools.groupby(self.panel.filled(), lambda i: self.panel.row(i)[:keys])
        units = [list(indices) for _, indices in same_keys] or [[]]
        for count in itertools.count(math.ceil(self.height(self.panel.filled()) / page)):
            size = math.ceil(len(units) / count)
            parts = [[*itertools.chain(*units[i : i + size])] for i in range(0, len(units), size)]
            heights = [*map(self.height, parts[:-1]), self.height(parts[-1]) + below]
            if size == 1 or max(heights) <= page:
                break
        return zip(map(self.text, parts), heights, strict=True)


def check_label(label: str | None) -> None:
    if label is not None and not re.fullmatch(r"[^\\{}%#~$&^\n]+", label):
        raise ValueError(f"label must be a key for LaTeX such as 'tab:mine', not {label!r}")


def floats(caption: Text, note: Text, panels: Sequence[Panel], label: str | None = None) -> str:
    """The whole table. Its floats share one number, which the including document gives."""
    check_label(label)
    longest = joined("Table 10: ", caption, " (continued)")
    above = _CAPTION_SKIP + _CAPTION_SIZE * _lines(longest, LINE / _CAPTION_SIZE)
    page = max(_PAGE - above, _PAGE / 2)
    pages: list[list[str]] = []
    free = 0.0
    for panel in panels:
        below = _lines(note, LINE) if panel is panels[-1] else 0
        for text, height in _Tabular(panel).pieces(page, below):
            if height > free:
                pages.append([])
                free = page
            pages[-1].append(text)
            free -= height
    pages[-1].append(rf"\parbox{{\linewidth}}{{\raggedright {_breakable(note)}}}")
    title = _breakable(caption)
    lines = [r"% Needs \usepackage{booktabs}"]
    for index, texts in enumerate(pages):
        continued = rf"\addtocounter{{table}}{{-1}}\caption[]{{{title} (continued)}}"
        lines += [r"\clearpage"] if index and index % _FLOATS_IN_WAITING == 0 else []
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            continued if index else rf"\caption{{{title}}}",
            *([rf"\label{{{label}}}"] if label and not index else []),
            rf"\footnotesize\renewcommand{{\arraystretch}}{{{_ROW_STRETCH}}}\smallskip",
            *texts,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
