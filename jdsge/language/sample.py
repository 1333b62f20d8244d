"""The moment language on a finite sample, of data or of simulated paths."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jdsge.arrays import derivatives, tree, xp
from jdsge.arrays.types import Array
from jdsge.data import DATE_COLUMNS
from jdsge.errors import InputError, count, listing, unknown_name, warn
from jdsge.language import trees
from jdsge.language.parser import Statistics
from jdsge.language.trees import Combination, Cumulated, Series, Shifted, Statistic, Variable
from jdsge.report.labelled import Labelled
from jdsge.statespace import filters

if TYPE_CHECKING:
    from jdsge.data.timeline import Timeline


@tree.node(static=["starts", "periods"])
@dataclasses.dataclass(frozen=True)
class Sample:
    """Series without gaps on one calendar of `periods` rows. Each may start late or end early."""

    columns: dict[str, Array]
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
        data, timeline = _dated(data, names)
        timeline = _without_holidays(timeline)
        whole = _columns(data, timeline, names)
        periods = getattr(data, "index", None) if timeline is None else timeline.labels
        spans = {name: _span(name, column, periods) for name, column in whole.items()}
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
    """Some columns as arrays of one length, oldest first, with NaN where the dates have a gap."""
    return _columns(*_dated(data, names), names)


def periods_of(data: Any, names: Sequence[str] = ()) -> tuple[Any, ...]:
    """Labels for the rows of `data_columns`: the data's own index, or their dates if those skip."""
    data, timeline = _dated(data, names)
    if timeline is not None and len(timeline.gaps):
        return tuple(timeline.labels)
    if hasattr(data, "columns"):
        return tuple(data.index)
    return tuple(range(len(data[column_names(data)[0]])))


def _dated(data: Any, series: Sequence[str]) -> tuple[Any, "Timeline | None"]:
    """The data joined by date, and their calendar if they have one. `series` are never its dates."""
    names = column_names(data)
    if not any(hasattr(data[name], "iloc") or DATE_COLUMNS.fullmatch(str(name)) for name in names):
        return data, None
    from jdsge.data.timeline import aligned, timeline_of

    data = aligned(data)
    return data, timeline_of(data, series)


def _columns(data: Any, timeline: "Timeline | None", names: Sequence[str]) -> dict[str, Any]:
    given = {name: _column(data, name) for name in names}
    lengths = {name: len(column) for name, column in given.items()}
    if timeline is not None and not set(lengths.values()) <= {len(timeline.rows)}:
        lengths["the calendar"] = len(timeline.rows)
    if len(set(lengths.values())) > 1:
        each = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(
            f"The series differ in length ({each}), so their dates are unclear. Pad the "
            "shorter ones with NaN, or give a DataFrame."
        )
    if timeline is None or not len(timeline.gaps):
        return given
    source = np.full(len(timeline.labels), -1)
    source[timeline.rows] = np.arange(len(timeline.rows))
    return {
        name: (np if isinstance(column, np.ndarray) else xp).where(
            source < 0, np.nan, column[source]
        )
        for name, column in given.items()
    }


def _without_holidays(timeline: "Timeline | None") -> "Timeline | None":
    """Moments need whole series, and data on trading days would never be."""
    if timeline is None:
        return None
    trading = timeline.without_holidays()
    if len(holidays := timeline.gaps.difference(trading.gaps)):
        warn(
            f"The data skip {count(len(holidays), 'working day')} ({listing(holidays.astype(str), 3)}). "
            "Moments take these for holidays, and the rows on either side for consecutive periods."
        )
    return trading


