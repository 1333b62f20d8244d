"""The macro processor's values (booleans, reals, strings, tuples, arrays) and operations on them."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from statistics import NormalDist

MOST_ELEMENTS = 1_000_000

# Macros are typed only as they run, so what arrays and tuples hold is checked by each operation.
MacroValue = bool | float | str | list[Any] | tuple[Any, ...]


class MacroError(Exception):
    """The processor adds the place."""


class Switch(float):
    """On or off, from Python or a bare `@#define`. It equals both a boolean and a number."""

    text: str

    def __new__(cls, on: bool, text: str) -> Self:
        switch = super().__new__(cls, on)
        switch.text = text
        return switch


class Range(list[float]):
    """An array that was written as a:b."""


def size(value: MacroValue) -> int:
    """Elements and characters at all depths. It stops counting past the limit."""
    total, pending = 0, [value]
    while pending and total <= MOST_ELEMENTS:
        each = pending.pop()
        total += len(each) if isinstance(each, str | list | tuple) else 0
        pending += each if isinstance(each, list | tuple) else ()
    return total


def check_size(count: float) -> None:
    if not count <= MOST_ELEMENTS:
        raise MacroError(f"This value has more than {MOST_ELEMENTS:,} elements.")


def show(value: MacroValue) -> str:
    if isinstance(value, Switch):
        return value.text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(show, value)))
    return value if isinstance(value, str) else f"{value + 0:.15g}"


def truth(value: MacroValue) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(f"A condition must be a boolean or a number, not {show(value)[:40]!r}.")
    return bool(value)


def equal(left: Any, right: Any) -> bool:
    """Values of different types are never equal, so `1 == true` is false."""
    if isinstance(left, Switch) or isinstance(right, Switch):
        return bool(left == right)
    if isinstance(left, list | tuple) and left == right:
        return all(map(equal, left, right))
    return type(left) is type(right) and left == right


def contains(among: MacroValue, value: MacroValue) -> bool:
    if not isinstance(among, list | tuple):
        raise MacroError(f"`in` looks in an array or a tuple, not in {show(among)[:40]!r}.")
    return any(equal(value, each) for each in among)


def span(first: float, step: float, last: float) -> list[float]:
    """The step is added again and again, as in Dynare, so 0:0.1:0.3 ends at 0.2."""
    if not step:
        return []
    check_size(count := (last - first) / step + 1)
    reached = itertools.accumulate(itertools.repeat(step, max(int(count), 0) + 1), initial=first)
    return Range(float(each) for each in reached if (each <= last if step > 0 else each >= last))


def index(value: Any, places: list[Any]) -> MacroValue:
    """Counting from one. Several places, or an array of them, give a part."""
    flat = [each for place in places for each in (place if isinstance(place, list) else [place])]
    for place in flat:
        if not (isinstance(place, float) and place % 1 == 0 and 1 <= place <= len(value)):
            raise MacroError(f"The index {show(place)} is not from 1 to {len(value)}.")
    chosen = [value[int(place) - 1] for place in flat]
    if isinstance(value, str):
        return "".join(chosen)
    return chosen[0] if len(chosen) == 1 else chosen


def _product(left: list[MacroValue], right: list[MacroValue]) -> list[MacroValue]:
    check_size(len(left) * len(right))
    parts = itertools.product(
        *([e if isinstance(e, tuple) else (e,) for e in side] for side in (left, right))
    )
    return [one + other for one, other in parts]


def _identity(value: MacroValue) -> Hashable:
    """A hashable stand-in, which tells types apart."""
    if isinstance(value, list | tuple):
        return isinstance(value, list), *map(_identity, value)
    return isinstance(value, bool), value


def _among(items: list[MacroValue], others: list[MacroValue], wanted: bool) -> list[MacroValue]:
    members = set(map(_identity, others))
    return [each for each in items if (_identity(each) in members) == wanted]


def _union(left: list[MacroValue], right: list[MacroValue]) -> list[MacroValue]:
    return left + list({_identity(each): each for each in _among(right, left, False)}.values())


# Arrays are not sets: a union keeps the left one's repeats, and an intersection has the right
# one's order and repeats.
_ON_ARRAYS: dict[str, Callable[[list[MacroValue], list[MacroValue]], MacroValue]] = {
    "+": operator.add,
    "*": _product,
    "-": lambda left, right: _among(left, right, False),
    "&": lambda left, right: _among(right, left, True),
    "|": _union,
}
_ORDERS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ON_NUMBERS = _ORDERS | {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}


def binary(symbol: str, left: MacroValue, right: MacroValue) -> MacroValue:
    if symbol in ("==", "!="):
        return equal(left, right) == (symbol == "==")
    if isinstance(left, list) and isinstance(right, list) and symbol in _ON_ARRAYS:
        return _ON_ARRAYS[symbol](left, right)
    if isinstance(left, list) and isinstance(right, float) and symbol == "^" and 1 <= right <= 64:
        result = left
        for _ in range(int(right) - 1):
            result = _product(result, left)
        return result
    if isinstance(left, str) and isinstance(right, str) and symbol in (*_ORDERS, "+"):
        return _ON_NUMBERS[symbol](left, right)
    if isinstance(left, float | bool) and isinstance(right, float | bool) and symbol in _ON_NUMBERS:
        return _ON_NUMBERS[symbol](float(left), float(right))
    raise MacroError(f"{symbol} does not apply to {show(left)[:40]!r} and {show(right)[:40]!r}.")


def cast(kind: str, value: Any) -> MacroValue:
    many = isinstance(value, list | tuple)
    if kind in ("tuple", "array"):
        return (tuple if kind == "tuple" else list)(value if many else [value])
    if kind == "string":
        return show(value)
    if many:
        (value,) = value
    if isinstance(value, str) and value.lower() in ("true", "false"):
        value = value.lower() == "true"
    return float(value) if kind == "real" else bool(float(value))


def _is(kind: type) -> Callable[[MacroValue], bool]:
    return lambda value: isinstance(value, kind)


def _normal(mean: float, std: float) -> "NormalDist":
    from statistics import NormalDist  # slow to import, and seldom needed

    return NormalDist(mean, std)


_MATH = ["exp", "log10", "sqrt", "cbrt", "sin", "cos", "tan", "asin", "acos", "atan", "erf", "erfc"]
FUNCTIONS: dict[str, Callable[..., MacroValue]] = {
    **{name: getattr(math, name) for name in (*_MATH, "gamma", "lgamma", "floor", "ceil", "trunc")},
    "log": lambda x: math.log(x),
    "ln": lambda x: math.log(x),
    "abs": math.fabs,
    "min": lambda a, b: min(a, b),
    "max": lambda a, b: max(a, b),
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x)) + (abs(x) % 1 >= 0.5), x),
    "normpdf": lambda x, mean=0.0, std=1.0: _normal(mean, std).pdf(x),
    "normcdf": lambda x, mean=0.0, std=1.0: _normal(mean, std).cdf(x),
    "length": len,
    "sum": lambda values: functools.reduce(operator.add, values, 0.0),
    "isempty": lambda value: not len(value),
    "isboolean": lambda value: show(value) in ("true", "false") and not isinstance(value, str),
    "isreal": lambda value: isinstance(value, float) and show(value) not in ("true", "false"),
    "isstring": _is(str),
    "istuple": _is(tuple),
    "isarray": _is(list),
}
