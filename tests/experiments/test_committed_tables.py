"""Every committed table says in Markdown and in LaTeX all that its CSV file says."""

import re
import shutil

import pandas as pd
import pytest

from experiments.outputs import TABLES
from tests.models import ROOT
from tests.typeset import assert_prints_well, dropped

FOLDER = ROOT / "paper_tables"
NAMES = sorted(path.stem for path in FOLDER.glob("*.csv"))


def test_every_table_of_a_make_target_is_committed():
    assert set(NAMES) == set(TABLES) - {"suite_long"}


@pytest.mark.parametrize("suffix", ["md", "tex"])
@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_dropped(name, suffix):
    text = (FOLDER / f"{name}.{suffix}").read_text()
    assert dropped(pd.read_csv(FOLDER / f"{name}.csv"), text) == []


@pytest.mark.parametrize("suffix", ["md", "tex"])
@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("table11", r" \{?\[\}?\S+, \S+\]\}?"),  # an interval
        ("table05", r".*1000 [|&].*\n"),  # a row
        ("table03", "(zsol-accelerated(?s:.*))?zsol-accelerated"),  # a series
        ("table04", "not run: too large"),  # a cell without a number
        ("table09", "20 runs(?s:.*)20 runs"),
    ],
)
def test_a_dropped_part_is_noticed(name, pattern, suffix):
    text = (FOLDER / f"{name}.{suffix}").read_text()
    damaged, count = re.subn(pattern, "", text, count=1)
    assert count == 1 and dropped(pd.read_csv(FOLDER / f"{name}.csv"), damaged)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_all_tables_fit_an_ordinary_article(tmp_path):
    pages = [(FOLDER / f"{name}.tex").read_text() + "\\clearpage" for name in NAMES]
    assert_prints_well(pages, tmp_path)
    numbers = re.findall(r"numberline \{(\d+)\}", (tmp_path / "all.aux").read_text())
    assert set(map(int, numbers)) == set(range(1, len(NAMES) + 1))
