"""A comparison's report on disk: its tables, its figures and the page that shows them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report import figures, plots, summary
from zsolbench.benchmark.report.page import Picture, html_page
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Axis, Standings

TOLERANCES = (1e-2, 1e-4)
SOLVED = "A run is solved once its gap stays within the tolerance times the gap at the start."

Row = tuple[str, Axis, Sequence[str]]  # of a figure: its title, its axis and its methods


def profile_figure(standings: Standings, draw: Callable[..., Any], rows: Sequence[Row]) -> Figure:
    """A column for each tolerance. Each row names its methods in the order that they finish."""
    with figures.journal_figure(columns=2, rows=len(rows), height=2.3, squeeze=False) as figure:
        figure.set_figwidth(figure.get_figwidth() * 1.2)  # for the legends
        for index, (title, against, methods) in enumerate(rows):
            pair = figure.axes[2 * index : 2 * index + 2]
            for ax, tolerance in zip(pair, TOLERANCES, strict=True):
                draw(standings, ax, tolerance, against, methods, False)
                ax.set_title(f"{title}, tolerance {tolerance:g}")
            pair[1].set_ylabel("")
            figures.legend_beside(pair[1])
    return figure


def _profile_rows(standings: Standings, axes: Sequence[Axis]) -> list[Row]:
    """Methods that saw gradients race apart from those that saw values alone, except in time."""
    counted = [method for method in standings.methods if standings.has_axis(method, "nfev")]
    leagues = {
        "values": [method for method in counted if not standings.uses_gradients(method)],
        "gradients": [method for method in counted if standings.uses_gradients(method)],
    }
    rows: list[Row] = [
        (title, axis, methods) for title, methods in leagues.items() if methods for axis in axes
    ]
    return [*rows, ("all", "seconds", standings.methods)]


def _convergence_figure(standings: Standings, problem: str) -> Figure:
    with figures.journal_figure(columns=2, height=2.9) as figure:
        plots.convergence(standings, figure.axes[0], problem, "nfev", False).set_title("")
        plots.convergence(standings, figure.axes[1], problem, "seconds", False).set_title("")
        figures.legend_below(figure, columns=4)
    return figure


def write_report(standings: Standings, folder: Path, seed: int) -> Path:
    """Returns the page."""

    def picture(figure: Figure, name: str, title: str, note: str) -> Picture:
        figures.save_figure(figure, folder, name)
        return Picture(title, note, (folder / f"{name}.png").read_bytes())

    tables = summary.tables(standings)
    for name, table in tables.items():
        table.save(folder, name)
    data = profile_figure(
        standings, plots.data_profile, _profile_rows(standings, ("nfev", "simplex"))
    )
    ratios = profile_figure(
        standings, plots.performance_profile, _profile_rows(standings, ("nfev",))
    )
    curves = [
        picture(
            _convergence_figure(standings, problem),
            f"convergence_{index}",
            problem,
            "The mean gap over runs, with 95% bands, or with bars for more than four methods.",
        )
        for index, problem in enumerate(standings.problems, start=1)
    ]
    sections: Mapping[str, Sequence[Table | Picture]] = {
        "Tables": list(tables.values()),
        "Profiles": [
            picture(data, "data_profile", "Data profiles", SOLVED),
            picture(ratios, "performance_profile", "Performance profiles", SOLVED),
        ],
        "Convergence": curves,
    }
    lead = f"{len(standings.methods)} methods on {len(standings.problems)} problems, seed {seed}."
    write_whole(folder / "report.html", html_page("Comparison of methods", lead, sections))
    return folder / "report.html"
