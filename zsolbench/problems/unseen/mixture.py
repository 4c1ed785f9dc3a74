"""Noise with several modes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.base import Scenarios


@dataclass(eq=False)
class Mixture(Scenarios):
    """With probability `shares[k]`, w is `centres[k] + scales[k] z`.

    The components of z are independent, with the quantile function `standard`.
    """

    shares: Array
    centres: Array
    scales: Array
    standard: Callable[[Array], Array]

    def __post_init__(self) -> None:
        self.dim = self.centres.shape[1]

    @property
    def axes(self) -> int:
        return 1 + self.dim

    def quantile(self, u: Array) -> Array:
        mode = np.searchsorted(self.shares.cumsum()[:-1], u[:, 0])
        return self.centres[mode] + self.scales[mode] * self.standard(u[:, 1:])
