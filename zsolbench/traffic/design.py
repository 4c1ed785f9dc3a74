"""Tolls and capacity as ordinary problems: the followers' y is the vector of link flows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench import Box, Interpreted, Problem
from zsolbench.compiling.jit import Array, Indices
from zsolbench.traffic.drivers import Drivers
from zsolbench.traffic.network import Network

# The default budget, in equilibria. Work is counted in links visited by one round of routing.
_LEAST_WORK = 2e7  # about five seconds, which even a small design may take
_MAX_WORK = 6e8  # some minutes
_SOLVES_PER_LINK = 128
_MIN_SOLVES, _MAX_SOLVES = 600, 200_000
_MORE_IF_UNCERTAIN = 5


def _checked_links(network: Network, links: ArrayLike) -> Indices:
    chosen, count = np.atleast_1d(np.asarray(links)), network.tails.size
    if chosen.ndim != 1 or chosen.size == 0 or chosen.dtype.kind not in "iu":
        raise ValueError(f"links must be a non-empty list of whole numbers, not {links!r}")
    absent = chosen[(chosen < 0) | (chosen >= count)]
    if absent.size:
        raise ValueError(f"links: there is no link {absent[0]}; they run from 0 to {count - 1}")
    if np.unique(chosen).size < chosen.size:
        raise ValueError(f"links names a link twice: {chosen.tolist()}")
    return chosen.astype(np.int64)


def default_budget(network: Network, variables: int, is_uncertain: bool) -> int:
    """The equilibria that a design may take: more for more variables, fewer on a large network."""
    wanted = max(_SOLVES_PER_LINK * (variables + 3), _LEAST_WORK / network.effort)
    budget = int(np.clip(min(wanted, _MAX_WORK / network.effort), _MIN_SOLVES, _MAX_SOLVES))
    return _MORE_IF_UNCERTAIN * budget if is_uncertain else budget


def _objective(
    network: Network, chosen: Indices, investment: Callable[[Array], float] | None
) -> Callable[[Array, Array, Array], float]:
    """The total travel time plus the investment, in plain NumPy so that it can be traced."""
    base_time, delay, exponent = network.base_time, network.delay, network.power + 1
    capacity = np.where(delay > 0, network.capacity, 1.0)
    variable, is_chosen = np.zeros(delay.size, np.int64), np.zeros(delay.size)
    variable[chosen], is_chosen[chosen] = np.arange(chosen.size), 1.0

    def total_time(x: Array, y: Array, w: Array) -> float:
        return base_time @ y + (delay * capacity) @ (y / capacity) ** exponent

    if investment is None:
        return total_time

    def total_cost(x: Array, y: Array, w: Array) -> float:
        built = capacity + is_chosen * x[variable]
        return base_time @ y + delay @ (built * (y / built) ** exponent) + investment(x)

    return total_cost


def _design_problem(
    network: Network,
    links: ArrayLike,
    upper: ArrayLike,
    scenarios: Any,
    investment: Callable[[Array], float] | None,
) -> Problem:
    chosen = _checked_links(network, links)
    if np.shape(upper) not in ((), chosen.shape):
        raise ValueError(
            f"upper has shape {np.shape(upper)}; expected one number or {chosen.shape}"
        )
    leader_set = Box(np.zeros(chosen.size), upper)
    drivers = Drivers(network, chosen, adds_capacity=investment is not None)
    problem = Problem(
        objective=Interpreted(_objective(network, chosen, investment)),
        leader_set=leader_set,
        scenarios=scenarios,
        follower=Interpreted(drivers.flows),
        adjoint=drivers.adjoint,
        leader_start=np.zeros(chosen.size),
        budget=default_budget(network, chosen.size, is_uncertain=scenarios is not None),
    )
    _check_scenarios(network, problem.scenarios)
    return problem


def _check_scenarios(network: Network, scenarios: Any) -> None:
    origins = np.unique(network.graph.origins).size
    if scenarios.dim not in (0, 1, origins):
        raise ValueError(
            f"scenarios has {scenarios.dim} columns; expected one factor for all demand, "
            f"or one for each of the {origins} origins with demand"
        )
    rows = (scenarios.whole or scenarios.batch(np.random.default_rng(0), 1024)).rows
    if (rows < 0).any():
        raise ValueError(
            f"scenarios scale demand, so they must not be negative: got {rows.min():g}"
        )


def toll_problem(
    network: Network, links: ArrayLike, upper: ArrayLike, scenarios: Any = None
) -> Problem:
    """Choose tolls x in [0, upper], in units of time, to minimise E[sum of v t(v) over links].

    Here v is the equilibrium flow under the tolls, and t the travel time. `links` holds n
    zero-based positions, and `upper` is one number or has shape (n,). A scenario is one factor on
    all demand, or a factor for each origin that has demand, in rising order. The problem has
    gradients, and its search starts from no tolls.

    >>> import zsolbench as zb
    >>> from zsolbench import traffic
    >>> bridge = traffic.toll_problem(traffic.braess(), links=[3], upper=20)
    >>> [round(zb.evaluate(bridge, [toll]).mean) for toll in (0, 13)]
    [552, 498]
    """
    return _design_problem(network, links, upper, scenarios, None)


def capacity_problem(
    network: Network,
    links: ArrayLike,
    upper: ArrayLike,
    investment: Callable[[Array], float],
    scenarios: Any = None,
) -> Problem:
    """Add capacity x in [0, upper] to minimise E[sum of v t(v) over links] + `investment(x)`.

    `investment` takes an array of shape (n,) and returns a cost in units of total time. The other
    arguments are those of `toll_problem`. The search starts from nothing built.

    >>> import zsolbench as zb
    >>> from zsolbench import traffic
    >>> road = traffic.Network([1], [2], 10, 1, 1, 1, origins=[1], destinations=[2], demand=20)
    >>> widening = traffic.capacity_problem(road, [0], 50, investment=lambda x: x[0])
    >>> round(zb.evaluate(widening, [10]).mean)  # 20 (1 + 20 / 20) + 10
    50
    """
    if not callable(investment):
        raise TypeError(f"investment must be a function of x, not {investment!r}")
    return _design_problem(network, links, upper, scenarios, investment)
