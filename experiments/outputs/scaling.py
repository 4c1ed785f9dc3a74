"""Time against the number of followers."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, gap_interval
from zsolbench.study.rows import MISSING, Cell, is_finished

_SOLVES = 200
_STEP_RANGE = 8  # times the least step; above it, a run's fixed cost is all that one would see
_OVERHEADS = 4  # from this multiple of the overhead up, an error in the overhead hardly matters


def _seconds(cell: Cell) -> list[float]:
    """Whole iterations do not spend the same number of solves, so each time is scaled."""
    is_program = cell["settings"]["method"] == "saa-nlp"
    return [run["seconds"] * (1 if is_program else _SOLVES / run["nfev"]) for run in cell["runs"]]


def power(sizes: Array, seconds: Array) -> Interval:
    """The p of overhead + c N^p, from seconds[size, run], where the followers take most of it.

    The overhead is the time of the smallest market. The interval is that of least squares on the
    logarithms of all runs, so it also widens if the points do not lie on a line.
    """
    overhead = np.median(seconds[sizes.argmin()])
    is_fitted = seconds.min(axis=1) >= _OVERHEADS * overhead
    if is_fitted.sum() < 2:
        return MISSING
    log_sizes = np.repeat(np.log(sizes[is_fitted]), seconds.shape[1])
    fit = stats.linregress(log_sizes, np.log(seconds[is_fitted] - overhead).ravel())
    margin = stats.t.ppf(0.975, log_sizes.size - 2) * fit.stderr
    return Interval(fit.slope, fit.slope - margin, fit.slope + margin)


def _step_nanoseconds(cell: Cell) -> list[float]:
    """Each run's time for one follower in one pass, which is a projection or an oracle's solve."""
    followers = cell["settings"]["N"]
    return [
        1e9 * run["seconds"] / (followers * (run["lower_projections"] or run["nfev"]))
        for run in cell["runs"]
    ]


def _band(sizes: Array, times: ArrayLike) -> Band:
    return Band(sizes, *np.transpose([gap_interval(own) for own in np.asarray(times)]))


def figure(scaling: list[Cell]) -> Figure:
    """Time against the number of followers.

    The left panel has the time of 200 follower solves, with unequal costs and 95% intervals. A
    solve is a few projection steps in Algorithms 1, 3, 5 and 8, and the market's oracle in the
    others. saa-nlp solves a whole program of 1000 scenarios with equal costs, so only its slope
    compares. The right panel divides a run's time by N and by its passes over the followers, so
    it is flat where the cost is linear in N.
    """
    totals, steps = {}, {}
    finished = [cell for cell in scaling if is_finished(cell)]
    for label in dict.fromkeys(cell["label"] for cell in finished):
        cells = [cell for cell in finished if cell["label"] == label]
        sizes = np.array([cell["settings"]["N"] for cell in cells])
        seconds = np.array([_seconds(cell) for cell in cells])
        name = f"{label}: {Estimate(*power(sizes, seconds), reason='no fit', decimals=2)}"
        totals[name] = _band(sizes, seconds)
        if cells[0]["runs"][0]["nfev"]:
            steps[name] = _band(sizes, [_step_nanoseconds(cell) for cell in cells])
    panels = {"seconds for 200 solves": totals, "ns for one follower's step": steps}
    with journal_figure(columns=2, height=3.1) as drawn:
        for ax, (ylabel, bands) in zip(drawn.axes, panels.items(), strict=True):
            styles = [list(totals).index(name) for name in bands]
            look: Any = {"log_y": bands is totals, "legend": False, "styles": styles}
            draw_bands(ax, bands, "followers N", ylabel, **look)
        drawn.axes[1].set_ylim(0, _STEP_RANGE * drawn.axes[1].dataLim.ymin)
        legend_below(drawn, "fitted exponent of N in the time, with its 95% interval")
    return drawn
