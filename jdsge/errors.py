"""The errors and the warning that jdsge raises."""

import inspect
import numbers
import warnings
from collections.abc import Iterable
from typing import Any

_MOST_LISTED = 12
_NOT_THE_USERS = ("jdsge", "functools", "contextlib")  # packages


class Error(Exception):
    """Base of every error that jdsge raises."""


class InputError(Error, ValueError):
    """A model, argument or file is malformed."""


class SolveError(Error):
    """A result was asked of a model that has no usable solution."""


class UnknownNameError(InputError, KeyError, AttributeError):
    """A name that does not exist. Works with `hasattr` and with mapping look-ups."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class Warning(UserWarning):
    """A result is given, but it may not be what the user meant."""


def warn(*messages: str) -> list[str]:
    """Issue each as a `Warning` at the user's own line, and return them."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, Warning, stacklevel=level)
    return list(messages)


def listing(names: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Join names with commas, and cut a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def count(number: int, noun: str) -> str:
    """`count(2, "root")` is "2 roots"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def unknown_name(kind: str, name: object, known: Iterable[object]) -> UnknownNameError:
    """The error for a name that is not in `known`, with the nearest one suggested."""
    import difflib

    names = [str(each) for each in known]
    by_case = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    choices = f"Choose from: {listing(names)}." if names else "There are none."
    return UnknownNameError(f"Unknown {kind} {name!r}.{hint} {choices}")


def whole_number(what: str, value: Any, least: int, most: int) -> int:
    """Check a count that fixes an array's shape."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not (whole and least <= value <= most):
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def positive_number(what: str, value: Any, most: float) -> float:
    """Check a setting that must be a fixed number."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) <= most):
        raise InputError(f"{what} must be a number above 0 and at most {most:g}, not {value!r}.")
    return float(value)


def probability(what: str, value: Any) -> float:
    """Check a coverage. At one, a normal interval would be infinite."""
    return positive_number(what, value, 0.999999)


def missing_extra(task: str, package: str, extra: str) -> Error:
    return Error(
        f"{task} needs {package}, which comes with the extra jdsge[{extra}]. In jdsge's folder, run: "
        f'pip install ".[{extra}]"'
    )
