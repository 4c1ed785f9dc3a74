"""The search for a start at which the model is defined."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.sample_average.scaling import projection, widths
from zsolbench.sets.kinds import Set

_NEAR_RADII = (1e-6, 1e-4, 1e-3, 1e-2, 0.1)  # of each width
_MAGNITUDES = (0, -1, 0, 1, 0, -2, 0, 2, 0, -3, 0, 3, -4, 4)  # powers of four
_ROUNDS = 72  # through those magnitudes, which makes about a thousand points


def other_starts(leader_set: Set, x: Array, rng: Generator) -> Iterator[Array]:
    """Points to try in turn where x is undefined: near it, and then all over the set.

    Loose bounds can hide a small region near zero, and absent ones a distant region. So the points
    are also drawn towards zero and pushed away from it.
    """
    project, reach = projection(leader_set), widths(leader_set, x)
    for radius in _NEAR_RADII:
        move = radius * reach * rng.standard_normal(x.size)
        yield from project(x + np.array([move, -move]))
    lower, upper = leader_set.bounds
    lower, upper = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
    zero = project(np.zeros((1, x.size)))
    for magnitude in _MAGNITUDES * _ROUNDS:
        yield project(zero + 4.0**magnitude * (rng.uniform(lower, upper) - zero))[0]


def defined_start(
    is_defined: Callable[[Array], bool], leader_set: Set, x: Array, rng: Generator
) -> Array | None:
    """x or another point of the set that passes the test, or None if none is found."""
    return x if is_defined(x) else next(filter(is_defined, other_starts(leader_set, x, rng)), None)
