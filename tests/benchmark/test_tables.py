"""The formatter of estimates, and tables of any shape."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from tests.typeset import ESTIMATE, assert_prints_well, dropped, is_rounded_from
from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.estimates import Estimate, estimates
from zsolbench.benchmark.report.figures import draw_bands
from zsolbench.benchmark.report.page import html_page
from zsolbench.benchmark.report.tables import Table


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.floats(-20, 20), st.sampled_from([-1, 1]), st.floats(-8, 2), st.floats(-8, 2))
def test_the_printed_ends_differ_and_are_correctly_rounded(power, sign, below, above):
    value = sign * 10**power
    numbers = value, value - 10 ** (power + below), value + 10 ** (power + above)
    printed = ESTIMATE.fullmatch(str(Estimate(*numbers, runs=5))).groups()
    assert all(map(is_rounded_from, printed, numbers))
    assert float(printed[2]) - float(printed[1]) == pytest.approx(numbers[2] - numbers[1], 0.15, 0)


def test_values_without_an_interval():
    assert str(Estimate(-7.5, -7.5, -7.5, runs=20)) == str(Estimate(-7.5, runs=1)) == "-7.5"
    assert str(Estimate(2.0, runs=3)) == "2 (no interval)"
    assert str(Estimate(np.nan, reason="failed")) == "failed"
    assert str(Estimate(2.5, 1.25, np.inf, runs=3)) == "2.5 [1.2, inf]"


def test_runs_and_published_values_have_their_own_words_in_every_form():
    column = [Estimate(1.0, runs=1), Estimate(2.0, 1.5, 2.5, 20, "7.25", "7.1 to 7.4")]
    cells = pd.DataFrame({"case": ["a", "b"], "gap": column})
    table = Table("Title", "", cells, cells)
    assert "| case | gap | from | paper | paper's CI |" in table.markdown()
    assert "| b | 2.0 [1.5, 2.5] | 20 runs | 7.25 | 7.1 to 7.4 |" in table.markdown()
    for text in (table.markdown(), table.latex(), html_page("", "", {"Part": [table]})):
        assert all(
            part in text for part in ("one run", "20 runs", "paper", "7.1 to 7.4", "1.5, 2.5")
        )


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
    texts = [table.latex() for table in tables]
    assert_prints_well([text + "\\clearpage" for text in texts], tmp_path)
    assert dropped(tables[0].data, texts[0]) == []


def test_a_crowded_plot_has_bars_in_place_of_bands():
    x, ax = np.arange(1.0, 4), Figure().subplots()
    bands = {str(k): Band(x, k * x, k * x - 0.5, k * x + 0.5) for k in range(1, 7)}
    draw_bands(ax, bands, "", "", styles=range(6))
    for bars, band in zip(ax.collections, bands.values(), strict=True):
        assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(np.c_[band.low, band.high])
