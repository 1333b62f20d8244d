"""What one of a file's commands gave."""

import dataclasses
from collections.abc import Callable
from typing import Any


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

    def _text(self, show: Callable[[object], str]) -> str:
        head = f"=== {self.command}" + (f" ({self.place})" if self.place else "") + " ==="
        shown = (
            show(result)
            for name, result in self.results.items()
            if name not in ("irf", "simulation", "smoothed")
        )
        return "\n\n".join(
            [head, *(f"WARNING: {text}" for text in self.warnings), *shown, *self.messages]
        )
