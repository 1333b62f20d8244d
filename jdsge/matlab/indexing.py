"""Read, write and join the parts of arrays. Places count from one, and run down the columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jdsge.matlab.faults import CatchableError, MatlabError, UnknownValueError
from jdsge.matlab.limits import MOST_ELEMENTS, require_size
from jdsge.matlab.operators import characters
from jdsge.matlab.values import (
    EMPTY,
    Cell,
    Formula,
    Struct,
    Structs,
    Value,
    boxed,
    describe,
    is_text,
    is_traced,
    matrix,
    numeric,
    plain,
    shape_of,
)

Subscripts = Sequence[np.ndarray]

_NO_INDEX = "An assignment needs an index between its brackets."


def _is_colon(subscript: np.ndarray) -> bool:
    return is_text(subscript) and subscript.size == 1 and subscript.item() == ":"


def folded(shape: Sequence[int], count: int) -> tuple[int, ...]:
    """The lengths that so many subscripts see: the last runs over all further axes."""
    padded = (*shape, *[1] * (count - len(shape)))
    return (*padded[: count - 1], math.prod(padded[count - 1 :]))


def _places(subscript: np.ndarray, length: int) -> np.ndarray:
    if _is_colon(subscript):
        return np.arange(length)
    if subscript.dtype.kind == "b":
        return np.flatnonzero(subscript.ravel("F"))
    numbers = numeric(subscript).ravel("F")
    if numbers.dtype.kind == "c" or not ((numbers >= 1) & (numbers % 1 == 0)).all():
        raise CatchableError("An index must be a whole number from 1, or logical.")
    return np.minimum(numbers, 2 * MOST_ELEMENTS).astype(int) - 1


def _within(subscripts: Subscripts, shape: Sequence[int]) -> list[np.ndarray]:
    lengths = folded(shape, len(subscripts))
    places = [_places(*each) for each in zip(subscripts, lengths, strict=True)]
    for chosen, length in zip(places, lengths, strict=True):
        if chosen.size and chosen.max() >= length:
            size = " by ".join(map(str, shape))
            raise CatchableError(f"The index {chosen.max() + 1} is outside an array of {size}.")
    return places


def _is_vector(shape: Sequence[int]) -> bool:
    return len(shape) == 2 and 1 in shape


def _one_place(array: np.ndarray, subscripts: Subscripts) -> tuple[slice, slice] | None:
    """The commonest index, of one element that is there, by a short way."""
    numbers = [each.item() for each in subscripts if each.size == 1 and each.dtype.kind == "f"]
    if array.ndim > 2 or not array.size or len(numbers) != len(subscripts) or len(numbers) > 2:
        return None
    if not all(each >= 1 and each.is_integer() for each in numbers):
        return None
    places = [int(each) - 1 for each in numbers]
    row, column = places if len(places) == 2 else divmod(places[0], len(array))[::-1]
    is_inside = row < len(array) and column < array.shape[1]
    return (slice(row, row + 1), slice(column, column + 1)) if is_inside else None


def take(array: np.ndarray, subscripts: Subscripts) -> np.ndarray:
    if not subscripts:
        return array
    if (place := _one_place(array, subscripts)) is not None:
        return array[place]
    places = _within(subscripts, array.shape)
    require_size(*map(len, places))
    if len(places) > 1:
        return matrix(array.reshape(folded(array.shape, len(places)), order="F")[np.ix_(*places)])
    (subscript,), found = subscripts, array[np.unravel_index(places[0], array.shape, "F")]
    shape = subscript.shape
    if _is_colon(subscript):
        return found.reshape(-1, 1)
    if subscript.dtype.kind == "b" and subscript.size == 1:
        shape = (len(found), len(found))
    elif subscript.dtype.kind == "b":
        shape = (1, len(found)) if shape == (1, subscript.size) else (len(found), 1)
    if _is_vector(array.shape) and array.size != 1 and _is_vector(shape):
        shape = (1, len(found)) if len(array) == 1 else (len(found), 1)
    return matrix(found.reshape(shape, order="F"))


def put(array: np.ndarray, subscripts: Subscripts, values: np.ndarray, filler: Any) -> np.ndarray:
    """A copy with these values, grown as far as they need. Both arrays have one type."""
    if not subscripts:
        raise MatlabError(_NO_INDEX)
    if values.size == 1 and (place := _one_place(array, subscripts)) is not None:
        result = array.copy()
        result[place] = values
        return result
    lengths = list(folded(array.shape, len(subscripts)))
    if array.shape == (0, 0) and len(subscripts) > 1:
        lengths = _lengths_of_colons(subscripts, values)
    places = [_places(*each) for each in zip(subscripts, lengths, strict=True)]
    counts = [len(each) for each in places]
    require_size(*counts)
    wanted, given = ([n for n in each if n != 1] for each in (counts, values.shape))
    fits = values.size == math.prod(counts) and (
        len(counts) == 1 or wanted == given or not values.size
    )
    if values.size != 1 and not fits:
        raise CatchableError(
            f"{values.size} values do not fit {' by '.join(map(str, counts))} places."
        )
    old = folded(array.shape, len(subscripts))
    new = tuple(max(n, each.max(initial=-1) + 1) for n, each in zip(old, places, strict=True))
    require_size(*new)
    shape = array.shape if new == old else _grown(array.shape, new)
    result = np.empty(new, array.dtype, order="F")
    if new != old:
        result.fill(filler)
    result[tuple(map(slice, old))] = array.reshape(old, order="F")
    result[np.ix_(*places)] = values.reshape(counts if fits else [1] * len(counts), order="F")
    return matrix(result.reshape(shape, order="F"))


def _lengths_of_colons(subscripts: Subscripts, values: np.ndarray) -> list[int]:
    """In an array that is still empty, a colon is as long as the values are."""
    several = [_is_colon(each) or len(_places(each, 0)) != 1 for each in subscripts]
    exact = sum(several) >= values.ndim
    lengths = iter(values.shape if exact else [n for n in values.shape if n != 1])
    return [next(lengths, 1) if each else 0 for each in several]


def _grown(shape: tuple[int, ...], lengths: tuple[int, ...]) -> tuple[int, ...]:
    if len(lengths) >= len(shape):
        return lengths
    if len(shape) == 2 and (shape[0] <= 1 or shape[1] == 1):
        return (1, *lengths) if shape[0] <= 1 else (*lengths, 1)
    raise CatchableError("This index would grow the array in no clear direction.")


def delete(array: np.ndarray, subscripts: Subscripts) -> np.ndarray:
    """x(...) = []."""
    if not subscripts:
        raise MatlabError(_NO_INDEX)
    places = _within(subscripts, array.shape)
    if len(places) == 1:
        kept = np.delete(array.ravel("F"), places[0])
        if _is_colon(subscripts[0]):
            return kept.reshape(0, 0)
        is_column = array.shape[1:] == (1,) and len(array) > 1
        return kept.reshape((-1, 1) if is_column else (1, -1)) if len(places[0]) else array
    array = array.reshape(folded(array.shape, len(places)), order="F")
    partial = [k for k, each in enumerate(places) if len(np.unique(each)) < array.shape[k]]
    chosen = partial or [k for k, each in enumerate(subscripts) if not _is_colon(each)] or [0]
    if len(partial) > 1 and all(map(len, places)):
        raise CatchableError("Only whole rows or columns can be deleted.")
    return matrix(array if len(partial) > 1 else np.delete(array, places[chosen[0]], chosen[0]))


def elements(value: Value) -> np.ndarray:
    """The array that an index picks from."""
    if isinstance(value, Cell):
        return value.items
    return value if isinstance(value, np.ndarray) else boxed([value])


def like(original: Value, array: np.ndarray) -> Value:
    """The inverse of `elements`, for some of them."""
    if isinstance(original, Struct | Structs):
        return array.item() if array.size == 1 else Structs(array)
    if isinstance(original, Cell):
        return Cell(array)
    if not isinstance(original, np.ndarray):
        raise MatlabError("Function handles cannot stand in a matrix.")
    if not is_traced(array):
        return array
    kinds = {type(each) for each in array.flat}
    if kinds == {UnknownValueError} and array.size == 1:
        return array.item()
    return array if kinds & {Formula, UnknownValueError} else plain(array)


def rearranged(value: Value, change: Callable[[np.ndarray], np.ndarray]) -> Value:
    return like(value, matrix(change(elements(value))))


def of_one_type(arrays: Sequence[np.ndarray], *, to_text: bool) -> list[np.ndarray]:
    """Empty ones have no say. Characters win only `to_text`, as when arrays are joined."""
    kinds = {each.dtype.kind for each in arrays if each.size} or {arrays[-1].dtype.kind}
    if to_text and not any(each.size for each in arrays) and any(map(is_text, arrays)):
        kinds = {"U"}
    if kinds == {"U"} or ("U" in kinds and to_text):
        return [characters(each) for each in arrays]
    if all(not each.size or _is_logical(each) for each in arrays) and kinds <= {"b", "O"}:
        return [each.astype(object if "O" in kinds else bool) for each in arrays]
    if {"O", "c"} <= kinds:
        raise MatlabError("jdsge cannot hold complex numbers beside those that follow parameters.")
    dtype = object if "O" in kinds else complex if "c" in kinds else float
    return [_as_doubles(each).astype(dtype, copy=False) for each in arrays]


def _is_logical(array: np.ndarray) -> bool:
    first = array.flat[0]
    return isinstance(first, bool | np.bool_) or getattr(first, "logical", False)


def _as_doubles(array: np.ndarray) -> np.ndarray:
    if not array.size:
        return np.zeros(array.shape)
    return array * 1.0 if is_traced(array) and _is_logical(array) else numeric(array)


def stored(target: Value, subscripts: Subscripts, value: Value) -> Value:
    """`target` after target(...) = value."""
    is_new = isinstance(target, np.ndarray) and not target.size
    if isinstance(target, Cell | Struct) or (is_new and isinstance(value, Cell | Struct)):
        kind = value if is_new else target
        if isinstance(kind, Struct | Structs) and not isinstance(value, Struct | Structs):
            raise MatlabError("An array of structs can hold only structs.")
        filler = Struct({}) if isinstance(kind, Struct | Structs) else EMPTY
        items = value.items if isinstance(value, Cell) else boxed([value])
        return like(kind, put(elements(target).astype(object), subscripts, items, filler))
    if not isinstance(target, np.ndarray) or not isinstance(value, np.ndarray | UnknownValueError):
        raise MatlabError(f"{describe(target)} cannot hold {describe(value)}.")
    if (
        target.size
        and target.dtype.kind in "bU"
        and isinstance(value, np.ndarray)
        and not is_traced(value)
    ):
        value = (
            characters(value) if is_text(target) else numeric(value) != 0
        )  # they keep their class
    array, values = of_one_type([target, elements(value)], to_text=False)
    return put(array, subscripts, values, "" if is_text(array) else 0.0)


def joined(values: Sequence[Value], axis: int) -> Value:
    """[a; b] along axis 0, and [a, b] along axis 1."""
    if len(values) <= 1:
        return values[0] if values else EMPTY
    holder: Value | None = next((each for each in values if type(each) is Cell), None)
    holder = holder or next((each for each in values if not isinstance(each, np.ndarray)), None)
    filled = [each for each in values if math.prod(shape_of(each))]
    if holder is None:
        arrays = of_one_type([elements(each) for each in values], to_text=True)
    elif type(holder) is Cell:
        arrays = [each.items if type(each) is Cell else boxed([each]) for each in filled]
    elif all(isinstance(each, Struct | Structs) for each in filled):
        arrays = [elements(each) for each in filled]
    else:
        raise MatlabError("These values cannot stand in one array.")
    parts = [each for each in arrays if each.size] or [a for a in arrays if a.shape != (0, 0)]
    if not parts:
        return holder or arrays[0]
    require_size(sum(each.size for each in parts))
    require_size(*[1] * (axes := max(axis + 1, *(each.ndim for each in parts))))
    parts = [each.reshape(each.shape + (1,) * (axes - each.ndim)) for each in parts]
    if len({each.shape[:axis] + each.shape[axis + 1 :] for each in parts}) > 1:
        sizes = " and ".join(dict.fromkeys("x".join(map(str, each.shape)) for each in parts))
        raise CatchableError(f"Arrays of sizes {sizes} cannot be joined this way.")
    return like(holder or parts[0], matrix(np.concatenate(parts, axis)))
