"""Declare that a variable is chosen before some shocks are seen."""

import dataclasses
from collections.abc import Iterable

from jdsge.errors import InputError, count
from jdsge.model.structure import Structure
from jdsge.results.labels import positions


def with_early_decision(
    structure: Structure, variable: str, equation: str, before: str | Iterable[str]
) -> Structure:
    if structure.planner:
        raise InputError(
            "A planner would not foresee early decisions, so its model cannot have them."
        )
    variables = positions("variable", variable, structure.variables.labels[: structure.shown])
    equations = positions("equation", equation, structure.dynamic.names)
    shocks = positions("shock", before, structure.shocks.labels)
    if len(variables) != len(equations):
        raise InputError(
            f"{variable} has {count(len(variables), 'element')}, but its equation {equation} has "
            f"{len(equations)}."
        )
    pairs = set(zip(variables, equations, strict=True))
    unseen = {*structure.unseen, *((*pair, shock) for pair in pairs for shock in shocks)}
    pairs = {(v, e) for v, e, _ in unseen}
    if not len(pairs) == len({v for v, _ in pairs}) == len({e for _, e in pairs}):
        raise InputError(f"{variable} or {equation} is already paired in another early decision.")
    return dataclasses.replace(structure, unseen=tuple(sorted(unseen)))
