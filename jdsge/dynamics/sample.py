"""The moment language on a finite sample, of data or of simulated paths."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynamics import language
from jdsge.dynamics.language import Combination, Cumulated, Series, Shifted, Statistic, Variable
from jdsge.dynamics.parser import Statistics
from jdsge.errors import InputError, unknown_name
from jdsge.report.labelled import Labelled


@functools.partial(
    jax.tree_util.register_dataclass, data_fields=["columns"], meta_fields=["starts", "periods"]
)
@dataclasses.dataclass(frozen=True)
class Sample:
    """Series without gaps on one calendar of `periods` rows. Each may start late or end early."""

    columns: dict[str, Any]
    starts: tuple[tuple[str, int], ...]
    periods: int

    @staticmethod
    def of_paths(paths: Array, variables: Sequence[str], names: Sequence[str]) -> "Sample":
        """Some columns of a simulation (periods, variables)."""
        columns = {name: paths[:, variables.index(name)] for name in names}
        return Sample(columns, tuple((name, 0) for name in names), len(paths))

    @staticmethod
    def of_data(data: Any, names: Sequence[str]) -> "Sample":
        """Some columns of a DataFrame, a dict of arrays or a simulation, checked."""
        whole = data_columns(data, names)
        spans = {name: _span(name, column, data) for name, column in whole.items()}
        columns = {name: whole[name][span] for name, span in spans.items()}
        starts = tuple((name, span.start) for name, span in spans.items())
        return Sample(columns, starts, len(whole[names[0]]))


def column_names(data: Any) -> list[Any]:
    if not (isinstance(data, Mapping | Labelled) or hasattr(data, "columns")):
        raise InputError(
            f"Data are a DataFrame or a dict of arrays, not {type(data).__name__}. "
            "To read a file, use jdsge.read_data."
        )
    return list(data.keys())


def data_columns(data: Any, names: Sequence[str]) -> dict[str, Any]:
    """Some columns as arrays of one length, in the order of their dates."""
    whole = {name: _column(data, name) for name in names}
    if len({len(column) for column in whole.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in whole.items())
        raise InputError(
            f"The series differ in length ({lengths}), so their dates are unclear. Pad the "
            "shorter ones with NaN, or give a DataFrame."
        )
    index: Any = getattr(data, "index", ())
    if hasattr(index, "year") and not index.is_monotonic_increasing:
        raise InputError("The data's dates are not in order, oldest first. Use data.sort_index().")
    return whole


def _column(data: Any, name: str) -> Any:
    if name not in column_names(data):
        raise unknown_name("data column", name, data.keys())
    column = data[name]
    try:
        column = column if isinstance(column, jax.core.Tracer) else np.asarray(column, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Data column {name!r} is not numeric: {error}") from None
    if column.ndim != 1:
        raise InputError(f"Data column {name!r} must be one series, but has shape {column.shape}.")
    return column


def _span(name: str, column: Any, data: Any) -> slice:
    """The rows from a column's first value to its last."""
    if isinstance(column, jax.core.Tracer):
        return slice(0, len(column))
    present = np.flatnonzero(~np.isnan(column))
    if not len(present):
        raise InputError(f"Data column {name!r} has no values.")
    span = slice(int(present[0]), int(present[-1]) + 1)
    if len(bad := np.flatnonzero(~np.isfinite(column[span]))):
        row = span.start + bad[0]
        place = f"at {data.index[row]}" if hasattr(data, "index") else f"in row {row + 1}"
        problem = "a gap" if np.isnan(column[row]) else "an infinite value"
        raise InputError(f"Data column {name!r} has {problem} {place}. Moments need whole series.")
    return span


class Stretch(NamedTuple):
    """A series' values, and the row of the calendar at which they start."""

    values: Array
    start: int

    def during(self, rows: range) -> Array:
        return self.values[rows.start - self.start : rows.stop - self.start]


def stretch(series: Series, sample: Sample, done: dict[Series, Stretch] | None = None) -> Stretch:
    """Work out a series. `done` keeps the ones already found, so that each filter runs once."""
    done = {} if done is None else done
    if series in done:
        return done[series]
    if isinstance(series, Variable):
        found = Stretch(jnp.asarray(sample.columns[series.name]), dict(sample.starts)[series.name])
    elif isinstance(series, Combination):
        terms = [(factor, stretch(each, sample, done)) for factor, each in series.terms]
        rows = _overlap([term for _, term in terms], sample, series)
        total = sum(factor * term.during(rows) for factor, term in terms)
        found = Stretch(jnp.asarray(series.constant + total), rows.start)
    else:
        values, start = stretch(series.series, sample, done)
        if isinstance(series, Shifted):
            found = Stretch(values, start - series.shift)
        elif isinstance(series, Cumulated):
            found = Stretch(jnp.cumsum(values), start)
        else:
            found = Stretch(series.filter._filter_sample(values), start + series.filter._lost[0])
    done[series] = found
    return found


def _overlap(stretches: Sequence[Stretch], sample: Sample, node: Series | Statistic) -> range:
    first = max(0, *(each.start for each in stretches))
    rows = range(first, min(sample.periods, *(each.start + len(each.values) for each in stretches)))
    if len(rows) < 2:
        names = " and ".join(language.names_in(node))
        raise InputError(f"After lags and filters, fewer than two periods are left of {names}.")
    return rows


def evaluate(statistics: Statistics, sample: Sample, weights: Array | None = None) -> Array:
    """Each expression's sample value, with optional weights on the periods.

    A statistic uses the periods in which all its series exist. It demeans them there, and divides
    by the number of terms in the sum.
    """
    done: dict[Series, Stretch] = {}

    @functools.cache
    def value(statistic: Statistic) -> Array:
        rows = _overlap([stretch(s, sample, done) for s in statistic.series], sample, statistic)

        def average(values: Array) -> Array:
            during = None if weights is None else weights[rows.start : rows.stop]
            return jnp.average(values, weights=during)

        def centred(series: Series) -> Array:
            values = done[series].during(rows)
            return values - average(values)

        if statistic.kind == "mean":
            return average(done[statistic.series[0]].during(rows))
        return language.from_covariances(statistic, lambda a, b: average(centred(a) * centred(b)))

    return jnp.stack([language.calculate(each, value) for each in statistics.expressions])


def influence(statistics: Statistics, sample: Sample) -> Array:
    """Each period's share of each expression's sampling error, of shape (periods, expressions).

    This is the delta method: the derivative in the period's weight. Columns sum to zero, and their
    autocovariances, summed with a kernel, estimate the covariance of `evaluate`.
    """
    derivative = jax.jacrev(lambda weights: evaluate(statistics, sample, weights))
    return derivative(jnp.ones(sample.periods)).T
