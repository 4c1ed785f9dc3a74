"""Computes and stores one job's cells: `python -m zsolbench.study.jobs FILE JSON CORES`."""

import itertools
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zsolbench.benchmark.records import (
    DamagedRecordError,
    plain,
    provenance,
    read_record,
    write_record,
)
from zsolbench.study.cells import Cell
from zsolbench.study.limits import measured


def computed(
    path: Path, cells: list[Cell], log: Callable[[str], None] = lambda line: None
) -> dict[str, Any]:
    """Run the cells, and return the record for `path`, which may lie on another machine."""
    began, done = time.perf_counter(), []
    for function, group in itertools.groupby(cells, lambda cell: cell.function):
        alike = list(group)
        for cell, runs in zip(alike, measured(function, alike, path.parent), strict=True):
            done.append({**cell._asdict(), "runs": runs})
            log(f"{cell.case} {cell.label} done after {time.perf_counter() - began:.1f} s")
    content = {"job": path.stem, "cells": done, "provenance": provenance()}
    return plain({**content, "seconds": time.perf_counter() - began})


def stored(path: Path) -> dict[str, Any] | None:
    """A job's record, if there is one. A damaged one is moved aside, to be computed again."""
    if not path.exists():
        return None
    try:
        record = read_record(path)
        if record.get("job") != path.stem:
            raise DamagedRecordError(f"{path} holds the results of another job")
    except DamagedRecordError as error:
        print(f"{error}; it will be computed again", file=sys.stderr)
        path.replace(path.with_suffix(".damaged"))
        return None
    return record


def main(record: str, description: str, cores: str = "1") -> None:
    cells = [Cell(*fields)._replace(cores=int(cores)) for fields in json.loads(description)]
    path = Path(record)
    write_record(path, computed(path, cells, lambda line: print(line, flush=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
