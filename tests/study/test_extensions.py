"""A user's series beside ours and the paper's."""

import numpy as np
import pandas as pd
import pytest

from tests.models import ROOT
from tests.typeset import dropped, rows_of, sentences
from zsolbench.benchmark.standings import COUNTS
from zsolbench.study.settings import Overrides
from zsolbench.study.study import Study

LINES = {1: 2, 2: 2, 3: 20, 4: 20, 5: 3, 6: 16, 7: 16, 8: 9, 9: 8, 10: 9, 11: 8}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own.py").write_text("def mine(task):\n    return task.x0\n")

    def load(extends, series="method: own.py:mine", table=""):
        text = f"extends: {extends}\ntable: {{{table}}}\nseries:\n  mine: {{{series}}}"
        (tmp_path / "s.yaml").write_text(text)
        return Study(tmp_path / "s.yaml", tmp_path / "out", Overrides())

    return load


def planted(cell):
    """Runs whose gap falls as the square root of the work."""
    k = np.geomspace(10, 1e4, 20)
    run = {"status": "ok", "gap": 0.25, "optimum": 1, "objective": 1.25, "seconds": 2, "x": [7]}
    run |= dict.fromkeys(COUNTS, 77)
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
    stored = pd.read_csv(ROOT / f"paper_tables/{name}.csv")
    shown = table.data[table.data.quantity.isin(stored.quantity)]
    np.testing.assert_array_equal(shown.query("method != 'mine'").value, stored.value)
    assert dropped(shown, table.markdown()) == dropped(shown, table.latex()) == []
    assert sentences(str(table.footnote)) <= 3
    work = table.data.drop(shown.index).query("method == 'mine'")
    assert set(work.quantity.str.removeprefix("total_")) == set(COUNTS) and set(work.value) == {77}
    mine = shown.query("method == 'mine'")
    if number <= 2:
        assert list(mine.value) == pytest.approx([2, 2], 1e-3)
        assert set(mine.verdict) == {"consistent"}
    else:
        assert len(table.cells) == (18 if number == 5 else LINES[number])


def typeset(loaded):
    return loaded._table(list(map(planted, loaded.cells))).latex()


def test_a_series_stands_beside_ours_and_keeps_its_mathematics(study):
    text = typeset(study("table03", "method: spsa, label: F$^2$SA"))
    headings = next(row for row in rows_of(text) if row[0] == "N")
    assert headings[3:] == ["ZSOL", "accel. ZSOL", "SAA-IPOPT", "F^2SA"]
    assert "Only F$^2$SA ran here" in text and text.count(r"\begin{table}") == 2


def test_a_study_chooses_columns_and_series_of_ours_too(study):
    choice = "columns: [nfev], series: [mine, zsol-convex], caption: Work, label: 'tab:w'"
    text = typeset(study("table03", table=choice))
    assert [row[3:] for row in rows_of(text) if row[0] in ("N", "10")] == [
        ["mine", "ZSOL"],
        ["77", "2000"],
    ]
    assert "\\caption{Work}\n\\label{tab:w}" in text
    choice = "columns: [upper_samples], series: [mine, zsol-convex exact]"
    text = typeset(study("table02", "method: spsa, proven: {upper_samples: 2}", choice))
    assert text.count("consistent") == 4


def test_counts_of_work_are_printed_whole(study):
    rows = rows_of(typeset(study("table08", table="columns: [lower_samples]")))
    first = next(row for row in rows if row[0] == "1")
    stored = pd.read_csv(ROOT / "paper_tables/further/work.csv")
    ours = stored.query("case == 'a=1 b=0 c=1 d=1' and quantity == 'lower_samples'").value.item()
    assert first[4:] == [f"{ours:.0f}", "77"] and ours > 1e7


def test_a_column_that_ours_lack_is_refused(study):
    with pytest.raises(ValueError, match="unknown column 'gap'"):
        study("table08", table="columns: [gap]")


def test_our_own_method_under_another_name_repeats_our_column(study):
    settings = "method: zsol-convex, N: 10, b: 1.0, c: 0.1, iterations: 1000, first_iteration: 1"
    settings += ", rule: experiments"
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
        ("table03", "method: spsa, label: ZSOL", "already has a column 'ZSOL'"),
        ("table03", "method: spsa, measure: complexity", "leave measure out"),
        ("table02", "method: spsa", "needs the exponent that you proved"),
    ],
)
def test_a_series_without_a_place_is_named(study, extends, series, message):
    with pytest.raises(ValueError, match=f"series mine: .*{message}"):
        study(extends, series)
