"""A cell of a study, and the repetition of its runs."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

import zsolbench as zb
from zsolbench.benchmark.trials import run_seed
from zsolbench.compiling.jit import Array
from zsolbench.methods.registry import MethodLike, find_method
from zsolbench.problems import catalog, suites
from zsolbench.study.user_code import is_own, keywords, own_function

Run = dict[str, Any]  # runs.py states the keys

_BUDGETS = ("budget", "sample_budget", "lower_budget")
# `name` only feeds the formats of `case` and `label`.
RUN_KEYS = (
    "problem",
    "method",
    "runs",
    "x0",
    *_BUDGETS,
    "time_limit",
    "memory_limit",
    "size_limit",
    "name",
)


class Cell(NamedTuple):
    """One point of a series' grid: a method with its options, on one problem."""

    measure: str
    case: str
    label: str
    settings: dict[str, Any]
    kinds: dict[str, str]  # stated, chosen, calibrated or overridden
    seed: int
    alone: bool
    cores: int = 1  # that Snakemake gave the job; they change no result
    only: tuple[int, ...] | None = None  # the indices of the runs to make; by default all
    series: str = ""
    function: str = ""  # the measure's, as module:function
    folder: str = ""  # of the settings file, if the cell names a user's code
    proven: dict[str, float] | None = None  # the exponent for each count of work

    @property
    def builder(self) -> Callable[..., zb.Problem]:
        name = self.settings["problem"]
        return own_function(name, self.folder) if is_own(name) else catalog.builder(name)

    @property
    def method(self) -> MethodLike:
        name = self.settings["method"]
        return own_function(name, self.folder) if is_own(name) else name

    @property
    def option_names(self) -> set[str]:
        """The options that the method names."""
        if "method" not in self.settings:
            return set()
        return set(find_method(self.method).options.model_fields)

    @property
    def parameters(self) -> dict[str, Any]:
        if "problem" not in self.settings:
            return {}
        known = keywords(self.builder)
        return {key: self.settings.get(key, default) for key, default in known.items()}

    @property
    def options(self) -> dict[str, Any]:
        """What goes to `solve` besides the problem, the method and the start."""
        others = {*RUN_KEYS, *self.parameters} - {*_BUDGETS}
        return {key: value for key, value in self.settings.items() if key not in others}

    def problem(self) -> zb.Problem:
        name, parameters = self.settings["problem"], self.parameters
        if not is_own(name):
            return zb.problems.get(name, **parameters)
        for key, value in parameters.items():
            if value is inspect.Parameter.empty:
                raise ValueError(f"{name} needs the setting {key!r}")
        try:
            problem = self.builder(**parameters)
        except Exception as error:
            raise ValueError(f"{name} raised {type(error).__name__}: {error}") from error
        if not isinstance(problem, zb.Problem):
            raise TypeError(f"{name} must return a zsolbench.Problem, not {problem!r}")
        return problem

    def start(self, problem: zb.Problem, seed: SeedSequence) -> Array:
        x0, region = self.settings.get("x0"), problem.leader_set
        if x0 is None:
            return problem.start
        if x0 == "random":
            return region.project(np.random.default_rng(seed).uniform(*region.bounds))
        return region.center if x0 == "center" else np.full(region.dim, float(x0))

    def seed_of(self, index: int) -> SeedSequence:
        """The seed of that run, which all methods share on a problem."""
        problem = self.settings.get("problem", self.measure)
        # A user's default may be any object, and its text need not be the same in two processes.
        shown = {
            key: value
            for key, value in self.parameters.items()
            if key in self.settings or isinstance(value, int | float | str | None)
        }
        return run_seed(self.seed, suites.label(problem, shown), index)

    def repeat(self, run: Callable[[SeedSequence], Run]) -> list[Run]:
        """The outcome of `run` at each of the cell's seeds."""
        indices = range(self.settings["runs"]) if self.only is None else self.only
        return [run(self.seed_of(index)) for index in indices]
