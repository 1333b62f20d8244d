"""Read a JAX function of scalars into a graph, so that it compiles as quickly as a .mod file."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import COMPOSED, PRIMITIVES
from jdsge.graph.recording import Builtin, Form, Recording, Source

_MOST_PER_STEP = 3  # scalar operations per JAX operation: beyond this, vectors serve better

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
}


class _UnsuitableError(Exception):
    """The function does something that a scalar graph cannot, or should not."""


def to_graph(recording: Recording, *keys: Sequence[Hashable]) -> tuple[Graph, list[Node]] | None:
    """The graph of a function of vectors, whose entries become inputs with these keys.

    It is None for a function with large arrays, loops or derivative rules of its own.
    """
    graph, budget = Graph(), _MOST_PER_STEP * len(recording.steps)
    values = {
        place: np.array([graph.input(key) for key in each], object)
        for place, each in enumerate(keys)
    }

    def read(source: Source) -> np.ndarray:
        return values[source] if isinstance(source, int) else _constant(source)

    try:
        for operation, sources, results in recording.steps:
            if not isinstance(operation, Builtin) or len(results) != 1:
                return None
            arrays, form = [*map(read, sources)], recording.forms[results[0]]
            if operation.name not in _MOVES:
                budget -= max((array.size for array in arrays), default=0)
            if budget < 0 or form.dtype not in (np.float64, np.bool_):
                return None
            values[results[0]] = np.asarray(_apply(graph, operation, arrays, form), object)
        return graph, read(*recording.outputs).tolist()
    except _UnsuitableError:
        return None


def _apply(g: Graph, operation: Builtin, arrays: list[np.ndarray], result: Form) -> Any:
    name, settings = operation.name, operation.settings
    if name == "convert_element_type" and result.dtype == np.bool_:
        name, arrays = "ne", [arrays[0], _constant(0.0)]
    if name in _MOVES:
        return _MOVES[name](*arrays, **settings)
    if name == "reduce_sum" and not result.shape:
        return functools.reduce(functools.partial(g, "add"), arrays[0].flat, 0.0)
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
