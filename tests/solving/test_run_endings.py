"""Runs end well: after an exception, a signal, a time limit or nothing but NaN."""

import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import zsolbench as zb
from tests.lower_levels import implicit_of
from tests.models import BEST_COST, ROOT, copy_leader, cost, direct, market, python
from zsolbench.compiling import interrupts, jit
from zsolbench.implicit.threads import spread
from zsolbench.methods.registry import METHODS

MARKET = zb.problems.get("cournot")


def crashes_above_8(x, y, w):
    if x[0] > 8:
        raise RuntimeError("the simulator crashed")
    return (y[0] - 1) ** 2


def visits_9(task):
    task.recommend([1.0])
    task.objective([9.0], task.sample(1))


@pytest.mark.parametrize("objective", [crashes_above_8, zb.Interpreted(crashes_above_8)])
def test_an_exception_gives_the_cause_its_point_and_the_best_point(objective):
    problem = zb.Problem(objective, leader_set=zb.Box(0, 9), follower=copy_leader)
    result = zb.solve(problem, visits_9)
    assert (result.success, result.status, result.x[0]) == (False, "failed", 1)
    assert "RuntimeError: the simulator crashed (test_run_endings.py, line" in result.message
    assert "crashes_above_8 at x = [9.]" in result.message
    with pytest.raises(RuntimeError, match="crashed"):
        zb.respond(problem, 9)


def test_an_exception_in_a_sampler_is_a_failure_and_one_in_a_method_is_raised():
    def sampler(rng, size):
        if size > 100:
            raise OSError("the archive is gone")
        return rng.uniform(7.5, 12.5, size)

    result = zb.solve(zb.problems.get("cournot", scenarios=sampler), "zsol-convex", rng=0)
    assert result.status == "failed" and "OSError: the archive is gone" in result.message
    with pytest.raises(ZeroDivisionError):
        zb.solve(MARKET, lambda task: 1 / 0)


@pytest.mark.parametrize(
    "fault",
    [
        lambda task: interrupts.call_interruptibly(divmod, 1, 0),
        lambda task: MARKET.scenarios.batch(None, 8, quasi_random=False),
    ],
)
def test_a_methods_error_is_raised_whichever_modules_it_passes(fault):
    with pytest.raises((ZeroDivisionError, AttributeError)):
        zb.solve(MARKET, fault)


def test_a_result_that_changes_its_size_is_the_models_failure():
    follower = zb.Interpreted(lambda x, w: np.ones(2 if x[0] == 9 else 1))
    problem = zb.Problem(zb.Interpreted(cost), None, zb.Box(0, 9), None, [1], follower=follower)
    result = zb.solve(problem, visits_9)
    assert result.status == "failed" and "changed the size" in result.message


@pytest.mark.parametrize("method", ["spsa", "cma", "scipy-nelder-mead", "auto"])
@pytest.mark.parametrize("score", [True, False])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_method_that_saw_no_finite_value_has_not_succeeded(method, score, value):
    problem = direct(lambda x: value, zb.Box([0, 0], 2))
    assert not zb.solve(problem, method, budget=200, rng=0, score=score).success


# Solves until a signal comes. One that falls between two solves is raised, as anywhere in Python.
SIGNALLED = """
import signal, sys, numpy as np, zsolbench as zb
from tests.models import market, marginal
from zsolbench.methods.search import NotApplicableError
signal.signal(signal.SIGINT, signal.default_int_handler)
large = market(follower_set=zb.Box(np.zeros(2000), np.inf))
for problem in (large, market(mapping=zb.Interpreted(marginal))):
    for method in sys.argv[1:]:
        try:
            zb.solve(problem, method, budget=40, rng=0, score=False)
        except NotApplicableError:
            continue
        try:
            print("ready", flush=True)
            while (result := zb.solve(problem, method, budget=10**5, workers=2)).success:
                pass
            print(method, result.status, problem.leader_set.contains(result.x), flush=True)
        except KeyboardInterrupt:
            print(method, "between", flush=True)
"""


