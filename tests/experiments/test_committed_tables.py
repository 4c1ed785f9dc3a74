"""Every committed table says in Markdown and in LaTeX all that its CSV file says."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import zsolbench as zb
from experiments.outputs import TABLES
from tests.models import ROOT
from tests.typeset import assert_prints_well, dropped, rows_of, sentences
from zsolbench.benchmark import archive

FOLDER = ROOT / "paper_tables"
PAPERS = [f"table{number:02}" for number in range(1, 13)]
NAMES = sorted(path.relative_to(FOLDER).as_posix()[:-4] for path in FOLDER.rglob("*.csv"))
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def test_every_table_of_a_make_target_is_committed_and_ours_stand_apart():
    ours = [f"further/{name}" for name in TABLES.keys() - {"suite_long", *PAPERS}]
    assert sorted(ours + PAPERS) == NAMES


@pytest.mark.parametrize("suffix", ["md", "tex"])
@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_dropped(name, suffix):
    text = (FOLDER / f"{name}.{suffix}").read_text()
    assert dropped(pd.read_csv(FOLDER / f"{name}.csv"), text) == []


@pytest.mark.parametrize("name", NAMES)
def test_a_note_is_short(name):
    assert 1 <= sentences((FOLDER / f"{name}.md").read_text().splitlines()[-1]) <= 3


@pytest.mark.parametrize("name", PAPERS[2:11])
def test_markdown_has_few_columns_and_short_headings(name):
    rows = [row[1:-1] for row in rows_of((FOLDER / f"{name}.md").read_text()) if len(row) > 1]
    assert max(map(len, rows)) <= 10 and max(map(len, rows[0])) <= 12


@pytest.mark.parametrize("suffix", ["md", "tex"])
@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("table11", r"\[-?\S+,\W*\S+\]"),  # an interval
        ("table05", r".*1000 [|&].*\n"),  # a row
        ("table03", "accel(?s:.*)accel"),  # a series
        ("table04", "too large"),  # a cell without a number
        ("table09", "20 runs"),
    ],
)
def test_a_dropped_part_is_noticed(name, pattern, suffix):
    text = (FOLDER / f"{name}.{suffix}").read_text()
    damaged, count = re.subn(pattern, "", text, count=1)
    assert count == 1 and dropped(pd.read_csv(FOLDER / f"{name}.csv"), damaged)


@needs_latex
def test_all_tables_fit_an_ordinary_article(tmp_path):
    pages = [(FOLDER / f"{name}.tex").read_text() + "\\clearpage" for name in NAMES]
    assert_prints_well(pages, tmp_path)
    numbers = re.findall(r"numberline \{(\d+)\}", (tmp_path / "all.aux").read_text())
    assert set(map(int, numbers)) == set(range(1, len(NAMES) + 1))


@needs_latex
def test_each_of_the_papers_tables_takes_one_page(tmp_path):
    texts = [(FOLDER / f"{name}.tex").read_text() for name in PAPERS]
    assert [text.count(r"\begin{table}") for text in texts] == [1] * 12
    assert assert_prints_well([text + "\\clearpage" for text in texts], tmp_path) == 12


@pytest.fixture(scope="module")
def unseen():
    """The library's own comparison of each group of the archive."""
    stored = archive.unpack(archive.SHIPPED / "unseen.json.xz")
    free = [run for run in stored.records if not run["constrained"]]
    like = (
        [run | {"gradients": False} for run in free],
        [run | {"gradients": True} for run in free],
        [run for run in stored.records if run["constrained"]],
    )
    return {name: zb.Comparison(runs, 2000) for name, runs in map(stored.group_of, like)}


@pytest.mark.filterwarnings("ignore:There are too few")
@pytest.mark.parametrize("group", ["values", "gradients", "constraints"])
def test_the_published_race_is_the_librarys_ranking(unseen, group):
    table = pd.read_csv(FOLDER / "further/unseen.csv")
    table, race = table[table.case.str.contains(group)], unseen[group]
    assert list(table.method) == list(race.ranking().method)
    scores = table[["value", "ci_low", "ci_high", "p_value"]]
    np.testing.assert_allclose(scores, race.ranking().iloc[:, 1:], atol=1e-9)
    solved = race.ranking(1e-4).set_index("method").loc[table.method, ["solved", "low", "high"]]
    np.testing.assert_allclose(table.filter(like="solved_0.0001"), solved, atol=1e-9)


@pytest.mark.parametrize("page", ["README.md", "docs/results/race.md"])
def test_the_manual_quotes_the_races_tables(page):
    tables = [(FOLDER / f"further/{name}.md").read_text() for name in ("unseen", "black_box")]
    published = [set(row) for row in rows_of("".join(tables))]
    quoted = [
        row for row in rows_of((ROOT / page).read_text()) if re.search(r"\d\]", "".join(row[1:]))
    ]
    assert len(quoted) >= 5
    for row in quoted:
        cells = {cell.strip("`") for cell in row if re.match(r"[\d`]", cell)}
        assert any(cells <= line for line in published), row
