"""Two small networks from the literature."""

import dataclasses
from typing import Any

import numpy as np

from zsolbench import Optimum, Problem
from zsolbench.traffic.design import toll_problem
from zsolbench.traffic.network import Network

_NINE_NODE = {  # (from, to): (free-flow time, capacity)
    (1, 5): (5, 12), (1, 6): (6, 18), (2, 5): (3, 35), (2, 6): (9, 35), (5, 6): (9, 20),
    (5, 7): (2, 11), (5, 9): (8, 26), (6, 5): (4, 11), (6, 8): (6, 33), (6, 9): (7, 32),
    (7, 3): (3, 25), (7, 4): (6, 24), (7, 8): (2, 19), (8, 3): (8, 39), (8, 4): (6, 43),
    (8, 7): (4, 36), (9, 7): (4, 26), (9, 8): (8, 30),
}  # fmt: skip


def braess() -> Network:
    """Braess's (1968) paradox: six drivers, and links that cost 10 v, 50 + v or 10 + v."""
    free_flow_time = np.array([1e-8, 50, 50, 10, 1e-8])
    b = np.array([10, 1, 1, 1, 10]) / free_flow_time
    return Network([1, 1, 3, 3, 4], [3, 4, 2, 4, 2], 1, free_flow_time, b, 1, [1], [2], [6])


def nine_node() -> Network:
    """The network of Hearn and Ramana (1998)."""
    tails, heads = zip(*_NINE_NODE, strict=True)
    time, capacity = zip(*_NINE_NODE.values(), strict=True)
    return Network(
        tails, heads, capacity, time, 0.15, 4, [1, 1, 2, 2], [3, 4, 3, 4], [10, 20, 30, 40]
    )


def _with_optimum(problem: Problem, fun: float) -> Problem:
    return problem if problem.scenarios.dim else dataclasses.replace(problem, optimum=Optimum(fun))


def braess_tolls(scenarios: Any = None) -> Problem:
    """A toll on the bridge of Braess's network; any of 13 or more closes it."""
    return _with_optimum(toll_problem(braess(), [3], 20, scenarios), 498 + 6e-8)


def nine_node_tolls(tolls: int = 18, scenarios: Any = None) -> Problem:
    """Tolls on all 18 links of the nine-node network, or on the 2 links 7-3 and 7-4."""
    if tolls not in (2, 18):
        raise ValueError(f"tolls must be 2 or 18, not {tolls}")
    links, fun = (np.arange(18), 2253.9179) if tolls == 18 else (np.array([10, 11]), 2451.0434)
    return _with_optimum(toll_problem(nine_node(), links, 20, scenarios), fun)
