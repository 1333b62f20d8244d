"""Covariances of any signals: each pair goes to the domain that suits it."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.statespace import frequency_domain, time_domain
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import StateSpace


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """Pairs with a filtered signal by FFT. The rest would alias, so by Lyapunov equation."""
    spectral = signals.spectral
    if not spectral.any():
        return time_domain.covariances(space, signals, requests)
    by_fft = frequency_domain.covariances(space, signals, requests)
    if spectral.all():
        return by_fft

    plain = np.flatnonzero(~spectral)
    lags = max(request.lags for request in requests)
    exact = time_domain.covariances(space, signals.take(plain.tolist()), [Request(lags)])
    place = np.maximum(np.cumsum(~spectral) - 1, 0)

    def merged(request: Request, values: Array) -> Array:
        a, b = np.indices((signals.count,) * 2) if request.pairs is None else request.sides
        both_plain = ~spectral[a] & ~spectral[b]
        replacement = exact.values[0][: request.lags + 1, place[a], place[b]]
        return jnp.where(both_plain[None], replacement, values)

    return Covariances(
        tuple(map(merged, requests, by_fft.values)),
        exact.infinite[place] & ~spectral,
        by_fft.unresolved & spectral,
    )
