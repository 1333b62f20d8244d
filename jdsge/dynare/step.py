"""What one of a file's commands gave."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jdsge.errors import InputError, whole_number


@dataclasses.dataclass(eq=False)
class Step:
    """A command, its results by name, and what the user should know about them."""

    command: str
    place: str
    results: dict[str, Any] = dataclasses.field(default_factory=dict)
    messages: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    ok: bool = True

    def __repr__(self) -> str:
        return self._text(repr)

    def _text(self, show: Callable[[Any], str]) -> str:
        head = f"=== {self.command}" + (f" ({self.place})" if self.place else "") + " ==="
        shown = (
            show(result)
            for name, result in self.results.items()
            if name not in ("irf", "simulation", "smoothed")
        )
        return "\n\n".join(
            [head, *(f"WARNING: {text}" for text in self.warnings), *shown, *self.messages]
        )


def count_option(options: dict[str, Any], name: str, default: int, least: int = 0) -> int:
    return whole_number(f"The option {name}", options.get(name, default), least, 10**8)


def list_option(options: dict[str, Any], name: str, default: Any = ()) -> list[Any]:
    value = options.get(name, default)
    return list(value) if isinstance(value, list | tuple) else [value]


def number_option(options: dict[str, Any], name: str, default: float = 0.0) -> float:
    if not isinstance(value := options.get(name, default), float | int):
        raise InputError(f"The option {name} must be a number, not {value!r}.")
    return float(value)
