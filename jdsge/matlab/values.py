"""MATLAB's values. None is ever changed in place.

A matrix is a NumPy array with two or more axes: of floats, complex numbers, booleans or single
characters. Its type is `object` if an element is a `Formula`, or unknown.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jdsge.graph.graph import Graph, Node
from jdsge.matlab.faults import CatchableError, MatlabError, UnknownValueError

EMPTY = np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    items: np.ndarray  # of values

    @functools.cached_property
    def weight(self) -> float:
        """How many values are in it, at any depth."""
        return _weight(self.items.flat)


class Structs(Cell):
    """An array of structs, of any size but one."""


class Lazy:
    """A variable or field that is worked out only if it is read."""

    def __init__(self, make: Callable[[], "Value"]) -> None:
        self._make = make

    @functools.cached_property
    def value(self) -> "Value":
        return self._make()


@dataclasses.dataclass(frozen=True, eq=False)
class Struct:
    fields: Mapping[str, "Value | Lazy"]
    partial: bool = False  # MATLAB's may have further fields, of which jdsge knows nothing

    @functools.cached_property
    def weight(self) -> float:
        return _weight(self.fields.values())

    def get(self, name: str) -> "Value":
        if name in self.fields:
            return forced(self.fields[name])
        if self.partial:
            raise MatlabError(f"jdsge has no field {name} here.")
        raise CatchableError(f"There is no field {name}.")

    def updated(self, fields: Mapping[str, "Value | Lazy"]) -> "Struct":
        return Struct({**self.fields, **fields}, self.partial)


@dataclasses.dataclass(frozen=True, eq=False)
class Handle:
    """A function, as a value."""

    call: Callable[[list["Value"], int], list["Value"]]  # of its arguments, and the results wanted


Value = np.ndarray | Cell | Struct | Handle | UnknownValueError


class Formula:
    """A number that knows how it follows from the parameters."""

    __slots__ = ("graph", "logical", "node", "number")

    def __init__(self, graph: Graph, number: float, node: Node, logical: bool = False) -> None:
        self.graph, self.number, self.node, self.logical = graph, float(number), node, logical

    def _combined(self, kind: str, left: Any, right: Any) -> "Formula":
        number = _ARITHMETIC[kind](number_of(left), number_of(right))
        node = self.graph(kind, node_of(left), node_of(right))
        return Formula(self.graph, number, node)

    # With these, NumPy's own sums and products work on arrays of formulas.
    def __add__(self, other: Any) -> "Formula":
        return self._combined("add", self, other)

    def __radd__(self, other: Any) -> "Formula":
        return self._combined("add", other, self)

    def __sub__(self, other: Any) -> "Formula":
        return self._combined("sub", self, other)

    def __rsub__(self, other: Any) -> "Formula":
        return self._combined("sub", other, self)

    def __mul__(self, other: Any) -> "Formula":
        return self._combined("mul", self, other)

    def __rmul__(self, other: Any) -> "Formula":
        return self._combined("mul", other, self)

    def __truediv__(self, other: Any) -> "Formula":
        return self._combined("div", self, other)

    def __rtruediv__(self, other: Any) -> "Formula":
        return self._combined("div", other, self)


_ARITHMETIC = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}


def _weight(values: Iterable[Any]) -> float:
    return sum(1.0 + (each.weight if isinstance(each, Cell | Struct) else 0) for each in values)


def number_of(element: Any) -> float:
    return element.number if type(element) is Formula else float(element)


def node_of(element: Any) -> Node:
    return element.node if type(element) is Formula else float(element)


def forced(value: Value | Lazy) -> Value:
    return value.value if isinstance(value, Lazy) else value


def is_text(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def is_traced(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O"


def matrix(data: Any) -> np.ndarray:
    """From a number, a row or an array, without trailing axes of length one."""
    array = np.asarray(data)
    if array.dtype.kind in "iu":
        array = array.astype(float)
    elif array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.ndim < 2:
        return array.reshape(1, array.size)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def column(data: Any) -> np.ndarray:
    return matrix(data).reshape(-1, 1, order="F")


def boxed(items: Iterable[Any], shape: Sequence[int] | None = None) -> np.ndarray:
    """An array of these very objects, filled down the columns. By default it is a row."""
    array = np.fromiter(items, object)
    return array.reshape((1, len(array)) if shape is None else shape, order="F")


def text(string: str) -> np.ndarray:
    codes = np.frombuffer(string.encode("utf-32-le", "replace"), "<U1")
    return codes.reshape(min(len(codes), 1), len(codes))


def texts(strings: Sequence[str]) -> Cell:
    """A column of strings."""
    return Cell(boxed(map(text, strings), (len(strings), 1)))


def rows_of(value: np.ndarray) -> list[str]:
    return ["".join(row) for row in value.reshape(len(value), -1).tolist()] if value.size else []


def as_text(value: Value) -> str:
    """One string in a cell will do: before Dynare 4.6, M_.param_names(k, :) was text."""
    if type(value) is Cell and value.items.size == 1:
        value = value.items.item()
    if isinstance(value, np.ndarray) and (not value.size or (is_text(value) and len(value) == 1)):
        return "".join(rows_of(value))
    raise MatlabError("A line of text is needed here.")


def as_texts(value: Value) -> list[str]:
    """The strings of a cell array, or the rows of a matrix of characters."""
    if isinstance(value, Cell):
        return [as_text(each) for each in value.items.ravel("F")]
    if isinstance(value, np.ndarray) and (is_text(value) or not value.size):
        return rows_of(value)
    raise MatlabError("Text is needed here.")


def plain(value: Value) -> np.ndarray:
    """A matrix with its formulas' present numbers."""
    if not isinstance(value, np.ndarray):
        raise MatlabError(f"A matrix is needed here, not a {class_of(value)}.")
    if value.dtype.kind != "O":
        return value
    elements = value.ravel().tolist()
    array = np.array([number_of(each) for each in elements], float).reshape(value.shape)
    logical = all(getattr(each, "logical", type(each) is bool) for each in elements)
    return array.astype(bool) if logical and elements else array


