"""A gap in the data's dates is missing periods, however the dates are given."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import jdsge
from jdsge.data.timeline import spaced
from jdsge.language.sample import Sample, data_columns, periods_of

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


@pytest.mark.filterwarnings("ignore:The dates from 0 to 29 skip 10 of 30")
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


MONTHS = pd.period_range("1998-09", periods=30, freq="M")
CODES = {
    "YYYYQ": (10 * QUARTERS.year + QUARTERS.quarter, QUARTERS),
    "YYYYQQ": (100 * QUARTERS.year + QUARTERS.quarter, QUARTERS),
    "YYYYMM": (100 * MONTHS.year + MONTHS.month, MONTHS),
    "YYMM": (100 * (MONTHS.year % 100) + MONTHS.month, MONTHS),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", CODES)
def test_quarters_and_months_as_whole_numbers(kind):
    codes, periods = CODES[kind]
    column = pd.DataFrame({"yq": codes, "y": Y})
    unnamed = [pd.DataFrame({"y": Y}, codes)] * (kind != "YYMM")
    for data in (column, column.set_index("yq"), *unnamed):
        np.testing.assert_array_equal(Sample.of_data(data, ["y"]).columns["y"], Y)
        np.testing.assert_array_equal(data_columns(data[KEPT], ["y"])["y"], WITH_NAN)
        assert periods_of(data[KEPT]) == tuple(periods)


def test_five_digits_in_a_file_are_quarters_or_days(tmp_path):
    def read(dates, **options):
        pd.DataFrame({"date": dates, "y": Y[: len(dates)]}).to_csv(tmp_path / "d.csv", index=False)
        return list(jdsge.read_data(tmp_path / "d.csv", **options).index.astype(str))

    assert read(CODES["YYYYQ"][0]) == list(QUARTERS.astype(str))
    assert read(CODES["YYYYQ"][0], start=20004, end="20011") == ["2000Q4", "2001Q1"]
    # Excel's numbers for the first days of 1959's quarters also end in 1 to 4.
    assert read([21551, 21641, 21732, 21824]) == ["1959Q1", "1959Q2", "1959Q3", "1959Q4"]
    assert read(range(21551, 21561))[-1] == "1959-01-10"


ROWS = np.arange(30)


@pytest.mark.parametrize(
    "codes",
    [
        20001 + 10 * (ROWS // 2) + ROWS % 2,
        200001 + 100 * (ROWS // 2) + ROWS % 2,
        901 + 10 * (ROWS // 4) + ROWS % 4,
        np.r_[200030:200053, 200101:200108],
        np.r_[20350:20367, 21001:21014],
        np.r_[CODES["YYYYQ"][0][:-1], 20065],
        ROWS + ROWS // 7,
        ROWS**2,
        20001 + 10 * (ROWS // 2) + 2 * (ROWS % 2),
    ],
    ids=[
        "YYYYH",
        "YYYYHH",
        "YYQ",
        "YYYYWW",
        "YYDDD",
        "mistyped",
        "recurring",
        "sparse",
        "Q1 and Q3",
    ],
)
def test_other_codes_have_no_gaps(codes):
    with pytest.warns(jdsge.Warning, match="each row is taken to be one period"):
        found = data_columns(pd.DataFrame({"date": codes, "y": Y}), ["y"])
    np.testing.assert_array_equal(found["y"], Y)


def test_a_count_with_many_gaps_warns_and_large_row_numbers_are_no_dates():
    with pytest.warns(jdsge.Warning, match="skip 10 of 30"):
        data_columns(pd.DataFrame({"period": ROWS, "y": Y})[KEPT], ["y"])
    for first in (20001, 200001):
        found = data_columns(pd.DataFrame({"y": Y}, first + ROWS)[KEPT], ["y"])
        np.testing.assert_array_equal(found["y"], Y[KEPT])


@pytest.mark.parametrize("name", ["obs", "time", "period"])
@pytest.mark.parametrize("values", [[3.0, 1, 2, 5, 4], [1.0, 2, 4, 5, 6]])
def test_a_series_is_never_the_calendar(name, values):
    for data in (pd.DataFrame({name: values}), {name: values}, {name: pd.Series(values)}):
        np.testing.assert_array_equal(data_columns(data, [name])[name], values)
        np.testing.assert_array_equal(Sample.of_data(data, [name]).columns[name], values)
        assert periods_of(data, [name]) == (0, 1, 2, 3, 4)
    dated = {name: pd.Series(values, QUARTERS[[0, 1, 2, 3, 5]])}
    assert periods_of(dated, [name]) == tuple(QUARTERS[:6])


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


def test_the_months_of_one_year_may_start_in_july():
    data = pd.DataFrame({"month": np.roll(np.arange(1, 13), 6), "y": Y[:12]})
    np.testing.assert_array_equal(data_columns(data, ["y"])["y"], Y[:12])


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


def test_dates_that_leave_most_of_their_calendar_empty_are_warned_of():
    days = pd.DatetimeIndex(["2000-01-03", "2000-02-11", "2000-02-12", "2000-07-01", "2001-01-20"])
    with pytest.warns(jdsge.Warning, match="span 384 of their shortest steps, and only 5"):
        spaced(days)
