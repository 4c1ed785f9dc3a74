"""The mark of a follower whose calls are costly."""

import math
import numbers
import os
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from zsolbench.compiling.functions import Interpreted
from zsolbench.executors import as_executor


@dataclass(frozen=True, eq=False)
class Simulator(Interpreted):
    """Wraps `follower=function` where each call `function(x, w) -> y` is costly.

    The budget of `solve` is then a hard cap on all calls, and no point is paid for twice. A call
    fails if it raises, returns NaN, times out or loses its worker. A function that returns None
    says that x is infeasible, which is no failure.

    Args:
        executor: a `concurrent.futures.Executor` or a Dask client, for independent calls.
        journal: a file of JSON lines that gets each call as it returns. A later run reads it.
        retries: how often a failed call is repeated.
        timeout: the seconds after which a call counts as failed.

    >>> Simulator(lambda x, w: 2 * x, retries=1)(3, None)
    6
    """

    _: KW_ONLY
    executor: Any = field(default=None, compare=False)  # these two change no result
    journal: str | os.PathLike[str] | None = field(default=None, compare=False)
    retries: int = 0
    timeout: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Simulator needs a function (x, w) -> y, not {self.function!r}")
        if self.executor is not None:
            as_executor(self.executor)
        if not isinstance(self.journal, str | os.PathLike | None):
            raise TypeError(f"journal must be the path of a file, not {self.journal!r}")
        if not isinstance(self.retries, numbers.Integral) or self.retries < 0:
            raise ValueError(f"retries must be a whole number, 0 or more, not {self.retries!r}")
        timeout = 1.0 if self.timeout is None else self.timeout
        if not (isinstance(timeout, numbers.Real) and 0 < float(timeout) < math.inf):
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}")

    def __getstate__(self) -> dict[str, Any]:
        """An executor cannot leave its process, so a race's workers make their calls themselves."""
        return vars(self) | {"executor": None}
