"""The random directions and scenarios of a run."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from zsolbench.compiling.jit import Array
from zsolbench.scenarios.philox import NormalRows, SphereRows, UniformRows
from zsolbench.scenarios.sobol import power_of_two
from zsolbench.scenarios.sources import Scenarios, Uniform
from zsolbench.scenarios.streams import Rows, Streams

MAX_FRAME = 200  # variables; beyond that, orthogonalising would cost more than the probes


class Source(Protocol):
    def take(self, count: int) -> Array:
        """The next rows. How a stream is cut into calls changes none of them."""


class Sources(NamedTuple):
    directions: Source
    scenarios: Source
    draws: Source  # for a single-stage lower level


def _independent(scenarios: Scenarios, rng: Generator) -> Source:
    if isinstance(scenarios, Uniform):
        return UniformRows(rng, scenarios.dim, scenarios.low, scenarios.high)
    return Rows(scenarios.sample, rng, scenarios.dim)


def independent_sources(
    streams: Streams, scenarios: Scenarios, dim: int, gaussian: bool
) -> Sources:
    """Independent draws, as the paper's algorithms ask."""
    return Sources(
        (NormalRows if gaussian else SphereRows)(streams.generator("directions"), dim),
        _independent(scenarios, streams.generator("scenarios")),
        _independent(scenarios, streams.generator("lower")),
    )


def frames(rng: Generator, count: int, dim: int) -> Array:
    """`count` random orthonormal bases, one direction a row. Each row is uniform on the sphere."""
    bases, triangles = np.linalg.qr(rng.standard_normal((count, dim, dim)))
    signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))
    return (bases * signs[:, None, :]).reshape(-1, dim)


def quasi_random_sources(
    streams: Streams, scenarios: Scenarios, scale: Array, gaussian: bool
) -> Sources:
    """Draws with the same distribution, but spread evenly, and directions in units of `scale`.

    The scenarios follow a scrambled Sobol sequence. Each serves one frame of n orthogonal
    directions, whose estimates add up to that scenario's gradient without the directions' noise.
    """
    dim = scale.size
    frame = dim if dim <= MAX_FRAME else 1

    def directions(rng: Generator, size: int) -> Array:
        unit = frames(rng, -(-size // dim), dim) if frame > 1 else SphereRows(rng, dim).take(size)
        if gaussian:
            unit *= np.sqrt(rng.chisquare(dim, (len(unit), 1)))
        return unit * scale

    def repeated(rng: Generator, size: int) -> Array:
        return np.repeat(scenarios.draws(rng, power_of_two(size // frame)), frame, axis=0)

    return Sources(
        Rows(directions, streams.generator("directions"), dim),
        Rows(repeated, streams.generator("scenarios"), scenarios.dim),
        _independent(scenarios, streams.generator("lower")),
    )
