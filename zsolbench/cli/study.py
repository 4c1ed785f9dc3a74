"""Run the study in a settings file, and write its table and its convergence figures."""

import argparse
import sys
from pathlib import Path

from zsolbench.cli.scheduler import add_scheduler, connected
from zsolbench.methods.options import positive_count, unknown_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("settings", type=Path, metavar="FILE.yaml")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("results"),
        metavar="FOLDER",
        help="keeps finished cells, the table and the figures; by default results",
    )
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    add_scheduler(parser)
    parser.add_argument("--quick", action="store_true", help="apply the file's quick parts")
    step = parser.add_argument_group(
        "one step alone, for a workflow"
    ).add_mutually_exclusive_group()
    step.add_argument("--list", action="store_true", help="print each cell's key, case and label")
    step.add_argument("--cell", metavar="KEY", help="run one cell, into FOLDER/runs/KEY.json")
    step.add_argument("--build", action="store_true", help="write the outputs from stored cells")


def run(arguments: argparse.Namespace) -> int:
    # These load pandas and Matplotlib, which the other commands may not need.
    from zsolbench.benchmark.supervisor import available_cores
    from zsolbench.study.settings import Overrides
    from zsolbench.study.study import Study

    workers = available_cores() if arguments.workers is None else arguments.workers
    positive_count("workers", workers)
    overrides = Overrides.parse({"seed": arguments.seed or 0, "quick": arguments.quick}, "study")
    study = Study(arguments.settings, arguments.output, overrides)
    if arguments.cell is not None:
        if arguments.cell not in study.jobs:
            raise unknown_name("cell", arguments.cell, study.jobs)
        with connected(arguments.scheduler) as client:
            errors = study.run([arguments.cell], workers=1, progress=False, executor=client)
        for message in errors.values():
            print(f"failed: {message}", file=sys.stderr)
        return int(bool(errors))
    missing = study.missing()
    if arguments.list:
        for key, cell in study.jobs.items():
            print(key, *(" ".join(name.split()) for name in (cell.case, cell.label)), sep="\t")
        return 0
    study.output.mkdir(parents=True, exist_ok=True)
    errors = {}
    if not arguments.build:
        print(f"Running {len(missing)} of {len(study.jobs)} cells", file=sys.stderr)
        with connected(arguments.scheduler) as client:
            errors = study.run(missing, workers, progress=bool(missing), executor=client)
    cells = study.results(errors)
    print(study.build(cells).markdown())
    statuses = set()
    for done in cells:
        if fault := next((run for run in done["runs"] if run["status"] != "ok"), None):
            statuses.add(fault["status"])
            print(f"{fault['status']}: {done['label']} on {done['case']}: {fault['message']}")
    print(f"Table and figures: {study.output / study.name}*")
    # Snakemake would delete the outputs of a step that fails, and they do show the failure.
    return int(not arguments.build and bool(statuses - {"skipped"}))
