"""`compare`: race methods on problems."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from zsolbench.methods.options import positive_count
from zsolbench.methods.registry import find_method, method_name
from zsolbench.problem import Problem
from zsolbench.problems import catalog, suites
from zsolbench.scenarios.streams import Seed

if TYPE_CHECKING:
    from zsolbench.benchmark.report.comparison import Comparison

MAX_RUNS = 10**6
_OF_SOLVE = ("x0", "time_limit", "lower_budget")  # what an entry may set besides its own options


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


def _named_methods(methods: Any) -> dict[str, tuple[Any, dict[str, Any]]]:
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    named = {}
    for label, entry in (
        methods.items() if isinstance(methods, Mapping) else ((None, m) for m in methods)
    ):
        method, options = entry if isinstance(entry, tuple) else (entry, {})
        own = {key: value for key, value in options.items() if key not in _OF_SOLVE}
        find_method(method).options.parse(own, method_name(method))
        label = method_name(method) if label is None else str(label)
        if label in named:
            raise ValueError(f"two methods are named {label!r}; pass them as a dict by name")
        named[label] = method, dict(options)
    return named


def compare(
    problems: Mapping[str, Problem] | Iterable[str | Mapping[str, Problem]] | str,
    methods: Mapping[str, Any] | Iterable[Any],
    runs: int = 20,
    budget: int = 10_000,
    rng: Seed = None,
    *,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    time_limit: float | None = 600.0,
    progress: bool | None = None,
) -> "Comparison":
    """Run every method on every problem, with common random numbers, and score on fresh scenarios.

    Args:
        problems: a dict by name, the name of a built-in problem or suite, or a list of those.
        methods: a list, or a dict by label. Each is a name, a pair `(name, options)`, or your
            own function `method(task)`. The options may hold `x0`, and a `time_limit` at which the
            best point so far counts.
        runs: of each method on each problem.
        budget: the follower solves of each run.
        output: a folder. Finished runs are kept there, a repeat resumes, and tables, figures and
            `report.html` are written at the end.
        workers: processes; by default one a core.
        time_limit: seconds, without compilation, after which a run is killed and has failed.
            With None and one worker, runs stay in this process.
        progress: whether to show a bar; by default there is one on a terminal.

    >>> race = compare("gauvin", ["auto", "spsa"], 2, 500, rng=0, workers=1, time_limit=None)
    >>> race.summary()[["method", "status", "runs"]].values.tolist()
    [['auto', 'ok', 2], ['spsa', 'ok', 2]]
    """
    # These load pandas and Matplotlib, which `import zsolbench` must not.
    from zsolbench.benchmark.race import as_folder, master_seed, race
    from zsolbench.benchmark.report.comparison import Comparison
    from zsolbench.benchmark.supervisor import available_cores
    from zsolbench.benchmark.trials import Entrant

    runs, budget = positive_count("runs", runs), positive_count("budget", budget)
    workers = available_cores() if workers is None else positive_count("workers", workers)
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"time_limit must be positive, not {time_limit!r}")
    entrants = {
        label: Entrant(method, {**options, "budget": budget})
        for label, (method, options) in _named_methods(methods).items()
    }
    named, own = _named_problems(problems)
    if not 0 < (count := len(named) * len(entrants) * runs) <= MAX_RUNS:
        raise ValueError(f"problems x methods x runs is {count}; it must be from 1 to {MAX_RUNS}")
    folder = as_folder(output)
    seed = master_seed(rng, folder)
    records = race(named, entrants, runs, seed, folder, workers, time_limit, progress, own)
    comparison = Comparison(records, budget)
    if folder:
        comparison.save(folder)
    return comparison
