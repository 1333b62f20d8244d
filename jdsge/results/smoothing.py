"""Smoothed variables and shocks, their history, and forecasts from the end of the data."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank, side_by_side
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, listing, probability
from jdsge.language import sample
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results import labels, likelihood, paths
from jdsge.results.conditional import ConditionalForecast, conditional_forecast
from jdsge.results.labels import Labels
from jdsge.results.law import LawOfMotion
from jdsge.results.likelihood import Filtering
from jdsge.results.measurement import Measurement
from jdsge.results.observations import KalmanOptions, Observations
from jdsge.results.running import per_solution
from jdsge.results.trends import Parameters
from jdsge.statespace.kalman import diffuse, steps
from jdsge.statespace.kalman.diffuse import Flat, Regression, Revealed
from jdsge.statespace.kalman.steps import Belief
from jdsge.statespace.shocks import variances_by_shock
from jdsge.statespace.space import StateSpace, orbit, path, responses

_REDUNDANT = 1e-10  # an eigenvalue of the states' correlations


@tree.node(static=["_periods"])
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Tabular):
    """Expectations given all the data."""

    _arrays: dict[str, Array]
    _law: LawOfMotion
    _periods: tuple[Any, ...]

    @property
    def variables(self) -> Labelled:
        """Every variable in the data's units, that is, with its mean unless `demean`: `variables["y"]`."""
        axes = self._steps, self._in_data_units
        return Labelled(self._arrays["variables"], axes, "Smoothed variables", "paths")

    @property
    def shocks(self) -> Labelled:
        """The innovations, in their own units: `shocks["e"]`."""
        return Labelled(
            self._arrays["shocks"],
            (self._steps, Axis("shock", self._law.labels.shocks)),
            "Smoothed shocks",
            "paths",
        )

    @property
    def decomposition(self) -> Labelled:
        """Each shock's part in each variable's deviation, and the "initial state"'s: `["y", "e"]`."""
        values = per_solution(
            _decompose,
            (),
            self._law.status,
            (self._law.space, self._arrays["shocks"], self._arrays["deviations"]),
        )
        variables = Axis("variable", self._law.labels.variables, self._law.labels.units)
        axes = self._steps, variables, Axis("shock", (*self._law.labels.shocks, "initial state"))
        return Labelled(values, axes, "Historical decomposition", "contributions")

    def grouped(self, groups: Mapping[str, str | Iterable[str]]) -> Labelled:
        """`decomposition` with its shocks summed: {"supply": ["e", "u"]}. The rest are "others"."""
        shocks, parts = self._law.labels.shocks, self.decomposition
        members = {
            name: labels.positions("shock", each, shocks)
            for name, each in labels.named("groups", groups, "shocks").items()
        }
        listed = [place for each in members.values() for place in each]
        if twice := [shock for place, shock in enumerate(shocks) if listed.count(place) > 1]:
            raise InputError(f"{listing(twice)} is listed twice, so the groups would not add up.")
        rest = {"others": tuple(place for place in range(len(shocks)) if place not in listed)}
        rest = {name: each for name, each in rest.items() if each} | {
            "initial state": (len(shocks),)
        }
        if taken := members.keys() & rest.keys():
            raise InputError(f"The name {taken.pop()!r} is taken: call the group something else.")
        members |= rest
        table = np.array(
            [np.isin(np.arange(len(shocks) + 1), each) for each in members.values()], float
        )
        values = per_solution(_summed, (), self._law.status, (parts.values,), (table.T,))
        return dataclasses.replace(
            parts, values=values, axes=(*parts.axes[:2], Axis("shock", tuple(members)))
        )

    def conditional_forecast(
        self,
        periods: int,
        paths: Mapping[str, ArrayLike],
        shocks: str | Iterable[str],
        *,
        coverage: float = 0.9,
    ) -> ConditionalForecast:
        """As a solution's, but from the end of the data, and in their units.

        As in Dynare, the bands take the last state for known.
        """
        line = self._arrays["centre"], self._arrays["slopes"]
        centre = per_solution(_ahead, (labels.horizon(periods),), self._law.status, line)
        units, request = self._in_data_units.units or (), (periods, paths, shocks, coverage)
        return conditional_forecast(self._law, self._arrays["last"], centre, units, request)

    def forecast(self, periods: int = 12, *, coverage: float = 0.9) -> Labelled:
        """From the end of the data, in its units. The bands allow for not knowing the last state."""
        periods = labels.horizon(periods)
        settings = self._law.labels, periods, probability("coverage", coverage)
        each = (
            self._law.space,
            *(self._arrays[name] for name in ("centre", "slopes", "last", "covariance")),
        )
        values = per_solution(_forecast, settings, self._law.status, each)
        ahead = Axis("periods ahead", tuple(range(1, periods + 1)), named=False)
        axes = ahead, self._in_data_units, Axis("band", paths.BANDS)
        return Labelled(values, axes, f"Forecast with {coverage:.0%} bands", "forecast")

    @property
    def _in_data_units(self) -> Axis:
        units = tuple("log" if unit == labels.LOG else "level" for unit in self._law.labels.units)
        return Axis("variable", self._law.labels.variables, units)

    @property
    def _steps(self) -> Axis:
        return Axis("period", self._periods, named=False)

    def to_dict(self) -> dict[str, Any]:
        """The variables and shocks, as JSON can hold them."""
        return {"variables": self.variables.to_dict(), "shocks": self.shocks.to_dict()}

    def _tables(self) -> list[Table]:
        return tables_of(self.shocks)


