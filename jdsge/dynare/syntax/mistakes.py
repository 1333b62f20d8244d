"""Where the parser refuses a statement, and what could have stood there."""

from collections.abc import Callable
from typing import NamedTuple

from jdsge.dynare.syntax.parser import Parser, UnexpectedTokenError

Rule = Callable[[Parser], object]

_EXAMPLES = {")": "')'", "]": "']'", "=": "'='", "1": "a number", "x": "a name", "": "';'"}


class Mistake(NamedTuple):
    message: str
    place: int
    at_end: bool


def first_mistake(text: str, rule: Rule) -> Mistake | None:
    """None if there is none, as when the text is only nested too deeply."""
    if (error := _refusal(text, rule)) is None:
        return None
    place = error.place if error.token else len(text.rstrip())

    def accepts(token: str) -> bool:
        other = _refusal(f"{text[:place]} {token}", rule)
        return other is None or bool(token and not other.token)

    message = f"Unexpected {error.token or ';'!r}."
    if wanted := " or ".join(words for token, words in _EXAMPLES.items() if accepts(token)):
        message += f" Expected {'an operator or ' if accepts('*') else ''}{wanted}."
    return Mistake(message=message, place=place, at_end=not error.token)


def _refusal(text: str, rule: Rule) -> UnexpectedTokenError | None:
    try:
        Parser(text).whole(rule)
    except UnexpectedTokenError as error:
        return error
    except RecursionError:
        pass
    return None
