"""`solve`: check the request, run a method, then check and score its answer."""

import contextlib
import functools
import math
import numbers
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zsolbench.compiling import interrupts
from zsolbench.compiling.agreement import OwnNoiseError
from zsolbench.compiling.blame import is_from_model
from zsolbench.compiling.counting import BudgetSpent, counting
from zsolbench.compiling.failures import ModelError
from zsolbench.compiling.functions import abridged
from zsolbench.compiling.jit import Array
from zsolbench.implicit.model import Model, compile_problem
from zsolbench.methods.options import positive_count
from zsolbench.methods.registry import METHODS, MethodLike, find_method, method_name
from zsolbench.methods.search import Method, NotApplicableError, Outcome, Search, Status
from zsolbench.problem import Problem
from zsolbench.sample_average.scaling import widths
from zsolbench.scenarios.streams import Seed, Streams
from zsolbench.simulation import failures
from zsolbench.simulation.calls import Calls, metered
from zsolbench.solving.optimality import examine
from zsolbench.solving.progress import Stopped, Watcher
from zsolbench.solving.result import Result
from zsolbench.solving.risk_methods import for_risk
from zsolbench.solving.scoring import Score, patience, score_answer, seconds_for_a_check
from zsolbench.solving.spending import Spending, given_budget
from zsolbench.solving.verdict import Verdict, verdict_on
from zsolbench.solving.verification import (
    DISAGREEMENT,
    MAX_COMPILATIONS,
    agrees_at,
    agrees_without_responses,
    has_compiled_functions,
    leader_point,
    require_finite_cost,
)

_INTERRUPTED = Outcome(Status.INTERRUPTED, "interrupted; x is the best point so far")
_RUNNING = Outcome(Status.RUNNING, "the search is running")
_ENDED_BY_ITSELF = Status.CONVERGED, Status.ITERATIONS
_LIMITS = Status.ITERATIONS, Status.BUDGET, Status.TIME_LIMIT
_ABORTED = Status.STOPPED, Status.INTERRUPTED, Status.FAILED


def _result(
    search: Search, name: str, outcome: Outcome, score: Score, seconds: float, success: bool = False
) -> Result:
    work = search.work
    return Result(
        x=search.x.copy(),
        fun=score.fun,
        fun_ci=score.fun_ci,
        success=success,
        status=outcome.status,
        message=outcome.message,
        nit=search.nit,
        nfev=work.solves,
        upper_projections=work.upper_projections,
        upper_samples=work.upper_samples,
        lower_projections=work.lower_projections,
        lower_samples=work.lower_samples,
        lower_residual=np.nan if search.residual is None else search.residual,
        seconds=seconds,
        method=name,
        settings=dict(search.settings),
        history=search.history(),
        violation=score.violation if search.model.constraint_count else 0.0,
        stationarity=score.stationarity,
        gradients=work.gradients,
        failed_solves=work.failed_solves,
    )


def _failure(error: Exception, model: Model) -> Outcome | None:
    """The outcome if the model is at fault. An error of a method or of a callback has none."""
    if isinstance(error, ModelError) and error.x in model.no_response:
        cause = f"at x = {abridged(error.x)}, the follower returned None, so it has no response"
        return Outcome(Status.FAILED, cause)
    if isinstance(error, ModelError | OwnNoiseError):
        return Outcome(Status.FAILED, str(error))
    if not is_from_model(error):
        return None
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    cause = f"{type(error).__name__}: {error} ({Path(frame.f_code.co_filename).name}, line {line})"
    parts = [cause, *getattr(error, "__notes__", ()), "x is the best point so far"]
    return Outcome(Status.FAILED, "; ".join(parts))


def _derivatives(search: Search) -> str:
    """Which of gradients and values a method used, if it had the choice."""
    if search.work.gradients:
        return "it used gradients"
    if "gradients" not in search.settings:
        return ""
    reason = search.settings.get("why_no_gradients")
    return f"it used values alone ({reason})" if reason else "it used values alone"


