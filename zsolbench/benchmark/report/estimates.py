"""An estimate as every table prints it, and the number format that a column shares."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd

CSV_DIGITS = 10  # ends that agree to so many digits coincide
DIGITS = {"gap": 3, "objective": 7}  # the most that these need, where methods are compared
_FIXED_RANGE = (0.1, 1e7)  # of the largest value in a column without exponents
_FINEST_END = 4  # decimals of a mantissa, below which an end is printed as zero
_MARKS = {
    "better": "\N{DOWNWARDS ARROW} ",
    "worse": "\N{UPWARDS ARROW} ",
    "differs": "\N{NOT EQUAL TO} ",
}


def _scientific(value: float, digits: int) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", f"{value:.{digits - 1}e}")


def number(value: Any, digits: int = 3) -> str:
    """A number for reading: empty if missing, and with a short exponent if it needs one."""
    if pd.isna(value):
        return ""
    if value and not 0.01 <= abs(value) < 10 ** max(digits, 5):
        return re.sub(r"(\.\d+?)0+e", r"\1e", _scientific(value, max(digits - 1, 2)))
    return f"{value:.0f}" if abs(value) >= 10**digits else f"{value + 0.0:.{digits}g}"


def p_value(value: float) -> str:
    """A p-value to four decimals, rounded up so that it claims no more than the test does."""
    return "" if math.isnan(value) else f"{math.ceil(round(value * 1e4, 6)) / 1e4:.4f}"


def _power(value: float, decimals: int = 1) -> int:
    """The exponent of a value whose mantissa is rounded to so many decimals."""
    return int(f"{value:.{decimals}e}".partition("e")[2])


class Format(NamedTuple):
    decimals: int
    is_scientific: bool

    def text(self, value: float, exponent: int) -> str:
        """The digits of value / 10^exponent.

        A mantissa of ten or more has fewer decimals, and a small one keeps a digit if that is near.
        """
        if not math.isfinite(value):
            return str(value)
        scaled, decimals = Decimal(value).scaleb(-exponent), self.decimals
        if self.is_scientific and value:
            power = _power(float(scaled), decimals)
            decimals = max(decimals - max(power, 0), -power if power >= -_FINEST_END else 0)
        return f"{scaled:z.{max(decimals, 0)}f}"


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval, whose ends are NaN where the runs give none.

    `runs` is None for a value that is computed and not sampled. `published` is the paper's, and
    `verdict` compares ours with it. `reason` stands in place of a missing value. It is printed with
    at most `digits` significant digits, or else with exactly `decimals`.

    >>> print(Estimate(-462.5312, -462.5341, -462.5288, runs=20, digits=7))
    -462.531 [-462.534, -462.529]
    >>> print(Estimate(3.086e-4, 8.948e-5, 1.312e-3, runs=20), Estimate(0.5, 0.5, 0.5, runs=20))
    3.1 [0.9, 13]e-4 0.5
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    runs: int | None = None
    published: str = ""
    verdict: str = ""
    reason: str = ""
    digits: int = 4
    decimals: int | None = None
    is_best: bool = False  # of its row, and so in bold
    format: Format | None = None  # that of its column

    @property
    def has_interval(self) -> bool:
        ends = {f"{end:.{CSV_DIGITS}g}" for end in (self.low, self.high)}
        return len(ends) == 2 and "nan" not in ends

    @property
    def size(self) -> float:
        """The magnitude that decides its digits: the value's, unless that is lost in its error."""
        ends = [abs(end) for end in (self.low, self.high) if 0 < abs(end) < math.inf]
        is_lost = self.has_interval and self.low <= 0 <= self.high
        return max(abs(self.value), min(ends, default=0) if is_lost else 0)

    def _exponent(self, form: Format) -> int:
        return _power(self.size, form.decimals) if form.is_scientific else 0

    def keeps_two_digits(self, form: Format) -> bool:
        return _power(self.size) - self._exponent(form) + form.decimals >= 1

    def is_resolved_by(self, form: Format) -> bool:
        """Whether it has two digits and two different ends in this format, or is exact."""
        exponent = self._exponent(form)
        if not self.has_interval:
            return math.isclose(float(f"{form.text(self.value, exponent)}e{exponent}"), self.value)
        ends_differ = form.text(self.low, exponent) != form.text(self.high, exponent)
        return ends_differ and self.keeps_two_digits(form)

    def parts(self) -> tuple[str, str, str]:
        """The marked value, its interval and their exponent, any of which may be empty."""
        if not math.isfinite(self.value):
            return self.reason if math.isnan(self.value) else str(self.value), "", ""
        form = self.format or common_format([self])
        exponent, mark = self._exponent(form), _MARKS.get(self.verdict, "")
        suffix = f"e{exponent}" if form.is_scientific and self.size else ""
        value = mark + form.text(self.value, exponent)
        if not self.has_interval:
            lacks_one = math.isnan(self.low + self.high) and (self.runs or 0) > 1
            return value + suffix, "(no interval)" * lacks_one, ""
        return value, f"[{form.text(self.low, exponent)}, {form.text(self.high, exponent)}]", suffix

    def __str__(self) -> str:
        value, interval, exponent = self.parts()
        return f"{value} {interval}".rstrip() + exponent


def common_format(column: Sequence[Estimate]) -> Format:
    """The format with the fewest decimals that resolves all these estimates, within their `digits`.

    It has exponents only if the numbers are small or large, or too far apart to do without.
    """
    if stated := [each.decimals for each in column if each.decimals is not None]:
        return Format(max(stated), False)
    shown = [each for each in column if math.isfinite(each.value)]
    digits = max((each.digits for each in shown), default=2)
    largest = max((each.size for each in shown), default=0) or 1
    fixed = Format(max(digits - 1 - _power(largest), 0), False)
    suits_all = all(each.keeps_two_digits(fixed) or each.is_resolved_by(fixed) for each in shown)
    if suits_all and _FIXED_RANGE[0] <= largest < _FIXED_RANGE[1]:
        formats = [Format(decimals, False) for decimals in range(fixed.decimals + 1)]
    else:
        formats = [Format(decimals, True) for decimals in range(1, digits)]
    enough = (form for form in formats if all(each.is_resolved_by(form) for each in shown))
    return next(enough, formats[-1])


def estimates(frame: pd.DataFrame, name: str, runs: str = "runs", **style: Any) -> list[Estimate]:
    """The column `name` with `name_low`, `name_high` and the column that counts the runs."""
    rows = frame[[name, f"{name}_low", f"{name}_high", runs]].to_numpy(float).tolist()
    return [Estimate(value, low, high, int(n), **style) for value, low, high, n in rows]


def named(name: str, estimate: tuple[float, float, float]) -> dict[str, float]:
    """The entries of a row that `estimates` reads."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
