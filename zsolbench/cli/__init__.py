"""The `zsolbench` command. It exits with 0 on success, 1 on failure and 2 on bad input."""

import argparse
import inspect
import io
import os
import sys
import warnings
from collections.abc import Sequence

from zsolbench.cli import compare, solve, study, tolls, warmup
from zsolbench.methods.registry import METHODS
from zsolbench.problems import catalog, suites
from zsolbench.version import __version__


def _list(arguments: argparse.Namespace) -> int:
    print("Problems")
    for name in catalog.names():
        summary = str(inspect.getdoc(catalog.builder(name))).splitlines()[0]
        defaults = " ".join(f"{key}={value}" for key, value in catalog.parameters(name).items())
        print(f"  {name:21} {summary}")
        if defaults:
            print(f"{'':24}  {defaults}")
    print("\nMethods")
    for name, method in METHODS.items():
        print(f"  {name:22}{method.summary}")
    print("\nSuites")
    for name, instances in suites.SUITES.items():
        print(f"  {name:22}{len(instances)} instances")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zsolbench", description="Solve and benchmark stochastic MPECs."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    commands.add_parser("list", help="Show the problems, methods and suites.").set_defaults(
        run=_list
    )
    for name, module in (
        ("solve", solve),
        ("compare", compare),
        ("study", study),
        ("tolls", tolls),
        ("warmup", warmup),
    ):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        if module is not warmup:
            command.add_argument("--seed", type=int, help="for a repeatable result")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe's own encoding may lack a table's signs
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {message}", file=sys.stderr
            )
            return arguments.run(arguments)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, LookupError, OSError, ImportError, MemoryError) as error:
        print(f"zsolbench: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("zsolbench: interrupted", file=sys.stderr)
        return 130
