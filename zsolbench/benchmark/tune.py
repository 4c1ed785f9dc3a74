"""`tune`: choose a method's options on one suite, for use on another."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from zsolbench.benchmark.compare import Problems, compare
from zsolbench.benchmark.standings import checked_tolerance
from zsolbench.methods.registry import MethodLike

if TYPE_CHECKING:
    import pandas as pd

    from zsolbench.benchmark.report.comparison import Comparison


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `tune` returns.

    Attributes:
        best: the options that came first.
        table: the ranking of all settings, best first, with a column for each option, and the
            number of runs that `failed`.
        comparison: the runs, with a method for each setting.
        note: says so if there are too few runs or families for the test to tell settings apart.
    """

    best: dict[str, Any]
    table: "pd.DataFrame"
    comparison: "Comparison"
    note: str = ""

    def __repr__(self) -> str:
        return f"best: {self.best}\n{self.table.to_string(index=False)}\n{self.note}".rstrip()


def _settings(grid: Mapping[str, Iterable[Any]]) -> dict[str, dict[str, Any]]:
    """Every combination of the grid's values, by a label."""
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f"grid must be a dict of the values to try for each option, not {grid!r}")
    axes = []
    for name, values in grid.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes.append(list(values) if is_list else [])
        if not axes[-1]:
            raise ValueError(f"grid[{name!r}] must list at least one value, not {values!r}")
    settings: dict[str, dict[str, Any]] = {}
    for index, values in enumerate(itertools.product(*axes), start=1):
        options = dict(zip(grid, values, strict=True))
        label = ", ".join(f"{k}={getattr(v, '__name__', v)}" for k, v in options.items())
        settings[f"{label} ({index})" if label in settings else label] = options
    return settings


def tune(
    method: MethodLike | tuple[MethodLike, Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    problems: Problems,
    runs: int = 3,
    *,
    tolerance: float = 1e-2,
    **terms: Any,
) -> Tuning:
    """Run a method with every combination of options, on common random numbers, and rank them.

    A failed run is unsolved, and of two settings that solve as many, the one that fails less wins.
    The winner's share solved is biased upwards by the choice, so report it on other problems.

    Args:
        method: a name, your own function, or a pair of one and the options that stay fixed.
        grid: the values to try for each option.
        problems: as in `compare`.
        runs: of each setting on each problem.
        tolerance: at which the settings are ranked, as in `Comparison.ranking`.
        terms: the other arguments of `compare`, such as `budget`, `rng` and `output`.

    >>> tune("zsol-convex", {"step": [1e-6, 1]}, "cournot", budget=2000, rng=0, workers=1,
    ...      time_limit=None).best
    {'step': 1}
    """
    from zsolbench.benchmark.ranking import lack_of_power, ranking  # it loads pandas

    checked_tolerance(tolerance)
    if terms.get("archive"):
        raise ValueError("tune ranks a method's own settings; pass archive to compare afterwards")
    function, fixed = method if isinstance(method, tuple) else (method, {})
    settings = {label: {**fixed, **options} for label, options in _settings(grid).items()}
    entries = {label: (function, options) for label, options in settings.items()}
    comparison = compare(problems, entries, runs, **terms)
    if not any(record["status"] == "ok" for record in comparison.records):
        raise ValueError(f"no run finished, so none is best: {comparison.records[0]['message']}")
    standings = comparison._standings
    table = ranking(standings, tolerance)
    table["failed"] = table.method.map(standings.failures)
    ranked = [settings[label] for label in table.method]
    for place, name in enumerate(grid, start=1):
        heading = f"option {name}" if name in table else name
        table.insert(place, heading, [options[name] for options in ranked])
    return Tuning(ranked[0], table, comparison, lack_of_power(standings))
