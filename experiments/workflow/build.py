"""Makes one output: `python -m experiments.workflow.build NAME FOLDER CONFIG INPUT...`."""

import inspect
import pkgutil
import sys
from pathlib import Path
from typing import Any

from experiments.outputs import FIGURES, ON_REQUEST, TABLES, Output
from experiments.workflow.archives import SUFFIX, archived_cells
from experiments.workflow.settings import Overrides
from zsolbench.benchmark.records import read_record, write_whole
from zsolbench.study.rows import Cell


def _builder(output: Output) -> Any:
    return pkgutil.resolve_name(f"experiments.outputs.{output.builder}")


def _made(output: Output, cells: dict[str, list[Cell]]) -> Any:
    return _builder(output)(**{experiment: cells[experiment] for experiment in output.experiments})


def _write_report(
    folder: Path, cells: dict[str, list[Cell]], records: list[dict[str, Any]]
) -> None:
    from experiments.outputs.report import report
    from zsolbench.benchmark.report.page import Picture

    tables = {
        name: _made(output, cells) for name, output in TABLES.items() if name not in ON_REQUEST
    }
    pictures = {}
    for name, output in FIGURES.items():
        if name in ON_REQUEST:
            continue
        title, _, note = str(inspect.getdoc(_builder(output))).partition("\n\n")
        pictures[name] = Picture(
            title.rstrip("."), note, (folder / "figures" / f"{name}.png").read_bytes()
        )
    write_whole(folder / "report.html", report(tables, pictures, cells, records))


def main(name: str, root: str, config: str, *paths: str) -> None:
    """The inputs are the records of jobs, and the archives of races."""
    folder, overrides = Path(root), Overrides.model_validate_json(config)
    records, cells = [], dict[str, list[Cell]]()
    for path in map(Path, paths):
        if path.name.endswith(SUFFIX):
            cells[path.name.removesuffix(SUFFIX)] = archived_cells(path, overrides)
        else:
            records.append(read_record(path))
            cells.setdefault(path.parent.name, []).extend(records[-1]["cells"])
    if name in TABLES:
        _made(TABLES[name], cells).save(folder / "tables", name)
    elif name in FIGURES:
        from zsolbench.benchmark.report.figures import save_figure

        save_figure(_made(FIGURES[name], cells), folder / "figures", name)
    else:
        _write_report(folder, cells, records)


if __name__ == "__main__":
    main(*sys.argv[1:])
