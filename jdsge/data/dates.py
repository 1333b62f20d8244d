"""Dates in their many spellings. A column is read as a whole, since one cell can be ambiguous."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jdsge.data.cells import Cell

PARTS_OF_YEARS = ("quarter", "qtr", "month")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ROMAN = ["i", "ii", "iii", "iv"]
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_FEWEST_CODES = 5  # more days in a row than this cannot all end in 1 to 4
_MOST_CODES = 0.9  # of a column, so that a mistyped quarter does not turn the others into days

Day = tuple[int, ...]  # year, month and day
Fields = Callable[[re.Match[str]], Day]


class Spelling(NamedTuple):
    """One way of writing a date, with one meaning."""

    pattern: str
    names: str  # the period that it names: "Y", "Q", "M" or "D"
    fields: Fields
    numeric: bool = False  # whether a plain number could look like it
    suits: Callable[[list[str]], bool] = lambda texts: True  # a test of the column as a whole


def _month(name: str) -> int:
    return _MONTHS.index(name[:3]) + 1


def _quarter(year: str, quarter: int | str) -> Day:
    return int(year), 3 * int(quarter) - 2, 1


def _serial(days: str) -> Day:
    return (_EXCEL_EPOCH + datetime.timedelta(int(days))).timetuple()[:3]


def _year_month(m: re.Match[str]) -> Day:
    return int(m[1]), int(m[2]), 1


def _year_quarter(m: re.Match[str]) -> Day:
    return _quarter(m[1], m[2])


def _year_month_day(m: re.Match[str]) -> Day:
    return int(m[1]), int(m[2]), int(m[3])


def _are_quarters(texts: list[str]) -> bool:
    """20001 is a quarter, and not Excel's day of that number, if the column runs by quarters."""
    quarters = np.unique([4 * int(text[:4]) + int(text[4]) for text in texts])
    halves = len(quarters) > 2 and len({text[4] for text in texts}) < 3
    return not halves and 2 * np.sum(np.diff(quarters) == 1) >= len(quarters) - 1


def _are_serials(texts: list[str]) -> bool:
    """Not if they are years with a part, such as half-years: these count from 1 again every ten."""
    days = np.unique([int(text) for text in texts])
    parts = np.isin(days % 10, (1, 2, 3, 4)).mean() >= _MOST_CODES
    return not (len(days) >= _FEWEST_CODES and parts and (np.diff(days) < 10).any())


