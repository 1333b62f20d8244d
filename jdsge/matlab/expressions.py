"""Parse MATLAB's expressions, by recursive descent."""

from collections.abc import Sequence

from jdsge.matlab.limits import MOST_NESTING
from jdsge.matlab.tokens import Token
from jdsge.matlab.trees import (
    Anonymous,
    Chain,
    Expression,
    Field,
    Index,
    Literal,
    Mark,
    Named,
    Range,
    Reference,
    Rows,
    Unary,
)
from jdsge.matlab.values import matrix, text

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", r"* / \ .* ./ .\ ")
_PRECEDENCE = {symbol: rank for rank, level in enumerate(_LEVELS, 1) for symbol in level.split()}
_PREFIXES = ("+", "-", "~", "!")


class MisreadError(Exception):
    """Tokens that make no statement that jdsge knows."""


class ExpressionParser:
    """Each rule reads as far as it can from the present token."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens, self.place, self._depth = tokens, 0, 0

    def sees(self, *kinds: str, ahead: int = 0) -> bool:
        place = self.place + ahead
        return place < len(self.tokens) and self.tokens[place].kind in kinds

    def skip(self, kind: str) -> bool:
        self.place += (found := self.sees(kind))
        return found

    def take(self, *kinds: str) -> Token:
        if not self.sees(*kinds):
            raise self.unexpected()
        self.place += 1
        return self.tokens[self.place - 1]

    def unexpected(self) -> MisreadError:
        if self.place >= len(self.tokens):
            return MisreadError("it ends too soon")
        return MisreadError(f"{self.tokens[self.place].text[:20]!r} is unexpected")

    def expression(self) -> Expression:
        self._deeper()
        tree = self._above(0)
        self._depth -= 1
        return tree

    def names(self, closer: str) -> list[str]:
        """A function's parameters or results, up to the closing bracket."""
        found = []
        while not self.skip(closer):
            found.append(self.take("name", "~").text)
            self.skip(",")
        return found

    def reference(self, base: str) -> Reference:
        steps: list[Index | Field] = []
        while self.sees("(", "{", "."):
            opener = self.take("(", "{", ".").kind
            if opener != ".":
                steps.append(Index(self._arguments(")" if opener == "(" else "}"), opener == "{"))
            elif self.skip("("):
                steps.append(Field(self.expression()))
                self.take(")")
            else:
                steps.append(Field(self.take("name").text))
        return Reference(base, steps)

    def _deeper(self, levels: int = 1) -> None:
        self._depth += levels
        if self._depth > MOST_NESTING:
            raise MisreadError(f"it is nested more than {MOST_NESTING} deep")

    def _precedence(self) -> int:
        ended = self.place >= len(self.tokens)
        return 0 if ended else _PRECEDENCE.get(self.tokens[self.place].kind, 0)

    def _above(self, least: int) -> Expression:
        tree = self._signed(exponent=False)
        while (rank := self._precedence()) > least:
            rest = []
            while self._precedence() == rank:
                rest.append((self.take(*_PRECEDENCE).kind.replace("!", "~"), self._above(rank)))
            if rank != _PRECEDENCE[":"]:
                tree = Chain(tree, rest)
            elif len(rest) > 2:
                raise MisreadError("a range has at most three parts")
            else:
                tree = Range([tree, *(operand for _, operand in rest)])
        return tree

    def _signed(self, *, exponent: bool) -> Expression:
        """The sign of an exponent binds tighter than the next power: a^-b^c is (a^-b)^c."""
        prefixes, depth = [], self._depth
        while self.sees(*_PREFIXES):
            prefixes.append(self.take(*_PREFIXES).kind.replace("!", "~"))
        self._deeper(len(prefixes))
        tree = self._primary()
        while not exponent and self.sees("^", ".^", "'", ".'"):
            symbol = self.take("^", ".^", "'", ".'").kind
            self._deeper()
            if "'" in symbol:
                tree = Unary(symbol, tree)
            else:
                tree = Chain(tree, [(symbol, self._signed(exponent=True))])
        for symbol in reversed(prefixes):
            tree = Unary(symbol, tree)
        self._depth = depth
        return tree

    def _primary(self) -> Expression:
        token = self.take("name", "number", "string", "table", "end", "(", "[", "{", "@")
        match token.kind:
            case "name":
                return self.reference(token.text)
            case "number":
                digits = token.text.lower().replace("d", "e")
                imaginary = digits[-1] in "ij"
                return Literal(
                    matrix(complex(0, float(digits[:-1])) if imaginary else float(digits))
                )
            case "string":
                return Literal(text(token.text))
            case "table":
                assert token.table is not None
                return Literal(token.table)
            case "end":
                return Mark("end")
            case "@":
                return self._handle()
            case "(":
                tree = self.expression()
                self.take(")")
                return tree
        return self._rows(braces=token.kind == "{")

    def _handle(self) -> Expression:
        if not self.skip("("):
            return Named(self.take("name").text)
        parameters, first = self.names(")"), self.place
        body, used = self.expression(), self.tokens[first : self.place]
        return Anonymous(parameters, body, frozenset(t.text for t in used if t.kind == "name"))

    def _arguments(self, closer: str) -> list[Expression]:
        found: list[Expression] = []
        while not self.skip(closer):
            if found:
                self.take(",")
            if self.sees(":") and self.sees(",", closer, ahead=1):
                found.append(Mark(self.take(":").text))
            else:
                found.append(self.expression())
        return found

    def _rows(self, *, braces: bool) -> Rows:
        rows: list[list[Expression]] = [[]]
        closer = "}" if braces else "]"
        while not self.skip(closer):
            if self.skip(";"):
                rows.append([])
            elif not self.skip(","):
                rows[-1].append(self.expression())
                if not self.sees(",", ";", closer):
                    raise self.unexpected()
        return Rows([row for row in rows if row], braces)
