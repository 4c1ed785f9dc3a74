"""Tables 1 and 2, the paper's exponents beside measured ones, and the studies around them."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import gap_interval, resamples
from zsolbench.study.paper.slopes import MARGIN, as_exponent, fitted, proven_exponents, rate_verdict
from zsolbench.study.rows import (
    MISSING,
    Cell,
    as_frame,
    bootstrapped,
    listed,
    new_row,
    summarised,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULE = (
    f"Consistent: both intervals lie below {1 / MARGIN:g} times the paper's exponent, a margin "
    "that covers the logarithms of its bounds. Above the bound: the interval of the last decade "
    "lies above that. Anything else is inconclusive."
)
_NOTE = (
    "Work grows as accuracy^-exponent, and the intervals are bootstrapped over runs. The first "
    "exponent is fitted over the stated decades of work, and the second over the last decade of "
    "iterations. Accuracy is the mean gap, or for zsol-nonconvex the mean squared residual "
    f"mapping at x_R. {_RULE} Parameters follow the theorems, except that zsol-nonconvex takes a "
    "larger step, without which its runs would not leave their transient."
)


def _table(stages: int, title: str, cells: list[Cell]) -> Table:
    rows = []
    own = (cell for cell in cells if cell["settings"]["stages"] == stages)
    for cell in sorted(own, key=lambda cell: cell["case"]):
        for count, exponent in proven_exponents(cell).items():
            fit = fitted(cell["runs"], count)
            paper = {"published": round(exponent, 2), "verdict": rate_verdict(fit, exponent)}
            estimate, runs = as_exponent(fit.whole), len(cell["runs"])
            row = new_row(cell["case"], cell["label"], count, estimate, runs, **paper)
            rows.append(row | {"decades": fit.decades} | named("last", as_exponent(fit.last)))
    data = as_frame(stages, rows)
    more: dict[str, Any] = {
        "decades": data.decades.map("{:.1f}".format),
        "last decade": estimates(data, "last"),
        "verdict": data.verdict,
    }
    return dataclasses.replace(listed(title, _NOTE, data, "exponent", more), number=stages)


def table01(complexity: list[Cell]) -> Table:
    return _table(1, "Complexity of the single-stage methods", complexity)


def table02(complexity: list[Cell]) -> Table:
    return _table(2, "Complexity of the two-stage methods", complexity)


def stall(stall: list[Cell]) -> Table:
    rows = []
    for cell in stall:
        fit = fitted(cell["runs"], "upper_samples")
        verdict = rate_verdict(fit, proven_exponents(cell)["upper_samples"])
        last = named("last", as_exponent(fit.last))
        rows.append({**summarised(cell, "gap"), "verdict": verdict, **last})
    data = as_frame("stall", rows)
    more = {"exponent of the last decade": estimates(data, "last"), "verdict": data.verdict}
    note = (
        "For its step of 0.15, Section 5.2 takes fewer lower-level steps than the theorem asks "
        "for. Each later row changes one thing. The proven exponent is 2. " + _RULE
    )
    return listed("Why inexact Algorithm 1 stalls at a kink", note, data, "last gap", more)


def _iterations_needed(cell: Cell) -> Array:
    """Where the mean curve last crosses the accuracy: for the runs, then for each resample."""
    runs, level = cell["runs"], np.log(cell["settings"]["accuracy"])
    weights = np.vstack([np.full(len(runs), 1 / len(runs)), resamples(len(runs))])
    curves = np.log(weights @ np.array([run["accuracy"] for run in runs]))
    worst_from_here = np.maximum.accumulate(curves[:, ::-1], axis=1)
    backwards = np.log(runs[0]["nit"])[::-1]
    return np.exp([np.interp(level, curve, backwards) for curve in worst_from_here])


def dimension(dimension: list[Cell]) -> Table:
    rows = []
    ordered = sorted(dimension, key=lambda cell: (cell["case"], cell["label"]))
    for (case, label), group in itertools.groupby(ordered, lambda c: (c["case"], c["label"])):
        cells = list(group)
        proven, runs = (4 if label == "zsol-convex inexact" else 2), len(cells[0]["runs"])
        if any(cell["runs"][0]["status"] != "ok" for cell in cells):
            row = new_row(case, label, "power", MISSING, 0, status="failed", verdict="")
            rows.append(row | named("first", MISSING) | named("last", MISSING) | {"sizes": ""})
            continue
        sizes = [cell["settings"]["n"] for cell in cells]
        needed = np.array([_iterations_needed(cell) for cell in cells])
        power = bootstrapped(np.polyfit(np.log(sizes), np.log(needed), 1)[0])
        verdict = "consistent" if power.high <= proven / MARGIN else "inconclusive"
        verdict = "above the bound" if power.low > proven / MARGIN else verdict
        row = new_row(case, label, "power", power, runs, published=proven, verdict=verdict)
        row |= named("first", bootstrapped(needed[0])) | named("last", bootstrapped(needed[-1]))
        rows.append(row | {"sizes": f"{sizes[0]} to {sizes[-1]}"})
    data = as_frame("dimension", rows)
    more = {
        "verdict": data.verdict,
        "n": data.sizes,
        "iterations at the least n": estimates(data, "first"),
        "iterations at the largest n": estimates(data, "last"),
    }
    note = (
        "The iterations that a fixed accuracy takes grow as n^power. The problem is a noisy "
        "quadratic on the unit ball whose constants do not change with n, and all parameters "
        "follow the theorems. The other counts of work follow from the iterations by the "
        f"schedules. Consistent: the interval lies below {1 / MARGIN:g} times the paper's power."
    )
    return listed("Dependence on the leader's dimension", note, data, "power", more)


def figure(complexity: list[Cell]) -> "Figure":
    """Accuracy against upper-level samples for the nine variants, with 95% bands.

    Accuracy is the gap, or the squared residual mapping for zsol-nonconvex. Each theorem proves
    a slope of about -1/2 on these axes, which the grey line has; its height means nothing.
    """
    from zsolbench.benchmark.profiles import Band
    from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below

    with journal_figure(columns=2, rows=2, height=2.4, sharex=True, sharey=True) as drawn:
        panels = itertools.product((2, 1), ("smooth", "kink"))
        for ax, (stages, case) in zip(drawn.axes, panels, strict=True):
            cells = [
                c for c in complexity if (c["settings"]["stages"], c["case"]) == (stages, case)
            ]
            bands = {}
            for cell in sorted(cells, key=lambda c: ("accelerated" in c["label"], c["label"])):
                accuracy = np.transpose([run["accuracy"] for run in cell["runs"]])
                samples = cell["runs"][0]["work"]["upper_samples"]
                estimates = np.transpose([gap_interval(values) for values in accuracy])
                bands[cell["label"]] = Band(samples, *estimates)
            draw_bands(ax, bands, "upper-level samples", "accuracy", legend=False)
            ends = np.array(ax.dataLim.intervalx)
            height = 2 * max(np.max(band.mean * np.sqrt(band.x)) for band in bands.values())
            ax.plot(ends, height / np.sqrt(ends), color="0.6", linewidth=2, label="proven slope")
            ax.set_title(f"{'two-stage' if stages == 2 else 'single-stage'}, {case}")
            ax.label_outer()
        legend_below(drawn, columns=3)
    return drawn