def _column(data: Any, name: str) -> Any:
    if name not in column_names(data):
        raise unknown_name("data column", name, data.keys())
    column = data[name]
    try:
        column = column if tree.has_tracer(column) else np.asarray(column, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Data column {name!r} is not numeric: {error}") from None
    if column.ndim != 1:
        raise InputError(f"Data column {name!r} must be one series, but has shape {column.shape}.")
    return column


def _span(name: str, column: Any, periods: Any) -> slice:
    """The rows from a column's first value to its last."""
    if tree.has_tracer(column):
        return slice(0, len(column))
    present = np.flatnonzero(~np.isnan(column))
    if not len(present):
        raise InputError(f"Data column {name!r} has no values.")
    span = slice(int(present[0]), int(present[-1]) + 1)
    if len(bad := np.flatnonzero(~np.isfinite(column[span]))):
        row = span.start + bad[0]
        place = f"in row {row + 1}" if periods is None else f"at {periods[row]}"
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
        found = Stretch(xp.asarray(sample.columns[series.name]), dict(sample.starts)[series.name])
    elif isinstance(series, Combination):
        terms = [(factor, stretch(each, sample, done)) for factor, each in series.terms]
        rows = _overlap([term for _, term in terms], sample, series)
        total = sum(factor * term.during(rows) for factor, term in terms)
        found = Stretch(xp.asarray(series.constant + total), rows.start)
    else:
        values, start = stretch(series.series, sample, done)
        if isinstance(series, Shifted):
            found = Stretch(values, start - series.shift)
        elif isinstance(series, Cumulated):
            found = Stretch(xp.cumsum(values), start)
        else:
            filtered, (lost, _) = filters.filter_sample(series.filter, values)
            found = Stretch(filtered, start + lost)
    done[series] = found
    return found


def rows_of(statistic: Statistic, sample: Sample, done: dict[Series, Stretch]) -> range:
    """The periods in which all of a statistic's series exist."""
    return _overlap([stretch(each, sample, done) for each in statistic.series], sample, statistic)


def periods_lost(series: Series) -> tuple[int, int]:
    """How many periods its lags and filters use up, at most, at a sample's start and at its end."""
    if isinstance(series, Variable):
        return 0, 0
    if isinstance(series, Combination):
        firsts, lasts = zip(*(periods_lost(each) for _, each in series.terms), strict=True)
        return max(firsts), max(lasts)
    first, last = periods_lost(series.series)
    if isinstance(series, Cumulated):
        return first, last
    if isinstance(series, Shifted):
        return first + max(-series.shift, 0), last + max(series.shift, 0)
    own = filters.periods_lost(series.filter)
    return first + own[0], last + own[1]


def _overlap(stretches: Sequence[Stretch], sample: Sample, node: Series | Statistic) -> range:
    first = max(0, *(each.start for each in stretches))
    rows = range(first, min(sample.periods, *(each.start + len(each.values) for each in stretches)))
    if len(rows) < 2:
        names = " and ".join(trees.names_in(node))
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
        rows = rows_of(statistic, sample, done)

        def average(values: Array) -> Array:
            during = None if weights is None else weights[rows.start : rows.stop]
            return xp.average(values, weights=during)

        def centred(series: Series) -> Array:
            values = done[series].during(rows)
            return values - average(values)

        if statistic.kind == "mean":
            return average(done[statistic.series[0]].during(rows))
        if statistic.kind in trees.SHAPES:
            power, normal = trees.SHAPES[statistic.kind]
            values = centred(statistic.series[0])
            varies = (variance := average(values * values)) > 0
            scores = values / xp.sqrt(xp.where(varies, variance, 1.0))
            return xp.where(varies, average(scores**power) - normal, np.nan)
        return trees.from_covariances(statistic, lambda a, b: average(centred(a) * centred(b)))

    return xp.stack([trees.calculate(each, value) for each in statistics.expressions])


def influence(statistics: Statistics, sample: Sample) -> Array:
    """Each period's share of each expression's sampling error, of shape (periods, expressions).

    This is the delta method: the derivative in the period's weight. Columns sum to zero, and their
    autocovariances, summed with a kernel, estimate the covariance of `evaluate`.
    """
    weighted = functools.partial(evaluate, statistics, sample)
    return derivatives.jacobian(weighted, xp.ones(sample.periods), reverse=True)[1].T
