import math
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import zsolbench as zb
from tests.simulation.models import BEST, respond, tracking
from zsolbench.simulation.attempts import Dispatcher


@pytest.fixture
def rounds(monkeypatch):
    """How many calls each round sends to the executor."""
    sizes, run = [], Dispatcher.run

    def counted(self, requests, report):
        sizes.append(len(requests))
        run(self, requests, report)

    monkeypatch.setattr(Dispatcher, "run", counted)
    return sizes


@pytest.mark.parametrize("method", ["auto", "zsol-nonconvex", "zsol-convex", "scipy-cobyqa"])
def test_the_answer_does_not_depend_on_the_executor(method):
    def solved(**more):
        return zb.solve(tracking(zb.Simulator(respond, **more)), method, budget=300, rng=1)

    with ThreadPoolExecutor(5) as pool:
        alone, shared = solved(), solved(executor=pool)
    assert (alone.x == shared.x).all() and (alone.fun, alone.calls) == (shared.fun, shared.calls)


@pytest.mark.parametrize(("method", "least"), [("auto", 7), ("zsol-nonconvex", 3), ("spsa", 1.8)])
def test_independent_calls_go_out_together(rounds, method, least):
    options = {"rule": "experiments"} if method.startswith("zsol") else {}
    result = zb.solve(tracking(zb.Simulator(respond), 10), method, budget=1000, rng=0, **options)
    assert result.calls / sum(math.ceil(size / 8) for size in rounds) > least


def test_a_process_pool_that_loses_a_worker_loses_no_answer(tmp_path):
    mark = tmp_path / "died"

    def fragile(x, w):
        if x[0] != 2 and not mark.exists():
            mark.touch()
            os._exit(1)
        return x * w[0]

    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        follower = zb.Simulator(fragile, executor=pool, retries=1)
        result = zb.solve(tracking(follower), budget=300, rng=0)
    assert result.success and 1 <= result.failed_solves <= 2
    assert result.x == pytest.approx(np.full(3, BEST), abs=0.02)


def test_time_in_the_queue_does_not_count_towards_the_timeout():
    def slow(x, w):
        time.sleep(0.02)
        return respond(x, w)

    def one_batch(task):
        task.objective(task.x0, task.sample(64))

    with ThreadPoolExecutor(1) as pool:
        follower = zb.Simulator(slow, executor=pool, timeout=1.0)
        result = zb.solve(tracking(follower), one_batch, budget=70, score=False, rng=0)
    assert (result.calls, result.failed_solves) == (65, 0)
