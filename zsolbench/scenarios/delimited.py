"""Has pandas split delimited text into cells, each row with the number of its line."""

import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Indices
from zsolbench.scenarios.cells import SHEET_ERROR, is_number
from zsolbench.text_files import check_size

_TOP = 2**16  # characters that stay text, from which the layout is found
_TOP_LINES = 20  # at least, however wide the table is
_BLOCK = 2**22  # characters typed at a time, so that an odd cell slows down only its own block
_TIME_OF_DAY = r"(?<=\d) \d\d?:\d\d"
_COMMENT = re.compile(rf"[ \t]*(?!({SHEET_ERROR})([,;\t| ]|$))#", re.IGNORECASE)


class Block(NamedTuple):
    """Consecutive rows. A column is an array of numbers or of objects, with NaN if empty."""

    lines: Indices
    columns: list[Any]
    comments: dict[int, str]  # the lines that start with #, by number
    lone_gaps: list[int]  # the lines that hold "", which is a missing value in a lone column


def _delimiter(lines: list[str], decimal: str | None) -> str:
    filled = [line for line in lines if line.strip(",;\t |")]
    uncommented = [line for line in filled if not _COMMENT.match(line)]
    if any(re.search(r"\d", line) for line in uncommented):
        filled = uncommented
    quoted = r'"[^"]*"|(?<![^,;\t| ])\'[^\']*\''
    sample = [re.sub(rf"{quoted}|{_TIME_OF_DAY}", "0", line).strip(" ") for line in filled]
    plain = [line.strip() for line in sample if not re.search(r"[^\W\deE]", line)]
    with_figures = [line for line in sample if re.search(r"\d", line)] or sample
    beside_digits = {
        mark: sum(bool(re.search(rf"\d ?[{mark}]|[{mark}] ?-?\d", x.strip())) for x in with_figures)
        for mark in ";\t|"
    }
    for mark in sorted(beside_digits, key=lambda mark: -beside_digits[mark]):
        # A remark may hold any mark, so among text a delimiter must be on most lines.
        marked = sum(mark in line.rstrip() or line[0] == mark for line in with_figures)
        if any(mark in line for line in plain) or 2 * marked > len(with_figures):
            return mark
    if plain:
        is_spaced = all(re.search(r"\d +[-+.]?\d", line) for line in plain)
    else:
        is_spaced = all(re.search(r"^[^,]* [-+.]?\d|^[^,]*\d +[^,]+$", x) for x in with_figures)
        is_spaced = is_spaced and not all("," in line for line in sample)
    if is_spaced:
        return " "
    has_quoted_commas = any('"' in line and "," in line for line in filled[-1:])
    return ";" if decimal == "," and not has_quoted_commas else ","


