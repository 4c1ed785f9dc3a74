"""Work against the leader's dimension."""

import numpy as np
from matplotlib.figure import Figure

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
from zsolbench.benchmark.report.tables import Entry, Table, side_by_side
from zsolbench.intervals import gap_interval
from zsolbench.study.rows import Cell, Row, as_estimate, as_frame, summarised

_QUANTITIES = {"nfev": "follower solves", "seconds": "seconds"}


def _rows(cell: Cell, quantity: str) -> dict[int, Row]:
    """By dimension. A method that spends no follower solves has times alone."""
    if quantity == "nfev" and not all(run.get("counts_solves", True) for run in cell["runs"]):
        return {}
    rows = {}
    for dim in dict.fromkeys(run["dim"] for run in cell["runs"]):
        runs = [run for run in cell["runs"] if run["dim"] == dim]
        part = {**cell, "case": f"{cell['case']} n={dim}", "runs": runs}
        rows[dim] = summarised(part, quantity, estimator=gap_interval)
    return rows


def table(dimension_race: list[Cell]) -> Table:
    rows = [
        row for name in _QUANTITIES for cell in dimension_race for row in _rows(cell, name).values()
    ]
    data, settings = as_frame("dimension_work", rows), dimension_race[0]["settings"]
    note = (
        f"Work counts until the gap stays within {settings['accuracy']:g} of the first, and a "
        "gradient is one more solve. A method's rows end at the first dimension where a run "
        f"missed that, with {settings['time_limit']:g} s a run."
    )
    entries = (
        Entry((row["case"], row["method"]), "", _QUANTITIES[row["quantity"]], as_estimate(row))
        for row in rows
    )
    title = "Work against the leader's dimension"
    return side_by_side(title, note, data, ["case", "method"], entries)


def figure(dimension_race: list[Cell]) -> Figure:
    """Work to a fixed accuracy against the leader's dimension.

    Follower solves and seconds until the gap stays within a thousandth of the first, with 95% bars.
    A curve ends before the first dimension where a run missed that within the time limit.
    """
    families = list(dict.fromkeys(cell["case"] for cell in dimension_race))
    labels = list(dict.fromkeys(cell["label"] for cell in dimension_race))
    with journal_figure(len(families), len(_QUANTITIES), 2.1, sharex=True, sharey="row") as drawn:
        axes = iter(drawn.axes)
        for quantity, ylabel in _QUANTITIES.items():
            for family in families:
                bands = {}
                for cell in (cell for cell in dimension_race if cell["case"] == family):
                    points = [
                        (dim, row["value"], row["ci_low"], row["ci_high"])
                        for dim, row in _rows(cell, quantity).items()
                        if row["status"] == "ok"
                    ]
                    bands[cell["label"]] = Band(*np.reshape(points, (-1, 4)).T)
                styles, ax = list(map(labels.index, bands)), next(axes)
                draw_bands(ax, bands, "leader's variables n", ylabel, legend=False, styles=styles)
                ax.set_title(family if quantity == "nfev" else "")
                ax.label_outer()
        legend_below(drawn)
    return drawn
