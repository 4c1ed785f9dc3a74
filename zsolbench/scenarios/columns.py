"""Which columns of a table make up w, which one holds the weights, and which are left out."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.cells import hides_numbers, holds_numbers

WEIGHT_NAMES = {"weight", "weights", "probability"}
LABEL_NAME = re.compile(
    r"(.*[ _.])?(scenario|case|sample|row|index|idx|id|no\.?|nr\.?|date|timestamp)|#|unnamed: \d+",
    re.IGNORECASE,
)
_CHANCE_NAME = re.compile(
    r"(.*[ _.])?(prob[as]?|probabilit\w+|likelihood|freq|frequency|weights?|wt)([ _.(].*)?",
    re.IGNORECASE,
)
_CHOOSE = "Observed(data, columns=[...]) or --columns chooses the columns of w"


class Request(NamedTuple):
    """The names that the user gave: of w's columns, and of the weights' column."""

    columns: tuple[str, ...] | None
    weights: str | None


class Table(NamedTuple):
    """The columns in use, named "" where there is no header, and those left out as text."""

    names: list[str]
    numbers: list[Array]
    left_out: list[str]
    doubtful: list[str]  # those of `left_out` that may be meant as data


def choose(
    source: Any, names: list[str], samples: Sequence[list[str]], request: Request
) -> tuple[list[int], list[str], list[str]]:
    """The positions of the columns to read as numbers, then `left_out` and `doubtful`."""
    if request.columns is not None:
        for name in request.columns:
            if names.count(name) != 1:
                known = f"its columns are {names}" if any(names) else "it has no header"
                raise ValueError(f"{source} has {names.count(name)} columns {name!r}; {known}")
    used, left_out, doubtful = [], [], []
    for position, (name, cells) in enumerate(zip(names, samples, strict=True)):
        may_weigh = name == request.weights or (name.lower() in WEIGHT_NAMES)
        if request.columns is not None:
            if name in request.columns or (may_weigh and request.weights in (None, name)):
                used.append(position)
        elif may_weigh or holds_numbers(cells):
            used.append(position)
        else:
            left_out.append(name or f"column {position + 1}")
            if hides_numbers(cells):
                doubtful.append(left_out[-1])
    if not used:
        raise ValueError(f"{source} has no column of numbers, only {left_out}")
    return used, left_out, doubtful


def weight_column(table: Table, request: Request) -> str | None:
    """The name of the column of weights, if there is one."""
    others = [name for name in table.names if name not in (request.columns or ())]
    if request.weights is not None:
        if request.weights not in others or len(table.names) == 1:
            raise ValueError(
                f"weights: no column {request.weights!r} beside the scenarios, in {table.names}"
            )
        return request.weights
    candidates = [name for name in others if name.lower() in WEIGHT_NAMES]
    if len(candidates) > 1:
        raise ValueError(
            f"scenarios: each of the columns {candidates} could hold the weights; "
            "Observed(data, weights=name) says which"
        )
    if candidates and len(table.names) == 1 and table.left_out:
        warnings.warn(
            f"scenarios: {candidates[0]!r} is the only column of numbers, so it makes up w and "
            f"the rows have equal weights. {_CHOOSE}",
            stacklevel=3,
        )
    return candidates[0] if candidates and len(table.names) > 1 else None


def _is_row_number(name: str, values: Array, is_first: bool) -> bool:
    if LABEL_NAME.fullmatch(name):
        return bool((values == np.round(values)).all())
    counts = len(values) > 2 and (is_first or values[0] in (0, 1))
    return bool(counts and values[1] - values[0] == 1 and (np.diff(values) == 1).all())


def _is_probability(name: str, values: Array) -> bool:
    if _CHANCE_NAME.fullmatch(name):
        return bool(values.min() >= 0)
    return bool(abs(values.sum() - 1) < 1e-3 and 0 <= values.min() <= values.max() < 1)


def warn_of_lookalikes(table: Table, positions: list[int], has_weights: bool) -> None:
    """Warn of columns whose part was guessed, where the guess may be wrong."""
    doubts = [f"{name!r} is left out as text, though it has figures" for name in table.doubtful]
    if len(positions) > 1 and any(table.names):
        for position in positions:
            name, values = table.names[position], table.numbers[position]
            if _is_row_number(name, values, position == 0):
                doubts.append(f"{name!r} looks like a row number or a label, but is part of w")
            elif not has_weights and _is_probability(name, values):
                doubts.append(
                    f"{name!r} looks like a probability, but is part of w "
                    f"unless you pass weights={name!r}"
                )
    for doubt in doubts:
        warnings.warn(f"scenarios: the column {doubt}. {_CHOOSE}", stacklevel=3)
