"""Files give the rows that were written, or an error that names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench import text_files
from zsolbench.scenarios import delimited

FRAME = pd.DataFrame({"day": ["Mon", "Tue", "Wed"], "a": [1.5, 3.25, 7], "b": [2.0, 9.0, 4.0]})
ROWS = FRAME[["a", "b"]].to_numpy().tolist()
TEXT = FRAME.to_csv(index=False).encode()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "no_suffix"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        observed = zb.Observed(path, **options)
        return observed.whole.rows[np.argsort(observed.positions)].tolist()

    return read


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(*contents):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return file.getvalue()


def workbook(*frames):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as book:
        for number, frame in enumerate(frames):
            frame.to_excel(book, sheet_name=f"s{number}", startrow=2, startcol=1)
    return file.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]
FORMATS = {
    "Excel": lambda: workbook(FRAME[["day"]].set_index("day"), FRAME),
    "Parquet": lambda: FRAME.to_parquet(),
    "Stata": lambda: written(FRAME.to_stata),
    "new Stata": lambda: written(FRAME.to_stata, version=118),
    "NumPy": lambda: written(np.save, ROWS),
    "NumPy archive": lambda: written(np.savez, ROWS),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats_are_known_by_their_content(read, name):
    content = FORMATS[name]()
    assert read(content) == ROWS
    with pytest.raises(ValueError, match=r"cannot be (read|unpacked)"):
        read(content[: len(content) // 2])


@pytest.mark.parametrize("pack", PACKERS)
def test_compressed_text_is_read_up_to_the_size_limit(read, monkeypatch, pack):
    assert read(pack(TEXT)) == ROWS
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read(pack(TEXT)[:-9])
    monkeypatch.setattr(text_files, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="larger than"):
        read(pack(TEXT * 100))


@pytest.mark.parametrize(
    ("name", "module"), [("Excel", "openpyxl"), ("Parquet", "pyarrow.parquet")]
)
def test_a_missing_package_is_named(read, monkeypatch, name, module):
    content = FORMATS[name]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"{module}.*zsolbench\[files\]"):
        read(content)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pickle.dumps(ROWS), "a pickle"),
        (lambda: written(np.save, np.array(ROWS, object)), "allow_pickle"),
        (lambda: written(FRAME.to_feather), "Feather"),
        (lambda: np.arange(50.0).tobytes(), "binary"),
        (lambda: zipped(TEXT, TEXT), "2 files"),
        (lambda: workbook(FRAME, FRAME), "sheet_name"),
    ],
)
def test_other_binary_files_are_refused_by_name(read, make, message):
    with pytest.raises(ValueError, match=message):
        read(make())


@pytest.mark.parametrize(
    "text",
    [
        '"a" "b"\n"1" 1.5 2\n"5" 3.25 9\n"3" 7 4\n',
        '"a","b"\n"1",1.5,2\n"2",3.25,9\n"3",7,4\n',
        "a\tb\n1\t1.5\t2\n2\t3.25\t9\n3\t7\t4\n",
        "a b\nx 1.5 2\ny 3.25 9\nz 7 4\n",
        '"a" "b" "note"\n"1" 1.5 2 NA\n"2" 3.25 9 "a \\"big\\" one"\n"3" 7 4 "x"\n',
        '"";"a";"b"\n"1";1,5;2\n"2";3,25;9\n"3";7;4\n',
        "unit,a,b\n#1,1.5,2\n#2,3.25,9\n#3,7,4\n",
        'unit,a,b\nx,1.5,2\n"#2",3.25,9\n# of no use, 5" wide\ny,7,4\n',
        "a,b\n1.5,2\n#8,8\n3.25,9\n7,4\n",
        'a,b,note\n1.5,2,"two\nlines"\n3.25,9,5" pipe\n7,4,\n',
        "'a','b'\n'1.5','2'\n'3.25','9'\n'7','4'\n",
        "unit\ta\tb\np;q\t1.5\t2\np;q\t3.25\t9\np;r\t7\t4\n",
        'Loads\n""\na,b\n\uff11\uff0e\uff15,2\n3.25,9\n7,4\n',
        "Loads in 2026\na b\n1.5 2\n3.25 9\n7 4\n",
    ],
)
def test_row_names_quotes_and_hashes(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('load,note\n10.5,ok\n30.5,"storm\n20,ok\n', "row 3: a quote is not closed"),
        ('load,note\n10.5,"ok\n30.5,storm\n20,"ok\n', "row 2: a quote is not closed"),
        ('load,note\n10.5,"two\nlines"\nx,ok\n3,ok\n', "row 4, column 1"),
        ("unit,0\nx,15\ny,7\n", "row 1, .*header=True"),
        ("unit,load\nx,1.5\n#2,3\ny,7\n", "row 3: .*starts with #"),
        ('"a" "b"\n"1" 1.5 NA\n"2" 3 9\n', "row 2, column 3: 'NA'"),
    ],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("has_title", [False, True])
@pytest.mark.parametrize(
    "names", [[0], [2024], [0, 1], [2020, 2025], range(1, 25), [5, 10, 15], [101, 205, 317]]
)
def test_a_header_of_numbers_needs_the_option(read, names, has_title):
    rows = np.random.default_rng(0).uniform(5, 20, (8, len(names))).round(2).tolist()
    text = pd.DataFrame(rows, columns=names).to_csv(index=False)
    title = "Hourly loads\n" if has_title and len(names) > 1 else ""  # or it names the column
    with pytest.raises(ValueError, match=r"ambiguous.*header=True"):
        read(title + text)
    assert read(title + text, header=True) == rows
    assert read(text, header=False) == [list(names), *rows]


@pytest.mark.parametrize("place", [0, 4, 8])
@pytest.mark.parametrize("statistic", [np.sum, np.mean])
@pytest.mark.parametrize(("label", "width"), [("Total", 1), ("Mean of 2026", 1), ("Yhteensä", 4)])
def test_summaries_are_found_wherever_they_stand(read, place, statistic, label, width):
    rows = np.random.default_rng(0).uniform(5, 20, (8, width)).round(2)
    rows = np.insert(rows, place, statistic(rows, axis=0).round(2), axis=0)
    frame = pd.DataFrame(rows, [*"abcdefgh"[:place], label, *"abcdefgh"[place:]]).add_prefix("w")
    with pytest.raises(ValueError, match=rf"row {place + 2}: .*check_totals=False"):
        read(frame.to_csv())
    assert read(frame.to_csv(), check_totals=False) == rows.tolist()


def test_subtotals_and_a_dataframes_index(read):
    with pytest.raises(ValueError, match="row 4: 'North total' is the sum"):
        read("site,a\nx,1\ny,4\nNorth total,5\nu,2\nv,7\nSouth total,9\n")
    with pytest.raises(ValueError, match="row 3: 'Total'"):
        zb.Observed(pd.DataFrame({"a": [1, 4, 5]}, ["x", "y", "Total"]))
    with pytest.warns(UserWarning, match="row 5: 'Total' may"):
        read("site,a\nx,1\ny,4\nz,2\nTotal,90\n")


@pytest.mark.filterwarnings("error")
def test_ordinary_tables_raise_no_alarm(read):
    farmer = "case,wheat,corn\ngood,3,3.6\naverage,2.5,3\nbad,2,2.4\n"
    assert len(read(farmer)) == 3
    rng = np.random.default_rng(0)
    weather = pd.DataFrame({"sky": rng.choice(["average", "sunny"], 99), "n": rng.poisson(3, 99)})
    assert len(read(weather.to_csv(index=False))) == 99
    tables = [np.linspace([1.25, 7.125], [9.75, 3.5], 9), [[1, 2, 3], [4, 5, 6], [7, 8, 9]]]
    for size in rng.integers([2, 1], [30, 6], (40, 2)):
        tables += [rng.normal(size=size), rng.lognormal(3, 1, size).round(1)]
    for rows in tables:
        text = "\n".join(",".join(map(str, row)) for row in np.asarray(rows).tolist())
        assert read(text) == np.asarray(rows).tolist()


NUMBERS = st.one_of(
    st.floats(-1e12, 1e12), st.integers(-(10**5), 10**5).map(lambda cents: cents / 100)
)
LABELS = ["north", "a b", "x, y", "p;q", 'a "b"', "#3", "2025-01-31", "it's", "é|", "two\nlines"]


@st.composite
def files(draw):
    """The text of a table in some dialect, and its rows."""
    width = draw(st.integers(1, 4))
    numbers = draw(st.sampled_from([NUMBERS, st.integers(-2000, 2000)]))
    row = st.lists(numbers, min_size=width, max_size=width)
    rows = draw(st.lists(row, min_size=2, max_size=6))
    rows *= draw(st.sampled_from([1, 1, 12]))
    mark, has_header = draw(st.sampled_from(",;\t| ")), draw(st.booleans())
    names = draw(st.sampled_from([list("abcd"), ["a x", "b, y", "c (t)", "d"], range(4)]))[:width]
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]))
    frame, text = pd.DataFrame(rows, columns=names), io.StringIO()
    if draw(st.booleans()):
        labels = draw(st.lists(st.sampled_from(LABELS), min_size=1, max_size=3))
        frame.insert(draw(st.sampled_from([0, width])), "label", np.resize(labels, len(rows)))
    writer = draw(st.sampled_from(["pandas", "pandas", "csv", "NumPy"]))
    if writer == "NumPy":
        header = mark.join(map(str, names)) if has_header else ""
        np.savetxt(text, rows, delimiter=mark, header=header)
    elif writer == "csv":
        lines = [list(frame)] * has_header + frame.astype(object).to_numpy().tolist()
        csv.writer(text, delimiter=mark, quoting=quoting).writerows(lines)
    else:
        index, decimal = has_header and draw(st.booleans()), draw(st.sampled_from(".,"))
        frame.to_csv(
            text, sep=mark, header=has_header, index=index, quoting=quoting, decimal=decimal
        )
    return text.getvalue(), rows


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(files(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.booleans())
def test_tables_come_back_exactly_or_are_refused(read, file, encoding, in_blocks):
    text, rows = file
    with pytest.MonkeyPatch.context() as patch:
        if in_blocks:
            patch.setattr(delimited, "_TOP", 0)
            patch.setattr(delimited, "_BLOCK", 300)
        try:
            found = read(text.encode(encoding))
        except (ValueError, UserWarning) as error:
            assert "no_suffix" in str(error) or "scenarios: the column" in str(error)
            event("refused")
            return
    assert found == rows
