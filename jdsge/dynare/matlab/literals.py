"""Values that are written out in full: matrices, strings and files of numbers."""

import re
from pathlib import Path

import numpy as np

from jdsge.dynare.options import OptionValue
from jdsge.dynare.syntax.source import read_lines
from jdsge.files import read_mat

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)", re.IGNORECASE)


def matrix(text: str) -> np.ndarray | None:
    """`[1 2; 3 4]`, perhaps transposed. A semicolon or a new line ends a row."""
    if not (found := re.fullmatch(r"\[([^][]*)\]\s*(\.?')?", text)):
        return None
    array = _table(re.split(r"[;\n]", found[1]))
    return array.T if array is not None and found[2] else array


def option_value(text: str) -> OptionValue | None:
    """A string, a cell array of strings or a vector, as a command's option would give it."""
    if found := re.fullmatch(r"""'([^']*)'|"([^"]*)\"""", text):
        return found[1] or found[2] or []
    if re.fullmatch(r"\{(\s*'\w+'\s*[,;]?)*\s*\}", text):
        return re.findall(r"\w+", text)
    return None if (array := matrix(text)) is None else array.ravel("F").tolist()


def arrays_in(path: Path) -> dict[str, np.ndarray] | None:
    """What `load` would find in a file."""
    if path.suffix.lower() == ".mat":
        return read_mat(path)
    array = _table([line.text.partition("%")[0] for line in read_lines(path)])
    return None if array is None else {path.stem: array}


def _table(lines: list[str]) -> np.ndarray | None:
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    if len({*map(len, rows)}) > 1 or not all(_NUMBER.fullmatch(c) for row in rows for c in row):
        return None
    return np.array(rows, float, ndmin=2)
