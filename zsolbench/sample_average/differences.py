"""Finite differences whose probes stay inside the leader's set.

Along a move d, the probes are u + d and u + t d, where t is -1 if the set allows that and 1/2 if
not. The parabola through them and u has the slope g'd and the second difference d'H d.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array

# Both take points as rows. Values have any shape for each point, and are NaN where undefined.
Values = Callable[[Array], Array]
Projection = Callable[[Array], Array]

_MIRRORED = 1e-6  # two projected moves that differ by less, relatively, are opposite
_NO_MOVE = 1e-4  # a direction that the probes span less than this is across an equality


class Stencil(NamedTuple):
    """Probes around `base`: one move a row, and the t of each."""

    base: Array
    moves: Array
    second: Array


class Differences(NamedTuple):
    """A row for each move. The second difference is NaN unless both probes gave a value."""

    slopes: Array
    second_differences: Array


def projected_stencil(project: Projection, u: Array, moves: Array) -> Stencil:
    """Each move or its opposite, whichever the projection onto the set shortens less."""
    ahead, behind = project(u + moves) - u, project(u - moves) - u
    slack = _MIRRORED * np.abs(moves).max(axis=1)
    is_mirrored = np.abs(ahead + behind).max(axis=1) <= slack
    is_longer = is_mirrored | ((ahead**2).sum(axis=1) >= (behind**2).sum(axis=1))
    return Stencil(u, np.where(is_longer[:, None], ahead, behind), np.where(is_mirrored, -1, 0.5))


def differences(values: Values, stencil: Stencil, here: Array, central: bool) -> Differences:
    """Forward or central differences from the value `here` at the base.

    Where one probe is undefined the other serves alone, and where both are the slope is 0.
    """
    base, moves, second = stencil
    t = second.reshape(-1, *[1] * np.ndim(here))
    if central:
        far, near = np.split(values(base + np.vstack([moves, second[:, None] * moves])) - here, 2)
    else:
        far = values(base + moves) - here
        near, failed = np.full_like(far, np.nan), np.isnan(far.reshape(len(far), -1)[:, 0])
        if not failed.any():
            return Differences(far, near)
        near[failed] = values(base + second[failed, None] * moves[failed]) - here
    bends = 2 * (far - near / t) / (1 - t)
    one_sided = np.nan_to_num(np.where(np.isnan(far), near / t, far))
    return Differences(np.where(np.isnan(bends), one_sided, far - bends / 2), bends)


def gradient_from(moves: Array, slopes: Array) -> Array:
    """The least gradient, with a row for each variable, that has these slopes along the moves."""
    table, lengths = slopes.reshape(len(moves), -1), np.abs(moves).max(axis=0)
    lengths = np.where(lengths > 0, lengths, np.inf)
    if np.count_nonzero(moves) == np.count_nonzero(moves.diagonal()):
        scaled = np.sign(moves.diagonal())[:, None] * table
    else:
        scaled = np.linalg.lstsq(moves / lengths, table, rcond=_NO_MOVE)[0].astype(float)
    return (scaled / lengths[:, None]).reshape(-1, *slopes.shape[1:])


def axis_gradient(
    values: Values, project: Projection, u: Array, here: Array, steps: Array, central: bool = False
) -> Array:
    """The gradient by differences along the axes. It has no part across the set's equalities."""
    stencil = projected_stencil(project, u, np.diag(steps))
    return gradient_from(stencil.moves, differences(values, stencil, here, central).slopes)
