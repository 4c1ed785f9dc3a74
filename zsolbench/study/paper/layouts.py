"""The paper's layout of Tables 3 to 11: a line for each case, and the series side by side.

The rows decide which lines and columns there are. The names here only restyle those that they know.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.tables import Entry, Table, side_by_side
from zsolbench.benchmark.report.typeset import Text, joined, marked
from zsolbench.study.paper.verdicts import judged, published
from zsolbench.study.rows import AXES, Cell, Row, as_estimate, as_text, summarised
from zsolbench.study.tables import chosen_rows

_TIME_OUT = "\N{EN DASH}"
_TIMES = "The paper's seconds come from other hardware."


class Layout(NamedTuple):
    title: str
    note: str  # one sentence; the manual has the rest
    keys: tuple[str, ...] = ("N", "b", "c")  # the problem's parameters that name a line
    quantities: tuple[str, ...] = ("gap", "seconds")
    options: tuple[str, ...] = ()  # the method's options that name a line too
    decimals: int = 4  # of an objective or a coordinate

    @property
    def settings(self) -> tuple[str, ...]:
        return self.keys + self.options


LAYOUTS = {
    3: Layout("The two-stage Cournot market", _TIMES),
    4: Layout("Baselines on the two-stage market", _TIMES),
    5: Layout(
        "Powers of the step and of the radius",
        "The step falls as $k^{-a}$, and the smoothing radius as $k^{-b}$.",
        ("N",),
        ("gap",),
        ("step_power", "smoothing_power"),
    ),
    6: Layout("The single-stage Cournot market", _TIMES),
    7: Layout("Baselines on the single-stage market", _TIMES),
    8: Layout(
        "The Bard family",
        "IPOPT stands in for the paper's NLPEC, and SCIP for its BARON.",
        ("a", "b", "c", "d"),
        ("objective", "seconds"),
        decimals=3,
    ),
    9: Layout(
        "Intervals for the largest markets",
        "The smaller markets have two stages, and the larger ones have one.",
        quantities=("gap",),
    ),
    10: Layout(
        "Deterministic problems from the literature",
        "The reference is our own independent computation of the optimum.",
        ("problem", "gamma", "objective"),
        ("objective", "x"),
    ),
    11: Layout(
        "Stochastic problems with many followers",
        "The lower bound is the mean optimal value of the sampled problems.",
        ("problem", "N"),
        ("objective", "lower_bound", "seconds"),
    ),
}

_METHODS = {
    "zsol-convex": "ZSOL",
    "zsol-nonconvex": "ZSOL",
    "zsol-accelerated": "accel. ZSOL",
    "saa-nlp": "SAA-IPOPT",
    "saa-gradient": "SAA-gradient",
    "local-nlp": "IPOPT",
    "global": "SCIP",
    "literature": "reference",
}
_KEYS = {
    **{key: f"${key}$" for key in "Nabcd"},
    "gamma": r"$\gamma$",
    "step_power": "$a$",
    "smoothing_power": "$b$",
    "objective": "variant",
    "problem": "prob.",
}
_COORDINATES = {"x1": "$x_1$", "x2": "$x_2$"}
_QUANTITIES = {**AXES, **_COORDINATES, "lower_bound": "lower bound"}
_PROBLEMS = {
    f"problem{number}{kind}": str(number) for number in range(1, 6) for kind in ("", "-stochastic")
}


def short_names(table: int) -> dict[str, str]:
    """The heading of each method that the paper has in this table."""
    return {method: _METHODS[method] for number, _, method, _ in published() if number == table}


def _estimate(table: int, row: Row) -> Estimate:
    if row["quantity"] in ("objective", "lower_bound", *_COORDINATES):
        estimate = as_estimate(row, decimals=LAYOUTS[table].decimals)
    else:
        estimate = as_estimate(row, digits=2 if row["quantity"] == "gap" else 3)
    is_in_paper = (table, row["case"], row["method"], row["quantity"]) in published()
    if is_in_paper and not estimate.published:  # the paper leaves a cell empty past its limit
        return dataclasses.replace(estimate, published=_TIME_OUT)
    return estimate


def _legend(estimates: list[Estimate]) -> str:
    """The sentence on the marks, or nothing if no published value is shown."""
    if not any(each.published for each in estimates):
        return ""
    legend = "Ours agree with the paper's unless marked ↓ (better) or ↑ (worse)"
    if any(each.verdict == "differs" for each in estimates):
        legend = "Ours agree with the paper's unless marked ↓ (better), ↑ (worse) or ≠ (elsewhere)"
    has_time_outs = any(each.published == _TIME_OUT for each in estimates)
    return legend + (", and a dash is a time-out." if has_time_outs else ".")


def _summaries(cell: Cell, quantity: str) -> Iterator[Row]:
    if quantity == "x":
        for axis in range(len(cell["runs"][0].get("x", ()))):
            yield summarised(cell, f"x{axis + 1}", lambda run, axis=axis: run["x"][axis])  # type: ignore[misc]
    elif quantity != "lower_bound":
        yield summarised(cell, quantity)
    elif cell["settings"].get("method") == "saa-nlp":
        yield summarised(cell, quantity, lambda run: run["settings"]["sample_objective"])


def table_rows(
    table: int, cell: Cell, repeated: bool = False, more: Iterable[str] = ()
) -> Iterator[Row]:
    """A cell's rows of the table's quantities and `more`. A repeated row is another table's too."""
    layout = LAYOUTS[table]
    for quantity in (*layout.quantities, *more):
        for row in _summaries(cell, quantity):
            place = {key: cell["settings"].get(key) for key in layout.settings}
            yield judged(table, row | {"repeated": repeated}) | place


def in_papers_layout(
    table: int,
    data: pd.DataFrame,
    note: Text = "",
    columns: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
) -> Table:
    """The table of `data`, which has a column for each of the layout's settings.

    The note, the columns and the series are by default the layout's own.
    """
    layout = LAYOUTS[table]
    names = data[["case", "method", "quantity"]]
    if names.duplicated().any():
        name = names[names.duplicated()].iloc[0]
        raise ValueError(f"Table {table} has two results for {', '.join(name)}; rename one series")
    is_ambiguous = data.duplicated([*layout.settings, "method", "quantity"]).any()
    keys = [*layout.settings, *["case"] * int(is_ambiguous)]
    quantities = [
        quantity
        for name in columns or layout.quantities
        for quantity in (_COORDINATES if name == "x" else [name])
    ]
    ours = short_names(table)
    entries = [
        Entry(
            tuple(_PROBLEMS.get(text, text) for text in (as_text(row[key]) for key in keys)),
            marked(_QUANTITIES.get(row["quantity"]) or row["quantity"]),
            marked(ours.get(row["method"]) or row["method"]),
            _estimate(table, row),
        )
        for row in chosen_rows(data, quantities, series)
    ]
    sentences = [_legend([entry.estimate for entry in entries]), note or marked(layout.note)]
    note = joined(*filter(None, sentences), between=" ")
    headings = [marked(_KEYS.get(key, key)) for key in keys]
    made = side_by_side(layout.title, note, data, headings, entries)
    return dataclasses.replace(made, number=table)
