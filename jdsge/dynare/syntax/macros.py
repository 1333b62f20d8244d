"""The macro processor: directives, and @{...} in text. Each output line keeps its origin."""

import contextlib
import dataclasses
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jdsge.dynare.syntax.macro_values import MacroError, MacroValue, Range, Switch, show, truth
from jdsge.errors import InputError, unknown_name
from jdsge.source import MOST_BYTES, Line, Source, find_file, read_lines

_MOST_DEPTH = 50  # of loops, conditions and includes together
_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*)(\}?)')
_OPENERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "echo", "error", "echomacrovars", "line")


@dataclasses.dataclass
class _Directive:
    line: Line
    word: str
    argument: str
    body: list["Line | _Directive"] = dataclasses.field(default_factory=list)
    otherwise: "_Directive | None" = None  # the next @#elseif or @#else


class Expanded(NamedTuple):
    source: Source
    echoes: list[str]
    warnings: list[str]


def expand(path: Path, defines: Mapping[str, object]) -> Expanded:
    """A file's text after macros, and what they said."""
    lines = read_lines(path)
    own = _first_line_defines(lines)
    has_macros = any("@#" in line.text or "@{" in line.text for line in lines)
    if not (defines or own or has_macros):
        return Expanded(Source(lines), echoes=[], warnings=[])
    processor = _Processor(path, own, defines)
    processor.run(_nest(lines), 0)
    return Expanded(Source(processor.output or lines[:1]), processor.echoes, processor.warnings)


class Written(str):
    """A definition in the macro language's own syntax, as after -D on a command line."""


def _first_line_defines(lines: list[Line]) -> dict[str, Written]:
    """Dynare also takes its command-line options from a comment on the first line."""
    first = next((line for line in lines if line.text.strip()), lines[0])
    if not (flags := re.match(r"\s*(?://|%).*--\+\s*options:(.*)\+--", first.text)):
        return {}
    if dropped := re.search(r"\b(ex|in)clude_eqs\b", flags[1]):
        raise first.error(
            f"The option {dropped[0]} changes the model, and jdsge does not perform it."
        )
    found = re.findall(r"-D(\w+)=?([^\s,]*)", flags[1])
    return {name: Written(value or "1") for name, value in found}


@contextlib.contextmanager
def _at(line: Line, column: int | None = None) -> Iterator[None]:
    try:
        yield
    except MacroError as error:
        raise line.error(str(error), column) from None


def _nest(lines: list[Line]) -> list[Line | _Directive]:
    """Group lines under the directives that govern them."""
    top = _Directive(lines[0], "", "")
    stack, remaining = [(top, top)], iter(lines)  # each open block's first and current branch
    for line in remaining:
        opener, branch = stack[-1]
        if not (match := _DIRECTIVE.match(line.text)):
            branch.body.append(line)
            continue
        word, argument = match[1].lower(), match[2]
        while continued := re.search(r"\\\\\s*(//.*)?$", argument):
            following = next(remaining, None)
            argument = f"{argument[: continued.start()]} {following.text if following else ''}"
        if word == "else" and re.match(r"\s*if", argument):
            raise line.error("Write @#elseif as one word.")
        directive = _Directive(line, word, argument)
        if word in _OPENERS or word in _SIMPLE:
            branch.body.append(directive)
            if word in _OPENERS:
                stack.append((directive, directive))
            if len(stack) > _MOST_DEPTH:
                raise line.error(f"Macro blocks are nested more than {_MOST_DEPTH} deep.")
        elif (
            word in ("else", "elseif")
            and _OPENERS.get(opener.word) == "endif"
            and branch.word != "else"
        ):
            branch.otherwise, stack[-1] = directive, (opener, directive)
        elif word == _OPENERS.get(opener.word):
            stack.pop()
        elif word in ("else", "elseif", "endif", "endfor"):
            raise line.error(f"This @#{word} has no open block to belong to.")
        else:
            known = [*_OPENERS, *_SIMPLE, "else", "endif", "endfor"]
            raise line.error(str(unknown_name("macro directive", word, known)))
    if len(stack) > 1:
        opener = stack[-1][0]
        raise opener.line.error(
            f"This @#{opener.word} is never closed by @#{_OPENERS[opener.word]}."
        )
    return top.body


def _texts(items: Sequence[Line | _Directive]) -> Iterator[str]:
    for item in items:
        if isinstance(item, Line):
            yield item.text
        else:
            yield item.argument
            yield from _texts([*item.body, *filter(None, [item.otherwise])])


