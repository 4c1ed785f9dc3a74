"""The drivers as the followers of a design problem: an oracle with its adjoint."""

import threading
import warnings
import weakref

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.traffic.assignment import AssignmentError, Equilibrium, assign
from zsolbench.traffic.network import Network
from zsolbench.traffic.paths import FAIR_GAP
from zsolbench.traffic.sensitivity import flow_response

_TIGHT_GAP = 1e-12  # so that differences of values are accurate
_CITY_GAP = 1e-9  # on a large network, where the last digits cost a third of the time
_CITY_EFFORT = 10**5
_ACCEPTABLE_GAP = 1e-4  # where heavy congestion stalls the assignment
_KEPT_BYTES = 2**27  # of recent equilibria, whose paths the adjoint needs
_MAX_KEPT = 1024

# Apart from the drivers, so that copies and digests of a problem do not hold past solves.
_recent: "weakref.WeakKeyDictionary[Drivers, dict[bytes, Equilibrium]]" = (
    weakref.WeakKeyDictionary()
)
_recent_lock = threading.Lock()


class Drivers:
    """Equilibria as a function of x, the tolls or added capacity on some links, and of demand w.

    Every assignment starts from the paths of the network as it is. Starting from the latest
    solve would make each result depend on those before it, and on the order of threads.
    """

    def __init__(self, network: Network, links: Indices, adds_capacity: bool = False) -> None:
        self.network, self.links, self.adds_capacity = network, links, adds_capacity
        self.gap = _CITY_GAP if network.effort > _CITY_EFFORT else _TIGHT_GAP
        self.base = assign(network, tolerance=self.gap, acceptable=_ACCEPTABLE_GAP)
        if self.base.relative_gap > FAIR_GAP:
            warnings.warn(
                "the network is so congested that its equilibrium stalls at a relative gap of "
                f"{self.base.relative_gap:.0e}; smaller differences between designs are noise",
                stacklevel=4,
            )

    def equilibrium(self, x: Array, w: Array) -> Equilibrium:
        key = np.concatenate([x, w], dtype=np.float64).tobytes()
        with _recent_lock:
            recent = _recent.setdefault(self, {})
            if key in recent:
                return recent[key]
        change = np.zeros(self.network.tails.size)
        change[self.links] = x
        tolls, added = (0.0, change) if self.adds_capacity else (change, 0.0)
        scale = w if w.size > 1 else w.prod()
        state = assign(self.network, tolls, added, scale, self.base, self.gap, _ACCEPTABLE_GAP)
        size = sum(part.nbytes for part in state.paths) + 4 * state.flows.nbytes
        with _recent_lock:
            while len(recent) >= max(1, min(_KEPT_BYTES // size, _MAX_KEPT)):
                del recent[next(iter(recent))]
            recent[key] = state
        return state

    def flows(self, x: Array, w: Array) -> Array:
        """The link flows, or NaN where there is no equilibrium."""
        try:
            return self.equilibrium(x, w).flows.copy()
        except AssignmentError:
            return np.full(self.network.tails.size, np.nan)

    def adjoint(self, x: Array, y: Array, w: Array, v: Array) -> Array:
        """v' dy/dx. A toll adds to its link's cost; capacity K changes it by -slope y / K."""
        try:
            state = self.equilibrium(x, w)
        except AssignmentError:
            return np.full(x.size, np.nan)
        by_cost = flow_response(state, v)[self.links]
        if not self.adds_capacity:
            return by_cost
        capacity = self.network.capacity[self.links] + x
        relief = (state.slopes * state.flows)[self.links] / np.where(capacity > 0, capacity, 1.0)
        return -relief * by_cost
