"""Zeroth-order solvers and reproducible benchmarks for stochastic MPECs."""

import importlib
from typing import Any

from zsolbench import problems, zsol
from zsolbench.benchmark.compare import compare
from zsolbench.benchmark.tune import tune
from zsolbench.compiling.functions import Interpreted
from zsolbench.methods.task import Task
from zsolbench.problem import Optimum, Problem, Symbolic
from zsolbench.risk import Chance, CVaR
from zsolbench.scenarios.sources import Observed
from zsolbench.sets.kinds import Ball, Box, ConvexSet, Intersection, Polyhedron, Simplex
from zsolbench.simulator import Simulator
from zsolbench.solving.certification import certify
from zsolbench.solving.evaluation import evaluate
from zsolbench.solving.responses import respond
from zsolbench.solving.result import Result
from zsolbench.solving.solve import solve
from zsolbench.version import __version__

__all__ = [
    "Ball",
    "Box",
    "CVaR",
    "Chance",
    "ConvexSet",
    "Interpreted",
    "Intersection",
    "Observed",
    "Optimum",
    "Polyhedron",
    "Problem",
    "Result",
    "Simplex",
    "Simulator",
    "Symbolic",
    "Task",
    "__version__",
    "certify",
    "compare",
    "evaluate",
    "problems",
    "respond",
    "solve",
    "tune",
    "zsol",
]


def __getattr__(name: str) -> Any:
    """`traffic` stands on the names above, and `Comparison` loads Matplotlib, so both wait."""
    if name == "traffic":
        return importlib.import_module("zsolbench.traffic")
    if name == "Comparison":
        return importlib.import_module("zsolbench.benchmark.report.comparison").Comparison
    raise AttributeError(f"module 'zsolbench' has no attribute {name!r}")
