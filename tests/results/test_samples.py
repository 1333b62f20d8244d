"""Filters and statistics on a finite sample, against statsmodels and pandas."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS, add_constant, tsa

import jdsge
from jdsge.language import sample
from jdsge.language.parser import parse_statistics

RNG = np.random.default_rng(0)
Y, C = np.cumsum(0.3 + RNG.normal(size=(2, 120)), axis=1)


def test_two_sided_filters_equal_statsmodels():
    np.testing.assert_allclose(jdsge.hp(1600).apply(Y), tsa.filters.hpfilter(Y, 1600)[0], atol=1e-9)
    np.testing.assert_allclose(
        jdsge.bandpass(6, 32).apply(Y), tsa.filters.cffilter(Y, 6, 32)[0], atol=1e-11
    )
    cycle = jdsge.baxter_king(6, 32, 12).apply(pd.Series(Y))
    np.testing.assert_allclose(cycle.dropna(), tsa.filters.bkfilter(Y, 6, 32, 12), atol=1e-11)
    assert cycle.first_valid_index() == 12


def test_the_one_sided_hp_filter_is_the_end_of_each_expanding_one():
    expected = [0, 0, *(tsa.filters.hpfilter(Y[:end], 1600)[0][-1] for end in range(3, 121))]
    np.testing.assert_allclose(jdsge.one_sided_hp().apply(Y), expected, atol=1e-9)


def test_hamiltons_filter_is_a_regression():
    known = add_constant(pd.concat({lag: pd.Series(Y).shift(lag) for lag in range(8, 12)}, axis=1))
    expected = OLS(Y, known, missing="drop").fit().resid
    np.testing.assert_allclose(jdsge.hamilton().apply(Y)[11:], expected, atol=1e-9)


def test_a_frequency_response_acts_on_data_as_its_weights_do():
    def average(w):
        return (1 + np.exp(-1j * w)) / 2

    statistics = parse_statistics("cov(y, diff(y)[-1])", average)
    smooth, change = pd.Series(Y).rolling(2).mean(), pd.Series(Y).diff().shift()
    found = sample.evaluate(statistics, sample.Sample.of_data({"y": Y}, ["y"]))
    assert float(found[0]) == pytest.approx(np.cov(smooth[2:], change[2:], ddof=0)[0, 1], 1e-9)


def test_statistics_use_the_periods_that_their_series_share():
    data = pd.DataFrame({"y": Y, "lambda": np.where(np.arange(120) < 20, np.nan, C)})
    y, c = data["y"], data["lambda"]
    expected = {
        "std(y)": y.std(ddof=0),
        "mean(lambda)": c.mean(),
        "corr(y, lambda[-1])": y.corr(c.shift()),
        "var(diff(y - 2 * lambda))": (y - 2 * c).diff().var(ddof=0),
        "std(hp(lambda))": tsa.filters.hpfilter(C[20:])[0].std(),
    }
    statistics = parse_statistics(expected)
    found = sample.evaluate(statistics, sample.Sample.of_data(data, statistics.names))
    np.testing.assert_allclose(found, list(expected.values()), 1e-9)


def test_influence_is_the_delta_method():
    found = sample.influence(parse_statistics("std(y)"), sample.Sample.of_data({"y": Y}, ["y"]))
    np.testing.assert_allclose(
        found[:, 0], ((Y - Y.mean()) ** 2 - Y.var()) / (2 * Y.std()) / 120, atol=1e-13
    )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"y": Y}, "Unknown data column 'c'"),
        ({"y": Y, "c": C[:50]}, "y has 120, c has 50"),
        ({"y": Y, "c": np.where(np.arange(120) == 7, np.nan, C)}, "'c' has a gap in row 8"),
        ({"y": Y, "c": ["x"] * 120}, "'c' is not numeric"),
        ("data.csv", "use jdsge.read_data"),
    ],
)
def test_bad_data_are_named(data, words):
    with pytest.raises(jdsge.InputError, match=words):
        sample.Sample.of_data(data, ["y", "c"])


def test_a_filter_refuses_dates_that_skip_a_period():
    series = pd.Series(Y[:12], pd.period_range("2000Q1", periods=12, freq="Q"))
    with pytest.raises(jdsge.InputError, match="without gaps, but 2001Q2 is missing"):
        jdsge.hp().apply(series.drop(series.index[5]))
