"""The natural size of each of the leader's variables."""

import numpy as np

from zsolbench.followers.implicit import Implicit
from zsolbench.model.failures import LEADER_DIVERGED, ModelError
from zsolbench.model.jit import Array
from zsolbench.model.scenarios import Batch

_MOST_AXES_SCANNED = 50


class _Scan:
    """A coarse search along single axes, over many orders of magnitude."""

    def __init__(self, implicit: Implicit, start: Array, batch: Batch) -> None:
        self.implicit, self.batch, self.x = implicit, batch, start
        self.value = float((implicit.values(start[None], batch) @ batch.weights)[0])

    def _best_end(self, axis: int, length: float) -> tuple[float, Array]:
        move, project = (
            length * (np.arange(self.x.size) == axis),
            self.implicit.model.leader_set.project,
        )
        ends = np.array([project(self.x + move), project(self.x - move)])
        values = self.implicit.values(ends, self.batch, strict=False) @ self.batch.weights
        values = np.where(np.isnan(values), np.inf, values)
        return float(values.min()), ends[values.argmin()]

    def along(self, axis: int, length: float) -> float:
        """Move as far as pays along the axis; return that distance, or `length` if none does."""
        for trial in length / 100.0 ** np.arange(5):
            value, end = self._best_end(axis, trial)
            if value < self.value:
                break
        else:
            return length
        while (further := self._best_end(axis, 8 * trial))[0] < value:
            trial, (value, end) = 8 * trial, further
            if trial > 1e15 * length:
                raise ModelError(LEADER_DIVERGED, end)
        self.x, self.value = end, value
        return trial


def start_and_widths(implicit: Implicit, start: Array, batch: Batch) -> tuple[Array, Array]:
    """The set's width along each axis; where it has none, how far the objective keeps falling."""
    lower, upper = implicit.model.leader_set.bounds
    widths = upper - lower
    unbounded = np.flatnonzero(np.isinf(widths))
    widths[unbounded] = 4 * np.maximum(np.abs(start[unbounded]), 1.0)
    if not 0 < unbounded.size <= _MOST_AXES_SCANNED:
        return start, widths
    scan = _Scan(implicit, start, batch)
    for axis in unbounded.tolist():
        length = scan.along(axis, widths[axis] / 4)
        if scan.x[axis] in (0, lower[axis], upper[axis]):  # that move says little about the scale
            length = scan.along(axis, length)
        widths[axis] = 4 * max(length, abs(scan.x[axis]))
    return scan.x, widths
