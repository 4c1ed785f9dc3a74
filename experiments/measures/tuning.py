"""A baseline's options, ranked by `tune` on the cheap noisy instances of a suite."""

import functools
from pathlib import Path

import zsolbench as zb
from zsolbench.problems.suites import suite
from zsolbench.study.cells import Cell, Run


@functools.cache  # so that all baselines share the compiled problems
def instances(name: str, largest: int) -> dict[str, zb.Problem]:
    """Those on which the size of a batch matters, and a run is quick to make and to score."""
    return {
        label: problem
        for label, problem in suite(name).items()
        if problem.scenarios.dim
        and problem.stages == 2
        and problem.constraints is None
        and problem.optimum
        and problem.optimum.gap
        and 2 <= problem.leader_set.dim <= largest
    }


def tuning_runs(cell: Cell, folder: Path) -> list[Run]:
    """The runs of every setting in `grid`; `every` keeps one in so many instances."""
    settings = cell.settings
    chosen = list(instances(settings["suite"], settings["largest"]).items())
    fixed = {name: value for name, value in settings.items() if name in cell.option_names}
    tuning = zb.tune(
        (cell.method, fixed),
        settings["grid"],
        dict(chosen[:: settings.get("every", 1)]),
        settings["runs"],
        tolerance=settings["accuracy"],
        budget=settings["budget"],
        rng=cell.seed,
        workers=1,
        time_limit=None,
        progress=False,
    )
    return list(tuning.comparison.records)
