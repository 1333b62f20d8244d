"""Smoothed variables and shocks, their history, and forecasts from the end of the data."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynamics import labels, likelihood, paths
from jdsge.dynamics.compiled import compiled
from jdsge.dynamics.labels import Labels
from jdsge.dynamics.likelihood import KalmanOptions, Observations, Solved
from jdsge.errors import positive_number
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular
from jdsge.solvers.control import blank, is_traced
from jdsge.statespace import kalman
from jdsge.statespace.space import StateSpace, orbit, path, responses


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["_arrays", "_space", "_status"],
    meta_fields=["_labels", "_periods"],
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Tabular):
    """Expectations given all the data."""

    _arrays: dict[str, Any]
    _space: StateSpace
    _status: Any
    _labels: Labels
    _periods: tuple[Any, ...]

    @property
    def variables(self) -> Labelled:
        """Every variable in the data's units, that is, with its mean: `variables["y"]`."""
        axes = self._steps, self._in_data_units
        return Labelled(self._arrays["variables"], axes, "Smoothed variables", "paths")

    @property
    def shocks(self) -> Labelled:
        """The innovations, in their own units: `shocks["e"]`."""
        return Labelled(
            self._arrays["shocks"],
            (self._steps, Axis("shock", self._labels.shocks)),
            "Smoothed shocks",
            "paths",
        )

    @property
    def decomposition(self) -> Labelled:
        """Each shock's part in each variable's deviation, and the "initial state"'s: `["y", "e"]`."""
        values = compiled(
            _decompose,
            (),
            self._status,
            (self._space, self._arrays["shocks"], self._arrays["deviations"]),
        )
        variables = Axis("variable", self._labels.variables, self._labels.units)
        axes = self._steps, variables, Axis("shock", (*self._labels.shocks, "initial state"))
        return Labelled(values, axes, "Historical decomposition", "contributions")

    def forecast(self, periods: int = 12, *, coverage: float = 0.9) -> Labelled:
        """From the end of the data, in its units. The bands allow for not knowing the last state."""
        settings = (
            self._labels,
            labels.horizon(periods),
            positive_number("coverage", coverage, 0.999999),
        )
        each = self._space, *(self._arrays[name] for name in ("mean", "last", "covariance"))
        values = compiled(_forecast, settings, self._status, each)
        steps = Axis("periods ahead", tuple(range(1, periods + 1)), named=False)
        axes = steps, self._in_data_units, Axis("band", paths.BANDS)
        return Labelled(values, axes, f"Forecast with {coverage:.0%} bands", "forecast")

    @property
    def _in_data_units(self) -> Axis:
        units = tuple("log" if unit == labels.LOG else "level" for unit in self._labels.units)
        return Axis("variable", self._labels.variables, units)

    @property
    def _steps(self) -> Axis:
        return Axis("period", self._periods, named=False)

    def to_dict(self) -> dict[str, Any]:
        """The variables and shocks, as JSON can hold them."""
        return {"variables": self.variables.to_dict(), "shocks": self.shocks.to_dict()}

    def _tables(self) -> list[Table]:
        return self.shocks._tables()


def smooth(solution: Solved, data: Any, options: KalmanOptions) -> Smoothed:
    given = Observations.of(solution._labels, data, options)
    arrays = compiled(_smooth, (), solution._status, (solution._space, solution._mean), (given,))
    if solution._is_single and not is_traced(arrays) and np.isnan(arrays["variables"]).any():
        raise likelihood.why_undefined(solution, given)
    periods = tuple(data.index) if hasattr(data, "columns") else tuple(range(len(given.values)))
    return Smoothed(arrays, solution._space, solution._status, solution._labels, periods)


def _smooth(space: StateSpace, mean: Array, given: Observations) -> dict[str, Array]:
    run, own = likelihood.prepare(space, mean, given), slice(len(space.T))
    known, steps = kalman.step_by_step(run.model, run.start, run.data, run.shocked)
    first, doubt = jnp.zeros(len(known.A)), jnp.zeros_like(known.A)
    if given.plan.initial == "diffuse":
        first, doubt, _ = kalman.integrate(known, run.unit)
    standard, r = kalman.smooth_shocks(run.model, steps, run.shocked, first)
    deviations = path(run.space, standard, first + run.start.C @ r)
    mean = 0 * mean if given.plan.demean else mean
    arrays = {
        "deviations": deviations,
        "variables": deviations + mean[None, :],
        "shocks": standard @ space.factor.T,
        "mean": mean,
        "last": (known.b[0] + known.A @ first)[own],
        "covariance": (known.C + known.A @ doubt @ known.A.T)[own, own],
    }
    return blank(likelihood.is_defined(run, given.plan), arrays)


def _decompose(space: StateSpace, shocks: Array, deviations: Array) -> Array:
    def alone(only: Array) -> Array:
        return path(space, shocks * only[None, :], jnp.zeros(len(space.T)))

    parts = jax.vmap(alone, out_axes=2)(jnp.eye(shocks.shape[1]))
    return jnp.concatenate([parts, (deviations - parts.sum(axis=2))[:, :, None]], axis=2)


def _forecast(
    space: StateSpace,
    mean: Array,
    last: Array,
    covariance: Array,
    names: Labels,
    periods: int,
    coverage: float,
) -> Array:
    space = likelihood.in_model_units(space)
    loadings = orbit(space.T.T, space.P.T, periods)[0]
    variance = jnp.cumsum(jnp.sum(responses(space, periods) ** 2, axis=2), axis=0)
    variance += jnp.sum((loadings @ covariance) * loadings, axis=2)
    return paths.with_bands(loadings @ last + mean[None, :], variance, mean, names, coverage, False)
