"""The command line: results, files, exit statuses and messages."""

import errno
import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jdsge
from jdsge.cli import main
from jdsge.models._us_data import PATH as US_DATA

GMM = f'estimate hansen {US_DATA} --observe "y=log(realgdp/pop)" --filter "hp(1600)" --moment "std(y)" '


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in line else out), err

    return run


def test_help_and_the_list_of_models_import_no_numerical_library():
    script = (
        "import sys; from jdsge.cli import main; main(['--help']); main(['solve', '-h']); "
        "main(['models']); "
        "sys.exit(bool({'jax', 'numpy', 'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "estimate" in done.stdout and "Hansen (1985)" in done.stdout


def test_a_plain_run_does_not_import_typer(tmp_path):
    file = tmp_path / "ar.mod"
    file.write_text("var y; varexo e; model; y = 0.5*y(-1) + e; end;")
    script = (
        "import sys; from jdsge.cli import main; "
        "sys.exit(main(['run', sys.argv[1]]) or 'typer' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, file], capture_output=True, check=True)


@pytest.mark.parametrize(
    ("error", "status"),
    [(KeyboardInterrupt(), 130), (BrokenPipeError(errno.EPIPE, "Broken pipe"), 1)],
)
@pytest.mark.parametrize("line", ["run ar.mod", "run ar.mod --follow"])
def test_a_run_that_is_cut_short_ends_alike_with_and_without_options(
    run, tmp_path, monkeypatch, line, error, status
):
    def stop(*_, **__):
        raise error

    (tmp_path / "ar.mod").touch()
    monkeypatch.setattr("jdsge.cli.options.start_engine", stop)
    for stream in ("stdout", "stderr"):  # Typer replaces them after a broken pipe
        monkeypatch.setattr(sys, stream, getattr(sys, stream))
    run(line, status)


def test_solve_irf_moments_and_simulate(run, tmp_path):
    assert run("solve hansen --json")[0]["policy"]["c"]["k[-1]"] == pytest.approx(0.531512249)
    text = run("solve hansen --equations --roots --latex p.tex --plot roots.pdf")[0]
    assert "0.53151" in text and "Linearised equations" in text and "1.0722" in text
    assert (tmp_path / "roots.pdf").read_bytes().startswith(b"%PDF")
    run("irf hansen --size 1 --periods 3 -v y --csv irf.csv")
    assert pd.read_csv(tmp_path / "irf.csv")["y:e"][0] == pytest.approx(1.94285094)
    assert run('moments hansen --filter "hp(1600)" --json')[0]["std"]["y"] == pytest.approx(
        0.0180482052
    )
    found = run('moments hansen --set rho=0.6 --set sd_e=4/5 --moment "std(z)" --json')[0]
    assert found["moments"] == {"std(z)": pytest.approx(1)}
    path = run("simulate hansen --periods 5 --seed 3 --json")[0]["simulation"]["y"]
    np.testing.assert_allclose(path, jdsge.load("hansen").solve().simulate(3, 5)["y"])


def test_a_copied_model_loads_and_is_never_overwritten(run):
    run("models brock_mirman --copy mine.py")
    assert run("solve mine.py --set alpha=0.3 --json")[0]["policy"]["k"]["k[-1]"] == pytest.approx(
        0.3
    )
    assert "exists already" in run("models hansen --copy mine.py", 2)[1]


def test_estimate_and_calibrate(run, tmp_path):
    line = (
        GMM
        + '--observe "i=log(realinv/pop)" --moment "std(i)" --free sd_e=0: --free theta=0:1 --hac-lags 4'
    )
    found = run(f"{line} --json --save fit.json --plot fit.png")[0]
    assert found["params"] == pytest.approx({"sd_e": 0.005404358, "theta": 0.2307402}, 1e-6)
    assert (
        found["j_pvalue"] is None
        and jdsge.Fit.load(tmp_path / "fit.json").params == found["params"]
    )
    line = 'calibrate money_nk --free psi=0:1 --target "std(m)='
    assert run(f'{line}0.0125" --json')[0]["params"]["psi"] == pytest.approx(0.6)
    out, err = run(f'{line}0.005"', 1)
    assert "NOT CONVERGED" in out and "cannot be reached" in err


@pytest.mark.slow
def test_estimate_takes_a_trend_short_names_and_the_options_for_short_samples(run):
    found, _ = run(
        f'estimate random_walk_rbc {US_DATA} --observe "gdp=log(realgdp/pop)" --free gamma --json '
        '--series "gdp=y + cumsum(g)" --moment "growth = mean(diff(gdp, lag=1))" '
        "--covariance model --finite-sample"
    )
    growth = np.diff(jdsge.us_data({"y": "log(realgdp/pop)"})["y"]).mean()
    assert found["params"]["gamma"] == pytest.approx(np.exp(growth), rel=1e-9)
    # The mean of 202 independent changes in the trend, with a little from the cycle's two ends.
    assert found["std_errors"]["gamma"] == pytest.approx(0.01 / np.sqrt(202), rel=0.02)
    assert list(found["filters"]) == ["growth"] and "a sample like this one" in str(found["notes"])


def test_estimate_takes_a_files_own_data_and_bounds(run, tmp_path):
    y = np.random.default_rng(0).normal(size=50)
    pd.DataFrame({"y": y}).to_csv("own.csv", index=False)
    (tmp_path / "noise.mod").write_text(
        "var y; varexo e; model; y = e; end; varobs y; estimated_params; stderr e, 2, 0, 9; end;"
        "estimation(datafile='own.csv', first_obs=11);"
    )
    found, _ = run('estimate noise.mod --moment "std(y)" --json')
    assert found["params"] == pytest.approx({"sd_e": y[10:].std()})
    assert "are for a DATA file" in run('estimate noise.mod --moment "std(y)" --start 2000', 2)[1]
    assert "data" in run('estimate hansen --moment "std(y)" --free sd_e', 2)[1]


@pytest.mark.slow
def test_estimate_reaches_the_likelihood(run, tmp_path):
    values = np.random.default_rng(0).normal(size=40)
    pd.DataFrame({"M": values}).to_csv(tmp_path / "data.csv", index=False)
    found = run(
        "estimate money_nk data.csv --estimator ml --set psi=0 --set sd_e=1 --free sd_e=0: --json"
    )[0]
    assert found["params"]["sd_e"] == pytest.approx(np.sqrt(np.mean(values**2)), 1e-5)


@pytest.mark.slow
def test_estimate_saves_and_draws_its_chains(run, tmp_path):
    pytest.importorskip("numpyro")
    pd.DataFrame({"y": np.random.default_rng(0).normal(size=12)}).to_csv("own.csv", index=False)
    (tmp_path / "noise.mod").write_text(
        "var y; varexo e; model; y = e; end; varobs y;"
        "estimated_params; stderr e, gamma_pdf, 1, 0.5; end; estimation(datafile='own.csv');"
    )
    run(
        "estimate noise.mod --estimator nuts --draws 300 --warmup 70 --chains 3 --folder draws "
        "--trace trace.png"
    )
    assert jdsge.Posterior.load("draws").draws["sd_e"].shape == (3, 300)
    assert json.loads((tmp_path / "draws" / "posterior.json").read_text())["warmup"] == 70
    assert (tmp_path / "trace.png").stat().st_size > 10_000


def test_estimate_names_the_columns_of_a_bare_table(run, tmp_path):
    values = np.random.default_rng(0).normal(size=(40, 2))
    np.savetxt(tmp_path / "data.txt", values)
    line = "estimate money_nk data.txt --estimator ml --set psi=0 --set sd_e=1 --free sd_e=0:"
    assert "`names`" in run(line, 2)[1]
    found = run(f"{line} --names other,m --observe m --json")[0]
    assert found["params"]["sd_e"] == pytest.approx(np.sqrt(np.mean(values[:, 1] ** 2)), 1e-5)


def test_sweep(run, tmp_path):
    found = run("sweep taylor_nk --grid phi_pi=0.5:1.5:2 --json --csv map.csv")[0]
    assert found["points"] == {"phi_pi": [0.5, 1.5], "status": ["indeterminate", "ok"]}
    assert (tmp_path / "map.csv").read_text() == "phi_pi,status\n0.5,indeterminate\n1.5,ok\n"


def test_the_demo_fits_with_interior_estimates(run, tmp_path):
    found, err = run("demo --json")
    assert found["converged"] and not found["warnings"] and found["j_pvalue"] > 0.05
    assert all(0 < error < found["params"][name] / 2 for name, error in found["std_errors"].items())
    assert "objective" in err and (tmp_path / "jdsge-demo.png").stat().st_size > 10_000


def test_a_failed_model_is_explained_with_status_one(run):
    found, err = run("solve passive_nk --json", 1)
    assert found["status"] == "indeterminate" and "1 stable root too many" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve hanson", "Did you mean 'hansen'"),
        ("solve nothing.mod", "There is no file nothing.mod"),
        ("solve hansen --set rhoo=1", "Did you mean 'rho'"),
        ("solve hansen --set rho=nan", "--set rho must be a finite number"),
        ("solve hansen --set rho", "NAME=VALUE"),
        ("irf hansen --periods 0", "periods must be a whole number"),
        ("irf hansen --plot x.doc", "the name must end in"),
        ("irf hansen --csv nowhere/x.csv", "its folder does not exist"),
        ("moments hansen --filter hq", "Did you mean 'hp'"),
        (GMM + "--free sd_e=0: --free theta=0:1", "fewer moments than free parameters"),
        (GMM + "--free theta=0.5:1", "start of theta, 0.36, is outside its bounds"),
        (GMM + '--moment "std(c)" --free theta=0:1', "Unknown column 'c'"),
        (GMM + "--free rho --presample 4", "--presample does not apply to --estimator gmm"),
        ("sweep hansen", "Give the points in one way"),
        ("solve hansen --wrong", "No such option"),
        ("solve hansen --follow", "No such option"),
        ("simulate hansen --latex x.tex", "No such option"),
    ],
)
def test_bad_input_has_one_message_and_status_two(run, line, words):
    out, err = run(line, 2)
    assert words in err and "Traceback" not in err and not out


def test_a_transition_with_a_bound(run, tmp_path):
    line = "transition brock_mirman --periods 40 --state k=0.01 --bound 'euler: k > 0.1' "
    found = run(line + "--json")[0]
    assert found["paths"]["k"][:2] == pytest.approx([0.1, 0.36 * 0.99 * 0.1**0.36])
    assert found["ok"] and found["binding"]["k"][:2] == [True, False]
    assert "k binds in period 1." in run(line + "--linear -v k --plot k.png --csv k.csv")[0]
    assert len(pd.read_csv(tmp_path / "k.csv")) == 40 and (tmp_path / "k.png").exists()
    assert (
        run("transition brock_mirman --change beta=-1 --json", 1)[0]["status"] == "no_steady_state"
    )
    assert "Give an experiment" in run("transition brock_mirman", 2)[1]
    assert "--bound takes" in run("transition brock_mirman --seed 0 --bound k>0", 2)[1]
