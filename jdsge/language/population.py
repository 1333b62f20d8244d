"""The moment language on a model: population moments, as from an infinite sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import gate
from jdsge.arrays.types import Array
from jdsge.errors import InputError, unknown_name
from jdsge.language import trees
from jdsge.language.parser import Statistics
from jdsge.language.trees import (
    Combination,
    Cumulated,
    Expression,
    Filtered,
    Series,
    Shifted,
    Statistic,
    Variable,
)
from jdsge.statespace.covariances import covariances
from jdsge.statespace.filters import Difference, filter_signals, gain_at_zero
from jdsge.statespace.signals import Request, Signals
from jdsge.statespace.space import StateSpace

_CANCELLED = 1e-14  # of the factors on one series in a sum


def position(name: str, variables: Sequence[str]) -> int:
    if name not in variables:
        raise unknown_name("variable", name, variables)
    return variables.index(name)


def signals_of(series: Sequence[Series], space: StateSpace, variables: Sequence[str]) -> Signals:
    """One signal for each series."""
    first = series[0]
    if isinstance(first, Filtered) and all(
        isinstance(each, Filtered) and each.filter == first.filter for each in series
    ):
        inner = [each.series for each in series if isinstance(each, Filtered)]
        return filter_signals(first.filter, signals_of(inner, space, variables), space)
    if len(series) > 1:
        return Signals.stack([signals_of([each], space, variables) for each in series])
    match first:
        case Variable(name):
            return Signals.of([position(name, variables)])
        case Shifted(inner_series, shift):
            return signals_of([inner_series], space, variables).through(delay=-shift)
        case Cumulated(inner_series):
            return signals_of([inner_series], space, variables).through(order=-1)
    assert isinstance(first, Combination)
    factors, terms = zip(*first.terms, strict=True)
    return signals_of(terms, space, variables).times(np.array(factors)[:, None]).total()


def evaluate(
    space: StateSpace, means: Array, variables: tuple[str, ...], statistics: Statistics
) -> Array:
    """Each expression's value. One that is not finite spoils no other's gradient.

    The variance of a series with a unit root is infinite, and its covariances are NaN.
    """
    return evaluate_and_doubt(space, means, variables, statistics)[0]


def evaluate_and_doubt(
    space: StateSpace, means: Array, variables: tuple[str, ...], statistics: Statistics
) -> tuple[Array, Array]:
    """`evaluate`, and which expressions are NaN because a series in them is unresolved."""
    needed = trees.statistics_in(*statistics.expressions)
    if space.is_pruned and (shapes := [each.kind for each in needed if each.kind in trees.SHAPES]):
        raise InputError(
            f"Above first order, {shapes[0]} has no closed form here. Use simulated_moments, or smm."
        )
    spread = [each for each in needed if each.kind != "mean"]
    values, doubts = _second_moments(spread, space, variables) if spread else ({}, {})
    values |= {
        each: mean_of(each.series[0], means, variables) for each in needed if each.kind == "mean"
    }

    def guarded(expression: Expression) -> Array:
        finite = xp.isfinite(trees.calculate(expression, values.__getitem__))
        return trees.calculate(expression, lambda each: gate(finite, values[each]))

    def doubted(expression: Expression) -> Array:
        within = trees.statistics_in(expression)
        return xp.stack([doubts.get(each, np.False_) for each in within]).any()

    expressions = statistics.expressions
    return xp.stack([*map(guarded, expressions)]), xp.stack([*map(doubted, expressions)])


def _second_moments(
    statistics: Sequence[Statistic], space: StateSpace, variables: Sequence[str]
) -> tuple[dict[Statistic, Array], dict[Statistic, Array]]:
    """Each statistic's value, and whether it is unresolved."""
    series = list(dict.fromkeys(each for statistic in statistics for each in statistic.series))
    places = {s: (series.index(s.series[0]), series.index(s.series[-1])) for s in statistics}
    own = [(place, place) for place in range(len(series))]
    pairs = tuple(dict.fromkeys([*own, *places.values()]))
    found = covariances(space, signals_of(series, space, variables), [Request(0, pairs)])
    unresolved = found.unresolved | xp.isnan(found.values[0][0, : len(series)])
    doubts = {s: unresolved[i] | unresolved[j] for s, (i, j) in places.items()}

    def covariance(a: Series, b: Series) -> Array:
        return found.values[0][0, pairs.index((series.index(a), series.index(b)))]

    def value(statistic: Statistic) -> Array:
        i, j = places[statistic]
        limit = np.inf if i == j and statistic.kind not in trees.UNIT_FREE else np.nan
        if statistic.kind in trees.SHAPES:  # a linear model's series are normal
            plain = xp.where(found.values[0][0, i] > 0, 0.0, np.nan)
        else:
            plain = trees.from_covariances(statistic, covariance, found.rise[i])
        bounded = xp.where(found.infinite[i] | found.infinite[j], limit, plain)
        return xp.where(doubts[statistic], np.nan, bounded)

    return {statistic: value(statistic) for statistic in statistics}, doubts


def mean_of(series: Series, means: Array, variables: Sequence[str]) -> Array:
    level, _ = trend(series, means, variables)
    if level is None:
        raise InputError("A running sum has no mean in a model. Take the mean of its diff.")
    return xp.asarray(level, float)


def trend(series: Series, means: Array, variables: Sequence[str]) -> tuple[Any, Any]:
    """A series' mean, and its mean change per period. None stands for one that does not exist."""
    if isinstance(series, Variable):
        mean = means[position(series.name, variables)]
        return mean, xp.where(xp.isnan(mean), np.nan, 0.0)  # one with no mean may drift
    if isinstance(series, Combination):
        series = _collected(series)  # a running sum that cancels leaves a mean
        trends = [(factor, trend(each, means, variables)) for factor, each in series.terms]

        def total(part: int, start: float) -> Any:
            if any(each[part] is None for _, each in trends):
                return None
            return start + sum(factor * each[part] for factor, each in trends)

        return total(0, series.constant), total(1, 0.0)
    level, slope = trend(series.series, means, variables)
    if isinstance(series, Cumulated):
        return None, level
    if isinstance(series, Shifted):
        return level, slope
    if isinstance(series.filter, Difference):
        return (None, None) if slope is None else (series.filter.lag * slope, 0.0)
    gain = gain_at_zero(series.filter)
    if abs(gain) < 1e-12:
        return 0.0, 0.0
    return None if level is None else gain * level, None if slope is None else gain * slope


def _collected(series: Combination) -> Combination:
    """A sum of the same mean, with its brackets multiplied out, and without the running sums that cancel."""
    terms, constant = list[tuple[float, Series]](), series.constant
    for factor, each in series.terms:
        if isinstance(each, Shifted) and any(isinstance(n, Cumulated) for n in trees.walk(each)):
            growth = Filtered(each.series, Difference(1))  # on average, a shift adds so much of it
            each = Combination(((1.0, each.series), (float(each.shift), growth)))
        inner = _collected(each) if isinstance(each, Combination) else Combination(((1.0, each),))
        terms += [(factor * own, term) for own, term in inner.terms]
        constant += factor * inner.constant

    def cancels(term: Series) -> bool:
        factors = [factor for factor, each in terms if each == term]
        return abs(sum(factors)) <= _CANCELLED * max(map(abs, factors))

    kept = (each for each in terms if not (isinstance(each[1], Cumulated) and cancels(each[1])))
    return Combination(tuple(kept), constant)
