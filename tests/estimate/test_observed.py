"""`observe=` and short names, in the estimators by moments."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

import jdsge

OBSERVE = {"gdp": "y + cumsum(g)", "cons": "y/2 + cumsum(g) + 3"}


@pytest.fixture(scope="module")
def trending():
    """Output is a random walk with drift, plus white noise."""
    return jdsge.Model(
        lambda x, shock, p: [x.y[0] - shock.u[0], x.g[0] - p.drift - shock.e[0]],
        {"y": 0, "g": 0},
        {"u": 0.01, "e": 0.01},
        {"drift": 0.005},
    )


@pytest.fixture(scope="module")
def data():
    u, e = np.random.default_rng(0).normal(size=(2, 300)) * [[0.02], [0.01]]
    trend = 7 + np.cumsum(0.004 + e)
    return pd.DataFrame({"gdp": u + trend, "cons": u / 2 + trend + 3})


def hp_variance(sd_u, sd_e):
    w = (np.arange(20_000) + 0.5) * np.pi / 20_000
    gap = 2 - 2 * np.cos(w)
    return np.mean((1600 * gap**2 / (1 + 1600 * gap**2)) ** 2 * (sd_u**2 + sd_e**2 / gap))


def test_gmm_recovers_a_stochastic_trend(trending, data):
    moments = {
        "growth": "mean(diff(gdp))",
        "change": "var(diff(gdp))",
        "echo": "cov(diff(gdp), diff(gdp)[-1])",
    }
    fit = jdsge.gmm(trending, data, moments, ["drift", "sd_u", "sd_e"], observe=OBSERVE)
    growth = np.diff(data.gdp)
    echo = np.cov(growth[1:], growth[:-1], bias=True)[0, 1]
    expected = growth.mean(), np.sqrt(-echo), np.sqrt(growth.var() + 2 * echo)
    np.testing.assert_allclose(list(fit.params.values()), expected, rtol=1e-6)
    assert list(fit.moments) == list(fit.filters) == list(moments)
    assert "gdp is y + cumsum(g)" in str(fit.notes) and "growth is mean(diff(gdp))" in str(
        fit.notes
    )


def test_the_default_filter_acts_on_the_column_and_a_common_trend_cancels(trending, data, tmp_path):
    moments = ["var(gdp)", {"ratio": "mean(cons - gdp)"}]
    fit = jdsge.gmm(trending, data, moments, ["sd_e"], "hp", observe=OBSERVE)
    assert fit.moments["var(gdp)", "data"] == pytest.approx(np.var(hpfilter(data.gdp, 1600)[0]))
    assert fit.moments["var(gdp)", "model"] == pytest.approx(hp_variance(0.01, fit.params["sd_e"]))
    assert fit.moments["ratio", "model"] == pytest.approx(3)
    fit.save(tmp_path / "fit.json")
    assert jdsge.Fit.load(tmp_path / "fit.json").to_dict() == fit.to_dict()


def test_a_column_may_replace_a_variable_and_a_diff_in_it_is_filtered_too(trending, data):
    growth = {"y": np.diff(data.gdp)}
    fit = jdsge.gmm(trending, growth, "std(y)", ["sd_u"], "hp", observe={"y": "diff(y) + g"})
    expected = fit.solution.evaluate("std(hp(diff(y) + g))").values[0]
    assert np.std(hpfilter(growth["y"], 1600)[0]) == pytest.approx(expected)


def test_calibration_identification_and_responses_observe_too(trending):
    targets = {"cycle": ("var(gdp)", hp_variance(0.03, 0.01)), "mean(gdp - cons[-4])": -2.992}
    fit = jdsge.calibrate(trending, targets, ["sd_u", "drift"], "hp", observe=OBSERVE)
    assert fit.params == pytest.approx({"sd_u": 0.03, "drift": 0.002})
    found = jdsge.identify(trending, {"a": "std(gdp)"}, ["sd_e", "drift"], "hp", observe=OBSERVE)
    assert found.groups == [["drift"]] and list(found.jacobian) == ["a"]
    fit = jdsge.match_responses(trending, {("gdp", "e"): [0.02] * 3}, ["sd_e"], observe=OBSERVE)
    assert fit.params["sd_e"] == pytest.approx(0.02)
    percent = {("diff(y)", "u"): [3.0, -3.0]}
    fit = jdsge.match_responses(trending, percent, ["sd_u"], observe={"y": "100*y"})
    assert fit.params["sd_u"] == pytest.approx(0.03)


def test_the_business_cycle_table_filters_each_column_whole(trending, data):
    data = data.assign(growth=data.gdp.diff())
    observe, solution = OBSERVE | {"growth": "diff(y) + g"}, trending.solve()
    table = jdsge.business_cycle_table(solution, data, output="gdp", observe=observe)
    assert list(table) == ["gdp", "cons", "growth"]
    assert table["cons", "model", "std %"] == pytest.approx(100 * hp_variance(0.005, 0.01) ** 0.5)
    assert table["cons", "data", "std %"] == pytest.approx(100 * np.std(hpfilter(data.cons)[0]))
    expected = solution.evaluate("corr(hp(diff(y) + g)[1], hp(y + cumsum(g)))").values[0]
    assert table["growth", "model", "t+1"] == pytest.approx(expected)


def test_a_solution_takes_short_names(trending):
    found = trending.solve().evaluate({"noise": "std(y)", "drift": "mean(g)"})
    assert dict(found) == pytest.approx({"noise": 0.01, "drift": 0.005})


@pytest.mark.parametrize(
    ("moments", "observe", "message"),
    [
        ("mean(gdp)", OBSERVE, "mean of a running sum"),
        ("std(gpd)", OBSERVE, "Did you mean 'gdp'"),
        ("std(y)", {"output": "y"}, "In `observe`: Unknown data column 'output'"),
        ("std(gdp)", {"gdp": "y + drift"}, "for gdp: drift is a parameter"),
        ("std(gdp)", {"gdp": "y*g"}, "for gdp: .*not a series"),
        ("std(gdp)", ["y"], "`observe` maps data columns"),
        ([{"a": "std(gdp)"}, {"a": "var(gdp)"}], OBSERVE, "moment a is given twice"),
        ({"a": 1}, OBSERVE, "not {'a': 1}"),
    ],
)
def test_mistakes_are_named(trending, data, moments, observe, message):
    with pytest.raises(jdsge.InputError, match=message):
        jdsge.gmm(trending, data, moments, ["sd_e"], "hp", observe=observe)


@pytest.mark.slow
def test_smm_simulates_the_periods_that_a_series_uses_up(trending, data):
    """A four-period change has variance 2 sd_u^2 + 4 sd_e^2, and demeaning takes about 4/n of it."""
    yearly = {"yearly": data.gdp.diff(4).dropna().to_numpy()}
    moments = {"mean": "mean(yearly)", "spread": lambda series: series["yearly"].var()}
    observe = {"yearly": "diff(y + cumsum(g), 4)"}
    fit = jdsge.smm(trending, yearly, moments, ["drift", "sd_u"], observe=observe, simulations=200)
    variance = yearly["yearly"].var() + 16 * 0.01**2 / 296
    assert fit.params["drift"] == pytest.approx(yearly["yearly"].mean() / 4, abs=1.5e-4)
    assert fit.params["sd_u"] == pytest.approx(np.sqrt((variance - 4 * 0.01**2) / 2), rel=0.02)
