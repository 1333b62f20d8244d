"""A gap in the data's dates is missing periods, however the dates are given."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import jdsge
from jdsge.dynamics.sample import Sample, data_columns, periods_of

Y = np.random.default_rng(0).normal(size=30)
KEPT = ~np.isin(np.arange(30), [4, *range(11, 20)])
WITH_NAN = np.where(KEPT, Y, np.nan)
QUARTERS = pd.period_range("1999Q3", periods=30, freq="Q")

INDEXES = {
    **{f: pd.period_range("1999-09-06", periods=30, freq=f) for f in ("Y", "Q", "M", "W", "D")},
    **{
        f"times {f}": pd.date_range("1999-09-06", periods=30, freq=f)
        for f in ("YS", "YE", "2QS", "QS", "QE", "MS", "ME", "4W", "W-FRI", "10D", "B", "D", "h")
    },
    "mid-quarter": QUARTERS.to_timestamp() + pd.DateOffset(months=1, days=14),
    "working days as periods": pd.bdate_range("1999-09-06", periods=30).to_period("D"),
    "a time zone": pd.date_range("1999-09-01", periods=30, freq="MS", tz="Europe/Paris"),
    "years": pd.Index(np.arange(1980, 2010)),
    "a count": pd.Index(np.arange(30), name="period"),
}
OTHER_DATES = {
    "text index": pd.DataFrame({"y": Y}, QUARTERS.astype(str)),
    "last working day": pd.DataFrame({"y": Y}, pd.date_range("1999-09", periods=30, freq="BME")),
    "summer time": pd.DataFrame({"y": Y}, pd.date_range("1999-10-25", periods=30, tz="CET")),
    "text column": pd.DataFrame({"date": QUARTERS.astype(str), "y": Y}),
    "day-first column": pd.DataFrame(
        {"DATE": QUARTERS.to_timestamp().strftime("%d/%m/%Y"), "y": Y}
    ),
    "column of times": pd.DataFrame({"when": QUARTERS.to_timestamp(), "y": Y}),
    "column of days": pd.DataFrame({"date": QUARTERS.to_timestamp().date, "y": Y}),
    "column of periods": pd.DataFrame({"quarter": QUARTERS, "y": Y}),
    "fractional years": pd.DataFrame({"time": 1999.5 + np.arange(30) / 4, "y": Y}),
    "year and quarter": pd.DataFrame({"year": QUARTERS.year, "quarter": QUARTERS.quarter, "y": Y}),
}
OTHER_DATES["two levels"] = OTHER_DATES["year and quarter"].set_index(["year", "quarter"])


@pytest.mark.parametrize("kind", INDEXES)
def test_a_gap_in_the_index_is_filled_and_labelled(kind):
    data = pd.DataFrame({"y": Y}, INDEXES[kind])
    np.testing.assert_array_equal(data_columns(data[KEPT], ["y"])["y"], WITH_NAN)
    assert periods_of(data[KEPT]) == tuple(data.index)
    whole = data.set_axis(pd.Index(list(data.index)))  # without its declared frequency
    np.testing.assert_array_equal(data_columns(whole, ["y"])["y"], Y)


@pytest.mark.parametrize("kind", OTHER_DATES)
def test_dates_in_other_forms(kind):
    data = OTHER_DATES[kind]
    np.testing.assert_array_equal(data_columns(data[KEPT], ["y"])["y"], WITH_NAN)
    assert len(periods_of(data[KEPT])) == 30 and periods_of(data) == tuple(data.index)


def test_dicts_with_dates():
    y = pd.Series(Y, QUARTERS)
    for data in ({"y": y[KEPT]}, {"date": list(QUARTERS[KEPT].astype(str)), "y": Y[KEPT]}):
        np.testing.assert_array_equal(data_columns(data, ["y"])["y"], WITH_NAN)
        assert periods_of(data) == tuple(QUARTERS)
    joined = data_columns({"y": y[:-1], "c": y[1:]}, ["y", "c"])
    np.testing.assert_array_equal(joined["y"] - joined["c"], [np.nan, *[0] * 28, np.nan])


def test_row_numbers_and_a_repeated_year_are_no_dates():
    for data in (pd.DataFrame({"y": Y}), pd.DataFrame({"year": QUARTERS.year, "y": Y})):
        np.testing.assert_array_equal(data_columns(data[KEPT], ["y"])["y"], Y[KEPT])


def test_moments_refuse_a_gap_but_pass_over_holidays():
    with pytest.raises(jdsge.InputError, match="'y' has a gap at 2000Q3"):
        Sample.of_data(pd.DataFrame({"y": Y}, QUARTERS)[KEPT], ["y"])
    days = pd.DataFrame({"y": Y}, pd.bdate_range("2001-12-17", periods=30))
    with pytest.warns(jdsge.Warning, match=r"skip 1 working day \(2001-12-25\)"):
        trading = Sample.of_data(days.drop(pd.Timestamp("2001-12-25")), ["y"])
    np.testing.assert_array_equal(trading.columns["y"], np.delete(Y, 6))
    with pytest.raises(jdsge.InputError, match="has a gap at 2001-12-31"):
        Sample.of_data(days.drop(days.index[10:20]), ["y"])


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["2000-01-01", "2000-04-01", "2000-04-01"], "the date 2000-04-01.* twice"),
        (["2000-07-01", "2000-04-01", "2000-01-01"], "not in order"),
        (["2000-01-01", None, "2000-07-01"], "Row 2 of the data has no date"),
        (["2000-01-01 00:00:00", "2000-01-01 00:00:01", "2001-01-01 00:00:00"], "mistyped"),
    ],
)
def test_bad_dates_are_refused(dates, words):
    data = pd.DataFrame({"date": pd.to_datetime(dates), "y": Y[:3]})
    for each in (data, data.set_index("date")):
        with pytest.raises(jdsge.InputError, match=words):
            data_columns(each, ["y"])


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (pd.to_datetime(["2000-02-02", "2000-03-21", "2000-03-30", "2000-04-12"]), "no regular"),
        (pd.Index(["2000Q1", "spring", "2000Q3", "2000Q4"]), "include 'spring'"),
        (QUARTERS[:16:4], "in steps of 4"),
    ],
)
def test_doubtful_dates_are_consecutive_with_a_warning(index, words):
    with pytest.warns(jdsge.Warning, match=words):
        found = data_columns(pd.DataFrame({"y": Y[:4]}, index), ["y"])
    np.testing.assert_array_equal(found["y"], Y[:4])


@pytest.mark.slow
def test_a_gap_reaches_the_likelihood_and_the_moments():
    model = jdsge.Model(lambda x, e, p: [x.y[0] - 0.5 * x.y[-1] - e.e[0]], {"y": 0.0}, {"e": 1.0})
    data, seen = pd.DataFrame({"y": Y}, QUARTERS)[KEPT], np.flatnonzero(KEPT)
    covariance = 0.5 ** abs(np.subtract.outer(seen, seen)) / 0.75
    expected = scipy.stats.multivariate_normal(cov=covariance).logpdf(Y[KEPT])
    assert model.solve().loglik(data) == pytest.approx(expected, 1e-10)
    with pytest.raises(jdsge.InputError, match="has a gap at 2000Q3"):
        jdsge.gmm(model, data, ["std(y)"], ["sd_e"])
    with pytest.raises(jdsge.InputError, match="has a gap at 2000Q3"):
        jdsge.business_cycle_table(model.solve(), data, filter=None)
