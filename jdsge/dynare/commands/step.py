"""What one of a file's commands gave."""

import dataclasses
from collections.abc import Callable
from typing import Any

_TOO_LONG = ("irf", "simulation", "smoothed", "path", "linear", "figure")  # to print
_MOST_PRODUCTS = 60  # of states and shocks, in a policy that is printed whole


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
    shown = (
        _policy(result, show) if name == "policy" else show(result)
        for name, result in step.results.items()
        if name not in _TOO_LONG
    )
    return "\n\n".join(
        [head, *(f"WARNING: {text}" for text in step.warnings), *shown, *step.messages]
    )


def _policy(policy: Any, show: Callable[[object], str]) -> str:
    columns = policy.axes[1]
    plain = [label for label in columns.labels if "*" not in label]
    if (others := len(columns.labels) - len(plain)) <= _MOST_PRODUCTS:
        return show(policy)
    shown = show(policy.only(plain, axis=columns.name))
    return f"{shown}\nThe coefficients on {others:,} products are in the result: see --json."
