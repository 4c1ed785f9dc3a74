"""An estimate as every table prints it."""

import math
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

CSV_DIGITS = 10  # ends that agree to so many digits coincide
_WIDTH_DIGITS = 2  # of an interval's width; its numbers stop at the same decimal place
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


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _down_to(value: float, place: int, is_scientific: bool) -> str:
    """To the decimal place 10^place, with two significant digits at least and the CSV's at most."""
    if not value or not math.isfinite(value):
        return number(value)
    digits = min(max(_power(value) - place + 1, 2), CSV_DIGITS)
    if is_scientific or not 1e-4 <= abs(value) < 10**CSV_DIGITS:
        return _scientific(value, digits)
    return f"{value:.{max(digits - 1 - _power(value), 0)}f}"


def run_count(runs: int) -> str:
    return "one run" if runs == 1 else f"{runs} runs"


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval, whose ends are NaN where the runs give none.

    `runs` is None for a value that is computed and not sampled. `published` and `published_range`
    are the paper's, as printed there, and `verdict` compares ours with them. `reason` stands in
    place of a missing value. `digits` are those of a value that has no interval to decide them.

    >>> print(Estimate(-462.5312, -462.5341, -462.5288, runs=20))
    -462.5312 [-462.5341, -462.5288]
    >>> print(Estimate(3.086e-4, 1.948e-4, 5.312e-4, runs=20), Estimate(0.5, 0.5, 0.5, runs=20))
    3.1e-4 [1.9e-4, 5.3e-4] 0.5
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    runs: int | None = None
    published: str = ""
    published_range: str = ""
    verdict: str = ""
    reason: str = ""
    digits: int = 4
    is_best: bool = False  # of its row, and so in bold

    @property
    def is_sampled(self) -> bool:
        return self.runs is not None and not math.isnan(self.value)

    def _numbers(self) -> str:
        if math.isnan(self.low) or math.isnan(self.high):
            lacks_one = (self.runs or 0) > 1
            return number(self.value, self.digits) + " (no interval)" * lacks_one
        if f"{self.low:.{CSV_DIGITS}g}" == f"{self.high:.{CSV_DIGITS}g}":
            return number(self.value, self.digits)
        numbers = (self.value, self.low, self.high)
        finite = [each for each in numbers if math.isfinite(each)] or [0.0]
        width = max(finite) - min(finite) or abs(finite[0]) or 1.0
        place = _power(width) + 1 - _WIDTH_DIGITS
        is_scientific = 0 < abs(finite[0]) < 0.01 or (abs(finite[0]) >= 1e5 and place > 0)
        return "{} [{}, {}]".format(*(_down_to(each, place, is_scientific) for each in numbers))

    def __str__(self) -> str:
        if math.isnan(self.value):
            return self.reason
        return _MARKS.get(self.verdict, "") + self._numbers()


def estimates(
    frame: pd.DataFrame, name: str, runs: str = "runs", digits: int = 4
) -> list[Estimate]:
    """The column `name` with `name_low`, `name_high` and the column that counts the runs."""
    rows = frame[[name, f"{name}_low", f"{name}_high", runs]].to_numpy(float).tolist()
    return [Estimate(value, low, high, int(n), digits=digits) for value, low, high, n in rows]


def named(name: str, estimate: tuple[float, float, float]) -> dict[str, float]:
    """The entries of a row that `estimates` reads."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
