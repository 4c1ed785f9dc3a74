"""One run of one method on one problem, scored after its clock has stopped."""

import contextlib
import random
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

from zsolbench.benchmark.compile_time import CompileTime
from zsolbench.benchmark.scoring import Scores, scores, violations
from zsolbench.compiling.failures import ModelError
from zsolbench.compiling.jit import INT, VOID, Array, Indices, kernel
from zsolbench.implicit.model import compile_problem
from zsolbench.methods.extras import MissingExtraError
from zsolbench.methods.registry import MethodLike
from zsolbench.methods.search import History, NotApplicableError, Status
from zsolbench.problem import Problem
from zsolbench.solving.result import Result
from zsolbench.solving.solve import solve

WORK_COUNTS = ("upper_projections", "upper_samples", "lower_projections", "lower_samples")
_CURVE_POINTS = 60
_WARM_UP_SOLVES = 20  # for each of n + 2
_COMMON_RUN = 2**31  # the index of no run; its seed gives the scenarios that all runs share


class Entrant(NamedTuple):
    """A method with its options for `solve`.

    With `stop_within`, the referee ends a run on a problem without uncertainty once its gap is
    below that share of the first one. That suits a method that only recommends improvements, and
    would restart for the rest of its budget. The method learns nothing from it.
    """

    method: MethodLike
    options: Mapping[str, Any]
    stop_within: float | None = None


def run_seed(seed: int, name: str, run: int) -> SeedSequence:
    """Depends on the problem's name and the run, not on the method or on the order of jobs."""
    return SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), run))


def warm_up(
    problem: Problem, method: MethodLike, options: Mapping[str, Any], seconds: float = 1.0
) -> None:
    """Compile the problem and start a compiled method, so that no run is timed loading either."""
    model = compile_problem(problem, problem.start)
    model.scenarios.batch(np.random.default_rng(0), 2)  # Sobol points may import scipy.stats
    if not isinstance(method, str) and not hasattr(method, "method"):  # a ZSOL variant has one
        return
    small: dict[str, Any] = {"score": False, "progress": False, "time_limit": seconds}
    if method == "saa-nlp":
        small["samples"] = 1
    else:
        small["budget"] = _WARM_UP_SOLVES * (problem.leader_set.dim + 2)
    if "iterations" in options:
        small["iterations"] = 3
    with contextlib.suppress(NotApplicableError, MissingExtraError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(problem, method, **{**options, **small}, rng=0)


@kernel(VOID(INT, INT))
def _seed_numba(for_numpy: int, for_python: int) -> None:
    """Jitted code has generators of its own, which only jitted code can seed."""
    np.random.seed(for_numpy)  # noqa: NPY002
    random.seed(for_python)


@contextlib.contextmanager
def seeded_globals(seed: SeedSequence) -> Iterator[None]:
    """For a method that draws from `np.random` or `random`. The caller's own state is restored."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    words = seed.generate_state(4).tolist()
    np.random.seed(words[0])  # noqa: NPY002
    random.seed(words[1])
    _seed_numba(words[2], words[3])
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])


def _referee(
    problem: Problem, entrant: Entrant, seed: SeedSequence
) -> Callable[[Result], None] | None:
    """The callback for `stop_within`, where that applies."""
    optimum = problem.optimum
    if not entrant.stop_within or not optimum or problem.scenarios.dim or problem.constraints:
        return None
    try:
        enough = (
            optimum.fun + entrant.stop_within * scores(problem, problem.start[None], seed).gap[0]
        )
    except ModelError:
        return None
    enough = max(enough, optimum.fun + (optimum.precision or 0.0) / 2)

    def stop_if_solved(result: Result) -> None:
        if result.fun <= enough:
            raise StopIteration

    return stop_if_solved


def _thinned(history: History) -> Indices:
    """The start, the end, and the rows in force at evenly spaced logarithms of the work."""
    # A method that moves the followers itself may spend few follower solves, or none.
    work = max(history.nfev, history.lower_projections, key=lambda count: np.unique(count).size)
    levels = np.geomspace(1, max(work[-1], 1), _CURVE_POINTS)
    return np.unique([0, *np.searchsorted(work, levels, side="right") - 1, len(work) - 1])


def _curve_scores(problem: Problem, xs: Array, seed: SeedSequence) -> tuple[Scores, dict[str, Any]]:
    """The scores of a run's points, and the entries of its record about the last.

    Without a known optimum the least cost of all runs stands in. Their curves are then scored on
    common scenarios, or the run with the luckiest sample would hold that cost. The last point is
    also scored on the run's own, so that an interval over runs includes the sampling error.
    """
    is_common = problem.optimum is None and problem.scenarios.dim > 0
    common = SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key[:-1], _COMMON_RUN))
    curve = scores(problem, xs, common if is_common else seed)
    last = scores(problem, xs[-1:], seed) if is_common else curve
    return curve, {
        "objective": last.objective[-1],
        "gap": last.gap[-1],
        "sampled_gap": last.sampled_gap,
        "common_scenarios": is_common,
    }


def run_trial(problem: Problem, entrant: Entrant, seed: SeedSequence) -> dict[str, Any]:
    """The record of a run. A method that does not apply is skipped."""
    compiler = CompileTime()
    settings = {"callback": _referee(problem, entrant, seed), **entrant.options}
    try:
        with seeded_globals(seed), compiler.listening():
            began = time.perf_counter()
            result = solve(
                problem, entrant.method, rng=seed, score=False, progress=False, **settings
            )
    except (NotApplicableError, MissingExtraError) as reason:
        return {"status": "skipped", "message": str(reason)}
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.status == Status.FAILED:
        return {"status": "failed", "message": result.message}
    history, kept = result.history, _thinned(result.history)
    # The problem's own start sets the target, so it is scored too if the run began elsewhere.
    ahead = [] if entrant.options.get("x0") is None else [problem.start]
    try:
        scored, answer = _curve_scores(problem, np.vstack([*ahead, history.x[kept]]), seed)
    except ModelError as failure:
        return {"status": "failed", "message": str(failure)}
    seconds = compiler.without(began, np.append(history.seconds[kept], result.seconds))
    curve = {
        **{name: getattr(history, name)[kept] for name in ("nfev", *WORK_COUNTS)},
        "seconds": seconds[:-1],
        "objective": scored.objective[len(ahead) :],
        "gap": scored.gap[len(ahead) :],
    }
    notes: dict[str, Any] = {}
    if ahead:
        notes["start"] = {"objective": scored.objective[0], "gap": scored.gap[0]}
    if entrant.stop_within and result.status == Status.STOPPED:
        notes["stopped_within"] = entrant.stop_within
    violation = 0.0
    if problem.constraints is not None:
        violation, curve["violation"] = violations(problem, history.x[kept], seed)
    return {
        "status": "ok",
        "message": result.message,
        "ended_by": result.status.value,
        "x": result.x,
        **answer,
        "violation": violation,
        "seconds": seconds[-1],
        "counts_solves": entrant.method != "saa-nlp",
        **{name: getattr(result, name) for name in ("nit", "nfev", "gradients", *WORK_COUNTS)},
        "settings": result.settings,
        "curve": curve,
        **notes,
    }
