"""What the black-box problems share. All their data are synthetic."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling.functions import Interpreted
from zsolbench.compiling.jit import Array
from zsolbench.problem import Optimum, Problem
from zsolbench.sets.kinds import Box
from zsolbench.simulator import Simulator


def simulated(
    cost: Callable[[Array, Array], float],
    follower: Callable[[Array, Array], Any],
    leader_set: Box,
    *,
    start: ArrayLike,
    budget: int,
    optimum: Optimum,
    scenarios: Any = None,
) -> Problem:
    """A leader who pays `cost(x, y)`, and learns y from the simulator `follower(x, w)` alone."""
    return Problem(
        Interpreted(lambda x, y, w: cost(x, y)),  # a run has too few calls to repay compilation
        leader_set=leader_set,
        scenarios=scenarios,
        follower=Simulator(follower),
        leader_start=np.full(leader_set.dim, start, dtype=np.float64),
        budget=budget,
        optimum=optimum,
    )
