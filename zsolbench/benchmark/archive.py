"""The published races' runs as package data, so that a new method can be placed among them.

    python -m zsolbench.benchmark.archive RECORD.json [...] --output FILE

packs the runs that are stored in those files. The archive is JSON under xz, with one list for each
field, because like values compress well side by side. All its runs share their terms, so the
package holds one archive for each race.
"""

import argparse
import json
import lzma
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zsolbench.benchmark.records import DamagedRecordError, plain, read_record, write_whole
from zsolbench.benchmark.standings import COUNTS, Record, floats
from zsolbench.benchmark.terms import Terms, terms_of
from zsolbench.methods.options import unknown_name
from zsolbench.problem import Problem

FORMAT = 1
SHIPPED = Path(__file__).with_name("archives")
MAX_BYTES = 3_000_000
# Significant digits along a curve. Its ends, which decide what is solved, keep all of theirs.
_DIGITS = {"gap": 4, "violation": 4, "seconds": 3}
_OF_A_PROBLEM = ("optimum", "precision", "dim", "stochastic", "constrained")
_OF_A_RUN = (
    "problem", "method", "run", "status", "message", "ended_by", "objective", "sampled_gap",
    "violation", "seconds", "counts_solves", "stopped_within", "nit", "gradients", "gap", *COUNTS,
    "own_budget", "solver", "options",
)  # fmt: skip


def _saw_gradients(records: Sequence[Record], key: str) -> set[str]:
    return {record[key] for record in records if record.get("gradients")}


class Archive(NamedTuple):
    """Archived runs. They form three groups, which are never ranked together.

    On problems without constraints, methods that saw "values" alone are apart from those that saw
    "gradients". Problems with "constraints" have the few methods that handle them.
    """

    records: list[Record]
    terms: Terms

    def problems_for(self, asked: Mapping[str, Problem]) -> dict[str, Problem]:
        """Those without constraints, or all if each has some."""
        for label in asked:
            if label not in self.terms.problems:
                raise unknown_name("problem of the archive", label, self.terms.problems)
        return {label: one for label, one in asked.items() if not one.constraints} or dict(asked)

    def group_of(self, new: Sequence[Record]) -> tuple[str, list[Record]]:
        """The group that these runs belong to, and its archived runs on their problems."""
        asked = {record["problem"] for record in new}
        runs = [record for record in self.records if record["problem"] in asked]
        if any(record["constrained"] for record in new):
            return "constraints", runs
        ours, theirs = _saw_gradients(new, "method"), _saw_gradients(self.records, "method")
        if not ours:
            return "values", [record for record in runs if record["method"] not in theirs]
        if others := sorted({record["method"] for record in new} - ours):
            message = (
                f"{others[0]!r} saw values alone, but is ranked with methods that saw gradients"
            )
            warnings.warn(f"{message}; compare it in a call of its own", stacklevel=4)
        smooth = _saw_gradients(runs, "problem")
        return "gradients", [r for r in runs if r["method"] in theirs and r["problem"] in smooth]


def _packed_curve(name: str, values: Sequence[Any]) -> list[Any]:
    if name in COUNTS:
        return np.diff(values, prepend=0).tolist()
    rounded = [value and float(f"{value:.{_DIGITS[name]}g}") for value in values]
    return [values[0], *rounded[1:-1], values[-1]] if name == "gap" and len(values) > 1 else rounded


def _checked_terms(records: Sequence[Record]) -> Terms:
    finished = [record for record in records if record["status"] == "ok"]
    if not finished:
        raise ValueError("there is no finished run to archive")
    if any("start" in record or record["optimum"] is None for record in finished):
        raise ValueError("an archived run needs a known optimum, and the problem's own start")
    marked: list[Record] = []
    for record in records:  # the limits are those that `solve` kept, where the best point counts
        settings = record.get("settings") or finished[0]["settings"]
        limits = {name: settings.get(name) for name in ("budget", "lower_budget", "time_limit")}
        limits |= {"budget": None} if "own_budget" in record else {}
        marked.append(record | {"limits": limits | {"group": None}})
    terms = terms_of(marked, marked[0]["limits"]["budget"])
    if lacking := [label for label, fingerprint in terms.problems.items() if not fingerprint]:
        raise ValueError(f"the runs on {lacking[0]!r} have no fingerprint; run them again")
    return terms


