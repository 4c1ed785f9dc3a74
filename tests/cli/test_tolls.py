import matplotlib.image
import numpy as np
import pandas as pd
import pytest

from zsolbench.cli import main, tolls
from zsolbench.traffic import drivers

# Pigou's two roads: one takes 1 + v / 10 and the other 2. A toll of 0.5 on the first is best.
FILES = {
    "net": "1 2 10 4 1 1 1\n1 2 10 0 2 0 1\n",
    "trips": "Origin 1\n2 : 30;\n",
    "node": "node x y\n1 0 0\n2 300 100\n",
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def command(words, status=0):
        assert main(["tolls", "net", "trips", *words.split(), "--seed", "0"]) == status
        return "".join(capsys.readouterr())

    return command


def line(output, start):
    return next(text for text in output.splitlines() if text.startswith(start)).split()


def test_the_saving_the_revenue_and_the_table(command):
    output = command("--links 0 --spread 0 --budget 300")
    assert line(output, "expected saving")[-1] == "4.17%"  # 2.5 of 60
    assert "2.50" in line(output, "expected revenue")
    table = pd.read_csv("tolls.csv", index_col="link")
    np.testing.assert_allclose(table.toll, [0.5, 0], atol=1e-3)
    np.testing.assert_allclose(
        table[["flow_without_tolls", "flow"]], [[10, 5], [20, 25]], atol=0.01
    )


def test_all_links_with_a_distance_factor_and_a_map(command):
    command("--links all --distance-factor 0.05 --spread 0 --budget 400 --plot bars.png")
    command("node --links all --distance-factor 0.05 --budget 400 --csv plan.csv")
    table = pd.read_csv("bars.csv")
    assert table.toll[0] - table.toll[1] == pytest.approx(0.5 - 4 * 0.05, abs=0.01)
    assert len(pd.read_csv("plan.csv")) == 2
    assert len(matplotlib.image.imread("tolls.png")) > 2 * len(matplotlib.image.imread("bars.png"))


@pytest.mark.parametrize("options", ["--spread 0", "--spread 0.2"])
@pytest.mark.parametrize("budget", [40, 200])
def test_the_report_keeps_within_the_budget(command, monkeypatch, budget, options):
    calls, assign = [], drivers.assign
    monkeypatch.setattr(drivers, "assign", lambda *a, **k: calls.append(1) or assign(*a, **k))
    command(f"--links all --budget {budget} {options}")
    assert 0 < len(calls) <= budget


def test_tolls_that_do_harm_are_not_the_plan(command, monkeypatch):
    solve = tolls.solve
    monkeypatch.setattr(tolls, "solve", lambda problem, **_: solve(problem, x0=0.5, budget=1))
    output = command("--links 1 --budget 100")
    assert "the plan has none" in output
    assert not pd.read_csv("tolls.csv").toll.any()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--links all 1", "stands alone"),
        ("--links 0 --budget 5", "at least 40"),
        ("--links 7", "no link 7"),
        ("--links 0 --nodes trips", "trips, line 2"),
    ],
)
def test_bad_input_is_named(command, words, message):
    assert message in command(words, status=2)
