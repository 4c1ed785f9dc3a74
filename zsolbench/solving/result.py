"""What `solve` returns."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.search import History, Status


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The same fields for every method, named as in SciPy where it has a name.

    Attributes:
        x: the decision, of shape (n,).
        fun, fun_ci: its expected cost on fresh scenarios, and a 95% interval. NaN if not scored.
            In a callback, `fun` is the search's own running estimate, if it has one.
        success, status, message: whether the method finished properly, and why it stopped.
        nit, nfev: iterations, and follower solves spent on the search.
        upper_projections, upper_samples, lower_projections, lower_samples: the paper's counts.
        lower_residual: |y - P(y - G)| of the method's lower-level solver at x, in one scenario.
        seconds: the time of the search, without scoring.
        settings: everything needed to repeat the run.
        history: the recommended points on the way, with the work spent on them.
        violation: max(0, E[g]) over the constraints, on fresh scenarios.
        stationarity: the length of the shortest combination of the gradients near x, less what
            the constraints oppose. It is 0 at a minimum, even on a kink. NaN if not measured.
        gradients: the gradients that the search took, one a scenario; 0 if it saw values alone.
        failed_solves: the follower solves of the search in which the lower level's solver gave up,
            or the failed calls of a simulator.
        calls: every follower solve that `solve` made, scoring and checks included.
    """

    x: Array
    fun: float
    fun_ci: tuple[float, float]
    success: bool
    status: Status
    message: str
    nit: int
    nfev: int
    upper_projections: int
    upper_samples: int
    lower_projections: int
    lower_samples: int
    lower_residual: float
    seconds: float
    method: str
    settings: dict[str, Any]
    history: History
    violation: float = 0.0
    stationarity: float = np.nan
    gradients: int = 0
    failed_solves: int = 0
    calls: int = 0

    def _lines(self) -> dict[str, str]:
        work = f"{self.nit:,} iterations, {self.nfev:,} follower solves"
        if self.gradients:
            work += f" ({self.gradients:,} for gradients)"
        if self.calls > self.nfev:
            work += f" and {self.calls - self.nfev:,} to check and score"
        lines = {
            "method": self.method,
            "success": f"{self.success} ({self.status})",
            "message": self.message,
            "x": np.array2string(self.x, precision=7, threshold=24, max_line_width=10**6),
            "fun": f"{self.fun:.9g}",
            "95% interval": "[{:.9g}, {:.9g}]".format(*self.fun_ci),
            "work": f"{work}, {self.seconds:.3g} s",
            "lower residual": f"{self.lower_residual:.1e}",
        }
        if np.isfinite(self.stationarity):
            lines["stationarity"] = f"{self.stationarity:.1e}"
        if self.violation > 0:
            lines["violation"] = f"{self.violation:.3g}"
        return lines

    def __repr__(self) -> str:
        return "\n".join(f"{name:>14}: {text}" for name, text in self._lines().items())

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (
            cell("th", name) + cell("td", html.escape(text)) for name, text in self._lines().items()
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
