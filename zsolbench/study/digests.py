"""The identity of stored runs: a digest of their settings and of the code that they reach."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import zsolbench as zb
from zsolbench.benchmark.identity import code_digest
from zsolbench.compiling.fingerprint import fingerprint, names_used, plain_function, walk
from zsolbench.methods.registry import METHODS, method_module
from zsolbench.problems import catalog
from zsolbench.study.cells import Cell
from zsolbench.study.measures import Measure
from zsolbench.study.user_code import is_own


def _module_of(value: Any) -> str:
    return (
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
    )


def _reached_by(own: Any) -> Iterator[str]:
    """The package's modules behind a user's code, which `fingerprint` knows by name alone."""
    problems = catalog.names()
    for value, _ in walk(own, stored=True):
        if isinstance(value, str):
            yield from [method_module(value)] if value in METHODS else []
            yield from [catalog.builder(value).__module__] if value in problems else []
            continue
        names = names_used(plain) if (plain := plain_function(value)) else []
        found = [value, *(getattr(zb, name, None) for name in names)]
        yield from (module for module in map(_module_of, found) if module.startswith("zsolbench."))


def _code(cell: Cell, measure: Measure) -> tuple[set[str], list[Any]]:
    """The modules where a cell's code starts, and what else tells which code it runs."""
    method, problem = cell.settings.get("method"), cell.settings.get("problem")
    modules = {"zsolbench.study.limits", measure.function.partition(":")[0]}
    marks: list[Any] = [measure.function]
    for name in filter(None, [None if is_own(method) else method, *measure.methods]):
        modules.add(method_module(name))
        marks.append(METHODS[name]._replace(summary=""))
    problems = catalog.names() if measure.runs_a_suite else [None if is_own(problem) else problem]
    for builder in map(catalog.builder, filter(None, problems)):
        modules.add(builder.__module__)
        marks.append(builder.__name__)
    # The problem itself holds whatever data its function read from a file.
    own: list[Any] = [cell.builder, cell.problem()] if is_own(problem) else []
    own += [cell.method] if is_own(method) else []
    if own:
        modules.update(_reached_by(own))
        marks.append(fingerprint(*own))
    return modules, marks


def digest(cells: Sequence[Cell], measures: Mapping[str, Measure], *more: Any) -> str:
    """It changes with `more` and with all that decides the cells' runs, but not their names."""
    codes = [_code(cell, measures[cell.measure]) for cell in cells]
    parts = [
        code_digest(set().union(*(modules for modules, _ in codes))),
        [marks for _, marks in codes],
        [(cell.settings, cell.seed) for cell in cells],
        more,
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]
