"""Tables 3 to 12 of the paper: which cells each one shows."""

from collections.abc import Iterable

import pandas as pd

from zsolbench.benchmark.report.tables import Table
from zsolbench.problems.oligopoly import FIRMS
from zsolbench.study.paper.layouts import LAYOUTS, in_papers_layout, limits_note, table_rows
from zsolbench.study.paper.verdicts import published
from zsolbench.study.rows import Cell, as_frame


def _only(cells: list[Cell], *labels: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] in labels]


def _without(cells: list[Cell], label: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] != label]


def _table(index: int, cells: list[Cell], repeats: Iterable[Cell] = ()) -> Table:
    """`repeats` are the cells that another table shows too."""
    layout, repeated = LAYOUTS[index], set(map(id, repeats))
    rows = [row for cell in cells for row in table_rows(index, cell, id(cell) in repeated)]
    in_paper = (key[1] for key in published() if key[0] == index)
    cases = list(dict.fromkeys([*in_paper, *(row["case"] for row in rows)]))
    data = as_frame(index, sorted(rows, key=lambda row: cases.index(row["case"])))
    limits = [limits_note(cell["settings"]) for cell in _only(cells, "saa-nlp")[:1]]
    return in_papers_layout(index, layout.title, " ".join([layout.note, *limits]), data)


def table03(table03: list[Cell]) -> Table:
    return _table(3, _without(table03, "saa-gradient"))


def table04(table03: list[Cell]) -> Table:
    return _table(4, _only(table03, "saa-nlp", "saa-gradient"), _only(table03, "saa-nlp"))


def table05(table03: list[Cell], table05: list[Cell]) -> Table:
    markets = {tuple(cell["settings"][key] for key in "Nbc") for cell in table05}
    first_column = [
        {**cell, "case": f"N={cell['settings']['N']} step_power=0.5 smoothing_power=0.5"}
        for cell in _only(table03, "zsol-convex")
        if tuple(cell["settings"][key] for key in "Nbc") in markets
    ]
    return _table(5, first_column + table05, first_column)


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
    note = "The constants of zsolbench.problems.oligopoly. Firm 1 leads."
    cells = data.map("{:g}".format).T.reset_index()
    cells = pd.DataFrame(cells.to_numpy()[1:], columns=cells.iloc[0])
    return Table("The firms of Problem 1", note, cells, data, number=12)
