"""Turns a file, an array or a DataFrame into one table of cells, and that table into numbers."""

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from zsolbench.scenarios import formats
from zsolbench.scenarios.cells import Column
from zsolbench.scenarios.columns import Request, Table, choose
from zsolbench.scenarios.delimited import Block, Text
from zsolbench.scenarios.layout import (
    SETTLE_HEADER,
    Layout,
    check_comments,
    decimal_mark,
    find_layout,
    has_decimal_commas,
    has_row_names,
)
from zsolbench.scenarios.summaries import find_summary
from zsolbench.text_files import binary_format, decode, read_bytes


class Cells(NamedTuple):
    """The rows of data of any source, by column."""

    source: Any
    lines: Any  # the number by which a message names each row
    columns: list[Column]
    names: dict[int, str]  # by position, of the columns that may be part of w
    decimal: str | None
    delimiter: str = ""
    masks: Any = None  # of an array or a DataFrame: for each column, which cells are masked


def _texts(cells: Cells, positions: list[int]) -> Iterator[tuple[int, int, str]]:
    for position in positions:
        column = cells.columns[position]
        for row, text in zip(column.rows, column.texts, strict=True):
            yield cells.lines[row], position, text


def _fault(cells: Cells, row: int, position: int) -> ValueError:
    text, name = cells.columns[position].text(row), cells.names[position]
    place = f"{cells.source}, row {cells.lines[row]}, column {position + 1}"
    if cells.masks is not None:
        place, text = place + (f" ({name})" if name else ""), text or "nan"
    fault = f"{text!r} is not a finite number" if text else "the cell is empty"
    may_be_header = row == 0 and cells.masks is None and not any(cells.names.values())
    return ValueError(f"{place}: {fault}" + (f". {SETTLE_HEADER}" if may_be_header else ""))


def _numbers(cells: Cells, request: Request, check_totals: bool, is_file: bool) -> Table:
    """The one pass that chooses the columns, reads their numbers, and refuses summary rows."""
    candidates, names = list(cells.names), list(cells.names.values())
    samples = [cells.columns[position].sample() for position in candidates]
    used, left_out, doubtful = choose(cells.source, names, samples, request)
    positions, decimal = [candidates[place] for place in used], cells.decimal
    if decimal is None:
        decimal, doubt = decimal_mark(_texts(cells, positions), cells.delimiter)
        if doubt:
            raise ValueError(f"{cells.source}, {doubt}")
    table = [cells.columns[position].parsed(decimal or ".") for position in positions]
    if check_totals and (summary := find_summary(cells.columns, table, is_file)):
        row, finding, is_certain = summary
        message = (
            f"{cells.source}, row {cells.lines[row]}: {finding}; remove that row. If it is a "
            "scenario, say so with Observed(data, check_totals=False) or --no-check-totals"
        )
        if is_certain:
            raise ValueError(message)
        warnings.warn(message, stacklevel=4)
    is_sound = np.array([np.isfinite(numbers) for numbers in table])
    for place, position in enumerate(positions if cells.masks else []):
        is_sound[place] |= cells.masks[position]
        table[place] = np.where(cells.masks[position], np.nan, table[place])
    if not is_sound.all():
        row, place = np.argwhere(~is_sound.T)[0]
        raise _fault(cells, row, positions[place])
    return Table([names[place] for place in used], table, left_out, doubtful)


def _data_in(path: Any, layout: Layout, block: Block) -> tuple[Any, list[Column]]:
    """The lines and the columns of a block, without the header, empty rows and comments."""
    columns = [Column.of(cells) for cells in block.columns]
    is_data = np.isin(block.lines, block.lone_gaps)
    for column in columns:
        is_data |= column.is_filled()
    is_data &= block.lines >= layout.data[0][0]
    if not layout.hash_is_label:
        check_comments(path, layout, block)
        is_data &= ~np.isin(block.lines, list(block.comments))
    return block.lines[is_data], [column.where(is_data) for column in columns]


def _file_cells(path: Any, layout: Layout, blocks: Iterable[Block], decimal: str | None) -> Cells:
    """The blocks as one table. An unnamed first column is the index of pandas or R."""
    numbers, parts = zip(*(_data_in(path, layout, block) for block in blocks), strict=True)
    lines, columns = np.concatenate(numbers), []
    while any(parts):
        pieces = [
            part.pop(0) if part else Column.of(np.full(len(rows), np.nan))
            for rows, part in zip(numbers, parts, strict=True)
        ]
        columns.append(Column.stacked(pieces))
    names = {position: name for position, name in enumerate(layout.names) if name}
    filled = [at for at, column in enumerate(columns) if at in names or column.is_filled().any()]
    for position in filled[1:] if names else []:
        if position not in names:
            line = lines[columns[position].is_filled().argmax()]
            raise ValueError(f"{path}, row {line}, column {position + 1}: a cell with no heading")
    return Cells(path, lines, columns, names or dict.fromkeys(filled, ""), decimal)


