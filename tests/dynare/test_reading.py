"""What macros, MATLAB lines and shocks blocks come to. The figures are Dynare 5.3's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special

import jdsge

CASES = Path(__file__).with_name("cases")
MODEL = """var y x; varexo e u; parameters a b;
a = 0.5; b = 0.3;
model; y = a*y(-1) + e; x = b*x(-1) + u; end;
"""
MACRO1 = [-4, -1, -3, 4, 3, 0, 2, 1 / 3, 20, 4, 1, 0, 3, 3, 1, 0]


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "compilation_setup": {"a": 0.5},
        "corr_before_sizes": {"corr_e_u": 0},
        "corr_then_stderr": {"sd_e": 2, "sd_u": 1, "corr_e_u": 0.25},
        "homotopy_plain": {"a": 0.5},
        "learnt_overwrite": {"sd_e": 1, "sd_u": 0.5},
        "macro1": {f"p{number}": value for number, value in enumerate(MACRO1)},
        "macro_comprvar": {"p0": 3},
        "macro_nested": {"p0": 1},
        "macro_not_switch": {"p0": 2},
        "macro_range": {"p0": 3},
        "macro_true_switch": {"p0": 2},
        "native_incr": {"a": 0.5},
        "native_matrix": {"a": 0.3},
        "script_block_comment": {"a": 0.5},
        "setparam_native": {"a": 0.8, "b": 0.4},
        "ss_sets_param": {"s": 1},
    }.items(),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_parameters_of_whole_files(name, expected):
    found = jdsge.load(CASES / f"{name}.mod").parameters
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def expanded(write, text, **defines):
    """What the macros echo."""
    echoes, _ = jdsge.run(write(f"{text}\n{MODEL}"), defines=defines)
    return [line.partition(": ")[2] for line in echoes.messages]


def test_file_options_may_be_a_series_and_an_array(write):
    path = write(f"mystery\nenigma\n{MODEL}a = @{{first}}; b = @{{second}};")
    defines = pd.Series({"first": 0.25, "second": 0.75})
    model = jdsge.load(path, defines=defines, skip_lines=np.array([1, 2]))
    assert (model.parameters["a"], model.parameters["b"]) == (0.25, 0.75)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("true in [1]", "false"),
        ("[1, true] == [1, 1]", "false"),
        ("(1, 2) == [1, 2]", "false"),
        ("1:2 == [1, 2]", "true"),
        ('"1" != 1', "true"),
        ("[2, 1, 1] & [1, 2, 2, 3]", "[1, 2, 2]"),
        ("[1, 1] | [2, 2]", "[1, 1, 2]"),
        ("[0] - [-0]", "[]"),
        ("1:0:3", "[]"),
        ("3:1", "[]"),
        ("3:-1:1", "[3, 2, 1]"),
        ("[1:2]", "[[1, 2]]"),
        ("sum([0.1, 0.2, 0.3]) == 0.6", "false"),
        ("round(0.49999999999999994)", "0"),
        ("[(p, q) in [1, 2] * [3, 4] when p < 2] + [p, q]", "[(1, 3), (1, 4), 2, 4]"),
    ],
)
def test_macro_expressions(write, expression, expected):
    assert expanded(write, f"@#echo {expression}") == [expected]


def test_macro_scopes(write):
    text = """@#define a = 1
    @#define k = 9
    @#define g(n) = [k for k in 1:n]
    @#define h(n) = n + a
    @#define w(a) = h(1)
    @#echo g(2) + [k, w(10)]
    @#ifdef g
    @#echo "a function"
    @#endif
    @#for i in 1:3 when i > a
    @#define a = 5
    @#echo i
    @#endfor"""
    assert expanded(write, text) == ["[1, 2, 9, 2]", "2", "3"]


