"""Signals that need no frequency response, as a few innovations plus one old state."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import denoise, magnitude
from jdsge.statespace.signals import Signals
from jdsge.statespace.space import StateSpace, cumulate, orbit


class MovingAverage(NamedTuple):
    """Each signal is sum_{j<n} M_j e_{t-j} + H s_{t-n}, where n is the number of its weights."""

    M: Array  # (n + lags, signals, shocks): the responses, which go on for some more periods
    H: Array  # (signals, states)
    terms: Array  # the size of the terms that H sums

    @staticmethod
    def of(space: StateSpace, signals: Signals, weights: Array, lags: int) -> "MovingAverage":
        """For a space with `one_row_per_part`, and weights (parts, n) on its lags."""
        length = weights.shape[1]
        loadings = orbit(space.T.T, space.P.T, length)[0][::-1]
        H = signals.sum_parts(xp.einsum("pl,lps->ps", weights, loadings))
        terms = signals.sum_parts(xp.einsum("pl,lps->ps", *map(magnitude, (weights, loadings))))
        M = _responses(space, signals, weights, length + lags)
        return MovingAverage(M, denoise(H, terms), terms)


def unit_responses(space: StateSpace, signals: Signals, periods: int) -> Array:
    """Responses (periods, signals, shocks) to unit innovations, of signals that have no lead."""
    return _responses(one_row_per_part(space, signals), signals, signals.lag_weights(0), periods)


def one_row_per_part(space: StateSpace, signals: Signals) -> StateSpace:
    """The space whose variables are the parts' variables, summed as often as their orders say."""
    rows = signals.variables
    sums = np.array([-part.order for part in signals.parts])
    for depth in range(sums.max()):
        summed, places = np.unique(rows[sums > depth], return_inverse=True)
        rows[sums > depth] = len(space.P) + places
        space = cumulate(space, summed)
    return space._replace(P=space.P[rows], Q=space.Q[rows])


def windows(M: Array, lags: int) -> Array:
    """M_k to M_{k+n-1} side by side, for k up to `lags`: (lags + 1, signals, n shocks)."""
    length = len(M) - lags
    places = np.arange(lags + 1)[:, None] + np.arange(length)[None, :]
    return M[places].swapaxes(1, 2).reshape(lags + 1, M.shape[1], length * M.shape[2])


def of_responses(signals: Signals, responses: Array) -> Array:
    """From the variables' responses (periods, variables, shocks), those of signals with no lead."""
    weights, sums = signals.lag_weights(0), np.array([-part.order for part in signals.parts])

    def filtered(weights: Array, paths: Array) -> Array:
        for depth in range(sums.max()):
            paths = xp.where((sums > depth)[None, :, None], xp.cumsum(paths, axis=0), paths)
        return _convolved(signals, weights, paths)

    given = weights, responses[:, signals.variables]
    return denoise(filtered(*given), filtered(*map(magnitude, given)))


def _responses(space: StateSpace, signals: Signals, weights: Array, periods: int) -> Array:
    T, R, P, Q = space.matrices
    if space.is_pruned:  # it has far more innovations than variables
        left, right = orbit(T.T, P.T, periods - 1)[0], R
    else:
        left, right = orbit(T, R, periods - 1)[0], P.T

    def convolved(weights: Array, Q: Array, left: Array, right: Array) -> Array:
        later = left @ right if space.is_pruned else (left @ right).swapaxes(1, 2)
        return _convolved(signals, weights, xp.concatenate([Q[None], later]))

    given = weights, Q, left, right
    return denoise(convolved(*given), convolved(*map(magnitude, given)))


def _convolved(signals: Signals, weights: Array, paths: Array) -> Array:
    """The parts' paths (periods, parts, shocks), weighed over their lags and summed."""
    length = weights.shape[1]
    places = np.arange(len(paths))[:, None] + np.arange(length)[None, ::-1]
    padded = xp.pad(paths, ((length - 1, 0), (0, 0), (0, 0)))
    return signals.sum_parts(xp.einsum("pl,tlpk->ptk", weights, padded[places])).swapaxes(0, 1)
