"""Reads and checks the experiments' settings, and expands them into cells and jobs."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import yaml
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from experiments.measures import EXTRA_KEYS, MEASURES, OWN_PROBLEM, WITHOUT_METHOD
from zsolbench.benchmark.identity import code_digest
from zsolbench.methods.options import Options, positive_count, unknown_name
from zsolbench.methods.registry import METHODS, find_method, method_module
from zsolbench.problems import catalog
from zsolbench.problems.building import checked_size
from zsolbench.study.cells import RUN_KEYS, Cell
from zsolbench.text_files import read_text

FOLDER = Path(__file__).parents[1]
KINDS = ("stated", "chosen", "calibrated")
_OWN_JOB_FROM = 1000  # followers
_PAPERS_BASELINES = {"runs": 20, "time_limit": 3600}


class Overrides(Options):
    """What `--config` accepts."""

    runs: PositiveInt | None = None
    seed: NonNegativeInt = 0
    sizes: list[PositiveInt] | PositiveInt | None = None  # of the Cournot markets
    baselines: Literal["short", "paper"] = "short"
    baseline_gigabytes: PositiveFloat | None = None
    quick: bool = False
    output: str | None = None  # a folder for everything; the committed files then stay as they are


class _Series(Options):
    measure: str = "solve"
    case: str = ""
    label: str = ""
    baseline: bool = False
    alone: bool = False
    job_per_cell: bool = False
    stated: dict[str, Any] = {}  # noqa: RUF012
    chosen: dict[str, Any] = {}  # noqa: RUF012
    calibrated: dict[str, Any] = {}  # noqa: RUF012
    quick: dict[str, Any] = {}  # noqa: RUF012


class _File(Options):
    title: str
    common: dict[str, Any] = {}  # noqa: RUF012
    series: dict[str, dict[str, Any]]


class Job(NamedTuple):
    """Cells that one process computes. The name changes with anything that decides a number."""

    name: str
    cells: list[Cell]
    alone: bool


def _grid(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    axes = {key: value for key, value in settings.items() if isinstance(value, list)}
    for values in itertools.product(*axes.values()):
        point = {**settings, **dict(zip(axes, values, strict=True))}
        each = point.pop("each", {})
        yield point | each


def _check(settings: Mapping[str, Any], measure: str) -> None:
    known = {*RUN_KEYS, *EXTRA_KEYS.get(measure, ())}
    if "problem" in settings:
        known |= set(catalog.parameters(settings["problem"]))
    options = find_method(settings["method"]).options if "method" in settings else Options
    for key in settings:
        if key not in known and key not in options.model_fields:
            raise unknown_name("setting", key, known | set(options.model_fields))
    options.parse(
        {key: settings[key] for key in settings.keys() - known}, str(settings.get("method"))
    )
    positive_count("runs", settings.get("runs"))
    checked_size("N", settings.get("N", 1))


def _merged(common: _Series, own: _Series) -> _Series:
    return common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})


def _cells(name: str, common: _Series, own: _Series, overrides: Overrides) -> Iterator[Cell]:
    series = _merged(common, own)
    if series.measure not in MEASURES:
        raise unknown_name("measure", series.measure, MEASURES)
    marked = [
        (key, value, kind)
        for part in (common, own)
        for kind in KINDS
        for key, value in getattr(part, kind).items()
    ]
    settings, kinds = (
        {key: value for key, value, _ in marked},
        {key: kind for key, _, kind in marked},
    )
    changes = common.quick | own.quick if overrides.quick else {}
    if overrides.runs and settings.get("runs") != 1:
        changes["runs"] = overrides.runs
    if series.baseline and overrides.baselines == "paper":
        changes |= {**_PAPERS_BASELINES, "memory_limit": 16}
    if series.baseline and overrides.baseline_gigabytes:
        changes["memory_limit"] = overrides.baseline_gigabytes
    if series.baseline and "memory_limit" in changes:  # whoever gives more memory wants it used
        changes["size_limit"] = None
    if overrides.sizes and isinstance(settings.get("N"), list) and "cournot" in settings["problem"]:
        changes["N"] = overrides.sizes if isinstance(overrides.sizes, list) else [overrides.sizes]
    for point in _grid(settings | changes):
        point |= {"runs": changes["runs"]} if "runs" in changes else {}
        _check(point, series.measure)
        marks = {
            key: "overridden" if key in changes else kinds.get(key) or kinds["each"]
            for key in point
        }
        case, label = (text.format(**point) for text in (series.case, series.label or name))
        yield Cell(series.measure, case, label, point, marks, overrides.seed, series.alone)


def modules(cell: Cell) -> set[str]:
    """Where a cell's code starts: its measure, and what that loads by name."""
    settings = cell.settings
    methods = [settings["method"]] if "method" in settings else list(METHODS)
    problems = [settings["problem"]] if "problem" in settings else catalog.names()
    return {
        "zsolbench.study.limits",
        MEASURES[cell.measure].partition(":")[0],
        *(method_module(name) for name in methods if cell.measure not in WITHOUT_METHOD),
        *(catalog.builder(name).__module__ for name in problems if cell.measure not in OWN_PROBLEM),
    }


def _digest(cells: list[Cell]) -> str:
    code = code_digest(set().union(*map(modules, cells)))
    functions = [MEASURES[cell.measure] for cell in cells]
    return hashlib.sha256(json.dumps([code, functions, cells]).encode()).hexdigest()[:12]


def jobs(experiment: str, overrides: Overrides, folder: Path = FOLDER) -> list[Job]:
    """Raises `ValueError`, with the file and the key, for a mistake in the settings."""
    path, groups = folder / f"{experiment}.yaml", dict[str, list[Cell]]()
    try:
        file = _File.parse(yaml.safe_load(read_text(path)) or {}, "the file")
        common = _Series.parse(file.common, "common")
        for name, given in file.series.items():
            own = _Series.parse(given, f"series {name}")
            for index, cell in enumerate(_cells(name, common, own, overrides)):
                size = cell.settings.get("N", 0)
                part = f"{name}-N{size}" if size >= _OWN_JOB_FROM and not cell.alone else name
                part = f"{name}-{index}" if _merged(common, own).job_per_cell else part
                groups.setdefault("all" if overrides.quick else part, []).append(cell)
    except (ValueError, KeyError, TypeError, yaml.YAMLError) as error:
        cause = f"there is no setting {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path.name}: {cause}") from None
    return [
        Job(f"{experiment}/{part}.{_digest(cells)}", cells, cells[0].alone)
        for part, cells in groups.items()
    ]


def experiment_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))