def test_a_macro_functions_argument_can_hide_a_variable(write):
    path = write(
        f"@#define p = 1\n@#define q = 2\n@#define f(p, q) = p - q\n{MODEL}a = @{{f(q, p)}};"
    )
    with pytest.warns(jdsge.Warning, match="function f, Dynare takes p to be 2, not 1"):
        assert jdsge.load(path).parameters["a"] == 0


def test_a_switch_from_python_is_both_a_boolean_and_a_number(write):
    text = "@#define bare\n@#echo [on == 1, on == true, on, bare == 1, bare]"
    assert expanded(write, text, on=True) == ["[true, true, true, true, 1]"]


def test_a_loop_over_a_bracketed_range_as_in_old_files(write):
    path = write(f"{MODEL}a = 0\n@#for i in [1:3]\n+ @{{i}}/10\n@#endfor\n;")
    assert jdsge.load(path).parameters["a"] == pytest.approx(0.6)
    nested = "@#for row in [1:2]\n@#for i in row\n@#echo i\n@#endfor\n@#endfor"
    assert expanded(write, nested) == ["1", "2"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("r = 1; r--; ++r; r += 2; r *= 2 - 1/2; r /= 3; r ^= 2;\na = r;", 2.25),
        ("s.r = 1; s.r++;\na = s.r;", 2),
        ("m = [1 2 % first\n3 4]';\na = m(2) + m(2, 1)/10;", 2.2),
        ("m = [1, 2, ...\n3];\na = m(1, 3);", 3),
        ("verbatim;\nr = 0.2;\n%{\nr = 0.9;\n%}\nend;\na = r;", 0.2),
        ("%{\nr = 0.9;\n%}\na = r;", 0.9),  # Dynare drops the two marks, and keeps the line
        ("nested\na = r;", 0.2),
        ("M_.params(2) = 0.8;\nr = b;\na = r + b;", 1.1),
        ("a = 2^-2^2;", 0.0625),
        ("r = 2^-1^2;\na = r;", 0.25),  # MATLAB takes the powers from the left
        ("m = [1 2]; m(1)++;\na = m(1);", 2),
        ("r = 1; save named r\nr = 2; load named\na = r;", 1),
        ("global a\na = 0.4;\nr = 2*a;\na = r;", 0.8),
        ("v = [1 2 6]; w = [1; 1; 0];\na = mean(v)/(v*w) + max([1, 2]);", 3),
        ("for k = 1:3\na = a/2;\nend", 0.0625),
        ("if 0\na = 9;\nelse\na = 7;\nend", 7),
        ("a = 3;\nreturn\na = 4;", 3),
    ],
)
def test_matlab_lines_that_are_understood(write, lines, expected):
    script = "r = 0.2; # r = 1;\n%{\n %{\n %}\nr = 0.9;\n%}\ndisp('%{')\n"
    assert jdsge.load(write(MODEL + lines, nested=script)).parameters["a"] == pytest.approx(
        expected
    )


def test_a_script_is_looked_for_in_the_current_folder(write):
    path = write(MODEL + "cd sub\nvalues\ncd ..\na = r;", values="r = 0.9;")
    (path.parent / "sub").mkdir()
    (path.parent / "sub" / "values.m").write_text("r = 0.1;")
    assert jdsge.load(path).parameters["a"] == 0.1


