"""What one of a file's commands gave."""

import dataclasses
from collections.abc import Callable
from typing import Any

_TOO_LONG = ("irf", "simulation", "smoothed", "path", "linear", "figure")  # to print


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
        return as_text(self, repr)


def as_text(step: Step, show: Callable[[object], str]) -> str:
    head = f"=== {step.command}" + (f" ({step.place})" if step.place else "") + " ==="
    shown = (show(result) for name, result in step.results.items() if name not in _TOO_LONG)
    return "\n\n".join(
        [head, *(f"WARNING: {text}" for text in step.warnings), *shown, *step.messages]
    )