def smooth(law: LawOfMotion, parameters: Parameters, data: Any, options: KalmanOptions) -> Smoothed:
    given = Observations.of(law.labels, data, options, parameters.names)
    return smoothed_on(law, parameters, given, sample.periods_of(data, given.plan.names))


def smoothed_on(
    law: LawOfMotion, parameters: Parameters, given: Observations, periods: tuple[Any, ...]
) -> Smoothed:
    """For data that are checked already, whose rows have the labels `periods`."""
    arrays = likelihood.on_data(_smooth, law, parameters, given)
    if law.is_single and not is_traced(arrays) and np.isnan(np.asarray(arrays["variables"])).any():
        raise likelihood.why_undefined(law, given)
    if measurement := given.plan.measurement:
        space, mean = law.run(_extended, measurement, means=True)
        law = LawOfMotion(law.status, space, mean, measurement.labels)
    return Smoothed(arrays, law, periods)


def _extended(space: StateSpace, mean: Array, measurement: Measurement) -> tuple[StateSpace, Array]:
    return measurement.extended(space, mean)


def with_mean(smoothed: Smoothed, mean: np.ndarray) -> Smoothed:
    """The same deviations, and forecasts, around another mean of each variable."""
    old = {name: np.asarray(each) for name, each in smoothed._arrays.items()}
    moved = {name: old[name] - old["mean"] + mean for name in ("mean", "variables", "centre")}
    return dataclasses.replace(smoothed, _arrays=smoothed._arrays | moved)


def _smooth(
    space: StateSpace, mean: Array, parameters: Array, given: Observations
) -> dict[str, Array]:
    first_value, slopes = given.drift(mean)
    if given.plan.trends:
        rows, zeros = np.array(given.plan.rows), xp.zeros(len(slopes))
        more, steeper = (xp.updated(zeros, rows, each) for each in given.trend(parameters))
        first_value, slopes = first_value + more, slopes + steeper
    space, mean, given = given.detrended(parameters).measured(space, mean)
    run = likelihood.prepare(space, mean, given)
    if given.plan.initial == "first period":
        start, expected, _ = likelihood.first_period(run, given)
        first, shocks, last = _backwards(run, start, run.data[1:])
    elif likelihood.is_diffuse(run, given):
        first, shocks, last = _backwards_from_diffuse(run)
    else:
        first, shocks, last = _backwards(run, likelihood.before_the_data(run, given), run.data)
    deviations = path(run.space, shocks, first * run.space.units)
    if given.plan.initial == "first period":
        deviations = xp.vstack([_first_period(run, given, first, expected), deviations])
        shocks = xp.vstack([_first_shocks(run, given, first, expected), shocks])
    mean = 0 * mean if given.plan.demean else mean
    centres = (mean + first_value)[None, :] + np.arange(len(deviations))[:, None] * slopes[None, :]
    arrays = {
        "deviations": deviations,
        "variables": deviations + centres,
        "centre": centres[-1],  # the mean and the trend in the last period
        "slopes": slopes,
        "shocks": shocks,
        "mean": mean,
        "last": last.means[:, 0],
        "covariance": last.covariance,
    }
    return blank(run.is_defined, arrays)


