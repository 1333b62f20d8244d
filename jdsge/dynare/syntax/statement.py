"""Parse one statement into plain tuples, and say what is wrong with one that will not parse."""

import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

import lark

from jdsge.dynare.syntax.source import Source
from jdsge.dynare.syntax.trees import Call, Chain, Command, Name, Tree
from jdsge.errors import InputError

_MOST_DEPTH = 100
_MOST_LINES_BACK = 30
_WORD = re.compile(r"\w+")
_STARTS = ["equation", "assignment", "row", "command", "expression"]
_WANTED = {
    "RPAR": "')'",
    "RSQB": "']'",
    "EQUAL": "'='",
    "NUMBER": "a number",
    "NAME": "a name",
    "$END": "';'",
}


def first_word(text: str, start: int = 0) -> str:
    return match[0] if (match := _WORD.match(text, start)) else ""


class Statement(NamedTuple):
    source: Source
    place: int
    text: str  # with comments blanked, and no semicolon

    @property
    def word(self) -> str:
        return first_word(self.text).lower()

    def error(self, message: str, at: Name | int = 0) -> InputError:
        return self.source.error(message, self.place + (at.offset if isinstance(at, Name) else at))

    def part(self, start: int, end: int | None = None) -> "Statement":
        """A stretch of the text, without the space around it."""
        text = self.text[start:end]
        return Statement(
            self.source, self.place + start + len(text) - len(text.lstrip()), text.strip()
        )

    def brief(self) -> str:
        text = " ".join(self.text.split())
        return f"{self.source.line(self.place)}: {text if len(text) < 70 else text[:67] + '...'}"

    def missing_semicolon(self, before: int | None = None) -> InputError:
        return self.error("This statement lacks its closing ';'.", len(self.text[:before].rstrip()))

    def parse(self, start: str) -> Any:
        depth = 0
        for bracket in (
            re.finditer(r"[()]", self.text) if self.text.count("(") > _MOST_DEPTH else ()
        ):
            if (depth := depth + (1 if bracket[0] == "(" else -1)) > _MOST_DEPTH:
                raise self.error(
                    f"Brackets are nested more than {_MOST_DEPTH} deep.", bracket.start()
                )
        try:
            return _parser().parse(self.text, start=start)
        except lark.UnexpectedInput as error:
            raise self._explain(error, start) from None

    def _explain(self, error: lark.UnexpectedInput, start: str) -> InputError:
        token = getattr(error, "token", None)
        ended = token is not None and token.type == "$END"
        at = len(self.text.rstrip()) if ended else error.pos_in_stream or 0
        breaks = [match.start() for match in re.finditer(r"\n", self.text[:at])][-_MOST_LINES_BACK:]
        gap = (
            [at]
            if not ended and start != "equation" and re.match(r"\w+\s*=", self.text[at:])
            else []
        )
        for cut in gap + breaks[::-1]:
            head = self.text[:cut]
            complete = (
                start != "equation"
                or "=" in head.rpartition("]")[2]
                or not self.text[cut:at].strip()
            )
            if complete and head.strip() and _parses(head, start):
                return self.missing_semicolon(cut)
        if ended and self.text.count("(") > self.text.count(")"):
            return self.error("A '(' is still open where this statement ends.", at)
        accepted = getattr(error, "accepts", None) or ()
        wanted = " or ".join(text for kind, text in _WANTED.items() if kind in accepted)
        found = "';'" if ended else repr(str(token or self.text[at]))
        operator = "an operator or " if "SCALE" in accepted and wanted else ""
        return self.error(
            f"Unexpected {found}." + (f" Expected {operator}{wanted}." if wanted else ""), at
        )


def _parses(text: str, start: str) -> bool:
    try:
        _parser().parse(text, start=start)
    except lark.UnexpectedInput:
        return False
    return True


def _number(token: str) -> float:
    return float(token.lower().replace("d", "e"))


def _name(token: lark.Token) -> Name:
    return Name(str(token), token.start_pos or 0)


class _Tuples(lark.Transformer):
    """It runs while parsing, so no tree of lark's own is ever built."""

    def number(self, parts: list[Any]) -> float:
        return _number(parts[0])

    def name(self, parts: list[Any]) -> Name:
        return _name(parts[0])

    def call(self, parts: list[Any]) -> Call:
        return Call(_name(parts[0]), tuple(parts[1:]))

    expectation = dated_target = call
    target = symbol = name

    def chain(self, parts: list[Any]) -> Tree:
        if len(parts) == 1:
            return parts[0]
        return Chain(
            parts[0],
            tuple(zip((each.lstrip(".") for each in parts[1::2]), parts[2::2], strict=True)),
        )

    def negation(self, parts: list[Any]) -> Tree:
        if parts[:-1].count("-") % 2 == 0:
            return parts[-1]
        return -parts[-1] if isinstance(parts[-1], float) else Chain(-1.0, (("*", parts[-1]),))

    def equation(self, parts: list[Any]) -> tuple[dict[str, Any], Tree, Tree]:
        return parts[0] or {}, parts[1], 0.0 if parts[2] is None else parts[2]

    def local(self, parts: list[Any]) -> tuple[Name, Tree]:
        return _name(parts[0]), parts[1]

    def targets(self, parts: list[Any]) -> list[Name]:
        return [_name(each) for each in parts]

    worded = targets

    def assignment(self, parts: list[Any]) -> list[Any]:
        return parts

    row = assignment

    def cell(self, parts: list[Any]) -> Tree:
        return parts[0]

    def option(self, parts: list[Any]) -> tuple[str, Any]:
        return parts[0].lower(), True if parts[1] is None else parts[1]

    def options(self, parts: list[Any]) -> dict[str, Any]:
        return dict(filter(None, parts))

    tags = options

    def text(self, parts: list[Any]) -> str:
        return parts[0].strip("'\"")

    def span(self, parts: list[Any]) -> Any:
        return (
            self.numbers([None, *map(str, parts)])
            if all(isinstance(p, float) for p in parts)
            else str(parts)
        )

    def numbers(self, parts: list[Any]) -> list[float]:
        first, *rest = (_number(each) for each in parts[1:] if each is not None)
        first, step = -first if parts[0] == "-" else first, rest[0] if len(rest) == 2 else 1.0
        count = (rest[-1] - first) / step + 1 if rest and step else 1
        return [first + step * number for number in range(int(min(max(count, 0), 100_001)))]

    def array(self, parts: list[Any]) -> list[Any]:
        return [each for part in parts for each in (part if isinstance(part, list) else [part])]

    def command(self, parts: list[Any]) -> Command:
        return Command(parts[1] or {}, parts[2:])


@functools.cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer="basic", start=_STARTS, transformer=_Tuples())
