"""Tables 3 to 12 of the paper."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from zsolbench.benchmark.report.tables import Table
from zsolbench.problems.oligopoly import FIRMS
from zsolbench.study.paper.layouts import LAYOUTS, in_papers_layout
from zsolbench.study.paper.verdicts import judged, published
from zsolbench.study.rows import Cell, Row, as_frame, summarised

_GAPS = (
    "Gap: the mean loss against the optimum. "
    "A gap agrees within a factor of 3, or a wider one with few runs."
)
_TIMES = "Seconds are one thread's, without compilation; the paper's come from other hardware."
_OBJECTIVES = (
    "An objective agrees if the intervals overlap, each widened by a unit of the last digit."
)


def _row(cell: Cell, quantity: str, value: Callable[[Any], float] | None = None) -> Row:
    return {**summarised(cell, quantity, value), "repeated": False, "settings": cell["settings"]}


def _rows(cells: Iterable[Cell], *quantities: str, repeats: Iterable[str] = ()) -> Iterator[Row]:
    for cell in cells:
        for quantity in quantities:
            yield {**_row(cell, quantity), "repeated": cell["label"] in repeats}


def _only(cells: list[Cell], *labels: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] in labels]


def _without(cells: list[Cell], label: str) -> list[Cell]:
    return [cell for cell in cells if cell["label"] != label]


def _limits(cells: list[Cell]) -> str:
    settings = _only(cells, "saa-nlp")[0]["settings"]
    note = (
        f"IPOPT stands in for NLPEC. It has {settings['time_limit']:g} s and "
        f"{settings['memory_limit']:g} GB a run, and the paper's time-out is 3600 s."
    )
    if size := settings.get("size_limit"):
        note += (
            f" A program of over {size:,} variables, counted in each scenario, is not run here; "
            "the table ipopt_limits has those sizes."
        )
    return note


def _table(index: int, title: str, note: str, rows: Iterable[Row]) -> Table:
    listed = [judged(index, row) for row in rows]
    for row in listed:
        settings = row.pop("settings")
        row |= {key: settings.get(key) for key in LAYOUTS[index].settings}
    in_paper = (key[1] for key in published() if key[0] == index)
    cases = list(dict.fromkeys([*in_paper, *(row["case"] for row in listed)]))
    data = as_frame(index, sorted(listed, key=lambda row: cases.index(row["case"])))
    return in_papers_layout(index, title, note, data)


def _markets(
    index: int, title: str, cells: list[Cell], note: str = "", repeats: Iterable[str] = ()
) -> Table:
    note = " ".join(filter(None, (_GAPS, _TIMES, note, _limits(cells))))
    return _table(index, title, note, _rows(cells, "gap", "seconds", repeats=repeats))


def table03(table03: list[Cell]) -> Table:
    note = (
        "This table does not test inexactness: the followers are equal and start equal, so one "
        "step of length 1/L lands on their equilibrium. The table inexactness does. Algorithm 5 "
        "counts k from 1, a calibrated choice, and from 0 in zsol-convex-from-0. The accelerated "
        "method returns its last z."
    )
    return _markets(3, "The two-stage Cournot market", _without(table03, "saa-gradient"), note)


def table04(table03: list[Cell]) -> Table:
    cells = _only(table03, "saa-nlp", "saa-gradient")
    return _markets(
        4, "Sample-average baselines on the two-stage market", cells, repeats=["saa-nlp"]
    )


def table05(table03: list[Cell], table05: list[Cell]) -> Table:
    markets = {tuple(cell["settings"][key] for key in "Nbc") for cell in table05}
    first_column = [
        {**cell, "case": f"N={cell['settings']['N']} step_power=0.5 smoothing_power=0.5"}
        for cell in _only(table03, "zsol-convex")
        if tuple(cell["settings"][key] for key in "Nbc") in markets
    ]
    rows = [*_rows(first_column, "gap", repeats=["zsol-convex"]), *_rows(table05, "gap")]
    note = f"{_GAPS} The step falls as 1/k to the power a, and the radius to the power b."
    return _table(5, "Powers of the step and of the smoothing radius", note, rows)


def table06(table06: list[Cell]) -> Table:
    return _markets(6, "The single-stage Cournot market", _without(table06, "saa-gradient"))


def table07(table06: list[Cell]) -> Table:
    cells = _only(table06, "saa-nlp", "saa-gradient")
    return _markets(
        7, "Sample-average baselines on the single-stage market", cells, repeats=["saa-nlp"]
    )


def table08(table08: list[Cell]) -> Table:
    stand_ins = "IPOPT from the centre stands in for NLPEC, and SCIP for BARON."
    note = f"{_OBJECTIVES} {stand_ins} Seconds are one thread's, without compilation."
    return _table(8, "The Bard family", note, _rows(table08, "objective", "seconds"))


def table09(table03: list[Cell], table06: list[Cell]) -> Table:
    labels, cells = ("zsol-convex", "zsol-accelerated"), []
    for experiment in (table03, table06):
        largest = max(cell["settings"]["N"] for cell in experiment)
        cells += [cell for cell in _only(experiment, *labels) if cell["settings"]["N"] == largest]
    return _table(
        9, "Intervals for the largest markets", _GAPS, _rows(cells, "gap", repeats=labels)
    )


def table10(table10: list[Cell]) -> Table:
    def coordinate(cell: Cell, axis: int) -> Row:
        return _row(cell, f"x{axis + 1}", lambda run: run["x"][axis])

    rows = []
    for cell in table10:
        rows += [
            _row(cell, "objective"),
            *(coordinate(cell, i) for i in range(len(cell["runs"][0]["x"]))),
        ]
    note = (
        f"{_OBJECTIVES} A coordinate agrees within 0.05. The literature columns are our own "
        "independent computation of the optimum. Problems 3 and 4 have several minimisers. "
        "Problem 5's variants are its objectives, in the paper's order."
    )
    return _table(10, "Deterministic problems from the literature", note, rows)


def table11(table11: list[Cell]) -> Table:
    rows: list[Row] = []
    for cell in table11:
        if cell["settings"].get("method") == "saa-nlp":
            rows.append(_row(cell, "lower_bound", lambda run: run["settings"]["sample_objective"]))
        rows += _rows([cell], "objective", "seconds")
    note = (
        f"{_OBJECTIVES} Ours are exact expectations at each run's answer. The lower bound is the "
        "mean of the sampled problems' optimal values, a bound only where each is solved "
        f"globally. {_TIMES} {_limits(table11)}"
    )
    return _table(11, "The stochastic high-dimensional counterparts", note, rows)


def table12() -> Table:
    data = pd.DataFrame(FIRMS).rename(lambda row: row + 1).reset_index(names="firm")
    note = "The constants of zsolbench.problems.oligopoly. Firm 1 leads."
    cells = data.map("{:g}".format).T.reset_index()
    cells = pd.DataFrame(cells.to_numpy()[1:], columns=cells.iloc[0])
    return Table("The firms of Problem 1", note, cells, data, number=12)
