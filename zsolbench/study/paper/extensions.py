"""`extends:`: a user's series on the cases of one of the paper's tables, or of its Figure 1."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from zsolbench.benchmark.report.tables import Table
from zsolbench.methods.options import unknown_name
from zsolbench.study import rows, settings
from zsolbench.study.cells import Cell
from zsolbench.study.measures import MEASURES
from zsolbench.study.paper import exponents
from zsolbench.study.paper.files import ROWS, SETTINGS
from zsolbench.study.paper.layouts import LAYOUTS, in_papers_layout, limits_note, table_rows
from zsolbench.study.settings import Point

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
    "table05": _Source(("table05",), 5, "N={N}"),  # the powers name a column, and not a market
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
        across = LAYOUTS[self.number].across if self.number in LAYOUTS else ()
        place["case"] += "".join(f" {key}={{{key}}}" for key in across if key in own.settings)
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
                "as in `proven: {upper_samples: 2}`"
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

    def our_labels(self) -> set[str]:
        return set(self._rows.method) if self.number else set()

    def _remark(self, cells: list[rows.Cell]) -> str:
        labels = ", ".join(dict.fromkeys(cell["label"] for cell in cells))
        remark = f"Only {labels} ran here. The rest are zsolbench's stored results"
        if self.number in exponents.TITLES:
            remark += f". The proven exponents of {labels} are those stated in the settings."
        else:
            remark += ", whose seconds come from another machine."
        starts = {point.settings.get("x0") for point in self._cases}
        moved = dict.fromkeys(c["label"] for c in cells if c["settings"].get("x0") not in starts)
        if moved:
            remark += f" The start of {', '.join(moved)} is not that of the other series."
        return remark + " Their seeds are not those of the stored results." * bool(cells[0]["seed"])

    def table(self, cells: list[rows.Cell]) -> Table:
        """Our stored rows, with those of the user's cells."""
        number, remark = self.number, self._remark(cells)
        assert number
        is_rates = number in exponents.TITLES
        rows_of = exponents.exponent_rows if is_rates else functools.partial(table_rows, number)
        new = [row for cell in cells for row in rows_of(cell)]
        both = [*list[Any](self._rows.to_dict("records")), *new]
        cases = list(dict.fromkeys(row["case"] for row in both))
        data = rows.as_frame(number, sorted(both, key=lambda row: cases.index(row["case"])))
        if is_rates:
            return exponents.exponent_table(number, data, remark)
        programs = [p.settings for p in self.points if p.settings.get("method") == "saa-nlp"]
        limits = [limits_note(programs[0])] if "saa-nlp" in self.our_labels() else []
        layout = LAYOUTS[number]
        return in_papers_layout(
            number, layout.title, " ".join([layout.note, *limits, remark]), data
        )
