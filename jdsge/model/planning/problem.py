"""Check the arguments of `Model.with_optimal_policy`, and put the planner in the model."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from jdsge.errors import InputError, listing, warn
from jdsge.model.formulas import capture_closed_forms
from jdsge.model.graph_equations import rows_of
from jdsge.model.planning.commitment import with_commitment
from jdsge.model.planning.counting import check_count
from jdsge.model.planning.payoff import Discount, discount_of
from jdsge.model.python_equations import capture_objective
from jdsge.model.structure import Planner, Structure
from jdsge.results.labels import positions

Names = str | Iterable[str]

_REPLACE = "Name one equation in `replaces` for each instrument."


def with_optimal_policy(
    base: Structure,
    objective: Callable[..., Any],
    *,
    discount: Discount,
    instruments: Names,
    replaces: Names,
    minimise: bool,
    commitment: bool,
    steady_state: Callable[..., Any] | None,
) -> Structure:
    _check_plain(base)
    shown, names = base.variables.labels[: base.shown], base.dynamic.names
    tools = _places("variable", instruments, shown)
    dropped = _places("equation", replaces, names[: base.shown])
    check_count([shown[p] for p in tools], base.shown, base.shown - len(dropped), _REPLACE)
    kept = [row for row in range(len(names)) if row not in dropped]
    planner = Planner(
        objective=capture_objective(objective, base),
        discount=discount_of(discount, base),
        sense=-1 if minimise else 1,
        instruments=tools,
        replaced=tuple(names[row] for row in dropped),
    )
    if not any(term.kind == "variable" for term in planner.objective.terms):
        raise InputError(
            "The objective reads no variable, so every policy is as good as any other."
        )
    if not commitment:
        if base.bounds or steady_state:
            what = "bounds" if base.bounds else "steady_state="
            raise InputError(f"Discretion is for linear-quadratic problems, and takes no {what}.")
        if base.targeted:
            names_of = listing(base.parameters.labels[place] for place in base.targeted)
            warn(
                f"Under discretion, the target for {names_of} is met at the steady state under the "
                "rule. It no longer holds if the planner moves the steady state."
            )
        return dataclasses.replace(base, dynamic=rows_of(base.dynamic, kept), planner=planner)
    for bound in base.bounds:
        if bound.equation not in dropped:
            raise InputError(
                f"The constraint {bound.name} lets {names[bound.equation]!r} give way, which the "
                "planner would not foresee. Only an equation that is replaced can have a constraint."
            )
    closed = steady_state and capture_closed_forms(steady_state, base, tools)
    return with_commitment(base, planner, kept, closed)


def _places(kind: str, given: Names, labels: tuple[str, ...]) -> tuple[int, ...]:
    """None at all is left for the count to explain."""
    given = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given
    return tuple(dict.fromkeys(positions(kind, given, labels))) if given else ()


def _check_plain(base: Structure) -> None:
    obstacles = {
        "a planner already": base.planner,
        "sunspots": base.sunspots,
        "early decisions": base.unseen,
        "OccBin's regimes": base.switches,
    }
    if found := [what for what, present in obstacles.items() if present]:
        raise InputError(f"Optimal policy is not for a model with {found[0]}.")
