"""Parse one statement, without its semicolon, by recursive descent. Keywords are plain names here.

A parser library would take longer to load than all the rest of reading an ordinary file.
"""

import re
from collections.abc import Callable
from typing import Self, TypeVar

from jdsge.dynare.syntax.trees import (
    Assignment,
    Call,
    Cell,
    Chain,
    Command,
    Equation,
    Local,
    Name,
    Row,
    Tree,
    WrittenOption,
)

_TOKEN = re.compile(
    r"""(?P<EXPECTATION> (?i:expectation)(?=\s*\() )
    | (?P<NAME> [A-Za-z_][A-Za-z0-9_]*(?:\.[A-Za-z_][A-Za-z0-9_]*)* )
    | (?P<DATE> \d+[QMYAHqmyah]\d*(?![\w.]) )
    | (?P<NUMBER> (?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)? )
    | (?P<SIGN> [-+] ) | (?P<SCALE> \.?[*/] ) | (?P<CARET> \.?\^ )
    | (?P<EQUALITY> [=!~]= ) | (?P<COMPARISON> [<>]=? )
    | (?P<STRING> '[^'\n]*' | "[^"\n]*" ) | (?P<TEX> \$[^$]*\$ )
    | \S  # any other character is a kind of its own""",
    re.VERBOSE,
)
_END = "END"
_PRECEDENCE = {"EQUALITY": 1, "COMPARISON": 2, "SIGN": 3, "SCALE": 4}
_LONGEST_RANGE = 100_001

Parsed = TypeVar("Parsed")


class UnexpectedTokenError(Exception):
    """It has no message, since `mistakes` finds the words. At the end, the token is empty."""

    def __init__(self, token: re.Match[str] | None) -> None:
        self.token, self.place = (token[0], token.start()) if token else ("", -1)


