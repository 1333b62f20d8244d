"""Tables with empty rows, odd headers or none, stray cells, and samples chosen by date."""

import datetime
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import jdsge
from jdsge.data.reading import read_table

FILES = Path(__file__).with_name("files")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    """Text is saved as CSV, and a list of rows as a workbook."""

    def read(content, *arguments, **options):
        if isinstance(content, str):
            (path := tmp_path / "data.csv").write_bytes(content.encode())
        else:
            book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
            for row in content:
                book.active.append(row)
            book.save(path)
        return jdsge.read_data(path, *arguments, **options)

    return read


def test_an_empty_row_without_dates_is_a_missing_period(read):
    found = jdsge.read_data(FILES / "undated_empty.csv")
    np.testing.assert_array_equal(found, [[1, 5], [2, 6], [NAN, NAN], [4, 8]])
    found = jdsge.read_data(FILES / "errors.xlsx")
    np.testing.assert_array_equal(found, [[1, 5], [NAN, NAN], [3, 7], [4, 8]])
    for content in (
        "y\n1\n\n\n4\n\n\n",
        'y\n1\n""\n""\n4\n',
        "y\tx\n1\t1\n\t\n\t\n4\t4\n",
        "Title\n\ny;x\n1;1\n;\n# a comment\n;\n4;4\n;\nSource: none\n",
        "y,x\r\r\n1,1\r\r\n,\r\r\n,\r\r\n4,4\r\r\n",
        [["y"], [1], [], [None], [4]],
    ):
        np.testing.assert_array_equal(read(content)["y"], [1, NAN, NAN, 4])


def test_blank_lines_are_not_read_either_way_in_silence(read):
    with pytest.warns(jdsge.Warning, match=r"blank line \(4\) is taken to be a missing period"):
        np.testing.assert_array_equal(read("y,x\n1,5\n2,6\n\n4,8\n")["y"], [1, 2, NAN, 4])
    with pytest.warns(jdsge.Warning, match="taken for spacing"):
        np.testing.assert_array_equal(read("y\n\n1\n\n2\n")["y"], [1, 2])


def test_empty_rows_at_the_ends_count_for_those_who_count_rows(tmp_path):
    (tmp_path / "data.csv").write_text("y,x\n,\n2,6\n3,7\n,\n")
    np.testing.assert_array_equal(read_table([tmp_path / "data.csv"], None)["y"], [NAN, 2, 3, NAN])


def test_a_skipped_week_is_a_missing_period_but_a_weekend_is_not(read):
    weeks = read(
        "date,y\n2020-01-03,1\n2020-01-10,2\n2020-01-24,4\n2020-01-31,8\n", {"d": "diff(y)"}
    )
    np.testing.assert_array_equal(weeks["d"], [1, NAN, NAN, 4])
    days = read(
        "date,y\n2020-01-16,1\n2020-01-17,2\n2020-01-21,4\n2020-01-22,8\n", {"d": "diff(y)"}
    )
    np.testing.assert_array_equal(days["d"], [1, 2, 4])


def test_fred_md_and_fred_qd():
    months, quarters = (jdsge.read_data(FILES / name) for name in ("fred_md.csv", "fred_qd.csv"))
    assert months.index.equals(pd.period_range("1959-01", periods=4, freq="M"))
    assert quarters.index.equals(pd.period_range("1959Q1", periods=4, freq="Q"))
    assert list(months["INDPRO"]) == [21.9, 22.3, 22.7, 23.2]
    assert list(quarters["GDPC1"]) == [3352.1, 3427.7, 3430.1, 3439.8]


@pytest.mark.parametrize("names", [["y"], ["y", "c"]], ids=len)
@pytest.mark.parametrize(
    "days",
    [[datetime.date(2000, month, 1) for month in (1, 4, 7, 10)], [f"2000Q{q}" for q in "1234"]],
    ids=["days", "quarters"],
)
def test_dates_under_a_blank_header(read, names, days):
    rows = [[None, *names], *([day, *(t + 0.5 for _ in names)] for t, day in enumerate(days))]
    lines = [[str(cell or "") for cell in row] for row in rows]
    expected = pd.DataFrame(
        dict.fromkeys(names, np.arange(4) + 0.5),
        pd.period_range("2000Q1", periods=4, freq="Q", name="date"),
    )
    texts = ["\n".join(map(separator.join, lines)) for separator in ",\t "]
    texts.append("\n".join(",".join([*line[1:], line[0]]) for line in lines))
    for content in (rows, [["Title"], *([None, *row] for row in rows)], *texts):
        pd.testing.assert_frame_equal(read(content), expected)


