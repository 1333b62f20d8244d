"""Run a function of population moments, and say which of its series it could not resolve."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jdsge.arrays.backend import is_traced
from jdsge.arrays.threads import few_threads
from jdsge.arrays.types import Array
from jdsge.errors import listing, warn
from jdsge.results.running import per_solution
from jdsge.statespace.space import Hurried, StateSpace

UNRESOLVED = (
    "The results for {} are NaN, since they cannot be told from rounding error: a root is within "
    "rounding of the unit circle, or a filter is too rough to integrate."
)
UNDEFINED = (
    "The results for {} are NaN. Above first order, a variable that a unit root moves nonlinearly "
    "has no moments: write the model in stationary variables. If it has no unit root, a root is "
    "within rounding of one, or a filter is too rough to integrate."
)
KEPT_ROOT = "The filtered moments of {} are infinite: a unit root lies at a frequency that the filter keeps."


def resolve(
    function: Callable[..., tuple[Any, Array]],
    settings: tuple,
    status: Array,
    space: StateSpace,
    *others: Array,
) -> tuple[Any, np.ndarray | None]:
    """`per_solution`, for a function that returns its result and which series are unresolved.

    Outside a trace it first runs without the rare work, which takes most of the time to compile.
    The flags are None in a trace, and where that first run was enough.
    """
    if not is_traced((status, space, others)):
        result, flags = per_solution(function, settings, status, (Hurried(*space), *others))
        if not is_traced(flags):
            if not (np.asarray(flags) == 1).any():  # they are NaN if the solve failed
                return result, None
            with few_threads():  # the rare work is many small decompositions
                result, flags = per_solution(function, settings, status, (space, *others))
                return result, np.asarray(flags) == 1
    return per_solution(function, settings, status, (space, *others))[0], None


def warn_of(message: str, names: Sequence[str], flags: np.ndarray) -> None:
    """Name the entries of the last axis that are flagged at any point of a batch."""
    if flags.any():
        found = np.array(names)[flags.reshape(-1, len(names)).any(axis=0)]
        warn(message.format(listing(found)))
