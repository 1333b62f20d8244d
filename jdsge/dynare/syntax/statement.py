"""One statement of a file: its text, its place, and what it parses into."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from jdsge.dynare.syntax.mistakes import first_mistake
from jdsge.dynare.syntax.parser import Parser, UnexpectedTokenError
from jdsge.dynare.syntax.trees import Name
from jdsge.errors import InputError
from jdsge.source import Passage

_MOST_DEPTH = 100
_MOST_LINES_BACK = 30
_WORD = re.compile(r"\w+")

Parsed = TypeVar("Parsed")


def first_word(text: str, start: int = 0) -> str:
    return match[0] if (match := _WORD.match(text, start)) else ""


class Statement(Passage):
    """Its text has comments blanked, and no semicolon."""

    __slots__ = ()

    @property
    def word(self) -> str:
        return first_word(self.text).lower()

    def error(self, message: str, at: Name | int = 0) -> InputError:
        return super().error(message, at.offset if isinstance(at, Name) else at)

    def missing_semicolon(self, before: int | None = None) -> InputError:
        return self.error("This statement lacks its closing ';'.", len(self.text[:before].rstrip()))

    def parse(self, rule: Callable[[Parser], Parsed]) -> Parsed:
        """The whole text, by a rule such as `Parser.equation`."""
        if (parsed := self.try_parse(rule)) is None:
            raise self._explain(rule)
        return parsed

    def try_parse(self, rule: Callable[[Parser], Parsed]) -> Parsed | None:
        """None if it does not parse. That is far quicker than to find out why."""
        if self._too_deep() is not None:
            return None
        try:
            return Parser(self.text).whole(rule)
        except (UnexpectedTokenError, RecursionError):
            return None

    def _too_deep(self) -> int | None:
        """The place of the first bracket that is nested beyond the limit."""
        if self.text.count("(") <= _MOST_DEPTH:
            return None
        depth = 0
        for bracket in re.finditer(r"[()]", self.text):
            depth += 1 if bracket[0] == "(" else -1
            if depth > _MOST_DEPTH:
                return bracket.start()
        return None

    def _explain(self, rule: Callable[[Parser], object]) -> InputError:
        if (bracket := self._too_deep()) is not None:
            return self.error(f"Brackets are nested more than {_MOST_DEPTH} deep.", bracket)
        if (mistake := first_mistake(self.text, rule)) is None:
            return self.error("This expression is nested too deeply.")
        if (cut := self._lost_semicolon(rule, mistake.place)) is not None:
            return self.missing_semicolon(cut)
        if mistake.at_end and self.text.count("(") > self.text.count(")"):
            return self.error("A '(' is still open where this statement ends.", mistake.place)
        return self.error(mistake.message, mistake.place)

    def _lost_semicolon(self, rule: Callable[[Parser], object], mistake: int) -> int | None:
        """The last place before a mistake at which a line ends, and the statement could too."""
        text, is_equation = self.text, rule is Parser.equation
        cuts = [match.start() for match in re.finditer(r"\n", text[:mistake])][-_MOST_LINES_BACK:]
        if not is_equation and re.match(r"\w+\s*=", text[mistake:]):
            cuts.append(mistake)
        for cut in reversed(cuts):
            head, between = text[:cut], text[cut:mistake]
            only_left_side = is_equation and "=" not in head.rpartition("]")[2] and between.strip()
            if only_left_side or not head.strip():
                continue
            if self._replace(text=head).try_parse(rule) is not None:
                return cut
        return None


Body = Iterable[Statement]  # of a block