class Text:
    """Delimited text: its dialect, its top as text, and the rest as typed blocks."""

    def __init__(self, path: Any, text: str, decimal: str | None) -> None:
        declared = re.match(r' *"?sep=(.)"? *(?=\n)', text)
        self.path, self.text = path, text[declared.end() :] if declared else text
        preamble = re.match(rf"(?:[ \t]*(?:#.*)?\n)*+(?:.*\n){{0,{_TOP_LINES}}}", self.text)
        self.top_end = self._line_end(max(preamble.end() - 1 if preamble else 0, _TOP))
        top = self.text[: self.top_end]
        sample = top.split("\n")[-200:] + top.split("\n")[:200]
        sample += self.text[max(self.top_end, len(self.text) - _TOP) :].split("\n")[1:][-200:]
        self.delimiter = declared[1] if declared else _delimiter(sample, decimal)
        mark = re.escape(self.delimiter)
        is_single = re.search(rf"(?m)(^|{mark})'[^'\n]*'({mark}|$)", top) and '"' not in top
        self.quote = "'" if is_single else '"'
        # R writes a quote inside a string with a backslash, where others double it.
        self.escape = "\\" if top[:1] == '"' and re.search(rf'\\"[^{mark}"\n]', top) else None

    def _line_end(self, position: int) -> int:
        return self.text.find("\n", position) + 1 or len(self.text)

    def starts_quoted(self, line: int) -> bool:
        """Whether this line of the top starts with a quote."""
        return self.text[: self.top_end].split("\n")[line - 1].lstrip().startswith(self.quote)

    def top(self) -> Block:
        """The first rows, with every cell as text."""
        block, self.top_end = self._block(0, self.top_end, 1, 1, dtype=object)
        return block

    def rest(self, decimal: str | None, width: int) -> Iterator[Block]:
        """The rows below the top. Without `decimal`, cells with a point or a comma stay text."""
        start = self.top_end
        line = 1 + self.text.count("\n", 0, start)
        while start < len(self.text):
            end = self._line_end(start + _BLOCK)
            mark = "\x01" if decimal in (None, self.delimiter) else decimal
            block, end = self._block(start, end, line, width, decimal=mark)
            yield block
            start, line = end, int(block.lines[-1])

    def _block(self, start: int, end: int, line: int, width: int, **how: Any) -> tuple[Block, int]:
        """The rows from `start` to `end`, or further if a quote is open there, and where they end.

        The last row is empty, and bears the number of the next line.
        """
        import pandas as pd

        while True:
            text, comments, lone_gaps = self._marked(self.text[start:end], line)
            # pandas takes extra cells in its first row for an index, so that row is an empty one.
            ending = "\n" if text.endswith("\n") else "\n\n"
            content = f"{self.delimiter}\n{text}{ending}"
            raw = content.encode()
            count = np.count_nonzero(np.frombuffer(raw, np.uint8) == ord("\n")) - 1
            check_size(self.path, 8 * max(width, 2) * int(count))
            try:
                frame = pd.read_csv(
                    io.BytesIO(raw),
                    sep=self.delimiter,
                    quotechar=self.quote,
                    escapechar=self.escape,
                    header=None,
                    names=range(max(width, 2)),
                    skipinitialspace=" " in content,  # it costs a fifth of the time
                    skip_blank_lines=False,
                    keep_default_na=False,
                    na_values=[""],
                    low_memory=False,
                    **how,
                )
                break
            except pd.errors.ParserError as error:
                if wider := re.search(r"saw (\d+)", str(error)):
                    width = max(int(wider[1]), width + width // 4)
                elif "EOF inside string" not in str(error):
                    raise ValueError(f"{self.path}: {error}") from error
                elif end < len(self.text):
                    end = self._line_end(2 * end - start)
                else:
                    lines = enumerate(text.split("\n"), line)
                    odd = [number for number, row in lines if row.count(self.quote) % 2]
                    raise self._open_quote(odd[-1] if odd else line) from None
        columns = [frame[position].to_numpy()[1:] for position in frame]
        heights = np.ones(len(frame) - 1, np.int64)
        if len(heights) != count:
            self._add_line_breaks(columns, heights, line)
        return Block(line + np.cumsum(heights) - heights, columns, comments, lone_gaps), end

    def _marked(self, text: str, line: int) -> tuple[str, dict[int, str], list[int]]:
        """The text without the stray quotes of its comments, then `comments` and `lone_gaps`."""
        if "#" not in text and not ('"' in text and '\n""\n' in f"\n{text}\n"):
            return text, {}, []
        lines = dict(enumerate(text.split("\n"), line))
        comments = {at: row.strip() for at, row in lines.items() if _COMMENT.match(row)}
        for number in comments:
            if lines[number].count(self.quote) % 2:
                lines[number] = lines[number].replace(self.quote, "")
        return "\n".join(lines.values()), comments, [at for at in lines if lines[at] == '""']

    def _add_line_breaks(self, columns: list[Any], heights: Indices, line: int) -> None:
        """Count the lines of quoted cells. A stray quote makes such a cell of the rows below."""
        broken = sorted(
            (row, cell)
            for cells in columns
            if cells.dtype == object
            for row, cell in enumerate(cells)
            if isinstance(cell, str) and "\n" in cell
        )
        pieces = re.compile(rf"[^\n{self.quote}{re.escape(self.delimiter)}]+")
        for row, cell in broken:
            if self.delimiter in cell and any(map(is_number, pieces.findall(cell))):
                raise self._open_quote(line + int(heights[:row].sum()))
            heights[row] += cell.count("\n")

    def _open_quote(self, line: int) -> ValueError:
        return ValueError(
            f"{self.path}, row {line}: a quote is not closed on this line, and takes in the rows "
            "below; close it or remove it"
        )
