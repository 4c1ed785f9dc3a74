"""What the Snakefile needs to know: the jobs, and the files that each target consists of."""

import json
from collections.abc import Collection, Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import psutil

from experiments.outputs import BENCHMARK, FIGURES, ON_REQUEST, PAPER, TABLES
from experiments.workflow import settings
from experiments.workflow.archives import RACES, SUFFIX
from zsolbench.benchmark.identity import code_digest
from zsolbench.study.jobs import stored

TABLE_SUFFIXES = ("csv", "tex", "md")
FIGURE_SUFFIXES = ("pdf", "png")
ARCHIVES = "zsolbench/benchmark/archives"
_OUTPUTS = TABLES | FIGURES
_ROOT = settings.FOLDER.parent
_LARGE_MARKET = 10_000  # followers
_USABLE_MEMORY = 0.85  # the rest is for the system and for Snakemake
_BATCHED_METHODS = {"zsol-nonconvex", "zsol-accelerated"}


def _experiments(targets: Iterable[str]) -> set[str]:
    return {experiment for name in targets for experiment in _OUTPUTS[name].experiments}


def _shipped(race: str) -> str:
    return f"{ARCHIVES}/{race}{SUFFIX}"


class Plan:
    """Loading it checks every settings file and every `--config` key."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        overrides = settings.Overrides.parse(config, "--config")
        self.config = overrides.model_dump_json()
        self.publishes = not overrides.output and not overrides.is_trial
        trial = "results/quick" if overrides.quick else "results/trial"
        self.root = overrides.output or ("results" if self.publishes else trial)
        self.runs_races = overrides.races == "run"
        if overrides.is_trial and not self.runs_races:
            raise ValueError("races=archived has the archives' own settings, and takes no others")
        self.jobs = {
            job.name: job
            for name in settings.experiment_names()
            for job in settings.jobs(name, overrides)
        }
        self.targets = list(_OUTPUTS)
        self.default_targets = [name for name in _OUTPUTS if name not in ON_REQUEST]
        self.groups = {
            "paper": [*PAPER, "work"],
            "archive": [name for name in _OUTPUTS if set(_OUTPUTS[name].experiments) & set(RACES)],
            "benchmark": list(BENCHMARK),
            "inexactness": ["inexactness", "inexactness_curves"],
        }
        self.published = str(settings.FOLDER / "published.csv")
        # The report takes its captions from docstrings, which no digest of code sees.
        self.report_sources = [
            str(_ROOT / "zsolbench/benchmark/report/page.html"),
            *sorted(str(path) for path in settings.FOLDER.glob("outputs/*.py")),
        ]

    def style(self, targets: Iterable[str]) -> str:
        """A digest of the code that makes these outputs from their records."""
        builders = {_OUTPUTS[name].builder.partition(":")[0] for name in targets}
        return code_digest(
            ["experiments.workflow.build", *(f"experiments.outputs.{name}" for name in builders)]
        )

    def _record(self, job: str) -> str:
        return f"{self.root}/runs/{job}.json"

    def records(self, experiments: Container[str]) -> list[str]:
        return [self._record(job) for job in self.jobs if job.partition("/")[0] in experiments]

    def _archive(self, race: str) -> str:
        return f"{self.root}/archives/{race}{SUFFIX}" if self.runs_races else _shipped(race)

    def inputs(self, targets: Iterable[str]) -> list[str]:
        """The records and the archives from which these outputs are made."""
        needed = _experiments(targets)
        archives = [self._archive(race) for race in RACES if race in needed]
        return self.records(needed - set(RACES)) + archives

    def files(self, targets: Collection[str]) -> list[str]:
        """With the records among them, committed tables cannot stand in for the computation."""
        files = self.inputs(targets)
        if self.runs_races:
            races = [race for race in RACES if race in _experiments(targets)]
            files += self.records(races) + [_shipped(race) for race in races if self.publishes]
        for name in targets:
            built, committed = (
                ("tables", "paper_tables") if name in TABLES else ("figures", "figures")
            )
            committed += "" if name in PAPER else "/further"
            folders = [f"{self.root}/{built}", *[committed] * self.publishes]
            suffixes = TABLE_SUFFIXES if name in TABLES else FIGURE_SUFFIXES
            files += [f"{folder}/{name}.{suffix}" for folder in folders for suffix in suffixes]
        return files

    def description(self, job: str) -> str:
        return json.dumps(self.jobs[job].cells)

    def priority(self, job: str) -> int:
        """Long jobs go first, so that no core ends up idle.

        IPOPT's need few kernels. They end at different times, so on a cold cache one core
        compiles the other methods' kernels while the rest are busy, and none repeats that work.
        """
        cells = self.jobs[job].cells
        methods = {cell.settings.get("method") for cell in cells}
        if self.jobs[job].alone:
            return 4
        if "saa-nlp" in methods:
            return 3
        is_large = any(cell.settings.get("N", 0) >= _LARGE_MARKET for cell in cells)
        return 2 if is_large or methods & _BATCHED_METHODS else 1

    def megabytes(self, job: str) -> int:
        limits = (cell.settings.get("memory_limit", 0) for cell in self.jobs[job].cells)
        return max(1000, int(1000 * max(limits)) + 500)

    def usable_megabytes(self) -> int:
        """What the jobs on this machine may ask for together."""
        return int(_USABLE_MEMORY * psutil.virtual_memory().total / 1e6)

    def minutes(self, job: str) -> int:
        limits = (
            cell.settings.get("time_limit", 0) * cell.settings["runs"]
            for cell in self.jobs[job].cells
        )
        return 60 + int(sum(limits) / 60)

    def discard_damaged_records(self) -> None:
        """Move them aside, so that Snakemake computes them again."""
        for job in self.jobs:
            stored(Path(self._record(job)))
