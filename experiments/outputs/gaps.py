"""The gaps that the runs of a race ended with, in digits against the gap at the start.

No gap is smaller than the precision of its reference value, and a failed or skipped run keeps the
gap at the start.
"""

from collections.abc import Sequence

import numpy as np

from zsolbench.benchmark.ranking import family
from zsolbench.benchmark.standings import Standings
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, mean_interval
from zsolbench.study.rows import MISSING

_FLOOR = 1e-10  # of the first gap; smaller gaps are the followers' rounding errors


def noisy_problems(standings: Standings) -> list[str]:
    first = standings.methods[0]
    return [name for name in standings.problems if standings.cells[name, first][0]["stochastic"]]


def log_gaps(standings: Standings, problems: Sequence[str]) -> tuple[Array, Array]:
    """log10(gap / first gap)[method, problem, run], and where time ran out [method, problem]."""
    logs = np.zeros((len(standings.methods), len(problems), standings.runs))
    timed = np.zeros(logs.shape[:2], dtype=bool)
    for row, method in enumerate(standings.methods):
        for column, problem in enumerate(problems):
            for run in standings.finished(problem, method):
                floor = max(run.resolution, _FLOOR * run.first_gap)
                share = max(run.gaps[-1], floor) / max(run.first_gap, floor)
                logs[row, column, run.record["run"]] = np.log10(share)
                timed[row, column] |= run.record["ended_by"] == "time_limit"
    return logs, timed


def over_families(digits: Array, problems: Sequence[str]) -> Interval:
    """The mean over these problems, in which each family is one observation."""
    families = np.array([family(name) for name in problems])
    means = [digits[families == name].mean() for name in np.unique(families)]
    return mean_interval(means) if means else MISSING


def digits_behind_first(standings: Standings, problems: Sequence[str]) -> dict[str, Interval]:
    """The decimal logarithm of each method's gap over the first method's."""
    logs = log_gaps(standings, problems)[0].mean(axis=2)
    behind = zip(standings.methods, logs - logs[0], strict=True)
    return {method: over_families(own, problems) for method, own in behind}
