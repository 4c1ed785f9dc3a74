import csv
import io
import os
import shutil
import time

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import zsolbench as zb
from tests.models import market
from tests.typeset import assert_prints_well, dropped

PROBLEMS = {"market": zb.problems.get("cournot"), "kink": zb.problems.get("problem2")}
AWKWARD = ["=1+1", "_a&b 5% <i>", "$x^2$ | [1] \\"]


def random_search(task):
    scenarios, best = task.sample(10), np.inf
    while True:
        x = task.rng.uniform(*task.leader_set.bounds)
        if (value := task.objective(x, scenarios).mean()) < best:
            best = value
            task.recommend(x)


def test_the_budget_holds_even_for_a_method_that_swallows_errors():
    def stubborn(task):
        task.recommend(task.x0)
        while True:
            try:
                task.objective(task.x0, task.sample(7))
            except Exception:
                continue

    summary = zb.compare(PROBLEMS, [stubborn], runs=2, budget=100, rng=0).summary()
    assert list(summary.nfev) == [98, 98] and set(summary.status) == {"ok"}


def test_a_task_hides_the_optimum_and_gives_nan_where_the_model_is_undefined():
    def probe(task):
        assert not any(
            "optimum" in name or "problem" in name
            for name in [*dir(task), *dir(task._search.model)]
        )
        assert np.isnan(task.objective([9], task.sample(2))).all()
        assert task.objective([8], task.sample(1)) == pytest.approx(26)
        return task.x0

    assert zb.solve(zb.problems.get("ex9.2.5"), probe).status == "iterations"


def test_methods_share_random_numbers_whatever_the_workers():
    methods = {"one": random_search, "two": random_search, "auto": "auto"}
    serial = zb.compare(PROBLEMS, methods, 3, 300, rng=1, workers=1, time_limit=None)
    parallel = zb.compare(dict(reversed(PROBLEMS.items())), methods, 3, 300, rng=1, workers=2)
    tables = [
        c.summary().drop(columns="seconds").set_index(["problem", "method"]).sort_index()
        for c in (serial, parallel)
    ]
    assert tables[0].equals(tables[1])
    paired = serial.differences("one").set_index(["problem", "method"]).difference
    assert paired["market", "two"] == 0 > paired["market", "auto"]


@pytest.mark.slow
def test_faulty_methods_are_recorded_and_the_rest_go_on():
    methods = {
        "raises": lambda task: 1 / 0,
        "nan": lambda task: task.recommend([np.nan]),
        "outside": lambda task: task.recommend([-1]),
        "silent": lambda task: None,
        "hangs": lambda task: time.sleep(600),
        "dies": lambda task: os._exit(3),
        "zsol-accelerated": "zsol-accelerated",
        "auto": "auto",
    }
    summary = zb.compare("cournot-single-stage", methods, 1, 200, rng=0, time_limit=3).summary()
    assert list(summary.status) == ["failed"] * 6 + ["skipped", "ok"]
    causes = ["ZeroDivisionError", "NaN", "outside", "never", "time-out", "code 3", "two-stage", ""]
    assert all(cause in message for cause, message in zip(causes, summary.message, strict=True))
    assert summary.objective.isna().sum() == 7


@pytest.mark.slow
def test_a_repeat_resumes_and_a_change_does_not(tmp_path):
    def logged(factor):
        def method(task):
            with (tmp_path / "calls").open("a") as log:
                log.write(".")
            return factor * task.x0

        return method

    def calls(method, problem, runs=2, budget=10):
        (tmp_path / "calls").write_text("")
        zb.compare({"market": problem}, [method], runs, budget, output=tmp_path / "out")
        return len((tmp_path / "calls").read_text())

    assert calls(logged(1), market()) == 2
    assert calls(logged(1), market(), runs=3) == 1
    damaged = next((tmp_path / "out/runs").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert calls(logged(1), market(), runs=3) == 1
    assert calls(logged(0.5), market()) == 2
    assert calls(logged(1), market(leader_set=zb.Box(0, 7))) == 2
    assert calls(logged(1), market(), budget=11) == 2


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder, styles = tmp_path_factory.mktemp("awkward"), dict(matplotlib.rcParams)
    methods = dict(
        zip(AWKWARD, ["auto", random_search, ("zsol-convex", {"step": 0.5})], strict=True)
    )
    comparison = zb.compare(
        {AWKWARD[1]: market(), AWKWARD[2]: PROBLEMS["kink"]}, methods, 3, 300, 0, output=folder
    )
    assert dict(matplotlib.rcParams) == styles
    return comparison, folder


@pytest.mark.slow
def test_names_stay_text(awkward):
    comparison, folder = awkward
    assert [row["method"] for row in csv.DictReader(io.StringIO(comparison.to_csv()))][:3] == [
        "'=1+1",
        *AWKWARD[1:],
    ]
    page = (folder / "report.html").read_text()
    assert (
        "_a&amp;b 5% &lt;i&gt;" in page
        and "<i>" not in page
        and "http" not in page.replace("base64", " ").split("data:image")[0]
    )
    rows = [line for line in comparison.to_markdown().splitlines() if line.startswith("|")]
    assert len({line.replace("\\|", "").count("|") for line in rows}) == 1
    assert r"\_a\&b 5\% \textless{}i\textgreater{}" in comparison.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits(awkward, tmp_path):
    tables = [path.read_text() for path in sorted(awkward[1].glob("*.tex"))]
    assert len(tables) >= 2
    assert_prints_well(tables, tmp_path)


def test_the_summary_has_every_interval_in_each_form(awkward):
    comparison = awkward[0]
    data = pd.read_csv(io.StringIO(comparison.to_csv())).drop(columns="violation")  # none here
    assert (data.seconds_low < data.seconds_high).all()
    for text in (comparison.to_markdown(), comparison.to_latex()):
        assert dropped(data, text) == [] and "3 runs" in text


def test_plots_use_the_given_axes_and_list_every_method(awkward):
    comparison = zb.Comparison.load(awkward[1])
    assert comparison.summary().equals(awkward[0].summary())
    for plot in (
        comparison.plot_convergence,
        comparison.plot_data_profile,
        comparison.plot_performance_profile,
    ):
        ax = Figure().subplots()
        assert plot(ax=ax) is ax
        assert [
            text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()
        ] == AWKWARD
    assert comparison.plot_convergence(against="seconds").get_xlabel() == "seconds"


def test_bad_requests_fail_before_any_run():
    with pytest.raises(ValueError, match="unknown method 'newton'"):
        zb.compare(PROBLEMS, ["newton"])
    with pytest.raises(ValueError, match="two methods are named"):
        zb.compare(PROBLEMS, [lambda task: None, lambda task: None])
    with pytest.raises(ValueError, match="runs is 2000000000"):
        zb.compare(PROBLEMS, ["auto"], runs=10**9)
