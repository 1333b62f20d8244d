"""Make arrays, ask for their sizes, and rearrange them."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jdsge.matlab import indexing
from jdsge.matlab.algebra import settled
from jdsge.matlab.context import Call
from jdsge.matlab.faults import CatchableError
from jdsge.matlab.library.table import builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import MOST_FORMULAS
from jdsge.matlab.values import (
    Value,
    as_count,
    as_text,
    class_of,
    floats,
    is_text,
    is_traced,
    matrix,
    numeric,
    shape_of,
)


def counts_in(values: Sequence[Value]) -> list[int]:
    if any(map(is_text, values)):
        raise TypeError
    return [as_count(matrix(number)) for each in values for number in floats(each).ravel("F")[:99]]


def shape_from(sizes: Sequence[Value]) -> tuple[int, ...]:
    """(), (n), (m, n) or ([m n])."""
    lengths = [max(each, 0) for each in counts_in(sizes)] if sizes else [1]
    shape = tuple(lengths * 2 if len(lengths) == 1 else lengths or (0, 0))
    require_size(*shape)
    return shape


def _filled(value: Any, *sizes: Value) -> np.ndarray:
    return np.full(shape_from(sizes), value)


_FILLERS = {
    "zeros": 0.0,
    "ones": 1.0,
    "NaN nan NA": np.nan,
    "Inf inf": np.inf,
    "true": True,
    "false": False,
}
for _names, _filler in _FILLERS.items():
    builtin(_names, fixed_from=0)(functools.partial(_filled, _filler))


@builtin("eye", fixed_from=0)
def _eye(*sizes: Value) -> np.ndarray:
    rows, columns = shape_from(sizes)
    return np.eye(rows, columns)


@builtin("linspace", fixed_from=2)
def _linspace(first: Value, last: Value, count: Value | None = None) -> np.ndarray:
    require_size(n := 100 if count is None else as_count(count))
    ends = floats(first).item(), floats(last).item()
    return np.linspace(*ends, n) if n != 1 else matrix(ends[1])


@builtin("ndgrid")
def _ndgrid(*axes: Value) -> tuple[np.ndarray, ...]:
    vectors = [floats(each).ravel("F") for each in (axes * 2 if len(axes) == 1 else axes)]
    require_size(len(vectors), *map(len, vectors))
    return tuple(np.meshgrid(*vectors, indexing="ij"))


@builtin("meshgrid")
def _meshgrid(x: Value, y: Value | None = None) -> tuple[np.ndarray, ...]:
    return _ndgrid(x if y is None else y, x)[::-1]


@builtin("size", "shapes", with_call=True, fixed_from=1)
def _size(call: Call, value: Value, axis: Value | None = None) -> Any:
    shape = shape_of(value)
    if axis is not None:
        return (*shape, 1)[min(axis_from(axis), len(shape))]
    return indexing.folded(shape, call.wanted) if call.wanted > 1 else np.array(shape)


def axis_from(value: Value) -> int:
    if (number := as_count(value)) < 1 or is_text(value):
        raise ValueError
    return number - 1


_OF_SHAPE: dict[str, Callable[[tuple[int, ...]], Any]] = {
    "numel": math.prod,
    "ndims": len,
    "length": lambda shape: max(shape) if all(shape) else 0,
    "rows": lambda shape: shape[0],
    "columns cols": lambda shape: shape[1],
    "isempty": lambda shape: not all(shape),
    "isscalar": lambda shape: shape == (1, 1),
    "isvector": lambda shape: len(shape) == 2 and 1 in shape,
    "isrow": lambda shape: len(shape) == 2 and shape[0] == 1,
    "iscolumn": lambda shape: shape[1:] == (1,),
}
_CLASSES = {"ischar": "char", "isnumeric isfloat": "double", "iscell": "cell", "isstruct": "struct"}


def _ask_shape(question: Callable[[tuple[int, ...]], Any], value: Value) -> Any:
    return question(shape_of(value))


def _is_of_class(name: str, value: Value) -> bool:
    return class_of(value) == name


for _names, _question in _OF_SHAPE.items():
    builtin(_names, "shapes")(functools.partial(_ask_shape, _question))
for _names, _class in (_CLASSES | {"islogical": "logical"}).items():
    builtin(_names, "shapes")(functools.partial(_is_of_class, _class))
builtin("class", "shapes")(class_of)


@builtin("reshape", "shapes", fixed_from=1)
def _reshape(value: Value, *sizes: Value) -> Value:
    shape = [n for each in sizes for n in counts_in([each]) or [-1]]
    require_size(*shape)
    try:
        return indexing.rearranged(value, lambda array: array.reshape(shape, order="F"))
    except ValueError:
        raise CatchableError("reshape must keep the number of elements.") from None


@builtin("repmat", "shapes", fixed_from=1)
def _repmat(value: Value, *times: Value) -> Value:
    counts, shape = shape_from(times), shape_of(value)
    axes = max(len(counts), len(shape))
    counts, shape = (each + (1,) * (axes - len(each)) for each in (counts, shape))
    require_size(*(a * b for a, b in zip(counts, shape, strict=True)))
    return indexing.rearranged(value, lambda array: np.tile(array.reshape(shape), counts))


@builtin("permute", "shapes", fixed_from=1)
def _permute(value: Value, order: Value) -> Value:
    axes = [axis_from(matrix(each)) for each in counts_in([order])]
    require_size(*(shape := shape_of(value) + (1,) * (len(axes) - len(shape_of(value)))))
    return indexing.rearranged(value, lambda array: array.reshape(shape).transpose(axes))


@builtin("squeeze", "shapes")
def _squeeze(value: Value) -> Value:
    kept = [n for n in shape_of(value) if n != 1]
    shape = shape_of(value) if len(shape_of(value)) == 2 else (*kept, 1)
    return indexing.rearranged(value, lambda array: array.reshape(shape))


def _rearranging(change: Callable[[np.ndarray], np.ndarray], value: Value) -> Value:
    return indexing.rearranged(value, change)


for _name, _change in {"flipud": np.flipud, "fliplr": np.fliplr}.items():
    builtin(_name, "shapes")(functools.partial(_rearranging, _change))
builtin("vertcat", "shapes")(lambda *values: indexing.joined(values, 0))
builtin("horzcat", "shapes")(lambda *values: indexing.joined(values, 1))
builtin("cat", "shapes")(lambda axis, *values: indexing.joined(values, min(axis_from(axis), 99)))


def _first_long_axis(value: Value, given: Value | None) -> int:
    return (
        next((k for k, n in enumerate(shape_of(value)) if n != 1), 0)
        if given is None
        else axis_from(given)
    )


@builtin("flip", "shapes", fixed_from=1)
def _flip(value: Value, axis: Value | None = None) -> Value:
    return indexing.rearranged(value, lambda array: np.flip(array, _first_long_axis(value, axis)))


@builtin("circshift", "shapes", fixed_from=1)
def _circshift(value: Value, by: Value, axis: Value | None = None) -> Value:
    return indexing.rearranged(
        value, lambda array: np.roll(array, as_count(by), _first_long_axis(value, axis))
    )


def _flat(value: Value) -> np.ndarray:
    if (array := numeric(value)).ndim > 2:
        raise ValueError
    return array


@builtin("diag", "formulas", fixed_from=1)
def _diag(value: Value, offset: Value | None = None) -> np.ndarray:
    array, k = _flat(value), 0 if offset is None else as_count(offset)
    if 1 not in array.shape:
        return settled(np.diagonal(array, k)[:, None] if array.size else array)
    require_size(array.size + abs(k), array.size + abs(k))
    return np.diag(array.ravel(), k)


@builtin("tril", "formulas", fixed_from=1)
def _tril(value: Value, offset: Value | None = None) -> np.ndarray:
    return settled(np.tril(_flat(value), 0 if offset is None else as_count(offset)))


@builtin("triu", "formulas", fixed_from=1)
def _triu(value: Value, offset: Value | None = None) -> np.ndarray:
    return settled(np.triu(_flat(value), 0 if offset is None else as_count(offset)))


@builtin("kron", "formulas")
def _kron(left: Value, right: Value) -> np.ndarray:
    a, b = _flat(left), _flat(right)
    require_size(*a.shape, *b.shape)
    if (is_traced(a) or is_traced(b)) and a.size * b.size > 10 * MOST_FORMULAS:
        raise ValueError
    return np.kron(a, b)


@builtin("blkdiag", "formulas")
def _blkdiag(*values: Value) -> np.ndarray:
    parts = indexing.of_one_type([_flat(each) for each in values], to_text=False)
    require_size(*(shape := np.sum([each.shape for each in parts], axis=0).tolist()))
    found, row, column = np.zeros(shape, parts[0].dtype), 0, 0
    for each in parts:
        found[row : row + len(each), column : column + each.shape[1]] = each
        row, column = row + len(each), column + each.shape[1]
    return found


@builtin("find", with_call=True, fixed_from=0)
def _find(call: Call, value: Value, most: Value | None = None, end: Value | None = None) -> Any:
    array = floats(value)
    places = np.flatnonzero(array.ravel("F"))
    if most is not None:
        count, from_end = as_count(most), end is not None and as_text(end) == "last"
        places = places[::-1][:count][::-1] if from_end else places[:count]
    is_row = array.ndim == 2 and len(array) == 1
    shape = (0, 0) if max(array.shape) <= 1 and not len(places) else (1, -1) if is_row else (-1, 1)
    found = [places] if call.wanted < 2 else [places % len(array), places // len(array)]
    return *(each.reshape(shape) + 1 for each in found), array.ravel("F")[places].reshape(shape)
