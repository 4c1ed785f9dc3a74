"""A user's series beside ours and the paper's."""

import numpy as np
import pandas as pd
import pytest

from tests.models import ROOT
from tests.typeset import dropped
from zsolbench.study.settings import Overrides
from zsolbench.study.study import Study

LINES = {1: 2, 2: 2, 3: 20, 4: 20, 5: 3, 6: 16, 7: 16, 8: 9, 9: 8, 10: 9, 11: 8}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own.py").write_text("def mine(task):\n    return task.x0\n")

    def load(extends, series="method: own.py:mine", name="mine"):
        (tmp_path / "s.yaml").write_text(f"extends: {extends}\nseries:\n  {name}: {{{series}}}")
        return Study(tmp_path / "s.yaml", tmp_path / "out", Overrides())

    return load


def planted(cell):
    """Runs whose gap falls as the square root of the work."""
    k = np.geomspace(10, 1e4, 20)
    run = {"status": "ok", "gap": 0.25, "optimum": 1, "objective": 1.25, "seconds": 2, "x": [7]}
    curve = {"nit": k, "work": {"upper_samples": k}}
    runs = [run | curve | {"accuracy": k**-power} for power in (0.499, 0.501)]
    return {**cell._asdict(), "runs": runs}


@pytest.mark.parametrize("number", LINES)
def test_a_series_joins_every_line_and_ours_stay(study, number):
    name = f"table{number:02}"
    loaded = study(name, "method: own.py:mine, proven: {upper_samples: 2}")
    assert len(loaded.cells) == LINES[number]
    assert {(cell.label, cell.settings["runs"]) for cell in loaded.cells} == {("mine", 20)}
    table = loaded._extension.table(list(map(planted, loaded.cells)))
    ours, stored = table.data.query("method != 'mine'"), ROOT / f"paper_tables/{name}.csv"
    np.testing.assert_array_equal(ours.value, pd.read_csv(stored).value)
    assert dropped(table.data, table.markdown()) == dropped(table.data, table.latex()) == []
    mine = table.data.query("method == 'mine'")
    if number <= 2:
        assert list(mine.value) == pytest.approx([2, 2], 1e-3)
        assert set(mine.verdict) == {"consistent"}
    else:
        assert len(table.cells) == LINES[number]


def test_our_own_method_under_another_name_repeats_our_column(study):
    settings = "method: zsol-convex, N: 10, b: 1.0, c: 0.1, iterations: 1000, first_iteration: 1"
    loaded = study("table03", f"chosen: {{{settings}}}")
    assert loaded.run(loaded.missing(), workers=1) == {}
    rows = loaded.build(loaded.results({})).data.query("case == 'N=10 b=1 c=0.1'")
    gaps = rows.query("quantity == 'gap'").set_index("method").value
    assert gaps["mine"] == pytest.approx(gaps["zsol-convex"], rel=1e-6)


def test_a_new_size_is_a_new_line(study):
    cells = study("table11", "method: spsa, chosen: {N: 7}").cells
    assert [cell.case for cell in cells] == ["problem=1 N=7", "problem=2 N=7"]


def test_figure1_passes_its_iterations_only_to_a_method_that_takes_them(study):
    assert "iterations" not in study("figure1").cells[-1].settings
    cells = study("figure1", "method: gfm").cells
    assert len(cells) == 6 and {cell.settings["iterations"] for cell in cells} == {1000}


@pytest.mark.parametrize(
    ("extends", "series", "message"),
    [
        ("table03", "method: spsa, problem: bard", "no line for problem=bard"),
        ("table03", "method: spsa, chosen: {spread: 0.5}", "no line for spread=0.5"),
        ("table03", "method: spsa, label: saa-nlp", "already has a column 'saa-nlp'"),
        ("table03", "method: spsa, measure: complexity", "leave measure out"),
        ("table02", "method: spsa", "needs the exponent that you proved"),
    ],
)
def test_a_series_without_a_place_is_named(study, extends, series, message):
    with pytest.raises(ValueError, match=f"series mine: .*{message}"):
        study(extends, series)
