"""How the markets' verdicts change with the settings that the paper leaves out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zsolbench.benchmark.report.estimates import estimates, named
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import Interval, gap_interval, resamples
from zsolbench.study.paper.verdicts import agreement_band, gap_verdict, published
from zsolbench.study.rows import MISSING, Cell, as_frame, bootstrapped, listed, new_row

_NAMES = {
    "iterations": "K",
    "x0": "start",
    "first_iteration": "first k",
    "averaging_power": "r",
    "d_over_c": "d/c",
}
_FROM_0 = "zsol-convex-from-0"
_AS_SHARE = {"value": "share", "ci_low": "share_low", "ci_high": "share_high"}


def _key(cell: Cell) -> tuple[int, str, str, str]:
    return cell["settings"]["table"], cell["case"], cell["label"], "gap"


def _choices(cell: Cell) -> dict[tuple[tuple[str, Any], ...], list[float]]:
    """The gaps of the runs under each choice of the settings. Ours is the first."""
    gaps: dict[tuple[tuple[str, Any], ...], list[float]] = {}
    for run in cell["runs"]:
        for stop, gap in zip(run["nit"], run["accuracy"], strict=True):
            gaps.setdefault((("iterations", stop), *run["reading"].items()), []).append(gap)
    return gaps


def _gap_from_0(cell: Cell) -> Interval:
    """The mean gap under our choice but from k = 0, where ours starts at k = 1."""
    choices = _choices(cell)
    ours = dict(next(iter(choices)))
    gaps = choices.get(tuple((ours | {"first_iteration": 0}).items()))
    return gap_interval(gaps) if gaps and ours["first_iteration"] else MISSING


def _ratios(cell: Cell) -> Array:
    """Our gaps over the published one: a row for each choice, and a column for each run."""
    gaps = np.array(list(_choices(cell).values()))
    return gaps / float(published()[_key(cell)][0])


def _resampled(ratios: Array) -> Array:
    """Each choice's mean ratio: over the runs themselves, then over each resample of them."""
    runs = ratios.shape[1]
    return ratios @ np.vstack([np.full(runs, 1 / runs), resamples(runs)]).T


def _agreements(ratios: Array) -> NDArray[np.bool_]:
    means, (low, high) = _resampled(ratios), agreement_band(ratios.shape[1])
    return (low <= means) & (means <= high)


def _varied(cells: list[Cell]) -> str:
    values: dict[str, set[float]] = {}
    for cell in cells:
        for key, tried in cell["settings"]["readings"].items():
            values.setdefault(_NAMES[key], set()).update(tried)
    parts = (f"{name}: {', '.join(map(str, sorted(tried)))}" for name, tried in values.items())
    return "; ".join(parts)


def by_cell(readings: list[Cell]) -> Table:
    rows = []
    for cell in (cell for cell in readings if _key(cell) in published()):
        ratios = _ratios(cell)
        means, runs = _resampled(ratios), ratios.shape[1]
        low, high = agreement_band(runs)
        more = {
            "published": published()[_key(cell)][0],
            "verdict": gap_verdict(means[0, 0], 1, runs),
            "readings": len(means),
            **named("better", bootstrapped((means < low).mean(axis=0))),
            **named("worse", bootstrapped((means > high).mean(axis=0))),
            **named("least_ratio", bootstrapped(means.min(axis=0))),
            **named("largest_ratio", bootstrapped(means.max(axis=0))),
        }
        more |= named(_FROM_0, _gap_from_0(cell))
        case = f"table={_key(cell)[0]} {cell['case']}"
        share = bootstrapped(_agreements(ratios).mean(axis=0))
        rows.append(new_row(case, cell["label"], "share", share, runs, **more))
    data = as_frame("firmness", rows)
    shown: dict[str, Any] = {
        # The row's published value and verdict are those of the gap, and not of this share.
        "share agreeing": estimates(data.rename(columns=_AS_SHARE), "share", decimals=2),
        "share better": estimates(data, "better", decimals=2),
        "share worse": estimates(data, "worse", decimals=2),
        "least ratio to the paper": estimates(data, "least_ratio", digits=2),
        "largest ratio": estimates(data, "largest_ratio", digits=2),
        f"gap of {_FROM_0}": estimates(data, _FROM_0, digits=2),
        "choices": data.readings,
        "our verdict": data.verdict,
        "sensitivity": np.select(
            [data.value == 0, data.value == 1], ["never agrees", "always agrees"], ""
        ),
    }
    note = (
        "A choice is one combination of the settings that the paper leaves out for that method "
        f"({_varied(readings)}). The series {_FROM_0} is our own choice, except that its "
        "first k is 0."
    )
    title = "Sensitivity of each market's verdict to the unstated settings"
    return listed(title, note, data, "share agreeing", shown, {"method": "method"})


def by_setting(readings: list[Cell]) -> Table:
    agreeing: dict[tuple[str, str, str], list[NDArray[np.bool_]]] = {}
    for cell in (cell for cell in readings if _key(cell) in published()):
        choices = list(_choices(cell))
        for choice, agrees in zip(choices, _agreements(_ratios(cell)), strict=True):
            changed = [f"{_NAMES[k]} = {v}" for k, v in choice if (k, v) not in choices[0]]
            if len(changed) <= 1:
                key = (f"table={_key(cell)[0]}", cell["label"], "".join(changed) or "our reading")
                agreeing.setdefault(key, []).append(agrees)
    runs = readings[0]["settings"]["runs"]
    rows = [
        new_row(*key, bootstrapped(np.sum(cells, axis=0)), runs, cells=len(cells))
        for key, cells in agreeing.items()
    ]
    data = as_frame("firmness_by_setting", rows)
    note = "Each row changes one setting of our choice. The interval is bootstrapped over runs."
    title = "What each unstated setting does to the verdicts"
    keys = {"case": "case", "method": "method", "quantity": "choice"}
    return listed(title, note, data, "cells that agree", {"of": data.cells}, keys)
