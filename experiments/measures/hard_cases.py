"""Coverage where intervals are apt to fail. A trial says which of them held the truth."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence
from scipy import stats

import zsolbench as zb
from zsolbench.compiling.jit import Array
from zsolbench.study.cells import Cell, Run

Trial = Callable[[SeedSequence], dict[str, bool]]

_RUNS_COMPARED = 5
_STUCK_SHARE = 0.1
_SCATTER = 1e-3  # of the runs that are not stuck


def _copy(x: Array, w: Array) -> Array:
    return x.copy()


def _normal(rng: Generator, size: int) -> Array:
    return rng.normal(size=size)


def _evaluated(problem: zb.Problem, x: float, truth: float) -> Trial:
    def trial(seed: SeedSequence) -> dict[str, bool]:
        found = zb.evaluate(problem, [x], seed)
        return {"evaluate": found.low <= truth <= found.high}

    return trial


def _summary(problem: zb.Problem, method: Callable[[zb.Task], Any], seed: SeedSequence) -> Any:
    race = zb.compare(
        {"case": problem},
        [method],
        _RUNS_COMPARED,
        100,
        seed,
        workers=1,
        time_limit=None,
        progress=False,
    )
    return race.summary().iloc[0]


def _sampled_lower_level(cost: Callable[[Array, Array, Array], float]) -> Trial:
    """The exact response is x, which costs 0. Every sampled response costs more."""
    sets = zb.Box(0, 2), zb.Box(-np.inf, np.inf)
    problem = zb.Problem(
        cost, lambda x, y, w: y - x - w, *sets, _normal, stages=1, affine_in_scenario=True
    )
    return _evaluated(problem, 1.0, truth=0.0)


def sampled_bias() -> Trial:
    return _sampled_lower_level(lambda x, y, w: (y[0] - x[0]) ** 2)


def sampled_bias_at_a_kink() -> Trial:
    return _sampled_lower_level(lambda x, y, w: abs(y[0] - x[0]))


def rare_row() -> Trial:
    """One of 200,001 observed rows has a weight of 1e-8, and most of the cost."""
    count = 200_000
    rows = np.append(np.linspace(0, 2, count), 1e5)
    weights = np.append(np.full(count, 1 / count), 1e-8)
    problem = zb.Problem(
        lambda x, y, w: (y[0] - w[0]) ** 2,
        leader_set=zb.Box(0, 9),
        scenarios=zb.Observed(rows, weights),
        follower=_copy,
    )
    return _evaluated(problem, 3.0, truth=float(np.average((3 - rows) ** 2, weights=weights)))


def sampled_gaps() -> Trial:
    """Every run returns the optimum, so about half of the sampled gaps are negative."""
    problem = zb.Problem(
        lambda x, y, w: (x[0] - 1) ** 2 + y[0] + w[0],
        leader_set=zb.Box(0, 2),
        scenarios=_normal,
        follower=_copy,
        optimum=zb.Optimum(0.75),
    )

    def trial(seed: SeedSequence) -> dict[str, bool]:
        row = _summary(problem, lambda task: [0.5], seed)
        return {"mean gap": row.gap_low <= 0 <= row.gap_high}

    return trial


def stuck_runs() -> Trial:
    """A tenth of the runs end at a local minimum, whose gap is 0.5."""

    def cost(x: Array, y: Array, w: Array) -> float:
        return min((x[0] - 1) ** 2, (x[0] + 1) ** 2 + 0.5)

    def method(task: zb.Task) -> list[float]:
        return [-1.0 if task.rng.random() < _STUCK_SHARE else task.rng.normal(1, _SCATTER)]

    optimum = zb.Optimum(0.0, gap=lambda x: cost(x, x, x))
    problem = zb.Problem(cost, leader_set=zb.Box(-2, 2), follower=_copy, optimum=optimum)
    mean = 0.5 * _STUCK_SHARE + _SCATTER**2 * (1 - _STUCK_SHARE)
    median = _SCATTER**2 * stats.chi2.ppf(0.5 / (1 - _STUCK_SHARE), 1)

    def trial(seed: SeedSequence) -> dict[str, bool]:
        row = _summary(problem, method, seed)
        return {
            "mean gap": row.gap_low <= mean <= row.gap_high,
            "median gap": row.median_gap_low <= median <= row.median_gap_high,
            "share stuck": row.stuck_low <= _STUCK_SHARE <= row.stuck_high,
        }

    return trial


CASES = {
    "sampled lower level": sampled_bias,
    "sampled lower level at a kink": sampled_bias_at_a_kink,
    "rare costly row": rare_row,
    "sampled gaps at the optimum": sampled_gaps,
    "runs stuck at a local minimum": stuck_runs,
}


def hard_cases(cell: Cell, folder: Path) -> list[Run]:
    trial = CASES[cell.settings["name"]]()
    return cell.repeat(lambda seed: {"status": "ok", "covered": trial(seed)})
