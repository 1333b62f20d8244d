"""Data in .m and .mat files, and the data files that Dynare's estimation reads."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import jdsge

FILES = Path(__file__).with_name("files")


def read_script(tmp_path, text, observe="y"):
    (tmp_path / "data.m").write_text(text)
    return jdsge.read_data(tmp_path / "data.m", observe)


def test_a_continued_row_is_one_row():
    found = jdsge.read_data(FILES / "even.m")
    assert list(found["y"]) == list(found["x"]) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "text",
    [
        "y = [1 -2 ... the rest is a comment ]\n 3 4]';",
        "y = ...\n  [1, -2, ...\n% a line of comment\n3, 4].'",
        "y = [1 % first\n-2\n\n.3d1; 4e0;];",
        "y = [1 -2 3 4];\n%{\ny = [0 0];\n  %{\n  %}\ny = [9 9];\n%}\n",
        "y = [0 0];\n%{ not a block, since the mark is not alone\ny = [1 -2 3 4];\n%}\n",
        "y = [1 -2 3 4];\n#{\ny = [0 0];\n#}\nn = 4, w = [1 2 3];",
        "y = [1 -2 3 4]; y = y';",
        "level = exp(cumsum([0 1 -2 3 4]')/100); y = round(100*diff(log(level))); plot(y)",
        "clear all\nfor t = 1:4, y(t) = t; end\ny(y == 2) = -2; unused = mystery(y);",
        "y = [0 1 -2 3 4]; y = y(2:end);",
        "data = [0 1; 0 -2; 0 3; 0 4; 0 5];\ny = data(1:4, 2);",
        "data = [1 -2 3 4; 0 0 0 0]';\ny = data(:,1);",
    ],
)
def test_scripts_mean_what_they_mean_in_matlab(tmp_path, text):
    assert list(read_script(tmp_path, text, ["y"])["y"]) == [1, -2, 3, 4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y = [1 2 ...\n3];\n%{\n%}\ny(2) = rand;", "line 5.* MATLAB's rand"),
        ("y = [1 2 3];\nmystery(y);", "(?s)line 2.*could change the data"),
        ("y = [1 2 3];\ny = log(-y);", "y is complex"),
        ("y = [1 2 3];\nerror('not ready')", "line 2.*not ready"),
        ("function y = data\ny = [1 2];", "This is a function"),
        ("y = [1_000 2];", "'_000' is unexpected"),
        ("y = [1 2 3\n4 5];", "1x3 and 1x2 cannot be joined"),
        ("y = [1 2 3];\ny = y(2:4);", "index 4 is outside an array of 1 by 3"),
        ("y = [1 2 3\n4 5 6];\nx = [1 2];", r"y has shape \(2, 3\), so it is not one series"),
    ],
)
def test_no_statement_is_skipped(tmp_path, text, words):
    with pytest.raises(jdsge.InputError, match=words):
        read_script(tmp_path, text)


def test_a_script_reads_a_workbook_as_matlab_does(tmp_path):
    table = pd.DataFrame({"note": ["a", "b", "c"], "y": [1.0, None, 3], "x": [4.0, 5, 6]})
    table.to_excel(tmp_path / "book.xlsx", sheet_name="US", index=False)
    text = "whole = xlsread('book'); y = whole(:, 1); x = xlsread('book.xlsx', 'US', 'C2:C9');"
    found = read_script(tmp_path, text, ["y", "x"])
    np.testing.assert_array_equal(found, table[["y", "x"]])


def test_only_the_series_that_are_used_must_have_one_length(tmp_path):
    arrays = {"y": [1, 2, 3], "nd": [np.nan, 5, 6], "weights": [1, 2], "table": np.eye(2)}
    scipy.io.savemat(tmp_path / "data.mat", arrays)
    found = jdsge.read_data(tmp_path / "data.mat", {"s": "Y + nd"})
    assert list(found["s"]) == [7, 9]
    with pytest.raises(jdsge.InputError, match="y has 3, weights has 2"):
        jdsge.read_data(tmp_path / "data.mat", ["y", "weights"])


def test_octaves_own_format_is_named():
    with pytest.raises(jdsge.InputError, match=r"Octave's text format.*-v7"):
        jdsge.read_data(FILES / "octave.mat")


@pytest.mark.parametrize(
    ("name", "dynares"),
    [
        ("est_column_nd", -74.5967),
        ("est_empty_row", -71.7222),
        ("est_m_block", -74.5967),
        ("est_m_cont", -74.5967),
        ("est_mat_extra", -74.5967),
        ("data_script_columns", -26.5913),
    ],
)
@pytest.mark.slow
def test_estimation_reads_the_data_that_dynare_reads(name, dynares):
    (step,) = jdsge.run(FILES / f"{name}.mod")
    assert step.results["density"]["log likelihood"] == pytest.approx(dynares, abs=5e-5)


@pytest.mark.parametrize("name", ["obsnd.csv", "obsblock.m", "obscont.m", "obsextra.mat"])
def test_those_files_hold_one_table(name):
    found = jdsge.read_data(FILES / name, ["y", "nd" if "nd" in name else "x"])
    np.testing.assert_array_equal(found, np.loadtxt(FILES / "obsnd.csv", delimiter=",", skiprows=1))
