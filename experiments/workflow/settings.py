"""The experiments' settings as Snakemake's jobs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import PositiveFloat, PositiveInt

from experiments.measures.registry import MEASURES
from zsolbench.study import settings
from zsolbench.study.cells import Cell
from zsolbench.study.digests import digest

FOLDER = Path(__file__).parents[1]
_OWN_JOB_FROM = 1000  # followers
_PAPERS_BASELINES = {"runs": 20, "time_limit": 3600, "memory_limit": 16}


class Overrides(settings.Overrides):
    """What `--config` accepts."""

    sizes: list[PositiveInt] | PositiveInt | None = None  # of the Cournot markets
    baselines: Literal["short", "paper"] = "short"
    baseline_gigabytes: PositiveFloat | None = None
    output: str | None = None  # a folder for everything; the committed files then stay as they are
    races: Literal["run", "archived"] = "run"  # the latter takes the package's archives

    @property
    def is_trial(self) -> bool:
        """Whether any setting differs from those of the committed results."""
        return bool(self.model_dump(exclude_defaults=True).keys() - {"output", "races"})

    def changes(self, series: settings.Series, given: Mapping[str, Any]) -> dict[str, Any]:
        changes = super().changes(series, given)
        if series.baseline and self.baselines == "paper":
            changes |= _PAPERS_BASELINES
        if series.baseline and self.baseline_gigabytes:
            changes["memory_limit"] = self.baseline_gigabytes
        if "memory_limit" in changes:  # whoever gives more memory wants it used
            changes["size_limit"] = None
        if self.sizes and isinstance(given.get("N"), list) and "cournot" in given["problem"]:
            changes["N"] = self.sizes if isinstance(self.sizes, list) else [self.sizes]
        return changes


class Job(NamedTuple):
    """Cells that one process computes. The name changes with anything that decides a number."""

    name: str
    cells: list[Cell]
    alone: bool


def jobs(experiment: str, overrides: Overrides, folder: Path = FOLDER) -> list[Job]:
    """Raises `ValueError`, with the file and the key, for a mistake in the settings.

    A process takes longer to start than most cells to run, so a series' small cells share one.
    """
    path, groups, counts = folder / f"{experiment}.yaml", dict[str, list[Cell]](), dict[str, int]()
    with settings.mistakes_in(path.name):
        for point in settings.points(settings.read(path), overrides):
            cell, name = settings.cell_at(point, MEASURES, overrides.seed, folder), point.name
            counts[name] = index = counts.get(name, -1) + 1
            size = cell.settings.get("N", 0)
            part = f"{name}-N{size}" if size >= _OWN_JOB_FROM and not cell.alone else name
            part = f"{name}-{index}" if point.series.job_per_cell else part
            groups.setdefault("all" if overrides.quick else part, []).append(cell)
        # The outputs take all that they know of a cell from its record, so its names count too.
        return [
            Job(f"{experiment}/{part}.{digest(cells, MEASURES, cells)}", cells, cells[0].alone)
            for part, cells in groups.items()
        ]


def experiment_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))
