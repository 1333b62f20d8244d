"""From a file of any supported format to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jdsge.data.cells import Cell
from jdsge.data.extent import Extent, cell_name, extents
from jdsge.errors import InputError, listing, unknown_name, warn
from jdsge.files import decode, read_bytes, read_mat

_MOST_BYTES = 2**28
_MOST_CELLS = 20_000_000
_MOST_EMPTY_CELLS = 4_000_000  # and then only if they far outnumber the others
_SPARSEST = 100  # cells for each that is filled
_ZIPPED, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SEPARATORS = ("\t", ";", "|", ",", " ")

Row = tuple[int, list[Cell]]  # its number in the file, and its cells


class Reading(NamedTuple):
    """What the user says of a file."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    names: Sequence[str] | None = None


class Grid(NamedTuple):
    name: str  # for messages: the file, and the sheet if there are several
    rows: list[Row]  # those that hold anything
    separator: str = ""
    empty: Sequence[int] = ()  # the numbers of rows whose cells are all empty
    blank: Sequence[int] = ()  # and of lines with no cells at all
    header: Sequence[str] | None = None  # if the format itself names the columns


def grids(path: Path, reading: Reading, used: Collection[str] | None) -> list[Grid]:
    """One grid, or one for each sheet of a workbook. `used` are the columns that will be read."""
    content = read_bytes(path, _MOST_BYTES)
    if content.startswith((_ZIPPED, _OLD_EXCEL)):
        return _sheets(path, content, reading.sheet)
    if path.suffix.lower() == ".mat":
        return [_of_arrays(path, read_mat(path), reading.names, used)]
    text = decode(content, reading.encoding)
    if "\x00" in text:
        raise InputError(f"{path} is not text, a workbook or a .mat file.")
    if path.suffix.lower() == ".m":
        from jdsge.data import scripts

        found = scripts.arrays(path, text, None if reading.names else used, _rows_of_sheet)
        return [_of_arrays(path, found, reading.names, used)]
    return [_delimited(path, text)]


def _rows_of_sheet(path: Path, sheet: str | int) -> list[Row]:
    return _sheets(path, read_bytes(path, _MOST_BYTES), sheet)[0].rows


def _grid(name: object, rows: Iterable[tuple[int, Sequence[Cell]]], separator: str = "") -> Grid:
    filled, empty = [], []
    for number, row in rows:
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        if cells.count("") < len(cells):
            filled.append((number, cells))
        else:
            empty.append(number)
    return Grid(name=str(name), rows=filled, separator=separator, empty=empty)


def _delimited(path: Path, text: str) -> Grid:
    lines = text.rstrip("\n ").split("\n")
    double_spaced = len(lines) > 4 and not any(line.strip(" ") for line in lines[1::2])
    blank = {number for number, line in enumerate(lines, 1) if not line.strip(" ")}
    ignored = {number for number, line in enumerate(lines, 1) if line.lstrip().startswith("# ")}
    ignored |= set(range(2, len(lines), 2) if double_spaced else ())
    separators: tuple[str, ...] = _SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        ignored, separators = ignored | {1}, (declared[1],)
    lines = ["" if number in ignored else line for number, line in enumerate(lines, 1)]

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
            break
    else:  # with one column, a blank line is how an empty cell is saved
        grid = _grid(path, ((n, [line.strip().strip('"')]) for n, line in enumerate(lines, 1)))
        blank = set()
        if double_spaced:
            warn(
                f"{path}: every second line is blank, and is taken for spacing. If those are missing "
                "periods, write NaN on them."
            )
    unused = [number for number in grid.empty if number not in ignored]
    return grid._replace(
        empty=[n for n in unused if n not in blank], blank=[n for n in unused if n in blank]
    )


def _sheets(path: Path, content: bytes, wanted: str | int | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    reach = extents(path, content) if content.startswith(_ZIPPED) else {}
    if b"content.xml" in content:  # OpenDocument, whose sheets are all loaded as it is opened
        for name, extent in reach.items():
            _check_size(f"{path}, sheet {name}", extent)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if isinstance(wanted, int) and 0 <= wanted < len(names):
            wanted = names[wanted]
        if wanted is not None and wanted not in names:
            raise unknown_name("sheet", wanted, names)
        found = []
        for name in names if wanted is None else [str(wanted)]:
            label = f"{path}, sheet {name}" if len(names) > 1 else str(path)
            _check_size(label, reach.get(name, Extent()))
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            found.append(_grid(label, enumerate(rows, 1)))
        return found
    except CalamineError as error:
        raise InputError(f"{path} is not a workbook that can be read: {error}") from None


def _check_size(label: str, extent: Extent) -> None:
    cells = extent.rows * extent.columns
    if cells > max(_MOST_EMPTY_CELLS, _SPARSEST * extent.filled):
        raise InputError(
            f"{label} reaches to row {extent.rows:,} and column {extent.columns:,}, but is nearly "
            f"empty. Delete the stray cells far from the table, such as {cell_name(*extent.farthest)}."
        )
    if cells > _MOST_CELLS:
        raise InputError(f"{label} has more than {_MOST_CELLS:,} cells.")


def _of_arrays(
    path: Path,
    arrays: dict[str, np.ndarray],
    names: Sequence[str] | None,
    used: Collection[str] | None,
) -> Grid:
    """The vectors side by side or, given `names`, the columns of the only matrix."""
    series = {n: array.ravel() for n, array in arrays.items() if 1 < array.size == max(array.shape)}
    matrices = {n: array for n, array in arrays.items() if array.ndim == 2 and min(array.shape) > 1}
    if names is not None:
        if len(tables := matrices or series) != 1:
            raise InputError(
                f"`names` are for the columns of one matrix, but {path} has {listing(tables) or 'none'}."
            )
        (table,) = tables.values()
        return _grid(path, enumerate(table.reshape(len(table), -1).tolist(), 1))

    for name in set(used or ()) & (arrays.keys() - series.keys()):
        raise InputError(f"{path}: {name} has shape {arrays[name].shape}, so it is not one series.")
    if not series:
        raise InputError(
            f"{path} has no vectors of numbers. Save each series under its own name, or give the "
            "`names` of a matrix's columns."
        )
    if used is None and matrices:
        warn(f"{path}: the matrix {listing(matrices)} is left out.")
    wanted = {name if name in series else name.casefold() for name in used or ()}
    lengths = {n: len(column) for n, column in series.items() if wanted & {n, n.casefold()}}
    lengths = lengths or {name: len(column) for name, column in series.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"{path}: the series differ in length ({listing(f'{n} has {k}' for n, k in lengths.items())}), "
            "so their dates are unclear. Pad them with NaN, or observe only some."
        )
    series = {name: column for name, column in series.items() if len(column) in lengths.values()}
    rows = np.column_stack(list(series.values())).tolist()
    return _grid(path, enumerate(rows, 1))._replace(header=list(series))