def _completed(layout: Layout, is_quoted: bool) -> Layout:
    """With an empty heading above row names, and with none if the one name is a title."""
    if has_row_names(layout, is_quoted):
        return layout._replace(names=["", *layout.names])
    is_title = sum(map(bool, layout.names)) == 1 and bool(layout.names[0])
    if is_title and all(len(cells) > 1 for _, cells in layout.data):
        return layout._replace(names=[])
    return layout


def _text_cells(path: Any, text: Text, decimal: str | None, header: bool | None) -> Cells:
    top = text.top()
    layout = find_layout(path, top, header)
    is_quoted = text.starts_quoted(layout.data[0][0])
    if text.delimiter == "," and not is_quoted and has_decimal_commas(path, layout, decimal):
        text.delimiter = ";"
        top = text.top()
        layout = find_layout(path, top, header)
    layout = _completed(layout, is_quoted)
    typing_mark = decimal
    if decimal is None and text.top_end < len(text.text):
        cells = ((line, at, cell) for line, row in layout.data for at, cell in enumerate(row))
        may_hold_commas = (text.quote if text.delimiter == "," else ",") in text.text
        typing_mark = decimal_mark(cells, text.delimiter)[0]
        if text.delimiter != ";" and not may_hold_commas:
            typing_mark = "."
    blocks = itertools.chain([top], text.rest(typing_mark, len(top.columns)))
    return _file_cells(path, layout, blocks, typing_mark)._replace(delimiter=text.delimiter)


def _columns_of(data: Any, source: Any) -> tuple[list[str], list[Any]]:
    """The names and the columns of a DataFrame, a record array or a plain array."""
    if hasattr(data, "iloc") and hasattr(data, "columns") and data.size:
        columns = [np.asarray(data.iloc[:, place]) for place in range(data.shape[1])]
        return [str(name) for name in data.columns], columns
    try:
        cells = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{source}: the rows differ in length ({error})") from error
    if cells.ndim not in (1, 2) or cells.size == 0:
        raise ValueError(
            f"{source} has shape {cells.shape}; expected a distribution, a function, a path "
            "or a table with at least one row"
        )
    if cells.dtype.names:
        return list(cells.dtype.names), [cells[name] for name in cells.dtype.names]
    columns = list(cells.reshape(len(cells), -1).T)
    names = [str(name) for name in getattr(data, "columns", [])]
    if isinstance(getattr(data, "name", None), str):
        names = [data.name]
    return names or [""] * len(columns), columns


def _array_cells(data: Any, source: Any) -> Cells:
    names, arrays = _columns_of(data, source)
    masks: list[Any] = [False] * len(arrays)
    if isinstance(data, np.ma.MaskedArray):
        masks = _columns_of(np.ma.getmaskarray(data), source)[1]
    if hasattr(data, "iloc") and data.index.dtype.kind == "O":  # where pandas labels a total
        arrays.append(np.asarray(data.index))
    for position, cells in enumerate(arrays):
        if cells.dtype.kind == "c":
            raise ValueError(f"{source}, column {position + 1}: the numbers are complex")
        if cells.dtype.kind == "f" and np.isnan(cells).all():
            arrays[position] = cells.astype(str)  # a faulty column, and not an empty one
    columns, lines = [Column.of(cells) for cells in arrays], range(1, len(arrays[0]) + 1)
    return Cells(source, lines, columns, dict(enumerate(names)), ".", masks=masks)


def read_table(
    path: str | os.PathLike[str],
    decimal: str | None,
    header: bool | None,
    request: Request,
    check_totals: bool,
) -> Table:
    """The numbers of a file, whose format is known by its content."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    raw = read_bytes(path)
    name = binary_format(raw)
    if name is None or name not in formats.LOADERS:
        text = Text(path, decode(path, raw), decimal)
        del raw
        cells = _text_cells(path, text, decimal, header)
        del text
    elif isinstance(loaded := formats.load(path, name, raw), Block):
        layout = _completed(find_layout(path, loaded, header), is_quoted=False)
        cells = _file_cells(path, layout, [loaded], decimal)
    else:
        cells = _array_cells(loaded, path)
    return _numbers(cells, request, check_totals, is_file=True)


def numbers_from(data: Any, request: Request, check_totals: bool) -> Table:
    """The numbers of an array or a DataFrame, with NaN in masked cells and nowhere else."""
    return _numbers(_array_cells(data, "scenarios"), request, check_totals, is_file=False)
