"""What a user states about risk: the tail of the cost, and constraints that may rarely fail."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


def _share(name: str, value: Any, example: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, as in {example}, not {value!r}"
        )
    return float(value)


@dataclass(frozen=True)
class CVaR:
    """The conditional value at risk: the mean of the worst share 1 - `level` of the cost.

    As `Problem(..., risk=CVaR(0.95))`, it takes the place of the expected cost.

    >>> CVaR(0.95)
    CVaR(level=0.95)
    """

    level: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", _share("CVaR's level", self.level, "CVaR(0.95)"))


@dataclass(frozen=True)
class Chance:
    """The constraint P(function(x, y, w) > 0) <= `probability`.

    If the function returns an array, a scenario fails when any entry is positive. The function
    should say by how much a scenario fails or passes, since a search follows that margin.

    >>> Chance(lambda x, y, w: w[0] - x[0], 0.05).probability
    0.05
    """

    function: Callable[..., Any]
    probability: float

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Chance takes a function of (x, y, w) first, not {self.function!r}")
        share = _share("Chance's probability", self.probability, "Chance(g, 0.05)")
        object.__setattr__(self, "probability", share)
