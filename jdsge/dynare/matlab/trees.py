"""Dynare's expressions as MATLAB's, and MATLAB's vectors as a file's values."""

from collections.abc import Callable

import numpy as np

from jdsge.dynare.state import Held, as_held
from jdsge.dynare.syntax import trees as dynare
from jdsge.graph.functions import FUNCTIONS
from jdsge.matlab import trees, values
from jdsge.matlab.faults import UnknownValueError
from jdsge.source import Passage


def converted(
    tree: dynare.Tree, known: Callable[[dynare.Name], values.Value | None]
) -> trees.Expression:
    """Dynare hands such a tree to MATLAB, with its own names, which are `known`, replaced."""
    if isinstance(tree, dynare.Chain):
        rest = [(symbol.replace("!", "~"), converted(each, known)) for symbol, each in tree.rest]
        return trees.Chain(converted(tree.first, known), rest)
    if isinstance(tree, dynare.Name):
        return _reference(tree, []) if (value := known(tree)) is None else trees.Literal(value)
    if isinstance(tree, dynare.Call):
        return _reference(
            tree.name, [trees.Index([converted(each, known) for each in tree.arguments])]
        )
    return trees.Literal(values.matrix(tree))


def _reference(name: dynare.Name, steps: list[trees.Index]) -> trees.Reference:
    base, *fields = name.text.split(".")
    is_dynares = not fields and (
        base.lower() in ("inf", "nan") or (steps and base.lower() in FUNCTIONS)
    )
    return trees.Reference(
        base.lower() if is_dynares else base, [*map(trees.Field, fields), *steps]
    )


def each_held(value: values.Value, count: int, what: str, passage: Passage) -> list[Held]:
    """The first elements of a vector."""
    if not isinstance(value, np.ndarray) or value.size < count or values.is_text(value):
        problem = f"{what} needs {count} numbers, and is {values.describe(value)}."
        return [values.first_unknown([value]) or UnknownValueError.at(passage, problem)] * count
    flat = value.ravel("F")
    return [as_held(values.matrix(flat[place : place + 1]), passage) for place in range(count)]
