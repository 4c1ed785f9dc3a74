"""Time against the number of followers."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, gap_interval
from zsolbench.study.rows import MISSING, Cell

_SOLVES = 200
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


def figure(scaling: list[Cell]) -> Figure:
    """Time against the number of followers.

    The time of 200 follower solves, with unequal costs and 95% bands. A solve is what each method
    makes it: a few projection steps in Algorithms 1, 3, 5 and 8, and the market's oracle in the
    others. saa-nlp does other work, a whole program of 1000 scenarios with equal costs, so only its
    slope compares. The legend gives the power of N, with its 95% interval. It is fitted to the time
    beyond that of the smallest market, at the sizes that take at least four times as long.
    """
    bands = {}
    finished = [cell for cell in scaling if all(run["status"] == "ok" for run in cell["runs"])]
    for label in dict.fromkeys(cell["label"] for cell in finished):
        cells = [cell for cell in finished if cell["label"] == label]
        sizes = np.array([cell["settings"]["N"] for cell in cells])
        seconds = np.array([_seconds(cell) for cell in cells])
        name = f"{label}: {Estimate(*power(sizes, seconds), reason='no fit')}"
        bands[name] = Band(sizes, *np.transpose([gap_interval(times) for times in seconds]))
    with journal_figure(height=3.4) as drawn:
        draw_bands(drawn.axes[0], bands, "followers N", "seconds for 200 solves", legend=False)
        legend_below(drawn, columns=2, handlelength=1.5, columnspacing=0.8, handletextpad=0.4)
    return drawn
