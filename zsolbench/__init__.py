"""Zeroth-order solvers and reproducible benchmarks for stochastic MPECs."""

import importlib
from typing import Any

from zsolbench import problems
from zsolbench.comparing import compare
from zsolbench.methods.task import Task
from zsolbench.model.functions import Interpreted
from zsolbench.model.problem import Optimum, Problem, Symbolic
from zsolbench.model.scenarios import Observed
from zsolbench.model.sets import Ball, Box, ConvexSet, Intersection, Polyhedron, Simplex
from zsolbench.result import Result
from zsolbench.solving import solve
from zsolbench.statistics.certification import certify
from zsolbench.statistics.evaluation import evaluate
from zsolbench.version import __version__

__all__ = [
    "Ball",
    "Box",
    "ConvexSet",
    "Interpreted",
    "Intersection",
    "Observed",
    "Optimum",
    "Polyhedron",
    "Problem",
    "Result",
    "Simplex",
    "Symbolic",
    "Task",
    "__version__",
    "certify",
    "compare",
    "evaluate",
    "problems",
    "solve",
]


def __getattr__(name: str) -> Any:
    """`traffic` stands on the names above, and `Comparison` loads Matplotlib, so both wait."""
    if name == "traffic":
        return importlib.import_module("zsolbench.traffic")
    if name == "Comparison":
        return importlib.import_module("zsolbench.report.comparison").Comparison
    raise AttributeError(f"module 'zsolbench' has no attribute {name!r}")
