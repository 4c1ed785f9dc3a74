"""`zsolbench study`, on a user's own problem and methods, whose answers are known."""

import io
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zsolbench as zb
from tests.killing import stamps
from tests.models import ROOT, python
from tests.typeset import dropped, rows_of
from zsolbench import cli
from zsolbench.benchmark.standings import COUNTS
from zsolbench.study.rows import aligned

CODE = """
import numpy as np
import zsolbench as zb

SHARE = 0.5

def bowl(best=1.0, known=True):
    return zb.Problem(
        zb.Interpreted(lambda x, y, w: float((y[0] - best) ** 2 + 3)),
        leader_set=zb.Box(-8.0, 8.0),
        follower=zb.Interpreted(lambda x, w: x.copy()),
        optimum=zb.Optimum(3.0, [best]) if known else None,
    )

def halving(task):
    x = task.x0
    for _ in range(3):
        task.objective(x, task.sample(1))
        x = x + SHARE * (1 - x)
        task.recommend(x)

def dice(task):
    task.objective(task.x0, task.sample(1))
    return np.random.uniform(0, 1, 1)

def endless(task):
    while True:
        pass

def broken(task):
    raise RuntimeError("no luck")
"""
STUDY = """
title: Mine
common:
  chosen: {problem: "own.py:bowl", best: [1, 2], runs: 3}
series:
  halving:
    chosen: {method: "own.py:halving"}
"""
DICE = "  dice:\n    method: own.py:dice\n"


@pytest.fixture
def study(tmp_path):
    """Runs a settings file that lies in another folder than the current one."""
    (tmp_path / "own.py").write_text(CODE)

    def run(text, *more, output="out"):
        (tmp_path / "mine.yaml").write_text(text)
        words = ["study", tmp_path / "mine.yaml", "--output", tmp_path / output, "--workers", 1]
        return cli.main(list(map(str, [*words, *more])))

    return run


def test_the_table_holds_the_true_gaps_in_three_forms(study, tmp_path):
    assert study(STUDY + DICE) == 0
    table = pd.read_csv(tmp_path / "out/mine.csv")
    values = table.set_index(["method", "quantity", "case"]).value.sort_index()
    assert list(values["halving", "gap"]) == [(1 / 8) ** 2, (9 / 8) ** 2]
    assert list(values["halving", "nfev"]) == [3, 3]
    random = table.query("method == 'dice' and quantity == 'gap'")
    assert ((random.ci_low < random.value) & (random.value < random.ci_high)).all()
    assert list(values["halving", "upper_samples"]) == [3, 3] and set(COUNTS) < set(table.quantity)
    shown = table[table.quantity.isin(["gap", "seconds", "nfev"])]
    for suffix in ("md", "tex"):
        assert dropped(shown, (tmp_path / f"out/mine.{suffix}").read_text()) == []
    assert {path.name for path in tmp_path.glob("out/*.pdf")} == {"mine-1.pdf", "mine-2.pdf"}


def test_a_study_chooses_its_table_and_runs_nothing_again_for_it(study, tmp_path):
    assert study(STUDY + DICE) == 0
    before = stamps(tmp_path / "out/runs")
    choice = "table: {columns: [objective], series: [halving], caption: $x$ at 5%, label: 'tab:a'}"
    assert study(STUDY + DICE + choice) == 0 and stamps(tmp_path / "out/runs") == before
    text = (tmp_path / "out/mine.tex").read_text()
    assert "\\caption{$x$ at 5\\%}\n\\label{tab:a}" in text and "dice" not in text
    assert [row[1] for row in rows_of(text) if "best=" in row[0]] == ["3.015625", "4.265625"]
    assert "dice" in set(pd.read_csv(tmp_path / "out/mine.csv").method)


def test_each_row_of_the_runs_repeats_its_run(study, tmp_path):
    given = "problem: cournot, N: [3, 4], method: spsa, budget: 60, x0: random, runs: 2"
    assert study(f"series: {{a: {{chosen: {{{given}}}}}}}", "--seed", 5) == 0
    runs = pd.read_csv(tmp_path / "out/mine-runs.csv")
    assert len(runs) == runs.x.nunique() == 4
    for row in runs.itertuples():
        problem = zb.problems.get(row.builder, **json.loads(row.parameters))
        seed = np.random.SeedSequence(row.seed, spawn_key=json.loads(row.spawn_key))
        again = zb.solve(problem, row.solver, rng=seed, **json.loads(row.options))
        assert (again.x.tolist(), again.nfev) == (json.loads(row.x), row.nfev)


