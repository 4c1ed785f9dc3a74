"""Hidden constraints and discontinuities, learnt as cutting planes (Veinott, 1967).

Where a line search ends because the cost jumps or is undefined, bisection finds that boundary along
n + 1 nearby rays from a point inside. The plane through the crossings keeps later steps on this
side, so that they slide along it. The planes are exact where the boundary is flat, as it is with
linear followers, and otherwise close in on it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.hessians import Dense, InverseHessian
from zsolbench.methods.auto.objective import Objective

Mask = NDArray[np.bool_]

_CUTS_UP_TO = 50  # variables; a cut costs about 40 (n + 1) values
_BISECTIONS = 36
_FAN = 1e-3  # between the rays, relative to their length: below curvature, above rounding
_MARGIN = 1e-7  # of a width, well above the tolerance with which followers break ties


def _crossings(is_inside: Callable[[Array], Mask], insides: Array, outside: Array) -> Array:
    """The last point inside on the way from each row of `insides` to `outside`."""
    low, high = insides.copy(), np.tile(outside, (len(insides), 1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        kept = is_inside(middle)
        low[kept], high[~kept] = middle[kept], middle[~kept]
    return low


def holding(cuts: Array, u: Array) -> Array:
    """The cuts that u meets. A boundary that is not convex makes some that cut off too much."""
    return cuts[cuts[:, :-1] @ u <= cuts[:, -1] + _MARGIN]


def cut_at(
    objective: Objective,
    u: Array,
    gradient: Array,
    hessian: InverseHessian,
    beyond: Array,
    height: float,
    cuts: Array | None,
) -> tuple[Array, Array] | None:
    """The cuts with one more, and its point on the boundary; None if no plane can be placed.

    Args:
        u: the last point inside.
        beyond: the rest of the step, which crosses the boundary at once.
        height: of the jump, or infinity where the cost is undefined.
    """
    is_wanted = u.size <= _CUTS_UP_TO and objective.options.without != "cuts"
    if not (is_wanted and isinstance(hessian, Dense) and beyond.any()):
        return None
    region, limit = objective.region, objective(u) + height / 2

    def is_inside(us: Array) -> Mask:
        return objective.many(us) - (us - u) @ gradient < limit

    # That linear model holds as far as the curvature stays well below the jump.
    length = np.sqrt(hessian.curvatures(beyond))
    radius = min(length, np.sqrt(height) / 4)
    outside = u + radius / length * beyond
    if is_inside(outside[None])[0]:
        return None
    for share in (1.0, 1e-2, 1e-4):
        base, moves, _ = region.stencil(u, share * radius * hessian.root, cuts)
        around = base + np.vstack([moves, -moves])
        anchor = np.vstack([u, around[is_inside(around)]]).mean(axis=0)
        base, moves, _ = region.stencil(anchor, _FAN * moves.T, cuts)
        if is_inside(fan := np.vstack([base, base + moves]) if u.size > 1 else base[None]).all():
            break
    else:
        return None
    crossings, normal = _crossings(is_inside, fan, outside), outside - base
    if u.size > 1:
        across = np.linalg.svd(crossings - crossings.mean(axis=0))[2][-1]
        normal = across * np.sign(across @ normal)
    if not normal.any():
        return None
    cut = np.append(normal, normal @ crossings[0]) / np.linalg.norm(normal)
    if cuts is None:
        return cut[None], crossings[0]
    return np.vstack([holding(cuts, anchor), cut]), crossings[0]


def away_from_jumps(objective: Objective, u: Array, jumps: Array) -> Array:
    """u with a margin to each jump, so that rounding cannot carry it over."""
    inner = jumps - _MARGIN * (np.arange(u.size + 1) == u.size)
    return u + objective.region.step(u, 0 * u, np.eye(u.size), inner)