class _Run:
    """One search, and what is learnt of its answer. It holds a result whenever it is cut short."""

    def __init__(self, search: Search, time_limit: float | None, spending: Spending) -> None:
        self.search, self.time_limit, self.spending = search, time_limit, spending
        spending.begin(search)
        self.outcome, self.score = _INTERRUPTED, Score()
        self.verdict = Verdict(False, "")
        self.seconds: float | None = None  # of the search, once it has ended

    def complete(self, method: Method, options: Any, seconds: float | None, scores: bool) -> None:
        """Search for at most `seconds`. Afterwards the model may turn out not to be trusted."""
        try:
            self._search(method, options, seconds)
            with interrupts.guarded(patience(self.time_limit)):
                self.verdict = self._judge(scores)
        except interrupts.TimeUp:
            interrupts.check()  # the limit of an outer block is not this run's to report
            message = f"{self.outcome.message}; the model is too slow to score x in time"
            self.outcome = Outcome(Status.TIME_LIMIT, message)
        except BudgetSpent:
            message = f"{self.outcome.message}; the budget left too few calls to score x"
            self.outcome = Outcome(Status.BUDGET, message)
        except Exception as error:
            if (failure := _failure(error, self.search.model)) is None:
                raise
            self.outcome = failure
            if isinstance(error, ModelError):  # the fault may lie in the compiled form alone
                with contextlib.suppress(OwnNoiseError, BudgetSpent):
                    agrees_without_responses(self.search.model, error.x)

    def _search(self, method: Method, options: Any, seconds: float | None) -> None:
        search = self.search
        try:
            with interrupts.guarded(seconds):
                self.outcome = method.run(search, options)
        except Stopped:
            self.outcome = Outcome(Status.STOPPED, "the callback raised StopIteration")
        except BudgetSpent:  # a simulator's cap, which repeated calls reach before a plan does
            self.outcome = Outcome(Status.BUDGET, "the budget ran out")
        except interrupts.TimeUp:
            interrupts.check()
            message = f"the time limit of {self.time_limit:g} s ended the search"
            if search.nit == 0:
                message += " before its first iteration"
            self.outcome = Outcome(Status.TIME_LIMIT, message)
        finally:
            self.seconds = search.seconds
            self.spending.end_search()

    def _judge(self, scores: bool) -> Verdict:
        """Check, test and score the answer. Without a score, the method's own word stands."""
        search, model, status = self.search, self.search.model, self.outcome.status
        remark = "with score=False, x is not tested" if status in _LIMITS else ""
        verdict = Verdict(status == Status.CONVERGED, remark)
        if status == Status.FAILED and not scores:
            return verdict
        scores = scores or model.constraint_count > 0  # success depends on them
        functions = [pointer for _, pointer in model.pointers if pointer.function is not None]
        # Without a score, a simulator is called again only if the search met an undefined value.
        is_free = has_compiled_functions(model) and not any(p.runs_as_python for p in functions)
        met_failure = any(implicit.failure is not None for implicit in search.implicits)
        is_checked = functions and (scores or is_free)
        if is_checked and not agrees_at(model, search.x):
            return verdict
        if scores and not self.outcome.is_tested and status != Status.FAILED:
            seconds = seconds_for_a_check(self.time_limit)
            verdict = verdict_on(search, self.spending.left_for_test(), seconds)
        if scores:
            self.score = score_answer(search, self.time_limit, self.spending.left_for_scoring)
        elif is_free or met_failure:
            require_finite_cost(model, search.x)
        return verdict

    def result(self, name: str) -> Result:
        search, outcome, calls = self.search, self.outcome, self.spending.calls
        complaints = [self.score.complaint]
        notes = [self.verdict.remark, _derivatives(search), *self.score.remarks]
        notes.append(search.model.scenarios.note)
        if calls is not None:
            reach = widths(search.model.leader_set, search.x)
            complaints.append(failures.complaint(calls, search.x, reach))
            notes = failures.remarks(calls) + notes
        for complaint in filter(None, complaints):
            status = Status.FAILED if outcome.status in _ENDED_BY_ITSELF else outcome.status
            outcome = Outcome(status, f"{complaint}; {outcome.message}")
        if failed := search.work.failed_solves:
            notes.insert(0, f"the lower level's solver gave up in {failed:,} of the solves")
        outcome = outcome._replace(message="; ".join(filter(None, [outcome.message, *notes])))
        success = self.verdict.has_passed and not any(complaints) and outcome.status not in _ABORTED
        result = _result(search, name, outcome, self.score, self.seconds or search.seconds, success)
        if calls is not None:  # a plan counts the points that it met again, which were free
            result = replace(result, nfev=min(result.nfev, calls.spent), failed_solves=calls.failed)
        return replace(result, calls=self.spending.total())


def _streams(rng: Seed, calls: Calls | None) -> Streams:
    """With no seed of its own, a run takes that of its journal, and so meets the same points."""
    journal = calls.journal if calls else None
    streams = Streams(journal.seed if journal and rng is None else rng)
    if journal and isinstance(streams.root.entropy, int) and not streams.root.spawn_key:
        journal.seed = streams.root.entropy
    return streams


def _positive_seconds(time_limit: Any) -> float | None:
    is_number = isinstance(time_limit, numbers.Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and time_limit > 0):
        raise ValueError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    return None if time_limit in (None, math.inf) else float(time_limit)


def _refuse_constraints(problem: Problem, method: Method, options: Any, name: str) -> None:
    is_asked = getattr(options, "constraints", None)
    if problem.constraints is None or method.handles_constraints or is_asked:
        return
    able = " or ".join(key for key, entry in METHODS.items() if entry.handles_constraints)
    cause = "since it can only project onto the leader's set"
    if is_asked is not None:
        cause = "unless its option constraints=True asks it to try on its own sample"
    raise NotApplicableError(f"{name} cannot handle constraints, {cause}; use {able}")


