"""What a statement is parsed into."""

from typing import NamedTuple


class Name(NamedTuple):
    text: str
    offset: int  # in the statement


class Call(NamedTuple):
    """A function's call, or a variable with its date."""

    name: Name
    arguments: tuple["Tree", ...]


class Chain(NamedTuple):
    """Operators of one precedence, which apply from the left."""

    first: "Tree"
    rest: tuple[tuple[str, "Tree"], ...]


Tree = float | Name | Call | Chain


# As written: True for an option without a value, a text, an array, or an expression.
WrittenOption = bool | str | list[float | str] | Tree


class Command(NamedTuple):
    options: dict[str, WrittenOption]  # by lower-case name
    symbols: list[Name]


class Equation(NamedTuple):
    tags: dict[str, WrittenOption]
    left: Tree
    right: Tree


class Local(NamedTuple):
    """`# name = value`, in the model block."""

    name: Name
    value: Tree


class Assignment(NamedTuple):
    target: Name | Call | list[Name]  # x, x(-1) or [x, y]
    value: Tree


Cell = Tree | list[Name] | None  # the list is two words, as in `stderr e`


class Row(NamedTuple):
    """A line of shocks, estimated_params or the like: cells between commas, and perhaps `= value`."""

    cells: list[Cell]
    value: Tree | None
