"""Turns command-line words into problems, methods and values."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from zsolbench import Problem, problems
from zsolbench.study.user_code import name_in_file


def assignment(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is a number, a JSON value or plain text."""
    name, equals, value = text.partition("=")
    if not equals or not name:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    for parse in (json.loads, float, lambda word: {"True": True, "False": False}[word]):
        try:
            return name, parse(value)
        except (ValueError, KeyError):
            continue
    return name, value


def output_path(text: str) -> Path:
    """Checked before the run, so that a long one is not lost at its end."""
    path = Path(text)
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is a folder; name a file")
    return path


def image_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .png, .pdf or .svg")
    return output_path(text)


def _with_scenarios(problem: Problem, scenarios: Any) -> Problem:
    if scenarios.dim != problem.scenarios.dim > 0:
        raise ValueError(
            f"the scenarios have {scenarios.dim} columns; the model's have {problem.scenarios.dim}"
        )
    return dataclasses.replace(problem, scenarios=scenarios)


def load_problem(name: str, parameters: dict[str, Any], scenarios: Any = None) -> Problem:
    if not name.endswith(".py"):
        return problems.get(name, **parameters, **({"scenarios": scenarios} if scenarios else {}))
    if parameters:
        raise ValueError("--set is for built-in problems; a model file sets its own values")
    problem = name_in_file(name, "problem")
    if not isinstance(problem, Problem):
        raise TypeError(f"'problem' in {name} must be a zsolbench.Problem, not {problem!r}")
    return _with_scenarios(problem, scenarios) if scenarios else problem
