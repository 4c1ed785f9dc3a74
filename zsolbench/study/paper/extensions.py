"""`extends:`: a user's series on the cases of one of the paper's tables, or of its Figure 1."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Text, joined, marked
from zsolbench.benchmark.standings import COUNTS
from zsolbench.benchmark.trials import WORK_COUNTS
from zsolbench.methods.options import unknown_name
from zsolbench.study import rows, settings
from zsolbench.study.cells import Cell
from zsolbench.study.measures import MEASURES
from zsolbench.study.paper import exponents
from zsolbench.study.paper.files import ROWS, SETTINGS
from zsolbench.study.paper.layouts import LAYOUTS, in_papers_layout, short_names, table_rows
from zsolbench.study.settings import Point
from zsolbench.study.tables import QUANTITIES

_SHARED = ("x0", "runs", "name")  # what a case holds besides its problem
_TEXTS = ("published", "published_low", "published_high", "verdict")


class _Source(NamedTuple):
    experiments: tuple[str, ...]
    number: int | None = None  # of the table
    case: str | None = None  # in place of the experiment's own


_SOURCES = {
    "table01": _Source(("complexity",), 1),
    "table02": _Source(("complexity",), 2),
    "table03": _Source(("table03",), 3),
    "table04": _Source(("table03",), 4),
    "table05": _Source(("table05",), 5, "N={N}"),  # a series adds its powers, if it has any
    "table06": _Source(("table06",), 6),
    "table07": _Source(("table06",), 7),
    "table08": _Source(("table08",), 8),
    "table09": _Source(("table03", "table06"), 9),
    "table10": _Source(("table10",), 10),
    "table11": _Source(("table11",), 11),
    "figure1": _Source(("figure1",)),
}


def _problem(point: Point) -> dict[str, Any]:
    """The point's problem with all its parameters."""
    return {"problem": point.settings["problem"], **settings.draft(point, SETTINGS).parameters}