def test_a_pipe_takes_the_tables_signs_whatever_its_encoding(study, tmp_path, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", pipe)
    assert study(STUDY.replace("Mine", '"\\u2193"')) == 0
    assert "### \u2193" in pipe.buffer.getvalue().decode()


def test_only_what_changed_runs_again(study, tmp_path):
    def new_records(text):
        before = stamps(tmp_path / "out/runs")
        assert study(text) == 0
        return len(stamps(tmp_path / "out/runs").items() - before.items())

    one_case = STUDY.replace("[1, 2]", "1")
    assert new_records(one_case) == 1
    assert new_records(one_case.replace("  halving:", "  renamed:") + DICE) == 1
    (tmp_path / "own.py").write_text(CODE.replace("SHARE = 0.5", "SHARE = 0.25  # slower"))
    assert new_records(one_case + DICE) == 1
    assert pd.read_csv(tmp_path / "out/mine.csv").value[0] == pytest.approx(0.75**6)
    (tmp_path / "own.py").write_text(CODE.replace("** 2 + 3", "** 4 + 3"))
    assert new_records(one_case + DICE) == 2
    max(stamps(tmp_path / "out/runs"), key=lambda path: path.stat().st_mtime_ns).write_text("{")
    assert new_records(one_case + DICE) == 1


def test_a_failure_is_in_the_table_and_in_the_exit_status(study, tmp_path, capsys):
    text = STUDY.replace("best: [1, 2]", "known: false") + DICE.replace("dice", "broken")
    assert study(text) == 1
    table = pd.read_csv(tmp_path / "out/mine.csv").query("quantity == 'objective'")
    assert list(table.status) == ["ok", "failed"] and table.value.iloc[0] == 3 + 1 / 64
    runs = pd.read_csv(tmp_path / "out/mine-runs.csv")
    assert list(runs.status) == ["ok"] * 3 + ["unfinished"] * 3
    assert "RuntimeError: no luck" in capsys.readouterr().out
    assert len(stamps(tmp_path / "out/runs")) == 1


def test_a_run_past_its_limit_is_reported(study, tmp_path):
    text = STUDY.replace("[1, 2]", "1, time_limit: 0.2").replace("py:halving", "py:endless")
    assert study(text) == 1
    assert set(pd.read_csv(tmp_path / "out/mine.csv").status) == {"timeout"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs: 3", "runs: 3, stepp: 1", "stepp"),
        ("runs: 3", "runs: 3, x0: middle", "x0='middle'"),
        ("[1, 2]", "[]", "the list best is empty"),
        ("own.py:halving", "ow.py:halving", "there is no file"),
        ("own.py:halving", "own.py:half", "does not define 'half'"),
        ("own.py:bowl", "own.py:SHARE", "must be a function"),
        ('method: "own.py:halving"', "runs: 2", "series halving: it needs a method"),
        ("series:\n", "series:\n  halving: {}\n", "'halving' is given twice"),
        ("series:\n", "series:\n  a: {label: halving, method: spsa}\n", "a and halving both"),
        ("title: Mine", "table: {columns: [gaps]}", "table: unknown column 'gaps'"),
        ("title: Mine", "table: {columns: []}", "bad columns"),
        ("title: Mine", "table: {series: [half]}", "unknown series 'half'"),
        ("title: Mine", "table: {label: 'a}b'}", "label must be a key"),
        ("title: Mine", "table: {colums: [gap]}", "Did you mean 'columns'"),
        ("title: Mine", "extends: table12", "unknown table or figure to extend"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(study, tmp_path, capsys, old, new, message):
    assert study(STUDY.replace(old, new)) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_workers_and_a_snakefile_give_the_same_numbers(study, tmp_path):
    text = STUDY.replace("[1, 2]", "2e0") + DICE
    assert study(text, "--build") == 2
    assert study(text, "--workers", 2, output="pool") == 0
    shutil.copy(ROOT / "examples/Snakefile", tmp_path)
    config = ["--config", "study=mine.yaml", "output=rules"]
    run = python("-m", "snakemake", "--cores", 1, *config, cwd=tmp_path, env=os.environ)
    assert run.returncode == 0, run.stderr
    assert (run.stdout + run.stderr).count("rule cell:") == 2
    pool, rules = (
        pd.read_csv(tmp_path / name / "mine.csv").query("quantity != 'seconds'")
        for name in ("pool", "rules")
    )
    pd.testing.assert_frame_equal(pool, rules)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(1, 500), min_size=1, unique=True), min_size=1, max_size=4))
def test_a_curve_is_read_off_at_its_last_point_so_far(spent):
    runs = [{"nit": [0, *sorted(own)]} for own in spent]
    levels, (values,) = aligned(runs, "nit", [run["nit"] for run in runs])
    expected = [[max(k for k in own if k <= level) for level in levels] for own in spent]
    np.testing.assert_array_equal(values, expected)
    assert levels[-1] == max(map(max, spent))
