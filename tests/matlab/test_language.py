"""The language and its library, against Octave's recorded answers."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.stats

from jdsge.matlab import values
from jdsge.matlab.faults import UnknownValueError

HERE = Path(__file__).parent
CASES = (HERE / "cases.txt").read_text().splitlines()[1:]
ANSWERS = json.loads((HERE / "answers.json").read_text())


def result(machine):
    if isinstance(found := machine.read("r"), UnknownValueError):
        raise found
    return found


@pytest.mark.parametrize(
    ("case", "answer"), [*zip(CASES, ANSWERS, strict=True)], ids=range(len(CASES))
)
def test_it_gives_what_octave_gives(matlab, case, answer):
    found, (kind, shape, numbers) = result(matlab(case)), answer
    assert (values.class_of(found), list(found.shape)) == (kind, shape), case
    expected = [complex(each) for each in numbers.split()]
    np.testing.assert_allclose(
        values.floats(found).ravel("F"), expected, 1e-13, 1e-15, err_msg=case
    )


def test_distributions_are_scipys(matlab):
    found = result(
        matlab(
            "r = [normcdf(1, 2, 3), normpdf(1), norminv(0.1), logncdf(2, 0, 3), lognpdf(2, 1, 3)];"
        )
    )
    normal, log = scipy.stats.norm, scipy.stats.lognorm
    expected = [
        normal.cdf(1, 2, 3),
        normal.pdf(1),
        normal.ppf(0.1),
        log.cdf(2, 3),
        log.pdf(2, 3, 0, np.e),
    ]
    np.testing.assert_allclose(found[0], expected, 1e-13)


FILES = {
    "twice": "function [a, b] = twice(x, y)\nif nargin < 2, y = 10; end\na = inner(x); b = y + nargout;\n"
    "function z = inner(x)\nz = 2*x;",
    "counter": "function n = counter\npersistent kept\nif isempty(kept), kept = 0; end\n"
    "kept = kept + 1; n = kept;\nend",
    "bump": "function bump(n)\nglobal g\ng = g + n;\nreturn\ng = 0;\nend",
    "all_of": "function varargout = all_of(varargin)\nvarargout = varargin;\nendfunction",
    "fact": "function n = fact(k)\nif k <= 1\n  n = 1;\nelse\n  n = k*fact(k - 1);\nend\nend",
    "settings": "r = [r, 5];\nif true, return, end\nr = 0;",
    "peek": "function v = peek()\nv = evalin('base', 'r'); assignin('caller', 'q', 2);\nend",
    "Mean": "function m = Mean(x)\nm = -1;\nend",
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[a, b] = twice(3); r = [a b twice(1, 2)];", [6, 12, 2]),
        ("counter; r = [counter, counter()];", [2, 3]),
        ("global g; g = 1; bump(2); r = g;", [3]),
        ("[a, ~, c] = all_of(1, 2, 3); r = [a c];", [1, 3]),
        ("r = fact(6);", [720]),
        ("r = 1; settings; run('settings.m'); run settings", [1, 5, 5, 5]),
        ("r = 7; r = [peek(), q];", [7, 2]),
        ("r = [mean([1 3]), Mean(1), TWICE(1)];", [2, -1, 2]),
        ("r = own(2);\nfunction y = own(x)\ny = x + 1;\nend", [3]),
        ("r = [1, ... it's a comment\n% so is this\n 2 # and this\n];\n%{\nr = 0;\n%}", [1, 2]),
        ("a = 1; b = 2; save kept a; clear all; load kept; r = [a, exist('b', 'var')];", [1, 0]),
    ],
)
def test_functions_and_scripts(matlab, text, expected):
    assert result(matlab(text, **FILES)).tolist() == [expected]


def test_load_reads_every_kind_of_variable(matlab, tmp_path):
    names = np.array(["ab", "c"], object)
    stored = {"s": {"x": [1, 2], "n": names}, "mask": np.array([False, True]), "whole": np.int8(3)}
    scipy.io.savemat(tmp_path / "Stored.mat", stored)
    (tmp_path / "table.txt").write_text("% a table\n1, 2\n3, 4\n")
    text = """load stored; t = load('stored.mat', 'wh*'); load table.txt; c = csvread('table.txt', 1, 1);
    r = [s.x(mask), length(s.n{1}), t.whole/2, isfield(t, 's'), table(2, 1), c'];"""
    assert result(matlab(text)).tolist() == [[2, 2, 1.5, 0, 3, 2, 4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = mystery(1);\nr = 2*x;", "line 1.*MATLAB's mystery"),
        ("r = 1;\nif mystery(1), r = 2; end", "line 2(.|\n)*control flow"),
        ("r = 1;\nif 0, elseif mystery(1), else, r = 2; end", "control flow"),
        ("r = 1; k = 0;\nwhile mystery(1), if k > 3, r = 2; end, k++; end", "control flow"),
        ("for k = 1:3, r = k; if mystery(1), break, end, end", "control flow"),
        ("r = 1; switch mystery(1), case 1, r = 2; end", "control flow"),
        ("r = early(1);", "control flow"),
        ("global r; r = 1; x = mystery(@(x) setter(x), 2);", "MATLAB's mystery"),
        ("global r; r = 1; x = mystery('setter', 2);", "MATLAB's mystery"),
        ("global r; r = 1; x = mystery(1) && setter(1);", "MATLAB's mystery"),
        ("r = 1; try, x = mystery(1); catch, r = 2; end", "cannot tell whether it fails"),
        ("r = 1; try, x = mystery(1); r = 2; end", "cannot tell whether it fails"),
        ("v = [1 2]; if mystery(1), v(3) = 1; end, r = numel(v);", "control flow"),
        ("s.a = 1; if mystery(1), s.b = 1; end, r = isfield(s, 'b');", "control flow"),
        ("f = fopen('early.m', 'w'); r = load('early.m');", "an earlier line would write"),
        ("delete early.m; r = exist('early.m', 'file');", "would delete"),
        ("r = exist('fminsearch');", "cannot tell whether MATLAB has"),
        ("r = 1; r = r +* 2;", "cannot read this MATLAB"),
        ("r = 1; q = r = 2;", "cannot read this MATLAB"),
        ("r = fzero(@(x) 1/x, 0.3);", "finds no root"),
        ("r = fsolve(@(x) x^2 + 1, 0.3);", "finds no root"),
        ("r = [1 2; 2 4] \\ [1; 2];", "no single solution"),
        ("r = mean([1 2], 2, 'native');", "does not take these arguments"),
        ("r = randn(3, 1);", "MATLAB's randn"),
        ("rho = 1; r = rh;", "Did you mean 'rho'"),
    ],
)
def test_what_is_not_known_is_never_guessed(matlab, text, words):
    beside = {
        "early": "function y = early(x)\ny = 1;\nif mystery(x), return, end\ny = 2;",
        "setter": "function y = setter(x)\nglobal r\nr = 5; y = 1;",
    }
    with pytest.raises(UnknownValueError, match=words):
        result(matlab(text, **beside))


@pytest.mark.parametrize(
    "text",
    [
        "r = 1; x = mystery(1); y = x + 1; plot(y); hold on",
        "s.a = 1; s.b = mystery(1); r = s.a;",
        "v = [1 2]; v(2) = mystery(1); r = v(1) * (numel(v) - 1);",
        "c = {1, mystery(1)}; r = c{1};",
        "r = mean([1 NaN], 'omitnan'); plot(x(1Q1:4Q4)); ytickformat('%g')\n*/",
        "if mystery(1), error('stop'), else, r = 1; end",
        "r = 1; if 0, x = +*; system('ls'); end",
    ],
)
def test_what_is_not_known_spoils_nothing_else(matlab, text):
    machine = matlab(text)
    assert result(machine).tolist() == [[1]] and not machine.host.obstacles
