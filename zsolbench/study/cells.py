"""A cell of an experiment, and the repetition of its runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.benchmark.trials import run_seed
from zsolbench.compiling.jit import Array
from zsolbench.problems import catalog, suites

Run = dict[str, Any]

# `name` only feeds the formats of `case` and `label`.
RUN_KEYS = (
    "problem",
    "method",
    "runs",
    "x0",
    "budget",
    "sample_budget",
    "time_limit",
    "memory_limit",
    "size_limit",
    "name",
)


class Cell(NamedTuple):
    measure: str
    case: str
    label: str
    settings: dict[str, Any]
    kinds: dict[str, str]  # stated, chosen, calibrated or overridden
    seed: int
    alone: bool
    cores: int = 1  # that Snakemake gave the job; they change no result
    only: tuple[int, ...] | None = None  # the indices of the runs to make; by default all

    @property
    def parameters(self) -> dict[str, Any]:
        if "problem" not in self.settings:
            return {}
        known = catalog.parameters(self.settings["problem"])
        return {key: self.settings.get(key, default) for key, default in known.items()}

    @property
    def options(self) -> dict[str, Any]:
        """What goes to `solve` besides the problem, the method and the start."""
        others = {*RUN_KEYS, *self.parameters} - {"budget", "sample_budget"}
        return {key: value for key, value in self.settings.items() if key not in others}

    def problem(self) -> zb.Problem:
        return zb.problems.get(self.settings["problem"], **self.parameters)

    def start(self, problem: zb.Problem, seed: SeedSequence) -> Array:
        x0, region = self.settings.get("x0"), problem.leader_set
        if x0 is None:
            return problem.start
        if x0 == "random":
            return region.project(np.random.default_rng(seed).uniform(*region.bounds))
        return region.center if x0 == "center" else np.full(region.dim, float(x0))

    def repeat(self, run: Callable[[SeedSequence], Run]) -> list[Run]:
        """All methods share a problem's seeds."""
        name = suites.label(self.settings.get("problem", self.measure), self.parameters)
        indices = range(self.settings["runs"]) if self.only is None else self.only
        return [run(run_seed(self.seed, name, index)) for index in indices]
