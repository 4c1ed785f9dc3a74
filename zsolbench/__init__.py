"""Zeroth-order solvers and reproducible benchmarks for stochastic MPECs."""

from zsolbench import problems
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
