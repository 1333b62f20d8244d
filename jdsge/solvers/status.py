"""How a solve ended."""

import enum
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array


class Status(enum.IntEnum):
    """The outcome of a solve. Inside a trace or a batch it is an integer array of these codes."""

    OK = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2  # too many stable roots
    EXPLOSIVE = 3  # too few
    RANK_FAILURE = 4  # the right number, but they do not span the states
    SINGULAR = 5  # dependent equations, or derivatives that are not finite
    INACCURATE = 6  # the answer failed its own residual check
    BAD_PARAMETERS = 7  # not finite, or not a valid covariance of the shocks
    # Only a transition ends with these.
    NO_PATH = 8  # the search found none that satisfies the equations
    REGIMES_CYCLE = 9  # no guess at where the constraints bind confirms itself
    STILL_BINDING = 10  # a constraint binds as far ahead as the search looks
    # Only discretion ends with these.
    NO_CONVERGENCE = 11  # successive planners' rules do not settle down
    NO_OPTIMUM = 12  # the objective bends the wrong way


def first_failure(failed: Sequence[Array | np.bool_], statuses: Sequence[Array | Status]) -> Array:
    """The status beside the first flag that holds, or else OK."""
    found = xp.asarray(Status.OK, np.int32)
    for flag, status in zip(failed[::-1], statuses[::-1], strict=True):
        found = xp.where(flag, xp.asarray(status, np.int32), found)
    return found


def explain_batch(statuses: np.ndarray, noun: str, one: Callable[[tuple[int, ...]], str]) -> str:
    """How many ended each way, and what `one` says of the first failure's place."""
    counts = Counter(Status(code).name for code in statuses.ravel()).most_common()
    summary = f"{statuses.size} {noun}s: " + ", ".join(f"{n} {name}" for name, n in counts) + "."
    if not statuses.any():
        return summary
    first = tuple(np.argwhere(statuses)[0].tolist())
    return f"{summary} The first failure is at {list(first)}.\n\n{one(first)}"
