"""Covariances of any signals: each pair goes to the domain that suits it."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if
from jdsge.arrays.types import Array
from jdsge.statespace import even_grid, graded_grid, time_domain
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import Hurried, StateSpace


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """Pairs with a filtered signal from their spectrum, and the rest by Lyapunov equation.

    Without `space.covariance`, the factor must be diagonal.
    """
    found = _unless_taps_failed(space, signals, requests)
    if space.undefined is None:
        return found
    return found._replace(unresolved=found.unresolved | signals.reading(space.undefined))


def _unless_taps_failed(
    space: StateSpace, signals: Signals, requests: Sequence[Request]
) -> Covariances:
    # The taps of a regression are NaN if it is unresolved.
    if not (isinstance(signals.taps, np.ndarray) and np.isfinite(signals.taps).all()):
        failed = ~xp.isfinite(signals.taps).all(axis=1)
        taps = xp.where(failed[:, None], 0.0, signals.taps)
        found = _by_domain(space, dataclasses.replace(signals, taps=taps), requests)
        return found._replace(unresolved=found.unresolved | (signals.sum_parts(1.0 * failed) > 0))
    return _by_domain(space, signals, requests)


def _by_domain(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    spectral = signals.spectral
    if not spectral.any():
        return time_domain.covariances(space, signals, requests)
    filtered = _in_frequencies(space, signals, requests)
    if spectral.all():
        return filtered

    plain = np.flatnonzero(~spectral)
    lags = max(request.lags for request in requests)
    exact = time_domain.covariances(space, signals.take(plain.tolist()), [Request(lags)])
    place = np.maximum(np.cumsum(~spectral) - 1, 0)

    def merged(request: Request, values: Array) -> Array:
        a, b = request.sides(signals.count)
        both_plain = ~spectral[a] & ~spectral[b]
        replacement = exact.values[0][: request.lags + 1, place[a], place[b]]
        return xp.where(both_plain[None], replacement, values)

    return Covariances(
        values=tuple(map(merged, requests, filtered.values)),
        infinite=xp.where(spectral, filtered.infinite, exact.infinite[place]),
        unresolved=xp.where(spectral, filtered.unresolved, exact.unresolved[place]),
        rise=xp.where(spectral, filtered.rise, exact.rise[place]),
    )


def _in_frequencies(
    space: StateSpace, signals: Signals, requests: Sequence[Request]
) -> Covariances:
    """The integral of the cross-spectrum times exp(i w k), on an even grid if that resolves it."""
    if any(each.grid == math.inf for each in signals.filters):
        return graded_grid.covariances(space, signals, requests)
    spectral, watched = signals.spectral, signals.spectral
    for request in requests:
        a, b = request.sides(signals.count)
        watched[a[spectral[b]]] = watched[b[spectral[a]]] = True
    quick, accurate = even_grid.covariances(space, signals, requests, watched)
    if isinstance(space, Hurried):
        return quick._replace(unresolved=xp.full(signals.count, ~accurate))
    solved = xp.isfinite(space.T).all() & xp.isfinite(space.Q).all()
    return only_if(
        solved & ~accurate, lambda: graded_grid.covariances(space, signals, requests), quick
    )
