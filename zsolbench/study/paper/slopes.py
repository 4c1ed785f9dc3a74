"""The exponents that the paper proves, and the rule by which a measured curve is judged."""

import math
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.intervals import Interval, slope_interval
from zsolbench.study.rows import Cell, aligned

DECADES = 3  # of upper-level samples, where the run has that many
# A curve may fall at this share of the proven rate. That leaves room for the bounds' logarithms,
# and without a margin no interval could confirm a bound that is tight.
MARGIN = 0.8


class Fit(NamedTuple):
    """Rates r, where accuracy falls as work^-r."""

    whole: Interval
    last: Interval  # over the last nine tenths of the iterations
    decades: float  # of work, in the whole fit


def proven_exponents(cell: Cell) -> dict[str, float]:
    """For each count of work, the p of the bound accuracy^-p: as stated, or else the paper's."""
    if cell.get("proven"):
        return cell["proven"]
    method = cell["settings"]["method"]
    if method not in ("zsol-convex", "zsol-nonconvex", "zsol-accelerated"):
        raise ValueError(
            f"series {cell['label']}: the paper proves no exponent for {method}; "
            "state yours, as in `proven: {upper_samples: 2}`"
        )
    settings = cell["runs"][0]["settings"]
    upper = {
        "zsol-convex": (2, 2),
        "zsol-nonconvex": (1, 2),
        "zsol-accelerated": (1, 1 + settings.get("batch_power", 0)),
    }[method]
    exponents = dict(zip(("upper_projections", "upper_samples"), upper, strict=True))
    if settings["lower"] == "exact":
        return exponents
    if cell["settings"]["stages"] == 2:
        return {**exponents, "lower_projections": 2}
    if method == "zsol-nonconvex":
        return {**exponents, "lower_projections": 3, "lower_samples": 3}
    samples = 2 * (1 - settings["tau"] * math.log(settings["rho"]))
    return {**exponents, "lower_projections": 2, "lower_samples": samples}


def _rate(work: Array, accuracy: Array, columns: Indices) -> Interval:
    slope, low, high = slope_interval(work[:, columns], accuracy[:, columns])
    return Interval(-slope, -high, -low)


def fitted(runs: list[dict], count: str) -> Fit:
    curves = [[run["accuracy"] for run in runs]]
    curves += [[run["work"][name] for run in runs] for name in (count, "upper_samples")]
    nit, (accuracy, work, drawn) = aligned(runs, "nit", *curves)
    if nit.size < 3:
        raise ValueError("a rate needs at least three points from the tenth iteration on")
    if not (work > 0).all():
        raise ValueError(f"it spends no {count}, so they have no exponent")
    samples = drawn.mean(axis=0)
    first = max(int(np.searchsorted(samples, samples[-1] / 10**DECADES, side="right")) - 1, 0)
    return Fit(
        _rate(work, accuracy, np.arange(first, nit.size)),
        _rate(work, accuracy, np.flatnonzero(nit >= nit[-1] / 10)),
        math.log10(work[:, -1].mean() / work[:, first].mean()),
    )


def as_exponent(rate: Interval) -> Interval:
    """Work grows as accuracy^-exponent. A curve that does not fall has an infinite one."""
    value, high, low = (1 / end if end > 0 else math.inf for end in rate)
    return Interval(value, low, high)


def rate_verdict(fit: Fit, exponent: float) -> str:
    """The end of a run can refute a bound. To confirm it takes both the end and the whole.

    A quick transient would otherwise hide a curve that ends flat.
    """
    least = MARGIN / exponent
    if fit.last.high < least:
        return "above the bound"
    return "consistent" if fit.whole.low >= least and fit.last.low >= least else "inconclusive"
