"""A race's runs as an archive, from which its tables and figures are made.

So the manual prints what `compare(..., archive=True)` gives for the same runs.
"""

from pathlib import Path

from experiments.workflow import settings
from zsolbench.benchmark.archive import unpack
from zsolbench.problems import suites
from zsolbench.study.rows import Cell

# Between them they race every built-in suite once. Each becomes an archive with its own terms.
RACES = ("suite", "applications", "leaderboard", "unseen", "black_box")
SUFFIX = ".json.xz"


def archived_cells(path: Path, overrides: settings.Overrides) -> list[Cell]:
    """The cells of the race in that archive, each with the runs on its suite."""
    records, terms = unpack(path)
    limits = {"budget": terms.budget, "time_limit": terms.time_limit, "runs": terms.runs}
    cells = []
    for job in settings.jobs(path.name.removesuffix(SUFFIX), overrides):
        for cell in job.cells:
            labels = {suites.label(*each) for each in suites.SUITES[cell.settings["suite"]]}
            own = {key: limits.get(key, value) for key, value in cell.settings.items()}
            runs = [record for record in records if record["problem"] in labels]
            cells.append(cell._asdict() | {"settings": own, "runs": runs})
    return cells
