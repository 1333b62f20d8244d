"""Where a statement departs from grammar.lark, and what could have stood there.

Lark takes longer to import and to build its tables than all the rest of reading an ordinary file,
so it is asked only about statements that `Parser` has refused.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import lark

RULES = ("equation", "assignment", "row", "command", "expression")
_WANTED = {
    "RPAR": "')'",
    "RSQB": "']'",
    "EQUAL": "'='",
    "NUMBER": "a number",
    "NAME": "a name",
    "$END": "';'",
}


class Mistake(NamedTuple):
    message: str
    place: int
    at_end: bool


def first_mistake(text: str, rule: str) -> Mistake | None:
    try:
        _grammar().parse(text, start=rule)
    except lark.UnexpectedInput as error:
        return _describe(text, error)
    return None


def _describe(text: str, error: lark.UnexpectedInput) -> Mistake:
    token = getattr(error, "token", None)
    at_end = token is not None and token.type == "$END"
    place = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    found = "';'" if at_end else repr(str(token or text[place]))
    message = f"Unexpected {found}."
    accepted = getattr(error, "accepts", None) or ()
    if wanted := " or ".join(words for kind, words in _WANTED.items() if kind in accepted):
        operator = "an operator or " if "SCALE" in accepted else ""
        message += f" Expected {operator}{wanted}."
    return Mistake(message=message, place=place, at_end=at_end)


@functools.cache
def _grammar() -> lark.Lark:
    text = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return lark.Lark(text, parser="lalr", lexer="basic", start=list(RULES))
