"""Find the table in a grid: its header and its rows. Titles above and notes below are left out."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jdsge.data import cells, dates
from jdsge.data.cells import Cell
from jdsge.data.grids import Grid, Row
from jdsge.errors import InputError, count, listing, warn

# Under their header, FRED-MD and FRED-QD have rows of codes that say how to treat each series.
_CODES = re.compile(r"(transform(ation)?s?|factors|tcodes?):?", re.IGNORECASE)
_SUMMARY = re.compile("total|sum|average|mean", re.IGNORECASE)


class NoTableError(InputError):
    """A sheet of notes, say."""


class Layout(NamedTuple):
    header: list[str]  # "" for a column with no name
    header_row: int  # its number in the file, if it is there
    body: list[Row]  # each as wide as the header


def find_table(grid: Grid, names: Sequence[str] | None) -> Layout:
    if grid.header is not None:
        return Layout(list(grid.header), 0, grid.rows)
    rows = [row for row in grid.rows if not _are_codes(row[1])]
    filled = [len(row) - row.count("") for _, row in rows]
    valued = [_has_values(row) for _, row in rows]
    widths = Counter(n for n, has in zip(filled, valued, strict=True) if has)
    usual = max(widths, key=widths.__getitem__, default=0)
    for n, (_, row) in enumerate(rows if names is None else []):
        if filled[n] >= usual:  # the first full row may name a series nd or na
            valued[n] &= not _are_names(row)
            break

    first = _below_header(rows, filled, valued, usual)
    top = None if first is None else _header_above(rows, filled, valued, first)
    if names is not None and (first is None or filled[first - 1] < len(names) or usual == 1):
        first, top = next((n for n, has in enumerate(valued) if has), None), None
    if first is None:
        raise NoTableError(
            f"{grid.name} has no table: a row of names is needed, with numbers below it."
            + (" If it has only the numbers, give the columns' `names`." if usual else "")
        )
    if sum(valued[n] and filled[n] >= usual for n in range(first)) > 2:
        _warn(
            f"{grid.name}: the table is taken to start at row {rows[first][0]}, below other numbers."
        )
    last = len(rows)
    while not valued[last - 1] and filled[last - 1] < usual:
        last -= 1
    body = [row for row in rows[first:last] if top is None or row[1] != rows[top][1]]
    if dates.is_date(_first_cell(body[len(body) // 2][1])):
        body = [row for row in body if not all(map(cells.is_missing, row[1]))]
        if _SUMMARY.fullmatch(str(_first_cell(body[-1][1]))):
            _warn(f"{grid.name}: row {body.pop()[0]} is a summary, and is left out.")

    if names is not None:
        header = _given_header(grid, names, body)
        if top is not None:
            _warn(f"{grid.name}: the given names replace the header in row {rows[top][0]}.")
    else:
        assert top is not None
        header = [" ".join(str(cell).split()) for cell in rows[top][1]]
        if grid.separator != "," and all(
            len(r) == len(header) + 1 and r[-1] != "" for _, r in body
        ):
            header.insert(0, "")  # as R writes a table with row names
    _check_widths(grid, header, body)
    return Layout(
        header,
        0 if top is None else rows[top][0],
        [(number, (row + [""] * len(header))[: len(header)]) for number, row in body],
    )


def with_empty_rows(grid: Grid, layout: Layout) -> list[Row]:
    """Without dates, only its place tells a row's period. So an empty row is a missing period."""
    body, first, last = layout.body, layout.body[0][0], layout.body[-1][0]
    above = max((number for number, _ in grid.rows if number < first), default=0)
    notes_follow = grid.rows[-1][0] > last
    empty = [n for n in grid.empty if above < n and (n < last or not notes_follow)]
    if blank := [number for number in grid.blank if first < number < last]:
        _warn(
            f"{grid.name} has no dates, so each blank line ({listing(blank, 5)}) is taken to be a "
            "missing period. If it is not one, delete it."
        )
    for (before, _), (after, _), left in zip(
        body, body[1:], range(len(body) - 1, 0, -1), strict=False
    ):
        if after - before > max(len(body), 100) and left < 3:
            raise InputError(
                f"{grid.name}, row {after} lies far below the table, which ends in row {before}. "
                "Delete it if it is a stray cell, or write NaN in the periods between."
            )
    missing: list[Row] = [(number, [""] * len(layout.header)) for number in empty + blank]
    return sorted(body + missing, key=lambda row: row[0])


