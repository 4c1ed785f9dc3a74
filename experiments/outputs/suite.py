"""The races as `Comparison.ranking` judges them, and the instances on which auto lost."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, TOLERANCES
from experiments.outputs.gaps import digits_behind_first, noisy_problems
from zsolbench.benchmark.race import TIME_OUT
from zsolbench.benchmark.ranking import lack_of_power
from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.summary import SCORE, ranking_columns, ranking_data
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Record, Standings
from zsolbench.intervals import Interval, mean_interval
from zsolbench.study.rows import COLUMNS, Cell, Row, as_frame, listed, new_row

_TITLES = {
    "leaderboard": "The race on the wide suite",
    "applications": "The race on the applications",
    "unseen": "The race on the unseen suite",
    "black_box": "The race on black-box followers",
}
_BLACK_BOX_TOLERANCES = (1e-1, 1e-2, 1e-3)  # budgets this small seldom reach 1e-4
_ONLY_WITH_GRADIENTS = "implicit-gradient"  # so it is skipped just where a problem has none


class League(NamedTuple):
    """The runs of one league in one cell. The first method is ours."""

    case: str
    name: str
    standings: Standings

    @property
    def title(self) -> str:
        return f"{self.case}, {self.name}"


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


def _is_timed(run: Record) -> bool:
    """Whether the time limit ended it, with an answer or by killing it."""
    return run.get("ended_by") == "time_limit" or run.get("message", "").startswith(TIME_OUT)


def _endings(runs: list[Record]) -> Row:
    """How many of the runs ended otherwise than by the method's own choice or the budget."""
    timed = sum(map(_is_timed, runs))
    counts = {key: sum(run["status"] == key for run in runs) for key in ("failed", "skipped")}
    return counts | {"timed": timed, "timed_share": timed / len(runs)}


def _rows(league: League, tolerances: Sequence[float], noisy: Sequence[str]) -> Iterator[Row]:
    """A row for each method, best first. The gaps are compared on the `noisy` problems."""
    standings = league.standings
    behind = digits_behind_first(standings, noisy)
    case = f"{league.title}, {len(standings.problems)} instance"
    case += "s" * (len(standings.problems) > 1)
    case += " (too few families to test)" * bool(lack_of_power(standings))
    for ranked in list[Any](ranking_data(standings, tolerances).to_dict("records")):
        method, runs = ranked.pop("method"), ranked.pop("runs")
        score = Interval(*(ranked.pop(f"score{end}") for end in ("", "_low", "_high")))
        row = new_row(case, method, "score", score, runs, instances=len(standings.problems))
        row |= ranked | named("digits_behind", behind[method])
        yield row | _endings(standings.records_of(method))


def _table(name: str, rows: Iterable[Row], tolerances: Sequence[float], cell: Cell) -> Table:
    data, budget = as_frame(name, rows), cell["settings"].get("budget")
    pairs = zip(data.timed, data.timed_share, strict=True)
    more = ranking_columns(data, tolerances) | {
        "digits behind auto": estimates(data, "digits_behind", decimals=1),
        "failed": data.failed,
        "skipped": data.skipped,
        "timed": [f"{count} ({share:.1%})" for count, share in pairs],
    }
    solves = f"{budget:,} follower solves" if budget else "each problem's own budget"
    note = (
        f"{SCORE} of {solves}; intervals and the max-T test against the best are over families. "
        f"Timed runs met the limit of {cell['settings']['time_limit']:g} s."
    )
    title = _TITLES.get(name, "The race on the standard suite")
    return listed(title, note, data, "score", more, decimals=2)


def table(**experiments: list[Cell]) -> Table:
    ((name, cells),) = experiments.items()
    rows: list[Row] = []
    for league in (league for cell in cells for league in leagues(cell)):
        # Without noise, baselines are stopped once solved. Under constraints, a violation can pay.
        noisy = [] if league.name == "constraints" else noisy_problems(league.standings)
        rows += _rows(league, TOLERANCES, noisy)
    return _table(name, rows, TOLERANCES, cells[0])


def black_box(black_box: list[Cell]) -> Table:
    """All problems, and then those of each kind, which is the first word of their names."""
    (cell,) = black_box
    kinds = {"all": cell["runs"]}
    for run in cell["runs"]:
        kinds.setdefault(run["problem"].partition("-")[0], []).append(run)
    rows = (
        row
        for kind, runs in kinds.items()
        for league in leagues(cell | {"case": kind, "runs": runs})
        for row in _rows(league, _BLACK_BOX_TOLERANCES, league.standings.problems)
    )
    return _table("black_box", rows, _BLACK_BOX_TOLERANCES, cell)


def _contests(cells: list[Cell]) -> Iterator[tuple[str, Standings, float]]:
    for league in (league for cell in cells for league in leagues(cell)):
        for tolerance in TOLERANCES:
            yield f"{league.title}, tolerance {tolerance:g}", league.standings, tolerance


def exceptions(**experiments: list[Cell]) -> Table:
    ((name, cells),) = experiments.items()
    rows = []
    for case, standings, tolerance in _contests(cells):
        solved = np.isfinite(standings.costs_to_solve(tolerance))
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
        "On each of these instances, some method solved more runs than auto. Its lead is the "
        "difference of the two shares of runs solved."
    )
    return listed(
        "Where a baseline beats auto",
        note,
        data,
        "lead",
        more,
        {"case": "case", "quantity": "instance"},
    )
