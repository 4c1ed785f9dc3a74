"""The checked traces of a model's functions, each made when it is first needed."""

import threading
from collections.abc import Callable, Sequence

from zsolbench.compiling.agreement import Point
from zsolbench.compiling.fingerprint import why_no_digest
from zsolbench.compiling.functions import Interpreted
from zsolbench.compiling.jit import Array
from zsolbench.implicit.functions import Function
from zsolbench.tracing.recorder import TracingError
from zsolbench.tracing.trace import Trace, check, trace


class Traces:
    """`points(name)` gives the arguments at which that function of (x, y, w) is checked."""

    def __init__(
        self, functions: dict[str, Function], points: Callable[[str], Sequence[Point]]
    ) -> None:
        self._functions, self._points = functions, points
        self._made: dict[str, Trace | str] = {}
        self._lock = threading.RLock()
        self._threads = threading.local()

    def _make(self, name: str) -> Trace:
        function = self._functions[name]
        if isinstance(function, Interpreted):
            raise TracingError("it is marked as Interpreted")
        if reason := why_no_digest(function):
            raise TracingError(reason)
        points = self._points(name)
        x, y, w = points[0]
        recorded = trace(function, (x.size, y.size, w.size))
        check(recorded, function, points)
        return recorded

    def _outcome(self, name: str) -> Trace | str:
        with self._lock:
            if name not in self._made:
                try:
                    self._made[name] = self._make(name)
                except TracingError as error:
                    self._made[name] = f"{name} cannot be traced ({error})"
            return self._made[name]

    def find(self, name: str) -> Trace | None:
        outcome = self._outcome(name)
        return outcome if isinstance(outcome, Trace) else None

    def why_not(self, name: str) -> str:
        """The reason why a function has no trace, or ""."""
        outcome = self._outcome(name)
        return outcome if isinstance(outcome, str) else ""

    def own_tape(self, name: str) -> Array:
        """This thread's copy of a function's tape."""
        own = vars(self._threads)
        if name not in own:
            recorded = self.find(name)
            assert recorded is not None
            own[name] = recorded.tape.copy()
        return own[name]
