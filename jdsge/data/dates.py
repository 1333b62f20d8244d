"""Dates in their many spellings. A column is read as a whole, since one cell can be ambiguous."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

PARTS_OF_YEARS = ("quarter", "qtr", "month")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ROMAN = ["i", "ii", "iii", "iv"]
_EXCEL_EPOCH = datetime.date(1899, 12, 30)

Day = tuple[int, int, int]
Reading = Callable[[re.Match[str]], Day]


def _month(name: str) -> int:
    return _MONTHS.index(name[:3]) + 1


def _quarter(year: str, quarter: int | str) -> Day:
    return int(year), 3 * int(quarter) - 2, 1


def _serial(days: str) -> Day:
    return (_EXCEL_EPOCH + datetime.timedelta(int(days))).timetuple()[:3]


_Y, _S, _NAME = r"(\d{4}|\d\d)", r"[-/. :_,']*", "((?:" + "|".join(_MONTHS) + ")[a-z]*)"
# Each spelling, the ways in which it might be meant, and whether a bare number could look like it.
_SPELLINGS: list[tuple[str, list[Reading], bool]] = [
    (rf"{_Y}{_S}q(?:tr|uarter)? ?0?([1-4])", [lambda m: _quarter(m[1], m[2])], False),
    (rf"(\d{{4}}){_S}([1-4])q", [lambda m: _quarter(m[1], m[2])], False),
    (rf"(?:q([1-4])|([1-4])q){_S}{_Y}", [lambda m: _quarter(m[3], m[1] or m[2])], False),
    (rf"(\d{{4}}){_S}(iv|i{{1,3}})", [lambda m: _quarter(m[1], _ROMAN.index(m[2]) + 1)], False),
    (rf"(\d{{4}}){_S}m(\d\d?)", [lambda m: (int(m[1]), int(m[2]), 1)], False),
    (
        r"(\d{4})[-/: ](\d\d?)",
        [lambda m: (int(m[1]), int(m[2]), 1), lambda m: _quarter(m[1], m[2])],
        False,
    ),
    (
        r"(\d\d?)[-/](\d{4})",
        [lambda m: (int(m[2]), int(m[1]), 1), lambda m: _quarter(m[2], m[1])],
        False,
    ),
    (r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", [lambda m: (int(m[1]), int(m[2]), int(m[3]))], False),
    (
        rf"(\d\d?)[-/.](\d\d?)[-/.]{_Y}",
        [lambda m: (int(m[3]), int(m[1]), int(m[2])), lambda m: (int(m[3]), int(m[2]), int(m[1]))],
        False,
    ),
    (rf"{_NAME}{_S}{_Y}", [lambda m: (int(m[2]), _month(m[1]), 1)], False),
    (rf"(\d{{4}}){_S}{_NAME}", [lambda m: (int(m[1]), _month(m[2]), 1)], False),
    (rf"(\d\d?){_S}{_NAME}{_S}{_Y}", [lambda m: (int(m[3]), _month(m[2]), int(m[1]))], False),
    (rf"{_NAME}{_S}(\d\d?)[-, /]+{_Y}", [lambda m: (int(m[3]), _month(m[1]), int(m[2]))], False),
    (r"([12]\d{3})([01]\d)([0-3]\d)", [lambda m: (int(m[1]), int(m[2]), int(m[3]))], True),
    (
        r"([12]\d{3})([01]\d)",
        [lambda m: (int(m[1]), int(m[2]), 1), lambda m: _quarter(m[1], m[2])],
        True,
    ),
    (r"([12]\d{3})[.,]([1-4])", [lambda m: _quarter(m[1], m[2])], True),
    (
        r"([12]\d{3})(?:[.,](\d*))?",
        [lambda m: (int(m[1]), 1 + round(12 * float(f"0.{m[2] or 0}")), 1)],
        True,
    ),
    (r"([1-6]\d{4})", [lambda m: _serial(m[1])], True),
]


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return re.sub(r"[ t]\d\d?:\d\d.*", "", " ".join(str(cell).lower().split())).removeprefix("'")


def is_date(cell: Any) -> bool:
    """Whether a cell is a date on its face, and could not be a plain number."""
    return any(
        re.fullmatch(pattern, _text(cell)) for pattern, _, numeric in _SPELLINGS if not numeric
    )


def readings(cells: Sequence[Any]) -> list[pd.Index]:
    """The calendars that a column could be: none if it has no dates, several if it is ambiguous.

    Of the readings of 01/04/1959, say, only those that make the most regular calendar count.
    """
    texts, found = [_text(cell) for cell in cells], []
    for pattern, meanings, _ in _SPELLINGS:
        if not all(matches := [re.fullmatch(pattern, text) for text in texts]):
            continue
        for meaning in meanings:
            try:
                days = _with_centuries([meaning(match) for match in matches if match])
                found.append(_calendar(days, quarterly="q" in texts[0]))
            except ValueError:
                continue
        if found:
            break
    best = min(map(_irregularity, found), default=0)
    regular = [index for index in found if _irregularity(index) == best]
    return [
        index
        for number, index in enumerate(regular)
        if not any(map(index.equals, regular[:number]))
    ]


def with_years(years: Sequence[Any], parts: Sequence[Any], part: str) -> list[str]:
    """Dates from a column of years, and one of quarters or months by number or by name."""
    texts = ((_text(year), _text(each)) for year, each in zip(years, parts, strict=True))
    return [f"{year} {part[0] * each.isdigit()}{each}" for year, each in texts]


def first_stray(cells: Sequence[Any]) -> int:
    """The first cell that is not spelled as most of the others are."""
    texts = [_text(cell) for cell in cells]
    fits = max(([bool(re.fullmatch(p, text)) for text in texts] for p, _, _ in _SPELLINGS), key=sum)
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
