"""Read moment expressions, series and filters from text, with `ast` and never `eval`."""

import ast
import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from jdsge.errors import InputError, listing, unknown_name
from jdsge.expressions import SYMBOLS, Formula, sign
from jdsge.language import trees
from jdsge.language.trees import (
    FUNCTIONS,
    STATISTICS,
    Combination,
    Cumulated,
    Expression,
    Filtered,
    Operation,
    Series,
    Shifted,
    Statistic,
    Variable,
)
from jdsge.statespace.filters import FILTERS, Difference, Filter, Response

FilterLike = Filter | str | Callable[[Any], Any] | None


@dataclasses.dataclass(frozen=True)
class Statistics:
    """Parsed moment expressions. They are hashable, so `jit` can take them as static."""

    texts: tuple[str, ...]  # as they are shown: each one's short name, if it has one
    expressions: tuple[Expression, ...]

    def __hash__(self) -> int:
        return hash(self.texts)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that they read."""
        return trees.names_in(*self.expressions)

    def with_series(self, series: Mapping[str, Series]) -> "Statistics":
        """The same expressions, of these series in place of the names that they are for."""
        changed = (trees.substituted(each, series) for each in self.expressions)
        return Statistics(self.texts, tuple(changed))


def parse_statistics(
    texts: str | Iterable[str] | Mapping[str, str],
    filter: FilterLike = None,
    prefiltered: Iterable[str] = (),
) -> Statistics:
    """Parse expressions, and put `filter` on each series that has no filter or diff of its own.

    Variables in `prefiltered` have been filtered already, so only an explicit diff acts on them.
    A dict of texts gives them short names.
    """
    shown = written = as_texts(texts, "moment expression")
    if isinstance(texts, Mapping) and all(isinstance(each, str) for each in texts.values()):
        written = tuple(texts.values())
    return Statistics(shown, _expressions(written, as_filter(filter), frozenset(prefiltered)))


@functools.lru_cache(maxsize=256)
def _expressions(
    texts: tuple[str, ...], filter: Filter | None, prefiltered: frozenset[str]
) -> tuple[Expression, ...]:
    return tuple(_Reader(text, filter, prefiltered).moment() for text in texts)


def parse_series(text: str, filter: Filter | None = None) -> Series:
    """Parse a series such as `y + cumsum(g)`."""
    reader = _Reader(text, filter)
    return reader.with_default_filter(reader.series(reader.tree))


def as_texts(texts: str | Iterable[str], what: str) -> tuple[str, ...]:
    """One text or several, as a tuple."""
    many = isinstance(texts, Iterable) and not isinstance(texts, str)
    found: tuple[Any, ...] = tuple(texts) if many else (texts,)
    if not found:
        raise InputError(f"Give at least one {what}.")
    for text in found:
        if not isinstance(text, str):
            raise InputError(f"Each {what} is written as text, not as {text!r}.")
    return found


def split_moments(moments: Any) -> tuple[dict[str, str], dict[str, Callable[..., Any]]]:
    """The expressions and the functions in a mixed list or a dict, each by the name that is shown."""
    texts: dict[str, str] = {}
    functions: dict[str, Callable[..., Any]] = {}
    for name, each in _named_moments(moments):
        if callable(each):
            unnamed = name in functions or name == "<lambda>"
            functions[f"statistic {len(functions) + 1}" if unnamed else name] = each
        elif not isinstance(each, str) or not isinstance(name, str):
            shown = each if name is each else {name: each}
            raise InputError(
                f'A moment is an expression such as "std(y)", or a function, not {shown!r}.'
            )
        elif name in texts or each in texts.values():
            raise InputError(f"The moment {name if name in texts else each} is given twice.")
        else:
            texts[name] = each
    for name in texts.keys() & functions.keys():
        raise InputError(f"Two moments are named {name}.")
    return texts, functions


def _named_moments(moments: Any) -> Iterator[tuple[Any, Any]]:
    many = isinstance(moments, Iterable) and not isinstance(moments, str | Mapping)
    for each in moments if many else [moments]:
        if isinstance(each, Mapping):
            yield from each.items()
        else:
            yield getattr(each, "__name__", "statistic") if callable(each) else each, each


def as_filter(filter: FilterLike) -> Filter | None:
    """A filter from itself, its text ("hp(1600)") or a frequency response."""
    if filter is None or isinstance(filter, Filter):
        return filter
    if isinstance(filter, str):
        reader = _Reader(filter)
        return reader.filter(reader.tree)
    if callable(filter):
        makers = [make for make in FILTERS.values() if make is filter]
        return makers[0]() if makers else Response(filter)
    raise InputError(
        f"{filter!r} is not a filter. Give one such as jdsge.hp(1600), or a function from "
        "frequencies to the filter's response."
    )


class _Reader(Formula):
    def __init__(
        self, text: str, default: Filter | None = None, prefiltered: frozenset[str] = frozenset()
    ) -> None:
        super().__init__(text)
        self.default, self.prefiltered = default, prefiltered

    def moment(self) -> Expression:
        expression = self.expression(self.tree)
        if not trees.statistics_in(expression):
            raise self.error(f"it has no statistic ({listing(STATISTICS)}).")
        return expression

    def expression(self, node: ast.expr) -> Expression:
        if (value := self.number(node)) is not None:
            return value
        match node:
            case ast.UnaryOp(ast.USub() | ast.UAdd() as symbol, operand):
                return Operation("*", (sign(symbol), self.expression(operand)))
            case ast.BinOp(left, symbol, right) if type(symbol) in SYMBOLS:
                sides = self.expression(left), self.expression(right)
                return Operation(SYMBOLS[type(symbol)], sides)
            case ast.Call(ast.Name() as function) if self.source(function) in STATISTICS:
                kind = self.source(function)
                series = map(self.series, self.arguments(node, STATISTICS[kind]))
                filtered = series if kind == "mean" else map(self.with_default_filter, series)
                return Statistic(kind, tuple(filtered))
            case ast.Call(ast.Name() as function) if self.source(function) in FUNCTIONS:
                argument = self.expression(*self.arguments(node, 1))
                return Operation(self.source(function), (argument,))
            case ast.Call(function) if self.source(function) not in (*FILTERS, "cumsum"):
                known = [*STATISTICS, *FUNCTIONS]
                raise self.error(str(unknown_name("statistic", self.source(function), known)))
        text = self.source(node)
        raise self.error(f"{text} is not a statistic. Write, for example, std({text}).")

    def series(self, node: ast.expr) -> Series:
        if (value := self.number(node)) is not None:
            raise self.error(f"a series is needed in place of the number {value:g}.")
        match node:
            case ast.Name():
                return Variable(self.source(node))
            case ast.Subscript(series, shift):
                return Shifted(self.series(series), self.shift(shift))
            case ast.Call(function) if self.source(function) == "cumsum":
                return Cumulated(self.series(*self.arguments(node, 1)))
            case ast.Call(function, [first, *settings], keywords) if (
                self.source(function) in FILTERS
            ):
                filter = self.filter(ast.Call(function, settings, keywords))
                inner = self.series(first)
                done = not isinstance(filter, Difference) and self.is_prefiltered(inner)
                return inner if done else Filtered(inner, filter)
            case ast.Call(function, [shift]) if self.number(shift) is not None:
                name = self.source(function)
                raise self.error(
                    f"leads and lags go in square brackets: {name}[{self.source(shift)}]."
                )
            case ast.Call(function) if self.source(function) not in (*STATISTICS, *FUNCTIONS):
                known = [*FILTERS, "cumsum"]
                raise self.error(str(unknown_name("filter", self.source(function), known)))
        return self.combination(node)

    def combination(self, node: ast.expr) -> Combination:
        def scaled(factor: float, node: ast.expr) -> Combination:
            if (value := self.number(node)) is not None:
                return Combination((), factor * value)
            return Combination(((factor, self.series(node)),))

        match node:
            case ast.UnaryOp(ast.USub() | ast.UAdd() as symbol, operand):
                return scaled(sign(symbol), operand)
            case ast.BinOp(left, ast.Add() | ast.Sub() as symbol, right):
                one, other = scaled(1.0, left), scaled(sign(symbol), right)
                return Combination(one.terms + other.terms, one.constant + other.constant)
            case ast.BinOp(left, ast.Mult(), right) if (factor := self.number(left)) is not None:
                return scaled(factor, right)
            case ast.BinOp(left, ast.Mult(), right) if (factor := self.number(right)) is not None:
                return scaled(factor, left)
            case ast.BinOp(left, ast.Div(), right) if divisor := self.number(right):
                return scaled(1 / divisor, left)
        raise self.error(
            f"{self.source(node)} is not a series. Series can be added, lagged, filtered and "
            "multiplied by numbers; for a ratio of variables in logs, take their difference."
        )

    def with_default_filter(self, series: Series) -> Series:
        if self.default is None or trees.filters_in(series) or self.is_prefiltered(series):
            return series
        if isinstance(series, Shifted):  # filter the whole sample, then lag it
            return Shifted(self.with_default_filter(series.series), series.shift)
        return Filtered(series, self.default)

    def is_prefiltered(self, series: Series) -> bool:
        names = set(trees.names_in(series))
        if names & self.prefiltered and names - self.prefiltered:
            raise self.error(
                f"it adds {listing(sorted(names & self.prefiltered))}, already filtered, to "
                f"{listing(sorted(names - self.prefiltered))}, which is not."
            )
        return names <= self.prefiltered

    def filter(self, node: ast.expr) -> Filter:
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        name = self.source(call.func)
        if name not in FILTERS:
            raise unknown_name("filter", name, FILTERS)
        settings = [self.setting(each) for each in call.args]
        named = {self.source(each.arg or "**"): self.setting(each.value) for each in call.keywords}
        try:
            return FILTERS[name](*settings, **named)
        except TypeError:
            takes = listing(inspect.signature(FILTERS[name]).parameters)
            raise self.error(f"the settings of {name} are: {takes}.") from None
        except InputError as error:
            raise self.error(str(error)) from None

    def setting(self, node: ast.expr) -> float:
        value = math.inf if self.source(node) == "inf" else self.number(node)
        if value is None:
            raise self.error(f"a filter's settings are numbers, not {self.source(node)}.")
        return value
