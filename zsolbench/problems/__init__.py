"""Built-in problems, each with its known optimum, and named suites of them."""

from zsolbench.problems.catalog import get, names
from zsolbench.problems.suites import suite

__all__ = ["get", "names", "suite"]
