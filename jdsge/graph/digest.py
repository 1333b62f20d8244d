"""A digest of plain content that is the same in every process."""

import dataclasses
import enum
import hashlib
import sys
from collections.abc import Iterator, Mapping
from inspect import isfunction
from typing import Any

import numpy as np

from jdsge.arrays import tree


class Digest(str):
    """SHA-256 in hexadecimal. `unread` holds the objects of which only the type went into it."""

    unread: tuple[Any, ...] = ()


def digest(*content: Any) -> Digest:
    """Of numbers, text, arrays, containers, dataclasses, and whatever has a `digest` itself."""
    unread: list[Any] = []
    state = hashlib.sha256()
    for piece in _pieces(content, unread):
        state.update(b"%d:%b" % (len(piece), piece))
    found = Digest(state.hexdigest())
    found.unread = tuple(unread)
    return found


def _pieces(value: Any, unread: list[Any]) -> Iterator[bytes]:
    if isinstance(value, Digest):
        unread += value.unread
    if value is None or isinstance(value, str | bytes | bool | int | enum.Enum | np.dtype):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        yield b"sequence %d" % len(value)
        for each in value:
            yield from _pieces(each, unread)
    elif isinstance(value, float | complex | np.generic | np.ndarray):
        array = np.asarray(value)
        yield f"{array.dtype.name}{array.shape}".encode()
        yield array.astype(array.dtype.newbyteorder("<")).tobytes()
    elif isinstance(value, Mapping):
        yield from _pieces(("mapping", *value.items()), unread)
    elif isinstance(value, set | frozenset):
        yield from _pieces(("set", *sorted(map(digest, value))), unread)
    elif tree.is_jax_array(value) and not tree.has_tracer(value):
        yield from _pieces((str(value.dtype), _numbers_in(value)), unread)
    elif isinstance(value, type) or _is_told_by_its_text(value):
        yield str(value).encode()
    elif isfunction(value) and value.__module__.startswith("jax.") and not value.__closure__:
        yield value.__qualname__.encode()
    elif isinstance(own := getattr(value, "digest", None), Digest):
        yield from _pieces(own, unread)
    elif dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        yield from _pieces((type(value).__name__, fields), unread)
    else:
        unread.append(value)
        yield type(value).__name__.encode()


def _numbers_in(array: Any) -> np.ndarray:
    import jax

    is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(array) if is_key else array)


def _is_told_by_its_text(value: Any) -> bool:
    """Whether it is a sharding, or how newer JAX describes a loop's arguments."""
    is_sharding = "jax" in sys.modules and isinstance(value, sys.modules["jax"].sharding.Sharding)
    return is_sharding or type(value).__module__.endswith(".flattree")
