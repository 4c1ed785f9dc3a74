"""A user's study: one settings file, a stored record for each cell, a table and figures."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from zsolbench.benchmark.records import write_record, write_whole
from zsolbench.benchmark.remote import run_on
from zsolbench.benchmark.report.figures import save_figure
from zsolbench.benchmark.report.latex import check_label
from zsolbench.benchmark.report.runs import run_row, runs_frame
from zsolbench.benchmark.report.tables import Table, csv_text
from zsolbench.benchmark.report.typeset import marked
from zsolbench.benchmark.supervisor import Fault, available_cores, run_jobs
from zsolbench.executors import as_executor
from zsolbench.methods.options import recorded, unknown_name
from zsolbench.study import curves, jobs, rows, settings
from zsolbench.study.cells import Cell, Run
from zsolbench.study.digests import digest
from zsolbench.study.measures import MEASURES
from zsolbench.study.paper.extensions import Extension
from zsolbench.study.settings import Point
from zsolbench.study.tables import QUANTITIES, results_table
from zsolbench.study.user_code import is_own

_RUNS = 20  # unless the settings say; the paper's number


def _pairs(cell: Cell, keys: set[str]) -> list[str]:
    return [f"{key}={value}" for key, value in cell.settings.items() if key in keys]


def _named(cells: list[Cell]) -> Iterator[Cell]:
    """A case defaults to the problem. What else tells a series' cells apart joins their names."""
    groups: dict[tuple[str, str, str], list[Cell]] = {}
    for cell in cells:
        problem = " ".join([cell.settings["problem"], *_pairs(cell, set(cell.parameters))])
        cell = cell._replace(case=cell.case or problem)
        groups.setdefault((cell.series, cell.case, cell.label), []).append(cell)
    for group in groups.values():
        varied = {
            key
            for cell in group
            for key, value in cell.settings.items()
            if any(other.settings.get(key) != value for other in group)
        }
        for cell in group:
            of_problem = varied & {"problem", *cell.parameters}
            yield cell._replace(
                case=" ".join([cell.case, *_pairs(cell, of_problem)]),
                label=" ".join([cell.label, *_pairs(cell, varied - of_problem)]),
            )


def _run_rows(cell: Cell, runs: list[Run]) -> Iterator[rows.Row]:
    """The rows of a cell's runs, with the function and the parameters that make its problem."""
    given = {key: value for key, value in cell.parameters.items() if key in cell.settings}
    problem = {"builder": cell.settings["problem"], "parameters": recorded(given)}
    names = {"problem": cell.case, "method": cell.label, "solver": cell.settings["method"]}
    if runs[0].get("is_whole_cell"):  # one of its runs raised, and none was stored
        runs = [runs[0] | {"status": "unfinished"}] * cell.settings["runs"]
    for index, run in enumerate(runs):
        options = recorded(cell.options)
        if cell.settings.get("x0") is not None:
            options["x0"] = run.get("settings", cell.settings)["x0"]
        own = run | names | {"run": index, "options": options}
        yield run_row(own, cell.seed_of(index)) | problem