def solve(
    problem: Problem,
    method: MethodLike = "auto",
    *,
    x0: ArrayLike | None = None,
    budget: int | None = None,
    rng: Seed = None,
    callback: Callable[[Result], Any] | None = None,
    sample_budget: int | None = None,
    lower_budget: int | None = None,
    workers: int = 1,
    score: bool = True,
    progress: bool | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Result:
    """Minimise F(x) = E[objective(x, y(x, w), w)] over the leader's set, subject to E[g] <= 0.

    Args:
        method: a name, or your own function `method(task, **options)`.
        x0: the start, of shape (n,); by default the problem's, or the centre of the leader's set.
        budget: the most follower solves that the search may spend. For a `Simulator` it caps all
            calls, those of the scoring too.
        rng: a seed or a generator. The same seed gives the same result for any `workers`.
        callback: gets the result so far after each iteration, and may raise `StopIteration`.
        sample_budget: the most mapping samples for a single-stage lower level.
        lower_budget: the most lower-level projections. An oracle makes none, so `budget` or its
            default holds as well.
        workers: threads for large batches, or for a `Simulator` that has no executor.
        score: whether to test the answer and estimate `fun`. With constraints, both are done.
        progress: whether long runs show a bar; by default they do on a terminal.
        time_limit: the most seconds for the search, compilation aside. Its best point is scored.
        options: those of the method, such as `gradients=False` for `auto`.

    Bad input raises an error. A model that fails or raises during the run, and Ctrl-C, give a
    result with `success=False`, the cause and the best point so far.

    >>> import zsolbench as zb
    >>> result = zb.solve(zb.problems.get("cournot"), rng=0)
    >>> result.success, result.x.round(2).tolist(), round(result.fun, 2)
    (True, [3.32], -1.65)
    """
    chosen, name = find_method(method), method_name(method)
    parsed = chosen.options.parse(options, name)
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {problem!r}")
    _refuse_constraints(problem, chosen, parsed, name)
    asked = {"budget": budget, "sample_budget": sample_budget, "workers": workers}
    asked["lower_budget"] = lower_budget
    limits: dict[str, Any] = {
        key: positive_count(key, value) for key, value in asked.items() if value is not None
    }
    if sample_budget is not None and problem.stages == 2:
        raise ValueError("sample_budget is for single-stage problems; budget caps a two-stage one")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}")
    time_limit = _positive_seconds(time_limit)
    cap = given_budget(problem, limits.get("budget"))
    settings = {**vars(parsed), **limits} | ({"time_limit": time_limit} if time_limit else {})

    def report(search: Search) -> None:
        assert callback is not None
        callback(_result(search, name, _RUNNING, Score(search.estimate), search.seconds))

    with metered(problem, cap or math.inf, limits["workers"]) as problem:
        chosen, spending = for_risk(problem, method, chosen), Spending(problem, cap)
        streams = _streams(rng, spending.calls)
        seed = np.asarray(streams.root.entropy, dtype=object).tolist()
        settings = {"seed": seed, "spawn_key": list(streams.root.spawn_key)} | settings
        wants_bar = sys.stderr.isatty() if progress is None else progress
        watcher = Watcher(report if callback else None, wants_bar, spending)
        with counting(spending.tally):
            run = _trusted_run(
                problem, x0, chosen, parsed, streams, limits, settings, score, watcher
            )
        return run.result(name)


def _new_model(problem: Problem, x0: ArrayLike | None) -> tuple[Model, Array]:
    start = problem.start if x0 is None else leader_point(problem, x0, "x0")
    try:
        model = compile_problem(problem, start)
    except BudgetSpent:
        raise ValueError("the budget ran out before the simulator gave any response") from None
    if "leader_set" in model.refusals:  # its compiled projection may have given that start
        start = problem.leader_set.project(start)
    return model, start


def _trusted_run(
    problem: Problem,
    x0: ArrayLike | None,
    method: Method,
    options: Any,
    streams: Streams,
    limits: dict[str, Any],
    settings: dict[str, Any],
    scores: bool,
    watcher: Watcher,
) -> _Run:
    """Search, and again only if Python's values differ from the compiled ones at the answer."""
    seconds = time_limit = settings.get("time_limit")
    spending, calls = watcher.spending, watcher.spending.calls
    for _ in range(MAX_COMPILATIONS):
        model, start = _new_model(problem, x0)
        if calls is not None:
            limits = limits | {"budget": spending.search_budget(model, scores)}
        search = Search(
            model,
            start,
            streams,
            examine,
            **limits,
            on_progress=watcher,
            every_iteration=watcher.callback is not None,
        )
        search.settings = {**settings, "x0": start.tolist()}
        run = _Run(search, time_limit, spending)
        if calls is not None:
            calls.on_call = functools.partial(watcher.show, search)
        try:
            with contextlib.closing(watcher), interrupts.guarded():
                run.complete(method, options, seconds, scores)
        except KeyboardInterrupt:
            run.outcome = _INTERRUPTED
        if calls is not None:  # a method records its own share, which would not repeat the run
            search.settings["budget"] = spending.budget
        if model.is_trusted or run.outcome is _INTERRUPTED:
            return run
        if seconds is not None:
            seconds -= search.seconds
    run.outcome = Outcome(Status.FAILED, DISAGREEMENT)
    return run
