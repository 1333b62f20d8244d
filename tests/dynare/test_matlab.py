"""MATLAB around a file's commands, and what `run` shows and saves."""

import json
import queue
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.stats

import jdsge
from jdsge.cli import main
from jdsge.dynare.matlab import session

CASES, PROJECTS = (Path(__file__).with_name(name) for name in ("cases", "projects"))
AR = """var y; varexo e; parameters rho half; half = 1; rho = 0.5;
model; y = rho*y(-1) + e; end; shocks; var e = 1; end;
"""
SIMUL = "stoch_simul(order=1, irf=3);\n"


def variances(steps):
    return [each.results["moments"]["y", "variance"] for each in steps if "moments" in each.results]


def said(steps, command):
    return "\n".join(text for step in steps if step.command == command for text in step.messages)


def test_the_cases_that_needed_matlab():
    assert variances(jdsge.run(CASES / "helper_function.mod")) == pytest.approx(
        [1 / (1 - 0.5**0.5)]
    )
    assert variances(jdsge.run(CASES / "parameter_loop.mod")) == pytest.approx([4 / 3, 1 / 0.19])
    assert jdsge.load(CASES / "parameter_loop.mod").parameters["rho"] == 0.5


@pytest.mark.parametrize(
    ("name", "measure", "dynares"),
    [("endogenous_prior", "log posterior", -35.9947), ("est_data_cmd", "log likelihood", -74.5967)],
)
def test_the_cases_that_needed_other_commands(name, measure, dynares):
    assert jdsge.run(CASES / f"{name}.mod")[-1].results["density"][measure] == pytest.approx(
        dynares, abs=5e-5
    )


@pytest.mark.parametrize(
    "body",
    [
        "rho = r;\nstoch_simul(order=1, irf=0);",
        "M_.params(1) = r;\ninfo = stoch_simul({'y'});",
        "mine = M_; mine.params(1) = r;\n[info, oo_] = stoch_simul(mine, options_, oo_, []);",
        "shocks; var e = 0.75/(1 - r^2); end;\nstoch_simul(order=1, irf=0);",
        "set_shock_stderr_value('e', sqrt(0.75/(1 - r^2)));\nverbatim;\nstoch_simul([]);\nend;",
        "solve_at(r);",
    ],
)
def test_a_loop_is_performed_each_time_round(write, body):
    helper = "function solve_at(r)\nglobal M_ oo_ options_\nset_param_value('rho', r);\n"
    helper += "[~, oo_] = stoch_simul(M_, options_, oo_, {});"
    text = f"{AR}for r = [0 0.6 0.8]\n{body}\nfprintf('%.4f ', oo_.var);\nend\n"
    steps = jdsge.run(write(text, solve_at=helper))
    assert variances(steps) == pytest.approx([1, 1 / 0.64, 1 / 0.36])
    assert said(steps, "printed").split() == ["1.0000", "1.5625", "2.7778"]


def test_a_failure_that_the_file_expects_does_not_stop_it(write, capsys):
    loop = "for r = [2 0.5]\nrho = r;\n{}\nend\n"
    quiet = write(AR + loop.format("stoch_simul(order=1, noprint);\ndisp(info(1))"))
    assert main(["run", str(quiet)]) == 0
    assert capsys.readouterr().out.split() == [
        "===",
        "printed",
        "===",
        "3",
        "===",
        "printed",
        "===",
        "0",
    ]
    steps = jdsge.run(write(AR + loop.format(f"try\n{SIMUL}catch\ndisp('failed')\nend")))
    assert said(steps, "printed") == "failed" and variances(steps) == pytest.approx([4 / 3])
    with pytest.raises(jdsge.SolveError, match="Explosive"):
        jdsge.run(write(AR + loop.format(SIMUL)))


def test_results_reach_oo_only_if_they_are_assigned_to_it(write):
    lines = "rho = 0.8;\n[info, other] = stoch_simul(M_, options_, oo_, []);\ndisp([oo_.var, other.var])"
    assert said(jdsge.run(write(AR + SIMUL + lines)), "printed").split() == ["1.3333", "2.7778"]


