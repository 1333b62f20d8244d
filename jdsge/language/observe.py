"""`observe=`: which series of the model each data column is."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jdsge.errors import InputError, unknown_name
from jdsge.language import sample, trees
from jdsge.language.parser import parse_series
from jdsge.language.trees import Series

Observe = Mapping[str, str] | None


def parse_observe(
    observe: Any, variables: Sequence[str], parameters: Sequence[str] = ()
) -> dict[str, Series]:
    """The series of each column. Inside a series, a name is always the model's variable."""
    if observe is None:
        return {}
    if not hasattr(observe, "items") or not all(
        isinstance(each, str) for pair in observe.items() for each in pair
    ):
        raise InputError(
            '`observe` maps data columns to series of the model, as in {"gdp": "y + cumsum(g)"}.'
        )
    found = {}
    for column, text in observe.items():
        try:
            found[column] = parse_series(text)
            for name in trees.names_in(found[column]):
                _require_variable(name, variables, parameters)
        except InputError as error:
            raise InputError(f"In `observe`, for {column}: {error}") from None
    return found


def require_columns(names: Iterable[str], data: Any) -> None:
    """A misspelt column is never just ignored."""
    columns = sample.column_names(data)
    for name in names:
        if name not in columns:
            raise InputError(f"In `observe`: {unknown_name('data column', name, columns)}")


def _require_variable(name: str, variables: Sequence[str], parameters: Sequence[str]) -> None:
    if name in variables:
        return
    if name in parameters:
        raise InputError(
            f"{name} is a parameter, and a series is made of variables. Add a variable to the model "
            "whose equation has it."
        )
    raise unknown_name("variable", name, variables)
