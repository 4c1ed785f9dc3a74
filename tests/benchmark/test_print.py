"""Tables and figures for a paper."""

import re
import shutil

import matplotlib as mpl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt

from tests.benchmark.toys import by_hand
from tests.typeset import assert_prints_well, read_estimate, rows_of
from zsolbench.benchmark.report.typeset import as_html, as_latex, as_markdown, latex_text, marked

LABELS = [r"mine, $\eta_0^2$ & 5%", "a_b #1 {x} ^ ~ \\ costs $5", "$5 to $10", "${$"]
GAPS = [[[1e-3, 2e-3, 3e-3], [0.5, 0.6, 0.7]], [[0.1, 0.2, 0.3], [1e-5, 2e-5, 3e-5]]]
COMPARISON = by_hand(
    dict(zip(LABELS, GAPS + [[[0.9] * 3] * 2] * 2, strict=True)), ["$N=2$ & co", "q_1"]
)
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@given(st.text("ab 1_^&%#{}\\<", max_size=8), st.text("ab _^&%#{}<", max_size=8))
def test_only_marked_maths_is_typeset(before, after):
    assert as_latex(marked(f"{before}${after}")) == latex_text(f"{before}${after}")
    expected = latex_text(f"{before} ") + "$x_1^2$" + latex_text(f" {after}")
    assert as_latex(marked(f"{before} $x_1^2$ {after}")) == expected


@pytest.mark.parametrize("label", ["cost ($) vs price ($)", "in $/MWh and k$", "$5 to $10"])
def test_currencies_stay_text(label):
    assert marked(label) == label


def test_methods_share_a_format_and_objectives_stand_apart_from_gaps():
    gaps = {"a": [[1e-5, 3e-5], [-12345.0] * 2], "b": [[0.5, 0.7], [-12344.05] * 2]}
    records = by_hand(gaps).records
    for record in (each for each in records if each["problem"] == "1"):
        record |= {"optimum": None, "gap": None}
    rows = rows_of(type(COMPARISON)(records, 100).to_latex("method"))
    assert [[cell for cell in row[1:] if cell] for row in rows if row[0] == "1"] == [
        ["-12345.00", "-12344.05"]
    ]
    first = next(row for row in rows if row[0] == "0")
    assert [read_estimate(cell)[0] for cell in first[1:3]] == ["2.0e-5", "6.0e-1"]


def test_maths_brings_no_markup_into_a_page():
    label = marked(r"$<b>|\lambda|$")
    assert as_html(label) == "&lt;b&gt;|\N{GREEK SMALL LETTER LAMDA}|"
    assert not set("<>|") & set(as_markdown(label))


def test_methods_as_columns():
    text = COMPARISON.to_latex(columns="method", caption="Gaps at $10^3$, 100%", label="tab:my_1")
    assert r"\caption{Gaps at $10^3$, 100\%}" in text and text.count(r"\label{tab:my_1}") == 1
    assert r"$\eta_0^2$" in text and r"\$5 to \$10" in text
    bold = re.findall(r"\\textbf\{(\S+?)\\,\[\S+\](e-\d)?\}", text)
    assert [float("".join(parts)) for parts in bold] == [2e-3, 2e-5] and text.count(r"\textbf") == 2
    assert "eta" not in COMPARISON.to_latex("method", methods=LABELS[1:])
    for bad in ({"columns": "rows"}, {"label": "a}b"}):
        with pytest.raises(ValueError, match=r"rows|a\}b"):
            COMPARISON.to_latex(**bad)


def test_a_method_that_failed_or_broke_a_constraint_is_not_the_best():
    records = by_hand({"fails": [[0, 0]], "breaks": [[0, 0]], "keeps": [[0.5, 0.5]]}).records
    records[0]["status"], records[2]["curve"]["violation"] = "failed", [0, 1]
    text = type(COMPARISON)(records, 100).to_latex(columns="method")
    assert re.findall(r"\\textbf\{(.*?)\}", text) == ["0.5"]