@pytest.mark.parametrize("header", ["y,nd", "na,nd", "nd", "None,null"])
def test_a_series_may_be_named_like_a_missing_value(read, header):
    row = ",".join("1" for _ in header.split(","))
    assert list(read(f"{header}\n{row}\n{row}\n{row}\n")) == header.split(",")


@pytest.mark.parametrize(
    "content",
    [
        "1,5\n2,NA\n3,7\n",
        "  1.0e0  5\n  2.0e0  NaN\n  3.0e0  7\n",
        "Quarterly data\n1;5\n2;\n3;7\nSource: none\n",
        "2000Q1,1,5\n2000Q2,2,\n2000Q3,3,7\n",
        "2000,1,5\n2001,2,\n2002,3,7\n",
        [[], [None, 1, 5], [None, 2], [None, 3, 7]],
    ],
)
def test_a_table_with_no_header_is_given_names(read, content):
    found = read(content, names=["y", "x"])
    assert list(found) == ["y", "x"] and isinstance(found.index, pd.PeriodIndex) == (
        "200" in content
    )
    np.testing.assert_array_equal(found, [[1, 5], [2, NAN], [3, 7]])
    with pytest.raises(jdsge.InputError, match="give the columns' `names`"):
        read(content)


def test_names_in_other_places(read, tmp_path):
    assert list(read("1\n2\n", names="y")["y"]) == [1, 2]
    assert str(read("2000Q1,1\n2000Q2,2\n", names=["date", "y"]).index[1]) == "2000Q2"
    with pytest.warns(jdsge.Warning, match="replace the header in row 1"):
        assert list(read("a,b\n1,5\n2,6\n", {"s": "y + x"}, names=["y", "x"])["s"]) == [6, 8]
    scipy.io.savemat(tmp_path / "m.mat", {"data": [[1, 5], [2, 6], [3, 7]]})
    assert list(jdsge.read_data(tmp_path / "m.mat", names=["y", "x"])["x"]) == [5, 6, 7]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["y"], "has 2 columns, but `names` has 1"),
        (["y", "x", "z"], "has 2 columns, but `names` has 3"),
        (["y", "y"], "'y' twice"),
        ([1, 2], "is a list such as"),
    ],
)
def test_bad_names_are_refused(read, names, words):
    with pytest.raises(jdsge.InputError, match=words):
        read("1,5\n2,6\n", names=names)


def _serial(day):
    return str((day - pd.Timestamp("1899-12-30")).days)


MONTHLY = [
    *(
        lambda day, form=form: day.strftime(form)
        for form in [
            "%YM%m",
            "%Y-M%m",
            "%Y-%m",
            "%Y:%m",
            "%m/%Y",
            "%Y%m",
            "%Y.%m",
            "%Y%m%d",
            "%Y-%m-%d",
            "%m/%d/%Y",
            "%d/%m/%Y",
            "%d.%m.%y",
            "%b-%y",
            "%B_%Y",
            "%Y-%b",
            "%d-%b-%Y",
        ]
    ),
    lambda day: f"{day.year}m{day.month}",
    lambda day: f"{day.year + (day.month - 1) / 12:.3f}",
    _serial,
]
QUARTERLY = [
    *(
        lambda day, form=form: form.format(day, day.quarter)
        for form in [
            "{0.year}Q{1}",
            "{0:%y}Q{1}",
            "Q{1}-{0.year}",
            "{1}Q{0:%y}",
            "{0.year}:{1}",
            "{0.year}:0{1}",
            "{0.year}.{1}",
            "{0.year}-{1}",
            "{0.year}0{1}",
            "{1}/{0.year}",
            "{0:%d/%m/%Y}",
            "{0:%YM%m}",
            "{0:%Y-%m}",
        ]
    ),
    lambda day: f"{day.year}:{['I', 'II', 'III', 'IV'][day.quarter - 1]}",
    lambda day: f"{day.year + (day.quarter - 1) / 4:.2f}",
]


