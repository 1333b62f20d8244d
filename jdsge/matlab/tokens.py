"""Cut MATLAB code into statements, and those into tokens. Within square brackets, spaces count."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jdsge.matlab.comments import without_blocks

OPENERS = ("if", "for", "while", "switch", "try", "function")
DIVIDERS = ("elseif", "else", "case", "otherwise", "catch")
JUMPS = ("break", "continue", "return")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
_KEYWORDS = {
    **{word: word for word in (*OPENERS, *DIVIDERS, *JUMPS, "global", "persistent")},
    **dict.fromkeys(_CLOSERS, "end"),
    "parfor": "for",
}

_TOKEN = re.compile(
    r"""(?P<space> (?: [ \t\v\f\xa0]+ | \.\.\.[^\n]*\n? (?:[ \t]*[%\#][^\n]*\n)* | [%\#][^\n]* )+ )
    | (?P<name> [A-Za-z_]\w* )
    | (?P<number> (?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+) (?:[eEdD][+-]?\d+)? (?:[ij](?!\w))? )
    | (?P<step> (?:\+\+|--)(?=[ \t]*(?:[;,\n%\#]|$|end\b)) )
    | (?P<update> (?:[-+]|\.?[*/^])=(?!=) )
    | \.[*/\\^'] | [=~!<>]= | && | \|\| | [\s\S]""",
    re.VERBOSE | re.ASCII,
)
_QUOTED = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+" """.strip()
_STRING = re.compile(_QUOTED)
_TABLE = re.compile(r"\[((?:[-+\d.eE\s,;NnaIf]++|%[^\n]*+)*+)\]", re.ASCII)
# `hold on` is hold('on'). Only some commands are told from arithmetic where a sign or slash follows.
_COMMAND = re.compile(
    r"""(?:(?:cd|load|save|clear|clearvars|close|addpath|rmpath|delete|mkdir|print|run)
    (?=[ \t]+(?:[-/\\~*]\S|\.[./\\]))|[A-Za-z]\w*(?=[ \t]+[\w'"]))""",
    re.VERBOSE,
)
_WORD = re.compile(rf"""[ \t]*((?:{_QUOTED}|[^\s;,%#'"])+)""")
_ENDS_VALUE = ("name", "number", "string", "table", "end", ")", "]", "}", "'", ".'")
_STARTS_VALUE = ("name", "number", "(", "[", "{", "@", "~", "!", "'", '"')


class Token(NamedTuple):
    kind: str  # name, number, string, table, keyword, step, update, or the symbol itself
    text: str
    start: int
    end: int
    table: np.ndarray | None = None


def statements(code: str) -> Iterator[tuple[list[Token], bool]]:
    """Each one's tokens, and whether its result is shown, since no semicolon follows."""
    lexer = _Lexer(without_blocks(code))
    while not lexer.finished:
        tokens, closer = lexer.statement()
        if tokens:
            yield tokens, closer != ";"


class _Lexer:
    def __init__(self, code: str) -> None:
        self._code, self._place = code, 0
        self._tokens: list[Token] = []
        self._open: list[str] = []  # "rows" for [ and {, "index", or the "parameters" of @(...)
        self._after_value = False

    @property
    def finished(self) -> bool:
        return self._place >= len(self._code)

    def statement(self) -> tuple[list[Token], str]:
        self._tokens, self._open, self._after_value, spaced = [], [], False, False
        while found := _TOKEN.match(self._code, self._place):
            kind = found.lastgroup or found[0]
            if kind == "space":
                self._place, spaced = found.end(), True
                continue
            in_rows = self._open[-1:] == ["rows"]
            if (kind in ";," and not self._open) or (kind == "\n" and not in_rows):
                self._place = found.end()
                return self._tokens, kind
            if in_rows and spaced and self._after_value and self._starts_element(kind, found.end()):
                self._add(",", ",", self._place)
            spaced = False
            if not self._open and kind == "name" and self._word(found[0]):
                break
            if self._place < found.end():
                self._token(kind, found)
        return self._tokens, "\n"

    def _starts_element(self, kind: str, end: int) -> bool:
        is_sign = kind in ("+", "-") and not self._code[end : end + 1].isspace()
        return is_sign or kind in _STARTS_VALUE

    def _word(self, word: str) -> bool:
        """Take a keyword, or a command with its words. Whether the statement ends here."""
        first = not self._tokens
        if word in _KEYWORDS and (first or self._tokens[-1].kind != "."):
            if first:
                self._add("keyword", _KEYWORDS[word], self._place + len(word))
            return not first or _KEYWORDS[word] in ("else", "try", "otherwise", "end")
        command = _COMMAND.match(self._code, self._place) if first else None
        if command and _KEYWORDS.get(self._next_word(command.end())) != "end":
            self._add("name", word, command.end())
            self._add("(", "(", self._place)
            while found := _WORD.match(self._code, self._place):
                if self._tokens[-1].kind != "(":
                    self._add(",", ",", self._place)
                self._add("string", _STRING.sub(_unquoted, found[1]), found.end())
            self._add(")", ")", self._place)
        return False

    def _next_word(self, place: int) -> str:
        return found[1] if (found := _WORD.match(self._code, place)) else ""

    def _token(self, kind: str, found: re.Match[str]) -> None:
        is_quote = kind == '"' or (kind == "'" and not self._after_value)
        if is_quote and (string := _STRING.match(self._code, self._place)):
            self._add("string", _unquoted(string), string.end())
            return
        table = _TABLE.match(self._code, self._place) if kind == "[" else None
        if table and (array := table_of(table[1])) is not None:
            self._add("table", "[", table.end(), array)
            return
        if kind in ("(", "[", "{"):
            is_rows = kind == "[" or (kind == "{" and not self._after_value)
            follows_at = self._tokens and self._tokens[-1].kind == "@"
            self._open.append("rows" if is_rows else "parameters" if follows_at else "index")
        closed = self._open.pop() if kind in (")", "]", "}") and self._open else ""
        is_end = found[0] == "end" and self._tokens and self._tokens[-1].kind != "."
        self._add("end" if is_end else ";" if kind == "\n" else kind, found[0], found.end())
        self._after_value &= closed != "parameters"

    def _add(self, kind: str, text: str, end: int, table: np.ndarray | None = None) -> None:
        self._tokens.append(Token(kind, text, self._place, end, table))
        self._place, self._after_value = end, kind in _ENDS_VALUE


def _unquoted(string: re.Match[str]) -> str:
    quote = string[0][0]
    return string[0][1:-1].replace(quote * 2, quote)


def table_of(text: str) -> np.ndarray | None:
    """Rows of plain numbers, as in a data script. This is far quicker than to parse them."""
    lines = re.split(r"[;\n]", re.sub(r"%[^\n]*", "", text).replace(",", " "))
    try:
        rows = [[*map(float, cells)] for line in lines if (cells := line.split())]
        return np.array(rows, float) if rows else np.zeros((0, 0))
    except ValueError:
        return None
