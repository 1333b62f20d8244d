"""Deterministic simulations in .mod files. The answers in `paths` are Dynare 5.3's."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge
from jdsge.cli import main

FILES = Path(__file__).with_name("paths")
ANSWERS = json.loads((FILES / "answers.json").read_text())

# p is the present value of x, and y cumulates p.
SMALL = """var p y; varexo x;
model; p = 0.5*p(+1) + 0.5*x; y = 0.5*y(-1) + p; end;
initval; x = 1; end; steady;
"""
FLOOR = (FILES / "occbin_zlb.mod").read_text()


def last_path(file, **options):
    return [step for step in jdsge.run(file, **options) if "path" in step.results][-1].results[
        "path"
    ]


def present_value(x):
    return np.array(
        [
            x[t:] @ 0.5 ** np.arange(1, len(x) - t + 1) + x[-1] * 0.5 ** (len(x) - t)
            for t in range(len(x))
        ]
    )


@pytest.mark.parametrize("name", ANSWERS)
def test_paths_are_dynares(name):
    answer, path = ANSWERS[name], last_path(FILES / f"{name}.mod")
    values = np.asarray(path.paths.only(answer["variables"]))
    assert len(values) == answer["periods"]
    np.testing.assert_allclose(values[np.subtract(answer["shown"], 1)], answer["path"], 1e-8, 1e-9)
    for constraint, periods in answer.get("binding", {}).items():
        assert (1 + np.flatnonzero(path.binding[constraint])).tolist() == periods


def test_a_loaded_file_keeps_its_constraints():
    shocks = {"e_natural": [0, -2, -0.5, 0, 0, 0, 0, 0, -1.4], "e_cost": [0, 0, 0, 0.2]}
    model, answer = jdsge.load(FILES / "occbin_zlb.mod"), ANSWERS["occbin_zlb"]
    for linear in (True, False):  # the model is linear but for its constraint
        path = model.transition(40, shocks=shocks, announced=False, linear=linear)
        np.testing.assert_allclose(
            np.asarray(path.paths)[np.subtract(answer["shown"], 1)], answer["path"], 1e-8, 1e-9
        )
    path = jdsge.load(FILES / "foresight_zlb_mcp.mod").transition(
        60, shocks={"patience": [0.015] * 8}
    )
    np.testing.assert_allclose(
        np.asarray(path.paths)[0], ANSWERS["foresight_zlb_mcp"]["path"][0], 1e-8, 1e-9
    )


def test_a_loaded_files_shock_changes_to_a_level(write):
    text = (FILES / "foresight_tax.mod").read_text().partition("endval;")[0]
    experiment = {
        "change": {"tax": [0.2] * 4 + [0.35]},
        "shocks": {"productivity": [0] * 9 + [0.05] * 3},
    }
    path, answer = jdsge.load(write(text)).transition(120, **experiment), ANSWERS["foresight_tax"]
    np.testing.assert_allclose(
        np.asarray(path.paths)[np.subtract(answer["shown"], 1)], answer["path"], 1e-8
    )
    assert path.shocks["tax"][3:5] == pytest.approx([0.2, 0.35])


def test_three_constraints(write):
    rows = "".join(
        f"[name='{v}', relax='{v}'] {v} = x; [name='{v}', bind='{v}'] {v} = {-n};"
        for n, v in enumerate("abc", 1)
    )
    conditions = "".join(f"name '{v}'; bind x < {-n};" for n, v in enumerate("abc", 1))
    text = f"""var x a b c; varexo e; model; x = 0.5*x(-1) + e; {rows} end;
    occbin_constraints; {conditions} end;
    shocks(surprise); var e; periods 1; values -6.4; end; occbin_setup; occbin_solver(simul_periods=5);"""
    expected = np.maximum(-6.4 * 0.5 ** np.arange(5)[:, None], [-9, -1, -2, -3])
    np.testing.assert_allclose(last_path(write(text)).paths.values, expected)


def test_mcp_tags_count_only_with_lmmcp(write):
    text = "var y; varexo e; parameters a; a = 1; model; {} end;"
    text += "shocks; var e; periods 1:2; values -3; end; {}"
    tagged = "[mcp='y > -1'] y = e;"
    (step,) = jdsge.run(write(text.format(tagged, "simul(periods=3);")))
    assert step.results["path"].paths["y"][0] == -3 and "NOT HEEDED" in step.warnings[0]
    for equation in (tagged, "y = e ⟂ -a < y < 2*a;", "y = e _|_ y > -a;"):
        for command in (
            "simul(periods=3, lmmcp);",
            "\noptions_.lmmcp.status = 1;\nsimul(periods=3);",
        ):
            np.testing.assert_allclose(
                last_path(write(text.format(equation, command))).paths["y"], [-1, -1, 0]
            )
    unreadable = write(text.format("[mcp='z > 0'] y = e;", "simul(periods=3, lmmcp);"))
    assert jdsge.load(unreadable).solve().ok
    with pytest.raises(jdsge.InputError, match="bounds one variable"):
        jdsge.run(unreadable)


@pytest.mark.parametrize("option", ["", "(constant_simulation_length)"])
@pytest.mark.parametrize("from_file", [False, True])
def test_expectation_errors(write, tmp_path, option, from_file):
    blocks = """shocks; var x; periods 2:5; values 2; end;
    shocks(learnt_in=2); var x; periods 3; add 0.5; var x; periods 4; multiply 3; end;
    endval(learnt_in=4); x *= 3; end;
    shocks(learnt_in=4); var x; periods 5; values 9; end;
    mshocks(learnt_in=4, overwrite); var x; periods 6; values 2; end;"""
    beliefs = {
        1: [1, 2, 2, 2, 2, 1, 1, 1],
        2: [1, 2, 2.5, 6, 2, 1, 1, 1],
        4: [1, 2, 2.5, 3, 3, 6, 3, 3],
    }
    rows = [["x"] * 3, list(beliefs), *zip(*beliefs.values(), strict=True)]
    (tmp_path / "news.csv").write_text("".join(f"row,{','.join(map(str, row))}\n" for row in rows))
    setup = "(periods=7, datafile='news.csv')" if from_file else "(periods=7)"
    command = "perfect_foresight_with_expectation_errors"
    path = last_path(
        write(
            f"{SMALL}{'' if from_file else blocks}{command}_setup{setup}; {command}_solver{option};"
        )
    )
    p = np.full(10 if option else 7, 3.0)
    for learnt, x in beliefs.items():
        p[learnt - 1 : 7] = present_value(np.array(x))[learnt - 1 : 7]
    np.testing.assert_allclose(path.paths["p"], p)
    np.testing.assert_allclose(path.paths["y"], lfilter([1], [1, -0.5], p, zi=[1])[0])
    np.testing.assert_allclose(path.shocks["x"][:7], beliefs[4][:7])


@pytest.mark.parametrize(
    "reader",
    [
        "initval_file(datafile='news.csv'); simul(periods=1);",
        "perfect_foresight_with_expectation_errors_setup(periods=1, datafile='news.csv');",
    ],
)
def test_a_data_file_that_matlab_would_rewrite_is_refused(write, tmp_path, reader):
    (tmp_path / "news.csv").write_text("row,x\nrow,1\nrow,1\nrow,1\n")
    with pytest.raises(jdsge.InputError, match="written by a line that jdsge never runs"):
        jdsge.run(write(f"{SMALL}csvwrite('news.csv', 2);\n{reader}"))


def test_the_extended_path(write):
    text = (
        SMALL
        + "histval; y(0) = 5; end; shocks; var x; stderr 0.1; end;"
        + "extended_path(periods=12, solver_periods=40);"
    )
    path = last_path(write(text))
    p = 1 + 0.5 * (path.shocks["x"] - 1)
    np.testing.assert_allclose(path.paths["y"], lfilter([1], [1, -0.5], p, zi=[2.5])[0])
    assert 0.03 < path.shocks["x"].std() < 0.3


def test_dynare_6s_options_of_endval_and_mshocks(write):
    text = (
        SMALL
        + """endval; x = 2; end; mshocks(relative_to_initval); var x; periods 1; values 5; end;
    perfect_foresight_setup(periods=30, endval_steady); perfect_foresight_solver;"""
    )
    np.testing.assert_allclose(last_path(write(text)).paths["p"], [3.5] + [2] * 29)


def test_histval_file(write, tmp_path):
    (tmp_path / "past.csv").write_text("p,y,x\n0,100,0\n0,10,0\n")
    path = last_path(
        write(SMALL + "histval_file(datafile='past.csv', first_obs=2); simul(periods=30);")
    )
    assert path.paths["y"][0] == pytest.approx(6)


def test_occbin_looks_further_ahead_if_it_must(write):
    text = FLOOR.replace("simul_periods=40", "simul_periods=9, simul_check_ahead_periods=1")
    np.testing.assert_allclose(
        last_path(write(text)).paths.values[:3], ANSWERS["occbin_zlb"]["path"][:3], 1e-8, 1e-9
    )


def test_a_failed_path_fails_the_run(write, capsys):
    text = "var y; varexo e; model; [name='logs'] y = 0.5*y(+1) + log(1 + e); end;"
    assert (
        main(
            [
                "run",
                str(
                    write(
                        text
                        + "shocks; var e; periods 3; values -2; end; simul(periods=5); rplot y;"
                    )
                ),
            ]
        )
        == 1
    )
    assert "'logs' is undefined in period 3" in capsys.readouterr().out


def test_figures_and_json(write, tmp_path, capsys):
    file = write(FLOOR + "occbin_graph rate e_natural;")
    assert main(["run", str(file), "--json", "--plot", str(tmp_path / "floor.png")]) == 0
    *_, solver, graph = json.loads(capsys.readouterr().out)["steps"]
    assert (
        min(solver["results"]["linear"]["paths"]["rate"])
        < -0.3
        < min(solver["results"]["path"]["paths"]["rate"])
    )
    assert graph["results"]["figure"]["e_natural"][:3] == [0, -2, -0.5]
    assert (tmp_path / "floor.png").stat().st_size


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("perfect_foresight_solver;", "setup must come before"),
        ("simul;", "number of periods is needed"),
        (
            "shocks; var x; periods 9; values 1; end; simul(periods=5);",
            "period 9, but the simulation has 5",
        ),
        (
            "shocks; var x; periods 1 2; values 1; end; simul(periods=5);",
            "One value is needed for each",
        ),
        (
            "v = cumsum(rand(3, 1));\nshocks; var x; periods 1:3; values (v); end; simul(periods=5);",
            "MATLAB",
        ),
        (
            "perfect_foresight_setup(periods=5);\noo_.endo_simul(3, 1) = 3;\nperfect_foresight_solver;",
            "changes the simulation",
        ),
        (
            "perfect_foresight_setup(periods=5);\nn = meddle(3);\nperfect_foresight_solver;",
            "changes the simulation",
        ),
        (
            "shocks(learnt_in=2); var x; periods 3; values 1; end; simul(periods=5);",
            "blocks with learnt_in",
        ),
        (
            "endval; x = 2; end; simul(periods=5, linear_approximation);",
            "needs the last values to be a steady state",
        ),
        ("extended_path(periods=5, order=1);", "stochastic extended path"),
        ("occbin_setup;", "needs the block occbin_constraints"),
        ("initval_file(datafile='obs.csv'); simul(periods=5);", "'p'"),
    ],
)
def test_what_cannot_be_simulated_is_refused_but_still_loads(write, lines, message):
    file = write(
        SMALL + lines,
        meddle="function n = meddle(v)\nglobal oo_\noo_.endo_simul(3, 1) = v; n = 1;\n",
    )
    with pytest.raises(jdsge.InputError, match=message):
        jdsge.run(file)
    with warnings.catch_warnings(action="error"):
        assert jdsge.load(file).solve().ok


def test_matlab_may_set_the_values_before_the_first_period(write):
    lines = "perfect_foresight_setup(periods=5);\noo_.endo_simul(2) = 3;\nperfect_foresight_solver;"
    np.testing.assert_allclose(
        last_path(write(SMALL + lines)).paths["y"], 2 + 0.5 ** np.arange(1, 6)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bind='floor'", "bind='flor'", "Did you mean 'floor'"),
        ("name='policy', bind", "bind", "needs a name"),
        ("bind desired <= 0;", "", "needs a condition bind"),
        (
            "occbin_solver",
            "options_.occbin.simul.endo_init = ones(5, 1);\noccbin_solver",
            "changes the simulation",
        ),
        ("occbin_setup;", "varobs gap; estimation(datafile='obs.csv');", "smoothing with OccBin"),
    ],
)
def test_faults_in_occbin_files(write, old, new, message):
    with pytest.raises(jdsge.InputError, match=message):
        jdsge.run(write(FLOOR.replace(old, new)))


def test_a_refused_simulation_does_not_keep_other_answers_back(write):
    lines = "shocks; var x = 1; end; extended_path(periods=5, order=1); rplot('y'); stoch_simul(order=1);"
    steps = {step.command: step for step in jdsge.run(write(SMALL + lines))}
    assert not steps["extended_path"].ok and "not supported" in steps["extended_path"].messages[0]
    assert steps["stoch_simul"].results["moments"]["p", "std"] == pytest.approx(0.5)


def test_surprises_are_not_dropped_in_silence(write):
    *_, simul, rest = jdsge.run(
        write(SMALL + "shocks(surprise); var x; periods 1; values 1; end; simul(periods=5);")
    )
    assert "NOT HEEDED" in simul.warnings[0] and "shocks(surprise)" in rest.messages[0]
