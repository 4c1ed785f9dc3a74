"""Problems x methods x runs, in parallel, resumably."""

import contextlib
import functools
import numbers
import os
from collections.abc import Container, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path

from numpy.random import SeedSequence
from tqdm import tqdm

from zsolbench.benchmark import records
from zsolbench.benchmark.fingerprints import Fingerprint, numerical_fingerprint
from zsolbench.benchmark.identity import code_digest
from zsolbench.benchmark.remote import run_on
from zsolbench.benchmark.standings import Record
from zsolbench.benchmark.supervisor import Fault, Job, run_jobs
from zsolbench.benchmark.terms import require_unchanged
from zsolbench.benchmark.trials import Entrant, run_seed, run_trial, seeded_globals, warm_up
from zsolbench.benchmark.worker import preparation
from zsolbench.compiling.fingerprint import fingerprint
from zsolbench.implicit.model import compile_problem
from zsolbench.methods.options import recorded
from zsolbench.methods.registry import method_module, method_name
from zsolbench.problem import Problem
from zsolbench.problems import catalog
from zsolbench.scenarios.streams import Seed, Streams

GRACE_SECONDS = 30  # past a limit at which the best point counts, before the run is killed
TIME_OUT = "time-out: "  # starts the message of a run that was killed at its limit
_WARM_UP_SECONDS = 0.1  # enough for imports and tracing; runs leave compilation out themselves


def master_seed(rng: Seed, folder: Path | None) -> int:
    """The seed as a number. Without one, a folder keeps the first that was drawn for it."""
    drawn = int(Streams(rng).root.generate_state(1, "uint64")[0]) % records.EXACT_INTEGERS
    if isinstance(rng, numbers.Integral):
        return int(rng)
    if rng is None and folder is not None:
        with contextlib.suppress(FileNotFoundError, records.DamagedRecordError):
            return int(records.read_record(folder / "seed.json")["seed"])
        records.write_record(folder / "seed.json", {"seed": drawn})
    return drawn


def _stored(path: Path | None) -> Record | None:
    with contextlib.suppress(FileNotFoundError, records.DamagedRecordError):
        if path and (record := records.read_record(path))["key"] == path.stem:
            return record
    return None


def _entrant_digest(entrant: Entrant) -> str:
    """Of the entrant, of the package's code that its runs can reach, and of the libraries."""
    modules = {"zsolbench.benchmark.trials", "zsolbench.benchmark.fingerprints"}
    modules |= {catalog.builder(name).__module__ for name in catalog.names()}
    if isinstance(entrant.method, str):
        modules.add(method_module(entrant.method))
    return fingerprint(entrant, code_digest(modules))


@dataclass
class _Workload:
    """One problem and all methods. A worker gets it once, and so compiles the problem once."""

    problem: Problem
    entrants: dict[str, Entrant]
    is_remote: bool  # then the processor and the libraries may differ from the caller's
    warm: set[str] = field(default_factory=set)
    notes: Record = field(default_factory=dict)  # for every record


def _fingerprint(problem: Problem) -> Fingerprint | None:
    """None for a model that raises; its runs will meet the fault, and record it."""
    with contextlib.suppress(Exception), seeded_globals(SeedSequence(0)):
        return numerical_fingerprint(problem)
    return None


def _run(label: str, seed: SeedSequence, workload: _Workload) -> Record:
    entrant = workload.entrants[label]
    if not workload.warm:
        with preparation():
            workload.notes["fingerprint"] = _fingerprint(workload.problem)
            if workload.is_remote:
                workload.notes["provenance"] = records.provenance()
    if label not in workload.warm:
        workload.warm.add(label)
        with preparation(), contextlib.suppress(Exception):  # the run will meet it, and record it
            warm_up(workload.problem, entrant.method, entrant.options, _WARM_UP_SECONDS)
    return run_trial(workload.problem, entrant, seed) | workload.notes


