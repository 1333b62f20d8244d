"""What MATLAB code is parsed into."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from jdsge.matlab.values import Value
from jdsge.source import Passage


class Literal(NamedTuple):
    value: Value


class Mark(NamedTuple):
    """A lone `:` or `end` in an index."""

    text: str


class Index(NamedTuple):
    arguments: Sequence["Expression"]
    braces: bool = False


class Field(NamedTuple):
    name: "str | Expression"


class Reference(NamedTuple):
    """A variable or a function, and what is then taken from it."""

    base: str
    steps: Sequence[Index | Field] = ()


class Chain(NamedTuple):
    """Operators of one precedence, which apply from the left."""

    first: "Expression"
    rest: Sequence[tuple[str, "Expression"]]


class Unary(NamedTuple):
    symbol: str
    operand: "Expression"


class Range(NamedTuple):
    parts: Sequence["Expression"]  # first, perhaps a step, and last


class Rows(NamedTuple):
    rows: Sequence[Sequence["Expression"]]
    braces: bool


class Anonymous(NamedTuple):
    parameters: Sequence[str]
    body: "Expression"
    names: frozenset[str]  # all that the body mentions


class Named(NamedTuple):
    """`@f`."""

    name: str


Expression = Literal | Mark | Reference | Chain | Unary | Range | Rows | Anonymous | Named


class Assign(NamedTuple):
    passage: Passage
    targets: Sequence[Reference | None]  # None for ~
    value: Expression
    shown: bool = False  # no semicolon follows it


class Evaluate(NamedTuple):
    passage: Passage
    value: Expression
    shown: bool = False


class Declare(NamedTuple):
    passage: Passage
    word: str  # global or persistent
    names: Sequence[str]


class Jump(NamedTuple):
    passage: Passage
    word: str  # break, continue or return


class Unreadable(NamedTuple):
    passage: Passage
    problem: str
    targets: Sequence[Reference]  # as far as they can be told
    is_stray: bool = False  # an `end` or an `else` outside any block


class Embedded(NamedTuple):
    """A statement of another language, which stands among MATLAB's."""

    passage: Passage
    perform: Callable[[], None]


class Head(NamedTuple):
    """A line that opens, divides or closes a block."""

    passage: Passage
    word: str
    value: Expression | None = None  # its condition, range or case
    names: Sequence[str] = ()  # a loop's variable, the error of a catch, or a function's arguments
    function: str = ""
    results: Sequence[str] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """if, for, while, switch, try or function. Each part is a head, and the statements under it."""

    parts: list[tuple[Head, list["Statement"]]]

    @property
    def head(self) -> Head:
        return self.parts[0][0]

    @property
    def passage(self) -> Passage:
        return self.head.passage


Simple = Assign | Evaluate | Declare | Jump | Unreadable | Embedded
Statement = Simple | Block


def flattened(statements: Sequence[Statement]) -> Iterator[Simple | Head]:
    for each in statements:
        if isinstance(each, Block):
            for head, body in each.parts:
                yield head
                yield from flattened(body)
        else:
            yield each


def assigned(statements: Sequence[Statement]) -> set[str]:
    """The variables that these could set, without `eval`."""
    targets = (target for each in flattened(statements) for target in getattr(each, "targets", ()))
    return {target.base for target in targets if target}
