"""Read the texts that options are given: NAME=VALUE pairs, numbers and bounds."""

import contextlib
import math
import re
from typing import Any

from jdsge.errors import InputError

Many = list[str] | None  # an option that may be repeated


def pairs(flag: str, given: Many, form: str) -> dict[str, str]:
    found = {}
    for text in given or []:
        # A moment expression may hold an equals sign of its own, and a formula a later one.
        name, equals, value = text.rpartition("=") if flag == "--target" else text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{flag} takes {form}, not {text!r}.")
        if name.strip() in found:
            raise InputError(f"{flag} is given twice for {name.strip()}.")
        found[name.strip()] = value.strip()
    return found


def number(what: str, text: str) -> float:
    """A number, or arithmetic on numbers such as 1/1.01."""
    from jdsge.expressions import Formula

    value: float | None = None
    with contextlib.suppress(InputError):
        formula = Formula(text)
        value = formula.number(formula.tree)
    if value is None or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {text!r}.")
    return value


def numbers(flag: str, given: Many) -> dict[str, float]:
    texts = pairs(flag, given, "NAME=VALUE")
    return {name: number(f"{flag} {name}", text) for name, text in texts.items()}


def moments(given: Many) -> dict[str, str]:
    """Expressions by the name that is shown. An equals sign inside brackets is a filter's setting."""
    found = {}
    for text in given or []:
        short = re.fullmatch(r"([^=(]+)=(.*)", text, re.DOTALL)
        name, expression = map(str.strip, short.groups()) if short else (text, text)
        if name in found:
            raise InputError(f"The moment {name} is given twice.")
        found[name] = expression
    return found


def bounds(free: Many) -> dict[str, Any]:
    """The parameters of --free, with None for a bound that is left out, and for a bare name."""
    texts = [text if "=" in text else f"{text}=:" for text in free or []]
    found: dict[str, Any] = {}
    for name, text in pairs("--free", texts, "NAME=LOW:HIGH").items():
        if text.count(":") != 1:
            raise InputError(
                f"--free takes NAME=LOW:HIGH, where either bound may be left out, not {name}={text}."
            )
        low, high = text.split(":")
        found[name] = _bound(name, low.strip()), _bound(name, high.strip())
    return found | {text.strip(): None for text in free or [] if "=" not in text}


def _bound(name: str, text: str) -> float | None:
    return None if text.lstrip("+-") in ("", "inf") else number(f"A bound of {name}", text)


def lists(flag: str, given: Many) -> dict[str, list[float]]:
    texts = pairs(flag, given, "NAME=VALUE,VALUE,...")
    return {
        name: [number(f"{flag} {name}", each) for each in text.split(",")]
        for name, text in texts.items()
    }


def bound(text: str) -> dict[str, Any]:
    """The arguments of `with_constraint`, from a text such as "taylor: i > 0" or "rule: 0 < x < cap"."""
    equation, _, condition = (each.strip() for each in text.rpartition(":"))
    match [each.strip() for each in re.split(r"([<>])=?", condition)]:
        case [variable, ">", low] if equation:
            levels = {"low": low}
        case [variable, "<", high] if equation:
            levels = {"high": high}
        case [low, "<", variable, "<", high] if equation:
            levels = {"low": low, "high": high}
        case _:
            raise InputError(
                "--bound takes 'EQUATION: NAME > LOW', 'EQUATION: NAME < HIGH' or 'EQUATION: "
                f"LOW < NAME < HIGH', not {text!r}."
            )
    found = {
        side: each if each.isidentifier() else number("A bound", each)
        for side, each in levels.items()
    }
    return {"name": variable, "variable": variable, "equation": equation, **found}
