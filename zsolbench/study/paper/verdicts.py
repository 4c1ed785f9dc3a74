"""The published numbers, and the rules, fixed in advance, by which ours are judged."""

import functools
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.special import fdtri

from zsolbench.study.paper.files import SETTINGS
from zsolbench.study.rows import Row

PAPERS_RUNS = 20
FACTOR = 3.0
COORDINATE_TOLERANCE = 0.05


@functools.cache
def published() -> dict[tuple[int, str, str, str], tuple[str, str, str]]:
    """Value and interval, as printed, by table, case, method and quantity."""
    frame = pd.read_csv(SETTINGS / "published.csv", dtype=str, keep_default_na=False)
    return {(int(r[0]), r[1], r[2], r[3]): (r[4], r[5], r[6]) for r in frame.to_numpy()}


def _ranked(is_better: bool, is_worse: bool) -> str:
    return "better" if is_better else "worse" if is_worse else "agrees"


def agreement_band(runs: int) -> tuple[float, float]:
    """The ratios of two gaps that agree: a factor of 3, or what chance allows few runs."""
    low, high = fdtri(runs, PAPERS_RUNS, [0.025, 0.975])  # quantiles of the F distribution
    return min(low, 1 / FACTOR), max(high, FACTOR)


def gap_verdict(ours: float, theirs: float, runs: int) -> str:
    low, high = agreement_band(runs)
    return _ranked(ours < theirs * low, ours > theirs * high)


def objective_verdict(row: Row, value: str, low: str, high: str) -> str:
    """The intervals overlap when each is widened by one unit of the last printed digit."""
    unit = 10.0 ** int(Decimal(value).as_tuple().exponent)
    ours = np.nan_to_num([row["ci_low"], row["ci_high"]], nan=row["value"])
    return _ranked(
        ours[1] + unit < float(low or value) - unit, ours[0] - unit > float(high or value) + unit
    )


def judged(table: int, row: Row) -> Row:
    """The row with its published counterpart and a verdict, where it has them."""
    value, low, high = published().get(
        (table, row["case"], row["method"], row["quantity"]), ("",) * 3
    )
    if not value or row["status"] != "ok" or row["quantity"] == "seconds":
        verdict = ""
    elif row["quantity"] == "gap":
        verdict = gap_verdict(row["value"], float(value), row["runs"])
    elif row["quantity"].startswith("x"):
        verdict = (
            "agrees" if abs(row["value"] - float(value)) <= COORDINATE_TOLERANCE else "differs"
        )
    else:
        verdict = objective_verdict(row, value, low, high)
    return {
        **row,
        "published": value,
        "verdict": verdict,
        "published_low": low,
        "published_high": high,
    }
