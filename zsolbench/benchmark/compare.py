"""`compare`: race methods on problems."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zsolbench.executors import as_executor
from zsolbench.methods.options import positive_count
from zsolbench.methods.registry import find_method, method_name
from zsolbench.problem import Problem
from zsolbench.problems import catalog, suites
from zsolbench.scenarios.streams import Seed

if TYPE_CHECKING:
    from zsolbench.benchmark.archive import Archive
    from zsolbench.benchmark.report.comparison import Comparison

Problems = Mapping[str, Problem] | Iterable[str | Mapping[str, Problem]] | str

MAX_RUNS = 10**6
_OF_SOLVE = ("x0", "time_limit", "lower_budget")  # what an entry may set besides its own options


class _DefaultCount(int):
    """A default that can be told from the same number given by the caller."""


class _DefaultSeconds(float):
    """Likewise."""


_RUNS, _BUDGET, _TIME_LIMIT = _DefaultCount(20), _DefaultCount(10_000), _DefaultSeconds(600)


def _named_problems(problems: Any) -> tuple[dict[str, Problem], list[str]]:
    """All problems by name, and the names of those that the caller made."""
    if isinstance(problems, Problem):
        problems = {"problem": problems}
    named: dict[str, Problem] = {}
    own = []
    for entry in [problems] if isinstance(problems, str | Mapping) else problems:
        if isinstance(entry, str):
            named |= suites.suite(entry) if entry in suites.SUITES else {entry: catalog.get(entry)}
            continue
        if not isinstance(entry, Mapping):
            raise TypeError("problems must be a dict of problems by name, or built-in names")
        for name, problem in entry.items():
            if not isinstance(problem, Problem):
                raise TypeError(f"problems[{name!r}] must be a Problem, not {problem!r}")
            named[str(name)] = problem
            own.append(str(name))
    return named, own


def _named_methods(methods: Any, terms: Iterable[str]) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each method and its options, by label. No options may hold one of the shared `terms`."""
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    named = {}
    for label, entry in (
        methods.items() if isinstance(methods, Mapping) else ((None, m) for m in methods)
    ):
        method, options = entry if isinstance(entry, tuple) else (entry, {})
        if shared := [key for key in terms if key in options]:
            raise ValueError(f"{shared[0]} is the same for all methods; pass it to compare itself")
        own = {key: value for key, value in options.items() if key not in _OF_SOLVE}
        find_method(method).options.parse(own, method_name(method))
        label = method_name(method) if label is None else str(label)
        if label in named:
            raise ValueError(f"two methods are named {label!r}; pass them as a dict by name")
        named[label] = method, dict(options)
    return named


def _refuse_conflicts(archive: "Archive", entries: Mapping[str, Any], **given: Any) -> None:
    """Against an archive, an argument may only repeat the archive's own value."""
    for name, value in given.items():
        own = getattr(archive.terms, "seed" if name == "rng" else name)
        if not (
            value is None or isinstance(value, _DefaultCount | _DefaultSeconds) or value == own
        ):
            raise ValueError(f"the archived runs have {name}={own}, not {value}; leave it out")
    archived = {record["method"] for record in archive.records}
    for label, (_, options) in entries.items():
        if label in archived:
            raise ValueError(f"the archive already holds {label!r}; give yours another label")
        if own := [key for key in _OF_SOLVE if key in options]:
            raise ValueError(f"the archive sets the {own[0]} of every run, so {label!r} cannot")


