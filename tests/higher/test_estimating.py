"""Derivatives, batches and estimators above first order."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge

MOMENTS = ["mean(bond)", "std(c)", "corr(k, bond[-1])"]


def differences(function, point, step=1e-5):
    moves = step * np.diag(point)
    columns = [
        (function(point + move) - function(point - move)) / (2 * move.sum()) for move in moves
    ]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("order", [2, 3])
def test_slopes_on_numpy_equal_finite_differences(economy, order, compilations):
    names, moments = ["gamma", "rho", "sd_u", "corr_e_u"], [*MOMENTS, "std(hp(k))"]
    found = jdsge.identify(economy, moments, dict.fromkeys(names, (None, None)), order=order)

    def values(point):
        solution = economy.solve(dict(zip(names, point, strict=True)), order=order)
        return np.asarray(solution.evaluate(moments).values)

    expected = differences(values, np.array([economy.parameters[name] for name in names]))
    assert_allclose(found.jacobian.values, expected, 1e-6, 1e-9)
    assert not compilations


def test_a_calibration_keeps_its_order_when_it_is_saved(economy, tmp_path):
    target = economy.solve({"gamma": 6}, order=2).evaluate("mean(bond)")["mean(bond)"]
    fit = jdsge.calibrate(economy, {"mean(bond)": target}, {"gamma": (1, 9)}, order=2)
    assert fit.params["gamma"] == pytest.approx(6, 1e-5)
    assert "The model is solved at order 2." in fit.notes  # the file format relies on it
    fit.save(tmp_path / "fit.json")
    assert (
        jdsge.Fit.load(tmp_path / "fit.json", economy).solution.order == fit.to_dict()["order"] == 2
    )


def test_responses_to_volatility_are_matched(economy):
    truth = economy.solve({"tau": 0.4}, order=3).irf(6, 0.1)["c", "u"]
    fit = jdsge.match_responses(economy, {("c", "u"): truth}, {"tau": (0, 0.9)}, size=0.1, order=3)
    assert fit.params["tau"] == pytest.approx(0.4, 1e-5)


def test_gmm_recovers_risk_from_a_mean(burnside):
    data = burnside.solve({"theta": -2.5}, order=2).simulate(1, 1000, burn_in=50, levels=True)
    fit = jdsge.gmm(burnside, data, ["mean(y)", "std(y)"], {"theta": (-4, -1)}, order=2)
    assert abs(fit.params["theta"] + 2.5) < 3 * fit.std_errors["theta"] < 0.5


def test_the_equity_premium_is_the_covariance_with_marginal_utility():
    model = jdsge.load("equity_premium")
    first, second = model.solve(), model.solve(order=2)
    covariance = first.policy["mu", "e"] * first.policy["re", "e"] * 0.01**2
    assert second.moments().mean["premium"] == pytest.approx(-400 * covariance / 0.99, 1e-9)
    assert second.moments("hp").std["premium"] == second.moments().std["premium"] == 0


@pytest.mark.slow
def test_order_three_compiles_batches_and_differentiates(economy):
    def total(point):
        solution = economy.solve({"gamma": point[0], "rho": point[1], "sd_u": point[2]}, order=3)
        parts = (
            solution.evaluate(MOMENTS).values,
            solution.irf(3).values,
            solution.respond(3, shocks={"e": [0.1]}).values,
            solution.risky_steady_state.values,
        )
        return jnp.where(solution.ok, sum(part.sum() for part in parts), 0.0)

    points = np.array([[4, 0.8, 0.08], [4, 1.5, 0.08]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(total)))(points)
    assert values[0] == pytest.approx(float(total(points[0])), 1e-10)
    assert_allclose(slopes[0], differences(total, points[0]), 1e-6)
    assert values[1] == 0 and not slopes[1].any()


@pytest.mark.slow
def test_a_sweep_has_the_order_and_its_folder_knows_it(burnside, tmp_path):
    points = {"sd_e": [0.01, 0.02]}
    outputs = {"risky": lambda solution: solution.risky_steady_state["y"]}
    swept = jdsge.sweep(burnside, points, outputs, order=2, gradients=True, folder=tmp_path)
    risk = swept["risky"] - burnside.solve().steady_state["y"]
    assert risk[1] == pytest.approx(4 * risk[0]) and risk[0] > 0
    assert_allclose(swept["d risky / d sd_e"], 2 * risk / points["sd_e"])
    with pytest.raises(jdsge.InputError, match="order"):
        jdsge.sweep(burnside, points, outputs, gradients=True, folder=tmp_path)


@pytest.mark.slow
def test_smm_matches_skewness(write):
    text = "var y; varexo e; parameters b; b = 0.5; model; y = e + b*e^2; end; shocks; var e = 0.04; end;"
    e = 0.2 * np.random.default_rng(1).standard_normal(2000)
    model, moments = jdsge.load(write(text)), ["skew(y)", "kurtosis(y)"]
    fit = jdsge.smm(model, {"y": e + e**2}, moments, {"b": (0, 2)}, order=2, simulations=5)
    assert abs(fit.params["b"] - 1) < 3 * fit.std_errors["b"] < 0.4
