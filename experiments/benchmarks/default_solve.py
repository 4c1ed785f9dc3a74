"""The time to a scored answer with all defaults, against SciPy by hand, on eight users' models."""

import timeit
from typing import ClassVar

import zsolbench as zb

from .models import MODELS

_SEEDS = 5
_SECONDS = 10  # at which a commit that does not end by itself is stopped


def measured(name: str) -> dict[str, float]:
    """Our median seconds over the seeds, SciPy's least, and the most of the gain that we miss."""
    model, answers = MODELS[name](), list[zb.Result]()

    def solve() -> None:
        seed = len(answers) % _SEEDS
        answers.append(zb.solve(model.problem, rng=seed, progress=False, time_limit=_SECONDS))

    times = timeit.repeat(solve, number=1, repeat=2 * _SEEDS)[_SEEDS:]  # the first ones compile
    share_missed = model.share_missed()
    return {
        "seconds": sorted(times)[_SEEDS // 2],
        "longest": max(times),
        "by hand": min(timeit.repeat(model.solve, number=1, repeat=3)),
        "missed": max(share_missed(answer.x) for answer in answers[_SEEDS:]),
    }


class DefaultSolve:
    params: ClassVar = list(MODELS)
    param_names: ClassVar = ["model"]
    unit, timeout = "seconds", 1200

    def setup_cache(self) -> dict[str, dict[str, float]]:
        """One process takes all times, since each new one would compile the models again."""
        return {name: measured(name) for name in MODELS}

    def track_time_to_answer(self, found: dict[str, dict[str, float]], name: str) -> float:
        return found[name]["seconds"]

    def track_scipy_by_hand(self, found: dict[str, dict[str, float]], name: str) -> float:
        return found[name]["by hand"]

    def track_share_of_gain_missed(self, found: dict[str, dict[str, float]], name: str) -> float:
        return found[name]["missed"]

    track_share_of_gain_missed.unit = "share"  # type: ignore[attr-defined]
