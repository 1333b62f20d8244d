"""A table's dates and its columns of numbers."""

import functools
import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jdsge.data import DATE_COLUMNS, cells, dates
from jdsge.data.cells import Cell
from jdsge.data.grids import Grid, Reading, Row
from jdsge.data.layout import find_table, with_empty_rows
from jdsge.errors import InputError, listing


class Sheet:
    """Columns are turned into numbers only when asked for, so the unused ones may hold anything."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.name, self._separator, self._decimal = grid.name, grid.separator, reading.decimal
        layout = find_table(grid, reading.names)
        self._header = header = layout.header
        self._take_rows(layout.body)
        self.spelling: dates.Spelling | None = None
        self.index = self._take_dates()
        if self.index is None:
            self._take_rows(with_empty_rows(grid, layout))
        for place in self._columns:
            if header[place] and header.index(header[place]) != place:
                raise InputError(
                    f"{self.name}, row {layout.header_row}: the header {header[place]!r} is on both "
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

    def _take_rows(self, rows: list[Row]) -> None:
        self.rows = np.array([number for number, _ in rows])
        columns = enumerate(map(list, zip(*(row for _, row in rows), strict=True)))
        self._columns = {c: each for c, each in columns if self._header[c] or set(each) != {""}}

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

    def _calendar(self, column: Sequence[Cell], name: str) -> pd.Index:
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
        self._date_name, self.spelling = name, dates.spelling(column)
        return found[0]

    def check_gaps(self, first: pd.Period, last: pd.Period) -> None:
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
