import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from tests.models import BEST_X, market
from zsolbench.scenarios.sources import as_scenarios

ROWS = [[8.5, 1.25], [10.0, -2.0], [1200.75, 0.003]]
CLEAN = "demand,shock\n8.5,1.25\n10,-2\n1200.75,3e-3\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "scenarios.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return zb.Observed(path, **options).whole


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("shock", "coût").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.partition("\n")[2],
        "Demand in 2026\n\n" + CLEAN.replace("\n10", "\n\n,\n10"),
        "Demand in 2026;\n" + EUROPEAN,
        "Demand by month, 2026\n" + CLEAN,
        "# a comment\n# " + CLEAN.replace("\n10", "\n#another\n10"),
        "sep=;\n" + EUROPEAN.replace("1200", "1.200"),
        EUROPEAN.partition("\n")[2],
        CLEAN.replace("1200.75", '"1,200.75"'),
        pd.DataFrame(ROWS, columns=["demand", "shock"]).to_csv(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content).rows, ROWS)


@pytest.mark.parametrize(
    ("content", "options"), [("demand\n8,5\n10\n", {}), ("8,5\n10,0\n", {"decimal": ","})]
)
def test_one_column_with_decimal_commas(tmp_path, content, options):
    np.testing.assert_array_equal(read(tmp_path, content, **options).rows, [[8.5], [10]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,\n", "row 3, column 2: the cell is empty"),
        ("a,b\n1,2\n\nmany,4\n", "row 4, column 1: 'many'"),
        ("1.5,oops\n3,4\n", "row 1, column 2: 'oops'"),
        ("a,b\n1,2\n#DIV/0!,4\n", "row 3, column 1: '#DIV/0!'"),
        ("#N/A\n1\n", "row 1, column 1"),
        ('a\n1\n""\n2\n', "row 3, column 1: the cell is empty"),
        ("a\nnan\n1\n", "row 2, column 1"),
        ("a\noops\n1\n2\n", "row 2, column 1: 'oops'"),
        ("a,b\nx,y\n1,2\n", "row 2, column 1: 'x'.*header=True"),
        ("a,b\n1,2\n3,4,5\n", "row 3, column 3"),
        ("8,5\n9,25\n", "row 1, column 1.*ambiguous"),
        ("a;b\n1,234;2\n", "row 2, column 1.*ambiguous"),
        ("a;b\n1,5;2.5\n", "row 2, column 2"),
        ("0,1\n1.5,2.5\n", "column numbers"),
        ("a,b\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_faults_name_the_row_and_column(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


@given(st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=9), st.booleans())
def test_what_pandas_writes_comes_back(tmp_path_factory, rows, european):
    style = {"sep": ";", "decimal": ","} if european else {}
    text = pd.DataFrame(rows, columns=["a", "b"]).to_csv(index=False, float_format="%.17e", **style)
    np.testing.assert_array_equal(read(tmp_path_factory.mktemp("csv"), text).rows, sorted(rows))


def test_weights_in_every_form_equal_repeated_rows(tmp_path):
    frame = pd.DataFrame({"demand": [8.0, 12.0], "weight": [1, 3]})
    frame.to_csv(tmp_path / "weighted.csv", index=False)
    np.savetxt(tmp_path / "numpy.csv", frame, delimiter=",", header="demand,weight")
    forms = [
        [8, 12, 12, 12],
        frame,
        tmp_path / "weighted.csv",
        tmp_path / "numpy.csv",
        zb.Observed([8, 12], weights=[0.25, 0.75]),
    ]
    for problem in (
        *(market(scenarios=form) for form in forms),
        zb.problems.get("cournot-single-stage", b=1, c=0.1, scenarios=frame),
    ):
        result = zb.solve(problem, rng=0)
        assert result.x[0] == pytest.approx(1.1 * BEST_X, abs=1e-6)
        assert "observed rows" in result.message


def test_bad_tables_and_weights():
    with pytest.raises(ValueError, match=r"row 2, column 1 \(demand\)"):
        market(scenarios=pd.DataFrame({"demand": [1, None]}))
    with pytest.raises(ValueError, match=r"row 2.*negative"):
        zb.Observed([1, 2], weights=[1, -1])
    with pytest.raises(ValueError, match="2 columns; expected 1"):
        zb.problems.get("cournot", scenarios=ROWS)


def test_a_million_rows(tmp_path):
    demand = np.random.default_rng(0).uniform(7.5, 12.5, 10**6).round(4)
    (tmp_path / "many.csv").write_text("\n".join(map(str, demand.tolist())))
    result = zb.solve(zb.problems.get("cournot", scenarios=tmp_path / "many.csv"), rng=0)
    assert result.x[0] == pytest.approx(BEST_X * demand.mean() / 10, abs=1e-3)


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ([scipy.stats.norm(1), scipy.stats.poisson(3)], [1, 3]),
        (scipy.stats.uniform([0, 2], 2), [1, 3]),
        (scipy.stats.Normal(mu=1, sigma=1), [1]),
        (scipy.stats.multivariate_normal([1, 3], [[1, 0.5], [0.5, 1]]), [1, 3]),
        (scipy.stats.dirichlet([1, 3]), [0.25, 0.75]),
        (lambda rng, size: rng.exponential(size=size), [1]),
    ],
)
def test_distributions(source, mean):
    scenarios, rng = as_scenarios(source), np.random.default_rng(0)
    for rows in (scenarios.sample(rng, 2**14), scenarios.batch(rng, 2**14, antithetic=True).rows):
        np.testing.assert_allclose(rows.mean(axis=0), mean, atol=0.05)
    assert scenarios.sample(rng, 1).shape == (1, len(mean))
