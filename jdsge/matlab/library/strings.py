"""Functions of text."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.matlab import indexing, operators
from jdsge.matlab.context import Call
from jdsge.matlab.library.table import builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.values import (
    EMPTY,
    Cell,
    Value,
    as_count,
    as_text,
    as_texts,
    boxed,
    floats,
    is_text,
    plain,
    shape_of,
    text,
    texts,
)

_BLANKS = " \t\n\r\v\f\0"
_NUMBER = re.compile(r"\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)\s*", re.IGNORECASE)


def padded(lines: list[str]) -> np.ndarray:
    """A matrix of characters."""
    require_size(len(lines), width := max(map(len, lines), default=0))
    return text("".join(line.ljust(width) for line in lines)).reshape(len(lines), width)


def _changing(change: Callable[[str], str], value: Value) -> Value:
    if isinstance(value, Cell):
        return Cell(boxed((text(change(each)) for each in as_texts(value)), value.items.shape))
    return padded([change(each) for each in as_texts(value)])


_CHANGES: dict[str, Callable[[str], str]] = {
    "upper": str.upper,
    "lower": str.lower,
    "deblank": lambda line: line.rstrip(_BLANKS),
    "strtrim": lambda line: line.strip(_BLANKS),
}
for _name, _change in _CHANGES.items():
    builtin(_name)(functools.partial(_changing, _change))


@builtin("strrep")
def _strrep(value: Value, old: Value, new: Value) -> Value:
    before, after = as_text(old), as_text(new)
    require_size(sum(map(len, as_texts(value))) / max(len(before), 1), len(after))
    return _changing(lambda line: line.replace(before, after) if before else line, value)


def _lines(value: Value) -> list[str]:
    if isinstance(value, Cell):
        return [line for each in value.items.ravel("F") for line in as_texts(each) or [""]]
    return as_texts(operators.characters(plain(value))) or [""]


@builtin("char")
def _char(*values: Value) -> np.ndarray:
    if len(values) == 1 and isinstance(values[0], np.ndarray):
        return operators.characters(values[0])
    return padded([line for each in values for line in _lines(each)])


builtin("strvcat")(
    lambda *values: padded([line for each in values for line in _lines(each) if line])
)


@builtin("cellstr")
def _cellstr(value: Value) -> Cell:
    return (
        value
        if isinstance(value, Cell)
        else texts([each.rstrip(_BLANKS) for each in _lines(value)])
    )


builtin("iscellstr")(lambda value: type(value) is Cell and all(map(is_text, value.items.flat)))


@builtin("blanks")
def _blanks(count: Value) -> str:
    require_size(as_count(count))
    return " " * as_count(count)


@builtin("strcat")
def _strcat(*values: Value) -> Value:
    """Characters lose their trailing blanks, but the strings of a cell array do not."""
    cells = [each for each in values if isinstance(each, Cell)]
    parts = [
        as_texts(v) if isinstance(v, Cell) else [s.rstrip(_BLANKS) for s in _lines(v)]
        for v in values
    ]
    count = max(map(len, parts))
    require_size(count, sum(max(map(len, each), default=0) for each in parts))
    spread = (each * count if len(each) == 1 else each for each in parts)
    lines = ["".join(row) for row in zip(*spread, strict=True)]
    if not cells:
        return padded(lines)
    return Cell(boxed(map(text, lines), max((each.items.shape for each in cells), key=np.prod)))


def _compared(
    fold: Callable[[str], str], a: Value, b: Value, count: Value | None = None
) -> np.ndarray:
    most = None if count is None else as_count(count)

    def key(value: Value) -> Any:
        if not is_text(value):
            return np.nan  # which equals nothing
        lines = [fold(line[:most]) for line in as_texts(value)]
        return "\n".join(lines) if most is None or shape_of(value)[1] >= most else np.nan

    def keys(value: Value, other: Value) -> np.ndarray:
        if isinstance(other, Cell) and is_text(value) and shape_of(value)[0] > 1:
            raise TypeError
        items = value.items if isinstance(value, Cell) else boxed([value])
        return boxed(map(key, items.ravel("F")), items.shape)

    return np.equal(*operators.aligned(keys(a, b), keys(b, a))).astype(bool)


builtin("strcmp strncmp")(functools.partial(_compared, str))
builtin("strcmpi strncmpi")(functools.partial(_compared, str.lower))


@builtin("strmatch")
def _strmatch(wanted: Value, among: Value, exact: Value | None = None) -> np.ndarray:
    (word,) = as_texts(wanted)
    word, lines = word.rstrip(" "), (line.rstrip(" ") for line in as_texts(among))
    found = [
        n
        for n, line in enumerate(lines, 1)
        if (line if exact is not None else line[: len(word)]) == word
    ]
    return np.array(found, float)[:, None] if found else EMPTY


@builtin("ismember")
def _ismember(value: Value, among: Value) -> tuple[np.ndarray, np.ndarray]:
    wanted: list[Any]
    known: list[Any]
    if isinstance(value, Cell) or isinstance(among, Cell):
        wanted, known = as_texts(value), as_texts(among)
        shape = shape_of(value) if isinstance(value, Cell) else (1, 1)
    else:
        wanted, known = (floats(each).ravel("F").tolist() for each in (value, among))
        shape = shape_of(value)
    first = {each: place for place, each in reversed(list(enumerate(known, 1)))}
    places = np.array([first.get(each, 0) for each in wanted], float).reshape(shape, order="F")
    return places > 0, places


def _searching(test: Callable[[str, str], bool], value: Value, patterns: Value) -> np.ndarray:
    lines, wanted = (
        as_texts(value) if isinstance(value, Cell) else [as_text(value)],
        as_texts(patterns),
    )
    require_size(len(lines), len(wanted))
    found = np.array([any(test(line, each) for each in wanted) for line in lines], bool)
    return found.reshape(shape_of(value) if isinstance(value, Cell) else (1, 1), order="F")


for _name, _test in {
    "contains": str.__contains__,
    "startsWith": str.startswith,
    "endsWith": str.endswith,
}.items():
    builtin(_name)(functools.partial(_searching, _test))


@builtin("strfind")
def _strfind(value: Value, pattern: Value) -> Value:
    if isinstance(value, Cell):
        return Cell(
            boxed((_strfind(each, pattern) for each in value.items.ravel("F")), value.items.shape)
        )
    line, wanted = as_text(value), as_text(pattern)
    require_size(len(line), len(wanted))
    found = [at + 1.0 for at in range(len(line)) if wanted and line.startswith(wanted, at)]
    return np.array(found).reshape(min(len(found), 1), len(found))


@builtin("strsplit")
def _strsplit(value: Value, separator: Value | None = None) -> Cell:
    mark = " " if separator is None else as_text(separator)
    if "\\" in mark:
        raise ValueError
    first, *rest = as_text(value).split(mark)
    return Cell(boxed(map(text, [first, *filter(None, rest[:-1]), *rest[-1:]])))


@builtin("strtok")
def _strtok(value: Value, separators: Value | None = None) -> tuple[str, str]:
    marks = _BLANKS if separators is None else as_text(separators)
    line = as_text(value).lstrip(marks)
    end = next((place for place, each in enumerate(line) if each in marks), len(line))
    return line[:end], line[end:]


@builtin("strjoin")
def _strjoin(value: Value, separator: Value | None = None) -> str:
    mark, lines = " " if separator is None else as_text(separator), as_texts(value)
    require_size(sum(map(len, lines)) + len(lines) * len(mark))
    return mark.replace("\\n", "\n").replace("\\t", "\t").join(lines)


@builtin("str2double", with_call=True)
def _str2double(call: Call, value: Value) -> np.ndarray:
    lines = [each.replace(",", "") for each in _lines(value)]
    call.tracer.read_back(" ".join(lines))
    numbers = np.array([float(each) if _NUMBER.fullmatch(each) else np.nan for each in lines])
    return numbers.reshape(shape_of(value) if isinstance(value, Cell) else (-1, 1), order="F")


builtin("filesep")(lambda: "/")
builtin("newline")(lambda: "\n")


@builtin("fullfile")
def _fullfile(*parts: Value) -> Value:
    spaced = [each for part in parts if as_text(part) for each in (text("/"), part)]
    return indexing.joined(spaced[1:], 1)