class Extension:
    """One of our outputs, with the cases on which a user's series is run."""

    def __init__(self, name: str) -> None:
        if name not in _SOURCES:
            raise unknown_name("table or figure to extend", name, _SOURCES)
        self.name, self._source = name, _SOURCES[name]
        self.number = self._source.number
        files = [settings.read(SETTINGS / f"{one}.yaml") for one in self._source.experiments]
        self.title = files[0].title
        common = settings.Series.parse(files[0].common, "common")
        self._common = {key for key, *_ in common.marked()}
        everything = (p for file in files for p in settings.points(file, settings.Overrides()))
        self.points = [point for point in everything if self._is_shown(point)]
        cases: dict[str, Point] = {}
        for point in self.points:
            cases.setdefault(repr(_problem(point)), point)
        self._cases = list(cases.values())

    @functools.cached_property
    def _rows(self) -> pd.DataFrame:
        frame = pd.read_csv(ROWS / f"{self.name}.csv", dtype=dict.fromkeys(_TEXTS, str))
        return frame.fillna(dict.fromkeys(_TEXTS, ""))

    def _is_shown(self, point: Point) -> bool:
        if self.number in exponents.TITLES:
            return point.settings["stages"] == self.number
        return not self.number or point.series.case.format(**point.settings) in set(self._rows.case)

    def _on_case(self, own: Point, case: Point, folder: Path) -> Point:
        """The user's point, with all that it does not state taken from one of our cases."""
        kept = {*_problem(case), *_SHARED}
        takes = settings.draft(own, folder).option_names & self._common
        inherited = {key: value for key, value in case.settings.items() if key in kept | takes}
        place = {"measure": case.series.measure, "case": self._source.case or case.series.case}
        for key in own.series.model_fields_set & place.keys():
            if getattr(own.series, key) != place[key]:
                raise ValueError(f"{self.name} has the {key} {place[key]!r}; leave {key} out")
        options = LAYOUTS[self.number].options if self.number in LAYOUTS else ()
        place["case"] += "".join(f" {key}={{{key}}}" for key in options if key in own.settings)
        # An equal number in another form, such as 1.0 for 1, would give other seeds.
        problem = _problem(case)
        stated = {
            key: problem[key] if key in problem and problem[key] == value else value
            for key, value in own.settings.items()
        }
        named = {"name": inherited["name"]} if "name" in inherited else {}
        label = own.series.label.format(**inherited | stated).replace("{", "{{").replace("}", "}}")
        series = own.series.model_copy(update={**place, "label": label})
        return Point(own.name, series, inherited | stated | named, case.kinds | own.kinds)

    def placed(self, own: Point, folder: Path) -> Iterator[Point]:
        """The point on each case that agrees with it, or on new lines if it names a new size."""
        if self.number in exponents.TITLES and not own.series.proven:
            raise ValueError(
                f"{self.name} needs the exponent that you proved for each count of work, "
                "as in `proven: {upper_samples: 2}` beside `chosen`"
            )
        free = set(LAYOUTS[self.number].keys) - {"problem"} if self.number in LAYOUTS else set()
        differences = [
            {key for key, value in _problem(case).items() if own.settings.get(key, value) != value}
            for case in self._cases
        ]
        fewest = min(differences, key=lambda keys: (len(keys - free), len(keys)))
        if fixed := sorted(fewest - free):
            given = ", ".join(f"{key}={own.settings[key]}" for key in fixed)
            raise ValueError(f"{self.name} has no line for {given}; leave out `extends` to run it")
        seen = set()
        for case, keys in zip(self._cases, differences, strict=True):
            if keys != fewest:
                continue
            point = self._on_case(own, case, folder)
            if keys and "name" in case.settings:  # its case is a name, which would now be untrue
                raise ValueError(f"{self.name} has no line for this {', '.join(sorted(keys))}")
            if (problem := repr(_problem(point))) not in seen:
                seen.add(problem)
                yield point

    def our_cells(self) -> list[Cell]:
        """Those that must be run again. A table has its stored rows; a figure has none."""
        if self.number:
            return []
        return [settings.cell_at(point, MEASURES, 0, SETTINGS) for point in self.points]

    def our_names(self) -> dict[str, str]:
        """The method of each stored column, by its name and by its heading."""
        if not self.number:
            return {}
        headings = {heading: method for method, heading in short_names(self.number).items()}
        return {method: method for method in self._rows.method} | headings

    @property
    def quantities(self) -> list[str]:
        """Those that a study may choose as its columns."""
        if self.number in exponents.TITLES:
            return list(WORK_COUNTS)
        return [*LAYOUTS[self.number].quantities, *COUNTS] if self.number else list(QUANTITIES)

    def _remark(self, cells: list[rows.Cell]) -> Text:
        """The sentence that says what ran here, and how its terms differ from ours."""

        def names(own: list[rows.Cell]) -> Text:
            return joined(*map(marked, dict.fromkeys(c["label"] for c in own)), between=", ")

        parts = ["Only ", names(cells), " ran here"]
        parts += [", with other seeds"] if cells[0]["seed"] else []
        starts = {point.settings.get("x0") for point in self._cases}
        if moved := [cell for cell in cells if cell["settings"].get("x0") not in starts]:
            parts += [", and ", names(moved), " from another start"]
        if self.number in exponents.TITLES:
            return joined(*parts, ", against the bound that its settings state.")
        return joined(*parts, "; the rest are zsolbench's results, timed on another machine.")

    def _our_work(self, number: int) -> list[Any]:
        """The rows with the work of each stored cell."""
        places = self._rows[["case", "method", *LAYOUTS[number].settings]].drop_duplicates()
        return pd.read_csv(ROWS / "further/work.csv").merge(places).to_dict("records")

    def _with_ours(self, number: int, new: list[rows.Row]) -> pd.DataFrame:
        both = [*list[Any](self._rows.to_dict("records")), *new]
        cases = list(dict.fromkeys(row["case"] for row in both))
        return rows.as_frame(number, sorted(both, key=lambda row: cases.index(row["case"])))

    def table(
        self,
        cells: list[rows.Cell],
        columns: Sequence[str] | None = None,
        series: Sequence[str] | None = None,
    ) -> Table:
        """Our stored rows with those of the user's cells, of which it shows the chosen ones."""
        number, remark = self.number, self._remark(cells)
        assert number
        if number in LAYOUTS:
            new = [row for cell in cells for row in table_rows(number, cell, more=COUNTS)]
            data = self._with_ours(number, self._our_work(number) + new)
            return in_papers_layout(number, data, remark, columns, series)
        # Here a count of work names its exponent, so the work itself needs another name.
        totals = [
            rows.summarised(cell, count) | {"quantity": f"total_{count}"}
            for cell in cells
            for count in COUNTS
        ]
        new = [row for cell in cells for row in exponents.exponent_rows(cell)]
        data = self._with_ours(number, new + totals)
        is_shown = data.quantity.isin(columns or COUNTS) & data.method.isin(series or data.method)
        shown = exponents.exponent_table(number, data[is_shown], remark)
        return dataclasses.replace(shown, data=data)
