"""Road tolls and capacity under uncertain demand, with drivers in Wardrop equilibrium."""

from zsolbench.traffic.assignment import Equilibrium, equilibrium
from zsolbench.traffic.design import capacity_problem, toll_problem
from zsolbench.traffic.examples import braess, nine_node
from zsolbench.traffic.network import Network
from zsolbench.traffic.tntp import read_tntp

__all__ = [
    "Equilibrium",
    "Network",
    "braess",
    "capacity_problem",
    "equilibrium",
    "nine_node",
    "read_tntp",
    "toll_problem",
]
