"""The natural size of each of the leader's variables."""

import numpy as np

from zsolbench.followers.implicit import Implicit
from zsolbench.model.failures import LEADER_DIVERGED, ModelError
from zsolbench.model.jit import Array
from zsolbench.model.scenarios import Batch

_MOST_AXES_SCANNED = 50


def widths(implicit: Implicit, start: Array, batch: Batch) -> Array:
    """The set's width along each axis; where it has none, how far the objective keeps falling."""
    leader_set = implicit.model.leader_set
    result = leader_set.bounds[1] - leader_set.bounds[0]
    unbounded = np.flatnonzero(np.isinf(result))
    result[unbounded] = 4 * np.maximum(np.abs(start[unbounded]), 1.0)
    if not 0 < unbounded.size <= _MOST_AXES_SCANNED:
        return result
    here = (implicit.values(start[None], batch) @ batch.weights)[0]

    def lowest(axis: int, length: float) -> float:
        move = length * (np.arange(start.size) == axis)
        ends = np.array([leader_set.project(start + move), leader_set.project(start - move)])
        values = implicit.values(ends, batch, strict=False) @ batch.weights
        return float(np.nan_to_num(values, nan=np.inf).min())

    for axis in unbounded:
        length = result[axis] / 4
        value = lowest(axis, length)
        while value < here and (further := lowest(axis, 8 * length)) < value:
            length, value = 8 * length, further
            if length > 1e15 * result[axis]:
                raise ModelError(LEADER_DIVERGED, start)
        for shorter in length / 100.0 ** np.arange(1, 5):
            if value < here:
                break
            if (value := lowest(axis, shorter)) < here:
                length = 10 * shorter
        result[axis] = 4 * length
    return result
