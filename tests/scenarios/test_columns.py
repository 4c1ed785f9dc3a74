import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench.scenarios import delimited

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "w.csv").write_text(text, encoding="utf-8")
        return zb.Observed(tmp_path / "w.csv", **options)

    return read


def mean(observed):
    return (observed.whole.weights @ observed.whole.rows).tolist()


@pytest.mark.parametrize(
    ("text", "load"),
    [
        ("date,load\n2025-01-01,10\n2025-01-02,30\n", 20),
        ("time,load\n2025-01-01 00:00,10\n2025-01-01 01:00,30\n", 20),
        ("Datum;load\n31.12.2025;10,5\n01.01.2026;29,5\n", 20),
        ("date,load\n1/2/2025,10\n2/2/2025,30\n", 20),
        ("scenario,load,probability\nlow case,10,0.25\nhigh 2,30,0.75\n", 25),
        ("scenario load\nlow 10\nhigh 30\n", 20),
        ("load,remark\n10,checked; twice\n30,\n20,fine\n", 20),
        ("load,remark\n10,\n30,\n", 20),
        ("load,probability\n10,25%\n30,75%\n", 25),
        ("load;probability\n10;12,5 %\n30;87,5 %\n", 27.5),
        ("outage,load\nnone,30\ntotal,10\n", 20),
        ("load\n10%\n30%\n", 0.2),
    ],
)
def test_text_is_left_out_and_percentages_are_read(read, text, load):
    observed = read(text)
    assert observed.columns == ("load",)
    assert mean(observed) == pytest.approx([load])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,load\n2025-01-01,10\n2025-01-02,3O\n", "row 3, column 2: '3O'"),
        ("name,load\nlow,10\nhigh,\nmid,n/a\n", "row 3, column 2: the cell is empty"),
        ("name,load\nlow,10\nhigh,30\nTotal,40\n", "row 4: 'Total' is the sum"),
        ("name,a,b\nlow,,\nhigh,1,2\n", "row 2"),
        ("site,2024,2025\nnorth,5,8\nsouth,3,9\n", "header=True"),
        ("load,weight,probability\n1,10,0.9\n2,90,0.1\n", "weights=name"),
        ("load,probability\n1,likely\n2,rare\n", "row 2, column 2"),
    ],
)
def test_faults_beside_text_stay_errors(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "name", "dim"),
    [
        ("scenario,load\n1,10\n2,30\n", "scenario", 2),
        ("year,load\n2021,10\n2022,30\n2023,5\n", "year", 2),
        ("load,prob\n10,25\n30,75\n", "prob", 2),
        ("load,p\n10,0.25\n30,0.75\n", "p", 2),
        ("load,price\n10,$5\n30,$7.50\n", "price", 1),
    ],
)
def test_a_doubtful_column_is_warned_of_until_columns_are_chosen(read, text, name, dim):
    with pytest.warns(UserWarning, match=f"column '{name}'"):
        assert read(text).dim == dim
    assert read(text, columns=["load"]).dim == 1


def test_columns_are_chosen_by_name_and_in_order(read):
    text = "wind,broken,load,probability\n1,2,10,0.25\n5,?,30,0.75\n"
    assert mean(read(text, columns=["load", "wind"])) == [25, 4]
    assert mean(read(text, columns=["probability"])) == [0.5]
    assert mean(read(text, columns="load", weights=[1, 0])) == [10]
    with pytest.raises(ValueError, match=r"'sun'.*'wind'"):
        read(text, columns=["sun"])


def test_a_dataframe_with_dates_labels_and_nullable_numbers():
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2025-01-01", periods=2),
            "kind": pd.Categorical(["low", "high"]),
            "load": pd.array([10, 30], dtype="Int64"),
            "open": [True, False],
        }
    )
    observed = zb.Observed(frame)
    assert mean(observed) == [20, 0.5]
    assert observed.note == "w is (load, open); left out as text: day, kind"
    frame.loc[1, "load"] = pd.NA
    with pytest.raises(ValueError, match=r"row 2, column 3 \(load\)"):
        zb.Observed(frame)


def test_masked_rows_are_left_out_with_their_weights():
    assert mean(zb.Observed(np.ma.masked_equal([40, -99, 60], -99), [1, 9, 3])) == [55]
    assert mean(zb.Observed([40, 50, 60], np.ma.masked_invalid([1, np.nan, 3]))) == [55]
    with pytest.warns(UserWarning, match="1 partly masked"):
        assert mean(zb.Observed(np.ma.masked_invalid([[1, 2], [3, np.nan]]))) == [1, 2]


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=1, max_size=30))
def test_rows_are_sorted_as_python_sorts_them(rows):
    np.testing.assert_array_equal(zb.Observed(rows).whole.rows, sorted(rows))


@pytest.mark.parametrize(
    "last",
    [
        "high,1.5,2,",
        "high,1.5,2,checked",
        'high,1.5,2,"two\nlines"\nlow,x,2',
        'high,1.5,2,"open\nlow,1,2,',
        "high,1.5,25%,",
        "#high,1.5,2,",
        '# a remark, with a " and, many, more, commas',
        "high,oops,2,",
        "high,inf,2,",
        "high,True,2,",
        "high,1.5,,",
        "high,1.5,2,7",
        "high,1.5,2,,7",
    ],
)
@pytest.mark.parametrize("block", [1, 200])
def test_large_files_are_read_as_small_ones_are(read, monkeypatch, last, block):
    rows = np.random.default_rng(0).normal(size=(30, 2)).round(6)
    text = "Loads\n\nname,a,b,remark\n" + "".join(f"low,{a},{b},\n" for a, b in rows) + last

    def outcome():
        try:
            return read(text).whole.rows.tolist()
        except ValueError as error:
            return str(error)

    as_text = outcome()
    monkeypatch.setattr(delimited, "_TOP", 0)
    monkeypatch.setattr(delimited, "_BLOCK", block)
    assert outcome() == as_text
