"""The formatter of estimates, and tables of any shape."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from tests.typeset import assert_prints_well, dropped, is_rounded_from, read_estimate, rows_of
from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.estimates import Estimate, estimates
from zsolbench.benchmark.report.figures import draw_bands
from zsolbench.benchmark.report.page import html_page
from zsolbench.benchmark.report.tables import Table


def printed(column):
    cells = pd.DataFrame({"case": range(len(column)), "gap": column})
    return [str(cell) for cell in Table("", "", cells, cells).columns[1].cells]


@st.composite
def any_estimate(draw):
    power, sign = draw(st.floats(-20, 20)), draw(st.sampled_from([-1, 1]))
    below, above = (10 ** (power + draw(st.floats(-2.5, 3))) for _ in "ab")
    value = sign * 10**power
    return Estimate(value, value - below, value + above, runs=5)


@settings(max_examples=300)
@given(st.lists(any_estimate(), min_size=1, max_size=4))
def test_a_column_has_one_format_and_is_correctly_rounded(column):
    texts = printed(column)
    assert {text.count("e") for text in texts} in ({0}, {1})
    for text, estimate in zip(texts, column, strict=True):
        numbers = read_estimate(text)
        assert all(map(is_rounded_from, numbers, (estimate.value, estimate.low, estimate.high)))
        assert float(numbers[0]) != 0 or estimate.low <= 0 <= estimate.high
    signed = [text for text, own in zip(texts, column, strict=True) if own.low * own.high > 0]
    assert len({len(text.split()[0].partition(".")[2]) for text in signed}) <= 1


@given(any_estimate())
def test_an_estimate_alone_has_two_different_ends(estimate):
    _, low, high = read_estimate(str(estimate))
    assert float(low) < float(high)


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        (
            [(1.48e-2, 1.39e-2, 1.56e-2), (5.4e-5, 1.1e-5, 1.49e-3), (9.97e-4, 7.8e-4, 1.3e-3)],
            ["1.5 [1.4, 1.6]e-2", "5.4 [1.1, 149]e-5", "1.0 [0.8, 1.3]e-3"],
        ),
        ([(0.28, 0.252, 0.312), (4.6, 3.6, 5.9)], ["0.28 [0.25, 0.31]", "4.60 [3.60, 5.90]"]),
        ([(3, 3, 3), (1e6, 1e6, 1e6)], ["3", "1000000"]),
        ([(0, 0, 0), (2e-9, 2e-9, 2e-9)], ["0.0", "2.0e-9"]),
        ([(405, 1.8, 251803), (0.86, 0.29, 2.2)], ["4.0 [0.02, 2518]e2", "8.6 [2.9, 22]e-1"]),
        ([(-1e-9, -3e-3, 4e-3)], ["0.0 [-3.0, 4.0]e-3"]),
    ],
)
def test_columns_worked_by_hand(numbers, texts):
    assert printed([Estimate(*three, runs=5) for three in numbers]) == texts


def test_values_without_an_interval():
    assert str(Estimate(-7.5, -7.5, -7.5, runs=20)) == str(Estimate(-7.5, runs=1)) == "-7.5"
    assert str(Estimate(2.0, runs=3)) == "2 (no interval)"
    assert str(Estimate(np.nan, reason="failed")) == "failed"
    assert str(Estimate(2.5, 1.25, np.inf, runs=3)) == "2.5 [1.2, inf]"


def test_runs_and_published_values_have_their_own_words_in_every_form():
    cells = pd.DataFrame({"case": ["a"], "x": [Estimate(2.0, 1.5, 2.5, 20, "7.25 [7.1, 7.4]")]})
    cells["y"] = [Estimate(1.0, runs=1)]
    table = Table("Title", "", cells, cells, quantities=("gap", "gap"))
    assert "| case | x | paper | y |" in table.markdown()
    for text in (table.markdown(), table.latex(), html_page("", "", {"Part": [table]})):
        parts = ("20 runs (one run for y)", "7.25 [7.1, 7.4]", "2.0 [1.5, 2.5]")
        assert all(part in text.replace(r"\,", " ") for part in parts)


def methods_side_by_side(count):
    rng, names = np.random.default_rng(count), [f"method {chr(97 + k)}" for k in range(count)]
    data, columns = pd.DataFrame({"case": [f"N={k}" for k in range(12)], "runs": 20}), []
    for name in (f"{quantity} of {name}" for quantity in ("gap", "seconds") for name in names):
        value = 10 ** rng.uniform(-9, -2, len(data))
        data[[name, f"{name}_low", f"{name}_high"]] = np.c_[value, value / 2, value * 3]
        columns.append(estimates(data, name, published="1.2e-3" * name.endswith("a")))
    cells = pd.DataFrame(zip(data.case, *columns, strict=True), columns=["case", *names, *names])
    return Table("Title", "", cells, data, quantities=("gap",) * count + ("seconds",) * count)


@pytest.mark.parametrize("count", [1, 2, 4, 5, 7, 12])
def test_no_panel_sets_one_method_apart_from_another(count):
    table = methods_side_by_side(count)
    text = table.latex()
    for panel in text.split(r"\begin{tabular}")[1:]:
        assert "in the paper" in panel or all(name in panel for name in table.cells.columns[1:])
    headings = next(row for row in rows_of(text) if row[0] == "case")
    assert (table.cells.columns[-1] in headings) == (count <= 7)
    assert text.count("1.2e-3") == 24
    assert dropped(table.data, text) == dropped(table.data, table.markdown()) == []


def random_table(rng):
    count, names = rng.integers(1, 60), [f"q{index}" for index in range(rng.integers(1, 9))]

    def words():
        lengths = rng.choice([3, 7, 12, 60], rng.integers(1, 7), p=[0.4, 0.35, 0.2, 0.05])
        return " ".join("".join(rng.choice(list("aimW_&%0-"), length)) for length in lengths)

    data = pd.DataFrame({key: [words() for _ in range(count)] for key in ("problem", "method")})
    cells, data["runs"] = data.copy(), rng.integers(2, 4, count)
    for name in names:
        value = rng.normal(size=count) * 10.0 ** rng.integers(-9, 9)
        error = abs(value) * 10.0 ** rng.integers(-7, 1)
        data[[name, f"{name}_low", f"{name}_high"]] = np.c_[value, value - error, value + error]
        cells[name] = estimates(data, name)
    return Table("Title", words(), cells, data, keys=2)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_of_any_shape_are_split_to_fit(tmp_path):
    tables = [random_table(np.random.default_rng(seed)) for seed in range(4)]
    tables.append(Table("No rows", "", tables[0].cells[:0], tables[0].data[:0], keys=2))
    tables += map(methods_side_by_side, range(1, 10))
    texts = [table.latex() for table in tables]
    assert_prints_well([text + "\\clearpage" for text in texts], tmp_path)
    assert dropped(tables[0].data, texts[0]) == []


def test_a_crowded_plot_has_bars_in_place_of_bands():
    x, ax = np.arange(1.0, 4), Figure().subplots()
    bands = {str(k): Band(x, k * x, k * x - 0.5, k * x + 0.5) for k in range(1, 7)}
    draw_bands(ax, bands, "", "", styles=range(6))
    for bars, band in zip(ax.collections, bands.values(), strict=True):
        assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(np.c_[band.low, band.high])
