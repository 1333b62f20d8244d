"""The prior of Christiano, Trabandt and Walentin (2011), which favours the data's variances."""

import math

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.results import likelihood
from jdsge.results.observations import Observations, Plan
from jdsge.solvers import dense
from jdsge.statespace.space import StateSpace

_LAGS = 2  # of Newey and West's estimate of the variances' covariance


def check_endogenous(plan: Plan, periods: int) -> None:
    if plan.initial != "stationary":
        raise InputError("The endogenous prior needs the stationary start: it compares variances.")
    if plan.sums:
        raise InputError("The endogenous prior compares variances, and a running sum has none.")
    if periods - plan.complete_from <= max(_LAGS, len(plan.names)) + 1:
        raise InputError("The endogenous prior has too few periods after the last missing value.")


def endogenous_log_density(space: StateSpace, mean: Array, given: Observations) -> Array:
    """The normal density of the sample variances F around the model's, whose covariance is S / T.

    As in Dynare, it uses the periods after the last missing value, the presample included.
    """
    data = given.values[given.plan.complete_from :]
    (periods, count), squares = data.shape, (data - data.mean(axis=0)[None, :]) ** 2
    sample = squares.mean(axis=0)
    h = squares / sample[None, :] - 1  # relative, so that units do not matter
    S = h.T @ h / periods
    for lag in range(1, _LAGS + 1):
        lagged = h[lag:].T @ h[:-lag] / (periods - lag)
        S = S + (1 - lag / (_LAGS + 1)) * (lagged + lagged.T)

    run = likelihood.prepare(space, mean, given)
    rows = np.array(given.plan.rows)
    P, Q = run.space.P[rows], run.space.Q[rows]
    variances = xp.sum((P @ run.stationary.covariance) * P, axis=1) + xp.sum(
        (Q @ run.model.covariance) * Q, axis=1
    )
    gap = 1 - (variances + given.noise**2) / sample
    solved = dense.solve(S, gap[:, None])[0]
    log_determinant = xp.sum(xp.log(xp.abs(xp.diagonal(xp.qr(S, mode="r"))))) + 2 * xp.sum(
        xp.log(sample)
    )
    return (
        count * math.log(periods / (2 * math.pi)) - log_determinant - periods * gap @ solved[:, 0]
    ) / 2
