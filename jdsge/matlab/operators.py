"""MATLAB's operators."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.graph.graph import Graph, Node
from jdsge.matlab import algebra
from jdsge.matlab.faults import CatchableError, MatlabError
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import Tracer, is_true, nodes_in
from jdsge.matlab.values import (
    Cell,
    Value,
    as_number,
    describe,
    floats,
    is_text,
    is_traced,
    matrix,
    node_of,
    numeric,
)

_RANGE_ROUNDING = 4e-16  # of a range's ends, within which its last step still counts


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    is_real = "c" not in (base.dtype.kind, exponent.dtype.kind)
    if is_real and not ((base < 0) & (np.abs(exponent) % 1 > 0)).any():
        return np.power(base, exponent)
    return np.power(base.astype(complex), exponent)


def _ordering(compare: np.ufunc) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda a, b: compare(a.real, b.real)


def _kind(kind: str, *, turned: bool = False) -> Callable[[Graph, Node, Node], Node]:
    return (lambda g, a, b: g(kind, b, a)) if turned else (lambda g, a, b: g(kind, a, b))


def _either(g: Graph, a: Node, b: Node) -> Node:
    return g("sub", 1.0, g("mul", g("eq", a, 0.0), g("eq", b, 0.0)))


# Each one's numbers, and its node.
_ELEMENTWISE: dict[str, tuple[Callable[..., Any], Callable[..., Node]]] = {
    "+": (np.add, _kind("add")),
    "-": (np.subtract, _kind("sub")),
    ".*": (np.multiply, _kind("mul")),
    "./": (np.divide, _kind("div")),
    ".\\": (lambda a, b: b / a, _kind("div", turned=True)),
    ".^": (_power, _kind("pow")),
    "==": (np.equal, _kind("eq")),
    "~=": (np.not_equal, lambda g, a, b: g("sub", 1.0, g("eq", a, b))),
    "<": (_ordering(np.less), _kind("lt")),
    "<=": (_ordering(np.less_equal), _kind("le")),
    ">": (_ordering(np.greater), _kind("lt", turned=True)),
    ">=": (_ordering(np.greater_equal), _kind("le", turned=True)),
    "&": (np.logical_and, lambda g, a, b: g("mul", is_true(g, a), is_true(g, b))),
    "|": (np.logical_or, _either),
}


def binary(tracer: Tracer, symbol: str, left: Value, right: Value) -> np.ndarray:
    a, b = numeric(left), numeric(right)
    if symbol in _ELEMENTWISE:
        return elementwise(tracer, *_ELEMENTWISE[symbol], a, b)
    one, other = a.size == 1, b.size == 1
    if {"*": one or other, "/": other, "\\": one, "^": one and other}[symbol]:
        return elementwise(tracer, *_ELEMENTWISE[f".{symbol}"], a, b)
    if symbol == "*":
        return algebra.product(tracer, a, b)
    if symbol == "^":
        return algebra.power(tracer, a, as_number(tracer.fixed(b)))
    return algebra.solve(tracer, a, b) if symbol == "\\" else algebra.solve(tracer, b.T, a.T).T


def elementwise(
    tracer: Tracer, compute: Callable[..., Any], build: Callable[..., Node], *operands: np.ndarray
) -> np.ndarray:
    if any(each.shape != operands[0].shape for each in operands):
        operands = aligned(*operands)
    return tracer.elementwise(matrix(compute(*map(floats, operands))), build, *operands)


def aligned(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """With equally many axes, as MATLAB pads them: at the end."""
    axes = max(each.ndim for each in arrays)
    padded = tuple(each.reshape(each.shape + (1,) * (axes - each.ndim)) for each in arrays)
    try:
        require_size(*np.broadcast_shapes(*(each.shape for each in padded)))
    except ValueError:
        sizes = " and ".join(map(describe, arrays))
        raise CatchableError(f"The sizes of {sizes} do not agree.") from None
    return padded


def unary(tracer: Tracer, symbol: str, value: Value) -> Value:
    if symbol == "-":
        return elementwise(tracer, np.negative, lambda g, a: g("mul", -1.0, a), numeric(value))
    if symbol == "~":
        return elementwise(tracer, np.logical_not, lambda g, a: g("eq", a, 0.0), numeric(value))
    if symbol == "+":
        return numeric(value)
    array = value.items if isinstance(value, Cell) else value
    if not isinstance(array, np.ndarray) or array.ndim > 2:
        raise MatlabError(f"{describe(value)} has no transpose.")
    if isinstance(value, Cell):
        return type(value)(array.T)
    return array.T.conj() if symbol == "'" and array.dtype.kind == "c" else array.T


def truth(graph: Graph, value: Value) -> tuple[bool, Node]:
    """Whether a condition holds, and its flag."""
    if type(value) is np.ndarray and value.size == 1 and type(item := value.item()) is bool:
        return item, float(item)
    numbers = floats(value)
    if np.isnan(numbers).any():
        raise CatchableError("NaN is neither true nor false.")
    holds = bool(numbers.size and numbers.all())
    if not is_traced(value):
        return holds, float(holds)
    flags = (is_true(graph, node_of(each)) for each in numeric(value).flat)
    return holds, functools.reduce(functools.partial(graph, "mul"), flags, float(numbers.size > 0))


def span(tracer: Tracer, *parts: Value) -> np.ndarray:
    """first:last, or first:step:last."""
    if any(not numeric(each).size for each in parts):
        return np.zeros((1, 0))
    first, *step, last = (as_number(floats(each).ravel("F")[:1].reshape(1, 1)) for each in parts)
    stride = step[0] if step else 1.0
    if math.isnan(first + stride + last):
        raise MatlabError("A range needs numbers, not NaN.")
    slack = _RANGE_ROUNDING * max(abs(first), abs(last))
    steps = (last - first) / stride + slack / abs(stride) if stride else -1.0
    require_size(steps)
    values = first + stride * np.arange(math.floor(max(steps, -1)) + 1)
    if len(values) and abs(values[-1] - last) <= slack:
        values[-1] = last
    if is_text(parts[0]) and is_text(parts[-1]):
        return characters(matrix(values))
    if values.size and not (values % 1).any():  # a count, and not a grid
        for each in parts:
            tracer.fixed(each)
        return matrix(values)
    tracer.lose(nodes_in(parts))  # even its length may change
    return matrix(values)


def characters(codes: np.ndarray) -> np.ndarray:
    if is_text(codes):
        return codes
    numbers = floats(codes)
    if numbers.dtype.kind == "c" or not ((numbers >= 0) & (numbers < 0xD800)).all():
        raise MatlabError("These numbers are no characters.")
    return np.ascontiguousarray(numbers, np.uint32).view("<U1")
