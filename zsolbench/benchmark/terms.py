"""The terms on which runs were made. Runs can be compared only if their terms agree."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from zsolbench.benchmark.fingerprints import Fingerprint, changed_part
from zsolbench.benchmark.standings import Record


class Terms(NamedTuple):
    """What all methods of a comparison share. Each record carries its own copy.

    Attributes:
        problems: the fingerprint of each by its label, which includes its start. It is None if no
            run got as far as taking it.
        seed, runs, budget, lower_budget, time_limit: as given to `compare`. A budget of None stands
            for each problem's own, which the records hold as `own_budget`.
        group: that of the archived baselines, if there are any.
    """

    problems: dict[str, Fingerprint | None]
    seed: int | None
    runs: int
    budget: int | None
    lower_budget: int | None = None
    time_limit: float | None = None
    group: str | None = None


def require_unchanged(label: str, old: Fingerprint | None, new: Fingerprint | None) -> None:
    if old and new and (part := changed_part(old, new)):
        raise ValueError(
            f"the problem {label!r} has changed between these runs: they differ in its {part}"
        )


def _shared(name: str, values: Sequence[Any]) -> Any:
    distinct = list(dict.fromkeys(values)) or [None]
    if len(distinct) > 1:
        raise ValueError(f"the runs differ in their {name}: {distinct[0]} against {distinct[1]}")
    return distinct[0]


def terms_of(records: Sequence[Record], budget: int | None) -> Terms:
    """The terms of these runs. Raises `ValueError`, with the term's name, if they disagree."""
    spent = [record["settings"].get("budget") for record in records if "settings" in record]
    if budget is None:
        spent, own_budgets = [], dict[str, int | None]()
        for record in records:
            given = record.get("own_budget")
            first = own_budgets.setdefault(record["problem"], given)
            _shared(f"budget on {record['problem']!r}", [first, given])
    limits = [record["limits"] for record in records if "limits" in record]
    _shared("budget", [budget, *filter(None, spent), *(each["budget"] for each in limits)])
    others = {
        name: _shared(name, [each[name] for each in limits])
        for name in ("group", "lower_budget", "time_limit")
    }
    seed = _shared("seed", [int(record["seed"]) for record in records if "seed" in record])
    problems: dict[str, Fingerprint | None] = {}
    for record in records:
        label, own = record["problem"], record.get("fingerprint")
        problems[label] = problems.get(label) or own
        if own != problems[label]:
            require_unchanged(label, problems[label], own)
    counts = Counter((record["method"], record["problem"], record["run"]) for record in records)
    for (method, label, _), count in counts.items():
        if count > 1:
            raise ValueError(f"two methods are named {method!r} on {label!r}; relabel one")
    runs = 1 + max((record["run"] for record in records), default=0)
    return Terms(problems, seed, runs, budget, **others)


def _outcome(record: Record) -> Any:
    """A run's result without its times, which no repeat gives again."""
    return [record.get(key) for key in ("status", "objective", "nfev", "x")]


def merged(first: Sequence[Record], second: Sequence[Record]) -> list[Record]:
    """The runs of both, on equal terms. A run that both hold with one result is kept once."""
    if not all("limits" in record for record in (*first, *second)):
        raise ValueError("a comparison from release 1.1.0 or earlier has no terms; run it again")
    ours, theirs = (terms_of(runs, runs[0]["limits"]["budget"]) for runs in (first, second))
    for name in Terms._fields[1:]:
        _shared(name, [getattr(ours, name), getattr(theirs, name)])
    if lone := sorted(ours.problems.keys() ^ theirs.problems.keys()):
        raise ValueError(f"the runs differ in their problems: only one side has {lone[0]!r}")
    for runs, terms in ((first, ours), (second, theirs)):
        for run in runs:
            if run["status"] == "ok" and not terms.problems[run["problem"]]:
                raise ValueError(f"the problem {run['problem']!r} has no fingerprint to check")
    held = {(run["method"], run["problem"], run["run"]): _outcome(run) for run in first}
    new = [r for r in second if held.get((r["method"], r["problem"], r["run"])) != _outcome(r)]
    place = {label: index for index, label in enumerate(ours.problems)}
    records = sorted([*first, *new], key=lambda record: place[record["problem"]])
    terms_of(records, ours.budget)
    return records
