"""The likelihood of named data."""

import dataclasses
import functools
import numbers as number_types
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynamics import sample
from jdsge.dynamics.compiled import compiled
from jdsge.dynamics.labels import Labels, numbers
from jdsge.errors import InputError, count, listing, positive_number, unknown_name, whole_number
from jdsge.solvers.control import blank, gate, is_traced
from jdsge.statespace import kalman
from jdsge.statespace.kalman import Observed, Stretch
from jdsge.statespace.space import StateSpace, standardise

_STARTS = ("stationary", "diffuse")
_DATE_COLUMNS = ("date", "quarter", "month", "year", "period", "time", "observation_date")


class KalmanOptions(TypedDict, total=False):
    measurement_error: Mapping[str, Any] | None
    presample: int
    initial: Any
    demean: bool


class Solved(Protocol):
    """What the filter needs of a `Dynamics`."""

    @property
    def _status(self) -> Any: ...
    @property
    def _space(self) -> StateSpace: ...
    @property
    def _mean(self) -> Any: ...
    @property
    def _labels(self) -> Labels: ...
    @property
    def _is_single(self) -> bool: ...


class Plan(NamedTuple):
    """What is fixed about a filter's run."""

    names: tuple[str, ...]
    rows: tuple[int, ...]
    presample: int
    complete_from: int  # the period after the last missing value
    initial: str  # one of _STARTS, "matrix" or "first period"
    demean: bool
    also_states: tuple[int, ...]  # for each observable, its place among the states, or -1


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["values", "noise", "covariance"],
    meta_fields=["plan"],
)
@dataclasses.dataclass(frozen=True)
class Observations:
    values: Any  # (periods, observables)
    noise: Any
    covariance: Any  # the given one, or the first period's variance
    plan: Plan

    @staticmethod
    def of(labels: Labels, data: Any, options: KalmanOptions) -> "Observations":
        for name in options.keys() - KalmanOptions.__annotations__.keys():
            raise unknown_name("option", name, KalmanOptions.__annotations__)
        names = observables(labels, data)
        columns = list(sample.data_columns(data, names).values())
        xp: Any = jnp if is_traced(columns) else np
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
        noise = _noise(names, options.get("measurement_error") or {})
        _check_count(labels, names, options.get("measurement_error") or {})
        initial, covariance = _initial(labels, options.get("initial", "stationary"))
        states = [f"{name}[-1]" for name in names]
        plan = Plan(
            names,
            tuple(map(labels.variables.index, names)),
            presample,
            int(np.flatnonzero(gaps.any(axis=1)).max(initial=-1)) + 1,
            initial,
            demean,
            tuple(labels.states.index(each) if each in labels.states else -1 for each in states),
        )
        return Observations(
            values - xp.nanmean(values, axis=0, keepdims=True) if demean else values,
            noise,
            covariance,
            plan,
        )


def observables(labels: Labels, data: Any) -> tuple[str, ...]:
    """Every column but the dates must be a variable: a misspelt one is never just ignored."""
    names = [
        n
        for n in sample.column_names(data)
        if n in labels.variables or str(n).lower() not in _DATE_COLUMNS
    ]
    for name in names:
        if name not in labels.variables:
            hint = unknown_name("variable", name, labels.variables)
            raise InputError(
                f"Each data column is observed, so it must be named after a variable. {hint}"
            )
    if not names:
        raise InputError("The data have no columns to observe.")
    return tuple(names)


def _noise(names: tuple[str, ...], given: Mapping[str, Any]) -> Any:
    if not isinstance(given, Mapping):
        raise InputError("measurement_error is a dict from columns to standard deviations.")
    for name in given.keys() - set(names):
        raise InputError(f"In measurement_error: {unknown_name('data column', name, names)}")
    sizes = [numbers(f"The measurement error of {name}", given.get(name, 0.0)) for name in names]
    for name, size in zip(names, sizes, strict=True):
        if size.ndim or (not is_traced(size) and size < 0):
            raise InputError(
                f"The measurement error of {name} is one standard deviation, not {size}."
            )
    return jnp.stack(sizes) if is_traced(sizes) else np.stack(sizes)


def _check_count(labels: Labels, names: tuple[str, ...], errors: Mapping[str, Any]) -> None:
    if len(names) > len(labels.shocks) + len(errors):
        raise InputError(
            f"Stochastic singularity: there are {count(len(names), 'observable')} "
            f"({listing(names)}), but only "
            f"{count(len(labels.shocks), 'shock')} and {count(len(errors), 'measurement error')}. {_SINGULAR}"
        )