def _warn(message: str) -> None:
    warn(message)


def _first_cell(row: list[Cell]) -> Cell:
    return next(cell for cell in row if cell != "")


def _margin(row: list[Cell]) -> int:
    return next(place for place, cell in enumerate(row) if cell != "")


def _has_values(row: list[Cell]) -> bool:
    filled = [cell for cell in row if cell != ""]
    values = sum(
        cells.is_number(cell) or cells.is_missing(cell) or dates.is_date(cell) for cell in filled
    )
    return dates.is_date(filled[0]) or 2 * values >= len(filled)


def _are_names(row: list[Cell]) -> bool:
    texts = [cell for cell in row if cell != ""]
    words = all(isinstance(t, str) and t.isidentifier() and t.lower() != "nan" for t in texts)
    return words and len(set(texts)) == len(texts) and not dates.is_date(texts[0])


def _are_codes(row: list[Cell]) -> bool:
    labelled = any(isinstance(cell, str) and _CODES.fullmatch(cell) for cell in row)
    return labelled and any(map(cells.is_number, row)) and not any(map(dates.is_date, row))


def _below_header(rows: list[Row], filled: list[int], valued: list[bool], usual: int) -> int | None:
    """The first row of values under a line of text: one as wide as they are, if there is one."""

    def width(n: int) -> int:
        """Of the line above, counting a blank over the dates or row numbers."""
        above, below = rows[n - 1][1], rows[n][1]
        if len(above) == 1 and _are_names(above):  # spaces leave no blank cell
            above = ["", *above]
        dated = any(a == "" and dates.is_date(b) for a, b in zip(above, below, strict=False))
        return filled[n - 1] + (dated or _margin(rows[n - 1][1]) == _margin(below) + 1)

    starts = [
        n
        for n in range(1, len(rows))
        if valued[n]
        and not valued[n - 1]
        and (all(valued[n : n + 2]) or 2 * sum(valued[n:]) > len(rows))
    ]
    wide = [n for n in starts if width(n) >= max(usual - 1, min(usual, 2))]
    return next(iter(wide or [n for n in starts if filled[n - 1] > 1]), None)


def _header_above(rows: list[Row], filled: list[int], valued: list[bool], first: int) -> int:
    """The line above the values, or the one above that if it holds units such as "%"."""
    top = first - 1
    if not top or filled[top] < 2 or valued[top - 1] or filled[top - 1] < filled[top]:
        return top
    texts = [str(cell) for cell in rows[top][1] if cell != ""]
    odd = sum(not text.isidentifier() for text in texts)
    if len(set(texts)) == len(texts) and 2 * odd <= len(texts):
        return top
    _warn(f"The row of {listing(texts, 3)} is taken to be units, and left out.")
    return top - 1


def _given_header(grid: Grid, names: Sequence[str], body: list[Row]) -> list[str]:
    """The names from the first column with anything in it, or from the next if that has dates."""
    margin = min(_margin(row) for _, row in body)
    width = max(len(row) - _margin(row[::-1]) for _, row in body) - margin
    if width == len(names) + 1 and dates.readings([row[margin] for _, row in body]):
        margin += 1
    elif width != len(names):
        raise InputError(
            f"{grid.name} has {count(width, 'column')}, but `names` has {len(names)} "
            f"({listing(names)}). Name every column; only a first one of dates may go without."
        )
    return [""] * margin + list(names)


def _check_widths(grid: Grid, header: list[str], body: list[Row]) -> None:
    narrowest = min(len(row) for _, row in body[:3])
    for number, row in body:
        extra = any(cell != "" for cell in row[len(header) :])
        if extra or (grid.separator == " " and len(row) < len(header)):
            raise InputError(
                f"{grid.name}, row {number} has {len(row)} cells, but the header has {len(header)}. "
                "Is a separator also used inside numbers?"
            )
        if any(header[len(row) :]) and len(row) < narrowest:
            raise InputError(
                f"{grid.name}, row {number} has only {len(row)} of {len(header)} cells. Is it cut short?"
            )