def test_a_covariance_may_be_set_one_side_at_a_time(write):
    text = (
        AR.replace("varexo e", "varexo e u").replace("+ e;", "+ e + u;") + "M_.Sigma_e(2, 2) = 1;\n"
    )
    half = f"{text}M_.Sigma_e(1, 2) = 0.5;\n"
    assert variances(jdsge.run(write(f"{half}M_.Sigma_e(2, 1) = 0.5;\n{SIMUL}"))) == pytest.approx(
        [4]
    )
    with pytest.raises(jdsge.InputError, match="no covariance"):
        jdsge.run(write(half + SIMUL))


@pytest.mark.parametrize("path", ["genpath('lib')", "'lib:lib/sub'", "mystery('lib')"])
def test_a_function_on_the_path_is_found_or_missed_aloud(write, tmp_path, path):
    (folder := tmp_path / "lib" / "sub").mkdir(parents=True)
    (folder / "calibrate.m").write_text(
        "function ok = calibrate\nset_param_value('rho', 0.8); ok = 1;"
    )
    file = write(f"{AR}addpath({path});\nok = calibrate();")
    if "mystery" in path:
        with pytest.raises(jdsge.InputError, match="cannot follow this addpath"):
            jdsge.load(file)
    else:
        assert jdsge.load(file).parameters["rho"] == 0.8


def test_loops_have_limits(write, monkeypatch):
    monkeypatch.setattr(session, "MOST_COMMANDS", 5)
    with pytest.raises(jdsge.InputError, match="limit of 5 commands"):
        jdsge.run(write(f"{AR}while true\nsteady;\nend"))
    monkeypatch.setattr("jdsge.matlab.limits.MOST_STEPS", 2000)
    endless = "r = 0.1; while true, r = 0.2; end\n"
    assert variances(jdsge.run(write(AR + endless + SIMUL))) == pytest.approx([4 / 3])
    with pytest.raises(jdsge.InputError, match=r"(?s)line 3.*limit of 2,000 steps.*parameter rho"):
        jdsge.load(write(f"{AR}{endless}rho = r;"))


def test_the_files_own_error_stops_it(write):
    text = f"{AR}{SIMUL}if oo_.var > 1, error('%.2f is too much', oo_.var), end\n{SIMUL}"
    first, last = jdsge.run(write(text))
    assert (
        first.ok
        and not last.ok
        and "line 4" in last.messages[0]
        and "1.33 is too much" in last.messages[0]
    )


def test_follow_goes_through_matlab_or_says_that_it_cannot(write):
    helper = "function r = persistence(half)\nr = 0.5^(1/half);"
    model = jdsge.load(write(AR + "rho = persistence(half);", persistence=helper), follow=True)
    assert model.solve({"half": 2}).parameters["rho"] == pytest.approx(0.5**0.5)
    model = jdsge.load(write(AR + "r = fzero(@(r) r^half - 0.5, 0.4);\nrho = r;"), follow=True)
    with pytest.warns(jdsge.Warning, match="keeps its result when half changes.*line 3"):
        model.solve({"half": 2})


def test_lines_that_draw_are_folded_and_printed_text_is_tamed(write):
    lines = (
        "figure; for k = 1:3\nsubplot(3, 1, k); plot(y_e); h = title('y');\nend\nx = mystery(1);\n"
    )
    steps = jdsge.run(write(f"{AR}{SIMUL}{lines}disp(['a' 27 'b'])"))
    folded, other = said(steps, "not performed").splitlines()
    assert folded.startswith("m.mod, line 4 to 5: 4 statements that draw") and "mystery" in other
    assert said(steps, "printed") == "a b"


@pytest.mark.parametrize(
    "statement",
    [
        "rho.prior(shape=beta, mean=0.5,\nstdev=0.1);",
        "std(e).options(init=1);",
        "sensitivity(Nsam=10);",
        "matched_irfs;\nvar y; varexo e; periods 1; values 1;\nend;",
        "pac_target_info = 1; check.x = 2; steady(3) = 1;\nmodel_info(block_static);",
    ],
)
def test_dynares_statements_are_not_taken_for_matlab(write, statement):
    steps = jdsge.run(write(f"{AR}{statement}\n{SIMUL}"))
    assert (
        variances(steps) == pytest.approx([4 / 3])
        and len(said(steps, "not performed").splitlines()) == 1
    )


