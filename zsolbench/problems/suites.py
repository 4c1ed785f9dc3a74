"""Named sets of problems with known optima."""

from typing import Any

from zsolbench.methods.options import unknown_name
from zsolbench.problem import Problem
from zsolbench.problems.catalog import get
from zsolbench.problems.unseen.families import UNSEEN
from zsolbench.problems.wide.families import WIDE, WIDE_HELD_OUT, WIDE_OPEN, Instance

_PAPER: list[Instance] = [
    ("cournot", {"N": 10}),
    ("cournot", {"N": 100, "b": 0.5, "c": 0.05}),
    ("cournot", {"N": 100, "spread": 0.5}),
    ("cournot-single-stage", {"N": 100}),
    *(("bard", {"a": a, "c": c, "d": c}) for a, c in [(1, 1), (5, 2), (10, 3)]),
    *(("problem1", {"gamma": gamma}) for gamma in (1.0, 1.3)),
    *((name, {}) for name in ("problem2", "problem3", "problem4")),
    *(("problem5", {"objective": objective}) for objective in (1, 2, 3)),
    *(("problem1-stochastic", {"N": N}) for N in (5, 100)),
    *(("problem2-stochastic", {"N": N}) for N in (2, 10)),
]
_COLLECTIONS: list[Instance] = [
    (name, {})
    for name in ("stackelberg1", "gauvin", "ex9.2.5", "outrata1990", "shimizu-aiyoshi1981", "qpec2")
]
_DIALS = [  # dim, condition, noise, kinks, stages
    (2, 1, 0.5, 0, 2),
    (2, 10, 0.5, 1, 2),
    (2, 100, 0, 1, 2),
    (3, 10, 0.1, 0, 2),
    (3, 10, 0.5, 1, 1),
    (3, 10, 0, 3, 2),
    (5, 10, 0.5, 0, 2),
    (5, 100, 0.1, 2, 2),
    (5, 100, 0, 2, 2),
    (5, 10, 1, 0, 1),
    (10, 10, 0.1, 0, 2),
    (10, 100, 0, 0, 2),
    (10, 10, 0, 3, 2),
]
_GENERATED: list[Instance] = [
    (
        "affine-vi",
        dict(
            zip(
                ("dim", "condition", "noise", "kinks", "stages", "seed"),
                (*dials, seed),
                strict=True,
            )
        ),
    )
    for seed, dials in enumerate(_DIALS)
]
_TRAFFIC: list[Instance] = [
    ("braess", {}),
    ("nine-node", {"tolls": 2}),
    ("nine-node", {"tolls": 18}),
]
_APPLICATIONS: list[Instance] = [
    ("nodal-bidding", {}),
    ("nodal-bidding-linear", {}),
    *(("vehicle-pricing", {"cars": cars}) for cars in (20, 100)),
    *(("obstacle", {"plate": plate}) for plate in (0, 1)),
    ("emissions-cap", {}),
    ("ridge", {}),
]
_BLACK_BOX: list[Instance] = [
    (name, {})
    for name in (
        *("exact-dispatch", "exact-prices", "exact-pipes"),
        *("rounded-tariffs", "rounded-abatement", "rounded-furnace"),
        *("loose-routes", "loose-peers", "loose-depots"),
        *("stochastic-queues", "stochastic-irrigation", "stochastic-rebates"),
    )
]

SUITES = {
    "paper": _PAPER,
    "collections": _COLLECTIONS,
    "generated": _GENERATED,
    "traffic": _TRAFFIC,
    "standard": _PAPER + _COLLECTIONS + _GENERATED + _TRAFFIC,
    "applications": _APPLICATIONS,
    "wide": WIDE,
    "wide-open": WIDE_OPEN,
    "wide-held-out": WIDE_HELD_OUT,
    "black-box": _BLACK_BOX,
    "unseen": UNSEEN,
}


def label(name: str, parameters: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in parameters.items())])


def suite(name: str = "standard") -> dict[str, Problem]:
    """The problems of a suite by name, ready for `compare`."""
    if name not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return {label(*instance): get(instance[0], **instance[1]) for instance in SUITES[name]}
