"""The points at which a model's functions are verified: generic ones, and those of an answer."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from zsolbench.compiling.agreement import Point, verify
from zsolbench.compiling.functions import Pointer
from zsolbench.compiling.jit import NOTHING, Array

# How far each generic point lies from the start, relative to its size. The far ones reach the
# boundary of a bounded set.
SPREADS = (0.3, 3.0, 1.0, 1e3, 0.03, 30.0, 1e3, 3.0)
_NUMBERS_KEPT = 2**22  # in all the points' y together


def moved(z: Array, spread: float, rng: np.random.Generator) -> Array:
    return z + spread * (1 + np.abs(z)) * rng.standard_normal(z.size)


def generic_points(
    start: Point,
    scenarios: Callable[[np.random.Generator, int], Array],
    onto_leader_set: Callable[[Array], Array],
    onto_follower_set: Callable[[Point], Array],
) -> list[Point]:
    """Seeded points of the sets with no special values, such as 0, that could hide a fault."""
    rng = np.random.default_rng(0)
    spreads = SPREADS[: max(_NUMBERS_KEPT // start.y.size, 1)]
    points = []
    for spread, w in zip(spreads, scenarios(rng, len(spreads)), strict=False):
        far = onto_leader_set(moved(start.x, spread, rng))
        x = start.x + rng.uniform(0.1, 1) * (far - start.x)
        points.append(Point(x, onto_follower_set(Point(x, moved(start.y, spread, rng), w)), w))
    return points


def _as_seen_by(name: str, pointer: Pointer, point: Point, two_stage: bool) -> Point:
    if pointer.takes == "x":  # a projection, which has work to do only outside its set
        inside = point.x if name == "leader_set" else point.y
        return Point(moved(inside, 1.0, np.random.default_rng(0)), NOTHING, NOTHING)
    if pointer.takes == "xw" and not two_stage:
        return point._replace(w=NOTHING)
    return point


def verify_all(
    pointers: Iterable[tuple[str, Pointer]], points: Sequence[Point], two_stage: bool, thrifty: bool
) -> bool:
    """Whether all the named pointers can be kept; see `agreement.verify`."""
    verdicts = [
        verify(name, pointer, [_as_seen_by(name, pointer, p, two_stage) for p in points], thrifty)
        for name, pointer in pointers
        if pointer.function is not None
    ]
    return all(verdicts)
