"""A cache of the points that were solved on one batch, so that none is paid for twice."""

import functools
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.task import Task
from zsolbench.sample_average.average import SampleAverage
from zsolbench.scenarios.base import Batch

_MAX_NUMBERS = 2**23  # that are kept; the oldest points go first
_NUMBERS_PER_ENTRY = 32  # the memory that Python adds to each


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()  # -0.0 is 0.0


class Solved:
    """The means of the cost and the constraints over a batch, as a function of x.

    Attributes:
        cost: the follower solves of one new point.
    """

    def __init__(self, task: Task, rows: Array, weights: Array | None = None) -> None:
        self._task, self.rows, self.cost = task, rows, task.cost(len(rows))
        self._weights = np.full(len(rows), 1 / len(rows)) if weights is None else weights
        self._average = SampleAverage(
            lambda xs, _: task.outputs(xs, rows, weights), Batch(rows, self._weights, exact=True)
        )
        self._means: OrderedDict[bytes, Array] = OrderedDict()
        self._capacity = _MAX_NUMBERS // (task.x0.size + _NUMBERS_PER_ENTRY) + 1

    def __contains__(self, x: Array) -> bool:
        return _key(x) in self._means

    def means(self, xs: Array) -> Array:
        """Shape (P, 1 + m), with NaN where undefined. The new points are solved in one call."""
        keys, known = [_key(x) for x in xs], self._means
        if new := {key: x for key, x in zip(keys, xs, strict=True) if key not in known}:
            known.update(zip(new, self._average.means(np.array([*new.values()])), strict=True))
        found = np.array([known[key] for key in keys])
        while len(known) > self._capacity:
            known.popitem(last=False)
        return found

    def affordable(self, xs: Array, solves: float) -> Array:
        """The first rows of xs, as many as these solves pay for."""
        costs = np.cumsum([0 if x in self else self.cost for x in xs])
        return xs[costs <= solves]

    @functools.cached_property
    def _gradient_at(self) -> Callable[[bytes], Array]:
        @functools.lru_cache(self._capacity)
        def gradient_at(key: bytes) -> Array:
            return self._weights @ self._task.gradient(np.frombuffer(key), self.rows, self._weights)

        return gradient_at

    def gradient(self, x: Array) -> Array:
        """The gradient of the mean cost."""
        return self._gradient_at(_key(x))
