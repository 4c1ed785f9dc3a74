"""The race on followers that are simulators, by the kind of their errors."""

from collections.abc import Iterator

import numpy as np

from experiments.outputs.gaps import GAPS, ratios_to_first
from experiments.outputs.suite import SOLVED, ending_columns, endings, endings_note, leagues
from zsolbench.benchmark.ranking import by_unit, family
from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Standings
from zsolbench.intervals import Interval, clustered_share_interval
from zsolbench.study.rows import Cell, Row, as_frame, listed, new_row

TOLERANCES = (1e-1, 1e-2, 1e-3)  # budgets this small seldom reach the other races' 1e-4


def _kind(problem: str) -> str:
    """The first word of its name: exact, rounded, loose or stochastic."""
    return problem.partition("-")[0]


def _solved(standings: Standings, problems: list[str], tolerance: float) -> list[Interval]:
    """Each method's count. Unlike the plain bootstrap's, this interval holds for three problems."""
    columns = [standings.problems.index(problem) for problem in problems]
    solved = np.isfinite(standings.costs_to_solve(tolerance))[:, columns]
    hits, sizes = by_unit(solved, [family(problem) for problem in problems])
    shares = (clustered_share_interval(own, sizes) for own in hits)
    return [Interval(*(len(problems) * end for end in share)) for share in shares]


def _rows(case: str, standings: Standings, problems: list[str]) -> Iterator[Row]:
    """The smallest gap first."""
    ratios = ratios_to_first(standings, problems)
    counts = {tolerance: _solved(standings, problems, tolerance) for tolerance in TOLERANCES}
    for method in sorted(ratios, key=lambda method: ratios[method].mean):
        row = new_row(case, method, "gap ratio", ratios[method], standings.runs)
        for tolerance, solved in counts.items():
            row |= named(f"solved_{tolerance:g}", solved[standings.methods.index(method)])
        yield row | {"instances": len(problems)} | endings(standings, method, problems)


def table(black_box: list[Cell]) -> Table:
    rows: list[Row] = []
    for cell in black_box:
        for _, league, standings in leagues(cell):
            groups = {"all": standings.problems}
            for problem in standings.problems:
                groups.setdefault(_kind(problem), []).append(problem)
            for kind, problems in groups.items():
                case = kind if league == "values" else f"{kind} with {league}"
                rows += _rows(case, standings, problems)
    data = as_frame("black_box", rows)
    note = (
        "Each problem has its own budget of calls, and scoring is outside it. A loose follower is "
        "a loosely converged one. The ratio of gaps is a geometric mean over problems, with "
        f"Student's interval; above 1, auto is ahead. {GAPS} Problems solved are averaged over "
        f"runs, with an interval over problems. {SOLVED} {endings_note(black_box[0]['settings'])}"
    )
    more = {f"solved at {each:g}": estimates(data, f"solved_{each:g}") for each in TOLERANCES}
    more |= {"of": data.instances} | ending_columns(data)
    title = "The race on black-box followers"
    return listed(title, note, data, "gap over auto's", more, {"case": "kind"})
