"""Read a JAX function of scalars into a graph, so that it compiles as quickly as a .mod file."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import OPERATIONS

_MOST_PER_EQUATION = 3  # scalar operations per JAX operation: beyond this, vectors serve better

_REWRITTEN: dict[str, Callable[..., Node]] = {
    "neg": lambda g, a: g("mul", -1.0, a),
    "square": lambda g, a: g("mul", a, a),
    "sqrt": lambda g, a: g("pow", a, 0.5),
    "rsqrt": lambda g, a: g("pow", a, -0.5),
    "logistic": lambda g, a: g("div", 1.0, g("add", 1.0, g("exp", g("mul", -1.0, a)))),
    "log1p": lambda g, a: g("log", g("add", 1.0, a)),
    "expm1": lambda g, a: g("sub", g("exp", a), 1.0),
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


def to_graph(
    function: Callable[..., Any], *keys: Sequence[Hashable]
) -> tuple[Graph, list[Node]] | None:
    """The graph of a function of vectors, whose entries become inputs with these keys.

    It is None for a function with large arrays, loops or derivative rules of its own.
    """
    reader = _Reader()
    closed = jax.make_jaxpr(function)(*(np.zeros(len(each)) for each in keys))
    inputs = [np.array([reader.graph.input(key) for key in each], object) for each in keys]
    try:
        (outputs,) = reader.run(closed, inputs)
    except _UnsuitableError:
        return None
    return reader.graph, outputs.tolist()


class _Reader:
    def __init__(self) -> None:
        self.graph, self._budget = Graph(), 0

    def run(self, closed: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        jaxpr = closed.jaxpr
        self._budget += _MOST_PER_EQUATION * len(jaxpr.eqns)
        values = dict(zip(jaxpr.invars, arguments, strict=True))
        values |= zip(jaxpr.constvars, map(_constant, closed.consts), strict=True)

        def read(atom: Any) -> np.ndarray:
            return _constant(atom.val) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            values |= zip(
                equation.outvars, self._apply(equation, [*map(read, equation.invars)]), strict=True
            )
        return [read(atom) for atom in jaxpr.outvars]

    def _apply(self, equation: Any, arrays: list[np.ndarray]) -> list[np.ndarray]:
        name, settings, g = equation.primitive.name, equation.params, self.graph
        if name in ("jit", "pjit"):
            return self.run(settings["jaxpr"], arrays)
        result = equation.outvars[0].aval if len(equation.outvars) == 1 else None
        if result is None or result.dtype not in (np.float64, np.bool_):
            raise _UnsuitableError
        if name in _MOVES and not (name == "convert_element_type" and result.dtype == np.bool_):
            return [_MOVES[name](*arrays, **settings)]
        self._budget -= max((array.size for array in arrays), default=0)
        if self._budget < 0:
            raise _UnsuitableError
        if name == "reduce_sum" and not result.shape:
            return [
                np.array(functools.reduce(functools.partial(g, "add"), arrays[0].flat, 0.0), object)
            ]
        if name == "integer_pow":
            name, arrays = "pow", [arrays[0], _constant(settings["y"])]
        if name not in OPERATIONS and (name not in _REWRITTEN or len(arrays) > 3):
            raise _UnsuitableError
        scalar = (
            functools.partial(_REWRITTEN[name], g)
            if name in _REWRITTEN
            else functools.partial(g, name)
        )
        return [np.asarray(np.frompyfunc(scalar, len(arrays), 1)(*arrays), object)]


def _constant(value: Any) -> np.ndarray:
    if isinstance(value, jax.core.Tracer) or np.iscomplexobj(value):
        raise _UnsuitableError
    return np.asarray(value, float).astype(object)
