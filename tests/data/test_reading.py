"""One small table, saved in many ways, always reads the same; faults are named by place."""

import datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

import jdsge

GDP, POP = [2710.349, 2778.8, 2775.488, 2785.2, 2847.699], [177.1, 177.83, 178.657, 179.386, 180.0]
DAYS = [datetime.date(1999 + (n + 2) // 4, 3 * ((n + 2) % 4) + 1, 1) for n in range(5)]
EXPECTED = pd.DataFrame(
    {"y": np.log(np.divide(GDP, POP))}, pd.period_range("1999Q3", periods=5, freq="Q", name="date")
)
OBSERVE = {"y": "log(gdp/pop)"}


def table(
    date="{0.year}Q{1}", separator=",", number=str, header=("quarter", "gdp", "pop"), order=1
):
    rows = [
        [date.format(day, day.month // 3 + 1), number(a), number(b)]
        for day, a, b in zip(DAYS, GDP, POP, strict=True)
    ]
    return "".join(separator.join(row) + "\n" for row in [header, *rows[::order]])


def read(tmp_path, content, observe=OBSERVE, name="data.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return jdsge.read_data(tmp_path / name, observe, **options)


SAVED = {
    "clean": table(),
    "tabs": table(separator="\t"),
    "spaces": table(separator="   "),
    "padded": table(separator=" , "),
    "European": table("{0:%d.%m.%Y}", ";", lambda x: f"{x:_}".replace(".", ",").replace("_", ".")),
    "thousands": table(number=lambda x: f'"{x:,}"'),
    "exponents": table(number="{:.9E}".format),
    "upper case": table(header=("DATE", "GDP", "Pop")),
    "newest first": table(order=-1),
    "title and notes": "Données trimestrielles\n\n"
    + table().replace("\n", "\n,,\n")
    + "Source: BEA, Census\n",
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table(separator="\t").encode("utf-16"),
    "Latin-1 and old line ends": ("Série\n" + table()).replace("\n", "\r").encode("latin-1"),
    "declared separator": "sep=;\n" + table(separator=";"),
    "FRED": table("{0}", header=("observation_date", "GDP", "POP")),
    "year and quarter": table("{0.year},{1}", header=("year,quarter", "gdp", "pop")),
    **{
        spelling: table(spelling)
        for spelling in (
            "{0.year}-Q{1}",
            "Q{1} {0.year}",
            "{0.year}:{1}",
            "{0.year}.{1}",
            "{0:%m/%d/%Y}",
            "{0:%d/%m/%y}",
            "{0:%b-%y}",
            "{0:%Y%m%d}",
            "{0} 00:00:00",
            "{0:%d %B %Y}",
        )
    },
}


@pytest.mark.parametrize("way", SAVED)
def test_text_files(tmp_path, way):
    pd.testing.assert_frame_equal(read(tmp_path, SAVED[way]), EXPECTED)


def test_workbooks_mat_files_and_scripts(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        pd.DataFrame({"About": ["Quarterly data"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"date": DAYS, "gdp": GDP, "pop": POP}).to_excel(
            book, sheet_name="Data", startrow=2, startcol=1, index=False
        )
    pd.testing.assert_frame_equal(jdsge.read_data(tmp_path / "data.xlsx", OBSERVE), EXPECTED)
    scipy.io.savemat(tmp_path / "data.mat", {"gdp": GDP, "pop": POP, "note": "text"})
    np.testing.assert_allclose(jdsge.read_data(tmp_path / "data.mat", OBSERVE), EXPECTED)
    np.testing.assert_allclose(
        read(tmp_path, f"gdp = {GDP}; % real\npop = {POP}';", name="data.m"), EXPECTED
    )
    with pytest.raises(jdsge.InputError, match=r"line 2.*MATLAB's system"):
        read(tmp_path, "gdp = [1 2];\npop = system('ls');", name="data.m")


def test_files_join_by_date_and_lengths_stay_in_sight(tmp_path):
    (tmp_path / "rate.csv").write_text(
        "DATE,RATE\n1999-10-01,.\n2000-01-01,5.5\n2000-04-01,6\n2000-07-01,6.1\n2000-10-01,6\n"
    )
    (tmp_path / "data.csv").write_text(table())
    data = jdsge.read_data(
        [tmp_path / "data.csv", tmp_path / "rate.csv"], {"growth": "diff(log(gdp))", "r": "rate/4"}
    )
    assert [str(data.index[0]), *data.count()] == ["1999Q4", 4, 4]
    np.testing.assert_allclose(data["r"], [np.nan, 1.375, 1.5, 1.525, 1.5])


def test_a_sample_by_date_keeps_the_lag_before_it(tmp_path):
    data = read(
        tmp_path,
        table(header=("quarter", "real gdp", "pop")),
        {"d": "`real gdp` - `real gdp`[-1]"},
        start=2000,
        end="2000Q2",
    )
    np.testing.assert_allclose(data["d"], np.diff(GDP)[1:3])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            table(header=("quarter", "gdp", "gdp")),
            "row 1: the header 'gdp' is on both column 2 and column 3",
        ),
        (table().replace("2775.488", "see note"), "row 4, column gdp: 'see note' is not a number"),
        (
            table().replace("2775.488", "-5"),
            r"row 4, column gdp \(2000Q1\): log\(gdp / pop\) is undefined",
        ),
        (
            table().replace("2000Q3", "2000Q4"),
            "row 6, column quarter: there is a gap in the dates, from 2000Q2",
        ),
        (
            table().replace("2000Q3", "2000Q2"),
            "row 6, column quarter: the date 2000Q2 comes a second time",
        ),
        (table().replace("2000Q1", "spring"), "row 4, column quarter: 'spring' is not a date"),
        (table(header=("quarter", "gnp", "pop")), "Unknown column 'gdp'. Did you mean 'gnp'"),
        (
            table(number=lambda x: str(x).replace(".", ",")),
            "row 2 has 5 cells, but the header has 3",
        ),
        (table()[:-7] + "\n", "row 6 has only 2 of 3 cells"),
        ("gdp;pop\n1,234;2,345\n1,240;2,350\n", "unclear whether '1,234' has a decimal mark"),
        ("", "has no table"),
        (b"\x89PNG\x00\x01" + bytes(range(256)), "is not text"),
    ],
)
def test_faults_are_named_by_place(tmp_path, content, words):
    with pytest.raises(jdsge.InputError, match=words):
        read(tmp_path, content)


def test_a_formula_never_runs_code(tmp_path):
    with pytest.raises(jdsge.InputError, match="Unknown function 'open'"):
        read(tmp_path, table(), {"y": "open(gdp)"})


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 140), st.integers(0, 12), st.text('0123456789,;.-/Q"\n\te ', max_size=4))
@pytest.mark.filterwarnings("ignore::jdsge.Warning")
def test_damage_gives_data_or_an_error(tmp_path_factory, place, cut, insert):
    text = table()
    try:
        data = read(
            tmp_path_factory.getbasetemp(), text[:place] + insert + text[place + cut :], None
        )
    except jdsge.Error as error:
        assert "data.csv" in str(error)
    else:
        assert (data.dtypes == np.float64).all()
