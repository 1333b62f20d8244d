"""Run an array function of a solution as one staged call, whatever its batch axes."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.arrays.backend import is_traced, require_jax
from jdsge.arrays.control import blank, side_by_side
from jdsge.arrays.staging import for_users, staged
from jdsge.arrays.types import Array
from jdsge.solvers.status import Status


@staged(static=(0, 1))
def per_solution(
    function: Callable[..., Any], settings: tuple, status: Array, each: tuple, shared: tuple = ()
) -> Any:
    """function(*each, *shared, *settings), and NaN where the solve failed.

    Arrays in `each` have the batch axes of `status`; those in `shared` have none. Solutions of one
    shape share any compilation, whichever model they come from.
    """

    def one(status: Array, each: tuple) -> Any:
        return blank(status == Status.OK, function(*each, *shared, *settings))

    for _ in range(status.ndim):
        require_jax()
        one = functools.partial(side_by_side, one)
    return one(status, each)


def part(result: Array, index: Any) -> Array:
    """`result[index]`, for which JAX would compile even if the result is concrete."""
    return result[index] if is_traced(result) else for_users(np.asarray(result)[index])
