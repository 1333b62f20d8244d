"""A series of the moment language as weights on lags and running sums, as a Kalman filter needs it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from jdsge.errors import InputError
from jdsge.expressions import MOST_LAGS
from jdsge.language.trees import Combination, Cumulated, Series, Shifted, Variable
from jdsge.solvers.rounding import ROUNDING
from jdsge.statespace.filters import Difference

ONE = ""  # stands for the constant 1 among the variables' names

Key = TypeVar("Key")


class LinearSeries(NamedTuple):
    """The sum of lags[v, j] v_{t-j}, plus that of sums[v] cumsum(v)_t. No weight is zero."""

    lags: Mapping[tuple[str, int], float]
    sums: Mapping[str, float]

    @staticmethod
    def of(series: Series) -> "LinearSeries":
        found = _reduced(series)
        for name, lag in found.lags:
            if lag < 0:
                raise InputError(
                    f"it has a lead of {name}, and the Kalman filter sees only the present and the "
                    "past. Move the data column by as many periods instead."
                )
            if lag > MOST_LAGS:
                raise InputError(f"it reaches back more than {MOST_LAGS:,} periods.")
        if not {*found.sums, *(name for name, _ in found.lags)} - {ONE}:
            raise InputError("its variables cancel, so nothing of the model is observed.")
        return found

    def lagged(self, periods: int) -> "LinearSeries":
        """By cumsum(v)[-1] = cumsum(v) - v."""
        moved = [((name, lag + periods), weight) for (name, lag), weight in self.lags.items()]
        moved += [
            ((name, lag), -weight if periods > 0 else weight)
            for name, weight in self.sums.items()
            for lag in range(min(periods, 0), max(periods, 0))
        ]
        return LinearSeries(
            _totals(((n, 0 if n == ONE else j), w) for (n, j), w in moved), self.sums
        )

    def differenced(self, periods: int = 1) -> "LinearSeries":
        return combined([(1.0, self), (-1.0, self.lagged(periods))])


def combined(terms: list[tuple[float, LinearSeries]]) -> LinearSeries:
    return LinearSeries(
        _totals((key, factor * w) for factor, each in terms for key, w in each.lags.items()),
        _totals((key, factor * w) for factor, each in terms for key, w in each.sums.items()),
    )


def _totals(weights: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    """By key, without those that cancel."""
    totals: dict[Key, float] = {}
    sizes: dict[Key, float] = {}
    for key, weight in weights:
        totals[key], sizes[key] = totals.get(key, 0.0) + weight, sizes.get(key, 0.0) + abs(weight)
    return {key: total for key, total in totals.items() if abs(total) > ROUNDING * sizes[key]}


def _reduced(series: Series) -> LinearSeries:
    if isinstance(series, Variable):
        return LinearSeries({(series.name, 0): 1.0}, {})
    if isinstance(series, Combination):
        constant = series.constant, LinearSeries({(ONE, 0): 1.0}, {})
        return combined([*((factor, _reduced(each)) for factor, each in series.terms), constant])
    inner = _reduced(series.series)
    if isinstance(series, Shifted):
        return inner.lagged(-series.shift)
    if isinstance(series, Cumulated):
        return _cumulated(inner)
    if isinstance(series.filter, Difference):
        return inner.differenced(series.filter.lag)
    raise InputError(
        f"the Kalman filter cannot take {series.filter}: but for diff, a filter's value in a period "
        "depends on later periods or on where the sample begins. Observe the series unfiltered or "
        "its diff, or match filtered moments with gmm."
    )


def _cumulated(summand: LinearSeries) -> LinearSeries:
    if summand.sums:
        raise InputError("a running sum of a running sum is not supported. Observe its diff.")
    sums = {name: LinearSeries({}, {name: 1.0}) for name, _ in summand.lags}
    found = combined([(w, sums[name].lagged(lag)) for (name, lag), w in summand.lags.items()])
    # The sum of a difference would lose its unknown level, and pass for the variable itself.
    for name in sorted(sums.keys() - found.sums.keys()):
        raise InputError(
            f"it sums a difference of {name}, which leaves its level in doubt. Take {name} out of "
            'the sum, as in "y + cumsum(g)".'
        )
    return found
