"""What a result must say about a simulator's failed calls."""

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.simulation.calls import Calls

_NEAR = 0.02  # of a width: failures this close to the answer may be what holds it there
_TOLERATED_SHARE = 0.01  # of the scenarios, which may be replaced in a successful run


def _lost_points(calls: Calls) -> list[Array]:
    """Where a scenario failed persistently, although it has an answer at another x."""
    return [x for (_, w), (x, _) in calls.lost.items() if w in calls.answered]


def _mute_scenarios(calls: Calls) -> int:
    return len({w for _, w in calls.lost} - calls.answered)


def remarks(calls: Calls) -> list[str]:
    """On the calls that were reused, and on those that failed."""
    said = []
    if reused := calls.spent - calls.made:
        said.append(f"{reused:,} calls were read from the journal")
    if calls.failed:
        said.append(f"{calls.failed:,} of {calls.spent:,} calls failed (last: {calls.last_error})")
    if points := {x.tobytes() for x in _lost_points(calls)}:
        said.append(f"{len(points):,} points where calls kept failing counted as infeasible")
    if mute := _mute_scenarios(calls):
        said.append(f"{mute:,} scenarios failed whenever tried, which may bias x and fun")
    return said


def complaint(calls: Calls, x: Array, widths: Array) -> str:
    """Why failures keep x from being a success, or ""."""
    if any((np.abs(point - x) <= _NEAR * widths).all() for point in _lost_points(calls)):
        return (
            "calls fail persistently beside x, so x may be biased and better points may lie there "
            "(return None where x is truly infeasible)"
        )
    if _mute_scenarios(calls) > _TOLERATED_SHARE * len(calls.answered):
        return "calls fail persistently in too many scenarios, so x and fun may be biased"
    return ""