def test_root_counts_add_up_against_the_names(write):
    text = "var y p; varexo e; model; y = 0.5*y(+2) + 0.1*y(-2) + e; p = 0.5*p(+1) + y; end; check;"
    (step,) = jdsge.run(write(text))
    assert (
        "2 states (y[-1], y[-2]), and 3 unstable roots for 3 forward-looking variables (y, p, y[2])"
        in repr(step)
    )
    (step,) = jdsge.run(
        write("var y p; varexo e; model; y = e; p = 0.5*p(+1) + y(-1) + y(+1); end; check;")
    )
    assert len(step.results["roots"].values) == 1 and "1 zero root and 1 infinite root" in repr(
        step
    )


def test_a_given_mode_has_priors_and_errors_beside_it(write, tmp_path):
    """With a normal prior on the mean of normal data, Laplace's approximation is exact."""
    y = np.loadtxt(CASES / "obs.csv", delimiter=",", skiprows=1)[:, 0]
    precision = len(y) + 1 / 0.5**2
    scipy.io.savemat(tmp_path / "top.mat", {"xparam1": [(y.sum() + 1 / 0.5**2) / precision]})
    text = """var y; varexo e; parameters m; m = 0; model; y = m + e; end; shocks; var e = 1; end; varobs y;
    estimated_params; m, normal_pdf, 1, 0.5; end;
    estimation(datafile='obs.csv', mode_file=top, mode_compute=0, mh_replic=0);"""
    (step,) = jdsge.run(write(text))
    marginal = scipy.stats.multivariate_normal(np.ones(len(y)), np.eye(len(y)) + 0.25).logpdf(y)
    assert step.results["estimates"].values[0, 1:] == pytest.approx([precision**-0.5, 1, 0.5])
    assert step.results["density"]["log marginal likelihood (Laplace)"] == pytest.approx(marginal)
    assert "normal prior" in repr(step)


def test_the_command_line_saves_only_what_it_is_asked_to(tmp_path, capsys):
    before = sorted(PROJECTS.iterdir())
    saved = ["--results", str(tmp_path / "r.mat"), "--plot", str(tmp_path / "p.png")]
    assert main(["run", str(PROJECTS / "smoother.mod"), "--json", *saved]) == 0
    decomposition = json.loads(capsys.readouterr().out)["steps"][2]["results"]["decomposition"]
    assert list(decomposition["y"]) == ["Demand side", "others", "initial state"]
    assert main(["run", str(PROJECTS / "typeset.mod"), "--latex", str(tmp_path / "m.tex")]) == 0
    assert (tmp_path / "m.tex").read_text().count(r"\begin{dmath}") == 9
    assert (tmp_path / "r.mat").exists() and list(tmp_path.glob("p-*-decomposition.png"))
    assert sorted(PROJECTS.iterdir()) == before


@pytest.mark.skipif(sys.platform == "win32", reason="it sends Ctrl-C as a signal")
def test_watch_runs_again_at_each_save_and_outlives_errors(write, tmp_path, request):
    # A test run in the background ignores Ctrl-C, and its children would too.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    path = write(f"{AR}values\nrho = r;\n{SIMUL}", values="r = 0.6;")
    command = [sys.executable, "-m", "jdsge", "run", str(path), "--watch"]
    lines = queue.Queue()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as watcher:
        threading.Thread(target=lambda: [*map(lines.put, watcher.stdout)], daemon=True).start()

        def next_run():
            return "".join(
                iter(lambda: (x := lines.get(timeout=60)) * (not x.startswith("Watching")), "")
            )

        try:
            assert "1.5625" in next_run()
            (tmp_path / "values.m").write_text("r = mystery(1);")
            assert "Error" in next_run()
            (tmp_path / "values.m").write_text("r = 0.8;")
            assert "2.7778" in next_run()
            watcher.send_signal(signal.SIGINT)
            assert watcher.wait(30) == 130
        finally:
            watcher.kill()
