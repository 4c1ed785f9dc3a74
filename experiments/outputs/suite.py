"""The field of methods on a suite: who solved how much, where auto lost, and the profiles."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from experiments.measures.field import AGAINST_TIME, LEAGUES, PAPERS_CONSTANTS, TOLERANCES
from zsolbench.benchmark.profiles import profile
from zsolbench.benchmark.ranking import family
from zsolbench.benchmark.report import plots
from zsolbench.benchmark.report.folder import profile_figure
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Standings
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, mean_interval
from zsolbench.study.rows import COLUMNS, Cell, Row, as_frame, listed, new_row

SOLVED = (
    "A run solves an instance if its last gap is within the tolerance times the gap at the start, "
    "or within the precision of the reference value."
)
_ONLY_WITH_GRADIENTS = "implicit-gradient"  # so it is skipped just where a problem has none


class League(NamedTuple):
    """The runs of one league in one cell. The first method is ours."""

    case: str
    name: str
    standings: Standings


def leagues(cell: Cell) -> Iterator[League]:
    """Gradients and constraints have their own races, on the instances that have them."""
    without_gradients = {
        run["problem"]
        for run in cell["runs"]
        if run["method"] == _ONLY_WITH_GRADIENTS and run["status"] == "skipped"
    }
    free = [run for run in cell["runs"] if not run["constrained"]]
    differentiable = [run for run in free if run["problem"] not in without_gradients]
    by_league = {
        "values": [run for run in free if run["method"] in LEAGUES["values"] | PAPERS_CONSTANTS],
        "gradients": [run for run in differentiable if run["method"] in LEAGUES["gradients"]],
        "constraints": [run for run in cell["runs"] if run["constrained"]],
    }
    for name, runs in by_league.items():
        if runs:
            yield League(cell["case"], name, Standings(runs, cell["settings"]["budget"]))


def solved_count(costs: Array, problems: Sequence[str]) -> Interval:
    """Instances solved, from costs[problem, run], with a bootstrap interval over families."""
    band = profile(costs, np.array([np.finfo(float).max]), [family(name) for name in problems])
    return Interval(*(len(costs) * float(share[0]) for share in band[1:]))


def _contests(cells: list[Cell]) -> Iterator[tuple[str, Standings, Array]]:
    for cell in cells:
        for case, league, standings in leagues(cell):
            for tolerance in TOLERANCES:
                name = f"{case} tolerance={tolerance:g}"
                name += "" if league == "values" else f" with {league}"
                yield name, standings, standings.costs_to_solve(tolerance)


def _solved_rows(case: str, standings: Standings, costs: Array) -> Iterator[Row]:
    for method, own in zip(standings.methods, costs, strict=True):
        runs = [run for problem in standings.problems for run in standings.cells[problem, method]]
        ends = np.array([run.get("ended_by", run["status"]) for run in runs]).reshape(own.shape)
        counts = {
            "instances": len(own),
            "failed": np.sum(ends == "failed"),
            "skipped": np.sum(ends == "skipped"),
            "timed": np.sum(ends == "time_limit"),
            "timed_unsolved": np.sum((ends == "time_limit") & np.isinf(own)),
        }
        yield new_row(
            case, method, "solved", solved_count(own, standings.problems), standings.runs, **counts
        )


def table(**experiments: list[Cell]) -> Table:
    ((name, cells),) = experiments.items()
    data = as_frame(name, (row for contest in _contests(cells) for row in _solved_rows(*contest)))
    settings = cells[0]["settings"]
    note = (
        f"Instances solved, averaged over runs, with a bootstrap interval over families. {SOLVED} "
        f"Failed and skipped runs count as unsolved. Timed runs met the limit of "
        f"{settings['time_limit']:g} s, where the best point so far counts; the last column counts "
        "those that it left unsolved. The ZSOL methods use the pilot rule, unless labelled."
    )
    counts = {"of": data.instances, "failed": data.failed, "skipped": data.skipped}
    counts |= {"timed": data.timed, "timed, unsolved": data.timed_unsolved}
    title = "The leaderboard" if name == "leaderboard" else "The methods on the standard suite"
    return listed(title, note, data, "solved", counts)


def exceptions(**experiments: list[Cell]) -> Table:
    ((name, cells),) = experiments.items()
    rows = []
    for case, standings, costs in _contests(cells):
        solved = np.isfinite(costs)
        counts = solved.sum(axis=2)
        for column in np.flatnonzero(counts.max(axis=0) > counts[0]):
            best = counts[:, column].argmax()
            wins = solved[best, column].astype(float) - solved[0, column]
            lead = Interval(*np.clip(mean_interval(wins), -1, 1).tolist())
            tally = {
                "rival_solved": counts[best, column],
                "auto_solved": counts[0, column],
                "rivals_ahead": np.sum(counts[:, column] > counts[0, column]),
            }
            names = (case, standings.methods[best], standings.problems[column])
            rows.append(new_row(*names, lead, standings.runs, **tally))
    columns = [*COLUMNS, "rival_solved", "auto_solved", "rivals_ahead"]
    data = as_frame(f"{name}_exceptions", rows).reindex(columns=columns)
    more = {
        "its runs solved": data.rival_solved,
        "auto's": data.auto_solved,
        "baselines ahead": data.rivals_ahead,
    }
    note = (
        "Every instance on which some method solved more runs than auto. Its lead is the "
        f"difference of the two shares of runs solved. {SOLVED}"
    )
    return listed(
        "Where a baseline beats auto",
        note,
        data,
        "lead",
        more,
        {"case": "case", "quantity": "instance"},
    )


def _field(cell: Cell) -> tuple[Standings, list[str], list[str], list[str]]:
    """All runs, and the methods of the panels for values, for gradients and for time."""
    free = [run for run in cell["runs"] if not run["constrained"]]
    standings = Standings(free, cell["settings"]["budget"])
    values, gradients = list(LEAGUES["values"]), list(LEAGUES["gradients"])
    timed = [label for label in [*values, *gradients, *AGAINST_TIME] if label in standings.methods]
    return standings, values, gradients, timed


def data_profile(suite: list[Cell]) -> Figure:
    """Data profiles on the standard suite.

    The share of runs solved, at the largest budget, with 95% bootstrap bands or bars. Methods that
    see values and methods that see gradients race apart, except against time. Each legend is in
    the order of the finish.
    """
    standings, values, gradients, timed = _field(suite[-1])
    return profile_figure(
        standings,
        plots.data_profile,
        [
            ("values", "nfev", [*values, *PAPERS_CONSTANTS]),
            ("values", "simplex", values),
            ("gradients", "nfev", gradients),
            ("all", "seconds", timed),
        ],
    )


def performance_profile(suite: list[Cell]) -> Figure:
    """Performance profiles on the standard suite.

    The share of runs solved within a factor of the least work in the same panel, with 95%
    bootstrap bands or bars.
    """
    standings, values, gradients, timed = _field(suite[-1])
    return profile_figure(
        standings,
        plots.performance_profile,
        [("values", "nfev", values), ("gradients", "nfev", gradients), ("all", "seconds", timed)],
    )
