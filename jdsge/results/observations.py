"""Named data, and the options of a Kalman filter on them, checked."""

import dataclasses
import numbers as number_types
from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.types import Array
from jdsge.data import DATE_COLUMNS
from jdsge.errors import InputError, count, listing, positive_number, unknown_name, whole_number
from jdsge.language import sample
from jdsge.language.observe import Observe, parse_observe, require_columns
from jdsge.results import trends
from jdsge.results.labels import Labels, named, numbers
from jdsge.results.measurement import Measurement, observed_series
from jdsge.results.trends import Follower
from jdsge.statespace.space import StateSpace

_STARTS = ("stationary", "diffuse")
_ASYMMETRY = 1e-9  # in a correlation matrix, and its most negative eigenvalue


class KalmanOptions(TypedDict, total=False):
    measurement_error: Mapping[str, Any] | None
    presample: int
    initial: Any
    demean: bool
    trends: Mapping[str, Any] | None
    first_period: int
    observe: Observe


class Plan(NamedTuple):
    """What is fixed about a filter's run."""

    names: tuple[str, ...]
    rows: tuple[int, ...]
    presample: int
    complete_from: int  # the period after the last value that is known to be missing
    may_have_gaps: bool  # elsewhere too, since the data are traced
    initial: str  # one of _STARTS, "matrix" or "first period"
    demean: bool
    also_states: tuple[int, ...]  # for each variable, its place among the states, or -1
    trends: tuple[Follower, ...] = ()  # one for each observable, if any has a trend
    measurement: Measurement | None = None  # for `observe`, until `measured` has applied it
    sums: int = 0  # how many of the states, the last ones, are running sums


@tree.node(static=["plan"])
@dataclasses.dataclass(frozen=True)
class Observations:
    values: Array  # (periods, observables)
    noise: Array
    covariance: Array  # the given one, or the first period's variance
    slopes: Array  # of the trends, where those are numbers
    first_period: Array  # the number that it has in them
    plan: Plan

    @staticmethod
    def of(
        labels: Labels, data: Any, options: KalmanOptions, parameters: tuple[str, ...] = ()
    ) -> "Observations":
        if "order" in options:
            raise InputError(
                "The likelihood takes no order: the Kalman filter is for first order only. At "
                "orders 2 and 3, estimate with gmm or smm."
            )
        for name in options.keys() - KalmanOptions.__annotations__.keys():
            raise unknown_name("option", name, KalmanOptions.__annotations__)
        names = observables(labels, data, options.get("observe"), parameters)
        columns = list(sample.data_columns(data, names).values())
        values = xp.stack(columns, axis=1)
        gaps = np.zeros(values.shape, bool)
        for place, column in enumerate(columns):
            if not is_traced(column):
                gaps[:, place] = np.isnan(column)
                if np.isinf(column).any() or gaps[:, place].all():
                    problem = (
                        "no values"
                        if gaps[:, place].all()
                        else f"an infinite value in row {np.isinf(column).argmax() + 1}"
                    )
                    raise InputError(f"Data column {names[place]!r} has {problem}.")
        presample = whole_number("presample", options.get("presample", 0), 0, len(values) - 1)
        demean = bool(options.get("demean"))
        errors = named("measurement_error", options.get("measurement_error"))
        noise = _noise(names, errors)
        _check_count(labels, names, errors)
        initial, covariance = _initial(labels, options.get("initial", "stationary"))
        series = observed_series(labels, options.get("observe"), parameters)
        series = {name: series[name] for name in names if name in series}
        # Demeaning moves each column by its own amount, so they can no longer share a level.
        texts = options.get("observe")
        measurement = Measurement.of(labels, series, texts, apart=demean) if series else None
        if measurement:
            _check_start(labels, measurement, initial)
            labels = measurement.labels
        states = [None if name in series else f"{name}[-1]" for name in labels.variables]
        slopes, followers = trends.checked(options.get("trends"), names, parameters)
        first = whole_number("first_period", options.get("first_period", 1), -(10**9), 10**9)
        plan = Plan(
            trends=followers,
            measurement=measurement,
            sums=measurement.sums if measurement else 0,
            names=names,
            rows=tuple(map(labels.variables.index, names)),
            presample=presample,
            complete_from=int(np.flatnonzero(gaps.any(axis=1)).max(initial=-1)) + 1,
            may_have_gaps=is_traced(columns),
            initial=initial,
            demean=demean,
            also_states=tuple(
                labels.states.index(each) if each in labels.states else -1 for each in states
            ),
        )
        return Observations(
            values - xp.nanmean(values, axis=0, keepdims=True) if demean else values,
            noise,
            covariance,
            slopes,
            np.array(first, float),
            plan,
        )

    def trend(self, parameters: Array) -> tuple[Array, Array]:
        """Each observable's in the first period, and its slope. With `demean` it has mean zero."""
        slopes = trends.slopes_at(self.slopes, self.plan.trends, parameters)
        first = -(len(self.values) - 1) / 2 if self.plan.demean else self.first_period
        return slopes * first, slopes

    def detrended(self, parameters: Array) -> "Observations":
        if not self.plan.trends:
            return self
        return self._less_line(*self.trend(parameters))

    def measured(self, space: StateSpace, mean: Array) -> tuple[StateSpace, Array, "Observations"]:
        """A space and means that have the rows `plan.rows`, and the data less any drift.

        It changes nothing the second time.
        """
        if (measurement := self.plan.measurement) is None:
            return space, mean, self
        given = dataclasses.replace(self, plan=self.plan._replace(measurement=None))
        if measurement.sums:
            first, slopes = (each[np.array(self.plan.rows)] for each in self.drift(mean))
            given = given._less_line(first, slopes)
        return *measurement.extended(space, mean), given

    def drift(self, mean: Array) -> tuple[Array, Array]:
        """As `trend`, but that of the running sums, in every variable of the `measured` space."""
        measurement = self.plan.measurement
        slopes = measurement.slopes(mean) if measurement else xp.zeros(len(mean))
        return slopes * (-(len(self.values) - 1) / 2 if self.plan.demean else 1.0), slopes

    def _less_line(self, first: Array, slopes: Array) -> "Observations":
        line = first[None, :] + np.arange(len(self.values))[:, None] * slopes[None, :]
        # A NaN that the trend touched would spoil the slopes' derivatives.
        seen = ~xp.isnan(self.values)
        values = xp.where(seen, xp.where(seen, self.values, 0.0) - line, np.nan)
        return dataclasses.replace(self, values=values)


