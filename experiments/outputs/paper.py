"""Tables 3 to 12 of the paper: which cells each one shows."""

from collections.abc import Iterable

import pandas as pd

from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import marked
from zsolbench.benchmark.standings import COUNTS
from zsolbench.problems.oligopoly import FIRMS
from zsolbench.study.paper.layouts import in_papers_layout, table_rows
from zsolbench.study.paper.verdicts import published
from zsolbench.study.rows import AXES, Cell, as_estimate, as_frame, summarised


def _only(cells: list[Cell], *labels: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] in labels]


def _without(cells: list[Cell], label: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] != label]


def _table(index: int, cells: list[Cell], repeats: Iterable[Cell] = ()) -> Table:
    """`repeats` are the cells that another table shows too."""
    repeated = set(map(id, repeats))
    rows = [row for cell in cells for row in table_rows(index, cell, id(cell) in repeated)]
    in_paper = (key[1] for key in published() if key[0] == index)
    cases = list(dict.fromkeys([*in_paper, *(row["case"] for row in rows)]))
    data = as_frame(index, sorted(rows, key=lambda row: cases.index(row["case"])))
    return in_papers_layout(index, data)


def table03(table03: list[Cell]) -> Table:
    return _table(3, _without(table03, "saa-gradient"))


def table04(table03: list[Cell]) -> Table:
    return _table(4, _only(table03, "saa-nlp", "saa-gradient"), _only(table03, "saa-nlp"))


def _first_column(table03: list[Cell], table05: list[Cell]) -> list[Cell]:
    """The cells of Table 3 that Table 5 repeats."""
    markets = {tuple(cell["settings"][key] for key in "Nbc") for cell in table05}
    return [
        {**cell, "case": f"N={cell['settings']['N']} step_power=0.5 smoothing_power=0.5"}
        for cell in _only(table03, "zsol-convex")
        if tuple(cell["settings"][key] for key in "Nbc") in markets
    ]


def table05(table03: list[Cell], table05: list[Cell]) -> Table:
    repeats = _first_column(table03, table05)
    return _table(5, repeats + table05, repeats)


def table06(table06: list[Cell]) -> Table:
    return _table(6, _without(table06, "saa-gradient"))


def table07(table06: list[Cell]) -> Table:
    return _table(7, _only(table06, "saa-nlp", "saa-gradient"), _only(table06, "saa-nlp"))


def table08(table08: list[Cell]) -> Table:
    return _table(8, table08)


def table09(table03: list[Cell], table06: list[Cell]) -> Table:
    labels, cells = ("zsol-convex", "zsol-accelerated"), []
    for experiment in (table03, table06):
        largest = max(cell["settings"]["N"] for cell in experiment)
        cells += [cell for cell in _only(experiment, *labels) if cell["settings"]["N"] == largest]
    return _table(9, cells, cells)


def table10(table10: list[Cell]) -> Table:
    return _table(10, table10)


def table11(table11: list[Cell]) -> Table:
    return _table(11, table11)


def table12() -> Table:
    data = pd.DataFrame(FIRMS).rename(lambda row: row + 1).reset_index(names="firm")
    note = "Firm 1 is the leader."
    cells = data.map("{:g}".format).T.reset_index()
    cells = pd.DataFrame(cells.to_numpy()[1:], columns=cells.iloc[0])
    cells["firm"] = [marked(symbol) for symbol in ("$c_i$", "$K_i$", r"$\beta_i$")]
    return Table("The firms of Problem 1", note, cells, data, number=12)


def work(**experiments: list[Cell]) -> Table:
    """The work behind Tables 3 to 11, which a study that extends one can show beside its own."""
    cells = [cell for own in experiments.values() for cell in own]
    cells += _first_column(experiments["table03"], experiments["table05"])
    counted = [cell for cell in cells if cell["runs"][0].get("nfev")]
    counted.sort(key=lambda cell: cell["label"])
    rows = [[summarised(cell, count) for count in COUNTS] for cell in counted]
    shown = pd.DataFrame(
        [[own[0]["method"], own[0]["case"], *map(as_estimate, own)] for own in rows],
        columns=["method", "case", *(AXES[count] for count in COUNTS)],
    )
    note = "They are the means of one run's work. IPOPT and SCIP have no such counts."
    data = as_frame("work", (row for own in rows for row in own))
    return Table("The work behind Tables 3 to 11", note, shown, data, keys=2)
