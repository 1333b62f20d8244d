"""How far a workbook's sheets reach, found without loading them.

The reader lays a sheet out as a full rectangle, and aborts the process if there is no room for it.
One stray cell in a far corner of a tiny file is enough. (An .xls sheet is too small to matter.)
"""

import dataclasses
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

from jdsge.errors import InputError

_MOST_UNPACKED = 2**31  # bytes
_XLSB_ROW, _XLSB_VALUES, _XLSB_SHEET = 0, range(2, 12), 156  # kinds of record


@dataclasses.dataclass
class Extent:
    """Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    farthest: tuple[int, int] = (0, 0)  # the cell with the largest rectangle from A1

    def add(self, row: int, column: int, cells: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.filled += cells
        if row * column > self.farthest[0] * self.farthest[1]:
            self.farthest = row, column


def extents(path: Path, content: bytes) -> dict[str, Extent]:
    """Of each sheet, by name, in a zipped workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MOST_UNPACKED:
                raise InputError(f"{path} unpacks to more than {_MOST_UNPACKED // 2**30} GB.")
            if "content.xml" in archive.namelist():
                return _of_ods(archive.open("content.xml"))
            return {
                name: (_of_xlsb if part.endswith(".bin") else _of_xlsx)(archive.open(part))
                for name, part in _sheet_parts(archive).items()
            }
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        EOFError,
        LookupError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is not a workbook that can be read: {error}") from None


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file inside an Excel workbook."""
    files = {PurePosixPath(n.replace("\\", "/")).name.lower(): n for n in archive.namelist()}
    if "workbook.bin" in files:
        book, links = "workbook.bin", dict(_xlsb_sheets(archive.open(files["workbook.bin"])))
    elif "workbook.xml" in files:
        book = "workbook.xml"
        elements = ElementTree.parse(archive.open(files[book])).iterfind(".//{*}sheet")
        links = {each["name"]: each.get("id", "") for each in map(_attributes, elements)}
    else:
        raise ValueError("it is a zip archive of something else")
    relations = ElementTree.parse(archive.open(files[f"{book}.rels"])).getroot()
    targets = {each.get("Id"): each.get("Target", "").lower().lstrip("/.") for each in relations}
    return {
        name: part
        for name, link in links.items()
        for part in archive.namelist()
        if link in targets and part.lower().replace("\\", "/").endswith(targets[link])
    }


def _of_xlsx(stream: IO[bytes]) -> Extent:
    extent, row = Extent(), 0
    for _, element in ElementTree.iterparse(stream):
        if _local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column += 1
            if place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "").upper()):
                letters = enumerate(reversed(place[1]))
                row, column = int(place[2]), sum((ord(c) - ord("@")) * 26**n for n, c in letters)
            if len(cell):  # one that only has a format takes no room
                extent.add(row, column)
        element.clear()
    return extent


def _of_ods(stream: IO[bytes]) -> dict[str, Extent]:
    found, extent, row = {}, Extent(), 0
    for _, element in ElementTree.iterparse(stream):
        if _local(element.tag) == "table":
            found[_attributes(element).get("name", "")], extent, row = extent, Extent(), 0
        elif _local(element.tag) == "table-row":
            height, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            row += height
            for cell in map(_attributes, element):
                column += (width := int(cell.get("number-columns-repeated", 1)))
                if "value-type" in cell or "formula" in cell:
                    extent.add(row, column, height * width)
            element.clear()
    return found


def _of_xlsb(stream: IO[bytes]) -> Extent:
    extent, row = Extent(), 0
    for kind, record in _records(stream):
        if kind == _XLSB_ROW:
            row = int.from_bytes(record[:4], "little") + 1
        elif kind in _XLSB_VALUES:
            extent.add(row, int.from_bytes(record[:4], "little") + 1)
    return extent


def _xlsb_sheets(stream: IO[bytes]) -> Iterator[tuple[str, str]]:
    """Each sheet's name and link."""
    for kind, record in _records(stream):
        if kind == _XLSB_SHEET:
            end = 12 + 2 * int.from_bytes(record[8:12], "little")
            yield record[end + 4 :].decode("utf-16-le"), record[12:end].decode("utf-16-le")


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its length, at seven bits to the byte."""

    def number() -> int:
        value = shift = 0
        while byte := stream.read(1):
            value, shift = value | (byte[0] & 0x7F) << shift, shift + 7
            if byte[0] < 0x80:
                return value
        return -1

    while (kind := number()) >= 0:
        yield kind, stream.read(number())
