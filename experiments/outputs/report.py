"""The page that holds all tables and figures, with the settings and provenance behind them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.outputs.claims import claims
from zsolbench.benchmark.report.page import Picture, html_page
from zsolbench.benchmark.report.tables import Table
from zsolbench.study.rows import Cell
from zsolbench.study.settings import KINDS

_VERDICTS = ("agrees", "better", "worse", "differs")
_FROM_THE_PAPER = ("table", "figure", "complexity")


def verdict_counts(tables: Mapping[str, Table]) -> Table:
    """Of distinct results: a cell that two tables share counts once."""
    rows = pd.concat([table.data for table in tables.values() if "repeated" in table.data])
    rows = rows[rows.verdict.isin(_VERDICTS) & ~rows.repeated]
    counts = pd.crosstab(rows.method, rows.verdict).reindex(columns=_VERDICTS, fill_value=0)
    counts.loc["all"] = counts.sum()
    data = counts.rename_axis(columns=None).reset_index()
    note = (
        "Times, cells past a limit and cells that the paper leaves empty get no verdict. Only a "
        "coordinate of x differs."
    )
    return Table("Verdicts by method", note, data, data)


def _settings(experiment: str, cells: list[Cell]) -> Table:
    values: dict[str, dict[tuple[str, str], dict[str, None]]] = {}
    for cell in cells:
        for key, value in cell["settings"].items():
            shown = "default" if value is None else str(value)
            values.setdefault(cell["label"], {}).setdefault((cell["kinds"][key], key), {})[
                shown
            ] = None
    rows = [
        {"series": label}
        | {
            kind: "; ".join(
                f"{key} = {', '.join(seen)}"
                for (own, key), seen in found.items()
                if own == kind and key != "name"
            )
            for kind in (*KINDS, "overridden")
        }
        for label, found in values.items()
    ]
    data = pd.DataFrame(rows)
    return Table(
        f"experiments/{experiment}.yaml",
        f"The master seed is {cells[0]['seed']}.",
        data.loc[:, (data != "").any()],
        data,
    )


def _provenance(records: list[dict[str, Any]]) -> Table:
    def described(source: dict[str, Any]) -> tuple[str, ...]:
        versions = ", ".join(f"{name} {version}" for name, version in source["versions"].items())
        return source["commit"] or "unknown", source["code"], source["cpu"], versions

    jobs = Counter(described(record["provenance"]) for record in records)
    data = pd.DataFrame(
        [(*key, count) for key, count in jobs.items()],
        columns=["commit", "code digest", "CPU", "versions", "jobs"],
    )
    note = f"The jobs took {sum(record['seconds'] for record in records) / 60:.1f} minutes in all."
    return Table("Where the numbers come from", note, data, data)


def report(
    tables: Mapping[str, Table],
    pictures: Mapping[str, Picture],
    cells: Mapping[str, list[Cell]],
    records: list[dict[str, Any]],
) -> str:
    counts = verdict_counts(tables)
    agree, better, worse, differ = counts.data.iloc[-1, 1:]
    lead = (
        f"Of {agree + better + worse + differ} distinct results with a verdict, {agree} agree "
        f"with Cui, Shanbhag and Yousefian (2023), {better} are better and {worse} are worse; "
        f"{differ} coordinates differ. Agreement that rests on a calibrated setting is weaker "
        "evidence."
    )
    if any(
        "overridden" in cell["kinds"].values()
        for experiment in cells.values()
        for cell in experiment
    ):
        lead += " Some settings were overridden, so this is not the full reproduction."
    items: dict[str, Table | Picture] = {**tables, **pictures}
    sections = {
        "The paper's claims": [claims(tables, cells), items.pop("agreement"), counts],
        "The paper's tables and figures": [
            item for name, item in items.items() if name.startswith(_FROM_THE_PAPER)
        ],
        "Beyond the paper": [
            item for name, item in items.items() if not name.startswith(_FROM_THE_PAPER)
        ],
        "Settings": [_settings(*experiment) for experiment in cells.items()],
        "Provenance": [_provenance(records)],
    }
    return html_page("zsolbench: reproduction report", lead, sections)  # type: ignore[arg-type]
