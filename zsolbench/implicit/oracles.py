"""Checks of followers that are given as an oracle."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from zsolbench.compiling.functions import ReturnedNoneError, abridged, call_checked
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.implicit.checks import SPREADS, moved
from zsolbench.problem import Problem

_MAX_PROBES = 64  # for a first response; each may be a run of a simulator


def _scenario(problem: Any, rng: np.random.Generator, two_stage: bool) -> Array:
    return problem.scenarios.sample(rng, 1)[0] if two_stage else NOTHING


def _probes(problem: Problem, x: Array) -> Iterator[tuple[Array, Array]]:
    rng = np.random.default_rng(0)
    for spread in itertools.islice(itertools.cycle(SPREADS), _MAX_PROBES):
        yield (
            problem.leader_set.project(moved(x, spread, rng)),
            _scenario(problem, rng, problem.stages == 2),
        )


def first_response(problem: Problem, x: Array, w: Array, size: int | None) -> Array:
    """The oracle's y at (x, w). If that is None, another y of the right size."""
    assert problem.follower is not None
    for at, scenario in itertools.chain([(x, w)], _probes(problem, x)):
        with contextlib.suppress(ReturnedNoneError):
            y = np.atleast_1d(call_checked("follower", problem.follower, size, x=at, w=scenario))
            if y.ndim > 1:
                raise ValueError(f"follower(x, w) returned shape {y.shape}; expected a 1-D array")
            return y
        if size is not None or np.ndim(problem.follower_start) == 1:  # type: ignore[arg-type]
            return np.ones(size or np.size(problem.follower_start))  # type: ignore[arg-type]
    raise ValueError(
        f"the follower returned None at x = {abridged(x)} and at {_MAX_PROBES} other points, so the "
        "size of y is unknown; give an x0 at which it has a response, or a follower_start"
    )
