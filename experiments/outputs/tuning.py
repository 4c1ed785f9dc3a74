"""The settings of each baseline, in the order in which `tune` ranks them."""

from collections.abc import Iterator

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
        f"Runs are solved to {settings['accuracy']:g} of the first gap in {settings['budget']:,} "
        f"follower solves, on {data.instances.iloc[0]} instances of {settings['suite']}. Each "
        "baseline's best setting comes first, and that choice biases its share upwards."
    )
    names = {"case": "baseline", "method": "setting"}
    return listed("The tuning of the baselines", note, data, "share solved", names=names)
