"""The one array type, and what users may give in its place."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import jax
    from numpy import typing

    Array: TypeAlias = jax.Array | np.ndarray
    ArrayLike: TypeAlias = typing.ArrayLike | Sequence["ArrayLike"]  # nested lists may hold tracers
else:  # annotations must not import JAX
    Array = np.ndarray
    ArrayLike = np.ndarray | Sequence | float
