"""Call a function that only JAX can run, such as a user's, from code that runs on NumPy."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from jdsge.arrays import backend, dual, tree
from jdsge.arrays.dual import Dual
from jdsge.arrays.staging import Compiled

_WORK = 20  # of one call, in array operations


def outside_traces() -> contextlib.AbstractContextManager[Any]:
    """In it, a user's function of constants gives constants, even if it is written in JAX."""
    if "jax" not in sys.modules:
        return contextlib.nullcontext()
    return sys.modules["jax"].ensure_compile_time_eval()


class Foreign:
    """A JAX function of arrays. On NumPy it alone is compiled, and not the code around it.

    That cannot be done if it `has_tracers`, as the equations of a model made inside `grad` have.
    """

    def __init__(self, function: Callable[..., Any], *, has_tracers: bool = False) -> None:
        self._function, self._has_tracers = function, has_tracers
        self._plain, self._with_slopes = Compiled(function), Compiled(self._push)

    def __call__(self, *arrays: Any) -> Any:
        if self._has_tracers:
            backend.require_jax()
        if backend.uses_jax(arrays):
            return self._function(*arrays)
        backend.spend(_WORK)
        if (like := dual.one_of(*arrays)) is None:
            return self._plain.now(*arrays)
        slopes = [each.slopes if type(each) is Dual else None for each in arrays]
        found = self._with_slopes.now(list(map(dual.value_of, arrays)), slopes)
        return tree.map(lambda value, slopes: Dual(value, slopes, like.origin), *found)

    def _push(self, values: list[Any], slopes: list[Any]) -> tuple[Any, Any]:
        import jax

        moving = {place: each for place, each in enumerate(slopes) if each is not None}

        def function(moved: dict[int, Any]) -> Any:
            return self._function(*(dict(enumerate(values)) | moved).values())

        def along(direction: dict[int, Any]) -> tuple[Any, Any]:
            return jax.jvp(function, ({place: values[place] for place in moving},), (direction,))

        return jax.vmap(along, in_axes=-1, out_axes=(None, -1))(moving)
