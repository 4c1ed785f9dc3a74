"""The journal of a simulator: one line of JSON a call, in the order in which they returned."""

import collections
import json
import os
import re
import threading
from collections.abc import Callable
from inspect import iscode
from pathlib import Path
from typing import Any

import numpy as np

from zsolbench.compiling.fingerprint import fingerprint
from zsolbench.compiling.jit import Array
from zsolbench.simulation.attempts import Attempt

FORMAT = 1
_OPENING = b'{"format": '  # of every line

Key = tuple[bytes, bytes]

# What a function changes in itself as it runs, such as a counter, does not make it another model.
_earlier_digests: dict[str, str] = {}


def key_of(x: Array, w: Array) -> Key:
    return (x + 0.0).tobytes(), (w + 0.0).tobytes()  # adding 0 turns -0.0 into 0.0


def _digest(function: Callable[..., Any]) -> str:
    """Of the code and the values that it reads, or of the code alone if those cannot be seen."""
    digest = fingerprint(function)
    if digest != fingerprint(function):
        code = getattr(function, "__code__", None)
        parts = (code.co_code, code.co_names, *code.co_consts) if code else ()
        digest = fingerprint(type(function).__name__, [p for p in parts if not iscode(p)])
    return digest


class Journal:
    """Reads the calls of earlier runs, and appends new ones.

    Attributes:
        seed: of the last run that wrote to it, or None.
    """

    def __init__(
        self, path: str | os.PathLike[str], function: Callable[..., Any], sizes: tuple[int, int]
    ) -> None:
        self.path, self._function, self._sizes = Path(path), function, sizes
        digest = _digest(function)
        self._model, self._lock = _earlier_digests.get(digest, digest), threading.Lock()
        self._earlier: dict[Key, collections.deque[Attempt]] = {}
        self.seed: int | None = None
        try:
            self._read()
        except OSError as error:
            raise ValueError(f"the journal {str(path)!r} cannot be opened: {error}") from error
        if all(attempt.error for tries in self._earlier.values() for attempt in tries):
            self._earlier.clear()  # the simulator was out of order, and may work now

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"the journal {str(self.path)!r} {cause}; it is unchanged")

    def _read(self) -> None:
        with self.path.open("a+b") as file:
            file.seek(0)
            *lines, last = re.split(rb"\r\n?|\n", file.read())
            for number, line in enumerate(lines, 1):
                if line.strip():
                    self._take(number, line)
            try:
                json.loads(last)
            except ValueError:  # torn by a kill, or empty
                if last[: len(_OPENING)] != _OPENING[: len(last)] and not lines:
                    raise self._refusal("is some other kind of file") from None
                file.truncate(file.tell() - len(last))
            else:
                self._take(len(lines) + 1, last)
                file.write(b"\n")

    def _take(self, number: int, line: bytes) -> None:
        try:
            row = json.loads(line)
            if (version := row["format"]) == FORMAT:
                x, w, y = (_vector(row[name]) for name in "xwy")
                attempt = Attempt(y, row["error"], float(row["seconds"]))
                model, seed, key = row["model"], row["seed"], key_of(x, w)
                self.seed = self.seed if seed is None else int(seed)
        except (ValueError, KeyError, TypeError) as error:
            raise self._refusal(f"has no call on line {number} ({error!r})") from None
        if version != FORMAT:
            raise self._refusal(f"has format {version!r}, and this release reads format {FORMAT}")
        if model != self._model or (x.size, w.size) != self._sizes:
            raise self._refusal(
                "belongs to another model, since the simulator's code, a value that it reads, or "
                "the size of x or w differs. Name a new file"
            )
        self._earlier.setdefault(key, collections.deque()).append(attempt)

    def earlier(self, x: Array, w: Array) -> Attempt | None:
        """The next recorded call at (x, w), so that a repeated run meets the same failures."""
        tries = self._earlier.get(key_of(x, w))
        return tries.popleft() if tries else None

    def write(self, x: Array, w: Array, attempt: Attempt) -> None:
        y = None if attempt.y is None else attempt.y.tolist()
        row = {"format": FORMAT, "model": self._model, "seed": self.seed}
        row |= {"x": x.tolist(), "w": w.tolist(), "y": y}
        row |= {"error": attempt.error, "seconds": attempt.seconds}
        with self._lock, self.path.open("ab") as file:
            file.write(json.dumps(row).encode() + b"\n")

    def close(self) -> None:
        _earlier_digests[_digest(self._function)] = self._model


def _vector(entry: Any) -> Any:
    return None if entry is None else np.array(entry, dtype=np.float64)
