"""Race methods on problems, and write tables, figures and an HTML page."""

import argparse
from pathlib import Path
from typing import Any

from zsolbench import compare
from zsolbench.cli.loading import load_problem
from zsolbench.cli.scheduler import add_scheduler, connected
from zsolbench.study.user_code import name_in_file

_DEFAULT_METHODS = [
    "auto",
    "zsol-convex",
    "saa-gradient",
    "scipy-cobyqa",
    "scipy-nelder-mead",
    "spsa",
]


def budget(word: str) -> float | None:
    return None if word == "own" else float(word)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problems", nargs="+", metavar="PROBLEM", help="a problem, a suite or MODEL.py"
    )
    parser.add_argument(
        "--methods",
        nargs="+",
        default=_DEFAULT_METHODS,
        metavar="METHOD",
        help="a name or FILE.py:FUNCTION",
    )
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument(
        "--budget",
        type=budget,
        default=10_000,
        help="follower solves of each run, or own for each problem's own budget",
    )
    parser.add_argument(
        "--output", metavar="FOLDER", help="keeps finished runs, tables and figures"
    )
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    add_scheduler(parser)
    parser.add_argument(
        "--time-limit", type=float, default=600, metavar="SECONDS", help="of each run"
    )


def _method(word: str) -> Any:
    path, _, function = word.rpartition(":")
    return name_in_file(path, function) if path.endswith(".py") else word


def run(arguments: argparse.Namespace) -> int:
    words = arguments.problems
    with connected(arguments.scheduler) as client:
        comparison = compare(
            [{word: load_problem(word, {})} if word.endswith(".py") else word for word in words],
            [_method(word) for word in arguments.methods],
            arguments.runs,
            arguments.budget,
            arguments.seed,
            output=arguments.output,
            workers=arguments.workers,
            time_limit=arguments.time_limit,
            executor=client,
        )
    print(comparison)
    summary = comparison.summary()
    for row in summary[summary.status != "ok"].itertuples():
        print(f"{row.status}: {row.method} on {row.problem}: {row.message}")
    if arguments.output:
        print(f"Report: {Path(arguments.output) / 'report.html'}")
    return int(summary.failed.any() or not summary.runs.any())
