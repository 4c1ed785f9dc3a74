"""`compare` on a laptop: fresh workers, their random numbers, their clocks and their children."""

import json
import random
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import psutil
import pytest

import zsolbench as zb
from tests.models import python
from zsolbench.benchmark import records
from zsolbench.benchmark.compile_time import CompileTime
from zsolbench.benchmark.race import master_seed
from zsolbench.benchmark.supervisor import Job, Queue, run_jobs

UNGUARDED = """
import sys, numba, numpy as np, zsolbench as zb
import settings
settings.TARGET = 0.75  # a fresh import would not see this

@numba.njit(parallel=True)
def threaded(n):
    total = 0.0
    for i in numba.prange(n):
        total += 1.0
    return total / n

def method(task):
    print("from a worker", end="")
    return [settings.TARGET * threaded(100)]

threaded(100)
print("main")
race = zb.compare("cournot", [method], 2, 10, 0, workers=1)
print([record.get("x") for record in race.records], max(race.summary().seconds) < 0.2)
"""


@pytest.mark.slow
def test_an_unguarded_script_with_threads_prints_and_its_own_module(tmp_path):
    (tmp_path / "settings.py").write_text("TARGET = 0.25\n")
    (tmp_path / "script.py").write_text(UNGUARDED)
    run = python(tmp_path / "script.py")
    assert run.stdout == "main\n" + "from a worker" * 2 + "[[0.75], [0.75]] True\n", run.stderr


@numba.njit
def jitted_draw():
    return np.random.random()  # noqa: NPY002


def test_global_generators_are_seeded_for_each_run():
    methods = {
        "numpy": lambda task: [np.random.random()],  # noqa: NPY002
        "python": lambda task: [random.random()],
        "numba": lambda task: [jitted_draw()],
    }
    state = random.getstate()
    here = zb.compare("cournot", methods, 3, 10, np.int64(5), workers=1, time_limit=None)
    assert random.getstate() == state
    there = zb.compare("cournot", methods, 3, 10, 5, workers=2)
    draws = [[record["x"][0] for record in race.records] for race in (here, there)]
    assert draws[0] == draws[1] and len(set(draws[0])) == 9


def test_the_limit_kills_children_and_keeps_prints(capsys):
    def hangs():
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        orphan = subprocess.check_output("sleep 600 >/dev/null & echo $!", shell=True, text=True)
        print(child.pid, orphan)
        child.wait()

    ((_, fault),) = run_jobs([hangs], seconds=1)
    pids = [int(word) for word in capsys.readouterr().out.split()]
    assert fault.kind == "timeout" and len(pids) == 2
    time.sleep(0.2)
    for pid in filter(psutil.pid_exists, pids):
        assert psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_the_limit_leaves_out_compilation():
    def compiles():
        with numba.core.compiler_lock.global_compiler_lock:
            time.sleep(1.5)
        return "done"

    assert list(run_jobs([compiles], seconds=1)) == [(0, "done")]


def test_times_leave_out_compilation():
    clock = CompileTime()
    clock._spans = [(0.0, 9.0), (11.0, 13.0)]
    assert clock.without(10.0, np.array([0.5, 2.0, 5.0])).tolist() == [0.5, 1.0, 3.0]


def test_what_cannot_be_pickled_runs_here_with_a_warning():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be sent"):
        assert list(run_jobs([lambda: lock.locked()], seconds=5)) == [(0, False)]


def test_a_worker_keeps_to_its_problem_until_none_is_left():
    problems = [["a"], ["b"]]
    queue = Queue([Job(len, problem) for problem in problems for _ in range(3)])
    (first, _, own), (second, _, _) = queue.take(None), queue.take(None)
    assert (first, second) == (0, 3)
    assert [queue.take(own)[0] for _ in range(4)] == [1, 2, 4, 5] and queue.take(own) is None


def test_seeds_survive_readers_of_53_bits(tmp_path):
    seed = master_seed(None, tmp_path)
    assert (
        json.loads((tmp_path / "seed.json").read_text(), parse_int=float)["content"]["seed"] == seed
    )
    records.write_record(tmp_path / "seed.json", {"seed": 2**64 - 1})
    assert master_seed(None, tmp_path) == 2**64 - 1


def test_a_record_reaches_the_disk_before_it_replaces_another(tmp_path, monkeypatch):
    path, seen = tmp_path / "record", []
    records.write_whole(path, "old")
    monkeypatch.setattr(
        "os.fsync", lambda _: seen.extend(p.read_text() for p in tmp_path.iterdir())
    )
    records.write_whole(path, "new")
    assert sorted(seen) == ["new", "old"]