@pytest.mark.slow
def test_real_signals_at_random_moments_give_the_best_point():
    methods, rng, endings = [name for name in METHODS if name != "saa-nlp"], random.Random(0), []
    command = [sys.executable, "-c", SIGNALLED, *methods]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as child:
        for line in child.stdout:
            if line == "ready\n":
                time.sleep(rng.uniform(0.02, 0.2))
                child.send_signal(signal.SIGINT)
            elif line.startswith(tuple(methods)):  # NOMAD prints lines of its own
                endings.append(line.split(maxsplit=1)[1].strip())
    assert child.returncode == 0
    assert set(endings) <= {"interrupted True", "between"}
    assert endings.count("interrupted True") > 1.5 * len(methods)


@pytest.fixture
def handler():
    """Sets the handler of SIGINT for one test."""
    before = signal.getsignal(signal.SIGINT)
    yield lambda function: signal.signal(signal.SIGINT, function)
    signal.signal(signal.SIGINT, before)


def test_a_signal_ends_a_sleeping_simulator(handler):
    finished = []

    def simulate(x):
        if x[0] == 9:
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
            time.sleep(20)
            finished.append(x)
        return 0.0

    handler(signal.default_int_handler)
    result = zb.solve(direct(simulate, zb.Box(0, 9)), visits_9)
    assert (result.status, result.x[0], finished) == ("interrupted", 1, [])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.fixture
def signal_inside_a_lock(handler):
    """Sends SIGINT when `Condition.wait` has let go of its lock, and before its `try` begins."""
    sent = []

    def watch(frame, event, function):
        name = frame.f_code.co_name if event == "return" else getattr(function, "__name__", "")
        if name == "_release_save" and event != "c_call" and not sent:
            sent.append(signal.SIGINT)
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    handler(signal.default_int_handler)
    yield lambda: sys.setprofile(watch)
    sys.setprofile(None)
    assert sent


@pytest.mark.parametrize("waiter", ["method", "objective", "workers"])
def test_a_signal_inside_a_lock_waits_for_a_safe_point(waiter, signal_inside_a_lock):
    pool, steps = ThreadPoolExecutor(1), []

    def wait_for_a_future():
        future = pool.submit(time.sleep, 0.2)
        signal_inside_a_lock()
        future.result()

    def work(first, last):
        if first == 0:
            signal_inside_a_lock()
        for step in range(2000 * first):
            steps.append(step)
            time.sleep(0.01)
            interrupts.check()

    def simulate(x):
        if x[0] == 9 and waiter == "objective":
            wait_for_a_future()
        return 0.0

    def method(task):
        task.recommend([1.0])
        if waiter == "method":
            wait_for_a_future()
        if waiter == "workers":
            spread(work, 0, 2, workers=2)
        task.objective([9.0], task.sample(1))

    with pool:
        result = zb.solve(direct(simulate, zb.Box(0, 9)), method)
    assert (result.status, result.x[0]) == ("interrupted", 1) and len(steps) < 2000


def test_a_signal_ends_a_method_that_never_calls_the_model(handler):
    reached = []

    def method(task):
        signal.raise_signal(signal.SIGINT)
        reached.append(task)

    handler(signal.default_int_handler)
    assert zb.solve(MARKET, method).status == "interrupted" and not reached


def test_a_swallowed_signal_still_ends_the_run(handler):
    def stubborn(task):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            task.recommend(task.x0)

    handler(signal.default_int_handler)
    assert zb.solve(MARKET, stubborn).status == "interrupted"


def test_a_programs_own_handler_is_called_and_kept(handler):
    seen = []

    def method(task):
        signal.raise_signal(signal.SIGINT)
        task.recommend(task.x0)

    handler(own := lambda number, frame: seen.append(number))
    assert zb.solve(MARKET, method).status == "iterations"
    assert seen == [signal.SIGINT] and signal.getsignal(signal.SIGINT) is own


