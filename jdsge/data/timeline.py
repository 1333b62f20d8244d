"""Where dated rows fall on a regular calendar, so that a gap in the dates is missing periods."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jdsge.data import DATE_COLUMNS, dates
from jdsge.data.cells import Cell
from jdsge.errors import InputError, warn

_DAY = pd.Timedelta(days=1)
_MONTH = 365.25 / 12 * _DAY
_JITTER = 0.3  # of a period: months differ in length, and a holiday moves a week's date
_WORKING_WEEKS = ("Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu")
_LONGEST_HOLIDAY = 6  # working days
_SERIALS_END = 10**5  # Excel's days have five digits until the year 2173
_MOST_PERIODS = 1_000_000
_YEARS = (1600, 2200)  # numbers in an unnamed index are row numbers, unless all lie here
# Shares of a calendar that whole numbers skip:
_MANY_GAPS = 0.2  # worth a warning
_TOO_MANY_GAPS = 0.5  # the numbers are some code, and do not count periods


class Timeline(NamedTuple):
    labels: pd.Index  # of every period from the first row to the last
    rows: np.ndarray  # each row's place among them
    working_days: bool = False

    @property
    def gaps(self) -> pd.Index:
        """The periods that have no row."""
        return self.labels.delete(self.rows)

    def without_holidays(self) -> "Timeline":
        """The calendar on which a short run of working days with no rows is no period at all."""
        if not self.working_days:
            return self
        steps = np.diff(self.rows)
        holiday = steps <= 1 + _LONGEST_HOLIDAY
        kept = np.repeat(np.append(~holiday, True), np.append(steps, 1))
        kept[self.rows] = True
        return Timeline(self.labels[kept], np.cumsum(kept)[self.rows] - 1)


def aligned(data: Any) -> Any:
    """A dict of Series whose dates differ, joined by date. Other data are returned as they are."""
    if not isinstance(data, Mapping):
        return data
    series = [each for each in data.values() if isinstance(each, pd.Series)]
    if all(each.index.equals(series[0].index) for each in series):
        return data
    found = [_dates(each) for each in series]
    if all(each is None for each in found):
        return data
    kinds = {
        None if each is None else getattr(each.dtype, "freq", each.dtype.kind) for each in found
    }
    if len(series) < len(data) or len(kinds) > 1:
        raise InputError("The series have different kinds of dates. Join them in one DataFrame.")
    for each in found:
        _check_order(each)
    dated = (each.set_axis(index) for each, index in zip(series, found, strict=True))
    return pd.DataFrame(dict(zip(data, dated, strict=True))).sort_index()


def timeline_of(data: Any, series: Collection[str] = ()) -> Timeline | None:
    """Of a DataFrame, a Series or a dict, if its index or a column other than `series` has dates."""
    return None if (index := _dates(data, series)) is None else spaced(index)


def spaced(index: pd.Index) -> Timeline:
    """Evenly spaced dates have no gaps. Otherwise the shortest step between them is one period."""
    _check_order(index)
    whole = Timeline(index, np.arange(len(index)))
    if len(index) < 2 or (isinstance(index, pd.DatetimeIndex) and index.freq is not None):
        return whole
    if isinstance(index, pd.DatetimeIndex):
        found = _of_times(index)
    elif not isinstance(index, pd.PeriodIndex):
        found = _of_numbers(index)
    elif index.freqstr != "D":
        found = _of_counts(index, index.asi8)
    elif found := _of_times(index.to_timestamp()):  # days may stand for weeks, or skip weekends
        found = found._replace(labels=found.labels.to_period("D"))
    if (
        found
        and index.dtype.kind not in "iu"
        and _share_skipped(np.diff(found.rows)) > _TOO_MANY_GAPS
    ):
        warn(
            f"The data's dates span {len(found.labels):,} of their shortest steps, and only "
            f"{len(index):,} have a row. The rest count as missing. If each row is one period, "
            "leave the dates out."
        )
    if found is None:
        warn(
            f"The dates from {index[0]} to {index[-1]} follow no regular calendar, so each row is "
            "taken to be one period, with none missing."
        )
    return found or whole


def _check_order(index: pd.Index) -> None:
    if index.hasnans:
        raise InputError(f"Row {index.isna().argmax() + 1} of the data has no date.")
    if index.has_duplicates:
        raise InputError(
            f"The data have the date {index[index.duplicated()][0]} twice. Give one row for each period."
        )
    if not index.is_monotonic_increasing:
        raise InputError(
            "The data's dates are not in order, oldest first. Use data.sort_index(), or sort_values "
            "for a column of dates."
        )


def _rows(index: pd.Index, steps: np.ndarray) -> np.ndarray:
    if steps.sum() - len(steps) > _MOST_PERIODS:
        longest = steps.argmax()
        raise InputError(
            f"The data's dates jump from {index[longest]} to {index[longest + 1]}, which leaves over "
            f"{_MOST_PERIODS:,} periods missing. Is a date mistyped?"
        )
    return np.append(0, np.cumsum(steps)).astype(int)


def _of_numbers(index: pd.Index) -> Timeline | None:
    """Whole numbers may count periods, or be a code such as 200052, 200101 whose jumps are no gaps."""
    numbers = index.to_numpy()
    steps = np.diff(numbers) // np.gcd.reduce(np.diff(numbers))
    years = _are_years(index)
    after_gaps = numbers[1:][steps > 1]
    turns = not years and len(after_gaps) and (after_gaps % 100 == 1).all()
    if turns or _gaps_recur(steps) or _share_skipped(steps) > _TOO_MANY_GAPS:
        return None
    found = _of_counts(index, numbers)
    if not years and _share_skipped(steps) > _MANY_GAPS:
        warn(
            f"The dates from {index[0]} to {index[-1]} skip {len(found.gaps)} of {len(found.labels)} "
            "numbers, which are taken to be missing periods. If none is missing, leave the dates out."
        )
    return found


def _are_years(numbers: pd.Index) -> bool:
    return bool(_YEARS[0] < numbers.min() <= numbers.max() < _YEARS[1])


def _share_skipped(steps: np.ndarray) -> float:
    return float(1 - (len(steps) + 1) / (steps.sum() + 1))


def _gaps_recur(steps: np.ndarray) -> bool:
    """Whether three gaps or more, and most of them, have one length and one distance apart."""
    places = np.flatnonzero(steps > 1)
    shapes = Counter(zip(steps[places[:-1]], np.diff(places), steps[places[1:]], strict=True))
    most = max(shapes.values(), default=0)
    return most >= 2 and 2 * most >= shapes.total()


def _of_counts(index: pd.Index, counts: np.ndarray) -> Timeline:
    """Periods or whole numbers."""
    step = int(np.gcd.reduce(np.diff(counts)))
    rows = _rows(index, np.diff(counts) // step)
    every = counts[0] + step * np.arange(rows[-1] + 1)
    if not isinstance(index, pd.PeriodIndex):
        return Timeline(pd.Index(every, name=index.name), rows)
    if step > index.freq.n:
        warn(
            f"The dates go from {index[0]} to {index[1]}, in steps of {step}, so each step is taken to "
            "be one period. If the periods between are missing, add them as rows of NaN."
        )
    return Timeline(pd.PeriodIndex.from_ordinals(every, freq=index.freq, name=index.name), rows)


def _of_times(index: pd.DatetimeIndex) -> Timeline | None:
    elapsed = index[1:] - index[:-1]
    period = elapsed[elapsed < (1 + 2 * _JITTER) * elapsed.min()].median()
    if period > (1 - _JITTER) * _DAY:  # whole days, whatever summer time does
        period = period.round("D")
    if period == _DAY:
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
        for week in _WORKING_WEEKS:
            if np.is_busday(days, week).all():
                rows = _rows(index, np.busday_count(days[:-1], days[1:], week))
                every = np.busday_offset(days[0], np.arange(rows[-1] + 1), weekmask=week)
                return Timeline(_filled(index, rows, pd.DatetimeIndex(every)), rows, True)

    exact = not (elapsed % period).any()
    months = round(period / _MONTH)
    by_month = months > 0 and abs(period - months * _MONTH) < _JITTER / 3 * _MONTH
    by_month &= not (exact and period.days % 7 == 0 and index.day.nunique() > 2)  # four weeks, say
    steps = np.asarray(elapsed / (months * _MONTH if by_month else period))
    if abs(steps - steps.round()).max() > _JITTER:
        return None
    rows = _rows(index, steps.round())
    if len(index) == rows[-1] + 1:
        return Timeline(index, rows)
    if not by_month:
        return Timeline(_filled(index, rows, index[0] + period * pd.RangeIndex(rows[-1] + 1)), rows)
    every = pd.DatetimeIndex(
        [index[0] + pd.DateOffset(months=months * n) for n in range(rows[-1] + 1)]
    )
    if index.is_month_end.all():
        every += pd.offsets.MonthEnd(0)
    return Timeline(_filled(index, rows, every), rows)


def _filled(index: pd.DatetimeIndex, rows: np.ndarray, every: pd.DatetimeIndex) -> pd.Index:
    """`every` period's label, but with the rows' own dates where there are any."""
    every = every if every.tz else every.tz_localize(index.tz, nonexistent="shift_forward")
    return index.append(every.delete(rows)).sort_values().rename(index.name)


def _dates(data: Any, series: Collection[str] = ()) -> pd.Index | None:
    """The index, if it has dates, and otherwise a column that has and is not among `series`."""
    given = {} if isinstance(data, pd.Series) else {name: data[name] for name in data}
    columns = {str(name).lower(): each for name, each in given.items() if name not in series}
    indexed = [each for each in (data, *given.values()) if hasattr(each, "iloc")]
    if indexed:
        index = indexed[0].index
        if isinstance(index, pd.MultiIndex):
            levels = enumerate(index.names)
            columns = {str(name).lower(): index.get_level_values(n) for n, name in levels} | columns
        elif (found := _as_dates(index, str(index.name).lower())) is not None:
            return found
    within = next((name for name in dates.PARTS_OF_YEARS if name in columns), None)
    if "year" in columns and within:
        joined = dates.with_years(list(columns["year"]), list(columns[within]), within)
        columns = {"date": joined} | columns if dates.is_date(joined[0]) else columns
    for name, column in columns.items():
        typed = str(getattr(column, "dtype", "")).startswith(("datetime", "period"))
        concrete = isinstance(column, pd.Series | pd.Index | np.ndarray | Sequence)
        if not (concrete and (typed or DATE_COLUMNS.fullmatch(name)) and np.ndim(column) == 1):
            continue
        if (found := _as_dates(pd.Index(column), name)) is not None:
            return found
    return None


def _as_dates(labels: pd.Index, name: str) -> pd.Index | None:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return labels
    if isinstance(labels, pd.RangeIndex) or not len(labels):
        return None
    if labels.dtype.kind not in "iuf":
        return _from_text(labels.tolist()) if dates.is_date(labels[len(labels) // 2]) else None
    if not labels.is_unique:  # years beside quarters, or the quarters of the year
        return None
    if (
        name in dates.PARTS_OF_YEARS
        and labels.max() <= 12
        and (np.diff(labels) == 1).any()
        and not labels.is_monotonic_increasing
    ):
        return None  # the same, over the turn of a single year
    whole = not (labels % 1).any()
    if not (DATE_COLUMNS.fullmatch(name) or _are_years(labels)):
        # Row numbers, unless they spell a calendar as 19591, 195901 or 19590131 do.
        spelled = whole and any(_are_years(labels // 10**digits) for digits in (1, 2, 4))
        if not (spelled and dates.readings(labels.tolist())) or _are_serials(labels):
            return None
    if whole and (months := dates.short_months(labels.to_numpy(int))):
        return months[0] if _is_regular(months[0]) else labels.astype(int)
    if whole and (labels.max() < _YEARS[1] or (np.diff(labels) == 1).all()):
        return labels.astype(int)
    found = _from_numbers(labels)
    return labels.astype(int) if found is None and whole else found


def _are_serials(labels: pd.Index) -> bool:
    """Whether the numbers were read as Excel's days, which any five digits could be."""
    return labels.max() < _SERIALS_END and dates.spelling(labels.tolist()).names == "D"


def _from_numbers(labels: pd.Index) -> pd.Index | None:
    for found in dates.readings(labels.tolist()):
        if found.freqstr != "D":
            if _is_regular(found):
                return found
        elif len(found) < 2 or not _are_serials(labels):
            return found
        else:
            days = abs(np.diff(found.asi8))
            if _share_skipped(days / np.median(days)) <= _TOO_MANY_GAPS:
                return found
    return None


def _is_regular(index: pd.Index) -> bool:
    """Numbers such as 1959.25 or 195901 must mostly step by one period, or they are something else."""
    steps = abs(np.diff(index.asi8))
    return steps.all() and 2 * np.sum(steps == 1) >= len(steps) and not _gaps_recur(steps)


def _from_text(cells: Sequence[Cell]) -> pd.Index | None:
    found = dates.readings(cells)
    if found and all(np.array_equal(np.diff(found[0].asi8), np.diff(each.asi8)) for each in found):
        return found[0]
    problem = "can be read in two ways" if found else f"include {cells[dates.first_stray(cells)]!r}"
    warn(
        f"The data's dates {problem}, so each row is taken to be one period, with none missing. "
        "Write them as 1959Q1 or 1959-01-31."
    )
    return None
