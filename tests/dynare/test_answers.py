"""Our own .mod files, against what Dynare 5.3 answered for them."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.stats
from scipy.signal import lfilter
from statsmodels.api import tsa

import jdsge
from jdsge.cli import main

FILES = Path(__file__).with_name("files")
SHARED = Path(__file__).parents[3] / "shared"


@pytest.mark.parametrize("name", ["language", "trends", "macros", "old_style"])
def test_responses_moments_and_steady_states(name):
    answer, solution = (
        json.loads((FILES / f"{name}.json").read_text()),
        jdsge.load(FILES / f"{name}.mod").solve(),
    )
    names = answer["variables"]
    assert list(solution.variables) == names
    responses = solution.irf(40, size=1.0)
    for shock, expected in answer["unit_irf"].items():
        found = np.array([responses[each, shock] for each in names]).T[answer["horizons"]]
        np.testing.assert_allclose(found, expected, 1e-8, 1e-11)
    np.testing.assert_allclose(solution.steady_state.values, answer["steady_state"], 1e-8, 1e-11)
    expected = [np.inf if each is None else each for each in answer["std"]]
    np.testing.assert_allclose(solution.moments().std.values, expected, 1e-8, 1e-11)


def test_a_files_commands_run_in_order():
    resid, steady, check, filtered, plain, forecast = jdsge.run(FILES / "commands.mod")
    np.testing.assert_allclose(resid.results["residuals"].values, [-0.15343, 0], atol=1e-5)
    assert steady.results["steady_state"]["y"] == pytest.approx(np.e)
    np.testing.assert_allclose(check.results["roots"]["real"], [-0.1099, 0.9099, 2], atol=1e-4)
    assert filtered.results["moments"]["y", "std"] == pytest.approx(0.7864, abs=1e-4)
    np.testing.assert_allclose(
        filtered.results["autocorrelations"]["y"], [0.3382, 0.2072], atol=1e-4
    )
    assert filtered.results["variance_decomposition"]["y", "e"] == pytest.approx(55.56, abs=0.01)
    np.testing.assert_allclose(
        filtered.results["conditional_variance_decomposition"]["y", "e"],
        [43.06, 63.80, 68.18],
        atol=0.01,
    )
    np.testing.assert_allclose(
        filtered.results["irf"]["y", "e"],
        [0.472744665819, 0.401832965946, 0.368740839339, 0.335175968066],
    )
    assert plain.results["moments"]["y", "variance"] == pytest.approx(0.885447498546)
    assert plain.messages[-1] == "Options not performed: tex."
    np.testing.assert_allclose(
        forecast.results["forecast"]["y", "mean"],
        [3.6193815527, 3.71313017009, 3.74018456561, 3.63528885234],
    )
    assert forecast.results["forecast"]["y", "lower"][0] == pytest.approx(2.36005081091)


AR = "var y; varexo e; parameters rho; rho = 0.5; model; y = rho*y(-1) + e; end; shocks; var e = 1; end;\n"


def test_run_names_what_it_does_not_do(tmp_path, capsys):
    (tmp_path / "m.mod").write_text(
        AR + "close all\nstoch_simul(order=3, periods=5000, irf=3);\nmodel_info;\n"
    )
    assert (
        main(["run", str(tmp_path / "m.mod"), "--json", "--plot", str(tmp_path / "irf.png")]) == 0
    )
    out, err = capsys.readouterr()
    before, simulated, after = json.loads(out)["steps"]
    assert "line 2: close all" in before["messages"][0] and "model_info" in after["messages"][0]
    assert "Warning" not in err and (tmp_path / "irf.png").exists()
    assert simulated["results"]["moments"]["y"]["variance"] == pytest.approx(4 / 3, 0.06)
    (tmp_path / "m.mod").write_text(AR + "rho = 2; stoch_simul(order=1);")
    assert main(["run", str(tmp_path / "m.mod")]) == 1
    assert "line 2, stoch_simul: Explosive" in capsys.readouterr().err


def test_a_value_is_computed_once_unless_it_is_told_to_follow(tmp_path):
    path = tmp_path / "m.mod"
    path.write_text(
        "var y; varexo e; parameters a b c; b = 0.1;\nhalf = b/2;\na = 4*half; c = a + 0.1;\n"
        "model; y = c*y(-1) + e; end; shocks; var e; stderr 10*b; end;"
    )
    with pytest.warns(jdsge.Warning, match="computes c, sd_e once from b.*follow=True"):
        assert jdsge.load(path).solve({"b": 0.2}).P[0, 0] == pytest.approx(0.3)
    assert jdsge.load(path, parameters={"b": 0.2}).solve().P[0, 0] == pytest.approx(0.5)
    model = jdsge.load(path, follow=True)
    assert dict(model.solve({"b": 0.2}).parameters) == pytest.approx(
        {"a": 0.4, "b": 0.2, "c": 0.5, "sd_e": 2}
    )
    assert model.solve({"b": 0.2, "a": 0.7}).P[0, 0] == pytest.approx(0.8)
    np.testing.assert_allclose(
        jax.jit(jax.vmap(jax.grad(lambda b: model.solve({"b": b}).P[0, 0])))(np.array([0.1, 0.2])),
        2,
    )


def test_names_of_sizes_definitions_and_missing_values(tmp_path):
    assert {"sd_e": 0.02, "sd_e_": 0.02, "corr_e_u": -0.3}.items() <= jdsge.load(
        FILES / "language.mod"
    ).parameters.items()
    (tmp_path / "m.mod").write_text(
        "@#define size = 1\n"
        + AR.replace("rho = 0.5;", "").replace("var e = 1", "var e = @{size}")
        + "estimated_params; rho, beta_pdf, 0.6, 0.1; end;"
    )
    assert jdsge.load(tmp_path / "m.mod", defines={"size": 4}).parameters == {"rho": 0.6, "sd_e": 2}


@pytest.mark.parametrize(
    ("encoding", "newline"), [("latin-1", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\n")]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "m.mod").write_bytes(
        ("// modèle; l'été\n" + AR).replace("\n", newline).encode(encoding)
    )
    assert jdsge.load(tmp_path / "m.mod").parameters == {"rho": 0.5, "sd_e": 1}


@pytest.mark.slow
def test_estimation_reads_its_data_and_mode_files(tmp_path):
    y = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=80)) + 5
    scipy.io.savemat(tmp_path / "data.mat", {"y": y})
    scipy.io.savemat(tmp_path / "mode.mat", {"xparam1": [1.5, 0.6]})
    rows = (
        "varobs y; estimated_params; rho, 0.5, 0, 1, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, "
        "0.5; end;\n"
    )
    command = (
        "estimation(datafile=data, first_obs=11, nobs=60, presample=2, prefilter=1, mh_replic=0, "
    )
    (tmp_path / "m.mod").write_text(
        f"{AR}{rows}{command}mode_compute=0, mode_file=mode);\n{command}mode_compute=4);"
    )
    given, found = jdsge.run(tmp_path / "m.mod")
    used = y[10:70] - y[10:70].mean()
    expected = scipy.stats.norm(0, 1.5).logpdf(used[2:] - 0.6 * used[1:-1]).sum()
    assert given.results["density"]["log likelihood"] == pytest.approx(expected, 1e-10)
    prior = scipy.stats.beta(2.625, 2.625).logpdf(0.6) + scipy.stats.gamma(4, scale=0.25).logpdf(
        1.5
    )
    assert given.results["density"]["log prior"] == pytest.approx(prior, 1e-10)
    assert found.ok and found.results["fit"].params["rho"] == pytest.approx(0.7, abs=0.15)


@pytest.mark.skipif(not SHARED.exists(), reason="the reference model is not distributed with jdsge")
def test_method_of_moments_on_hansens_model(tmp_path):
    shutil.copyfile(SHARED / "models" / "hansen_gmm.mod", tmp_path / "m.mod")
    data = jdsge.us_data(
        {"y": "log(realgdp/pop)", "c": "log(realcons/pop)", "i": "log(realinv/pop)"}
    )
    pd.DataFrame({name: tsa.filters.hpfilter(data[name])[0] for name in data}).to_csv(
        tmp_path / "hansen_cycles.csv", index=False
    )
    fit = jdsge.run(tmp_path / "m.mod")[0].results["fit"]
    # Dynare's default optimiser stops short, at 0.00099457. These are from its mode_compute=7.
    assert fit.params == pytest.approx(
        {"sd_e": 0.002900430, "theta": 0.2064473, "rho": 0.9081240}, 1e-6
    )
    assert (fit.objective, fit.j_statistic) == pytest.approx((0.0009659965, 0.304201), 1e-5)
    assert [fit.std_errors["theta"], fit.std_errors["rho"]] == pytest.approx(
        [0.0210, 0.0211], abs=1e-4
    )
