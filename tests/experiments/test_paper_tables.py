"""The paper's layouts and the table of claims, made from the committed rows."""

import shutil
import subprocess

import pandas as pd
import pytest

from experiments.outputs import agreement, claims, paper
from tests.models import ROOT
from zsolbench.benchmark.report.page import html_page
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import Typeset

# The rows and columns of the paper's own tables, without headings.
SHAPES = {3: (20, 9), 4: (16, 7), 5: (3, 6), 6: (16, 7), 7: (16, 7), 8: (9, 5), 9: (8, 7)}
SHAPES |= {10: (9, 6), 11: (8, 10)}


def committed(number):
    texts = dict.fromkeys(("published", "published_low", "published_high", "verdict"), str)
    frame = pd.read_csv(ROOT / f"paper_tables/table{number:02}.csv", dtype=texts)
    return frame.fillna(dict.fromkeys(texts, ""))


def laid_out(number, data=None):
    return paper.from_rows(number, "Title", "Note.", committed(number) if data is None else data, 3)


@pytest.mark.parametrize("number", SHAPES)
def test_a_table_has_the_papers_shape_and_every_verdict(number):
    table = laid_out(number)
    assert table.cells.shape == SHAPES[number]
    assert len(table.markdown().splitlines()) == SHAPES[number][0] + 6
    judged = table.data.query("verdict != '' and quantity != 'x2'")
    assert sum(cell.verdict != "" for cell in table.cells.to_numpy().ravel()) == len(judged)


def test_a_value_lands_in_its_own_cell():
    data = committed(3)
    own = (data.case == "N=20 b=0.5 c=0.1") & (data.method == "zsol-accelerated")
    data.loc[own & (data.quantity == "gap"), ["value", "verdict"]] = 4.26e-2, "worse"
    cell = laid_out(3, data).cells.iloc[7, 5]
    assert cell.markdown() == r"$\uparrow{4.3{\times}10^{-2}}$ ($2.9{\times}10^{-5}$)"
    assert "\\" not in cell.html() and "{" not in cell.html() and "<sup>" in cell.html()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_layouts_compile(tmp_path):
    body = "".join(laid_out(number).latex() for number in SHAPES)
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{body}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_only_typeset_cells_hold_mathematics():
    cells = pd.DataFrame({"name": ["$x^2$ <b>", Typeset("$x^2$ <b>")]})
    table = Table("Title", "<i>", cells, cells)
    page = html_page("Title", "", {"Part": [table]})
    assert page.count("<sup>") == 1 and "<b>" not in page and "<i>" not in page
    assert table.latex().count("$x^2$") == table.markdown().count(" $x^2$") == 1


def test_a_claim_follows_its_table():
    frames = {f"table{number:02}": committed(number) for number in range(1, 12)}
    three = frames["table03"]
    gaps = three.index[(three.method == "zsol-accelerated") & (three.quantity == "gap")]

    def verdict():
        (claim,) = (c for c in claims.table_claims(frames) if c.claim.startswith("Acceleration"))
        return claim.verdict

    three.loc[gaps, "value"] = 1e-30
    assert verdict() == "holds"
    three.loc[gaps[0], "value"] = 1.0
    assert verdict() == "in part"
    three.loc[gaps, "value"] = 1.0
    assert verdict() == "does not hold"
    three.loc[gaps, "status"] = "timeout"
    assert verdict() == "not tested"


def test_the_agreement_figure_shows_each_judged_gap_once():
    rows = pd.concat(map(committed, (3, 4, 5, 6, 7, 9)))
    lines = [line for ax in agreement.drawn_from(rows).axes for line in ax.get_lines()[1:]]
    judged = rows.query("quantity == 'gap' and verdict != '' and not repeated")
    assert sorted(y for line in lines for y in line.get_ydata()) == sorted(judged.value)
