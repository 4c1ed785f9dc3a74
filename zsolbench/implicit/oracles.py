"""Checks of followers that are given as an oracle."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from zsolbench.compiling.functions import ReturnedNoneError, abridged, call_checked, call_model
from zsolbench.compiling.jit import NOTHING, Array
from zsolbench.implicit.checks import SPREADS, moved
from zsolbench.problem import Problem

_MAX_PROBES = 64  # for a first response; each may be a run of a simulator
_SPREADS = (0.3, 0.3, 1.0, 3.0)  # from the start, of the segments on which an adjoint is checked
_STEPS = (0.025, 0.00625)  # as shares of a segment: long, so that a loose solver's error is small
_TOLERANCE = 0.1  # a solver that stops early has slightly other slopes than the exact response
_CLEAR = 3  # a mismatch must be this many times the disagreement among the differences
_VERDICTS = 2  # alike, which decide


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
        f"the follower returned None at x = {abridged(x)} and at {_MAX_PROBES} other points, so "
        "the size of y is unknown; give an x0 at which it has a response, or a follower_start"
    )


def _value(function: Callable[..., Any], size: int, *arguments: Array) -> Array:
    """NaN on any fault, since a point of the check need not lie in the function's domain."""
    with contextlib.suppress(Exception):
        value = call_model(function, arguments[0], *arguments)
        if value is not None and value.size == size:
            return value
    return np.full(size, np.nan)


def _compare(model: Any, x: Array, d: Array, w: Array, rng: np.random.Generator) -> str | None:
    """How the adjoint departs from differences along d: "" if it does not, None if unclear."""
    oracle, size = model.functions["follower"], model.followers
    y = _value(oracle, size, x, w)

    def one_sided(step: float) -> list[Array]:
        return [(_value(oracle, size, x + t * d, w) - y) / t for t in (step, -step)]

    slopes = one_sided(_STEPS[0])
    central = np.mean(slopes, axis=0)
    if not 0 < np.linalg.norm(central) < np.inf:
        return None
    # The first v lets no terms cancel. The second sees errors in the entries of y that stay still.
    vs = np.array([central * rng.uniform(0.5, 1.5, size), rng.standard_normal(size)])
    vs /= np.abs(vs).max(axis=1, keepdims=True)
    claimed = np.array([_value(model.adjoint, x.size, x, y, w, v) @ d for v in vs])
    allowed = _TOLERANCE * np.maximum(np.abs(vs @ central), np.linalg.norm(vs * central, axis=1))
    if (np.abs(claimed - vs @ central) <= allowed).all():
        return ""
    found = np.array(slopes + one_sided(_STEPS[1])) @ vs.T
    for by_adjoint, differences, least in zip(claimed, found.T, allowed, strict=True):
        if abs(by_adjoint - differences[2:].mean()) > least + _CLEAR * np.ptp(differences):
            return (
                f"at x = {abridged(x)}, along {abridged(d)}, adjoint(x, y, w, v) gives the slope "
                f"{by_adjoint:.6g} for v @ y, but differences of the follower give "
                f"{differences[2:].mean():.6g}; the adjoint must return v @ dy/dx"
            )
    return None


def why_wrong_adjoint(model: Any) -> str:
    """A clear mismatch between a `Model`'s adjoint and central differences of its oracle, or ""."""
    rng, start, verdicts = np.random.default_rng(0), model.check_point[0], []
    project = model.leader_set.project
    for spread in _SPREADS:
        centre = project(moved(start, spread, rng))
        move = moved(centre, _SPREADS[0], rng) - centre
        # The set is convex, so this segment stays inside it. In a corner, one end still moves.
        first, second = project(centre - move), project(centre + move)
        x = first + rng.uniform(0.2, 0.8) * (second - first)  # the middle of a box may be a kink
        w = _scenario(model, rng, model.two_stage)
        with np.errstate(all="ignore"):
            verdicts.append(_compare(model, x, second - first, w, rng))
        if verdicts.count("") == _VERDICTS:
            break
        if len(mismatches := list(filter(None, verdicts))) == _VERDICTS:
            return mismatches[0]
    return ""