def pack(records: Sequence[Record], path: Path) -> int:
    """Archive the records of `race`, which must share their terms. Returns the size in bytes."""
    terms = _checked_terms(records)
    curves = [record.get("curve", {}) for record in records]
    content = {
        "format": FORMAT,
        "terms": terms._asdict(),
        "provenance": records[0].get("provenance"),
        "problems": {r["problem"]: {name: r[name] for name in _OF_A_PROBLEM} for r in records},
        "runs": {name: [record.get(name) for record in records] for name in _OF_A_RUN},
        "curves": {
            name: [_packed_curve(name, curve[name]) if name in curve else None for curve in curves]
            for name in (*COUNTS, *_DIGITS)
        },
    }
    data = lzma.compress(json.dumps(plain(content), separators=(",", ":")).encode())
    if len(data) > MAX_BYTES:
        raise ValueError(f"the archive would take {len(data):,} bytes; the most is {MAX_BYTES:,}")
    write_whole(path, data)
    return len(data)


def _rows(columns: Mapping[str, Sequence[Any]]) -> Iterator[Record]:
    for row in zip(*columns.values(), strict=True):
        yield {name: value for name, value in zip(columns, row, strict=True) if value is not None}


def unpack(path: Path) -> Archive:
    """Open what `pack` wrote."""
    try:
        content = json.loads(lzma.decompress(path.read_bytes()))
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no archive of baselines at {path}") from None
    except (lzma.LZMAError, ValueError) as error:
        raise DamagedRecordError(f"{path} is not a whole archive: {error}") from error
    if content["format"] != FORMAT:
        raise ValueError(f"{path} has format {content['format']}; this zsolbench reads {FORMAT}")
    terms = Terms(**content["terms"] | {"seed": int(content["terms"]["seed"])})
    records = []
    for run, curve in zip(_rows(content["runs"]), _rows(content["curves"]), strict=True):
        run |= content["problems"][run["problem"]] | {"seed": terms.seed}
        run |= {"fingerprint": terms.problems[run["problem"]], "provenance": content["provenance"]}
        if curve:
            curve |= {name: np.cumsum(curve[name]).tolist() for name in COUNTS}
            run["curve"] = curve | {"objective": plain(run["optimum"] + floats(curve["gap"]))}
        records.append(run)
    return Archive(records, terms)


def holding(labels: Collection[str], path: Path) -> Archive:
    """The archive at `path`, or the one in that folder which has these problems."""
    if not path.is_dir():
        return unpack(path)
    homes: dict[str, str] = {}
    for file in sorted(path.glob("*.json.xz")):
        archive = unpack(file)
        if all(label in archive.terms.problems for label in labels):
            return archive
        homes |= dict.fromkeys(archive.terms.problems, file.name)
    for label in labels:
        if label not in homes:
            raise unknown_name("problem of the archive", label, homes)
    apart = " and ".join({homes[label]: repr(label) for label in labels}.values())
    raise ValueError(f"{apart} were archived on different terms; compare one suite at a time")


def _runs_in(stored: Any) -> Iterator[Record]:
    """The records of runs, however deep a job or a comparison keeps them."""
    if isinstance(stored, dict) and {"problem", "method", "run", "status"} <= stored.keys():
        yield stored
    elif isinstance(stored, dict | list):
        for item in stored.values() if isinstance(stored, dict) else stored:
            yield from _runs_in(item)


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Pack stored runs as an archive of baselines.")
    parser.add_argument("files", nargs="+", type=Path, help="records of jobs or of comparisons")
    parser.add_argument("--output", type=Path, required=True, help="the archive to write")
    arguments = parser.parse_args(words)
    try:
        records = [run for path in arguments.files for run in _runs_in(read_record(path))]
        size = pack(records, arguments.output)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    problems, seed, runs, budget, _, seconds, _ = unpack(arguments.output).terms
    print(f"{arguments.output}: {size:,} bytes, {len(records)} runs, {len(problems)} problems")
    print(f"seed {seed}, runs {runs}, budget {budget}, time limit {seconds}")
    print("saw gradients:", ", ".join(sorted(_saw_gradients(records, "method"))) or "none")


if __name__ == "__main__":
    main()
