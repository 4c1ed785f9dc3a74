"""The paper's layout of Tables 3 to 11: a line for each case, and columns for each series.

The rows decide which lines and columns there are. The names here only restyle those that they know.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, Typeset, marked
from zsolbench.study.paper.verdicts import judged, published
from zsolbench.study.rows import Cell, Row, as_estimate, as_text, summarised
from zsolbench.study.tables import Entry, side_by_side

_LEGEND = (
    "The columns headed paper hold the published values. Ours agree with them unless marked "
    "\N{DOWNWARDS ARROW} (better), \N{UPWARDS ARROW} (worse) or \N{NOT EQUAL TO} (another point)."
)
_GAPS = (
    "Gap: the mean loss against the optimum. "
    "A gap agrees within a factor of 3, or a wider one with few runs."
)
_TIMES = "Seconds are one thread's, without compilation; the paper's come from other hardware."
_OBJECTIVES = (
    "An objective agrees if the intervals overlap, each widened by a unit of the last digit."
)


class Layout(NamedTuple):
    title: str
    note: str
    keys: tuple[str, ...] = ("N", "b", "c")  # the settings that name a line
    stages: str = "2s"
    quantities: tuple[str, ...] = ("gap", "seconds")
    across: tuple[str, ...] = ()  # the settings that name a column

    @property
    def settings(self) -> tuple[str, ...]:
        return self.keys + self.across


_MARKETS = f"{_GAPS} {_TIMES}"
LAYOUTS = {
    3: Layout(
        "The two-stage Cournot market",
        f"{_MARKETS} This table does not test inexactness: the followers are equal and start "
        "equal, so one step of length 1/L lands on their equilibrium. The table inexactness does. "
        "Algorithm 5 counts k from 1, a calibrated choice, and from 0 in zsol-convex-from-0. The "
        "accelerated method returns its last z.",
    ),
    4: Layout("Sample-average baselines on the two-stage market", _MARKETS),
    5: Layout(
        "Powers of the step and of the smoothing radius",
        f"{_GAPS} The step falls as 1/k to the power a, and the radius to the power b.",
        ("N",),
        quantities=("gap",),
        across=("step_power", "smoothing_power"),
    ),
    6: Layout("The single-stage Cournot market", _MARKETS, stages="1s"),
    7: Layout("Sample-average baselines on the single-stage market", _MARKETS),
    8: Layout(
        "The Bard family",
        f"{_OBJECTIVES} IPOPT from the centre stands in for NLPEC, and SCIP for BARON. Seconds "
        "are one thread's, without compilation.",
        ("a", "b", "c", "d"),
        "1s",
        ("objective", "seconds"),
    ),
    9: Layout("Intervals for the largest markets", _GAPS, stages="", quantities=("gap",)),
    10: Layout(
        "Deterministic problems from the literature",
        f"{_OBJECTIVES} A coordinate agrees within 0.05. The literature columns are our own "
        "independent computation of the optimum. Problems 3 and 4 have several minimisers. "
        "Problem 5's variants are its objectives, in the paper's order.",
        ("problem", "gamma", "objective"),
        quantities=("objective", "x"),
    ),
    11: Layout(
        "The stochastic high-dimensional counterparts",
        f"{_OBJECTIVES} Ours are exact expectations at each run's answer. The lower bound is the "
        "mean of the sampled problems' optimal values, a bound only where each is solved "
        f"globally. {_TIMES}",
        ("problem", "N"),
        quantities=("lower_bound", "objective", "seconds"),
    ),
}

_ZSOL = {"zsol-convex": "cnvx", "zsol-accelerated": "acc,cnvx", "zsol-nonconvex": "ncvx"}
_BASELINES = {
    "saa-nlp": "SAA by IPOPT",
    "saa-gradient": "SAA by gradient",
    "local-nlp": "IPOPT for NLPEC",
    "global": "SCIP for BARON",
}
_KEYS: dict[str, Text] = {
    **{key: Typeset(f"${key}$") for key in "Nabcd"},
    "gamma": Typeset(r"$\gamma$"),
    "objective": "variant",
}
_HEADINGS: dict[str, Text] = {
    **{f"x{axis}": Typeset(f"$x_{axis}$") for axis in (1, 2)},
    "lower_bound": "lower bound",
}
_SYMBOLS = {"step_power": "a", "smoothing_power": "b"}
_PROBLEMS = {
    f"problem{number}{kind}": str(number) for number in range(1, 6) for kind in ("", "-stochastic")
}


def _series(method: str, stages: str) -> Text:
    if method in _ZSOL:
        indices = rf"^{{\mathrm{{{stages}}}}}" * bool(stages) + rf"_{{\mathrm{{{_ZSOL[method]}}}}}"
        return Typeset(rf"$\mathtt{{ZSOL}}{indices}$ ({method})")
    return f"{_BASELINES[method]} ({method})" if method in _BASELINES else marked(method)


def _heading(quantity: str, across: Sequence[tuple[str, str]]) -> Text:
    values = [f"{_SYMBOLS.get(key, key)} = {value}" for key, value in across if value]
    return f"{quantity} at {', '.join(values)}" if values else _HEADINGS.get(quantity, quantity)


def _estimate(table: int, row: Row) -> Estimate:
    estimate = as_estimate(row, digits=2 if row["quantity"] in ("gap", "seconds") else 6)
    is_in_paper = (table, row["case"], row["method"], row["quantity"]) in published()
    if is_in_paper and not estimate.published:  # the paper leaves a cell empty past its limit
        return dataclasses.replace(estimate, published="time-out")
    return estimate


def _summaries(cell: Cell, quantity: str) -> Iterator[Row]:
    if quantity == "x":
        for axis in range(len(cell["runs"][0].get("x", ()))):
            yield summarised(cell, f"x{axis + 1}", lambda run, axis=axis: run["x"][axis])  # type: ignore[misc]
    elif quantity != "lower_bound":
        yield summarised(cell, quantity)
    elif cell["settings"].get("method") == "saa-nlp":
        yield summarised(cell, quantity, lambda run: run["settings"]["sample_objective"])


def table_rows(table: int, cell: Cell, repeated: bool = False) -> Iterator[Row]:
    """What the table shows of a cell. A repeated row is one that another table has too."""
    layout = LAYOUTS[table]
    for quantity in layout.quantities:
        for row in _summaries(cell, quantity):
            place = {key: cell["settings"].get(key) for key in layout.settings}
            yield judged(table, row | {"repeated": repeated}) | place


def limits_note(settings: Mapping[str, Any]) -> str:
    """From the settings of a cell of `saa-nlp`."""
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


def in_papers_layout(table: int, title: str, note: str, data: pd.DataFrame) -> Table:
    """`data` has a column for each of the layout's settings."""
    layout = LAYOUTS[table]
    names = data[["case", "method", "quantity"]]
    if names.duplicated().any():
        name = names[names.duplicated()].iloc[0]
        raise ValueError(f"Table {table} has two results for {', '.join(name)}; rename one series")
    is_ambiguous = data.duplicated([*layout.settings, "method", "quantity"]).any()
    keys = [*layout.keys, *["case"] * int(is_ambiguous)]
    entries = (
        Entry(
            tuple(_PROBLEMS.get(text, text) for text in (as_text(row[key]) for key in keys)),
            _series(row["method"], layout.stages),
            _heading(row["quantity"], [(key, as_text(row[key])) for key in layout.across]),
            _estimate(table, row),
        )
        for row in list[Any](data.to_dict("records"))
    )
    headings = [_KEYS.get(key, key) for key in keys]
    made = side_by_side(title, f"{_LEGEND} {note}", data, headings, entries)
    return dataclasses.replace(made, number=table)
