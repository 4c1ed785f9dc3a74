"""Solve a built-in problem, or the `problem` of a Python file."""

import argparse
import contextlib
import csv
import io
import json
import sys
from pathlib import Path

import numpy as np

from zsolbench import Observed, Problem, Result, evaluate, respond, solve
from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.records import FORMAT, plain, write_whole
from zsolbench.cli.loading import assignment, image_path, load_problem, output_path
from zsolbench.cli.simulators import add_simulator_arguments, with_simulator
from zsolbench.methods.search import Status

_LARGEST_EXACT_INTEGER = 2**53  # in a reader of JSON that keeps numbers as floats
_FORMULA_MARKS = tuple("=+-@\t\r")  # a spreadsheet would run a cell that starts with one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pairs = {
        "type": assignment,
        "action": "extend",
        "nargs": "+",
        "default": [],
        "metavar": "NAME=VALUE",
    }
    parser.add_argument("problem", metavar="NAME_OR_MODEL.py")
    parser.add_argument("--set", **pairs, help="parameters of a built-in problem")  # type: ignore[arg-type]
    parser.add_argument("--scenarios", metavar="FILE", help="observed scenarios, one a row")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="that file's decimal mark"
    )
    parser.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether it names its columns"
    )
    parser.add_argument(
        "--check-totals",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether a row of totals or averages in it is an error",
    )
    parser.add_argument("--weights", metavar="COLUMN", help="its column of weights")
    parser.add_argument(
        "--columns", nargs="+", metavar="NAME", help="its columns that make up w, in this order"
    )
    parser.add_argument("--method", default="auto")
    parser.add_argument("--option", **pairs, help="options of the method, or x0=[...]")  # type: ignore[arg-type]
    parser.add_argument("--budget", type=float, help="the most follower solves")
    parser.add_argument(
        "--sample-budget", type=float, help="the most mapping samples, if single-stage"
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the search")
    parser.add_argument("--workers", type=int, default=1, help="threads")
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="whether to show a bar"
    )
    add_simulator_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--plot", type=image_path, metavar="FILE.png", help="draw the convergence")
    parser.add_argument(
        "--responses",
        type=output_path,
        metavar="FILE.csv",
        help="write the followers' equilibrium at the answer, one scenario a row",
    )


def _plot(problem: Problem, result: Result, path: Path) -> None:
    from zsolbench.benchmark.report.figures import draw_bands, journal_figure

    history = result.history
    shown = np.unique(np.geomspace(1, len(history.x), 25).round().astype(int) - 1)
    costs = [evaluate(problem, history.x[row], rng=0, samples=512) for row in shown]
    band = Band(
        np.maximum(history.nfev[shown], 1.0), *np.array([(c.mean, c.low, c.high) for c in costs]).T
    )
    with journal_figure() as figure:
        labels = ("follower solves", "expected cost")
        draw_bands(figure.axes[0], {result.method: band}, *labels, log_y=False, steps=True)
        figure.savefig(path, dpi=200)


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]


def _write_responses(problem: Problem, result: Result, path: Path) -> None:
    found = respond(problem, result.x, rng=result.settings["seed"])
    names = problem.scenarios.columns or _numbered("w", problem.scenarios.dim)
    header = [f"'{name}" if name.lstrip(" ").startswith(_FORMULA_MARKS) else name for name in names]
    header += ["weight", *_numbered("y", found.y.shape[1])]
    header += [*_numbered("multipliers", found.multipliers.shape[1]), "cost"]
    header += _numbered("constraints", found.constraints.shape[1])
    parts = [found.scenarios, found.weights, found.y, found.multipliers, found.cost]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(row.tolist() for row in np.column_stack([*parts, found.constraints]))
    write_whole(path, text.getvalue())


def _scenarios(arguments: argparse.Namespace) -> Observed | None:
    options = ("weights", "decimal", "header", "check_totals")
    reading = {name: getattr(arguments, name) for name in options}
    if arguments.scenarios is None:
        if arguments.columns:
            raise ValueError("--columns chooses from the file of --scenarios, which is missing")
        return None
    columns = arguments.columns
    if columns and len(columns) == 1 and "," in columns[0]:  # a list, unless it is one name
        with contextlib.suppress(ValueError):
            return Observed(arguments.scenarios, **reading, columns=columns)
        columns = [name.strip() for name in columns[0].split(",")]
    return Observed(arguments.scenarios, **reading, columns=columns)


def _as_json(result: Result) -> str:
    fields = {name: value for name, value in vars(result).items() if name != "history"}
    seed = result.settings["seed"]
    if seed > _LARGEST_EXACT_INTEGER:
        fields["settings"] = result.settings | {"seed": str(seed)}
    return json.dumps(plain({"format": FORMAT, **fields}), indent=2)


def run(arguments: argparse.Namespace) -> int:
    scenarios, output = _scenarios(arguments), sys.stdout
    inputs = [Path(name).resolve() for name in (arguments.scenarios, arguments.problem) if name]
    if arguments.responses and arguments.responses.resolve() in inputs:
        raise ValueError(f"--responses would overwrite the input {str(arguments.responses)!r}")
    with contextlib.ExitStack() as stack:
        # A model may print.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr if arguments.json else output))
        problem = load_problem(arguments.problem, dict(arguments.set), scenarios)
        problem = with_simulator(problem, arguments, stack)
        result = solve(
            problem,
            arguments.method,
            budget=arguments.budget,
            sample_budget=arguments.sample_budget,
            rng=arguments.seed,
            workers=arguments.workers,
            time_limit=arguments.time_limit,
            progress=arguments.progress,
            **dict(arguments.option),
        )
        print(_as_json(result) if arguments.json else result, file=output, flush=True)
        if np.isfinite(result.fun):
            if arguments.responses:
                _write_responses(problem, result, arguments.responses)
            if arguments.plot:
                _plot(problem, result, arguments.plot)
        elif arguments.responses or arguments.plot:
            print("zsolbench: no file is written, since x was not scored", file=sys.stderr)
    return 130 if result.status == Status.INTERRUPTED else int(not result.success)
