"""The field of methods on a suite: who solved how much, and where auto lost."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, TOLERANCES
from zsolbench.benchmark.profiles import profile
from zsolbench.benchmark.race import TIME_OUT
from zsolbench.benchmark.ranking import family
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Record, Standings
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, mean_interval
from zsolbench.study.rows import COLUMNS, Cell, Row, as_frame, listed, new_row

SOLVED = (
    "A run solves an instance if its last gap is within the tolerance times the gap at the start, "
    "or within the precision of the reference value."
)
_TITLES = {"leaderboard": "The leaderboard", "applications": "The methods on the applications"}
_ONLY_WITH_GRADIENTS = "implicit-gradient"  # so it is skipped just where a problem has none


class League(NamedTuple):
    """The runs of one league in one cell. The first method is ours."""

    case: str
    name: str
    standings: Standings

    def title(self, tolerance: float) -> str:
        return f"{self.case} tolerance={tolerance:g}" + f" with {self.name}" * (
            self.name != "values"
        )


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
            yield League(cell["case"], name, Standings(runs, cell["settings"].get("budget")))


def solved_count(costs: Array, problems: Sequence[str]) -> Interval:
    """Instances solved, from costs[problem, run], with a bootstrap interval over families."""
    band = profile(costs, np.array([np.finfo(float).max]), [family(name) for name in problems])
    return Interval(*(len(costs) * float(share[0]) for share in band[1:]))


def _contests(cells: list[Cell]) -> Iterator[tuple[str, Standings, Array]]:
    for cell in cells:
        for league in leagues(cell):
            for tolerance in TOLERANCES:
                costs = league.standings.costs_to_solve(tolerance)
                yield league.title(tolerance), league.standings, costs


def _is_timed(run: Record) -> bool:
    """Whether the time limit ended it, with an answer or by killing it."""
    return run.get("ended_by") == "time_limit" or run.get("message", "").startswith(TIME_OUT)


def endings(standings: Standings, method: str, problems: Sequence[str]) -> Row:
    """How many of a method's runs ended otherwise than by its own choice or the budget."""
    runs = [run for problem in problems for run in standings.cells[problem, method]]
    timed = sum(map(_is_timed, runs))
    counts = {key: sum(run["status"] == key for run in runs) for key in ("failed", "skipped")}
    return counts | {"timed": timed, "timed_share": timed / len(runs)}


def ending_columns(data: pd.DataFrame) -> dict[str, Any]:
    pairs = zip(data.timed, data.timed_share, strict=True)
    timed = [f"{count} ({share:.1%})" for count, share in pairs]
    return {"failed": data.failed, "skipped": data.skipped, "timed": timed}


def endings_note(settings: Mapping[str, Any]) -> str:
    return (
        "Failed and skipped runs count as unsolved. Timed runs, with their share of the method's "
        f"runs, met the limit of {settings['time_limit']:g} s, where the best point so far counts. "
        "The ZSOL methods use the pilot rule, unless labelled."
    )


def solved_rows(case: str, standings: Standings, costs: Array) -> Iterator[Row]:
    problems = standings.problems
    for method, own in zip(standings.methods, costs, strict=True):
        timed = [[_is_timed(run) for run in standings.cells[name, method]] for name in problems]
        counts = {"instances": len(own), **endings(standings, method, problems)}
        counts["timed_unsolved"] = np.sum(np.isinf(own) & timed)
        yield new_row(case, method, "solved", solved_count(own, problems), standings.runs, **counts)


def table(**experiments: list[Cell]) -> Table:
    ((name, cells),) = experiments.items()
    data = as_frame(name, (row for contest in _contests(cells) for row in solved_rows(*contest)))
    note = (
        f"Instances solved, averaged over runs, with a bootstrap interval over families. {SOLVED} "
        f"{endings_note(cells[0]['settings'])}"
    )
    counts = {"of": data.instances, **ending_columns(data), "timed, unsolved": data.timed_unsolved}
    return listed(
        _TITLES.get(name, "The methods on the standard suite"), note, data, "solved", counts
    )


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
