"""The paper's layouts and the table of claims, made from the committed rows."""

from collections import Counter

import pandas as pd
import pytest

from experiments.outputs import agreement, claims
from tests.models import ROOT
from tests.typeset import dropped, read_estimate, rows_of
from zsolbench.benchmark.report.estimates import Estimate
from zsolbench.benchmark.report.page import html_page
from zsolbench.benchmark.report.tables import Table
from zsolbench.benchmark.report.typeset import marked
from zsolbench.study.paper import layouts

LINES = {3: 20, 4: 20, 5: 15, 6: 16, 7: 16, 8: 9, 9: 8, 10: 9, 11: 8}  # one for each case


def committed(number):
    texts = dict.fromkeys(("published", "published_low", "published_high", "verdict"), str)
    frame = pd.read_csv(ROOT / f"paper_tables/table{number:02}.csv", dtype=texts)
    return frame.fillna(dict.fromkeys(texts, ""))


def laid_out(number, data):
    return layouts.in_papers_layout(number, data)


@pytest.mark.parametrize("number", LINES)
def test_a_table_has_the_papers_lines_and_every_verdict(number):
    table = laid_out(number, committed(number))
    assert len(table.cells) == LINES[number]
    cells = [cell for cell in table.cells.to_numpy().flat if isinstance(cell, Estimate)]
    assert sorted(cell.verdict for cell in cells) == sorted(table.data.verdict)


def test_a_value_lands_in_its_own_cell():
    data = committed(3)
    own = (data.case == "N=20 b=0.5 c=0.1") & (data.method == "zsol-accelerated")
    changed = ["value", "ci_low", "ci_high", "verdict"]
    data.loc[own & (data.quantity == "gap"), changed] = 4.26e-2, 3e-2, 6e-2, "worse"
    table = laid_out(3, data)
    gaps = table.on_screen()[0]
    column = [own.heading for own in gaps.all_columns].index("accel. ZSOL")
    assert gaps.row(7)[:3] == ["20", "0.5", "0.1"]
    ours, theirs = gaps.row(7)[column : column + 2]
    assert (str(ours), theirs) == ("↑ 4.3 [3.0, 6.0]e-2", "2.9e-5")


@pytest.mark.parametrize("number", LINES)
def test_every_published_value_is_printed(number):
    data, text = committed(number), laid_out(number, committed(number)).latex()
    cells = (cell for row in rows_of(text) for cell in row)
    shown = Counter(tuple(end and float(end) for end in read_estimate(c) or ()) for c in cells)
    theirs = data.query("published != ''")[["published", "published_low", "published_high"]]
    assert (
        Counter(tuple(float(end) if end else None for end in row) for row in theirs.values) <= shown
    )


@pytest.mark.parametrize("number", [3, 5, 10])
def test_a_series_or_a_case_of_ones_own_is_typeset_too(number):
    data = committed(number)
    mine = data.drop_duplicates("case")[:3]
    mine = mine.assign(method="my $method", value=0.25, ci_low=0.125, ci_high=0.5, runs=7)
    same_settings = data[:1].assign(case="my case", value=9.0, ci_low=8.0, ci_high=10.0)
    data = pd.concat([data, mine, same_settings], ignore_index=True)
    table = laid_out(number, data)
    assert dropped(data, table.markdown()) == dropped(data, table.latex()) == []
    with pytest.raises(ValueError, match=r"two results for .* my \$method"):
        laid_out(number, pd.concat([data, mine]))


def test_only_typeset_cells_hold_mathematics():
    cells = pd.DataFrame({"name": ["$x^2$ <b>", marked("$x^2$ <b>")]})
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