def test_a_time_limit_gives_the_best_point_scored_in_any_thread():
    def run():
        return zb.solve(MARKET, "zsol-convex", iterations=5 * 10**7, time_limit=0.3, rng=0)

    with ThreadPoolExecutor(1) as pool:
        results = [run(), pool.submit(run).result()]
    for result in results:
        assert (result.success, result.status) == (True, "time_limit")
        assert 0 < result.nit < 5 * 10**7 and result.settings["time_limit"] == 0.3
        assert result.fun == pytest.approx(BEST_COST + MARKET.optimum.gap(result.x), abs=1e-3)


def test_a_time_limit_bounds_the_scoring_of_a_slow_model():
    calls = []

    def slow(x, y, w):
        calls.append(time.sleep(0.01))
        return cost(x, y, w)

    result = zb.solve(market(objective=zb.Interpreted(slow)), "spsa", time_limit=0.3, rng=0)
    assert result.status == "time_limit" and len(calls) < 250
    assert result.fun_ci[0] < result.fun < result.fun_ci[1]


def test_a_time_limit_that_is_not_reached_changes_nothing():
    free, limited = (zb.solve(MARKET, rng=0, time_limit=limit) for limit in (None, 1000))
    assert (free.x, free.fun, free.status) == (limited.x, limited.fun, limited.status)


@pytest.mark.parametrize("limit", [0, -1, np.nan, "30", True])
def test_a_bad_time_limit_is_named(limit):
    with pytest.raises(ValueError, match="time_limit must be a positive number"):
        zb.solve(MARKET, time_limit=limit)


def spin(steps):
    total = 0.0
    for step in range(steps):
        total += step
        if step % 10**6 == 0:
            interrupts.poll()
    return total


def doubled(value):
    return 2 * value


def fresh_kernel():
    return jit.Kernel(spin, jit.FLOAT(jit.INT))


def test_a_kernel_polls_and_is_built_once_by_racing_threads():
    kernel = fresh_kernel()
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: kernel.dispatcher, range(4)))) == 1
    with pytest.raises(interrupts.TimeUp), interrupts.guarded(0.05):
        kernel(10**11)


def test_a_cache_that_is_damaged_or_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda module: tmp_path)
    assert fresh_kernel()(5) == 10
    files = list(tmp_path.rglob("*.nb?"))
    for path in files:
        path.write_bytes(path.read_bytes()[:40])
    assert files and fresh_kernel()(5) == 10
    for path in tmp_path.rglob("*.nb?"):  # a folder cannot be replaced by a file, even by root
        path.unlink()
        path.mkdir()
    assert fresh_kernel()(5) == 10
    monkeypatch.undo()
    (tmp_path / "file").touch()
    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path / "file")
    assert jit.cache_folder.__wrapped__(__name__) is None


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_zeros_inside_a_cached_file_are_noticed_and_mended(suffix, tmp_path, monkeypatch):
    def is_loaded():
        kernel = jit.Kernel(doubled, jit.FLOAT(jit.FLOAT))
        assert kernel(1.5) == 3
        return bool(kernel.dispatcher.stats.cache_hits)

    monkeypatch.setattr(jit, "cache_folder", lambda module: tmp_path)
    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    content, start = bytearray(path.read_bytes()), path.stat().st_size // 8
    content[start : 2 * start] = bytes(start)
    path.write_bytes(content)
    assert [is_loaded(), is_loaded()] == [False, True]


def test_disabling_numba_runs_the_users_functions_as_python():
    code = """
import zsolbench as zb
from tests.models import market, cost
calls = []
problem = market(objective=lambda x, y, w: calls.append(1) or cost(x, y, w))
print(round(zb.solve(problem, budget=2000, rng=0).x[0], 1), len(calls) > 500)
"""
    run = python(
        "-W", "error::UserWarning", "-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert run.stdout == "3.3 True\n", run.stderr


def test_a_single_stage_solve_looks_for_its_limit_within_a_batch(monkeypatch):
    """One response takes many passes over its scenarios, all in one compiled call."""
    implicit, looks = implicit_of(market(stages=1)), []
    batch = implicit.model.scenarios.batch(np.random.default_rng(0), 2**14)
    monkeypatch.setattr(interrupts, "check", lambda: looks.append(None))
    implicit.values(np.ones((1, 1)), batch)
    assert len(looks) >= implicit.work.lower_samples / 2048 >= 16
