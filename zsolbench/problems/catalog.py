"""The built-in problems by name. A module is imported only when its problem is asked for."""

import inspect
import math
import numbers
import pkgutil
from collections.abc import Callable
from typing import Any

from zsolbench.methods.options import unknown_name
from zsolbench.problem import Problem

_BUILDERS = {
    "cournot": "problems.cournot:two_stage",
    "cournot-single-stage": "problems.cournot:single_stage",
    "bard": "problems.bard:bard",
    "problem1": "problems.oligopoly:problem1",
    "problem2": "problems.literature:problem2",
    "problem3": "problems.literature:problem3",
    "problem4": "problems.literature:problem4",
    "problem5": "problems.literature:problem5",
    "problem1-stochastic": "problems.oligopoly:problem1_stochastic",
    "problem2-stochastic": "problems.literature:problem2_stochastic",
    "stackelberg1": "problems.collections:stackelberg1",
    "gauvin": "problems.collections:gauvin",
    "ex9.2.5": "problems.collections:ex925",
    "outrata1990": "problems.collections:outrata1990",
    "shimizu-aiyoshi1981": "problems.collections:shimizu_aiyoshi1981",
    "qpec2": "problems.collections:qpec2",
    "affine-vi": "problems.affine_vi:affine_vi",
    "braess": "traffic.examples:braess_tolls",
    "nine-node": "traffic.examples:nine_node_tolls",
    "nodal-bidding": "problems.applications.bidding:nodal_bidding",
    "nodal-bidding-linear": "problems.applications.bidding:linear_nodal_bidding",
    "vehicle-pricing": "problems.applications.vehicles:vehicle_pricing",
    "obstacle": "problems.applications.obstacle:obstacle",
    "emissions-cap": "problems.applications.emissions:emissions_cap",
    "ridge": "problems.applications.ridge:ridge",
    "newsvendor": "problems.wide.supply:newsvendor",
    "service-level": "problems.wide.supply:service_level",
    "markets": "problems.wide.supply:markets",
    "quotas": "problems.wide.supply:quotas",
    "recourse": "problems.wide.risk:recourse",
    "portfolio": "problems.wide.risk:portfolio",
    "regression": "problems.wide.risk:regression",
    "allocation": "problems.wide.risk:allocation",
    "tracking": "problems.wide.landscapes:tracking",
    "ripples": "problems.wide.landscapes:ripples",
    "contracts": "problems.wide.landscapes:contracts",
    "valley": "problems.wide.landscapes:valley",
    "minimax": "problems.wide.landscapes:minimax",
    "units": "problems.wide.landscapes:units",
    "gnash": "problems.wide.macmpec:gnash",
    "outrata": "problems.wide.macmpec:outrata",
    "dempe": "problems.wide.macmpec:dempe",
    "bard1": "problems.wide.bolib:bard1",
    "bard1988-ex1": "problems.wide.bolib:bard1988_ex1",
    "bard1988-ex3": "problems.wide.bolib:bard1988_ex3",
    "shimizu1997a": "problems.wide.bolib:shimizu1997a",
    "outrata1990-ex1d": "problems.wide.bolib:outrata1990_ex1d",
    "outrata1990-ex2a": "problems.wide.bolib:outrata1990_ex2a",
    "outrata1990-ex2c": "problems.wide.bolib:outrata1990_ex2c",
    "floudas2013": "problems.wide.bolib:floudas2013",
    "aiyoshi-shimizu1984": "problems.wide.bolib:aiyoshi_shimizu1984",
    "gumus-floudas2001-ex1": "problems.wide.bolib:gumus_floudas2001_ex1",
    "gumus-floudas2001-ex4": "problems.wide.bolib:gumus_floudas2001_ex4",
    "colson2002-bipa3": "problems.wide.bolib:colson2002_bipa3",
    "shimizu-aiyoshi1981-ex1": "problems.wide.bolib:shimizu_aiyoshi1981_ex1",
    "sinha2014-tp6": "problems.wide.bolib:sinha2014_tp6",
    "calamai-vicente1994c": "problems.wide.bolib:calamai_vicente1994c",
    "pack-rig1p-8": "problems.wide.membranes:rigid_packaging",
    "pack-comp2p-8": "problems.wide.membranes:compliant_packaging",
    "incid-set1-8": "problems.wide.membranes:incidence_set",
    "tap-09": "traffic.tap:tap09",
    "exact-dispatch": "problems.black_box.exact:dispatch",
    "exact-prices": "problems.black_box.exact:prices",
    "exact-pipes": "problems.black_box.exact:pipes",
    "rounded-tariffs": "problems.black_box.rounded:tariffs",
    "rounded-abatement": "problems.black_box.rounded:abatement",
    "rounded-furnace": "problems.black_box.rounded:furnace",
    "loose-routes": "problems.black_box.loose:routes",
    "loose-peers": "problems.black_box.loose:peers",
    "loose-depots": "problems.black_box.loose:depots",
    "stochastic-queues": "problems.black_box.stochastic:queues",
    "stochastic-irrigation": "problems.black_box.stochastic:irrigation",
    "stochastic-rebates": "problems.black_box.stochastic:rebates",
    "jamming": "problems.unseen.signals:jamming",
    "power-control": "problems.unseen.signals:power_control",
    "harvesters": "problems.unseen.signals:harvesters",
    "reservoirs": "problems.unseen.emergencies:reservoirs",
    "clearing": "problems.unseen.emergencies:clearing",
    "ambulance": "problems.unseen.emergencies:ambulance",
    "deposits": "problems.unseen.commitments:deposits",
    "price-floors": "problems.unseen.commitments:price_floors",
    "epidemic": "problems.unseen.medicine:epidemic",
    "dosing": "problems.unseen.medicine:dosing",
    "pumps": "problems.unseen.machines:pumps",
    "robot-arm": "problems.unseen.machines:robot_arm",
    "denoising": "problems.unseen.machines:denoising",
    "interdiction": "problems.unseen.networks:interdiction",
    "crashing": "problems.unseen.networks:crashing",
}


def names() -> list[str]:
    return list(_BUILDERS)


def builder(name: str) -> Callable[..., Problem]:
    if name not in _BUILDERS:
        raise unknown_name("problem", name, _BUILDERS)
    return pkgutil.resolve_name(f"zsolbench.{_BUILDERS[name]}")


def parameters(name: str) -> dict[str, Any]:
    """The problem's parameters with their defaults."""
    return {key: p.default for key, p in inspect.signature(builder(name)).parameters.items()}


def get(name: str, **given: Any) -> Problem:
    """A built-in problem. `zsolbench list` shows the names and their parameters."""
    known = parameters(name)
    for key, value in given.items():
        if key not in known:
            raise unknown_name(f"parameter of {name}", key, known)
        is_optional = known[key] is None and value is None
        is_number = isinstance(value, numbers.Real) and not math.isnan(value)
        if isinstance(known[key], str):
            if not isinstance(value, str):
                raise ValueError(
                    f"{name}: {key} must be a name such as {known[key]!r}, not {value!r}"
                )
        elif key != "scenarios" and not is_optional and not is_number:
            raise ValueError(f"{name}: {key} must be a number, not {value!r}")
    return builder(name)(**given)