class Parser:
    """Each rule reads as far as it can from the present token."""

    def __init__(self, text: str) -> None:
        self._tokens = list(_TOKEN.finditer(text))
        self._kinds = [token.lastgroup or token[0] for token in self._tokens] + [_END]
        self._place = 0
        self._kind = self._kinds[0]

    def whole(self, rule: Callable[[Self], Parsed]) -> Parsed:
        parsed = rule(self)
        if self._kind != _END:
            raise self._unexpected()
        return parsed

    def equation(self) -> Equation | Local:
        if self._skip("#"):
            name = self._name()
            self._take("=")
            return Local(name, self.expression())
        tags: dict[str, WrittenOption] = {}
        while self._skip("["):
            tags |= self._attributes("]")
        left = self.expression()
        return Equation(tags=tags, left=left, right=self.expression() if self._skip("=") else 0.0)

    def assignment(self) -> Assignment:
        target = self._target()
        self._take("=")
        return Assignment(target, self.expression())

    def row(self) -> Row:
        cells = [self._cell()]
        while self._skip(","):
            cells.append(self._cell())
        return Row(cells, self.expression() if self._skip("=") else None)

    def command(self) -> Command:
        self._take("NAME")
        options = self._options() if self._skip("(") else {}
        symbols = []
        self._skip(",")
        while self._kind == "NAME":
            symbols.append(self._name())
            self._skip("TEX")
            if self._skip("("):
                self._attributes(")")
            self._skip(",")
        return Command(options, symbols)

    def expression(self, above: int = 0) -> Tree:
        """Operands joined by operators whose precedence is `above` this one."""
        tree = self._signed()
        while (precedence := _PRECEDENCE.get(kind := self._kind, 0)) > above:
            rest = []
            while self._kind == kind:
                symbol = self._take(kind).lstrip(".")
                rest.append((symbol, self.expression(precedence)))
            tree = Chain(tree, tuple(rest))
        return tree

    def _signed(self) -> Tree:
        """A power, after any signs. An exponent with a sign takes in the powers to its right."""
        negative = False
        while self._kind == "SIGN":
            negative ^= self._take("SIGN") == "-"
        tree, exponents = self._atom(), []
        while self._skip("CARET"):
            exponents.append(("^", self._signed() if self._kind == "SIGN" else self._atom()))
        if exponents:
            tree = Chain(tree, tuple(exponents))
        if not negative:
            return tree
        return -tree if isinstance(tree, float) else Chain(-1.0, (("*", tree),))

    def _atom(self) -> Tree:
        if self._kind == "NUMBER":
            return self._number()
        if self._kind == "(":
            return self._bracketed()
        if self._kind == "EXPECTATION":
            return Call(self._name("EXPECTATION"), (self._bracketed(), self._bracketed()))
        name = self._name()
        if not self._skip("("):
            return name
        arguments = [self.expression()]
        while self._skip(","):
            arguments.append(self.expression())
        self._take(")")
        return Call(name, tuple(arguments))

    def _bracketed(self) -> Tree:
        self._take("(")
        tree = self.expression()
        self._take(")")
        return tree

    def _target(self) -> Name | Call | list[Name]:
        if not self._skip("["):
            name = self._name()
            return Call(name, (self._bracketed(),)) if self._kind == "(" else name
        names = [self._name()]
        while not self._skip("]"):
            self._skip(",")
            names.append(self._name())
        return names

    def _cell(self) -> Cell:
        if self._kind in (",", "=", _END):
            return None
        if self._sees("NAME", "NAME"):
            return [self._name(), self._name()]
        return self.expression()

    def _options(self) -> dict[str, WrittenOption]:
        """A command's, up to the closing bracket. They need commas, and any may be empty."""
        options = self._option() if self._kind == "NAME" else {}
        while self._skip(","):
            options |= self._option() if self._kind == "NAME" else {}
        self._take(")")
        return options

    def _attributes(self, closer: str) -> dict[str, WrittenOption]:
        """The options of an equation or a declared name, which need no commas."""
        options = self._option()
        while not self._skip(closer):
            self._skip(",")
            options |= self._option()
        return options

    def _option(self) -> dict[str, WrittenOption]:
        name = self._take("NAME").lower()
        return {name: self._value() if self._skip("=") else True}

    def _value(self) -> WrittenOption:
        if self._kind in ("STRING", "DATE"):
            return self._text()
        if self._skip("["):
            return self._array("]")
        if self._skip("{"):
            return self._array("}")
        if self._kind == "TEX":
            return self._take("TEX").strip("$")
        if self._sees("(", "NAME", "NAME"):
            self._take("(")
            return self._array(")")
        if self._sees_tuple():
            return self._tuple()
        first = self.expression()
        if not self._skip(":"):
            return first
        last = self.expression()
        if isinstance(first, float) and isinstance(last, float):
            return _range(first, 1.0, last)
        return str([first, last])

    def _array(self, closer: str) -> list[float | str]:
        elements = []
        while not self._skip(closer):
            self._skip(",")
            elements += self._element()
        return elements

    def _sees_tuple(self) -> bool:
        """Whether a bracket opens a list of elements, and not an expression."""
        starts = [("STRING",), ("NAME", ","), ("NUMBER", ","), ("NUMBER", ":"), ("SIGN", "NUMBER")]
        return any(self._sees("(", *start) for start in starts)

    def _tuple(self) -> list[float | str]:
        self._take("(")
        elements = self._element()
        self._take(",")
        elements += self._element()
        while self._skip(","):
            elements += self._element()
        self._take(")")
        return elements

    def _element(self) -> list[float | str]:
        """A word, a number, or the numbers of first:last or first:step:last."""
        if self._kind in ("STRING", "NAME"):
            return [self._text()]
        negative = self._kind == "SIGN" and self._take("SIGN") == "-"
        first = -self._number() if negative else self._number()
        if not self._skip(":"):
            return _range(first, 0.0, first)
        second = self._number()
        if self._skip(":"):
            return _range(first, second, self._number())
        return _range(first, 1.0, second)

    def _name(self, kind: str = "NAME") -> Name:
        return Name(self._take(kind), self._tokens[self._place - 1].start())

    def _number(self) -> float:
        return float(self._take("NUMBER").lower().replace("d", "e"))

    def _text(self) -> str:
        return self._take(self._kind).strip("'\"")

    def _sees(self, *kinds: str) -> bool:
        return tuple(self._kinds[self._place : self._place + len(kinds)]) == kinds

    def _skip(self, kind: str) -> bool:
        """Pass the present token, if it is of this kind."""
        if self._kind != kind:
            return False
        self._place += 1
        self._kind = self._kinds[self._place]
        return True

    def _take(self, kind: str) -> str:
        """The text of the present token, which must be of this kind."""
        if not self._skip(kind):
            raise self._unexpected()
        return self._tokens[self._place - 1][0]

    def _unexpected(self) -> UnexpectedTokenError:
        return UnexpectedTokenError(None if self._kind == _END else self._tokens[self._place])


def _range(first: float, step: float, last: float) -> list[float | str]:
    """With a step of zero, only the first."""
    count = (last - first) / step + 1 if step else 1
    return [first + step * number for number in range(int(min(max(count, 0), _LONGEST_RANGE)))]
