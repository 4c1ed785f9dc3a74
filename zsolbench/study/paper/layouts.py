"""The paper's layout of Tables 3 to 11: a line for each case, and columns for each series.

The rows decide which lines and columns there are. The names here only restyle those that they know.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, Typeset
from zsolbench.study.paper.verdicts import published
from zsolbench.study.rows import Row, as_estimate, as_text

_LEGEND = (
    "The columns headed paper hold the published values. Ours agree with them unless marked "
    "\N{DOWNWARDS ARROW} (better), \N{UPWARDS ARROW} (worse) or \N{NOT EQUAL TO} (another point)."
)


class Layout(NamedTuple):
    keys: tuple[str, ...]  # the settings that name a line
    stages: str = "2s"
    across: tuple[str, ...] = ()  # the settings that name a column

    @property
    def settings(self) -> tuple[str, ...]:
        return self.keys + self.across


_MARKET = ("N", "b", "c")
LAYOUTS = {
    3: Layout(_MARKET),
    4: Layout(_MARKET),
    5: Layout(("N",), across=("step_power", "smoothing_power")),
    6: Layout(_MARKET, "1s"),
    7: Layout(_MARKET),
    8: Layout(("a", "b", "c", "d"), "1s"),
    9: Layout(_MARKET, ""),
    10: Layout(("problem", "gamma", "objective")),
    11: Layout(("problem", "N")),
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
    return f"{_BASELINES[method]} ({method})" if method in _BASELINES else method


def _heading(quantity: str, across: Sequence[tuple[str, str]]) -> Text:
    values = [f"{_SYMBOLS.get(key, key)} = {value}" for key, value in across if value]
    return f"{quantity} at {', '.join(values)}" if values else _HEADINGS.get(quantity, quantity)


def _estimate(table: int, row: Row) -> Estimate:
    estimate = as_estimate(row, digits=2 if row["quantity"] in ("gap", "seconds") else 6)
    is_in_paper = (table, row["case"], row["method"], row["quantity"]) in published()
    if is_in_paper and not estimate.published:  # the paper leaves a cell empty past its limit
        return dataclasses.replace(estimate, published="time-out")
    return estimate


def in_papers_layout(table: int, title: str, note: str, data: pd.DataFrame) -> Table:
    """`data` has a column for each of the layout's settings."""
    layout, rows = LAYOUTS[table], list[Any](data.to_dict("records"))
    names = data[["case", "method", "quantity"]]
    if names.duplicated().any():
        name = names[names.duplicated()].iloc[0]
        raise ValueError(f"Table {table} has two results for {', '.join(name)}; rename one series")
    is_ambiguous = data.duplicated([*layout.settings, "method", "quantity"]).any()
    keys = [*layout.keys, *["case"] * int(is_ambiguous)]
    series: dict[str, dict[Text, dict[tuple[str, ...], Estimate]]] = {}
    lines = [tuple(as_text(row[key]) for key in keys) for row in rows]
    for line, row in zip(lines, rows, strict=True):
        heading = _heading(row["quantity"], [(key, as_text(row[key])) for key in layout.across])
        series.setdefault(row["method"], {}).setdefault(heading, {})[line] = _estimate(table, row)
    columns = [(method, *column) for method, own in series.items() for column in own.items()]
    cells = pd.DataFrame(
        [
            [
                *(_PROBLEMS.get(key, key) for key in line),
                *(own.get(line, "") for *_, own in columns),
            ]
            for line in dict.fromkeys(lines)
        ],
        columns=[*(_KEYS.get(key, key) for key in keys), *(name for _, name, _ in columns)],
    )
    groups = (*[""] * len(keys), *(_series(method, layout.stages) for method, *_ in columns))
    return Table(title, f"{_LEGEND} {note}", cells, data, len(keys), groups, number=table)