def compare(
    problems: Problems,
    methods: Mapping[str, Any] | Iterable[Any],
    runs: int = _RUNS,
    budget: int | None = _BUDGET,
    rng: Seed = None,
    *,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    time_limit: float | None = _TIME_LIMIT,
    progress: bool | None = None,
    lower_budget: int | None = None,
    archive: bool | str | os.PathLike[str] = False,
    executor: Any = None,
) -> "Comparison":
    """Run every method on every problem, with common random numbers, and score on fresh scenarios.

    Args:
        problems: a dict by name, the name of a built-in problem or suite, or a list of those.
        methods: a list, or a dict by label. Each is a name, your own function
            `method(task)`, or a pair of either and its options. The options may hold `x0`, and a
            `time_limit` at which the best point so far counts.
        runs: of each method on each problem.
        budget: the follower solves of each run. With None, each problem has its own `budget`.
        rng: the seed.
        output: a folder. Finished runs are kept there, a repeat resumes, and tables, figures and
            `report.html` are written at the end.
        workers: processes; by default one a core.
        time_limit: seconds, without compilation, after which a run is killed and has failed.
            With None and one worker, runs stay in this process.
        progress: whether to show a bar; by default there is one on a terminal.
        lower_budget: the most lower-level projections of each run.
        archive: True adds the published runs of a suite, and a path those of another archive. Only
            `methods` are run, with the archive's seed, runs, budget and time limit. The baselines
            are those that saw what your methods saw: values alone, or gradients. Problems with
            constraints are left out, unless all have some.
        executor: a `concurrent.futures.Executor` or a Dask client, in place of `workers`. The
            numbers and the time limit are those of a local run. It is left open.

    >>> race = compare("gauvin", ["auto", "spsa"], 2, 500, rng=0, workers=1, time_limit=None)
    >>> race.summary()[["method", "status", "runs"]].values.tolist()
    [['auto', 'ok', 2], ['spsa', 'ok', 2]]
    """
    # These load pandas and Matplotlib, which `import zsolbench` must not.
    from zsolbench.benchmark.archive import SHIPPED, holding
    from zsolbench.benchmark.race import GRACE_SECONDS, as_folder, master_seed, race
    from zsolbench.benchmark.report.comparison import Comparison
    from zsolbench.benchmark.supervisor import available_cores
    from zsolbench.benchmark.terms import merged
    from zsolbench.benchmark.trials import Entrant

    workers = available_cores() if workers is None else positive_count("workers", workers)
    executor = None if executor is None else as_executor(executor)
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"time_limit must be positive, not {time_limit!r}")
    shared_terms = ["budget", "rng"] + ["lower_budget"] * (lower_budget is not None)
    entries, (named, own) = _named_methods(methods, shared_terms), _named_problems(problems)
    baselines = holding(named, SHIPPED if archive is True else Path(archive)) if archive else None
    killed_after, options = time_limit, dict[str, Any]()
    if baselines:
        given = {"budget": budget, "lower_budget": lower_budget, "time_limit": time_limit}
        _refuse_conflicts(baselines, entries, runs=runs, rng=rng, **given)
        _, rng, runs, budget, lower_budget, time_limit, _ = baselines.terms
        named = baselines.problems_for(named)
        if time_limit is not None:
            options["time_limit"] = time_limit
            killed_after = killed_after and time_limit + GRACE_SECONDS
    runs = positive_count("runs", runs)
    options["budget"] = budget = None if budget is None else positive_count("budget", budget)
    if lower_budget is not None:
        options["lower_budget"] = lower_budget = positive_count("lower_budget", lower_budget)
    entrants = {label: Entrant(method, its | options) for label, (method, its) in entries.items()}
    if not 0 < (count := len(named) * len(entrants) * runs) <= MAX_RUNS:
        raise ValueError(f"problems x methods x runs is {count}; it must be from 1 to {MAX_RUNS}")
    folder = as_folder(output)
    seed, expected = master_seed(rng, folder), baselines.terms.problems if baselines else None
    records = race(
        named,
        entrants,
        runs,
        seed,
        folder,
        workers,
        killed_after,
        progress,
        own,
        expected,
        executor,
    )
    group, archived = baselines.group_of(records) if baselines else (None, [])
    seconds = None if time_limit in (None, math.inf) else float(time_limit)
    limits = {"budget": budget, "lower_budget": lower_budget, "time_limit": seconds, "group": group}
    for record in (*records, *archived):
        record["limits"] = limits
    if baselines:
        shared = {record["problem"] for record in archived}
        if not shared:
            raise ValueError(f"the archive has no runs of the group {group!r} on these problems")
        records = merged([record for record in records if record["problem"] in shared], archived)
    comparison = Comparison(records, budget)
    if folder:
        comparison.save(folder)
    return comparison
