"""Packs the races' stored runs as the package's archives: `make archive`. It runs nothing."""

from pathlib import Path

from experiments.measures.field import AGAINST_TIME
from experiments.workflow import settings
from zsolbench.benchmark.archive import SHIPPED, pack
from zsolbench.benchmark.records import read_record
from zsolbench.study.cells import Run
from zsolbench.study.rows import Cell

# Between them they race every built-in suite once. Each becomes an archive with its own terms.
RACES = ("suite", "applications", "leaderboard", "unseen", "black_box")


def archived_runs(cells: list[Cell]) -> list[Run]:
    """Those at the largest budget, of the methods that spend follower solves."""
    budgets = [cell["settings"].get("budget", 0) for cell in cells]
    largest = [cell for cell, budget in zip(cells, budgets, strict=True) if budget == max(budgets)]
    return [run for cell in largest for run in cell["runs"] if run["method"] not in AGAINST_TIME]


def pack_races(runs: Path, archives: Path, overrides: settings.Overrides) -> None:
    """Takes only records of the present code and settings, since their names hold a digest."""
    for race in RACES:
        paths = [runs / f"{job.name}.json" for job in settings.jobs(race, overrides)]
        if not all(path.exists() for path in paths):
            raise SystemExit(f"{race} has no runs of the present code; run `snakemake {race}`")
        kept = archived_runs([cell for path in paths for cell in read_record(path)["cells"]])
        size = pack(kept, archives / f"{race}.json.xz")
        print(f"{race}: {len(kept):,} runs in {size:,} bytes")


if __name__ == "__main__":
    pack_races(Path("results/runs"), SHIPPED, settings.Overrides())
