"""Kills, damaged files, full disks and races."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import zsolbench as zb
from tests.killing import kill_after_progress, stamps
from tests.models import ROOT, python
from zsolbench.benchmark import records
from zsolbench.benchmark.supervisor import run_jobs

RACE = """
import sys, time, zsolbench as zb
def slow(task):
    time.sleep(0.1)
    return task.rng.uniform(*task.leader_set.bounds)
race = zb.compare("cournot", [slow, "auto"], runs=20, budget=300, rng=0, output=sys.argv[1])
print(race.summary().drop(columns="seconds").to_csv())
"""


@pytest.mark.slow
def test_compare_survives_sigkill(tmp_path):
    undisturbed, rng, kept = python("-c", RACE, tmp_path / "whole").stdout, random.Random(0), {}
    runs = tmp_path / "killed/runs"
    for _ in range(2):
        assert kill_after_progress(["-c", RACE, runs.parent], runs, rng) == -signal.SIGKILL
        kept = stamps(runs) | kept
    assert 0 < len(kept) < 40
    assert "slow" in undisturbed and python("-c", RACE, runs.parent).stdout == undisturbed
    assert kept.items() <= stamps(runs).items()


def test_a_full_disk_leaves_the_earlier_record_whole(tmp_path):
    path = tmp_path / "record.json"
    records.write_record(path, {"gaps": [1.0]})

    def overwrite():  # a limit on file size makes writes fail as a full disk does
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        records.write_record(path, {"gaps": [2.0] * 1000})

    ((_, fault),) = run_jobs([overwrite], seconds=60)
    assert "OSError" in fault.message
    assert records.read_record(path) == {"gaps": [1.0]} and list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_limits_of_time_and_memory_are_enforced():
    def hog():
        return [np.ones(10**7) for _ in range(300) if not time.sleep(0.02)]

    outcomes = dict(run_jobs([hog, lambda: 7], gigabytes=2.5)) | {
        2: next(run_jobs([signal.pause], seconds=0.2))[1]
    }
    assert (outcomes[0].kind, outcomes[1], outcomes[2].kind) == ("memory", 7, "timeout")


def test_altered_and_future_records_are_refused(tmp_path):
    path = tmp_path / "record.json"
    records.write_record(path, {"gap": 1.5})
    stored = path.read_text()
    path.write_text(stored.replace("1.5", "2.5"))
    with pytest.raises(records.DamagedRecordError):
        records.read_record(path)
    path.write_text(json.dumps(json.loads(stored) | {"format": 2}))
    with pytest.raises(ValueError, match="upgrade"):
        records.read_record(path)


def test_records_of_format_1_still_open():
    summary = zb.Comparison.load(ROOT / "tests/data/format1").summary()
    assert list(summary.method) == ["auto", "spsa"]
    assert summary.objective[0] == pytest.approx(20)
    job = records.read_record(ROOT / "tests/data/format1/job.json")
    assert job["cells"][0]["runs"][0]["nfev"] == 2000


@pytest.mark.slow
def test_two_processes_share_a_cold_cache(tmp_path):
    command = [sys.executable, "-m", "zsolbench", "solve", "cournot", "--seed", "0", "--json"]
    options = {
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        "stdout": subprocess.PIPE,
        "cwd": ROOT,
    }
    racers = [subprocess.Popen(command, **options) for _ in range(2)]
    answers = [json.loads(racer.communicate()[0])["x"] for racer in racers]
    cache = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    assert answers == [json.loads(subprocess.run(command, **options).stdout)["x"]] * 2
    assert cache and cache == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
