"""Find the table in a grid: its header, its dates and its columns of numbers."""

import functools
import itertools
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from jdsge.data import DATE_COLUMNS, cells, dates
from jdsge.data.grids import Grid
from jdsge.errors import InputError, Warning, listing


class NoTableError(InputError):
    """A sheet of notes, say."""


def _has_values(row: list[Any]) -> bool:
    filled = [cell for cell in row if cell != ""]
    values = sum(
        cells.is_number(cell) or cells.is_missing(cell) or dates.is_date(cell) for cell in filled
    )
    return dates.is_date(filled[0]) or 2 * values >= len(filled)


class Sheet:
    """Columns are turned into numbers only when asked for, so the unused ones may hold anything."""

    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self.name, self._separator, self._decimal = grid.name, grid.separator, decimal
        header, rows = self._split(grid.rows)
        used = [c for c, name in enumerate(header) if name or any(row[c] != "" for _, row in rows)]
        self._columns = {c: [row[c] for _, row in rows] for c in used}
        self._header, self.rows = header, np.array([number for number, _ in rows])
        self.index = self._take_dates()
        for place in self._columns:
            if header[place] and header.index(header[place]) != place:
                raise InputError(
                    f"{self.name}, row {self._header_row}: the header {header[place]!r} is on both "
                    f"column {header.index(header[place]) + 1} and column {place + 1}."
                )
        self.names = [header[place] for place in self._columns if header[place]]

    def column(self, name: str) -> np.ndarray:
        found = self._columns[self._header.index(name)]
        values = [cells.to_number(cell, self._decimal_mark) for cell in found]
        if None in values:
            row = values.index(None)
            raise InputError(f"{self.place(row, name)}: {found[row]!r} is not a number.")
        return np.array(values, float)

    def is_text(self, name: str) -> bool:
        found = self._columns[self._header.index(name)]
        return not any(map(cells.is_number, found)) and not all(map(cells.is_missing, found))

    def place(self, row: int, name: str) -> str:
        return f"{self.name}, row {self.rows[row]}, column {name}"

    def _split(
        self, rows: list[tuple[int, list[Any]]]
    ) -> tuple[list[str], list[tuple[int, list[Any]]]]:
        """The header, and the rows of values. Titles above and notes below are left out."""
        filled = [sum(cell != "" for cell in row) for _, row in rows]
        valued = [_has_values(row) for _, row in rows]
        usual = Counter(n for n, has in zip(filled, valued, strict=True) if has).most_common(1)
        # The header is the line of text above the values: one as wide as they are, if there is one.
        starts = [
            n
            for n in range(1, len(rows))
            if valued[n]
            and not valued[n - 1]
            and (all(valued[n : n + 2]) or 2 * sum(valued[n:]) > len(rows))
        ]
        wide = [n for n in starts if filled[n - 1] >= max(usual[0][0] - 1, min(usual[0][0], 2))]
        first = next(iter(wide or [n for n in starts if filled[n - 1] > 1]), None)
        if first is None:
            raise NoTableError(
                f"{self.name} has no table: a row of names is needed, with numbers below it."
            )
        top = first - 1
        if (
            top
            and filled[top] > 1
            and not valued[top - 1]
            and filled[top - 1] >= filled[top]
            and _are_units(rows[top][1])
        ):
            top -= 1
        last = len(rows)
        while not valued[last - 1] and filled[last - 1] < usual[0][0]:
            last -= 1

        self._header_row = rows[top][0]
        header = [" ".join(str(cell).split()) for cell in rows[top][1]]
        body = [row for row in rows[first:last] if row[1] != rows[top][1]]
        if dates.is_date(body[len(body) // 2][1][0]):
            body = [row for row in body if not all(map(cells.is_missing, row[1]))]
            if re.fullmatch("total|sum|average|mean", str(body[-1][1][0]), re.IGNORECASE):
                warnings.warn(
                    f"{self.name}: row {body.pop()[0]} is a summary, and is left out.",
                    Warning,
                    stacklevel=2,
                )
        if (
            all(len(row) == len(header) + 1 and row[-1] != "" for _, row in body)
            and self._separator != ","
        ):
            header.insert(0, "")  # as R writes a table with row names
        for number, row in body:
            extra = any(cell != "" for cell in row[len(header) :])
            if extra or (self._separator == " " and len(row) < len(header)):
                raise InputError(
                    f"{self.name}, row {number} has {len(row)} cells, but the header has {len(header)}. "
                    "Is a separator also used inside numbers?"
                )
            if (
                len(row) < len(header)
                and any(header[len(row) :])
                and len(row) < min(len(r) for _, r in body[:3])
            ):
                raise InputError(
                    f"{self.name}, row {number} has only {len(row)} of {len(header)} cells. Is it cut short?"
                )
        return header, [(n, row + [""] * (len(header) - len(row))) for n, row in body]

    def _take_dates(self) -> pd.Index | None:
        """Find the calendar, and take its columns out of the series."""
        named = {self._header[place].lower(): place for place in self._columns}
        within = next((name for name in dates.PARTS_OF_YEARS if name in named), None)
        if "year" in named and within and not dates.is_date(self._columns[named[within]][0]):
            years, parts = self._columns.pop(named["year"]), self._columns.pop(named[within])
            return self._calendar(dates.with_years(years, parts, within), within)
        for place, column in self._columns.items():
            name = self._header[place]
            spelled = 2 * sum(map(dates.is_date, column[:20])) > len(column[:20])
            labelled = not name or DATE_COLUMNS.fullmatch(name.replace(" ", "_"))
            if spelled or (labelled and dates.readings(column)):
                return self._calendar(self._columns.pop(place), name or "1")
            if (
                labelled
                and name.lower().endswith(("date", "quarter"))
                and not all(map(cells.is_number, column))
            ):
                return self._calendar(column, name)
        return None

    def _calendar(self, column: list[Any], name: str) -> pd.Index:
        found = dates.readings(column)
        if not found:
            row = dates.first_stray(column)
            raise InputError(
                f"{self.place(row, name)}: {column[row]!r} is not a date like the others, such as "
                "1959Q1 or 1959-01-31."
            )
        if len(found) > 1:
            row = int(np.argmax(found[0].astype(str) != found[1].astype(str)))
            raise InputError(
                f"{self.place(row, name)}: {column[row]!r} could be {listing(each[row] for each in found)}. "
                "Write dates with the year first, as 1959-01-31."
            )
        if found[0].has_duplicates:
            row = int(np.argmax(found[0].duplicated()))
            raise InputError(
                f"{self.place(row, name)}: the date {found[0][row]} comes a second time."
            )
        self._date_name = name
        return found[0]

    def check_gaps(self, first: Any, last: Any) -> None:
        """Refuse a missing period between two dates. Daily data have weekends, so they may skip."""
        if self.index is None or self.index.freqstr == "D":
            return
        order = np.argsort(self.index.asi8)
        for before, after in itertools.pairwise(order):
            missing = self.index[before] + 1
            if missing != self.index[after] and missing <= last and self.index[after] > first:
                raise InputError(
                    f"{self.place(after, self._date_name)}: there is a gap in the dates, from "
                    f"{self.index[before]} to {self.index[after]}. Add {missing}, with empty cells if "
                    "it has no values, or choose a sample on one side of the gap."
                )

    @functools.cached_property
    def _decimal_mark(self) -> str:
        if self._decimal is not None:
            return self._decimal
        proofs, doubtful = cells.decimal_marks(
            cell for column in self._columns.values() for cell in column
        )
        if len(proofs) == 2:  # go by the majority, so that the odd cell is the one reported
            votes = Counter(
                mark
                for column in self._columns.values()
                for cell in column
                for mark in cells.decimal_marks([cell])[0]
            )
            return votes.most_common(1)[0][0]
        if proofs or not doubtful:
            return next(iter(proofs), ".")
        if "," in doubtful or self._separator == ";":
            raise InputError(
                f"{self.name}: it is unclear whether {doubtful!r} has a decimal mark or a thousands "
                'separator. Give decimal="." or decimal=",".'
            )
        return "."


def _are_units(row: list[Any]) -> bool:
    """A second header row, such as "(billions)" or "%", rather than names."""
    texts = [str(cell) for cell in row if cell != ""]
    odd = sum(not text.isidentifier() for text in texts)
    if found := len(set(texts)) < len(texts) or 2 * odd > len(texts):
        warnings.warn(
            f"The row of {listing(texts, 3)} is taken to be units, and left out.",
            Warning,
            stacklevel=2,
        )
    return found
