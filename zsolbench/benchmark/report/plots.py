"""The plots of a comparison."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from zsolbench.benchmark.profiles import Band, held_at, performance_ratios
from zsolbench.benchmark.ranking import families_of, profile
from zsolbench.benchmark.report import figures
from zsolbench.benchmark.report.summary import mean_gap
from zsolbench.benchmark.standings import AXES, Axis, Standings, spent
from zsolbench.compiling.jit import Array
from zsolbench.methods.options import unknown_name

_PROFILE_POINTS, _CURVE_POINTS = 120, 50
_SHORTEST_TIME = 1e-4  # seconds; shorter times are the clock's noise
_GAP_RANGE = 1e-12  # of the largest gap, where the logarithmic axis ends


def _shown(standings: Standings, methods: Sequence[str] | None, against: Axis) -> list[str]:
    if against not in AXES:
        raise unknown_name("axis", against, AXES)
    return [name for name in standings.chosen(methods) if standings.has_axis(name, against)]


def _costs(standings: Standings, shown: list[str], tolerance: float, against: Axis) -> Array:
    return standings.costs_to_solve(tolerance, against)[list(map(standings.methods.index, shown))]


def _bands(standings: Standings, shown: list[str], costs: Array, grid: Array) -> dict[str, Band]:
    families = families_of(standings)
    return {name: profile(own, grid, families) for name, own in zip(shown, costs, strict=True)}


def _draw(
    standings: Standings, ax: Axes, bands: dict[str, Band], xlabel: str, legend: bool
) -> Axes:
    styles = [standings.methods.index(method) for method in bands]
    figures.draw_bands(
        ax, bands, xlabel, "share solved", log_y=False, steps=True, legend=legend, styles=styles
    )
    ax.set_ylim(-0.02, 1.02)
    return ax


def data_bands(
    standings: Standings, tolerance: float, against: Axis, methods: Sequence[str] | None
) -> dict[str, Band]:
    shown = _shown(standings, methods, against)
    costs = _costs(standings, shown, tolerance, against)
    first, last = 1.0, float(max(standings.budgets.values()))
    if against != "nfev":
        first = _SHORTEST_TIME if against == "seconds" else 1.0
        last = 1.5 * costs[np.isfinite(costs)].max(initial=10 * first)
    if (solved := costs[np.isfinite(costs)]).size:  # before the first success, all curves are 0
        first = max(first, solved.min() / 2)
    return _bands(standings, shown, costs, np.geomspace(first, last, _PROFILE_POINTS))


def performance_bands(
    standings: Standings, tolerance: float, against: Axis, methods: Sequence[str] | None
) -> dict[str, Band]:
    shown = _shown(standings, methods, against)
    least = _SHORTEST_TIME if against == "seconds" else 1.0
    ratios = performance_ratios(_costs(standings, shown, tolerance, against) / least)
    grid = np.geomspace(1, 2 * ratios[np.isfinite(ratios)].max(initial=1.0), _PROFILE_POINTS)
    return _bands(standings, shown, ratios, grid)


def data_profile(
    standings: Standings,
    ax: Axes,
    tolerance: float,
    against: Axis,
    methods: Sequence[str] | None,
    legend: bool,
) -> Axes:
    bands = data_bands(standings, tolerance, against, methods)
    return _draw(standings, ax, bands, AXES[against], legend)


def performance_profile(
    standings: Standings,
    ax: Axes,
    tolerance: float,
    against: Axis,
    methods: Sequence[str] | None,
    legend: bool,
) -> Axes:
    against = "nfev" if against == "simplex" else against  # n + 1 cancels in a ratio
    bands = performance_bands(standings, tolerance, against, methods)
    return _draw(standings, ax, bands, f"{AXES[against]} / least", legend)


def convergence(
    standings: Standings,
    ax: Axes,
    problem: str,
    against: Axis,
    legend: bool,
    methods: Sequence[str] | None = None,
) -> Axes:
    standings.require_problems([problem])
    finished = {
        method: standings.finished(problem, method)
        for method in _shown(standings, methods, against)
    }
    all_gaps = np.concatenate([[0], *(run.gaps for runs in finished.values() for run in runs)])
    floor = _GAP_RANGE * (all_gaps[np.isfinite(all_gaps)].max() or 1.0)
    bands = {}
    for method, runs in finished.items():
        work = np.concatenate([[0], *(spent(run.record, against)[1:] for run in runs)])
        grid = np.ones(1)
        if work.any():
            grid = np.geomspace(work[work > 0].min(), work.max(), _CURVE_POINTS)
        held = [held_at(grid, spent(run.record, against), run.gaps) for run in runs]
        estimates = [mean_gap(gaps, runs[0]) for gaps in np.transpose(held)]
        bands[method] = Band(grid, *np.maximum(estimates or np.full((1, 3), np.nan), floor).T)
    is_known = standings.cells[problem, standings.methods[0]][0]["optimum"] is not None
    ylabel = "gap" if is_known else "gap to the best found"
    styles = [standings.methods.index(method) for method in bands]
    figures.draw_bands(ax, bands, AXES[against], ylabel, legend=legend, styles=styles)
    figures.keep_as_written(ax.set_title(figures.literal(problem), wrap="$" not in problem))
    return ax
