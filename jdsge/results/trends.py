"""Linear trends in the observables, whose slopes may follow the parameters."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, unknown_name
from jdsge.results.labels import named, one_number


class Parameters(NamedTuple):
    """A solution's, for slopes to read."""

    names: tuple[str, ...] = ()
    values: Array = np.zeros(0)


@dataclasses.dataclass(frozen=True, eq=False)
class Slope:
    """A .mod file's formula: a program of the first `count` parameters, with one result."""

    program: Callable[[Array], Array]
    count: int


Follower = int | Slope | None  # the place of the parameter that is the slope, or its formula


def checked(
    given: Any, observables: Sequence[str], parameters: Sequence[str]
) -> tuple[Array, tuple[Follower, ...]]:
    """The slopes that are numbers, and the others. Without trends, there are none of the latter."""
    given = named("trends", given, "slopes")
    for name in given.keys() - set(observables):
        raise InputError(f"In trends: {unknown_name('data column', name, observables)}")
    numbers, followers = [], list[Follower]()
    for name in observables:
        slope = given.get(name, 0.0)
        if isinstance(slope, str) and slope not in parameters:
            raise InputError(f"In trends: {unknown_name('parameter', slope, parameters)}")
        follows = isinstance(slope, str | Slope)
        numbers.append(np.zeros(()) if follows else one_number(f"The trend of {name}", slope))
        followers.append(
            parameters.index(slope) if isinstance(slope, str) else slope if follows else None
        )
    return xp.stack(numbers), tuple(followers) if given else ()


def slopes_at(numbers: Array, followers: Sequence[Follower], parameters: Array) -> Array:
    def one(number: Array, follower: Follower) -> Array:
        if isinstance(follower, Slope):
            return follower.program(parameters[: follower.count])[0]
        return number if follower is None else parameters[follower]

    return xp.stack([one(numbers[place], each) for place, each in enumerate(followers)])