_SINGULAR = (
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
    if not is_traced(matrix) and (
        not np.allclose(matrix, matrix.T)
        or np.linalg.eigvalsh(matrix).min(initial=0) < -1e-9 * abs(matrix).max(initial=0)
    ):
        raise InputError("The initial covariance must be symmetric and positive semidefinite.")
    return "matrix", matrix


class Filtering(NamedTuple):
    """A filter that is ready to run."""

    space: StateSpace  # standardised, with any states that the start needs
    model: Observed
    data: Array  # less their means
    shocked: np.ndarray
    start: Stretch
    stationary: Array
    unit: Array  # the projector on states with unit roots
    independent: Array  # see kalman.independent_rows


def in_model_units(space: StateSpace) -> StateSpace:
    up, down = space.units[:, None], space.units[None, :]
    return space._replace(
        T=up * space.T / down, R=up * space.R, P=space.P / down, units=jnp.ones(len(up))
    )


def prepare(space: StateSpace, mean: Array, given: Observations) -> Filtering:
    plan, rows, space = given.plan, np.array(given.plan.rows), standardise(in_model_units(space))

    def observed(space: StateSpace) -> Observed:
        return Observed(space.T, space.R, space.P[rows], space.Q[rows], given.noise)

    independent = kalman.independent_rows(observed(space))
    space, mean, given = gate(independent.all(), (space, mean, given))
    stationary, unit = kalman.stationary_start(space.T, space.R)
    start, shocked = (
        given.covariance if plan.initial == "matrix" else stationary,
        np.ones(len(given.values)),
    )
    if plan.initial == "first period":
        space, start, shocked[0] = *_with_first_period(space, plan, given.covariance), 0
    data = given.values if plan.demean else given.values - mean[None, rows]
    return Filtering(
        space, observed(space), data, shocked, Stretch.empty(start), stationary, unit, independent
    )


def _with_first_period(space: StateSpace, plan: Plan, variance: Array) -> tuple[StateSpace, Array]:
    """Add states that last one period, and are the first period's states and other observables."""
    states, others = (
        len(space.T),
        [row for row, state in zip(plan.rows, plan.also_states, strict=True) if state < 0],
    )
    extra = states + len(others)
    shown = np.zeros((len(space.P), extra))
    for row, state in zip(plan.rows, plan.also_states, strict=True):
        shown[row, state if state >= 0 else states + others.index(row)] = 1
    T = jnp.pad(jnp.hstack([space.T, np.eye(states, extra)]), ((0, extra), (0, 0)))
    wider = space._replace(
        T=T,
        R=jnp.pad(space.R, ((0, extra), (0, 0))),
        P=jnp.hstack([space.P, shown]),
        units=jnp.ones(states + extra),
    )
    return wider, variance * np.diag(np.arange(states + extra) >= states)


def reveals_unit_root(run: Filtering) -> Array:
    """Whether an observable follows a unit root, which a stationary start cannot describe."""
    P, states = run.model.P, len(run.unit)
    loading = abs(P[:, :states] @ run.unit).max(axis=1, initial=0.0)
    return loading > 1e-9 * (
        abs(P).max(axis=1, initial=0.0) + abs(run.model.Q).max(axis=1, initial=0.0)
    )


def is_defined(run: Filtering, plan: Plan) -> Array:
    return run.independent.all() & ((plan.initial != "stationary") | ~reveals_unit_root(run).any())


def evaluate(space: StateSpace, mean: Array, given: Observations) -> Array:
    """The log likelihood. It is NaN under stochastic singularity, or an unsuitable start."""
    plan, run = given.plan, prepare(space, mean, given)
    states, data = len(space.T), run.data

    def log_density(known: Stretch) -> Array:
        return kalman.integrate(known, run.unit).log if plan.initial == "diffuse" else known.log[0]

    known, done, uncounted = run.start, 0, jnp.zeros(())
    slow = max(plan.complete_from, int(plan.initial == "first period"))
    for stop in sorted({plan.presample, max(slow, plan.presample)} - {0}):
        known, done = (
            kalman.step_by_step(run.model, known, data[done:stop], run.shocked[done:stop])[0],
            stop,
        )
        uncounted = log_density(known) if stop == plan.presample else uncounted
    if done < len(data):
        T, R, P, Q, noise = run.model
        own = slice(states)
        known = Stretch(
            known.A[own, own],
            known.b[:, own],
            known.C[own, own],
            known.eta[:, own],
            known.J[own, own],
            known.log,
        )
        known = kalman.all_at_once(
            Observed(T[own, own], R[own], P[:, own], Q, noise), known, data[done:], run.stationary
        )
    return blank(is_defined(run, plan), log_density(known) - uncounted)


def loglik(solution: Solved, data: Any, options: KalmanOptions) -> Any:
    given = Observations.of(solution._labels, data, options)
    value = compiled(evaluate, (), solution._status, (solution._space, solution._mean), (given,))
    if not solution._is_single or is_traced(value):
        return value
    if np.isnan(value := np.asarray(value)[()]):
        raise why_undefined(solution, given)
    return value


@jax.jit
def _faults(space: StateSpace, mean: Array, given: Observations) -> tuple[Array, Array]:
    run = prepare(space, mean, given)
    return ~run.independent, reveals_unit_root(run)


def why_undefined(solution: Solved, given: Observations) -> InputError:
    names = np.array(given.plan.names)
    dependent, drifting = map(np.asarray, _faults(solution._space, solution._mean, given))
    if dependent.any():
        return InputError(
            f"Stochastic singularity: in this model {names[dependent][0]} is constant, or an exact "
            f"function of the other observables and their lags. Is a shock's size zero? {_SINGULAR}"
        )
    if drifting.any() and given.plan.initial == "stationary":
        return InputError(
            f"{listing(names[drifting])} has a unit root, so there is no stationary distribution to start "
            'from. Give initial="diffuse", or observe growth rates.'
        )
    return InputError(
        "The likelihood is undefined: from this start, an observable has no variance."
    )