def _facts(problem: Problem) -> Record:
    optimum = problem.optimum
    return {
        "optimum": optimum.fun if optimum else None,
        "precision": optimum.precision if optimum else None,
        "dim": problem.leader_set.dim,
        "stochastic": problem.scenarios.dim > 0,
        "constrained": problem.constraints is not None,
    }


def _on_own_budget(name: str, problem: Problem, entrant: Entrant) -> Entrant:
    if problem.budget is None:
        raise ValueError(f"the problem {name!r} has no budget of its own, so give one for all")
    return entrant._replace(options={**entrant.options, "budget": problem.budget})


def race(
    problems: Mapping[str, Problem],
    entrants: Mapping[str, Entrant],
    runs: int,
    seed: int,
    folder: Path | None,
    workers: int,
    time_limit: float | None,
    progress: bool | None,
    checked: Container[str] = (),
    expected: Mapping[str, Fingerprint | None] | None = None,
    executor: Executor | None = None,
) -> list[Record]:
    """A record for each run. Those that end well are kept in `folder`; failures are tried again.

    A record's name is a digest of all that decides it, so a stale one is never found. The
    problems named in `checked` are compiled here first, so that bad input is raised before any run.
    A problem whose fingerprint is not the `expected` one raises as soon as that is known.
    An `executor` takes the place of the `workers`. An entrant without a budget gets the problem's.
    """
    expected = expected or {}
    results: list[Record] = []
    pending: list[tuple[Record, Path | None]] = []
    jobs: list[Job] = []
    digests = {label: _entrant_digest(one) if folder else "" for label, one in entrants.items()}
    for name, problem in problems.items():
        digest, before = fingerprint(problem) if folder else "", len(jobs)
        own = {
            label: _on_own_budget(name, problem, one)
            for label, one in entrants.items()
            if one.options.get("budget") is None
        }
        workload = _Workload(problem, {**entrants, **own}, executor is not None)
        facts = records.plain(_facts(problem))
        for label, entrant in workload.entrants.items():
            call = {"solver": method_name(entrant.method), "options": recorded(entrant.options)}
            for run in range(runs):
                key = fingerprint(name, digest, label, digests[label], seed, run)
                path = folder / "runs" / f"{key}.json" if folder else None
                known = {"key": key, "problem": name, "method": label, "run": run, "seed": seed}
                known |= {"own_budget": problem.budget} if label in own else {}
                results.append(_stored(path) or known | call | facts)
                if "status" not in results[-1]:
                    pending.append((results[-1], path))
                    jobs.append(
                        Job(functools.partial(_run, label, run_seed(seed, name, run)), workload)
                    )
        if name in checked and len(jobs) > before:
            with contextlib.suppress(ArithmeticError, LookupError):  # the runs will record it
                compile_problem(problem, problem.start)
            if name in expected:
                require_unchanged(name, expected[name], _fingerprint(problem))

    hidden = None if progress is None else not progress
    finished = (
        run_on(executor, jobs, time_limit) if executor else run_jobs(jobs, workers, time_limit)
    )
    with (
        contextlib.closing(finished),
        tqdm(
            total=len(results), initial=len(results) - len(jobs), unit="run", disable=hidden
        ) as bar,
    ):
        for index, outcome in finished:
            record, path = pending[index]
            if isinstance(outcome, Fault):
                prefix = TIME_OUT if outcome.kind == "timeout" else ""
                outcome = {"status": "failed", "message": prefix + outcome.message}
            record.update({"provenance": records.provenance()} | records.plain(outcome))
            name = record["problem"]
            require_unchanged(name, expected.get(name), record.get("fingerprint"))
            if path and record["status"] == "ok":
                records.write_record(path, record)
            bar.update()
    return results


def as_folder(output: str | os.PathLike[str] | None) -> Path | None:
    if output is None:
        return None
    Path(output).mkdir(parents=True, exist_ok=True)
    return Path(output)
