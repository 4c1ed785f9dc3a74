"""Each claim of the paper, put to a test on our own tables."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from zsolbench.benchmark.report.estimates import number
from zsolbench.benchmark.report.tables import Table
from zsolbench.study.paper.verdicts import FACTOR
from zsolbench.study.rows import Cell

Frames = Mapping[str, pd.DataFrame]

# Where a claim gives no number, the threshold is what the paper's own tables meet.
_FASTER_THAN_NLPEC = 50
_ACCELERATION = 10
_FASTER_WHEN_NONCONVEX = 5
_NARROW = 1.5  # the ratio of an interval's ends; the paper's widest is 1.38
_NEAR_GLOBAL = 0.05  # the paper's largest distance is 0.03
_SAME_OBJECTIVE = 0.01  # relative to max(1, |f*|)


class Claim(NamedTuple):
    verdict: str
    claim: str
    evidence: str


def _claim(claim: str, test: str, passed: pd.Series, values: pd.Series, unit: str = "") -> Claim:
    if passed.empty:
        return Claim("not tested", claim, "This run has no cells that test it.")
    verdict = "holds" if passed.all() else "in part" if passed.any() else "does not hold"
    ends = dict.fromkeys(number(end, 2) for end in (values.min(), values.max()))
    found = f"{passed.sum()} of {passed.size} cases ({' to '.join(ends)}{unit})"
    return Claim(verdict, claim, f"{test} in {found}.")


def _values(frame: pd.DataFrame, method: str, quantity: str, column: str = "value") -> pd.Series:
    own = frame[(frame.method == method) & (frame.quantity == quantity) & (frame.status == "ok")]
    return own.set_index("case")[column]


def _ratio(frame: pd.DataFrame, quantity: str, above: str, below: str) -> pd.Series:
    return (_values(frame, above, quantity) / _values(frame, below, quantity)).dropna()


def _excess(frame: pd.DataFrame, method: str, reference: str, relative: bool) -> pd.Series:
    best = _values(frame, reference, "objective")
    scale = np.maximum(best.abs(), 1) if relative else 1
    return ((_values(frame, method, "objective") - best) / scale).dropna()


def _rates(frames: Frames) -> Claim:
    rows = pd.concat([frames["table01"], frames["table02"]])
    counts = rows.verdict.value_counts()
    above = rows[rows.verdict == "above the bound"]
    evidence = (
        f"Of {len(rows)} measured exponents, {counts.get('consistent', 0)} are consistent with "
        f"their bound, {counts.get('inconclusive', 0)} inconclusive and {len(above)} above it."
    )
    for table, case, method in above[["table", "case", "method"]].drop_duplicates().to_numpy():
        evidence += f" Above it: {method} on the {case} problem of Table {table}."
    if len(counts) > 1:
        verdict = "in part"
    else:
        verdict = {"consistent": "holds", "above the bound": "does not hold"}.get(
            counts.index[0], "inconclusive"
        )
    return Claim(verdict, "The work grows no faster than Tables 1 and 2 state.", evidence)


def _two_stage(frames: Frames) -> Iterator[Claim]:
    three = frames["table03"]
    both = pd.concat([three, frames["table04"].query("method == 'saa-gradient'")])
    ratio = _ratio(three, "seconds", "saa-nlp", "zsol-convex")
    yield _claim(
        "On the two-stage market ZSOL is far faster than a general solver on a sample (Table 3).",
        f"Where IPOPT finishes, it takes at least {_FASTER_THAN_NLPEC} times as long",
        ratio >= _FASTER_THAN_NLPEC, ratio, " times",
    )  # fmt: skip
    ratio = _ratio(both, "seconds", "saa-gradient", "zsol-convex")
    yield _claim(
        "It is also faster than projected gradient on the sample (Table 4).",
        f"That method takes at least {FACTOR:g} times as long",
        ratio >= FACTOR, ratio, " times",
    )  # fmt: skip
    ratio = _ratio(three, "gap", "zsol-convex", "zsol-accelerated")
    cost = _ratio(three, "seconds", "zsol-accelerated", "zsol-convex").median()
    yield _claim(
        "Acceleration makes the answer about ten times as accurate (Table 3).",
        f"At equal iterations, which take {number(cost, 2)} times as long in the median, the gap "
        f"is at least {_ACCELERATION} times smaller",
        ratio >= _ACCELERATION, ratio, " times",
    )  # fmt: skip


def _single_stage(frames: Frames) -> Iterator[Claim]:
    six = frames["table06"]
    ratio = _ratio(six, "seconds", "saa-nlp", "zsol-convex")
    markets = six.drop_duplicates("case").set_index("case").loc[ratio.index].assign(ratio=ratio)
    sizes = markets.sort_values("N").groupby(["b", "c"]).ratio
    growth = (sizes.last() / sizes.first())[sizes.size() > 1]
    yield _claim(
        "On the single-stage market ZSOL's time grows more slowly with N than SAA's (Table 6).",
        f"From the least N to the largest, IPOPT's time grows at least {FACTOR:g} times as much",
        growth >= FACTOR, growth, " times",
    )  # fmt: skip
    ratio = _ratio(six, "gap", "zsol-convex", "saa-nlp")
    yield _claim(
        "There the two are about equally accurate (Table 6).",
        f"ZSOL's gap is within a factor of {FACTOR:g} of IPOPT's",
        ratio.between(1 / FACTOR, FACTOR), ratio, " times",
    )  # fmt: skip
    nine = frames["table09"].query("status == 'ok'")
    ratio = (nine.ci_high / nine.ci_low).dropna()
    yield _claim(
        "Twenty runs give narrow intervals for the largest markets (Table 9).",
        f"The upper end is at most {_NARROW:g} times the lower",
        ratio <= _NARROW, ratio, " times",
    )  # fmt: skip


def _nonconvex(frames: Frames) -> Iterator[Claim]:
    excess = _excess(frames["table08"], "zsol-nonconvex", "global", relative=False)
    yield _claim(
        "ZSOL comes close to the global minimum of every Bard problem (Table 8).",
        f"From the centre, its mean objective is within {_NEAR_GLOBAL:g} of it",
        excess <= _NEAR_GLOBAL, excess,
    )  # fmt: skip
    excess = _excess(frames["table08"], "local-nlp", "global", relative=False).round(4) + 0.0
    yield _claim(
        "A local solver stops at poorer points of those problems (Table 8).",
        f"IPOPT, in place of NLPEC, ends more than {_NEAR_GLOBAL:g} above the minimum",
        excess > _NEAR_GLOBAL, excess,
    )  # fmt: skip
    excess = _excess(frames["table10"], "zsol-nonconvex", "literature", True).round(4) + 0.0
    yield _claim(
        "ZSOL finds the known optima of the problems from the literature (Table 10).",
        f"From the centre, its error relative to max(1, |f*|) is at most {_SAME_OBJECTIVE:g}",
        excess <= _SAME_OBJECTIVE, excess,
    )  # fmt: skip
    ratio = _ratio(frames["table11"], "seconds", "saa-nlp", "zsol-nonconvex")
    excess = _excess(frames["table11"], "zsol-nonconvex", "saa-nlp", relative=True)
    yield _claim(
        "On their stochastic forms it is as accurate as SAA in far less time (Table 11).",
        f"Where IPOPT finishes, it is no more than {_SAME_OBJECTIVE:.0%} better and takes at "
        f"least {_FASTER_WHEN_NONCONVEX} times as long",
        (ratio >= _FASTER_WHEN_NONCONVEX) & (excess <= _SAME_OBJECTIVE), ratio, " times",
    )  # fmt: skip


def _last_gaps(cells: list[Cell]) -> pd.Series:
    return pd.Series({c["label"]: np.mean([run["gap"] for run in c["runs"]]) for c in cells})


def _figures(cells: Mapping[str, list[Cell]]) -> Iterator[Claim]:
    gaps = _last_gaps(cells["figure1"])
    fixed = [c["label"] for c in cells["figure1"] if c["settings"]["method"] == "nesterov"]
    ratio = gaps[fixed] / gaps["accelerated ZSOL"]
    yield _claim(
        "The method with fixed smoothing falls behind accelerated ZSOL (Figure 1).",
        f"With one sample an iteration, its last gap is at least {FACTOR:g} times as large",
        ratio >= FACTOR, ratio, " times",
    )  # fmt: skip
    gaps = _last_gaps([cell for cell in cells["figure2"] if "rho" in cell["settings"]])
    ratio = gaps.drop(gaps.idxmin()) / gaps.min()
    yield _claim(
        "Algorithm 1 is robust to the lower level's step and sampling rate (Figure 2).",
        f"The last gap is within a factor of {FACTOR:g} of the best setting's",
        ratio <= FACTOR, ratio, " times",
    )  # fmt: skip


def table_claims(frames: Frames) -> list[Claim]:
    return [_rates(frames), *_two_stage(frames), *_single_stage(frames), *_nonconvex(frames)]


def claims(tables: Mapping[str, Table], cells: Mapping[str, list[Cell]]) -> Table:
    frames = {name: table.data for name, table in tables.items()}
    data = pd.DataFrame([*table_claims(frames), *_figures(cells)])
    note = (
        "A claim holds if every case passes its test, and does not hold if none does. Claims about "
        "time compare our own implementations, with IPOPT in place of the commercial NLPEC."
    )
    return Table("Which claims hold", note, data, data, keys=0)
