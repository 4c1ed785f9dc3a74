"""Races and studies through executors, and on a real Dask cluster of local processes."""

import os
import signal
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from multiprocessing import get_context

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import zsolbench as zb
from tests.benchmark.toys import HERE, bowl, guesses
from tests.killing import stamps
from tests.simulation.models import respond, tracking
from tests.study.test_study import CODE, DICE, STUDY
from zsolbench import cli
from zsolbench.benchmark.remote import MAX_ATTEMPTS, run_on
from zsolbench.study.study import Study

PROBLEMS = {"near": bowl(), "far": bowl(-1.5)}


def dice(task):
    time.sleep(0.01)  # so that runs in threads would interleave
    return np.random.uniform(-2, 2, 1)  # noqa: NPY002


def numbers(comparison):
    keys = ("problem", "method", "run", "status", "x", "objective", "gap", "nfev")
    return [[record.get(key) for key in keys] for record in comparison.records]


def assert_ends(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    raise AssertionError(f"process {pid} still runs")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing(client, tmp_path):
    workers, victim = set(client.run(os.getpid).values()), tmp_path / "victim"

    def kills_its_worker(task):
        if os.getppid() in workers and not victim.exists():
            victim.write_text(f"{os.getppid()} {os.getpid()}")
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        guesses(task)

    race = (PROBLEMS, [dice, kills_its_worker], 3, 30, 0)
    there = zb.compare(*race, executor=client, output=tmp_path)
    worker, its_child = map(int, victim.read_text().split())
    assert worker in workers - set(client.run(os.getpid).values())
    assert_ends(its_child)
    assert numbers(there) == numbers(zb.compare(*race, **HERE))
    assert set(there.summary().status) == {"ok"} and len(stamps(tmp_path / "runs")) == 12


def test_a_simulator_on_dask_survives_a_killed_worker(client, tmp_path):
    client.wait_for_workers(2)

    def fragile(x, w):
        if x[0] != 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x * w[0]

    there = zb.solve(tracking(zb.Simulator(fragile, executor=client)), budget=100, rng=0)
    here = zb.solve(tracking(zb.Simulator(respond)), budget=100, rng=0)
    assert (tmp_path / "died").exists() and (there.x == here.x).all() and there.fun == here.fun


@pytest.mark.slow
def test_a_study_on_a_scheduler_gives_the_local_table(client, tmp_path):
    (tmp_path / "own.py").write_text(CODE)
    (tmp_path / "mine.yaml").write_text(STUDY + DICE)
    words = ["study", tmp_path / "mine.yaml", "--output", tmp_path / "there"]
    address, before = client.scheduler.address, client.cluster.scheduler.n_tasks
    assert cli.main([*map(str, words), "--scheduler", address]) == 0
    assert client.cluster.scheduler.n_tasks == before + 4
    study = Study(tmp_path / "mine.yaml", tmp_path / "here")
    here = study.build(study.results(study.run(workers=1))).data
    there = pd.read_csv(tmp_path / "there/mine.csv")
    is_gap = here.quantity == "gap"
    assert is_gap.sum() == 4
    np.testing.assert_allclose(there.value[is_gap], here.value[is_gap], rtol=1e-9)


@pytest.mark.slow
def test_threads_keep_the_numbers_and_the_time_limit():
    methods = {"dice": dice, "hangs": lambda task: time.sleep(600)}
    with ThreadPoolExecutor(2) as threads:
        there = zb.compare(bowl(), methods, 2, 9, 0, executor=threads, time_limit=1)
    assert numbers(there)[:2] == numbers(zb.compare(bowl(), [dice], 2, 9, 0, **HERE))
    assert there.summary().message[1] == "time-out: over the limit of 1 s"


@pytest.mark.slow
def test_a_broken_pool_is_named_and_its_finished_runs_are_kept(tmp_path):
    tester = os.getpid()

    def kills_the_pool(task):
        if tester not in (os.getpid(), os.getppid()):
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)

    race = (bowl(), [dice, kills_the_pool], 2, 9, 0)
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(BrokenExecutor, match="finished runs are kept"),
    ):
        zb.compare(*race, executor=pool, output=tmp_path)
    assert len(stamps(tmp_path / "runs")) == 2


class LosesEveryTask(Executor):
    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        future.set_exception(OSError("the node is gone"))
        return future


def test_a_lost_run_is_submitted_a_bounded_number_of_times():
    executor = LosesEveryTask()
    (record,) = zb.compare(bowl(), [dice], 1, executor=executor).records
    assert record["status"] == "failed" and "the node is gone" in record["message"]
    assert len(executor.futures) == MAX_ATTEMPTS


def test_a_run_whose_process_dies_is_made_again(tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "done"

    with ThreadPoolExecutor(1) as threads:
        assert list(run_on(threads, [dies_once])) == [(0, "done")]


def test_ctrl_c_cancels_what_waits_and_ends_what_runs(tmp_path):
    started = tmp_path / "started"

    def hangs():
        with started.open("a") as file:
            print(os.getpid(), file=file)
        time.sleep(600)

    def press_ctrl_c():
        while not (started.exists() and started.read_text()):
            time.sleep(0.02)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with ThreadPoolExecutor(1) as threads, pytest.raises(KeyboardInterrupt):
        list(run_on(threads, [hangs] * 5))
    (pid,) = started.read_text().split()
    assert_ends(int(pid))


def test_tune_passes_the_executor_on_and_a_wrong_one_is_refused():
    with pytest.raises(ValueError, match="the node is gone"):
        zb.tune("spsa", {"time_limit": [1, 2]}, bowl(), executor=LosesEveryTask())
    with pytest.raises(TypeError, match="or a Dask client"):
        zb.compare(bowl(), [dice], executor=4)
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    with pytest.raises(BrokenExecutor, match="after shutdown"):
        zb.compare(bowl(), [dice], executor=closed)
