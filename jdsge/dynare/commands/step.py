"""What one of a file's commands gave."""

import dataclasses
from collections.abc import Callable
from typing import Any

HARMONIC = "modified harmonic mean"
LAPLACE = "log marginal likelihood (Laplace)"

# These are too long to print, or are part of a table that is printed.
_NOT_PRINTED = {
    "irf",
    "simulation",
    "smoothed",
    "path",
    "linear",
    "figure",
    "decomposition",
    "latex",
}
_NOT_PRINTED |= {"conditional_forecast", "initial"}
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
    expected: bool = False  # it has failed, but the file's own MATLAB takes care of that
    quiet: bool = False  # the file asks for it not to be printed

    def __repr__(self) -> str:
        return as_text(self, repr)


def as_text(step: Step, show: Callable[[object], str]) -> str:
    head = f"=== {step.command}" + (f" ({step.place})" if step.place else "") + " ==="
    shown = (
        _policy(result, show) if name == "policy" else show(result)
        for name, result in step.results.items()
        if name not in _NOT_PRINTED and not (name == "parameters" and "estimates" in step.results)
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
