"""From a file of any supported format to rows of cells."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jdsge.errors import InputError, listing, unknown_name
from jdsge.files import decode, read_bytes, read_mat

_MOST_BYTES = 2**28
_MOST_CELLS = 20_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ("\t", ";", "|", ",", " ")


class Grid(NamedTuple):
    name: str  # for messages: the file, and the sheet if there are several
    rows: list[tuple[int, list[Any]]]  # each with its number in the file; blank ones left out
    separator: str = ""


def grids(path: Path, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook."""
    content = read_bytes(path, _MOST_BYTES)
    if content.startswith(_WORKBOOKS):
        return _sheets(path, content, sheet)
    if path.suffix.lower() == ".mat":
        return [_columns(path, read_mat(path))]
    text = decode(content, encoding)
    if "\x00" in text:
        raise InputError(f"{path} is not text, a workbook or a .mat file.")
    return [
        _columns(path, _assignments(path, text))
        if path.suffix.lower() == ".m"
        else _delimited(path, text)
    ]


def _grid(name: object, rows: Any, separator: str = "") -> Grid:
    tidy = ((n, [c.strip() if isinstance(c, str) else c for c in row]) for n, row in rows)
    return Grid(str(name), [(n, row) for n, row in tidy if any(c != "" for c in row)], separator)


def _delimited(path: Path, text: str) -> Grid:
    lines = ["" if line.lstrip().startswith("# ") else line for line in text.split("\n")]
    separators: tuple[str, ...] = _SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0], separators = "", (declared[1],)
    for separator in separators:
        source = [" ".join(line.split()) for line in lines] if separator == " " else lines
        try:
            reader = csv.reader(
                (f"{line}\n" for line in source), delimiter=separator, skipinitialspace=True
            )
            grid = _grid(path, ((reader.line_num, row) for row in reader), separator)
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}.") from None
        widths = Counter(len(row) > 1 for _, row in grid.rows)
        if widths[True] > widths[False]:
            return grid
    return _grid(
        path, ((number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1))
    )


def _sheets(path: Path, content: bytes, wanted: str | int | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if isinstance(wanted, int) and 0 <= wanted < len(names):
            wanted = names[wanted]
        if wanted is not None and wanted not in names:
            raise unknown_name("sheet", wanted, names)
        found = []
        for name in names if wanted is None else [str(wanted)]:
            sheet = book.get_sheet_by_name(name)
            if (sheet.total_height + 1) * (sheet.total_width + 1) > _MOST_CELLS:
                raise InputError(f"{path}, sheet {name} has more than {_MOST_CELLS:,} cells.")
            label = f"{path}, sheet {name}" if len(names) > 1 else path
            found.append(_grid(label, enumerate(sheet.to_python(skip_empty_area=False), 1)))
        return found
    except CalamineError as error:
        raise InputError(f"{path} is not a workbook that can be read: {error}") from None


def _assignments(path: Path, text: str) -> dict[str, np.ndarray]:
    """A MATLAB script that only lists numbers, as `y = [1; 2; 3];`. It is read, and never run."""
    text = re.sub(r"[%#].*|\.\.\..*", "", text)
    pattern = re.compile(r"[\s;]*(\w+)\s*=\s*\[([^\]]*)\]'?")
    found, place = {}, 0
    try:
        while match := pattern.match(text, place):
            rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", match[2])]
            found[match[1]], place = np.array([row for row in rows if row], float), match.end()
    except ValueError:
        pass
    if rest := text[place:].lstrip("; \t\n"):
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        raise InputError(
            f"{path}, line {line}: a data script may only list numbers, as in y = [1; 2; 3];. "
            "It is never run, so save its results as CSV or .mat."
        )
    return found


def _columns(path: Path, arrays: dict[str, np.ndarray]) -> Grid:
    series = {
        name: array.ravel() for name, array in arrays.items() if 1 < array.size == max(array.shape)
    }
    if not series:
        raise InputError(f"{path} has no vectors of numbers. Save each series under its own name.")
    if len({len(column) for column in series.values()}) > 1:
        lengths = listing(f"{name} has {len(column)}" for name, column in series.items())
        raise InputError(
            f"{path}: the series differ in length ({lengths}), so their dates are unclear. Pad them with NaN."
        )
    return _grid(path, enumerate([list(series), *np.column_stack(list(series.values())).tolist()]))
