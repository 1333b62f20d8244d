"""The moment language's trees. They mean the same for a model, a simulation and a data set."""

import dataclasses
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.statespace.filters import Filter


@dataclasses.dataclass(frozen=True)
class Variable:
    name: str


@dataclasses.dataclass(frozen=True)
class Shifted:
    series: "Series"
    shift: int  # -1 is last period


@dataclasses.dataclass(frozen=True)
class Filtered:
    series: "Series"
    filter: Filter


@dataclasses.dataclass(frozen=True)
class Cumulated:
    series: "Series"


@dataclasses.dataclass(frozen=True)
class Combination:
    terms: tuple[tuple[float, "Series"], ...]
    constant: float = 0.0


Series = Variable | Shifted | Filtered | Cumulated | Combination


@dataclasses.dataclass(frozen=True)
class Statistic:
    kind: str  # a key of STATISTICS
    series: tuple[Series, ...]


@dataclasses.dataclass(frozen=True)
class Operation:
    kind: str  # a key of OPERATIONS
    arguments: tuple["Expression", ...]


Expression = float | Statistic | Operation

# And how many series each takes.
STATISTICS = {"mean": 1, "std": 1, "var": 1, "cov": 2, "corr": 2, "skew": 1, "kurtosis": 1}
SHAPES = {"skew": (3, 0.0), "kurtosis": (4, 3.0)}  # the power, and the normal's value to take off
UNIT_FREE = ("corr", *SHAPES)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": xp.abs,
    "exp": xp.exp,
    "log": xp.log,
    "sqrt": xp.sqrt,
}
OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": xp.divide,
    "**": xp.power,
}


def walk(node: Series | Expression) -> Iterator[Series | Expression]:
    """A node and all below it."""
    yield node
    children: Any
    match node:
        case Shifted() | Filtered() | Cumulated():
            children = [node.series]
        case Combination():
            children = [series for _, series in node.terms]
        case Statistic():
            children = node.series
        case Operation():
            children = node.arguments
        case _:
            children = []
    for child in children:
        yield from walk(child)


def names_in(*nodes: Series | Expression) -> tuple[str, ...]:
    found = (each.name for node in nodes for each in walk(node) if isinstance(each, Variable))
    return tuple(dict.fromkeys(found))


def filters_in(*nodes: Series | Expression) -> tuple[Filter, ...]:
    found = (each.filter for node in nodes for each in walk(node) if isinstance(each, Filtered))
    return tuple(dict.fromkeys(found))


def statistics_in(*nodes: Expression) -> tuple[Statistic, ...]:
    found = (each for node in nodes for each in walk(node) if isinstance(each, Statistic))
    return tuple(dict.fromkeys(found))


def unshifted(series: Series) -> tuple[Series, int]:
    """The series under any outer leads and lags, and their sum."""
    if not isinstance(series, Shifted):
        return series, 0
    inner, shift = unshifted(series.series)
    return inner, shift + series.shift


def substituted(node: Any, series: Mapping[str, Series]) -> Any:
    """A series or an expression, with these series in place of the variables that they are for."""

    def each_of(nodes: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(substituted(each, series) for each in nodes)

    match node:
        case Variable(name):
            return series.get(name, node)
        case Combination(terms, constant):
            return Combination(tuple((f, substituted(term, series)) for f, term in terms), constant)
        case Statistic(kind, arguments):
            return Statistic(kind, each_of(arguments))
        case Operation(kind, arguments):
            return Operation(kind, each_of(arguments))
        case float():
            return node
    return dataclasses.replace(node, series=substituted(node.series, series))


def calculate(node: Expression, statistic: Callable[[Statistic], Array]) -> Any:
    """An expression's value, given those of its statistics."""
    if isinstance(node, Statistic):
        return statistic(node)
    if isinstance(node, Operation):
        return OPERATIONS[node.kind](*(calculate(each, statistic) for each in node.arguments))
    return node


def standard_deviation(variance: Array, rise: Array | float = 0.0) -> Array:
    """The square root. Where a series is constant it has the derivative of `rise`, which is zero."""
    constant = variance <= 0
    return xp.where(constant, rise, xp.sqrt(xp.where(constant, 1.0, variance)))


def correlation(covariance: Array, one: Array, other: Array) -> Array:
    """From two variances. NaN, with a finite derivative, where a series is constant."""
    varies = (one > 0) & (other > 0)
    scale = xp.sqrt(xp.where(varies, one, 1.0)) * xp.sqrt(xp.where(varies, other, 1.0))
    return xp.where(varies, covariance / scale, np.nan)


def from_covariances(
    statistic: Statistic, covariance: Callable[[Series, Series], Array], rise: Array | float = 0.0
) -> Array:
    """Any second moment."""
    a, b = statistic.series[0], statistic.series[-1]
    if statistic.kind == "corr":
        return correlation(covariance(a, b), covariance(a, a), covariance(b, b))
    if statistic.kind == "std":
        return standard_deviation(covariance(a, a), rise)
    return covariance(a, b)
