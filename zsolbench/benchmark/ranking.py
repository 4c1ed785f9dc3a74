"""The order of methods over a suite, with intervals and paired tests.

Instances of one family share their structure, so a method tends to solve all of them or none.
The family is therefore the unit that is resampled, and whose sign the test flips.
"""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from zsolbench.benchmark.standings import Standings
from zsolbench.compiling.jit import Array, Indices
from zsolbench.intervals import clustered_share_interval, holm, sign_flip_test
from zsolbench.problems import catalog
from zsolbench.problems.wide.families import FAMILIES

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


def by_unit(solved: Array, families: Sequence[str]) -> tuple[Indices, Indices]:
    """From solved[method, problem, run]: the runs solved [method, unit], and each unit's runs.

    A unit is a family. On a single problem there is no suite to speak of, and it is a run.
    """
    if len(families) == 1:
        return solved[:, 0].astype(np.int64), np.ones(solved.shape[2], np.int64)
    members = np.equal.outer(families, np.unique(families)).astype(np.int64)
    return solved.sum(axis=2) @ members, solved.shape[2] * members.sum(axis=0)


def p_values(hits: Indices) -> Array:
    """[method, method]: the paired test of each two methods, from hits[method, unit].

    Holm's correction runs over all pairs, and not just over those with the best method: the data
    choose the best, so any pair could have been the one that is shown.
    """
    adjusted = np.ones((len(hits), len(hits)))
    pairs = list(itertools.combinations(range(len(hits)), 2))
    raw = [sign_flip_test(hits[a] - hits[b]) for a, b in pairs]
    for (a, b), value in zip(pairs, holm(raw), strict=True):
        adjusted[a, b] = adjusted[b, a] = value
    return adjusted


def _tie_breaks(standings: Standings, method: str, work: Array) -> tuple[float, float]:
    """The mean logarithm of the work to solve, and the median share of the first gap left."""
    logs = np.log1p(work[np.isfinite(work)])
    runs = [run for problem in standings.problems for run in standings.finished(problem, method)]
    left = [run.gaps[-1] / run.first_gap for run in runs if run.first_gap > 0]
    return logs.mean() if logs.size else np.inf, float(np.median(left)) if left else np.inf


def ranking(
    standings: Standings,
    tolerance: float,
    methods: Sequence[str] | None = None,
    families: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """See `Comparison.ranking`."""
    shown, families = standings.chosen(methods), families or {}
    standings.require_problems(families)
    rows = [standings.methods.index(method) for method in shown]
    solved = np.isfinite(standings.costs_to_solve(tolerance, "seconds"))[rows]  # all have a clock
    work = standings.costs_to_solve(
        tolerance, "lower_projections" if standings.lower_budget else "nfev"
    )
    names = [str(families.get(problem, family(problem))) for problem in standings.problems]
    hits, sizes = by_unit(solved, names)
    order = sorted(
        range(len(shown)),
        key=lambda i: (-hits[i].sum(), *_tie_breaks(standings, shown[i], work[rows[i]])),
    )
    against_best = p_values(hits)[order[0]]
    table = [(shown[i], *clustered_share_interval(hits[i], sizes), against_best[i]) for i in order]
    return pd.DataFrame(table, columns=["method", "solved", "low", "high", "p_value"])
