"""A comparison's report on disk: its tables, its figures and the page that shows them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from zsolbench.benchmark.records import write_whole
from zsolbench.benchmark.report import figures, plots, summary
from zsolbench.benchmark.report.page import Picture, html_page
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import AXES, Axis, Standings
from zsolbench.benchmark.terms import Terms

TOLERANCES = (1e-2, 1e-4)
SOLVED = "A run is solved once its gap stays within the tolerance times the gap at the start."
_GROUPS = {
    "values": "methods that saw values alone, on the problems without constraints",
    "gradients": "methods that saw gradients, on the problems that have them and no constraints",
    "constraints": "methods that handle constraints",
}

Row = tuple[str, Axis, Sequence[str]]  # of a figure: its title, its axis and its methods


def profile_figure(standings: Standings, draw: Callable[..., Any], rows: Sequence[Row]) -> Figure:
    """The profiles, with a column for each tolerance."""
    height = 2.1 + figures.legend_height(len(standings.methods)) / len(rows)
    with figures.journal_figure(2, len(rows), height, sharey=True) as figure:
        for index, (title, against, methods) in enumerate(rows):
            pair = figure.axes[2 * index : 2 * index + 2]
            for ax, tolerance in zip(pair, TOLERANCES, strict=True):
                draw(standings, ax, tolerance, against, methods, False)
                ax.set_title(f"{title}, tolerance {tolerance:g}")
            pair[1].set_ylabel("")
        figures.legend_below(figure)
    return figure


def _profile_rows(standings: Standings, against: Axis) -> list[Row]:
    """Methods that saw gradients race apart from those that saw values alone, except in time."""
    if against == "seconds":
        return [("all", against, standings.methods)]
    counted = [method for method in standings.methods if standings.has_axis(method, "nfev")]
    groups = {
        "values": [method for method in counted if not standings.uses_gradients(method)],
        "gradients": [method for method in counted if standings.uses_gradients(method)],
    }
    rows: list[Row] = [(title, against, methods) for title, methods in groups.items() if methods]
    return rows or _profile_rows(standings, "seconds")


def _convergence_figure(standings: Standings, problem: str, work: Axis) -> Figure:
    height = 2.2 + figures.legend_height(len(standings.methods))
    with figures.journal_figure(columns=2, height=height) as figure:
        plots.convergence(standings, figure.axes[0], problem, work, False).set_title("")
        plots.convergence(standings, figure.axes[1], problem, "seconds", False).set_title("")
        figures.legend_below(figure)
    return figure


def write_report(standings: Standings, folder: Path, terms: Terms) -> Path:
    """Returns the page."""

    def picture(figure: Figure, name: str, title: str, note: str) -> Picture:
        figures.save_figure(figure, folder, name)
        return Picture(title, note, (folder / f"{name}.png").read_bytes())

    def profile(draw: Callable[..., Any], name: str, title: str, against: Axis) -> Picture:
        figure = profile_figure(standings, draw, _profile_rows(standings, against))
        return picture(figure, name, f"{title} in {AXES[against]}", SOLVED)

    ranking, tables = summary.ranking_table(standings, TOLERANCES), summary.tables(standings)
    for name, table in {"ranking": ranking, **tables}.items():
        table.save(folder, name)
    work: Axis = "lower_projections" if terms.lower_budget else "nfev"
    profiles = [
        profile(plots.data_profile, "data_profile", "Data profiles", work),
        profile(plots.data_profile, "data_profile_simplex", "Data profiles", "simplex"),
        profile(plots.data_profile, "data_profile_seconds", "Data profiles", "seconds"),
        profile(plots.performance_profile, "performance_profile", "Performance profiles", work),
        profile(
            plots.performance_profile,
            "performance_profile_seconds",
            "Performance profiles",
            "seconds",
        ),
    ]
    curves = [
        picture(
            _convergence_figure(standings, problem, work),
            f"convergence_{index}",
            problem,
            "The mean gap over runs, with 95% bands, or with bars for more than four methods.",
        )
        for index, problem in enumerate(standings.problems, start=1)
    ]
    sections: Mapping[str, Sequence[Table | Picture]] = {
        "Ranking": [ranking],
        "Tables": list(tables.values()),
        "Profiles": profiles,
        "Convergence": curves,
    }
    lead = f"{len(standings.methods)} methods on {len(terms.problems)} problems, seed {terms.seed}."
    if terms.group:
        lead += f" The baselines are archived runs of {_GROUPS[terms.group]}."
    write_whole(folder / "report.html", html_page("Comparison of methods", lead, sections))
    return folder / "report.html"
