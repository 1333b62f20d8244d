"""The table of functions by name."""

from collections.abc import Callable
from typing import Any, TypeVar

from jdsge.matlab.context import Builtin, Takes

Function = TypeVar("Function", bound=Callable[..., Any])

LIBRARY: dict[str, Builtin] = {}


def builtin(
    names: str,
    takes: Takes = "numbers",
    *,
    with_call: bool = False,
    acts: bool = False,
    fixed_from: int | None = None,
) -> Callable[[Function], Function]:
    """Enter a function under each of these names. `Builtin` tells of the options."""

    def enter(function: Function) -> Function:
        LIBRARY.update(
            dict.fromkeys(names.split(), Builtin(function, takes, with_call, acts, fixed_from))
        )
        return function

    return enter
