"""Runs a job's cells, with one worker process for all the runs that have limits."""

import contextlib
import functools
import itertools
import pkgutil
from collections.abc import Generator, Iterator
from pathlib import Path

from zsolbench.benchmark.supervisor import Fault, run_jobs
from zsolbench.study.cells import Cell, Run

_ENDINGS = {
    "timeout": {"status": "timeout", "limit": "time"},
    "memory": {"status": "failed", "limit": "memory"},
}


def _limits(cell: Cell) -> tuple[float | None, float | None]:
    """Seconds and gigabytes. A measure of a whole suite enforces its own."""
    if "problem" not in cell.settings:
        return None, None
    return cell.settings.get("time_limit"), cell.settings.get("memory_limit")


def program_size(cell: Cell) -> int:
    """The variables of both levels, counted once in each scenario of the sampled program."""
    problem = cell.problem()
    assert problem.follower_set
    scenarios = cell.settings["samples"] if problem.stages == 2 else 1
    return scenarios * (problem.leader_set.dim + problem.follower_set.dim)


def _refusal(cell: Cell) -> Run | None:
    """Size alone decides whether a cell is run, so that every machine fills the same cells."""
    limit = cell.settings.get("size_limit")
    if limit is None or (size := program_size(cell)) <= limit:
        return None
    message = f"not run: size {size:,} is over the limit of {limit:,}"
    return {"status": "skipped", "limit": "size", "message": message}


def _runs(measure: str, cell: Cell, folder: Path) -> list[Run]:
    return pkgutil.resolve_name(measure)(cell, folder)


def _limited(measure: str, cells: list[Cell], folder: Path) -> Iterator[list[Run]]:
    """The runs of the first cells, up to the first that ends at a run past its limit."""
    jobs = []
    for cell in cells:
        parts = (cell._replace(only=(index,)) for index in range(cell.settings["runs"]))
        jobs += [functools.partial(_runs, measure, part, folder) for part in parts]
    with contextlib.closing(run_jobs(jobs, 1, *_limits(cells[0]))) as outcomes:
        for cell in cells:
            runs: list[Run] = []
            for _ in range(cell.settings["runs"]):
                _, outcome = next(outcomes)
                if not isinstance(outcome, Fault):
                    runs += outcome
                elif outcome.kind == "error":
                    raise RuntimeError(f"{cell.case} {cell.label}: {outcome.message}")
                else:
                    yield [*runs, {**_ENDINGS[outcome.kind], "message": outcome.message}]
                    return
            yield runs


def _attempted(measure: str, cells: list[Cell], folder: Path) -> Generator[list[Run], None, None]:
    """Starting a worker takes longer than most runs, so neighbours with equal limits share one."""
    for limits, group in itertools.groupby(cells, _limits):
        waiting = list(group)
        if not any(limits):
            yield from (_runs(measure, cell, folder) for cell in waiting)
            continue
        while waiting:
            for runs in _limited(measure, waiting.copy(), folder):
                del waiting[0]
                yield runs


def measured(measure: str, cells: list[Cell], folder: Path) -> Iterator[list[Run]]:
    """The runs of each cell in turn, by the function named `module:function`."""
    refusals = [_refusal(cell) for cell in cells]
    admitted = [cell for cell, refusal in zip(cells, refusals, strict=True) if not refusal]
    with contextlib.closing(_attempted(measure, admitted, folder)) as results:
        for refusal in refusals:
            yield [refusal] if refusal else next(results)
