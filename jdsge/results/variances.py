"""Forecast-error variances, and the share of each shock in them."""

import math

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.language.population import signals_of
from jdsge.results.labels import Selection
from jdsge.statespace import shocks
from jdsge.statespace.covariances import covariances
from jdsge.statespace.moving_average import unit_responses
from jdsge.statespace.signals import Request, Signals
from jdsge.statespace.space import StateSpace


def responses(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, periods: int
) -> Array:
    """Responses (periods, series, shocks) to a unit innovation in each shock."""
    return unit_responses(space, causal_signals(space, variables, selection), periods)


def causal_signals(space: StateSpace, variables: tuple[str, ...], selection: Selection) -> Signals:
    signals = signals_of(selection.series, space, variables)
    if signals.spectral.any() or min(part.delay for part in signals.parts) < 0:
        raise InputError(
            "Responses and forecast errors are for variables, and for their lags, sums, diff and "
            "cumsum. Leads and other filters have no finite horizon."
        )
    return signals


def by_shock(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> Array:
    """Each orthogonal shock's part of the variance: (horizons, series, shocks). NaN is unresolved.

    At horizon h it is sum_{j<h} (M_j factor)^2, for the impulse responses M_j. At an infinite
    horizon it is the unconditional variance with that shock alone. A pruned space has one
    part, since its shocks interact.
    """
    found = {}
    if finite := [int(horizon) for horizon in horizons if horizon < math.inf]:
        M = responses(space, variables, selection, max(finite))
        if space.undefined is None:
            sums = xp.cumsum(shocks.variances_by_shock(space, M), axis=0)
        else:
            steps = shocks.second_moments(space, M, lambda a, b: xp.sum(a * b, 2, keepdims=True))
            undefined = signals_of(selection.series, space, variables).reading(space.undefined)
            sums = xp.where(undefined[None, :, None], np.nan, xp.cumsum(steps, axis=0))
        found = {float(horizon): sums[horizon - 1] for horizon in finite}
    if math.inf in horizons:
        signals = signals_of(selection.series, space, variables)
        own = Request(0, tuple((place, place) for place in range(signals.count)))

        def variance(alone: StateSpace) -> Array:
            result = covariances(alone, signals, [own])
            values = xp.where(result.values[0][0] < 0, 0.0, result.values[0][0])
            return xp.where(result.unresolved, np.nan, xp.where(result.infinite, np.inf, values))

        found[math.inf] = (
            variance(space)[:, None] if space.is_pruned else shocks.each_alone(space, variance).T
        )
    return xp.stack([found[horizon] for horizon in horizons])


def total(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> tuple[Array, Array]:
    """The variance of the forecast error (horizons, series), and which series are unresolved."""
    whole = by_shock(space, variables, selection, horizons).sum(axis=2)
    return whole, xp.isnan(whole).any(axis=0)


def shares(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> tuple[Array, Array]:
    """`by_shock` as shares of the total, NaN where that is zero or infinite, and as in `total`."""
    parts = by_shock(space, variables, selection, horizons)
    whole = parts.sum(axis=2, keepdims=True)
    defined = (whole > 0) & (whole < np.inf)
    found = xp.where(defined, parts, 0.0) / xp.where(defined, whole, 1.0)
    return xp.where(defined, found, np.nan), xp.isnan(whole).any(axis=(0, 2))
