"""Pytrees without JAX: tuples, lists, dicts, None, and the dataclasses that are marked `node`."""

import builtins
import dataclasses
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from jdsge.arrays.arrival import when_jax_arrives

Tree = TypeVar("Tree")
Class = TypeVar("Class", bound=type)

_SEQUENCES = tuple, list
_DATA_FIELDS: dict[type, list[str]] = {}


def node(static: Sequence[str] = ()) -> Callable[[Class], Class]:
    """Make a dataclass a pytree, here and in JAX. All its fields hold arrays but the `static` ones."""

    def register(kind: Class) -> Class:
        data = [field.name for field in dataclasses.fields(kind) if field.name not in static]
        _DATA_FIELDS[kind] = data
        when_jax_arrives(lambda jax: jax.tree_util.register_dataclass(kind, data, list(static)))
        return kind

    return register


def map(function: Callable[..., Any], first: Tree, *others: Any) -> Tree:
    """`function` of the matching leaves of trees of one structure."""
    return _map(function, first, others)


def _map(function: Callable[..., Any], first: Any, others: Sequence[Any]) -> Any:
    kind = type(first)
    if kind is np.ndarray:
        return function(first, *others)
    if first is None:
        return None
    if isinstance(first, _SEQUENCES):
        items = [_map(function, one, rest) for one, *rest in zip(first, *others, strict=True)]
        return kind(*items) if hasattr(kind, "_fields") else kind(items)
    if kind is dict:
        return {key: _map(function, first[key], [each[key] for each in others]) for key in first}
    if kind in _DATA_FIELDS:
        fields = [
            {name: getattr(each, name) for name in _DATA_FIELDS[kind]} for each in (first, *others)
        ]
        return dataclasses.replace(first, **_map(function, fields[0], fields[1:]))
    return function(first, *others)


def leaves(tree: Any) -> list[Any]:
    found, pending = [], [tree]
    while pending:
        if isinstance(each := pending.pop(), _SEQUENCES):
            pending += each[::-1]
        elif type(each) is dict:
            pending += reversed(each.values())
        elif type(each) in _DATA_FIELDS:
            pending += [getattr(each, name) for name in _DATA_FIELDS[type(each)][::-1]]
        elif each is not None:
            found.append(each)
    return found


def has_tracer(tree: Any) -> bool:
    """Whether `jit`, `vmap` or `grad` is tracing any leaf."""
    if "jax" not in sys.modules:
        return False
    import jax

    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_jax_array(value: Any) -> bool:
    """Whether it is one of JAX's arrays, traced or not."""
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].Array)


def to_numpy(tree: Tree) -> Tree:
    """The same tree, with NumPy's arrays in place of JAX's."""
    return map(lambda leaf: np.asarray(leaf) if is_jax_array(leaf) else leaf, tree)


def signature(tree: Any) -> tuple[Hashable, bool]:
    """What a compilation for these arguments depends on, and whether any of them is traced."""
    if "jax" not in sys.modules:
        return tuple(getattr(leaf, "shape", ()) for leaf in leaves(tree)), False
    import jax

    found, structure = jax.tree.flatten(tree)
    tracers = frozenset(
        kind for kind in {*builtins.map(type, found)} if issubclass(kind, jax.core.Tracer)
    )
    return (structure, tracers, *[getattr(leaf, "shape", ()) for leaf in found]), bool(tracers)