class Study:
    """Loading it checks the settings and the user's code, and names every cell's record.

    Args:
        path: the settings file.
        output: the folder for the stored runs, the table and the figures.
        overrides: the seed, and whether the `quick` parts apply.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        output: str | os.PathLike[str],
        overrides: settings.Overrides | None = None,
    ) -> None:
        path, overrides = Path(path), overrides or settings.Overrides()
        self.name, self.output, self._folder = path.stem, Path(output), path.parent
        with settings.mistakes_in(str(path)):
            self._file = file = settings.read(path)
            self._extension = Extension(file.extends) if file.extends else None
            own = [
                cell
                for point in settings.points(file, overrides)
                for cell in self._cells_at(point, overrides.seed)
            ]
            self.cells = [*(self._extension.our_cells() if self._extension else []), *_named(own)]
            self._refuse_equal_names()
            with settings.mistakes_in("table"):
                self._choice = self._checked(settings.TableChoice.parse(file.table, "a table"))
            self._keys = [self._key(cell) for cell in self.cells]
        self.jobs = dict(zip(self._keys, self.cells, strict=True))  # equal cells are one job

    def _cells_at(self, point: Point, seed: int) -> Iterator[Cell]:
        with settings.mistakes_in(f"series {point.name}"):
            for key in ("method", "problem")[: 1 if self._extension else 2]:
                if key not in point.settings:
                    raise ValueError(f"it needs a {key}")
            placed = [*self._extension.placed(point, self._folder)] if self._extension else [point]
        for one in placed:
            one = one._replace(settings={"runs": _RUNS, **one.settings})
            cell = settings.cell_at(one, MEASURES, seed, self._folder)
            is_mine = any(is_own(cell.settings[key]) for key in ("method", "problem"))
            if is_mine and (both := cell.parameters.keys() & cell.option_names & {*point.settings}):
                raise ValueError(
                    f"series {point.name}: both its problem and its method take {min(both)!r}; "
                    "rename one of the two"
                )
            yield cell

    def _refuse_equal_names(self) -> None:
        taken = self._extension.our_names() if self._extension else {}
        owners: dict[tuple[str, str], str] = {}
        for cell in self.cells:
            if cell.label in taken:
                raise ValueError(
                    f"series {cell.series}: {self._file.extends} already has a column "
                    f"{cell.label!r}; give the series another name or label"
                )
            if (cell.case, cell.label) in owners:
                raise ValueError(
                    f"series {owners[cell.case, cell.label]} and {cell.series} both have the label "
                    f"{cell.label!r} on {cell.case}"
                )
            owners[cell.case, cell.label] = cell.series

    def _checked(self, choice: settings.TableChoice) -> settings.TableChoice:
        """The choice, in which each series has been replaced by its labels."""
        check_label(choice.label)
        extension = self._extension
        quantities = extension.quantities if extension else QUANTITIES
        for name in choice.columns or []:
            if name not in quantities:
                raise unknown_name("column", name, quantities)
        ours = extension.our_names() if extension else {}
        labels = {name: [label] for name, label in ours.items()}
        for cell in self.cells:
            for name in {cell.series, cell.label} - ours.keys():
                labels.setdefault(name, []).append(cell.label)
        for name in choice.series or []:
            if name not in labels:
                raise unknown_name("series", name, labels)
        shown = [label for name in choice.series or [] for label in labels[name]]
        return choice.model_copy(update={"series": shown or None})

    def _key(self, cell: Cell) -> str:
        with settings.mistakes_in(f"series {cell.series}"):
            return digest([cell], MEASURES)

    def record(self, key: str) -> Path:
        return self.output / "runs" / f"{key}.json"

    def missing(self) -> list[str]:
        """The keys of the cells that have no whole record."""
        return [key for key in self.jobs if jobs.stored(self.record(key)) is None]

    def run(
        self,
        keys: list[str] | None = None,
        workers: int | None = None,
        progress: bool | None = None,
        *,
        executor: Any = None,
    ) -> dict[str, str]:
        """Compute and store cells. One that raises is not stored; its error is returned by key.

        Args:
            keys: of the cells; by default the missing ones.
            workers: processes; by default one a core.
            progress: whether to show a bar; by default there is one on a terminal.
            executor: a `concurrent.futures.Executor` or a Dask client, in place of `workers`.
        """
        keys = self.missing() if keys is None else keys
        work = [
            functools.partial(jobs.computed, self.record(key), [self.jobs[key]]) for key in keys
        ]
        if executor is None:
            finished = run_jobs(work, max(min(workers or available_cores(), len(work)), 1))
        else:
            finished = run_on(as_executor(executor), work)
        errors, total = {}, len(self.jobs)
        hidden = None if progress is None else not progress
        with (
            contextlib.closing(finished),
            tqdm(total=total, initial=total - len(work), unit="cell", disable=hidden) as bar,
        ):
            for index, outcome in finished:
                if isinstance(outcome, Fault):
                    errors[keys[index]] = outcome.message
                else:
                    write_record(self.record(keys[index]), outcome)
                bar.update()
        return errors

    def results(self, errors: Mapping[str, str]) -> list[rows.Cell]:
        """Each cell under its present names, with its stored runs or the error that it raised."""

        def runs(key: str, cell: Cell) -> list[Run]:
            if key in errors:
                return [{"status": "failed", "message": errors[key], "is_whole_cell": True}]
            if (record := jobs.stored(self.record(key))) is None:
                raise ValueError(f"{cell.label} on {cell.case} has not been run; its key is {key}")
            return record["cells"][0]["runs"]

        pairs = zip(self._keys, self.cells, strict=True)
        return [{**cell._asdict(), "runs": runs(key, cell)} for key, cell in pairs]

    def _table(self, cells: list[rows.Cell]) -> Table:
        file, extension, choice = self._file, self._extension, self._choice
        title = file.title or (extension.title if extension else self.name)
        if extension and extension.number:
            table = extension.table(cells, choice.columns, choice.series)
            title = file.title or str(table.title)
        else:
            usual = ["gap", "seconds", "nfev", file.against]
            table = results_table(self.name, cells, choice.columns or usual, choice.series)
        return dataclasses.replace(
            table,
            title=marked(choice.caption or title),
            number=None if choice.caption else table.number,
            label=choice.label,
        )

    def build(self, cells: list[rows.Cell]) -> Table:
        """Write the table in three forms, the table of runs, and the figures."""
        file, extension, table = self._file, self._extension, self._table(cells)
        table.save(self.output, self.name)
        pairs = zip(self.cells, cells, strict=True)
        runs = runs_frame(row for cell, done in pairs for row in _run_rows(cell, done["runs"]))
        write_whole(self.output / f"{self.name}-runs.csv", csv_text(runs))
        if extension and not extension.number:
            save_figure(curves.two_axes_figure(cells), self.output, self.name)
            return table
        for index, case in enumerate(dict.fromkeys(cell["case"] for cell in cells), start=1):
            figure = curves.case_figure([c for c in cells if c["case"] == case], file.against)
            save_figure(figure, self.output, f"{self.name}-{index}")
        return table
