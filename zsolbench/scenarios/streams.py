"""Random streams that do not depend on how they are consumed."""

import numbers
import secrets
from collections.abc import Callable

import numpy as np
from numpy.random import Generator, SeedSequence

from zsolbench.compiling.jit import Array

Seed = int | SeedSequence | Generator | None

_PURPOSES = ("directions", "scenarios", "lower", "output", "scoring", "pilot", "update", "test")
_PAGE_NUMBERS = 2**17
_SEED_BITS = 53  # so that a stored seed survives any reader that takes JSON's numbers as floats


class Streams:
    """A separate generator for each purpose, all from one seed."""

    def __init__(self, rng: Seed) -> None:
        if isinstance(rng, Generator):
            rng = int(rng.integers(2**_SEED_BITS))
        if not (rng is None or isinstance(rng, SeedSequence | numbers.Integral)):
            raise TypeError(f"rng must be an integer, a SeedSequence or a Generator, not {rng!r}")
        if isinstance(rng, numbers.Integral) and rng < 0:
            raise ValueError(f"rng must not be negative, but is {rng}")
        if rng is None:
            rng = secrets.randbits(_SEED_BITS)
        self.root = rng if isinstance(rng, SeedSequence) else SeedSequence(int(rng))

    def generator(self, purpose: str) -> Generator:
        key = (*self.root.spawn_key, _PURPOSES.index(purpose))
        return Generator(np.random.SFC64(SeedSequence(self.root.entropy, spawn_key=key)))


class Rows:
    """An endless array, drawn in pages of set sizes and read in blocks of any size."""

    def __init__(self, draw: Callable[[Generator, int], Array], rng: Generator, dim: int) -> None:
        self._draw, self._rng = draw, rng
        self._unread = np.empty((0, dim))
        self._largest_page = max(_PAGE_NUMBERS // max(dim, 1), 1)
        self._page = min(1024, self._largest_page)

    def take(self, count: int) -> Array:
        parts = []
        while count > len(self._unread):
            parts.append(self._unread)
            count -= len(self._unread)
            self._unread = self._draw(self._rng, self._page)
            self._page = min(2 * self._page, self._largest_page)
        last, self._unread = self._unread[:count], self._unread[count:]
        parts = [part for part in parts if len(part)]
        return np.concatenate([*parts, last]) if parts else last
