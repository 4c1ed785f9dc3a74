import json
import signal

import numpy as np
import pandas as pd
import pytest

import zsolbench as zb
from tests.models import python
from tests.simulation.models import recorded, respond, tracking

KILLED = """
import os, pathlib
from tests.simulation.models import tracking
import zsolbench as zb

def simulate(x, w):
    with open(os.environ["LOG"], "a") as log:
        log.write("call\\n")
    if len(pathlib.Path(os.environ["LOG"]).read_text().split()) == 70:
        os.kill(os.getpid(), 9)
    return x * w[0]

problem = tracking(zb.Simulator(simulate))
"""


def solved(function, path, budget=200, rng=0, **more):
    return zb.solve(tracking(zb.Simulator(function, journal=path), **more), budget=budget, rng=rng)


def test_pandas_reads_one_row_for_each_call(tmp_path):
    function, seen = recorded(lambda x, w: 1 / 0 if len(seen) == 5 else respond(x, w))
    result = solved(function, tmp_path / "calls.jsonl")
    table = pd.read_json(tmp_path / "calls.jsonl", lines=True, precise_float=True)
    assert list(table) == ["format", "model", "seed", "x", "w", "y", "error", "seconds"]
    assert [(*x, *w) for x, w in zip(table.x, table.w, strict=True)] == seen
    assert len(table) == result.calls and table.error.count() == 1
    assert table.y[0] == respond(np.array(table.x[0]), np.array(table.w[0])).tolist()


@pytest.mark.slow
def test_the_command_resumes_after_a_kill_and_ends_at_the_same_answer(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(KILLED)
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    command = ["-m", "zsolbench", "solve", tmp_path / "model.py", "--budget", 200, "--seed", 3]
    command += ["--journal", tmp_path / "calls.jsonl", "--retries", 1, "--json"]
    assert python(*command).returncode == -signal.SIGKILL
    resumed = json.loads(python(*command).stdout)
    whole = zb.solve(tracking(zb.Simulator(respond)), budget=200, rng=3)
    assert (resumed["x"], resumed["fun"]) == (whole.x.tolist(), whole.fun)
    assert resumed["calls"] == whole.calls - 69
    assert len((tmp_path / "log").read_text().split()) == whole.calls + 1


def test_a_second_run_makes_no_call_even_without_a_seed(tmp_path):
    function, seen = recorded(lambda x, w: 1 / 0 if len(seen) % 20 == 0 else respond(x, w))
    first, again = (solved(function, tmp_path / "calls.jsonl", rng=None) for _ in range(2))
    assert (again.x == first.x).all() and again.fun == first.fun
    assert (again.calls, len(seen)) == (0, first.calls) and "from the journal" in again.message


@pytest.mark.parametrize(("is_random", "least"), [(False, 15), (True, 40)])
def test_a_larger_budget_reuses_calls(tmp_path, is_random, least):
    function, seen = recorded()
    path, small = tmp_path / "calls.jsonl", 300 if is_random else 20
    solved(function, path, small, is_random=is_random)
    larger = solved(function, path, 3 * small, is_random=is_random)
    fresh = solved(respond, None, 3 * small, is_random=is_random)
    assert len(seen) == len(set(seen)) and (larger.x == fresh.x).all()
    assert fresh.calls - larger.calls >= least


@pytest.mark.parametrize("cut", [1, 2, 30, 100])
def test_a_torn_last_line_is_dropped(tmp_path, cut):
    path = tmp_path / "calls.jsonl"
    first = solved(respond, path)
    path.write_bytes(path.read_bytes()[:-cut])
    assert solved(respond, path).calls == (cut > 1)
    assert len(pd.read_json(path, lines=True)) == first.calls


@pytest.mark.parametrize("ending", [b"\r\n", b"\r"])
def test_other_line_endings_lose_no_call(tmp_path, ending):
    path = tmp_path / "calls.jsonl"
    solved(respond, path)
    path.write_bytes(path.read_bytes().replace(b"\n", ending))
    assert solved(respond, path).calls == 0


def scaled(factor):
    return lambda x, w: factor * x


@pytest.mark.parametrize(("function", "size"), [(scaled(3.0), 3), (respond, 3), (scaled(2.0), 4)])
def test_the_journal_of_another_model_is_refused_and_kept(tmp_path, function, size):
    path = tmp_path / "calls.jsonl"
    solved(scaled(2.0), path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another model"):
        solved(function, path, size=size)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"x,y\n1,2\n", "no call on line 1"),
        (b"precious notes", "other kind of file"),
        (b"[1, 2]\n", "no call on line 1"),
        (b'{"format": 2}\n', "format 2"),
        (b"\xff\xfe\x00\n", "no call on line 1"),
    ],
)
def test_another_kind_of_file_is_refused_and_kept(tmp_path, text, cause):
    (tmp_path / "file").write_bytes(text)
    with pytest.raises(ValueError, match=cause):
        solved(respond, tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == text