class _Processor:
    def __init__(self, path: Path, own: Mapping[str, object], given: Mapping[str, object]) -> None:
        from jdsge.dynare.syntax.macro_expressions import Evaluator, parse

        self._parse, self._evaluator = parse, Evaluator()
        self._folders, self._including, self._size = [path.parent], [path.resolve()], 0
        self._given = {name: self._convert(name, value) for name, value in given.items()}
        self._evaluator.variables |= {name: self._convert(name, text) for name, text in own.items()}
        self._evaluator.variables |= self._given
        self.output: list[Line] = []
        self.echoes: list[str] = []
        self.warnings = self._evaluator.miscalled

    def _convert(self, name: str, value: object) -> MacroValue:
        if isinstance(value, Written):
            try:
                return self._value(value)
            except MacroError as error:
                if re.fullmatch(r"[\w./-]+", value):  # the shell has eaten a string's quotes
                    return str(value)
                raise InputError(f"In the definition of {name}: {error}") from None
        if isinstance(value, list | tuple):
            return type(value)(self._convert(name, each) for each in value)
        if not isinstance(value, numbers.Real | str):
            raise InputError(f"The macro variable {name} cannot be {value!r}.")
        if isinstance(value, bool):
            return Switch(value, show(value))
        return value if isinstance(value, str) else float(value)

    def _value(self, text: str) -> MacroValue:
        return self._evaluator.value(self._parse(text))

    def run(self, items: list[Line | _Directive], depth: int) -> None:
        for item in items:
            if isinstance(item, Line):
                self._emit(item)
                continue
            if depth > _MOST_DEPTH:
                raise item.line.error(
                    f"Macro blocks and includes are nested more than {_MOST_DEPTH} deep."
                )
            with _at(item.line):
                self._evaluator.spend(3)
                self._obey(item, depth + 1)

    def _emit(self, line: Line) -> None:
        def replace(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise MacroError("This @{ is never closed by }.")
                text = show(self._value(match[1]))
                self._evaluator.spend(len(text) // 20)
                return text
            except MacroError as error:
                if re.search("//|%", line.text[: match.start()]):
                    return match[0]
                raise line.error(str(error), match.start()) from None

        text = _SUBSTITUTION.sub(replace, line.text)
        self._size += len(text) + 1
        try:
            self._evaluator.spend(3)
        except MacroError as error:
            raise line.error(str(error)) from None
        if self._size > MOST_BYTES:
            raise line.error(f"The macros run away: they write more than {MOST_BYTES // 2**20} MB.")
        self.output.append(line if text == line.text else line._replace(text=text))

    def _obey(self, directive: _Directive, depth: int) -> None:
        argument, evaluator = directive.argument, self._evaluator
        match directive.word:
            case "define":
                self._define(argument)
            case "for":
                for bound in self._passes(directive):
                    evaluator.variables |= bound
                    self.run(directive.body, depth)
            case "include":
                self._include(self._path(argument), depth)
            case "includepath":
                self._folders.append(self._folders[0] / self._path(argument))
            case "echo":
                self.echoes.append(f"{directive.line}: {show(self._value(argument))}")
            case "error":
                raise MacroError(f"The file stops here: {show(self._value(argument))}")
            case "echomacrovars":
                self.echoes += [
                    f"{name} = {show(value)}" for name, value in evaluator.variables.items()
                ]
            case "if" | "ifdef" | "ifndef":
                branch: _Directive | None = directive
                while branch and not self._holds(branch):
                    branch = branch.otherwise
                self.run(branch.body if branch else [], depth)

    def _passes(self, loop: _Directive) -> list[dict[str, MacroValue]]:
        """[1:3] holds one array, but before Dynare 4.6 it held three numbers.

        A loop that writes its variable into the text can only mean the numbers.
        """
        passes = self._evaluator.passes(self._parse(loop.argument, "loop"))
        if len(passes) != 1 or len(passes[0]) != 1:
            return passes
        ((name, only),) = passes[0].items()
        body = "\n".join(_texts(loop.body))
        written = re.search(rf"@\{{[^}}]*\b{name}\b", body)
        as_array = re.search(rf"\b(in\s+|(length|sum)\s*\(\s*){name}\b|\b{name}\s*\[", body)
        if not isinstance(only, Range) or as_array or not written:
            return passes
        self.echoes.append(f"{loop.line}: [a:b] is read as a:b, as it was before Dynare 4.6.")
        return [{name: each} for each in only]

    def _holds(self, branch: _Directive) -> bool:
        with _at(branch.line):
            if branch.word in ("ifdef", "ifndef"):
                if (tree := self._parse(branch.argument)).data != "name":
                    raise MacroError(f"@#{branch.word} takes one name.")
                return (tree.children[0] in self._evaluator.variables) == (branch.word == "ifdef")
            return branch.word == "else" or truth(self._value(branch.argument))

    def _define(self, text: str) -> None:
        name, arguments, body = self._parse(text, "definition").children
        if re.match(r"\s*\w+\s*\(", text) and body is not None:
            self._evaluator.functions[str(name)] = (
                [*map(str, arguments.children if arguments else ())],
                body,
            )
        elif name in self._given:
            # The caller's value replaces the file's first one, so that a switch at the top yields.
            self._evaluator.variables[str(name)] = self._given.pop(str(name))
        else:
            self._evaluator.variables[str(name)] = (
                Switch(True, "1") if body is None else self._evaluator.value(body)
            )

    def _path(self, argument: str) -> str:
        if not isinstance(name := self._value(argument), str) or "\x00" in name:
            raise MacroError("A path is a string in double quotes.")
        return name.replace("\\", "/")

    def _include(self, name: str, depth: int) -> None:
        folders = [*self._folders, self._including[-1].parent]
        path = next((found for folder in folders if (found := find_file(folder, name))), None)
        if path is None:
            raise MacroError(f"There is no file {name} in {self._folders[0]}.")
        lines = read_lines(path)
        self._evaluator.spend(50 + len(lines))
        self._including.append(path.resolve())
        if self._including.count(path.resolve()) > 10:
            raise MacroError(f"{name} includes itself without end.")
        self.run(_nest(lines), depth)
        self._including.pop()
