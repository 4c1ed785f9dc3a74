"""The field of methods on a suite of problems."""

from pathlib import Path

from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, WITH_CONSTRAINTS
from zsolbench.benchmark.race import race
from zsolbench.benchmark.trials import Entrant
from zsolbench.problems.suites import suite
from zsolbench.study.cells import Cell, Run

_GRACE_SECONDS = 30  # past the time limit, for scoring, before a run is killed


def suite_race(cell: Cell, folder: Path) -> list[Run]:
    """Each run has the same budget and time limit; at either, its best point so far counts.

    `every` keeps one in so many instances. `black_box` leaves out the methods that need gradients,
    and stops no baseline early, since its values may be inexact. Without a `budget`, each problem
    has its own.
    """
    settings = cell.settings
    limits = {"budget": settings.get("budget"), "time_limit": settings["time_limit"]}
    is_black_box = settings.get("black_box")
    field = LEAGUES["values"] | PAPERS_CONSTANTS | ({} if is_black_box else LEAGUES["gradients"])
    chosen = list(suite(settings["suite"]).items())[:: settings.get("every", 1)]
    killed_after = settings["time_limit"] + _GRACE_SECONDS

    def records(field: dict[str, Entrant], constrained: bool) -> list[Run]:
        entrants = {
            label: entrant._replace(
                options={**entrant.options, **limits},
                stop_within=None if is_black_box else entrant.stop_within,
            )
            for label, entrant in field.items()
        }
        problems = {name: one for name, one in chosen if bool(one.constraints) == constrained}
        runs = settings["runs"]
        raced = race(problems, entrants, runs, cell.seed, folder, cell.cores, killed_after, False)
        return [record | {"constrained": constrained} for record in raced]

    return records(field, constrained=False) + records(WITH_CONSTRAINTS, constrained=True)
