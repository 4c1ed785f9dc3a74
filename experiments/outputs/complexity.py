"""Tables 1 and 2, the paper's exponents beside measured ones, and the studies around them."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import resamples
from zsolbench.study.paper.exponents import TITLES, exponent_rows, exponent_table
from zsolbench.study.paper.slopes import MARGIN, as_exponent, fitted, proven_exponents, rate_verdict
from zsolbench.study.rows import (
    MISSING,
    Cell,
    aligned,
    as_frame,
    bootstrapped,
    listed,
    new_row,
    summarised,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _table(stages: int, cells: list[Cell]) -> Table:
    for cell in cells:
        if cell["settings"].get("stages") not in TITLES:
            raise ValueError(f"series {cell['label']} is in neither table; set stages to 1 or 2")
    own = [cell for cell in cells if cell["settings"]["stages"] == stages]
    rows = [row for cell in sorted(own, key=lambda c: c["case"]) for row in exponent_rows(cell)]
    return exponent_table(stages, as_frame(stages, rows))


def table01(complexity: list[Cell]) -> Table:
    return _table(1, complexity)


def table02(complexity: list[Cell]) -> Table:
    return _table(2, complexity)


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
        "Section 5.2 takes fewer lower-level steps than the theorem asks for, and each later row "
        "changes one thing. The verdict is that of Table 1, on the proven exponent of 2."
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
        variant = tuple(cells[0]["settings"].get(key) for key in ("method", "lower"))
        proven, runs = (4 if variant == ("zsol-convex", "inexact") else 2), len(cells[0]["runs"])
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
        "The iterations that a fixed accuracy takes grow as a power of the dimension n. It is "
        f"consistent if its interval lies below {1 / MARGIN:g} times the paper's."
    )
    return listed("Dependence on the leader's dimension", note, data, "power", more)


def _accelerated_last(cell: Cell) -> tuple[bool, str]:
    """Only two panels have that method, so the other curves then look alike in all four."""
    return cell["settings"]["method"] == "zsol-accelerated", cell["label"]


def figure(complexity: list[Cell]) -> "Figure":
    """Accuracy against upper-level samples for the nine variants, with 95% bands.

    Accuracy is the gap, or the squared residual mapping for zsol-nonconvex. Each theorem proves
    a slope of about -1/2 on these axes, which the grey line has; its height means nothing.
    """
    from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
    from zsolbench.study.curves import band

    with journal_figure(columns=2, rows=2, height=2.1, sharex=True, sharey=True) as drawn:
        panels = itertools.product((2, 1), ("smooth", "kink"))
        for ax, (stages, case) in zip(drawn.axes, panels, strict=True):
            cells = [
                c for c in complexity if (c["settings"]["stages"], c["case"]) == (stages, case)
            ]
            bands = {}
            for cell in sorted(cells, key=_accelerated_last):
                curves = [run["accuracy"] for run in cell["runs"]]
                samples, (accuracy,) = aligned(cell["runs"], "upper_samples", curves)
                bands[cell["label"]] = band(samples, accuracy)
            draw_bands(ax, bands, "upper-level samples", "accuracy", legend=False)
            ends = np.array(ax.dataLim.intervalx)
            height = 2 * max(np.max(one.mean * np.sqrt(one.x)) for one in bands.values())
            ax.plot(ends, height / np.sqrt(ends), color="0.6", linewidth=2, label="proven slope")
            ax.set_title(f"{'two-stage' if stages == 2 else 'single-stage'}, {case}")
            ax.label_outer()
        legend_below(drawn)
    return drawn
