"""Computes and stores one job's cells: `python -m experiments.workflow.run FILE JSON CORES`."""

import itertools
import json
import sys
import time
from pathlib import Path

from experiments.measures import MEASURES
from zsolbench.benchmark.records import provenance, write_record
from zsolbench.study.cells import Cell
from zsolbench.study.limits import measured


def main(record: str, description: str, cores: str = "1") -> None:
    path, began, stored = Path(record), time.perf_counter(), []
    cells = [Cell(*fields)._replace(cores=int(cores)) for fields in json.loads(description)]
    for measure, group in itertools.groupby(cells, lambda cell: cell.measure):
        alike = list(group)
        results = measured(MEASURES[measure], alike, path.parent)
        for cell, runs in zip(alike, results, strict=True):
            stored.append({**cell._asdict(), "runs": runs})
            seconds = time.perf_counter() - began
            print(cell.case, cell.label, f"done after {seconds:.1f} s", flush=True)
    content = {"job": path.stem, "cells": stored, "provenance": provenance()}
    write_record(path, {**content, "seconds": time.perf_counter() - began})


if __name__ == "__main__":
    main(*sys.argv[1:])
