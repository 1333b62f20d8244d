"""The arrays in a MATLAB script that only lists and selects numbers. It is read, and never run."""

import re
from pathlib import Path

import numpy as np

from jdsge.data.comments import lines_with_comment_flags
from jdsge.errors import InputError

_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|NaN|nan|NA|Inf|inf)"
_RANGE = r"\s*(:|(?:\d+|end)(?:\s*:\s*(?:\d+|end))?)\s*"
_STATEMENT = re.compile(
    rf"""
    (?P<name>[A-Za-z]\w*) [ \t\v]* = [ \t\v]*
    (?: \[ (?P<matrix>[^\[\]]*) \]
      | (?P<number>{_NUMBER})
      | (?P<source>[A-Za-z]\w*) (?: \( (?P<index>[^()\n]*) \) )? )
    (?P<transposes>(?:\.?')*) [ \t\v]* (?=[;,\n]|$)
    """,
    re.VERBOSE,
)
_CODE = re.compile(r"[^\s;,]")
_CONTINUED = "\v"  # stands for a line break that does not end a row, so that lines still count


def arrays(path: Path, text: str) -> dict[str, np.ndarray]:
    """Every statement is either performed or refused, since a skipped one could change a series."""
    code, place = _without_comments(text), 0
    found: dict[str, np.ndarray] = {}
    while start := _CODE.search(code, place):
        place = start.start()
        try:
            if not (statement := _STATEMENT.match(code, place)):
                raise ValueError("this statement does more")
            found[statement["name"]], place = _value(statement, found), statement.end()
        except ValueError as error:
            line = len(re.findall(f"[\n{_CONTINUED}]", code[:place])) + 1
            raise InputError(
                f"{path}, line {line}: a data script may only list numbers, as in y = [1; 2; 3];, or "
                f"select them, as in y = data(:,1);, but {error}. It is never run, so save its "
                "results as CSV or .mat."
            ) from None
    return found


def _without_comments(text: str) -> str:
    lines = []
    for line, in_comment in lines_with_comment_flags(text):
        code, *rest = re.split(r"([%#]|\.\.\.)", line, maxsplit=1)
        if in_comment or (rest and not code.strip()):
            lines.append(_CONTINUED)
        else:
            lines.append(code + (_CONTINUED if rest[:1] == ["..."] else "\n"))
    return "".join(lines)


def _value(statement: re.Match[str], known: dict[str, np.ndarray]) -> np.ndarray:
    if (source := statement["source"]) is None:
        value = _matrix(statement["number"] or statement["matrix"])
    elif source not in known:
        raise ValueError(f"{source} is no array listed above")
    elif statement["index"] is None:
        value = known[source]
    else:
        value = _selected(source, known[source], statement["index"])
    return value.T if statement["transposes"].count("'") % 2 else value


def _matrix(text: str) -> np.ndarray:
    rows = [row for line in re.split("[;\n]", text) if (row := line.replace(",", " ").split())]
    for row in rows:
        if stray := next((each for each in row if not re.fullmatch(_NUMBER, each)), None):
            raise ValueError(f"{stray!r} is not a number")
        if len(row) != len(rows[0]):
            raise ValueError(f"one row here has {len(rows[0])} numbers and another {len(row)}")
    numbers = [[float(re.sub("[dD]", "e", e.replace("NA", "NaN"))) for e in row] for row in rows]
    return np.array(numbers, ndmin=2)


def _selected(name: str, array: np.ndarray, index: str) -> np.ndarray:
    """`data(2:end, 1)`, or `y(5:40)` of a vector."""
    parts = index.split(",")
    if len(parts) == 1 and 1 in array.shape:
        if index.strip() == ":":
            return array.reshape(-1, 1)
        parts = [":", index] if len(array) == 1 else [index, ":"]
    if len(parts) != 2 or not all(re.fullmatch(_RANGE, part) for part in parts):
        raise ValueError(f"{name}({index}) is not a range of rows and columns")
    slices = []
    for part, size in zip(parts, array.shape, strict=True):
        ends = ["1", "end"] if part.strip() == ":" else part.split(":")
        first, last = (size if each.strip() == "end" else int(each) for each in (ends[0], ends[-1]))
        if not 1 <= first <= last <= size:
            raise ValueError(
                f"{name}({index}) is outside its {len(array)} by {array.shape[1]} numbers"
            )
        slices.append(slice(first - 1, last))
    return array[tuple(slices)]
