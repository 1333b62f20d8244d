"""Read a JAX function of scalars into a graph, which runs at once as a .mod file does."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import COMPOSED, PRIMITIVES
from jdsge.graph.recording import Builtin, Form, Recording, Source

# Scalar operations per JAX operation, and in addition. Beyond these, vectors serve better.
_MOST_PER_STEP, _MOST_BEYOND = 3, 1000
_REDUCTIONS = {"reduce_sum": "add", "reduce_prod": "mul", "reduce_max": "max", "reduce_min": "min"}
_EXACT_ON_INTEGERS = {"add", "sub", "mul", "neg", "max", "min", "select_n", "iota", *_REDUCTIONS}

_REWRITTEN: dict[str, Callable[..., Node]] = COMPOSED | {
    "neg": lambda g, a: g("mul", -1.0, a),
    "square": lambda g, a: g("mul", a, a),
    "and": lambda g, a, b: g("mul", a, b),
    "or": lambda g, a, b: g("max", a, b),
    "not": lambda g, a: g("sub", 1.0, a),
    "gt": lambda g, a, b: g("lt", b, a),
    "ge": lambda g, a, b: g("le", b, a),
    "ne": lambda g, a, b: g("sub", 1.0, g("eq", a, b)),
    "select_n": lambda g, flag, otherwise, chosen: g.choose(flag, chosen, otherwise),
}


def _broadcast(a: np.ndarray, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    kept = [
        a.shape[broadcast_dimensions.index(d)] if d in broadcast_dimensions else 1
        for d in range(len(shape))
    ]
    return np.broadcast_to(a.reshape(kept), shape)


def _slice(a: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return a[tuple(map(slice, start_indices, limit_indices, strides or [1] * a.ndim))]


_MOVES: dict[str, Callable[..., np.ndarray]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "squeeze": lambda a, dimensions: a.squeeze(dimensions),
    "reshape": lambda a, new_sizes, dimensions, **_: a.transpose(
        dimensions or range(a.ndim)
    ).reshape(new_sizes),
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "convert_element_type": lambda a, **_: a,
    "copy": lambda a: a,
    "transpose": lambda a, permutation: a.transpose(permutation),
}


class _UnsuitableError(Exception):
    """The function does something that a scalar graph cannot, or should not."""


def to_graph(recording: Recording, *keys: Sequence[Hashable]) -> tuple[Graph, list[Node]] | None:
    """The graph of a function of vectors, whose entries become inputs with these keys.

    It is None for a function with large arrays, loops or derivative rules of its own.
    """
    graph, budget = Graph(), _MOST_PER_STEP * len(recording.steps) + _MOST_BEYOND
    values = {
        place: np.array([graph.input(key) for key in each], object)
        for place, each in enumerate(keys)
    }

    def read(source: Source) -> np.ndarray:
        return values[source] if isinstance(source, int) else _constant(source)

    def dtype_of(source: Source) -> np.dtype:
        return recording.forms[source].dtype if isinstance(source, int) else source.dtype

    try:
        for operation, sources, results in recording.steps:
            if not isinstance(operation, Builtin) or len(results) != 1:
                return None
            arrays, form = [*map(read, sources)], recording.forms[results[0]]
            budget -= _cost(operation, arrays, form)
            if budget < 0 or not _is_exact(operation, [*map(dtype_of, sources)], form):
                return None
            values[results[0]] = np.asarray(_apply(graph, operation, arrays, form), object)
        return graph, read(*recording.outputs).tolist()
    except _UnsuitableError:
        return None


def _cost(operation: Builtin, arrays: list[np.ndarray], result: Form) -> int:
    if operation.name in _MOVES:
        return 0
    if operation.name == "dot_general":
        (summed, _), _ = operation.settings["dimension_numbers"]
        return 2 * math.prod(result.shape) * math.prod(arrays[0].shape[axis] for axis in summed)
    return max([math.prod(result.shape), *(array.size for array in arrays)])


def _is_exact(operation: Builtin, given: list[np.dtype], result: Form) -> bool:
    """Whether float64, which is all that a graph has, gives the same result."""
    if result.dtype in (np.float64, np.bool_):
        return True
    keeps_whole = operation.name in _MOVES or operation.name in _EXACT_ON_INTEGERS
    return result.dtype == np.int64 and keeps_whole and all(each.kind in "bi" for each in given)


def _reduce(g: Graph, kind: str, array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    if not array.size:
        raise _UnsuitableError
    kept = [axis for axis in range(array.ndim) if axis not in axes]
    rows = array.transpose(*axes, *kept).reshape(-1, *(array.shape[axis] for axis in kept))
    return functools.reduce(np.frompyfunc(functools.partial(g, kind), 2, 1), rows)


def _dot(g: Graph, a: np.ndarray, b: np.ndarray, dimension_numbers: Any) -> np.ndarray:
    (left, right), batches = dimension_numbers
    if any(batches) or len(left) != 1:
        raise _UnsuitableError
    times = np.frompyfunc(functools.partial(g, "mul"), 2, 1)
    pairs = zip(np.moveaxis(a, left[0], 0), np.moveaxis(b, right[0], 0), strict=True)
    return _reduce(g, "add", np.array([times.outer(*pair) for pair in pairs], object), [0])


def _apply(g: Graph, operation: Builtin, arrays: list[np.ndarray], result: Form) -> Any:
    name, settings = operation.name, operation.settings
    if name == "convert_element_type" and result.dtype == np.bool_:
        name, arrays = "ne", [arrays[0], _constant(0.0)]
    if name in _MOVES:
        return _MOVES[name](*arrays, **settings)
    if name in _REDUCTIONS:
        return _reduce(g, _REDUCTIONS[name], arrays[0], settings["axes"])
    if name == "dot_general" and result.dtype == np.float64:
        return _dot(g, arrays[0], arrays[1], settings["dimension_numbers"])
    if name == "iota":
        return _constant(np.indices(result.shape)[settings["dimension"]])
    if name == "integer_pow":
        name, arrays = "pow", [arrays[0], _constant(settings["y"])]
    if name in PRIMITIVES:
        scalar = functools.partial(g, PRIMITIVES[name])
    elif name in _REWRITTEN and (name != "select_n" or len(arrays) == 3):
        scalar = functools.partial(_REWRITTEN[name], g)
    else:
        raise _UnsuitableError
    return np.frompyfunc(scalar, len(arrays), 1)(*arrays)


def _constant(value: Any) -> np.ndarray:
    if isinstance(value, jax.Array) or np.iscomplexobj(value):  # traced, or a random key
        raise _UnsuitableError
    return np.asarray(value, float).astype(object)
