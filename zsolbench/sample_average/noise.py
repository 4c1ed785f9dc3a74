"""How small a gain the cost's values can show at a point.

The noise is estimated as by Moré and Wild (2011), from the values at equal steps along a line: what
a parabola does not explain is irregular. Two things are added to their method, because here kinks
are common and rounding may be coarse.

- The line shrinks by large factors, so that the noise is measured where it matters beside the
  cost's own variation. Rounded values look smooth on a line that is too short.
- An irregularity counts as noise only if bisection does not make it vanish, as a kink's does.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.sample_average.differences import Values
from zsolbench.sample_average.scaling import projection, sizes
from zsolbench.sets.kinds import Set

ROUNDING = 1e-15  # the least relative error of a value
LEAST_NOISE = 1e-150  # keeps a stencil from vanishing where the cost and its slope are 0
_LONGEST_LINE = 0.12  # of the size of x: enough for two decimals, and short of separate minima
_NEARBY = 1e-3  # of the size of x: the distance at which the cost's variation is measured
_INTERVALS = 8
_SHRINKAGE, _LINES = 16, 6
_VISIBLE = 100  # noise that is a smaller share of a line's range is sought on a shorter line
_BISECTIONS = 7


class Resolution(NamedTuple):
    """What is known of the values near a point.

    Attributes:
        noise: the size of their errors.
        variation, span: how much they change over a thousandth and over a tenth of the size of x.
    """

    noise: float = 0.0
    variation: float = 0.0
    span: float = np.inf

    def scale(self, value: float) -> float:
        """The size of the cost: its value, unless that is mostly a constant or is near zero."""
        return max(min(abs(value), self.span), self.variation)


def line_ends(leader_set: Set, x: Array, rng: Generator) -> Array:
    """Two points of the set, on opposite sides of x in a random direction."""
    move = _LONGEST_LINE * sizes(leader_set, x) * rng.uniform(0.5, 1, x.size)
    move *= rng.choice([-1, 1], x.size)
    return projection(leader_set)(x + np.array([move, -move]))


def _gentler_side(costs: Values, u: Array, value: float, ways: Array) -> tuple[Array, Resolution]:
    """The way along which the cost changes less, and by how much. A steep side magnifies errors."""
    shares = np.array([_NEARBY**2, _NEARBY, _LONGEST_LINE]) / _LONGEST_LINE
    changes = np.abs(costs(u + np.vstack([share * ways for share in shares])) - value)
    changes = np.nan_to_num(changes, nan=np.inf, posinf=np.inf).reshape(3, -1)
    side = changes[1].argmin()
    nearest, nearby, span = changes[:, side]
    # A change that grows faster than a quartic's says nothing of the cost near u.
    variation = min(nearby, max(nearest, ROUNDING * abs(value)) / _NEARBY**4)
    return ways[side], Resolution(0.0, float(variation) if variation < np.inf else 0.0, float(span))


def _is_discontinuous(costs: Values, ends: Array, values: Array, trend: float, size: float) -> bool:
    """Whether a rise that is `size` off the trend stays that far off as its interval is halved."""
    (low, high), (below, above) = ends, values
    for _ in range(_BISECTIONS):
        middle, trend = (low + high) / 2, trend / 2
        value = costs(middle[None])[0]
        if abs(value - below - trend) >= abs(above - value - trend):
            high, above = middle, value
        else:
            low, below = middle, value
        if not abs(above - below - trend) > size / 4:
            return False
    return True


def _noise(costs: Values, u: Array, value: float, way: Array, negligible: float) -> float:
    steps, longer = np.arange(_INTERVALS), np.inf
    for line in range(_LINES):
        points = u + np.linspace(0, _SHRINKAGE**-line, _INTERVALS + 1)[:, None] * way
        values = np.append(value, costs(points[1:]))
        if not np.isfinite(values).all():
            continue
        rises = np.diff(values)
        trends = np.median(np.diff(rises)) * steps
        trends += np.median(rises - trends)
        errors = np.abs(rises - trends)
        # The third largest, since one or two jumps are a feature of the cost.
        third = int(errors.argsort()[-3])
        noise, pair = float(errors[third]), slice(third, third + 2)
        if noise <= negligible:
            return noise
        is_visible = _VISIBLE * noise >= np.ptp(values) or 2 * noise >= longer
        # Jumps that make up much of the cost's range over the longest line are its features.
        is_visible &= line > 0 or _INTERVALS * noise <= np.ptp(values)
        if is_visible and _is_discontinuous(
            costs, points[pair], values[pair], trends[third], noise
        ):
            return noise
        longer = noise
    return 0.0


def resolution(costs: Values, u: Array, value: float, ends: Array, tolerance: float) -> Resolution:
    """Measure the cost around u, with about 20 to 50 values.

    Args:
        costs: the cost at each row; NaN or infinite where it is undefined.
        u, value: the point, and the cost there.
        ends: the two points of `line_ends`, in the same variables as u.
        tolerance: noise below this share of the cost's size need not be known closely.
    """
    lengths = np.abs(ends - u).sum(axis=1)
    if not lengths.any():
        return Resolution()
    way, found = _gentler_side(costs, u, value, (ends - u)[lengths > lengths.max() / 10])
    negligible = max(tolerance * found.scale(value), ROUNDING * abs(value))
    return found._replace(noise=_noise(costs, u, value, way, negligible))
