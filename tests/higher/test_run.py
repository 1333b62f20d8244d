"""A file's own order, and the command line's."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge
from jdsge.cli import main

RECORDED = json.loads(Path(__file__).with_name("economy.json").read_text())["orders"]
SQUARE = """
var x y; varexo e; parameters b; b = 1;
model; x = e; y = x + b*x^2; end;
shocks; var e; stderr 0.5; end;
varobs y; estimated_params; b, 0.5, 0, 3; end;
"""


@pytest.fixture
def run(write, economy_text):
    return lambda command: jdsge.run(write(economy_text + command))[-1]


def test_the_default_is_second_order_means_with_first_order_variances(run, economy):
    step = run("stoch_simul;")
    table = np.asarray(step.results["moments"].values)
    assert_allclose(table[:, 0], RECORDED["2"]["mean"], 1e-9, 1e-12)
    assert_allclose(table[:, 1], economy.solve().moments().std.values, 1e-12)
    assert_allclose(step.results["irf"].values, economy.solve(order=2).irf().values, 1e-12)
    assert not step.warnings and "k[-1]*e" in repr(step)


@pytest.mark.parametrize("order", [2, 3])
def test_pruning_gives_the_pruned_moments(run, order):
    step = run(f"stoch_simul(order={order}, pruning, irf=0);")
    variances = np.asarray(step.results["moments"].values)[:, 2]
    assert_allclose(variances, np.diagonal(RECORDED[str(order)]["cov"]), 1e-8)


def test_relative_responses_are_to_a_hundredth(run, economy):
    found = run("stoch_simul(relative_irf, irf=4, irf_shocks=(u));").results["irf"]
    assert_allclose(found.values, economy.solve(order=2).irf(4, 0.01, shocks="u").values, 1e-12)


def test_what_stays_at_a_lower_order_warns(run):
    assert "OF ORDER 3" in run("stoch_simul(order=4, irf=0, nomoments);").warnings[0]
    assert "FIRST ORDER" in run("stoch_simul(order=2, irf=0); forecast;").warnings[0]


def test_a_simulation_is_pruned_only_if_the_file_says_so(write):
    text = "var x; varexo e; model; x = 0.9*x(-1) + x(-1)^2 + e; end; shocks; var e = 0.01; end;"
    (step,) = jdsge.run(write(text + "stoch_simul(periods=2000, pruning);"))
    assert step.results["moments"]["x", "skewness"] > 0.5
    with pytest.raises(jdsge.SolveError, match=r"explodes in period .* Add the option pruning"):
        jdsge.run(write(text + "stoch_simul(periods=2000);"))


@pytest.mark.parametrize(("method", "third"), [("GMM", ""), ("SMM", "y^3;")])
def test_method_of_moments_finds_a_parameter_that_first_order_cannot_see(write, method, third):
    x = 0.5 * np.random.default_rng(0).standard_normal(400)
    path = write(
        f"{SQUARE} matched_moments; y; y*y; {third} end; method_of_moments(mom_method={method}, "
        "order=2, datafile='data.csv', mode_compute=13, simulation_multiple=1, burnin=1);"
    )
    np.savetxt(path.with_name("data.csv"), x + x**2, header="y", comments="")
    fit = jdsge.run(path)[-1].results["fit"]
    assert fit.estimator == f"{method} estimate" and fit.order == 2
    assert abs(fit.params["b"] - 1) < 3 * fit.std_errors["b"] < 0.75


def test_commands_take_the_order(write, economy_text, capsys):
    def printed(*arguments):
        assert main([*arguments, str(write(economy_text)), "--order", "2", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    assert_allclose([*printed("moments")["mean"].values()], RECORDED["2"]["mean"], 1e-9, 1e-12)
    solved = printed("solve", "--errors")
    assert solved["policy"]["c"]["(risk)"] < 0 < solved["max_errors"]["euler"]
    assert printed("simulate", "--unpruned") != printed("simulate")


CUBIC = """var y; varexo e; parameters b c; b = 0.5; c = 1;
model; y = e + b*e^2 + c*e^3; end; shocks; var e = 0.04; end;
"""


@pytest.fixture
def on_cubic(write, capsys):
    def printed(command, *arguments):
        assert main([command, str(write(CUBIC)), *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return printed


def test_irf_takes_the_order(on_cubic):
    printed = on_cubic("irf", "--order", "2", "--size", "2", "--periods", "1")
    assert_allclose(printed["irf"]["y"]["e"], [2 + 0.5 * 2**2])


def test_calibrate_takes_the_order(on_cubic):
    fit = on_cubic("calibrate", "--order", "2", "--target", "mean(y)=0.03", "--free", "b=0:2")
    assert fit["params"]["b"] == pytest.approx(0.03 / 0.04)


def test_gmm_at_order_three_matches_a_closed_form(on_cubic, tmp_path):
    e = 0.2 * np.random.default_rng(0).standard_normal(500)
    np.savetxt(data := tmp_path / "y.csv", y := e + 2 * e**3, header="y", comments="")
    options = "--order 3 --moment var(y) --set b=0 --free c=0:9"
    c = on_cubic("estimate", str(data), *options.split())["params"]["c"]
    assert 0.04 + 6 * c * 0.04**2 + 15 * c**2 * 0.04**3 == pytest.approx(y.var())


@pytest.mark.slow
def test_sweep_takes_the_order(on_cubic):
    swept = on_cubic("sweep", "--order", "2", "--grid", "b=1,2", "--output", "mean(y)")
    assert_allclose(swept["points"]["mean(y)"], [0.04, 0.08])


@pytest.mark.slow
def test_smm_at_order_three_can_bound_its_shocks(write, tmp_path):
    z = np.clip(np.random.default_rng(0).standard_normal(4000), -2, 2)
    np.savetxt(tmp_path / "y.csv", z**3, header="y", comments="")
    text = """var y; varexo e; parameters c; c = 0.5; model; y = c*e^3; end;
    shocks; var e = 1; end; varobs y; estimated_params; c, 0.5, 0, 3; end;
    matched_moments; y*y; end;
    method_of_moments(mom_method=SMM, order=3, pruning, datafile='y.csv', bounded_shock_support);"""
    fit = jdsge.run(write(text))[-1].results["fit"]
    assert abs(fit.params["c"] - 1) < 3 * fit.std_errors["c"] < 0.15  # unbounded, it is 0.64


def test_a_forecast_of_known_shocks_warns_after_the_default_order(write):
    text = "var y; varexo e; varexo_det g; model; y = exp(e + g) - 1; end; stoch_simul; forecast;"
    assert "FIRST ORDER" in jdsge.run(write(text))[-1].warnings[0]


@pytest.mark.parametrize("pruning", ["", ", pruning"])
def test_a_large_model_at_order_three_keeps_its_means_and_responses(write, pruning):
    text = "var x; varexo e; model; x = 0.5*x(-40) + exp(e) - 1; end; shocks; var e = 0.01; end;"
    (step,) = jdsge.run(write(f"{text} stoch_simul(order=3, irf=2{pruning});"))
    assert step.results["moments"]["x", "mean"] == pytest.approx(0.01) and "irf" in step.results
    assert step.ok == (not pruning) == (not step.warnings)