def _backwards(run: Filtering, start: Belief, data: Array) -> tuple[Array, Array, Belief]:
    """The smoothed state before the data, the smoothed shocks, and the belief at the end."""
    last, taken, *_ = steps.run(run.model, start, data)
    shocks, r = steps.smooth(run.model, taken, taken.errors[:, :, 0])
    return start.means[:, 0] + start.covariance @ r, shocks, last


def _backwards_from_diffuse(run: Filtering) -> tuple[Array, Array, Belief]:
    flat = Flat.of(run.model, run.projector, run.space.units)
    revealed = Revealed.of(run.model, flat, ~xp.isnan(run.data))
    start = diffuse.start(run.stationary, flat, revealed)
    last, taken, *_ = steps.run(run.model, start, run.data)
    regression = Regression.of(taken, revealed, np.ones(len(run.data), bool))
    weights = xp.concatenate([xp.ones(1), regression.mean])
    shocks, r = steps.smooth(run.model, taken, taken.errors @ weights)
    return start.means @ weights + start.covariance @ r, shocks, regression.collapse(last)


def _first_period(run: Filtering, given: Observations, states: Array, observed: Array) -> Array:
    """Every variable in a first period whose start describes only the states and observables.

    The others get what they usually are beside those states, which is exact for a function of them.
    """
    (T, R, P, Q), shocks = run.space.matrices, run.model.covariance
    lagged = run.stationary.covariance + run.projector @ R @ shocks @ R.T @ run.projector.T
    variance, cross = T @ lagged @ T.T + R @ shocks @ R.T, P @ lagged @ T.T + Q @ shocks @ R.T
    sizes = xp.sqrt(stop_gradient(xp.diagonal(variance)))
    inverse = 1 / xp.where(sizes > 0, sizes, 1.0)
    scaled = variance * xp.outer(inverse, inverse)
    usual = cross @ (inverse * (xp.pinv(scaled, _REDUNDANT, True) @ (inverse * states)))
    places, rows = np.array(given.plan.also_states), np.array(given.plan.rows)
    values = xp.updated(usual, rows, xp.where(xp.isnan(run.data[0]), usual[rows], observed))
    own = (states * run.space.units)[places[places >= 0]]
    return xp.updated(values, np.flatnonzero(places >= 0), own)


def _first_shocks(run: Filtering, given: Observations, states: Array, observed: Array) -> Array:
    """As Dynare has them: Var(e) R' r, where r is the smoothed states and observables over their variance."""
    space, rows = run.space, np.array(given.plan.rows)
    is_no_state = np.array(given.plan.also_states)[rows] < 0
    pull = space.R.T @ (states * space.units**2) + space.Q[rows].T @ (observed * is_no_state)
    return run.model.covariance @ pull / given.covariance


def _decompose(space: StateSpace, shocks: Array, deviations: Array) -> Array:
    def alone(only: Array) -> Array:
        return path(space, shocks * only[None, :], xp.zeros(len(space.T)))

    parts = xp.moveaxis(side_by_side(alone, xp.eye(shocks.shape[1])), 0, 2)
    return xp.concatenate([parts, (deviations - parts.sum(axis=2))[:, :, None]], axis=2)


def _forecast(
    space: StateSpace,
    centre: Array,
    slopes: Array,
    last: Array,
    covariance: Array,
    names: Labels,
    periods: int,
    coverage: float,
) -> Array:
    loadings = orbit(space.T.T, space.P.T, periods)[0]
    to_units = responses(space.driven_by(xp.eye(len(space.factor))), periods)
    variance = xp.cumsum(variances_by_shock(space, to_units).sum(axis=2), axis=0)
    variance = variance + xp.sum((loadings @ covariance) * loadings, axis=2)
    expected = loadings @ last + _ahead(centre, slopes, periods)
    return paths.with_bands(expected, variance, centre, names, coverage, False)


def _ahead(centre: Array, slopes: Array, periods: int) -> Array:
    return centre[None, :] + np.arange(1, periods + 1)[:, None] * slopes[None, :]


def _summed(parts: Array, members: Array) -> Array:
    return parts @ members