_Y, _S, _NAME = r"(\d{4}|\d\d)", r"[-/. :_,']*", "((?:" + "|".join(_MONTHS) + ")[a-z]*)"
_YEAR_FIRST, _YEAR_LAST = r"(\d{4})[-/: ](\d\d?)", r"(\d\d?)[-/](\d{4})"
_DAY_OR_MONTH_FIRST = rf"(\d\d?)[-/.](\d\d?)[-/.]{_Y}"
_SIX_DIGITS = r"([12]\d{3})([01]\d)"
# A column has the first pattern that fits all its cells. Those with two meanings come twice.
_SPELLINGS = [
    Spelling(rf"{_Y}{_S}q(?:tr|uarter)? ?0?([1-4])", "Q", _year_quarter),
    Spelling(rf"(\d{{4}}){_S}([1-4])q", "Q", _year_quarter),
    Spelling(rf"(?:q([1-4])|([1-4])q){_S}{_Y}", "Q", lambda m: _quarter(m[3], m[1] or m[2])),
    Spelling(rf"(\d{{4}}){_S}(iv|i{{1,3}})", "Q", lambda m: _quarter(m[1], _ROMAN.index(m[2]) + 1)),
    Spelling(rf"(\d{{4}}){_S}m(\d\d?)", "M", _year_month),
    Spelling(r"(\d{4})[ya]1?", "Y", lambda m: (int(m[1]), 1, 1)),
    Spelling(_YEAR_FIRST, "M", _year_month),
    Spelling(_YEAR_FIRST, "Q", _year_quarter),
    Spelling(_YEAR_LAST, "M", lambda m: (int(m[2]), int(m[1]), 1)),
    Spelling(_YEAR_LAST, "Q", lambda m: _quarter(m[2], m[1])),
    Spelling(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", "D", _year_month_day),
    Spelling(_DAY_OR_MONTH_FIRST, "D", lambda m: (int(m[3]), int(m[1]), int(m[2]))),
    Spelling(_DAY_OR_MONTH_FIRST, "D", lambda m: (int(m[3]), int(m[2]), int(m[1]))),
    Spelling(rf"{_NAME}{_S}{_Y}", "M", lambda m: (int(m[2]), _month(m[1]), 1)),
    Spelling(rf"(\d{{4}}){_S}{_NAME}", "M", lambda m: (int(m[1]), _month(m[2]), 1)),
    Spelling(rf"(\d\d?){_S}{_NAME}{_S}{_Y}", "D", lambda m: (int(m[3]), _month(m[2]), int(m[1]))),
    Spelling(
        rf"{_NAME}{_S}(\d\d?)[-, /]+{_Y}", "D", lambda m: (int(m[3]), _month(m[1]), int(m[2]))
    ),
    Spelling(r"([12]\d{3})([01]\d)([0-3]\d)", "D", _year_month_day, numeric=True),
    Spelling(_SIX_DIGITS, "M", _year_month, numeric=True),
    Spelling(_SIX_DIGITS, "Q", _year_quarter, numeric=True),
    Spelling(r"([12]\d{3})", "Y", lambda m: (int(m[1]), 1, 1), numeric=True),
    Spelling(r"([12]\d{3})[.,]([1-4])", "Q", _year_quarter, numeric=True),
    Spelling(  # a workbook holds 1959.10 as 1959.1
        r"([12]\d{3})[.,](0[1-9]|1[0-2]?)",
        "M",
        lambda m: (int(m[1]), int(m[2].ljust(2, "0")), 1),
        numeric=True,
    ),
    Spelling(
        r"([12]\d{3})(?:[.,](\d*))?",
        "M",
        lambda m: (int(m[1]), 1 + round(12 * float(f"0.{m[2] or 0}")), 1),
        numeric=True,
    ),
    Spelling(r"([12]\d{3})([1-4])", "Q", _year_quarter, numeric=True, suits=_are_quarters),
    Spelling(r"([1-6]\d{4})", "D", lambda m: _serial(m[1]), numeric=True, suits=_are_serials),
]

_LAST_YEAR = 3000  # a larger number is a code such as 198401, or one of Excel's days


def _text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return re.sub(r"[ t]\d\d?:\d\d.*", "", " ".join(str(cell).lower().split())).removeprefix("'")


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date on its face, and could not be a plain number."""
    text = _text(cell)
    return any(re.fullmatch(each.pattern, text) for each in _SPELLINGS if not each.numeric)


def readings(cells: Sequence[Cell]) -> list[pd.Index]:
    """The calendars that a column could be: none if it has no dates, several if it is ambiguous.

    Of the readings of 01/04/1959, say, only those that make the most regular calendar count.
    """
    found = list(_calendars(cells).values())
    return [index for n, index in enumerate(found) if not any(map(index.equals, found[:n]))]


def spelling(cells: Sequence[Cell]) -> Spelling:
    """Of a column that has a reading."""
    return next(iter(_calendars(cells)))


def periods_named(given: object, known: pd.Index, spelled: Sequence[Spelling]) -> list[pd.Period]:
    """What one date could mean, the likeliest first, beside a calendar and the spellings it came in."""
    if isinstance(given, pd.Period):
        return [given]
    # The float 2005.0 is the start of a year, where 2005 is all of it.
    text = str(given) if isinstance(given, float) and given < _LAST_YEAR else _text(given)
    found = {}
    for each in _SPELLINGS:
        if match := re.fullmatch(each.pattern, text):
            year, *rest = each.fields(match)
            if year < 100:  # in the century that brings it nearest to the data
                year += 100 * round((known[len(known) // 2].year - year) / 100)
            with contextlib.suppress(ValueError):
                found[each] = pd.Period(datetime.date(year, *rest), each.names)
    if not found:
        return _in_words(text)
    first = next(iter(found))
    rivals = [each for each in found if each.pattern == first.pattern]
    if first.names == "Y" or re.fullmatch(r"\d{4}-\d\d", text):  # ISO's, whatever the file's is
        rivals, found = [first], {first: found[first]}
    own = [each for each in found if each in spelled]
    alike = [each for each in rivals if each.names == known.freqstr[0] != "D"]
    return list(dict.fromkeys(found[each] for each in own or alike or rivals))


def _in_words(text: str) -> list[pd.Period]:
    """Such as "1st of March 2005". pandas finds some date in nearly any text, so it sees no other."""
    with contextlib.suppress(ValueError):
        if re.search(_NAME, text) and re.search(r"\d{4}", text):
            return [pd.Period(text)]
    return []


def _calendars(cells: Sequence[Cell]) -> dict[Spelling, pd.Index]:
    texts = [_text(cell) for cell in cells]
    found: dict[Spelling, pd.Index] = {}
    for each in _SPELLINGS:
        if found and each.pattern != next(iter(found)).pattern:
            break
        matches = [re.fullmatch(each.pattern, text) for text in texts]
        if all(matches) and each.suits(texts):
            with contextlib.suppress(ValueError):
                days = _with_centuries([each.fields(match) for match in matches if match])
                found[each] = _calendar(days, quarterly="q" in texts[0])
    best = min(map(_irregularity, found.values()), default=0)
    return {each: index for each, index in found.items() if _irregularity(index) == best}


def with_years(years: Sequence[Cell], parts: Sequence[Cell], part: str) -> list[str]:
    """Dates from a column of years, and one of quarters or months by number or by name."""
    texts = ((_text(year), _text(each)) for year, each in zip(years, parts, strict=True))
    return [f"{year} {part[0] * each.isdigit()}{each}" for year, each in texts]


def short_months(numbers: np.ndarray) -> list[pd.Index]:
    """The reading of 9011, 9012, 9101 as months. Only the turn of a year tells them from a count."""
    years, months = np.divmod(numbers, 100)
    if not (0 <= years.min() <= years.max() < 100 and 1 <= months.min() <= months.max() <= 12):
        return []
    if not ((abs(np.diff(months)) == 11) & np.isin(abs(np.diff(years)), (1, 99))).any():
        return []
    return readings([f"{_MONTHS[m - 1]} {y:02}" for y, m in zip(years, months, strict=True)])


def first_stray(cells: Sequence[Cell]) -> int:
    """The first cell that is not spelled as most of the others are."""
    texts = [_text(cell) for cell in cells]
    fits = max(([bool(re.fullmatch(s.pattern, t)) for t in texts] for s in _SPELLINGS), key=sum)
    return (
        fits.index(False)
        if not all(fits)
        else next((n for n, c in enumerate(cells) if not readings([c])), 0)
    )


def _with_centuries(days: list[Day]) -> list[datetime.date]:
    """Two-digit years run on without a jump, and end no later than ten years from now."""
    years = np.array([day[0] for day in days])
    if years.max() < 100:
        years = np.unwrap(years, period=100).astype(int)
        years += 100 * ((datetime.date.today().year + 10 - years.max()) // 100)
    return [datetime.date(int(year), *day[1:]) for year, day in zip(years, days, strict=True)]


def _calendar(days: list[datetime.date], *, quarterly: bool) -> pd.Index:
    months = np.unique([12 * day.year + day.month for day in days])
    steps = np.diff(months)
    if len(months) < len(set(days)):
        frequency = "D"
    elif quarterly or (len(steps) and (steps % 3 == 0).all() and (steps % 12).any()):
        frequency = "Q"
    else:
        frequency = "M" if (steps % 12).any() else "Y"
    return pd.PeriodIndex([pd.Period(day, frequency) for day in days], name="date")


def _irregularity(index: pd.Index) -> tuple[bool, int]:
    return index.freqstr == "D", int(np.sum(np.diff(np.sort(index.asi8)) != 1))
