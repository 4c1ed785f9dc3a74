"""Reads and checks a settings file, and expands its series into cells."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import yaml
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from zsolbench.methods.options import Options, positive_count, unknown_name
from zsolbench.methods.registry import find_method
from zsolbench.problems.building import checked_size
from zsolbench.study.cells import RUN_KEYS, Cell
from zsolbench.study.measures import Measure
from zsolbench.study.user_code import is_own
from zsolbench.text_files import read_text

KINDS = ("stated", "chosen", "calibrated")
_WorkCount = Literal["upper_projections", "upper_samples", "lower_projections", "lower_samples"]


class _Loader(yaml.SafeLoader):
    """PyYAML would keep only the last of two equal keys, and read 1e-3 as text."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if key.value in seen:
                raise ValueError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice")
            seen.add(key.value)
        return node


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


class Series(Options):
    measure: str = "solve"
    case: str = ""
    label: str = ""
    baseline: bool = False
    alone: bool = False
    job_per_cell: bool = False
    proven: dict[_WorkCount, PositiveFloat] | None = None
    method: str | None = None  # these two may also stand among the settings
    problem: str | None = None
    stated: dict[str, Any] = {}  # noqa: RUF012
    chosen: dict[str, Any] = {}  # noqa: RUF012
    calibrated: dict[str, Any] = {}  # noqa: RUF012
    quick: dict[str, Any] = {}  # noqa: RUF012

    def marked(self) -> Iterator[tuple[str, Any, str]]:
        """Each setting with its value and its kind."""
        for kind in KINDS:
            yield from ((key, value, kind) for key, value in getattr(self, kind).items())
        for key in ("method", "problem"):
            if value := getattr(self, key):
                yield key, value, "chosen"


class TableChoice(Options):
    """What a study's table shows. Its CSV file has everything."""

    columns: Annotated[list[str], Field(min_length=1)] | None = None
    series: Annotated[list[str], Field(min_length=1)] | None = None
    caption: str = ""
    label: str | None = None


class File(Options):
    title: str = ""
    table: dict[str, Any] = {}  # noqa: RUF012
    extends: str | None = None
    against: Literal["nit", "nfev", _WorkCount] = "nfev"
    common: dict[str, Any] = {}  # noqa: RUF012
    series: dict[str, dict[str, Any]]


class Overrides(Options):
    """What the command line changes in every series."""

    runs: PositiveInt | None = None
    seed: NonNegativeInt = 0
    quick: bool = False

    def changes(self, series: Series, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"runs": self.runs} if self.runs and given.get("runs") != 1 else {}


class Point(NamedTuple):
    """A point of a series' grid, before it is checked and named."""

    name: str
    series: Series
    settings: dict[str, Any]
    kinds: dict[str, str]


class _Limits(Options):
    time_limit: PositiveFloat | None = None
    memory_limit: PositiveFloat | None = None
    size_limit: PositiveFloat | None = None
    budget: PositiveInt | None = None
    sample_budget: PositiveInt | None = None
    lower_budget: PositiveInt | None = None
    x0: float | Literal["center", "random"] | None = None


@contextlib.contextmanager
def mistakes_in(place: str) -> Iterator[None]:
    """Turns a mistake in the settings into a `ValueError` that says where it is."""
    try:
        yield
    except (ValueError, LookupError, TypeError, OSError, yaml.YAMLError) as error:
        cause = f"there is no setting {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{place}: {cause}") from None


def read(path: Path) -> File:
    content = yaml.load(read_text(path), _Loader)
    if not isinstance(content, dict) or not content.get("series"):
        raise ValueError("the file needs `series`, with at least one series by name")
    return File.parse(content, "the file")


def _grid(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    axes = {key: value for key, value in settings.items() if isinstance(value, list)}
    for key, values in axes.items():
        if not values:
            raise ValueError(f"the list {key} is empty, so there is nothing to run")
    for values in itertools.product(*axes.values()):  # type: ignore[assignment]
        point = {**settings, **dict(zip(axes, values, strict=True))}
        each = point.pop("each", {})
        yield point | each


def _points(name: str, common: Series, own: Series, overrides: Overrides) -> Iterator[Point]:
    series = common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
    marked = [*common.marked(), *own.marked()]
    settings = {key: value for key, value, _ in marked}
    kinds = {key: kind for key, _, kind in marked}
    changes = common.quick | own.quick if overrides.quick else {}
    changes |= overrides.changes(series, settings)
    for point in _grid(settings | changes):
        point |= {"runs": changes["runs"]} if "runs" in changes else {}
        marks = {
            key: "overridden" if key in changes else kinds.get(key) or kinds.get("each", "chosen")
            for key in point
        }
        yield Point(name, series, point, marks)


def points(file: File, overrides: Overrides) -> list[Point]:
    common, found = Series.parse(file.common, "common"), list[Point]()
    for name, given in file.series.items():
        with mistakes_in(f"series {name}"):
            found += _points(name, common, Series.parse(given, "a series"), overrides)
    return found


def _check(cell: Cell, measure: Measure) -> None:
    settings = cell.settings
    known = {*RUN_KEYS, *measure.keys, *cell.parameters}
    options = {key: value for key, value in settings.items() if key not in known}
    if is_own(settings.get("method")):  # its signature may take any keyword
        find_method(cell.method).options.parse(options, settings["method"])
    else:
        known |= cell.option_names
        for key in options:
            if key not in known:
                raise unknown_name("setting", key, known)
        if "method" in settings:
            find_method(cell.method).options.parse(options, settings["method"])
    _Limits.parse({key: settings.get(key) for key in _Limits.model_fields}, "a run")
    if "N" in cell.parameters and not is_own(settings["problem"]):
        checked_size("N", settings.get("N", 1))


def draft(point: Point, folder: Path) -> Cell:
    """The point's cell, unchecked and unnamed. It can tell what its method and problem take."""
    settings, series = point.settings, point.series
    has_own_code = any(is_own(settings.get(key)) for key in ("method", "problem"))
    return Cell(
        series.measure, "", "", settings, point.kinds, 0, series.alone,
        series=point.name,
        folder=str(folder.absolute()) if has_own_code else "",
        proven=dict[str, float](series.proven.items()) if series.proven else None,
    )  # fmt: skip


def cell_at(point: Point, measures: Mapping[str, Measure], seed: int, folder: Path) -> Cell:
    """The checked cell. A user's code is found from `folder`."""
    series = point.series
    with mistakes_in(f"series {point.name}"):
        if series.measure not in measures:
            raise unknown_name("measure", series.measure, measures)
        cell, measure = draft(point, folder), measures[series.measure]
        _check(cell, measure)
        settings = point.settings | {"runs": positive_count("runs", point.settings.get("runs"))}
        shown = cell.parameters | settings
        return cell._replace(
            settings=settings,
            case=series.case.format(**shown),
            label=series.label.format(**shown) or point.name,
            seed=seed,
            function=measure.function,
        )
