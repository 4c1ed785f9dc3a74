"""What `make asv` does around asv itself."""

import math

import pytest

from experiments.history import __main__ as history
from experiments.history.rows import merged_results
from tests.models import ROOT

NAN = math.nan


def results(**rows):
    return {"result_columns": ["result", "params", "version", "stats_q_25"], "results": rows}


def test_a_partial_run_keeps_the_other_cases():
    grid = [["a", "b"], ["1", "2"]]
    old = results(
        grid=[[1, 2, 3, 4], grid, "v", [5, 6, 7, 8]],
        other=[[9], [], "v"],
        edited=[[1, 2], grid[:1], "v"],
    )
    new = results(
        grid=[
            [NAN, 20, None, NAN, NAN, 60],
            [["a", "b", "mine"], grid[1]],
            "v",
            [None, 19, *[None] * 3, 59],
        ],
        edited=[[NAN, 5], grid[:1], "w"],
    )
    merged = merged_results(old, new)["results"]
    assert merged["grid"][:2] == [[1, 20, None, 4, NAN, 60], [["a", "b", "mine"], grid[1]]]
    assert merged["grid"][3] == [5, 19, None, 8, None, 59]
    assert merged["other"][0] == [9] and merged["edited"][0] == [NAN, 5]
    again = merged_results(results(**merged), old)["results"]
    assert again["grid"][0] == [1, 2, 3, 4, NAN, 60]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_a_commit_keeps_its_path_and_its_time_stamps(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "PACKAGES", tmp_path)

    def stamps():
        return {path: path.stat().st_mtime_ns for path in history.unpacked("HEAD").rglob("*.py")}

    first = stamps()
    assert first and first == stamps() and len(list(tmp_path.iterdir())) == 1
