"""Run an array function of a solution as one compiled call, whatever its batch axes."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array

from jdsge.arrays.control import blank
from jdsge.solvers.status import Status


@jax.jit(static_argnums=(0, 1))
def compiled(
    function: Callable[..., Any], settings: tuple, status: Array, each: tuple, shared: tuple = ()
) -> Any:
    """function(*each, *shared, *settings), and NaN where the solve failed.

    Arrays in `each` have the batch axes of `status`; those in `shared` have none. Solutions of one
    shape share the compilation, whichever model they come from.
    """

    def one(status: Array, each: tuple) -> Any:
        return blank(status == Status.OK, function(*each, *shared, *settings))

    for _ in range(status.ndim):
        one = jax.vmap(one)
    return one(status, each)