HELPERS = {
    "bump": "function q = bump(n)\nglobal r\nr = r + n; q = n;",
    "outer": "function q = outer(n)\nq = inner(n);",
    "inner": "function q = inner(n)\nglobal options_\noptions_.hp_filter = 1600; q = n;",
    "values": "r = 2;",
}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("r = 1;\nif (rand > 0) r++, end\na = r;", "control flow"),
        ("r = 1;\nif 0\nelseif (rand) r = 2\nend\na = r;", "control flow"),
        ("r = 1;\nif (rand) values, end\na = r;", "control flow"),
        ("r = 1; q = r = 2;\na = r;", "cannot read this MATLAB"),
        ("m = [1 2; 3];\na = m(1);", "cannot be joined"),
        ("a = Eps;", "Unknown name 'Eps'"),
        ("a += 0.1;", "only by '='"),
        ("global r\nr = 1; q = bump(rand);\na = r;", "line 5.*rand"),
        ("if rand, disp(outer(1)), end", "sets an option"),
        ("options_.relative_irf = rand;", "sets an option"),
        ("options_ = mine;", "changes the model"),
        ("M_.endo_histval = [1; 2];", "changes the model"),
        ("r = 1; save -ascii named r\nload named", "reads what an earlier line would write"),
        ("if rand > 0\nSigma_e = [1 0; 1];\nend", "decides whether this applies.*Sigma_e"),
        ("stoch_simul(partial_information);", "option partial_information"),
        (
            "shocks; var e = 1; var u = 1; corr e, u = 0.5; end;\nshocks; var e = 0.01; end;",
            "correlation 5",
        ),
    ],
)
def test_what_could_change_the_model_is_refused(write, lines, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.load(write(MODEL + lines, **HELPERS))


@pytest.mark.parametrize(
    "lines", ["options_.risky_steadystate = 1;", "initval(new_option); y = 0; end;"]
)
def test_an_unknown_option_is_not_taken_for_harmless(write, lines):
    with pytest.warns(jdsge.Warning, match="line 4.*NOT PERFORMED, and may change the answer"):
        jdsge.load(write(MODEL + lines))
    assert (
        len(jdsge.load(write(MODEL + "options_.TeX = 1; options_.steady.maxit = 9;")).skipped) == 2
    )


def test_equations_dropped_on_the_first_line_are_refused(write):
    with pytest.raises(jdsge.InputError, match=r"line 1.*exclude_eqs"):
        jdsge.load(write("// --+ options: exclude_eqs=[one] +--\n" + MODEL))


CORRELATED = "shocks; var e = 1; var u = 0.25; corr e, u = 0.4; end;"


@pytest.mark.parametrize(
    ("blocks", "covariance"),
    [
        ("shocks; corr e, u = 0.5; var e = 4; var u = 1; end;", 1),
        (CORRELATED + "shocks; var e = 4; end;", 0.2),
        (CORRELATED + "shocks; var e = 4; corr u, e = 0.4; end;", 0.4),
        (CORRELATED + "shocks; var u, e = 0.1; end; shocks; var u = 9; end;", 0.1),
        (CORRELATED + "Sigma_e = [1 0; 2];", 0),
        (CORRELATED + "shocks(overwrite); var e = 1; var u = 4; end;", 0),
        (CORRELATED + "mshocks(overwrite); var e; periods 1; values 2; end;", 0.2),
    ],
)
def test_covariances_across_shocks_blocks(write, blocks, covariance):
    found = jdsge.load(write(MODEL + blocks)).parameters
    assert found.get("corr_e_u", 0) * found["sd_e"] * found["sd_u"] == pytest.approx(covariance)


def test_declarations_within_the_model(write):
    assert jdsge.load(CASES / "onthefly.mod").variables == ("y", "x")
    text = "model; [name='a|e', endogenous='k'] k = rho|p*k(-1) + e|x; y|e = 2*k; end; rho = 0.5;"
    model = jdsge.load(write(text))
    assert (model.variables, model.shocks, model.parameters["rho"]) == (("k", "y"), ("e",), 0.5)


def test_a_missing_file_is_named():
    with pytest.raises(jdsge.InputError, match=r"(?s)line 2.*missing .no calibrated in"):
        jdsge.run(CASES / "load_missing_file.mod")


@pytest.mark.parametrize("formula", ["erfc(10)", "2*normcdf(-10*sqrt(2))"])
def test_the_normal_distribution_keeps_its_tail(write, formula):
    found = jdsge.load(write(MODEL + f"a = {formula};")).parameters["a"]
    assert found == pytest.approx(scipy.special.erfc(10), rel=1e-12, abs=0)
