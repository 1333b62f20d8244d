"""Parse MATLAB's statements, and gather them into blocks.

A statement that cannot be read is no error here: it matters only if it is reached and needed.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from jdsge.matlab import tokens as lexing
from jdsge.matlab.expressions import ExpressionParser, MisreadError
from jdsge.matlab.faults import UnknownValueError
from jdsge.matlab.limits import MOST_NESTING
from jdsge.matlab.tokens import DIVIDERS, JUMPS, OPENERS, Token
from jdsge.matlab.trees import (
    Assign,
    Block,
    Chain,
    Declare,
    Evaluate,
    Field,
    Head,
    Jump,
    Literal,
    Reference,
    Simple,
    Statement,
    Unreadable,
)
from jdsge.matlab.values import matrix
from jdsge.source import Passage

Clause = Simple | Head

_PARTS = {"if": ("elseif", "else"), "switch": ("case", "otherwise"), "try": ("catch",)}


def clauses(code: Passage, *, at: Passage | None = None) -> Iterator[Clause]:
    """Those of text that `eval` runs are all said to stand `at` that call."""
    for tokens, shown in lexing.statements(code.text):
        parser = _ClauseParser(tokens, code, at)
        while parser.place < len(tokens):
            yield parser.clause(shown)


def blocks(found: Iterable[Clause]) -> Iterator[Statement]:
    """Each whole statement, as soon as its last clause has come.

    A function needs no `end`, and then lasts until the next.
    """
    opened: list[Block] = []
    for clause in found:
        if isinstance(clause, Head) and clause.word in DIVIDERS:
            if not opened:
                yield Unreadable(clause.passage, "it belongs to no block", (), is_stray=True)
            elif clause.word in _PARTS.get(opened[-1].head.word, ()):
                opened[-1].parts.append((clause, []))
            else:
                raise clause.passage.error(f"This {clause.word} does not belong in its block.")
            continue
        if isinstance(clause, Head) and clause.word in OPENERS:
            if clause.word == "function" and [each.head.word for each in opened] == ["function"]:
                yield opened.pop()
            if len(opened) == MOST_NESTING:
                raise clause.passage.error(f"Blocks are nested more than {MOST_NESTING} deep.")
            opened.append(Block([(clause, [])]))
            continue
        statement = (opened.pop() if opened else None) if isinstance(clause, Head) else clause
        if statement and opened:
            opened[-1].parts[-1][1].append(statement)
        elif statement:
            yield statement
        else:
            yield Unreadable(clause.passage, "it closes no block", (), is_stray=True)
    if opened and opened[-1].head.word != "function":
        raise opened[-1].passage.error(f"This {opened[-1].head.word} is never closed by 'end'.")
    yield from opened[:1]


class _ClauseParser(ExpressionParser):
    def __init__(self, tokens: Sequence[Token], code: Passage, at: Passage | None) -> None:
        super().__init__(tokens)
        self._code, self._at = code, at

    def clause(self, shown: bool) -> Clause:
        """A head may be followed by a statement, with no comma between."""
        first = self.place
        word = self.take("keyword").text if self.sees("keyword") else ""
        try:
            return self._after_keyword(word, first) if word else self._simple(first, shown)
        except MisreadError as error:
            self.place = len(self.tokens)
            passage, problem = self._since(first), str(error)
        if word in (*OPENERS, *DIVIDERS):
            unknown = UnknownValueError.at(passage, f"jdsge cannot read this MATLAB: {problem}.")
            names = [token.text for token in self.tokens if token.kind == "name"]
            return Head(passage, word, Literal(unknown), names[: word == "for"])
        return Unreadable(passage, problem, _targets(self.tokens[first:]))

    def _since(self, first: int) -> Passage:
        return self._at or self._code.part(
            self.tokens[first].start, self.tokens[self.place - 1].end
        )

    def _rest(self) -> Passage:
        """The whole statement. An error about it points at its start."""
        if self.place < len(self.tokens):
            raise self.unexpected()
        return self._since(0)

    def _after_keyword(self, word: str, first: int) -> Clause:
        if word in ("if", "elseif", "while", "switch", "case"):
            value = self.expression()
            return Head(self._since(first), word, value)
        if word == "for":
            bracketed, name = self.skip("("), self.take("name").text
            self.take("=")
            value = self.expression()
            if bracketed:
                self.take(")")
            return Head(self._since(first), word, value, [name])
        if word == "function":
            return self._function()
        names = []
        takes_names = word in ("global", "persistent") or (
            word == "catch" and len(self.tokens) == 2
        )
        while takes_names and self.sees("name"):
            names.append(self.take("name").text)
        if word in ("global", "persistent"):
            return Declare(self._rest(), word, names)
        return (
            Jump(self._rest(), word)
            if word in JUMPS
            else Head(self._since(first), word, None, names)
        )

    def _function(self) -> Head:
        results: list[str] = []
        if any(token.kind == "=" for token in self.tokens):
            if not self.skip("table"):
                results = self.names("]") if self.skip("[") else [self.take("name").text]
            self.take("=")
        name = self.take("name").text
        parameters = self.names(")") if self.skip("(") else []
        return Head(self._since(0), "function", names=parameters, function=name, results=results)

    def _simple(self, first: int, shown: bool) -> Simple:
        marks = [
            token.kind for token in self.tokens[first:] if token.kind in ("=", "update", "step")
        ]
        prefix = [token.kind for token in self.tokens[first : first + 3]]
        if not marks and prefix not in (["+", "+", "name"], ["-", "-", "name"]):
            value = self.expression()
            self._rest()
            return Evaluate(self._since(first), value, shown)
        if self.skip("["):
            targets = self._several()
            self.take("=")
            value = self.expression()
        else:
            self.place += 0 if marks else 2
            targets = [target := self.reference(self.take("name").text)]
            mark = self.take("=", "update", "step") if marks else self.tokens[first]
            if mark.kind == "=":
                value = self.expression()
            elif mark.kind == "update":  # Octave's x += 2, and x++
                value = Chain(target, [(mark.text[:-1], self.expression())])
            else:
                value = Chain(target, [(mark.text[0], Literal(matrix(1.0)))])
        self._rest()
        return Assign(self._since(first), targets, value, shown)

    def _several(self) -> list[Reference | None]:
        targets: list[Reference | None] = []
        while not self.skip("]"):
            targets.append(None if self.skip("~") else self.reference(self.take("name").text))
            self.skip(",")
        return targets


def _targets(tokens: Sequence[Token]) -> list[Reference]:
    """The variables, or their fields, that stand left of any assignment."""
    marks = [at for at, token in enumerate(tokens) if token.kind in ("=", "update", "step")]
    found: list[Reference] = []
    depth, in_name = 0, False
    left = tokens[: marks[-1]] if marks else []
    for before, token in itertools.pairwise([None, *left]):
        assert token is not None
        depth += (token.kind in ("(", "{")) - (token.kind in (")", "}"))
        is_field = before is not None and before.kind == "."
        if token.kind == "name" and not depth and not is_field:
            found.append(Reference(token.text))
        elif token.kind == "name" and in_name:
            found[-1] = Reference(found[-1].base, [*found[-1].steps, Field(token.text)])
        in_name = (token.kind == "name" and not depth and (in_name or not is_field)) or (
            in_name and token.kind == "."
        )
    return found