def numeric(value: Value) -> np.ndarray:
    """As arithmetic sees it: characters and booleans are numbers. Formulas stay."""
    if not isinstance(value, np.ndarray):
        raise MatlabError(f"A matrix is needed here, not a {class_of(value)}.")
    if value.dtype.kind == "U":
        return np.ascontiguousarray(value).view(np.uint32).astype(float)
    return value.astype(float) if value.dtype.kind == "b" else value


def floats(value: Value) -> np.ndarray:
    return numeric(plain(value))


def as_number(value: Value) -> float:
    if (array := floats(value)).size != 1 or array.dtype.kind == "c":
        raise MatlabError(f"One real number is needed here, not {describe(value)}.")
    return float(array.item())


def as_count(value: Value) -> int:
    if not (number := as_number(value)).is_integer():
        raise MatlabError(f"A whole number is needed here, not {number:g}.")
    return int(number)


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, Cell):
        return value.items.shape
    return value.shape if isinstance(value, np.ndarray) else (1, 1)


def class_of(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return {"U": "char", "b": "logical"}.get(value.dtype.kind, "double")
    if isinstance(value, Struct | Structs):
        return "struct"
    return "cell" if isinstance(value, Cell) else "function_handle"


def describe(value: Value) -> str:
    is_complex = isinstance(value, np.ndarray) and value.dtype.kind == "c"
    kind = "complex" if is_complex else class_of(value)
    return f"a {'x'.join(map(str, shape_of(value)))} {kind} array"


def first_unknown(values: Iterable[Any], *, within: bool = True) -> UnknownValueError | None:
    """The first value that is unknown or, `within` a matrix, has an element that is."""
    for value in values:
        if isinstance(value, UnknownValueError):
            return value
        if within and is_traced(value) and (found := first_unknown(value.flat, within=False)):
            return found
    return None


def require_known(*values: Any) -> None:
    if unknown := first_unknown(values):
        raise unknown


def mapped(value: Value | Lazy, change: Callable[[np.ndarray], Value]) -> Any:
    """With `change` applied to every matrix in it, but for those that are not worked out yet."""
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, Cell):
        items = (mapped(each, change) for each in value.items.ravel("F"))
        return type(value)(boxed(items, value.items.shape))
    if isinstance(value, Struct):
        return value.updated({name: mapped(each, change) for name, each in value.fields.items()})
    return value


def untraced(value: Value | Lazy) -> Any:
    """Without its formulas. Unknown elements stay so."""

    def numbers(array: np.ndarray) -> np.ndarray:
        if not first_unknown([array]):
            return plain(array)
        return boxed((getattr(each, "number", each) for each in array.ravel("F")), array.shape)

    return mapped(value, numbers)
