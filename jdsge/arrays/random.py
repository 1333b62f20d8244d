"""JAX's random numbers, also on NumPy, so that a seed gives the same path either way.

They come from the cipher Threefry-2x32 (Salmon, Moraes, Dror and Shaw 2011), applied to a counter.
"""

import math
import numbers
import os
import sys
from typing import Any

import numpy as np

from jdsge.arrays import backend, tree, xp
from jdsge.arrays.backend import either
from jdsge.arrays.types import Array
from jdsge.errors import InputError

_CIPHER = "threefry2x32"
_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)
_JAX_SETTINGS = {"JAX_DEFAULT_PRNG_IMPL", "JAX_THREEFRY_PARTITIONABLE", "JAX_RANDOM_SEED_OFFSET"}
_DRAWS_PER_OPERATION = 20


def as_key(key: Any) -> Array:
    """A JAX random key, from itself or from a whole number. If it can be, it is NumPy's array."""
    is_seed = isinstance(key, numbers.Integral) and abs(int(key)) < 2**63
    if is_seed and _has_default_cipher():
        return np.array(divmod(int(key) % 2**64, 2**32), np.uint32)
    import jax

    if is_seed:
        return jax.random.key(int(key))
    if isinstance(key, jax.Array | np.ndarray):
        typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
        if typed and not key.shape:
            usual = _has_default_cipher() and str(jax.random.key_impl(key)) == _CIPHER
            return jax.random.key_data(key) if usual else key
        if key.dtype == np.uint32 and key.shape == (2,):
            return key
        if not typed and not key.shape and key.dtype.kind in "iu":
            if tree.has_tracer(key) or int(key) >= 2**63:
                return jax.random.key(key)
            # JAX does not extend the sign of a narrow seed.
            return as_key(int(key) if key.dtype.itemsize == 8 else int(key) % 2**32)
    raise InputError(f"The key must be a whole number or one jax.random.key, not {key!r}.")


def another_key(key: Any, number: int) -> Array:
    """A key whose draws are independent of this one's, and of those for other numbers."""
    import jax

    return jax.random.fold_in(as_key(key), number)


def seed_of(key: Any) -> list[int]:
    """A key as NumPy's generators take it."""
    import jax

    return np.asarray(jax.random.key_data(as_key(key))).tolist()


def _has_default_cipher() -> bool:
    if "jax" not in sys.modules:
        return _JAX_SETTINGS.isdisjoint(os.environ)
    settings = sys.modules["jax"].config.values
    return bool(
        settings["jax_default_prng_impl"] == _CIPHER
        and settings.get("jax_threefry_partitionable", True)
        and not settings.get("jax_random_seed_offset")
        and settings.get("jax_legacy_prng_key", "allow") == "allow"
    )


@either
def normal(key: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal draws."""
    if not _has_default_cipher():
        backend.require_jax()
    backend.spend(math.prod(shape) // _DRAWS_PER_OPERATION)
    counter = np.arange(math.prod(shape), dtype=np.uint64)
    high, low = _threefry(key, (counter >> 32).astype(np.uint32), counter.astype(np.uint32))
    bits = (high.astype(np.uint64) << 32 | low) >> 12
    uniform = bits * 2.0**-51 + np.nextafter(-1, 0)  # between -1 and 1
    return np.copysign(xp.ndtri((1 - abs(uniform)) / 2), uniform).reshape(shape)


def _threefry(key: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    a, b = a + keys[0], b + keys[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = (b << bits | b >> 32 - bits) ^ a
        a, b = a + keys[group % 3], b + keys[(group + 1) % 3] + np.uint32(group)
    return a, b
