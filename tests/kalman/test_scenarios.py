"""Trends, groups of shocks, conditional forecasts and identification, against closed forms."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import jdsge


def equations(x, shock, p):
    return [
        x.y[0] - p.m - p.rho * (x.y[-1] - p.m) - shock.e[0] - shock.u[0],
        x.z[0] - x.y[0] - shock.v[0],
    ]


MODEL = jdsge.Model(
    equations,
    {"y": 1.0, "z": 1.0},
    {"e": 1.0, "u": 0.5, "v": 0.2},
    {"rho": 0.6, "m": 2.0, "g": 0.3},
)
Y = np.random.default_rng(0).normal(2, 1, 30)


def loglik(y, slope, first=1):
    lags = np.abs(np.subtract.outer(*[np.arange(len(y))] * 2))
    seen = ~np.isnan(y)
    mean, covariance = 2 + slope * (first + np.arange(len(y))), 1.25 * 0.6**lags / 0.64
    return scipy.stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(
        y[seen]
    )


@pytest.mark.parametrize("slope", [0.3, "g"])
def test_a_trend_is_taken_out_and_put_back(slope):
    data, options = pd.DataFrame({"y": Y}), {"trends": {"y": slope}, "first_period": 5}
    assert MODEL.solve().loglik(data, **options) == pytest.approx(loglik(Y, 0.3, 5))
    smoothed = MODEL.solve().smooth(data, **options)
    assert_allclose(smoothed.variables["y"], Y)
    line = 2 + 0.3 * np.arange(34, 37)
    assert_allclose(
        smoothed.forecast(2)["y", "mean"], line[1:] + (Y[-1] - line[0]) * np.array([0.6, 0.36])
    )


@pytest.mark.slow
def test_a_trend_has_derivatives_and_batches_with_missing_data():
    y = np.where(np.arange(30) == 4, np.nan, Y)

    def value(g):
        return MODEL.solve({"g": g}).loglik({"y": y}, trends={"y": "g"})

    values, slopes = jax.vmap(jax.value_and_grad(value))(np.array([0.0, 0.1]))
    assert_allclose(values, [loglik(y, 0), loglik(y, 0.1)])
    assert_allclose(slopes, [(loglik(y, g + 0.01) - loglik(y, g - 0.01)) / 0.02 for g in (0, 0.1)])


def test_groups_sum_the_shocks():
    smoothed = MODEL.solve().smooth({"z": Y})
    parts, grouped = smoothed.decomposition, smoothed.grouped({"lasting": ["u", "e"]})
    assert_allclose(grouped["z", "lasting"], parts["z", "e"] + parts["z", "u"])
    assert_allclose(np.sum(grouped.values, axis=2)[:, 1], Y - 2)
    with pytest.raises(jdsge.InputError, match="e is listed twice"):
        smoothed.grouped({"a": "e", "b": ["e"]})


@pytest.mark.parametrize("levels", [False, True])
def test_a_conditional_forecast(levels):
    mean = 2.0 * levels
    paths = {"y": [mean + 1, None, mean]}
    found = MODEL.solve().conditional_forecast(4, paths, "e", state={"y": 0.5}, levels=levels)
    assert_allclose(found.variables["z", "mean"], mean + np.array([1, 0.6, 0, 0]), atol=1e-14)
    assert_allclose(found.variables["z", "std"] ** 2, [0.04, 0.29, 0.04, 0.29])
    assert_allclose(found.shocks["e", "mean"], [0.7, 0, -0.36, 0], atol=1e-14)
    assert_allclose(found.shocks["e", "std"] ** 2, [0.25, 0, 0.25 * 1.36, 0], atol=1e-14)
    assert_allclose(found.unconditional["y", "mean"], mean + 0.5 * 0.6 ** np.arange(1, 5))


@pytest.mark.parametrize(
    ("paths", "shocks", "words"),
    [
        ({"y": [1]}, "v", "In period 1, the shocks v cannot move y"),
        ({"y": [None, 1], "z": [1, 1]}, ["e", "u"], "In period 2"),
        ({"y": [1]}, ["e", "u"], "2 shocks for 1 variable"),
        ({"y": [1] * 5}, "e", "at most 4 values"),
        ({"q": [1]}, "e", "Unknown variable 'q'"),
    ],
)
def test_conditions_that_cannot_be_met(paths, shocks, words):
    with pytest.raises(jdsge.InputError, match=words):
        MODEL.solve().conditional_forecast(4, paths, shocks)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_identification_has_the_textbook_standard_errors(unit):
    at = {"sd_e": unit, "sd_u": 0.0, "m": 2 * unit}
    found = jdsge.identification(MODEL, "y", ["rho", "sd_e", "m", "g"], at, periods=100)
    assert found.groups == {"spectrum": [["g"]], "moments": [["g"]]}
    errors = [found.strength[name, "std error"] for name in ("rho", "sd_e", "m", "g")]
    assert_allclose(errors, [0.08, unit / 200**0.5, unit / 4, np.inf], 1e-6)


def test_identification_tells_the_moments_from_the_spectrum():
    found = jdsge.identification(MODEL, "z", ["rho", "sd_e", "sd_v"])
    assert found.ok and found.groups["moments"] == [["rho", "sd_e", "sd_v"]]
    assert not jdsge.identification(MODEL, "z", ["rho", "sd_e", "sd_v"], lags=2).groups["moments"]
    errors = {"z": 0.1}
    found = jdsge.identification(
        MODEL, "z", ["sd_e", "sd_u", "sd_v", "sd_error_z"], measurement_error=errors
    )
    assert found.groups["spectrum"] == [["sd_e", "sd_u"], ["sd_v", "sd_error_z"]]


@pytest.mark.parametrize("rho", [1e-9, 0.99999, -0.9995])
def test_identification_resolves_sharp_peaks(rho):
    found = jdsge.identification(MODEL, "y", ["rho", "sd_e"], {"rho": rho}, periods=100)
    assert found.ok and found.strength["rho", "std error"] == pytest.approx(
        ((1 - rho**2) / 100) ** 0.5, 1e-5
    )
