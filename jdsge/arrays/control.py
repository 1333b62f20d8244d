"""Control flow that survives `vmap` and `grad`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

Tree = TypeVar("Tree")


def select(flag: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` over whole pytrees, on one scalar flag."""
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), chosen, otherwise)


@custom_vmap
def _anywhere(flag: Array) -> Array:
    return jnp.any(flag)


@_anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: Any, flag: Array) -> tuple[Array, bool]:
    return _anywhere(flag), False


def only_if(flag: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """`compute()` where `flag` holds. A batch in which it never holds skips the work.

    Under `vmap`, a plain `lax.cond` would run both branches every time.
    """
    return lax.cond(_anywhere(flag), lambda: select(flag, compute(), otherwise), lambda: otherwise)


def gate(ok: Array, tree: Tree) -> Tree:
    """The same values, but no derivative passes where `ok` is false, not even a NaN."""
    return jax.tree.map(lambda leaf: jnp.where(ok, leaf, lax.stop_gradient(leaf)), tree)


@jax.custom_jvp
def with_value(value: Array, formula: Array) -> Array:
    """`value`, with the derivatives, of any order, of a `formula` that equals it but for rounding.

    It joins an accurate computation to one that is smooth. Without derivatives the formula is dead
    code, which the compiler drops.
    """
    return jnp.where(True, value, formula)  # so that under vmap it is a batch if either is


@with_value.defjvp
def _with_value_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    # Not by calling itself: JAX 0.9 forgets custom rules inside a scan that `grad` has passed over.
    value, formula = primals
    nothing = jnp.where(jnp.isfinite(formula), formula - lax.stop_gradient(formula), 0)
    return lax.stop_gradient(value) + nothing, tangents[1]


def blank(ok: Array, tree: Tree) -> Tree:
    """NaN, with zero derivative, where `ok` is false."""
    return jax.tree.map(lambda leaf: jnp.where(ok, leaf, jnp.nan), tree)


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