def observables(
    labels: Labels, data: Any, observe: Observe = None, parameters: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Every column but the dates is a variable or in `observe`: a misspelt one is never ignored."""
    stated, columns = (
        parse_observe(observe, labels.variables, parameters),
        sample.column_names(data),
    )
    known = (*labels.variables, *stated)
    names = [n for n in columns if n in known or not DATE_COLUMNS.fullmatch(str(n))]
    require_columns(stated, data)
    for name in names:
        if name not in known:
            hint = unknown_name("variable", name, labels.variables)
            raise InputError(
                f"Each data column is observed, so it must be named after a variable. {hint} "
                "Or say with `observe` which series it is."
            )
    if not names:
        raise InputError("The data have no columns to observe.")
    return tuple(names)


def _noise(names: tuple[str, ...], given: Mapping[str, Any]) -> Array:
    for name in given.keys() - set(names):
        raise InputError(f"In measurement_error: {unknown_name('data column', name, names)}")
    sizes = [numbers(f"The measurement error of {name}", given.get(name, 0.0)) for name in names]
    for name, size in zip(names, sizes, strict=True):
        if size.ndim or (not is_traced(size) and size < 0):
            raise InputError(
                f"The measurement error of {name} is one standard deviation, not {size}."
            )
    return xp.stack(sizes)


def _check_count(labels: Labels, names: tuple[str, ...], errors: Mapping[str, Any]) -> None:
    if len(names) > len(labels.shocks) + len(errors):
        raise InputError(
            f"Stochastic singularity: there are {count(len(names), 'observable')} "
            f"({listing(names)}), but only "
            f"{count(len(labels.shocks), 'shock')} and {count(len(errors), 'measurement error')}. {SINGULAR}"
        )


SINGULAR = (
    "The model then predicts some combination of the observables without error, so any real data "
    "have likelihood zero. Observe fewer series, add shocks, or give a measurement_error."
)


def _initial(labels: Labels, given: Any) -> tuple[str, Any]:
    if isinstance(given, str):
        if given not in _STARTS:
            raise unknown_name("start", given, _STARTS)
        return given, None
    if isinstance(given, number_types.Real):
        return "first period", np.float64(positive_number("The initial variance", given, 1e12))
    matrix, size = numbers("The initial covariance", given), len(labels.states)
    if matrix.shape != (size, size):
        raise InputError(
            f"The initial covariance is {size} by {size}, for the states {listing(labels.states)}."
        )
    if not is_traced(matrix) and not _is_covariance(matrix):
        raise InputError("The initial covariance must be symmetric and positive semidefinite.")
    return "matrix", matrix


def _check_start(labels: Labels, measurement: Measurement, initial: str) -> None:
    added = measurement.labels.states[len(labels.states) :]
    if (initial == "matrix" and added) or (initial == "first period" and measurement.sums):
        raise InputError(
            f"`observe` adds states that this `initial` cannot describe: {listing(added)}. Give "
            'initial="stationary" or "diffuse".'
        )


def _is_covariance(matrix: np.ndarray) -> bool:
    sizes = np.sqrt(abs(np.diagonal(matrix)))
    if matrix[sizes == 0].any():
        return False
    scaled = matrix / np.where(np.outer(sizes, sizes) > 0, np.outer(sizes, sizes), 1)
    symmetric = np.allclose(scaled, scaled.T, atol=_ASYMMETRY)
    return symmetric and np.linalg.eigvalsh(scaled).min(initial=0) >= -_ASYMMETRY
