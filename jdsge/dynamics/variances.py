"""Forecast-error variances, and the share of each shock in them."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.dynamics.labels import Selection
from jdsge.dynamics.population import signals_of, without_noise
from jdsge.errors import InputError
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request
from jdsge.statespace.space import StateSpace
from jdsge.statespace.time_domain import signal_responses


def responses(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, periods: int
) -> Array:
    """Responses (periods, series, shocks) to the columns of the space's factor."""
    signals = signals_of(selection.series, space, variables)
    if signals.spectral.any() or min(part.delay for part in signals.parts) < 0:
        raise InputError(
            "Responses and forecast errors are for variables, and for their lags, sums, diff and "
            "cumsum. Leads and other filters have no finite horizon."
        )
    return signal_responses(space, signals, periods)


def by_shock(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> Array:
    """Each orthogonal shock's part of the variance: (horizons, series, shocks).

    At horizon h it is sum_{j<h} (M_j factor)^2, for the impulse responses M_j. At an infinite
    horizon it is the unconditional variance with that shock alone.
    """
    found = {}
    if finite := [int(horizon) for horizon in horizons if horizon < math.inf]:
        sums = jnp.cumsum(responses(space, variables, selection, max(finite)) ** 2, axis=0)
        found = {float(horizon): sums[horizon - 1] for horizon in finite}
    if math.inf in horizons:
        signals = signals_of(selection.series, space, variables)
        own = Request(0, tuple((place, place) for place in range(signals.count)))

        def alone(column: Array) -> Array:
            result = covariances(space.driven_by(column[:, None]), signals, [own])
            variance = jnp.where(result.infinite, jnp.inf, jnp.maximum(result.values[0][0], 0))
            return jnp.where(result.unresolved, jnp.nan, variance)

        found[math.inf] = lax.map(alone, space.factor.T).T
    return jnp.stack([found[horizon] for horizon in horizons])


def total(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> Array:
    """The variance of the forecast error: (horizons, series)."""
    return by_shock(space, variables, selection, horizons).sum(axis=2)


def shares(
    space: StateSpace, variables: tuple[str, ...], selection: Selection, horizons: tuple[float, ...]
) -> Array:
    """`by_shock` as shares of the total. They are NaN where it is zero or infinite."""
    parts = by_shock(space, variables, selection, horizons)
    whole = without_noise(parts.sum(axis=2, keepdims=True), space)
    defined = (whole > 0) & (whole < np.inf)
    return jnp.where(
        defined, jnp.where(defined, parts, 0.0) / jnp.where(defined, whole, 1.0), jnp.nan
    )
