"""The flags of `solve` that stand for the arguments of `Simulator`."""

import argparse
import contextlib
import dataclasses
from typing import Any

import loky

from zsolbench import Interpreted, Problem, Simulator
from zsolbench.cli.loading import output_path
from zsolbench.cli.scheduler import connected


def add_simulator_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("costly followers", "each makes the follower a Simulator")
    group.add_argument(
        "--executor",
        metavar="KIND",
        help="where calls run: threads or processes (as many as --workers), or a Dask address",
    )
    group.add_argument("--journal", type=output_path, metavar="FILE", help="of the calls")
    group.add_argument("--retries", type=int, help="how often a failed call is repeated")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="of one call")


def _executor(kind: str, workers: int, stack: contextlib.ExitStack) -> Any:
    if kind == "threads":
        return None  # `solve` makes them
    if kind == "processes":
        return stack.enter_context(loky.ProcessPoolExecutor(workers))
    if "://" not in kind:
        raise ValueError(f"--executor takes threads, processes or a Dask address, not {kind!r}")
    return stack.enter_context(connected(kind))


def with_simulator(
    problem: Problem, arguments: argparse.Namespace, stack: contextlib.ExitStack
) -> Problem:
    """The flags replace the model file's own settings. `stack` closes what they start."""
    names = ("executor", "journal", "retries", "timeout")
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if not given:
        return problem
    if (follower := problem.follower) is None:
        raise ValueError(f"--{next(iter(given))} needs a problem that has a `follower` function")
    if arguments.executor:
        given["executor"] = _executor(arguments.executor, arguments.workers, stack)
    if not isinstance(follower, Simulator):
        follower = Simulator(follower.function if isinstance(follower, Interpreted) else follower)
    return dataclasses.replace(problem, follower=dataclasses.replace(follower, **given))
