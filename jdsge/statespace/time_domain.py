"""Exact covariances and responses of signals that need no frequency response."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.solvers.dense import largest
from jdsge.solvers.stein import stein
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import StateSpace, cumulate, orbit, responses, standardise
from jdsge.statespace.unit_roots import unit_projector

_UNIT_HORIZON = 8  # periods in which a shock reaches every unit root that it ever will
_ROUNDING = 1e-11
_RELATIVE_LOADING = 1e-8


def signal_responses(space: StateSpace, signals: Signals, periods: int) -> Array:
    """Responses (periods, signals, shocks) of signals that look at no future period."""
    weights = signals.lag_weights(0)
    return _convolved(signals, weights, responses(_one_row_per_part(space, signals), periods))


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """By a Lyapunov equation.

    A signal with n weights is sum_{j<n} M_j e_{t-j} + H s_{t-n}. With V = T V T' + R R',

        cov(a_t, b_{t-k}) = sum_{j<n} Ma_{j+k} Mb_j' + Ha T^k V Hb'.

    Unit roots are projected out of s first. A signal that shocks move through one is `infinite`.
    """
    space = standardise(_one_row_per_part(space, signals))
    T, R, P, _ = space.matrices
    weights = signals.lag_weights(min(part.delay for part in signals.parts))
    length, lags = weights.shape[1], max(request.lags for request in requests)
    M = _convolved(signals, weights, responses(space, length + lags))
    loadings = orbit(T.T, P.T, length)[0][::-1]
    H = signals.sum_parts(jnp.einsum("pl,lps->ps", weights, loadings))

    projector = unit_projector(T)
    stable, pushed = T - T @ projector, R - projector @ R
    variance = stein(stable, stable.T, pushed @ pushed.T)

    windows = np.arange(lags + 1)[:, None] + np.arange(length)[None, :]
    recent = M[windows].swapaxes(1, 2).reshape(lags + 1, signals.count, length * R.shape[1])
    left = jnp.concatenate([recent, orbit(stable.T, H.T, lags + 1)[0]], axis=2)
    right = jnp.concatenate([recent[0], H @ variance], axis=1)

    def answer(request: Request) -> Array:
        lagged = left[: request.lags + 1]
        if request.pairs is None:
            return lagged @ right.T
        a, b = request.sides
        return jnp.sum(lagged[:, a] * right[None, b], axis=2)

    own = jnp.sum(left[0] * right, axis=1)
    infinite = _permanent(*lax.stop_gradient((T, R, projector, H, own)))
    return Covariances(tuple(map(answer, requests)), infinite, jnp.zeros(signals.count, bool))


def _permanent(T: Array, R: Array, projector: Array, H: Array, variance: Array) -> Array:
    """Whether shocks move each H s for ever, by more than rounding could explain."""
    lasting = orbit(T, projector @ R, _UNIT_HORIZON)[0]
    loading = jnp.max(abs(lasting @ H.T), axis=(0, 1), initial=0.0)
    terms = jnp.max(abs(lasting) @ abs(H.T), axis=(0, 1), initial=0.0)
    noise = _ROUNDING * (terms + largest(R)) + _RELATIVE_LOADING * jnp.sqrt(abs(variance))
    return loading > noise


def _one_row_per_part(space: StateSpace, signals: Signals) -> StateSpace:
    """The space whose variables are the parts' variables, summed as often as their orders say."""
    rows = signals.variables
    sums = np.array([-part.order for part in signals.parts])
    for depth in range(sums.max()):
        summed, places = np.unique(rows[sums > depth], return_inverse=True)
        rows[sums > depth] = len(space.P) + places
        space = cumulate(space, summed)
    return space._replace(P=space.P[rows], Q=space.Q[rows])


def _convolved(signals: Signals, weights: Array, paths: Array) -> Array:
    """Apply each part's weights to its path (periods, parts, shocks), which is zero before 0."""
    length = weights.shape[1]
    windows = np.arange(len(paths))[:, None] + np.arange(length)[None, ::-1]
    padded = jnp.pad(paths, ((length - 1, 0), (0, 0), (0, 0)))
    return signals.sum_parts(jnp.einsum("pl,tlpk->ptk", weights, padded[windows])).swapaxes(0, 1)
