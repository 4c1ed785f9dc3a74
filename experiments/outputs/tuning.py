"""The settings of each baseline, in the order in which `tune` ranks them."""

from collections.abc import Iterator

from experiments.outputs.suite import SOLVED
from zsolbench.benchmark.ranking import ranking
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.standings import Standings
from zsolbench.intervals import Interval
from zsolbench.study.rows import Cell, Row, as_frame, listed, new_row


def _rows(cell: Cell) -> Iterator[Row]:
    standings = Standings(cell["runs"], cell["settings"]["budget"])
    ranked = ranking(standings, cell["settings"]["accuracy"])
    shares = ranked[["solved", "low", "high"]].to_numpy()
    for setting, share in zip(ranked.method, shares, strict=True):
        estimate, count = Interval(*share.tolist()), len(standings.problems)
        yield new_row(cell["case"], setting, "solved", estimate, standings.runs, instances=count)


def table(tuning: list[Cell]) -> Table:
    data = as_frame("tuning", (row for cell in tuning for row in _rows(cell)))
    settings = tuning[0]["settings"]
    note = (
        f"The share of runs solved to a tolerance of {settings['accuracy']:g} in "
        f"{settings['budget']:,} follower solves, with an interval over families. {SOLVED} The "
        f"{data.instances.iloc[0]} instances come from {settings['suite']}; they are noisy, and "
        f"have two stages, no constraints, a gap in closed form and 2 to {settings['largest']} "
        "variables. Each baseline's best setting comes first, and of two that solve as many, the "
        "one that needs less work. The choice biases the best share upwards."
    )
    names = {"case": "baseline", "method": "setting"}
    return listed("The tuning of the baselines", note, data, "share solved", names=names)
