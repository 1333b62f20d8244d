"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

# Text, a number, a boolean, a date or a time, as a file or a DataFrame holds it.
Cell = object

_MISSING = {
    "",
    ".",
    "..",
    "...",
    "-",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "nan",
    "null",
    "none",
    "nd",
}
_SHAPE = re.compile(r"[+-]?(?=[.,]?\d)([\d.,]*)(?:[eEdD][+-]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.234 is a thousand in some countries
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_TIDY |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width digits and signs


def _bare(text: str) -> str:
    text = re.sub(
        r"(?<=\d)[\s'](?=\d{3}(?!\d))", "", text.translate(_TIDY).strip().removeprefix("'")
    )
    return f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        return _bare(cell).lower() in _MISSING
    return cell is None or cell != cell


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_SHAPE.fullmatch(_bare(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def decimal_marks(cells: Iterable[Cell]) -> tuple[dict[str, str], str | None]:
    """A cell that proves each decimal mark, and one that could be read with either."""
    proofs: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        if not isinstance(cell, str) or not (match := _SHAPE.fullmatch(_bare(cell))):
            continue
        marks = re.findall("[.,]", match[1])
        if _EITHER.fullmatch(_bare(cell).lstrip("+-")):
            doubtful = doubtful or cell
        elif marks and (len(marks) == 1 or len(set(marks)) == 2):
            proofs.setdefault(marks[-1], cell)
        elif marks and _pattern(other := _other_mark(marks[0])).fullmatch(match[1]):
            proofs.setdefault(other, cell)
    return proofs, doubtful


def _other_mark(mark: str) -> str:
    """Thousands are grouped by whichever of the two is not the decimal mark."""
    return "," if mark == "." else "."


def _pattern(decimal: str) -> re.Pattern[str]:
    group = _other_mark(decimal)
    return re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{decimal}]\d*)?")


def to_number(cell: Cell, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is no finite number."""
    if is_missing(cell):
        return math.nan
    if not (isinstance(cell, str | int | float) and is_number(cell)):
        return None
    if isinstance(cell, str):
        text = _bare(cell)
        if not _pattern(decimal).fullmatch(_SHAPE.sub(r"\1", text)):
            return None
        ungrouped = text.replace(_other_mark(decimal), "")
        cell = ungrouped.replace(decimal, ".").lower().replace("d", "e")
    return value if math.isfinite(value := float(cell)) else None
