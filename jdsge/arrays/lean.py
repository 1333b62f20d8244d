"""Compile a function without the branches that its runs on NumPy never took.

Rare work is most of the numerical code, so this halves the wait. The compiled function says when
it came to a missing branch, and its result is then thrown away.
"""

from collections.abc import Callable, Hashable, Set
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jdsge.arrays import on_jax
from jdsge.arrays.backend import STATE, Lean, place_of, traceable
from jdsge.arrays.tree import Tree


def without_others(function: Callable[..., Tree], taken: Set[Hashable]) -> Callable[..., Any]:
    """A function for JAX to trace, which also returns whether it needed a branch not `taken`."""
    kept = frozenset(taken)

    def lean(*arguments: Any) -> tuple[Tree, Array]:
        return _Trace(kept).run(function, *arguments)

    lean.__name__ = function.__name__
    return lean


class _Trace(Lean):
    """Of one function, loop body or branch. Only these two forms pass on what was missed."""

    def __init__(self, taken: frozenset[Hashable]) -> None:
        self._taken, self._missed = taken, jnp.array(False)

    def run(self, function: Callable[..., Tree], *arguments: Any) -> tuple[Tree, Array]:
        token = STATE.set(self)
        try:
            return function(*arguments), self._missed
        finally:
            STATE.reset(token)

    def only_if(self, flag: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
        if place_of(compute) not in self._taken:
            self._missed |= flag
            return otherwise
        result, missed = on_jax.only_if(
            flag, lambda: _Trace(self._taken).run(compute), (otherwise, False)
        )
        self._missed |= missed
        return result

    def while_loop(
        self, going: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        state, self._missed = lax.while_loop(
            lambda both: traceable(going)(both[0]) & ~both[1],
            lambda both: _Trace(self._taken).run(step, both[0]),
            (state, self._missed),
        )
        return state
