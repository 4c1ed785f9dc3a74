"""Finds a row that sums up other rows, as a total or an average, and would pass for a scenario."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.cells import Column

_SUMS = r"(sub|grand)?tota(l[es]?|al)|sum(s|me|ma)?|somme|suma|gesamt(summe)?|insgesamt|all|overall"
_MEANS = r"averages?|avg|means?|mittel(wert)?|durchschnitt|moyenne|media|promedio|expected( value)?"
_STATISTICS: dict[str, tuple[str, Callable[[Array], Any]]] = {
    "sum": (f"{_SUMS}|{_MEANS}", np.sum),
    "average": (f"{_SUMS}|{_MEANS}", np.mean),
    "median": ("median", np.median),
    "minimum": ("min(imum)?", np.min),
    "maximum": ("max(imum)?", np.max),
    "standard deviation": (r"std|sd|st\.? ?dev|deviation", lambda x: np.std(x, ddof=1)),
    "count": ("count", len),
}
_WORDS = "|".join(words for words, _ in _STATISTICS.values())
_LABEL = re.compile(rf"^\W*({_WORDS})\b|\b({_WORDS})\W*$", re.IGNORECASE)
_PLAIN_LABEL = re.compile(r"(grand |sub)?total|sum|average|mean", re.IGNORECASE)
# Beside these, "average" is the name of a scenario.
_LEVEL = re.compile(r"\b(low|high|good|bad|poor|above|below|best|worst|wet|dry)\b", re.IGNORECASE)
_NO_DIGITS = str.maketrans("", "", "0123456789")
_STALE = 1e-2  # of a labelled sum, by which it may differ from that of the rounded rows
_MAX_LABELS = 20  # labels tried, and rows for each; one finding is enough
_CANDIDATES = 4  # unlabelled rows tried for each span, besides the first and the last rows
_MAX_CHANCE = 1e-4  # that a table without a summary shows such an agreement
_SAMPLE = 1000  # cells of a column that show how it is rounded
_CHUNK = 2**14  # rows searched at a time, which fit the processor's cache
_END_ROWS = 2  # at each end of the table, where summaries usually stand
_UNLABELLED = 1e-3  # the chance that a scenario lacks the label that all the others have


def _unit(values: Any) -> float:
    """The last decimal place that the numbers use, down to the precision of a long sum."""
    size = float(np.max(np.abs(values)))
    for digits in range(16):
        if 10.0**-digits < 1e-12 * size or (np.round(values, digits) == values).all():
            break
    return 10.0**-digits


def _labels(columns: Sequence[Column]) -> tuple[dict[int, str], bool]:
    """The rows with a label such as "Total", and whether other labels name levels."""
    labels: dict[int, str] = {}
    has_levels = False
    for column in columns:
        if column.texts.dtype != object:
            continue
        kinds = set("\0".join(column.texts).translate(_NO_DIGITS).split("\0"))
        if any(map(_LABEL.search, kinds)):
            pairs = zip(column.rows.tolist(), column.texts, strict=True)
            labels |= {row: text for row, text in pairs if _LABEL.search(text)}
            has_levels = has_levels or any(map(_LEVEL.search, kinds))
    return dict(sorted(labels.items())), has_levels


def _statistic(label: str, row: int, span: Any, numbers: Sequence[Array]) -> str | None:
    """The statistic of the rows in `span` that the label announces and the row holds."""
    pairs = [(column[row], column[span][np.isfinite(column[span])]) for column in numbers]
    pairs = [(value, others) for value, others in pairs if np.isfinite(value) and len(others)]
    for name, (words, statistic) in _STATISTICS.items():
        if not re.search(rf"\b({words})\b", label, re.IGNORECASE):
            continue
        if name == "sum":  # one column is enough, since a sum lies far from ordinary values
            agrees = any(
                value and abs(x.sum() - value) <= _STALE * abs(value) for value, x in pairs
            )
        else:
            varying = [(value, others) for value, others in pairs if np.ptp(others)]
            hits = sum(abs(statistic(x) - value) <= 0.501 * _unit(value) for value, x in varying)
            agrees = 2 * hits >= len(varying) > 0
        if agrees:
            return name
    return None


def _by_label(labels: dict[int, str], numbers: Sequence[Array]) -> Iterator[tuple[int, str]]:
    """Labelled rows that sum up all other rows, or the group above or below them."""
    plain = np.setdiff1d(np.arange(len(numbers[0])), list(labels), assume_unique=True)
    groups = np.split(plain, np.flatnonzero(np.diff(plain) > 1) + 1) if len(plain) else []

    def statistic(row: int) -> str | None:
        above = [group for group in groups if group[0] < row][-1:]
        below = [group for group in groups if group[0] > row][:1]
        found = (_statistic(labels[row], row, span, numbers) for span in (plain, *above, *below))
        return next(filter(None, found), None)

    alike: dict[str, list[int]] = {}
    for row, label in labels.items():
        alike.setdefault(label.translate(_NO_DIGITS), []).append(row)
    # A label that recurs is a category, unless its rows agree time after time.
    for rows in list(alike.values())[-_MAX_LABELS:]:
        if (name := statistic(rows[0])) and all(map(statistic, rows[1:_MAX_LABELS])):
            yield rows[0], f"{labels[rows[0]]!r} is the {name} of other rows"


def _chance(value: float, parts: list[Array]) -> float | None:
    """How likely a scenario is to lie this near the sum or the mean of `parts`, if it does."""
    count, total = sum(map(len, parts)), sum(part.sum() for part in parts)
    sample = np.concatenate([part[:: 1 + count // _SAMPLE] for part in parts])
    own_unit, unit = _unit(value), _unit(sample)
    errors = abs(value - total), abs(value - total / count)
    is_sum = errors[0] <= 0.501 * own_unit + unit * count**0.5
    if not is_sum and errors[1] > 0.501 * own_unit + unit / count**0.5:
        return None
    others, ordered, spread = np.concatenate(parts), np.sort(sample), float(sample.std())
    is_symmetric = np.ptp(ordered + ordered[::-1]) <= 2 * unit  # a grid holds its own mean
    is_symmetric |= count > _SAMPLE and abs(others.max() + others.min() - 2 * value) <= 2 * unit
    if not spread or not value or value in others or (is_symmetric and errors[1] <= errors[0]):
        return 1.0
    levels = np.diff(np.unique(sample))
    whole_step = np.gcd.reduce(np.rint(np.append(levels, value) / min(unit, own_unit)).astype(int))
    width = max(2 * min(errors), whole_step * min(unit, own_unit))
    # Cauchy's density, since data may have heavy tails.
    return min(1.0, width / (2 * spread * (1 + (errors[1] / spread) ** 2)))


def _nearest(column: Array) -> dict[str, list[int]]:
    """The rows that come nearest to the sum or the mean of the rows above, below and around."""
    size, total, passed = len(column), column.sum(), 0.0
    best: dict[str, list[tuple[float, int]]] = {"above": [], "below": [], "around it": []}
    for start in range(0, size, _CHUNK):
        values = column[start : start + _CHUNK]
        rows, rest = np.arange(start, start + len(values), dtype=float), total - values
        before = passed + np.cumsum(values) - values
        passed += values.sum()
        spans: Any = (before, rows), (rest - before, size - 1 - rows), (rest, size - 1)
        for found, (sums, count) in zip(best.values(), spans, strict=True):
            misfit = np.fmin(abs(values - sums), abs(values - sums / count))
            for _ in range(_CANDIDATES):
                row = int(misfit.argmin())
                found.append((misfit[row], start + row))
                misfit[row] = np.inf
    return {name: [row for _, row in sorted(best[name])[:_CANDIDATES]] for name in best}


def _by_arithmetic(numbers: Sequence[Array], unlabelled: set[int]) -> Iterator[tuple[int, str]]:
    """Rows in which every column is a sum or a mean, too exactly for that to be an accident."""
    size = len(numbers[0])
    key = max(numbers, key=lambda column: len(np.unique(column[:_SAMPLE])))
    ends = {*range(_END_ROWS), *range(size - _END_ROWS, size)}
    for name, nearest in _nearest(key).items():
        for row in sorted({*nearest, *ends, *unlabelled}):
            parts = [slice(row), slice(row + 1, size)]
            parts = {"above": parts[:1], "below": parts[1:]}.get(name, parts)
            # Summaries stand last as a rule, and a long table offers many accidents inside.
            chance = 0.1 if row == size - 1 else 1.0 if row in ends else 2.0 * size
            chance *= _UNLABELLED if row in unlabelled else 1.0
            # Two rows often add up to a third by design.
            others_count = sum(len(key[part]) for part in parts)
            if others_count < 3 - (row in unlabelled or (len(numbers) > 2 and row == size - 1)):
                continue
            for column in (key, *(column for column in numbers if column is not key)):
                factor = _chance(column[row], [column[part] for part in parts])
                if factor is None:
                    break
                chance *= factor
            else:
                if chance < _MAX_CHANCE:
                    yield row, f"this row is the sum or the average of the rows {name}"


def find_summary(
    columns: Sequence[Column], numbers: Sequence[Array], by_arithmetic: bool
) -> tuple[int, str, bool] | None:
    """A row that sums up others, what shows that, and whether the numbers bear it out.

    Args:
        columns: all columns of the table, in which labels are looked for.
        numbers: the columns in use, with NaN in faulty cells.
        by_arithmetic: whether a row without a telling label can be found by its numbers alone.
    """
    size = len(numbers[0])
    labels, has_levels = _labels(columns)
    if has_levels:
        labels = {row: text for row, text in labels.items() if not re.search(_MEANS, text.lower())}
    with np.errstate(all="ignore"):
        found = next(_by_label(labels, numbers), None) if labels else None
        complete = [column for column in numbers if np.isfinite(column.sum())]
        if not found and by_arithmetic and size > 2 and complete and not has_levels:
            gaps = np.flatnonzero(~columns[0].is_filled()).tolist()
            unlabelled = set(gaps) if len(gaps) <= min(_END_ROWS, size // 3) else set()
            found = next(_by_arithmetic(complete, unlabelled), None)
    if found:
        return *found, True
    if size - len(labels) > 2 * len(labels):  # a label that recurs is a category
        for row, text in labels.items():
            if _PLAIN_LABEL.fullmatch(text) and row in (0, *range(size - _END_ROWS, size)):
                return row, f"{text!r} may sum up other rows, though its numbers differ", False
    return None
