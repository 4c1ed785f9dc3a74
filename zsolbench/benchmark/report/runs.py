"""The table with one row for each run, which a comparison and a study share."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from numpy.random import SeedSequence

from zsolbench.benchmark.standings import COUNTS

_NUMBERS = ("objective", "gap", "violation", "seconds")
_COLUMNS = (
    "problem", "method", "run", "status", *_NUMBERS, *COUNTS, "x",
    "solver", "options", "seed", "spawn_key", "message",
)  # fmt: skip


def run_row(run: Mapping[str, Any], seed: SeedSequence) -> dict[str, Any]:
    """The row of a stored run that had this seed. What it did not record is None."""
    row = {name: run.get(name) for name in _COLUMNS}
    return row | {"seed": seed.entropy, "spawn_key": list(seed.spawn_key)}


def runs_frame(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """The rows, in which counts stay whole numbers beside the missing ones of failed runs."""
    types = dict.fromkeys(_NUMBERS, "float64") | dict.fromkeys(COUNTS, "Int64")
    return pd.DataFrame(rows).astype(types)