@pytest.mark.parametrize(
    ("frequency", "spell"),
    [("MS", each) for each in MONTHLY] + [("QS", each) for each in QUARTERLY],
)
def test_start_and_end_are_spelled_as_the_file_spells_dates(read, frequency, spell):
    days = [spell(day) for day in pd.date_range("1965-01", periods=30, freq=frequency)]
    content = "date,y\n" + "".join(f"{day},{t}\n" for t, day in enumerate(days))
    for first, last in ((9, 13), (2, 12)):
        found = read(content, start=days[first], end=days[last])
        assert list(found["y"]) == list(range(first, last + 1))


def test_start_and_end_in_another_spelling(read):
    def span(frequency, **ends):
        days = pd.date_range("2004-01", "2007-12", freq=frequency)
        found = read("date,y\n" + "".join(f"{day.date()},1\n" for day in days), **ends)
        return f"{found.index[0]} {found.index[-1]}"

    assert span("MS", start="2005M10", end="2006M02") == "2005-10 2006-02"
    assert span("MS", start="2005Q2", end="2006:2") == "2005-04 2006-02"
    assert span("MS", start="2005", end="Q3 2006") == "2005-01 2006-09"
    assert span("MS", start=pd.Timestamp("2005-03-31"), end="2006Y") == "2005-03 2006-12"
    assert span("MS", start="March 1st, 2005", end=pd.Period("2006Q1")) == "2005-03 2006-03"
    assert span("QS", start="2005:3", end="2006-03") == "2005Q3 2006Q1"
    assert span("QS", start=2005.75, end=2006) == "2005Q4 2006Q4"
    with pytest.warns(jdsge.Warning, match="taken to be 2005Q2 and not 2005Q1"):
        assert span("QS", start="04/01/2005") == "2005Q2 2007Q4"
    for bad in ("2005M13", "2005Q5", "2005W10", "2005-02-30", "spring", "99999999", ""):
        with pytest.raises(jdsge.InputError, match="is not a date"):
            span("MS", start=bad)


def test_a_stray_number_far_below_is_no_period(read):
    with pytest.raises(jdsge.InputError, match="row 504 lies far below the table"):
        read([["y"], [1], [2], *[[]] * 500, [7]])


def _xlsx(path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Clean")):
        for row in (["y"], [1], [2]):
            sheet.append(row)
    book.active["XFD1048576"] = 1
    book.save(path)


def _ods(path, skipped=1048574, margin=16383):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    rows = (
        f"<table:table-row>{cell}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="{skipped}"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="{margin}"/>{cell}'
        "</table:table-row>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content xmlns:office="o" xmlns:table="t">'
            f'<table:table table:name="S">{rows}</table:table></office:document-content>',
        )


def _xlsb(path):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])) + bytes(
            [len(body), *body]
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    cells = b"".join(
        record(0, struct.pack("<I13x", row)) + record(5, struct.pack("<IId", column, 0, 1.0))
        for row, column in ((0, 0), (1048575, 16383))
    )
    with zipfile.ZipFile(path, "w") as archive:
        sheet = record(156, bytes(8) + text("rId1") + text("S"))
        archive.writestr("xl/workbook.bin", sheet + record(144) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>',
        )
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(148, bytes(16)) + record(145) + cells + record(146)
        )


def test_an_open_document_workbook_of_ordinary_size_is_read(tmp_path):
    _ods(tmp_path / "data.ods", skipped=2, margin=1)
    found = jdsge.read_data(tmp_path / "data.ods", names=["y", "x"])
    np.testing.assert_array_equal(found, [[1, NAN], [NAN, NAN], [NAN, NAN], [NAN, 1]])


@pytest.mark.skipif(sys.platform != "linux", reason="It needs a limit on memory")
def test_a_stray_far_cell_does_not_exhaust_memory(tmp_path):
    for name, make in {"a.xlsx": _xlsx, "b.ods": _ods, "c.xlsb": _xlsb}.items():
        make(tmp_path / name)
    script = """
import resource, sys, pathlib, jdsge, pandas
resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
paths = sorted(pathlib.Path(sys.argv[1]).iterdir())
print(jdsge.read_data(paths[0], sheet="Clean")["y"].sum())
for path in paths:
    try:
        jdsge.read_data(path)
    except jdsge.InputError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout.startswith("3.0\n")
    assert len(re.findall("stray cells .* such as XFD1048576", done.stdout)) == 3
