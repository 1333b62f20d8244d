"""What a statement is parsed into."""

from typing import Any, NamedTuple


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


class Command(NamedTuple):
    options: dict[str, Any]  # by lower-case name; True for one without a value
    symbols: list[Name]
