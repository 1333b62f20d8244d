"""The likelihood of named data."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.control import blank, gate
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.staging import staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.results.law import LawOfMotion
from jdsge.results.observations import SINGULAR, KalmanOptions, Observations
from jdsge.results.running import per_solution
from jdsge.results.trends import Parameters
from jdsge.statespace.kalman import diffuse, doubling, starts, steps
from jdsge.statespace.kalman.diffuse import Flat, Regression, Revealed
from jdsge.statespace.kalman.steps import Belief, Observed
from jdsge.statespace.space import StateSpace
from jdsge.statespace.unit_roots import unit_projector

_SETTLING = 8  # complete periods after which the filter's covariance seldom falls much further


class Filtering(NamedTuple):
    """A filter that is ready to run."""

    space: StateSpace
    model: Observed
    data: Array  # less their means
    stationary: Belief  # of the states, less their unit roots
    projector: Array  # on those roots
    independent: Array  # for each observable: see `starts.independent_rows`
    drifting: Array  # for each observable, whether it rules the chosen start out

    @property
    def is_defined(self) -> Array:
        return xp.all(self.independent) & ~xp.any(self.drifting)


def prepare(space: StateSpace, mean: Array, given: Observations) -> Filtering:
    space, mean, given = given.measured(space, mean)
    plan, rows = given.plan, np.array(given.plan.rows)

    def observed(space: StateSpace, noise: Array) -> Observed:
        factor = space.factor
        covariance = factor @ factor.T if space.covariance is None else space.covariance
        return Observed(space.T, space.R, space.P[rows], space.Q[rows], factor, covariance, noise)

    independent = starts.independent_rows(observed(space, given.noise))
    space, mean, given = gate(independent.all(), (space, mean, given))
    model = observed(space, given.noise)
    own = len(space.T) - plan.sums
    roots = unit_projector if plan.initial == "diffuse" else starts.nonstationary
    projector = roots(space.T[:own, :own])
    if plan.sums:
        projector, drifting = _with_sums(model, projector)
    else:
        drifting = starts.follows_unit_root(model, projector)
    return Filtering(
        space=space,
        model=model,
        data=given.values if plan.demean else given.values - mean[None, rows],
        stationary=starts.stationary(model, projector),
        projector=projector,
        independent=independent,
        drifting=drifting & (plan.initial == "stationary"),
    )


def _with_sums(model: Observed, projector: Array) -> tuple[Array, Array]:
    """From that of the other states, a projector on the running sums too, and `drifting`.

    It is not the one that commutes with T. But its range is the same, and the start is flat there.
    """
    own, size = len(projector), len(model.T)
    direct, summed = (
        starts.follows_unit_root(model._replace(P=rows[:, :own]), projector)
        for rows in (model.P, model.T[own:])
    )
    drifting = direct | xp.any((model.P[:, own:] != 0) & summed[None, :], axis=1)
    return xp.pad(projector, (0, size - own)) + np.diag(np.arange(size) >= own) * 1.0, drifting


def is_diffuse(run: Filtering, given: Observations) -> bool:
    return (given.plan.initial == "diffuse" or given.plan.sums > 0) and len(run.projector) > 0


def before_the_data(run: Filtering, given: Observations) -> Belief:
    """The start, if it is neither diffuse nor in the first period."""
    if given.plan.initial == "matrix":
        return starts.given(given.covariance / xp.outer(run.space.units, run.space.units))
    return run.stationary


def first_period(run: Filtering, given: Observations) -> tuple[Belief, Array, Array]:
    """For a start at which the first period's states and observables are independent.

    Gives the belief after that period, the observables' expected values, and its log density.
    """
    plan, variance, units = given.plan, given.covariance, run.space.units
    seen, total = ~xp.isnan(run.data[0]), variance + run.model.noise**2
    y = xp.where(seen, run.data[0], 0.0)
    log_density = -xp.sum(xp.where(seen, xp.log(2 * math.pi * total) + y**2 / total, 0.0)) / 2
    expected = y * variance / total
    left = variance * xp.where(seen, run.model.noise**2 / total, 1.0)

    places = np.array(plan.also_states)[list(plan.rows)]
    observed, states = np.flatnonzero(places >= 0), places[places >= 0]
    mean = xp.updated(xp.zeros(len(units)), states, expected[observed]) / units
    variances = xp.updated(xp.full(len(units), variance), states, left[observed]) / units**2
    root = xp.diag(xp.sqrt(stop_gradient(variances)))
    return Belief(mean[:, None], root, xp.diag(variances)), expected, log_density


def evaluate(space: StateSpace, mean: Array, given: Observations) -> Array:
    """The log likelihood. It is NaN under stochastic singularity, or an unsuitable start."""
    plan, run = given.plan, prepare(space, mean, given)
    model, data, states = run.model, run.data, len(run.space.T)
    belief, total, skipped = before_the_data(run, given), xp.zeros(()), 0
    if plan.initial == "first period":
        belief, _, log_density = first_period(run, given)
        total, skipped = total if plan.presample else log_density, 1

    # Data reveal all that they ever will of a diffuse state in as many periods as there are states.
    settling = max(states, 1) if is_diffuse(run, given) else _SETTLING
    stop = max(max(plan.complete_from, skipped) + settling, plan.presample)
    if len(data) < stop + _SETTLING or (is_diffuse(run, given) and plan.may_have_gaps):
        stop = len(data)
    early, counted = data[skipped:stop], np.arange(skipped, stop) >= plan.presample

    if is_diffuse(run, given):
        so_far, log_density = _from_diffuse(run, early, counted)
    else:
        so_far = steps.run(model, belief, early)
        log_density = xp.sum(xp.where(counted, so_far.steps.log_densities, 0.0))
    total = total + log_density
    if stop < len(data):
        total = total + doubling.log_density(model, so_far, data[stop:], ~xp.isnan(early[-1]).any())
    return blank(run.is_defined, total)


def _from_diffuse(run: Filtering, data: Array, counted: np.ndarray) -> tuple[steps.Run, Array]:
    """As `steps.run`, and the log density of the `counted` periods given the others."""
    model, seen = run.model, ~xp.isnan(data)
    flat = Flat.of(model, run.projector, run.space.units)
    revealed = Revealed.of(model, flat, seen)
    so_far = steps.run(model, diffuse.start(run.stationary, flat, revealed), data)
    regression = Regression.of(so_far.steps, revealed, np.ones_like(counted))
    log_density = regression.log_density
    if not counted.all():
        in_presample = Revealed.of(model, flat, seen & ~counted[:, None])
        log_density = log_density - Regression.of(so_far.steps, in_presample, ~counted).log_density
    return so_far._replace(belief=regression.collapse(so_far.belief)), log_density


def on_data(
    function: Callable[..., Any], law: LawOfMotion, parameters: Parameters, given: Observations
) -> Any:
    """function(space, mean, parameters, given), staged. Only trends read the parameters."""
    values = (
        parameters.values
        if parameters.names and given.plan.trends
        else np.zeros((*np.shape(law.status), 0))
    )
    return per_solution(function, (), law.status, (law.space, law.mean, values), (given,))


def _detrended(space: StateSpace, mean: Array, parameters: Array, given: Observations) -> Array:
    return evaluate(space, mean, given.detrended(parameters))


def loglik(law: LawOfMotion, parameters: Parameters, data: Any, options: KalmanOptions) -> Any:
    given = Observations.of(law.labels, data, options, parameters.names)
    value = on_data(_detrended, law, parameters, given)
    if not law.is_single or is_traced(value):
        return value
    if np.isnan(value := np.asarray(value)[()]):
        raise why_undefined(law, given)
    return value


@staged()
def _faults(space: StateSpace, mean: Array, given: Observations) -> tuple[Array, Array]:
    run = prepare(space, mean, given)
    return ~run.independent, run.drifting


def why_undefined(law: LawOfMotion, given: Observations) -> InputError:
    names = np.array(given.plan.names)
    dependent, drifting = map(np.asarray, _faults(law.space, law.mean, given))
    if dependent.any():
        return InputError(
            f"Stochastic singularity: in this model {names[dependent][0]} is constant, or an exact "
            f"function of the other observables and their lags. Is a shock's size zero? {SINGULAR}"
        )
    if drifting.any() and given.plan.initial == "stationary":
        return InputError(
            f"{listing(names[drifting])} has a unit root, so there is no stationary distribution to start "
            'from. Give initial="diffuse", or observe growth rates.'
        )
    return InputError(
        "The likelihood is undefined: from this start, an observable has no variance."
    )
