"""The order of methods over a suite, with intervals and paired tests.

Instances of one family share their structure, so a method tends to solve all of them or none.
The family is therefore the unit that is resampled, and whose sign the test flips.
"""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.standings import ANYTIME_TOLERANCE, Standings
from zsolbench.compiling.jit import Array
from zsolbench.intervals import clustered_share_interval, max_t_test
from zsolbench.problems import catalog
from zsolbench.problems.wide.families import FAMILIES

LEVEL = 0.05
_LEAST_UNITS = 6  # of which all favour one method with a chance below LEVEL
_FAMILY_OF = {name: family for family, members in FAMILIES.items() for name, _ in members}
_BUILT_IN_LABEL = re.compile(r"(\S+)(?: \w+=\S+)*")  # as the suites write them


@functools.cache
def family(label: str) -> str:
    """The family of a built-in problem, known by its label. Any other problem is its own.

    >>> family("bard1988-ex1"), family("cournot N=10"), family("my market")
    ('bard1', 'cournot', 'my market')
    """
    match = _BUILT_IN_LABEL.fullmatch(label)
    if match and match[1] in catalog.names():
        return _FAMILY_OF.get(match[1], match[1])
    return label


def families_of(standings: Standings, given: Mapping[str, str] | None = None) -> list[str]:
    """The family of each problem: the given one, or else its own."""
    standings.require_problems(given := given or {})
    return [str(given.get(problem, family(problem))) for problem in standings.problems]


def by_unit(scores: NDArray[Any], families: Sequence[str]) -> tuple[Array, Array]:
    """The sums [..., unit] of `scores[..., problem, run]`, and the number of runs in each unit.

    A unit is a family. On a single problem there is no suite to speak of, and it is a run.
    """
    runs = scores.shape[-1]
    if len(families) == 1:
        return scores[..., 0, :].astype(np.float64), np.ones(runs)
    members = np.equal.outer(families, np.unique(families)).astype(np.float64)
    return scores.sum(axis=-1) @ members, runs * members.sum(axis=0)


def profile(costs: Array, grid: Array, families: Sequence[str]) -> Band:
    """The share of `costs[problem, run]` within each level, with the interval of a ranking."""
    return Band(grid, *clustered_share_interval(*by_unit(costs <= grid[:, None, None], families)))


def lack_of_power(standings: Standings, families: Mapping[str, str] | None = None) -> str:
    """A sentence if there are too few units for any p-value to reach 0.05, and else nothing."""
    names = families_of(standings, families)
    units, kind = (standings.runs, "runs") if len(names) == 1 else (len(set(names)), "families")
    if units >= _LEAST_UNITS or len(standings.methods) < 2:
        return ""
    return (
        f"There are too few {kind} to tell methods apart: with {units}, no p-value can be below "
        f"{2 ** (1 - units):g}, and it takes {_LEAST_UNITS} to reach {LEVEL:g}."
    )


def _tie_breaks(standings: Standings, method: str, work: Array) -> tuple[int, float, float]:
    """The failures, the mean logarithm of the work to solve, and the median share of gap left."""
    logs = np.log1p(work[np.isfinite(work)])
    runs = standings.finished_runs(method)
    left = [run.gaps[-1] / run.first_gap for run in runs if run.first_gap > 0]
    mean_log = logs.mean() if logs.size else np.inf
    return standings.failures(method), mean_log, float(np.median(left)) if left else np.inf


def ranking(
    standings: Standings,
    tolerance: float | None = None,
    methods: Sequence[str] | None = None,
    families: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The table of `Comparison.ranking`."""
    shown = ranked = standings.chosen(methods)
    if tolerance is None:
        name, scores, tolerance = "score", standings.anytime_scores(), ANYTIME_TOLERANCE
        ranked = [method for method in shown if standings.has_axis(method, "nfev")]
    else:  # every method has a clock
        name, scores = "solved", np.isfinite(standings.costs_to_solve(tolerance, "seconds"))
    work = standings.costs_to_solve(
        tolerance, "lower_projections" if standings.lower_budget else "nfev"
    )
    sums, sizes = by_unit(scores, families_of(standings, families))

    def place(row: int) -> tuple[float, ...]:
        total = round(sums[row].sum(), 9)  # so that the order of a sum breaks no tie
        return -total, *_tie_breaks(standings, standings.methods[row], work[row])

    rows = sorted(map(standings.methods.index, ranked), key=place)
    table = pd.DataFrame(
        clustered_share_interval(sums[rows], sizes).T, columns=[name, "low", "high"]
    )
    table["p_value"] = max_t_test(sums[rows])[:1].ravel()
    table.index = pd.Index([standings.methods[row] for row in rows], name="method")
    return table.reindex(list(dict.fromkeys([*table.index, *shown]))).reset_index()
