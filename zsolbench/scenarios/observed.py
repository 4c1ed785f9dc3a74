"""Scenarios that are data."""

import functools
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.scenarios.base import Batch, Scenarios
from zsolbench.scenarios.columns import Request, Table, warn_of_lookalikes, weight_column
from zsolbench.scenarios.tables import numbers_from, read_table

_CELLS_COPIED = 2**17  # at a time, so that turning columns into rows stays in the cache


@dataclass(eq=False)
class Observed(Scenarios):
    """Observed scenarios, one a row: row i has the probability weights[i] / sum(weights).

    Args:
        data: an array of shape (rows, dim), a DataFrame, or the path of a CSV, Excel, Parquet,
            Stata or NumPy file. Columns of dates, labels or remarks are left out, and so are
            rows with a masked cell.
        weights: an array of shape (rows,), or a column's name. A column called "weight",
            "weights" or "probability" is used without being named.
        decimal, header: a file's decimal mark, "." or ",", and whether its first row names the
            columns. An error asks for them where a file can be read in two ways.
        columns: the names of the columns that make up w, in this order. By default these are all
            columns of numbers but the weights. The attribute `columns` holds the names in use.
        check_totals: whether a row that sums up other rows, as a total or an average, is an error.

    >>> import pandas as pd
    >>> days = pd.DataFrame({"day": ["Mon", "Tue"], "load": [10, 30], "weight": [1, 3]})
    >>> Observed(days).note
    'w is (load); the weights are in weight; left out as text: day'
    """

    def __init__(
        self,
        data: Any,
        weights: Any = None,
        decimal: str | None = None,
        header: bool | None = None,
        *,
        columns: Sequence[str] | None = None,
        check_totals: bool = True,
    ) -> None:
        request = Request(_names(columns), weights if isinstance(weights, str) else None)
        if isinstance(data, str | os.PathLike):
            table = read_table(data, decimal, header, request, check_totals)
        else:
            table = numbers_from(data, request, check_totals)
        is_array = weights is not None and request.weights is None
        weight_name = None if is_array else weight_column(table, request)
        if weight_name is not None:
            weights = table.numbers[table.names.index(weight_name)]
        if request.columns is None:
            positions = [at for at, name in enumerate(table.names) if name != weight_name]
            warn_of_lookalikes(table, positions, has_weights=weights is not None)
        else:
            positions = [table.names.index(name) for name in request.columns]
        is_masked = _masked_rows(table, weights)
        shares = _shares(weights, is_masked)
        # Sorted rows make evenly spread draws a stratified sample, and file order irrelevant.
        order = _lexical_order([*(table.numbers[at] for at in positions), shares])
        order = order[shares[order] > 0]
        rows = np.empty((len(order), len(positions)))
        step = max(_CELLS_COPIED // len(positions), 1024)
        for start in range(0, len(order), step):
            some = order[start : start + step]
            rows[start : start + step].T[:] = [table.numbers[at].take(some) for at in positions]
        self.dim = len(positions)
        self.positions = order  # the row of the data that each row of `whole` comes from
        self.whole = Batch(rows, shares[order], exact=True)
        self.columns = tuple(table.names[at] for at in positions) if any(table.names) else ()
        self.note = _note(self.columns, weight_name, table.left_out, int(is_masked.sum()))

    whole: Batch
    axes = 1

    def __repr__(self) -> str:
        return f"Observed({len(self.whole.rows)} rows, {self.dim} columns)"

    @functools.cached_property
    def _cumulative(self) -> Array:
        return np.cumsum(self.whole.weights)[:-1]

    def quantile(self, u: Array) -> Array:
        return self.whole.rows[np.searchsorted(self._cumulative, u[:, 0], side="right")]


def _names(columns: Sequence[str] | None) -> tuple[str, ...] | None:
    if columns is None:
        return None
    names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"columns must name at least one column, and none twice: {columns!r}")
    return names


def _masked_rows(table: Table, weights: Any) -> Any:
    size = len(table.numbers[0])
    if weights is not None and np.shape(weights) != (size,):
        raise ValueError(f"weights has shape {np.shape(weights)}, but there are {size} scenarios")
    masked = np.array([np.isnan(column) for column in table.numbers])
    rows = masked.any(axis=0)
    if rows.all():
        raise ValueError("scenarios: every row has a masked cell")
    if partly := np.count_nonzero(~masked[:, rows].all(axis=0)):
        warnings.warn(f"scenarios: {partly} partly masked rows are left out", stacklevel=3)
    return rows | np.ma.getmask(weights)


def _shares(weights: Any, is_masked: Any) -> Array:
    """The weights scaled to sum to one, with none on masked rows."""
    shares = np.where(is_masked, 0.0, 1.0 if weights is None else np.asarray(weights, np.float64))
    is_sound = np.isfinite(shares) & (shares >= 0)
    if not is_sound.all():
        row = np.argmin(is_sound)
        raise ValueError(f"weights, data row {row + 1}: {shares[row]} is negative or not finite")
    if not shares.any():
        raise ValueError("weights are all zero")
    return shares / shares.sum()


def _lexical_order(keys: list[Array]) -> Indices:
    """The order of `np.lexsort(keys[::-1])`, but each key sorts only the rows that still tie."""
    order = np.argsort(keys[0])
    labels: Any = keys[0][order]
    tied = np.arange(len(order))
    for key in keys[1:]:
        is_new = np.append(True, labels[1:] != labels[:-1])
        is_tied = ~(is_new & np.append(is_new[1:], True))
        tied, groups = tied[is_tied], np.cumsum(is_new[is_tied])
        if not tied.size:
            break
        labels = groups * len(order) + np.unique(key[order[tied]], return_inverse=True)[1]
        moves = np.argsort(labels)
        order[tied], labels = order[tied[moves]], labels[moves]
    return order


def _note(columns: Sequence[str], weights: str | None, left_out: list[str], masked: int) -> str:
    parts = []
    if columns:
        parts.append(f"w is ({', '.join(columns)})")
    if weights is not None:
        parts.append(f"the weights are in {weights}")
    if left_out:
        parts.append(f"left out as text: {', '.join(left_out)}")
    if masked:
        parts.append(f"masked rows left out: {masked}")
    return "; ".join(parts)