@needs_latex
def test_the_tables_compile_and_fit(tmp_path):
    many = by_hand({f"method {k}": [[-k - 1.234, -k - 1.5]] * 3 for k in range(16)})
    tables = [each.to_latex(columns) for each in (COMPARISON, many) for columns in (None, "method")]
    assert_prints_well(tables, tmp_path)


@needs_latex
def test_greek_letters_and_signs_compile_in_text_and_in_mathematics(tmp_path):
    greek = [chr(code) for code in range(0x386, 0x3CF) if chr(code).isalpha()]
    signs = [chr(code) for code in (*range(0x2190, 0x2300), *range(0x2074, 0x208F))]
    others = [*"ϵϑϕϖϱµℓℝ²½°±×‖′⟨⟩é€…″‴ℏℵϰϝ⅓«»„\x1b\u200b😀", "x̄", "θ̂"]  # noqa: RUF001
    labels = [f"a{sign}b $a{sign}b$" for sign in greek + signs + others]
    assert_prints_well([as_latex(marked(label)) + "\n" for label in labels], tmp_path)
    assert as_latex(marked("step γ ≤ 0.1, $η²$")) == r"step $\gamma$ $\leq$ 0.1, $\eta {}^{2} $"  # noqa: RUF001


def test_a_label_is_mathematics_in_a_title_and_in_a_note(tmp_path):
    by_hand({"F$^2$SA": [[0.1, 0.2]], "a$b": [[0.3, 0.4]]}).save(tmp_path)
    assert "less that of F$^2$SA" in (tmp_path / "differences.tex").read_text()
    assert "less that of F<sup>2</sup>SA" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("plot", ["convergence", "data_profile", "performance_profile"])
def test_figures_follow_rcparams_and_take_methods(plot):
    style = {
        "figure.figsize": (7, 2), "font.size": 13, "lines.linewidth": 4,
        "axes.prop_cycle": mpl.rcsetup.cycler(color=["red", "green"]),
    }  # fmt: skip
    with mpl.rc_context(style):
        ax = getattr(COMPARISON, f"plot_{plot}")(methods=LABELS[:2])
    assert tuple(ax.figure.get_size_inches()) == (7, 2) and ax.xaxis.label.get_size() == 13
    assert [(line.get_color(), line.get_linewidth()) for line in ax.lines] == [
        ("red", 4),
        ("green", 4),
    ]
    assert ax.get_legend().get_texts()[0].get_text() == LABELS[0]


@pytest.mark.parametrize("name", ["method", "a method with rather a long name"])
def test_the_shipped_style_suits_a_journal(name, tmp_path):
    many = by_hand({f"{name if k > 8 else 'baseline'} {k}": [[0.001 * k]] for k in range(18)})
    with plt.style.context("zsolbench.paper"):
        ax = many.plot_data_profile()
        ax.figure.savefig(tmp_path / "figure.pdf")
        ax.figure.draw_without_rendering()  # lays it out for the renderer that measures it
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 18
    drawn = ax.figure.get_tightbbox()
    assert 0 <= drawn.x0 < drawn.x1 <= 3.4 and drawn.y0 >= 0
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("kind", ["svg", "pdf", pytest.param("pgf", marks=needs_latex)])
def test_awkward_labels_are_drawn_in_each_format(kind, tmp_path):
    with plt.style.context(["zsolbench.paper", {"svg.fonttype": "none"}]):
        COMPARISON.plot_convergence().figure.savefig(path := tmp_path / f"figure.{kind}")
    wanted = {"svg": b"$5 to $10", "pdf": b"DejaVuSans-Oblique", "pgf": rb"mine, $\eta_0^2$ \& 5\%"}
    assert wanted[kind] in path.read_bytes()


def test_a_report_is_written_even_if_no_run_finished(tmp_path):
    records = [run | {"status": "failed", "message": "no luck"} for run in COMPARISON.records[:3]]
    assert "no luck" in type(COMPARISON)(records, 100).save(tmp_path).read_text()
