"""Spectral densities, and covariances of filtered signals from them by FFT."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.solvers import dense
from jdsge.solvers.control import only_if
from jdsge.statespace import quadrature
from jdsge.statespace.signals import Covariances, Part, Request, Signals
from jdsge.statespace.space import StateSpace, orbit, standardise

_REFINEMENT = 64  # times as many frequencies, where the usual grid aliases
_PROBED_LAGS = (0.40, 0.42, 0.45, 0.47)  # as shares of the grid, where correlation must have died
_REFINE_ABOVE = 1e-5
_RESOLVED_BELOW = 1e-3  # the error is near the square of this
_TREND_FREQUENCY = 0.158  # of the usual HP filter's half gain
_SOLVES_AT_ONCE = 32


class _Grid(NamedTuple):
    """What one sweep of the circle needs. A refined grid stacks several, each turned a little."""

    frequencies: Any  # (points,)
    weights: Any  # (bands, points)
    gains: Any  # (operators, bands, points)
    probe_gains: Any  # (operators, points)
    probe: Any  # (points, probed lags + 1): from a spectrum to its autocovariances


def spectrum(space: StateSpace, signals: Signals, frequencies: np.ndarray) -> Array:
    """G(w) of shape (frequencies, signals, shocks), where the spectral density is G G^H."""
    T, R, P, Q = standardise(space).matrices
    P, Q = P[signals.variables], Q[signals.variables]

    def transfer(z: Array) -> Array:
        return Q + z * P @ dense.solve(jnp.eye(len(T)) - z * T, R.astype(complex))[0]

    z = jnp.asarray(np.exp(-1j * frequencies))
    parts = lax.map(transfer, z, batch_size=_SOLVES_AT_ONCE).swapaxes(0, 1)
    inside = quadrature.folded(frequencies)
    gains = np.array([_gain(p, frequencies) * _passes(p, inside) for p in signals.parts])
    gains = gains * _polynomials(signals, frequencies)
    return signals.sum_parts(gains[:, :, None] * parts).swapaxes(0, 1) / np.sqrt(2 * np.pi)


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """cov(a_t, b_{t-k}) as the integral of the cross-spectrum times exp(i w k).

    A grid of N frequencies adds in the covariances at lags k +- N. Where correlation has not died
    out well before lag N/2, the work is done again on a much finer grid.
    """
    space = standardise(space)
    reach = max(request.lags for request in requests) + signals.taps.shape[1]
    reach += np.ptp([part.delay for part in signals.parts])
    needed = max(f.grid for part in signals.parts for f in part.filters) + 2 * max(reach - 32, 0)
    points = 2 ** int(np.ceil(np.log2(needed / 2)))

    def sweep(grid: _Grid) -> tuple[tuple[Array, ...], Array]:
        return _sweep(space, signals, requests, grid)

    def refined() -> tuple[tuple[Array, ...], Array]:
        def add(total: Any, grid: _Grid) -> tuple[Any, None]:
            return jax.tree.map(jnp.add, total, jax.checkpoint(sweep)(grid)), None

        zeros = jax.tree.map(jnp.zeros_like, usual)
        return lax.scan(add, zeros, _grids(signals, points, _REFINEMENT))[0]

    usual = sweep(_Grid(*(array[0] for array in _grids(signals, points, 1))))
    values, probed = only_if(_lingers(usual[1], _REFINE_ABOVE).any(), refined, usual)
    return Covariances(values, jnp.zeros(signals.count, bool), _lingers(probed, _RESOLVED_BELOW))


def _lingers(probed: Array, tolerance: float) -> Array:
    """Whether each signal is still correlated at the probed lags. Rounding noise does not count."""
    variance = probed[:, 0]
    return abs(probed[:, 1:]).max(axis=1) > tolerance * variance + 1e-26 * variance.max()


def _sweep(
    space: StateSpace, signals: Signals, requests: Sequence[Request], grid: _Grid
) -> tuple[tuple[Array, ...], Array]:
    """One grid's share of the requested covariances, and of each signal's probed ones."""
    w = grid.frequencies
    variables, places = np.unique(signals.variables, return_inverse=True)
    G = _transfer(space._replace(P=space.P[variables], Q=space.Q[variables]), w)
    G = G if np.array_equal(places, np.arange(len(G))) else G[places]
    operators = _operators(signals)[1]
    polynomials = _polynomials(signals, w)
    gains = grid.gains[operators] * polynomials[:, None, :]
    Z = signals.sum_parts(gains[:, :, None, :] * G[:, None])  # (signals, bands, shocks, points)
    weighted = Z * grid.weights[None, :, None, :]

    def answer(request: Request) -> Array:
        if request.pairs is None:
            return _all_pairs(Z, weighted, w, request.lags)
        a, b = request.sides
        density = jnp.sum(Z[a] * weighted[b].conj(), axis=(1, 2))
        if not request.lags:
            return density.real.sum(axis=1)[None]
        lags = np.arange(request.lags + 1)
        sums = jnp.fft.ifft(density, norm="forward")[:, : len(lags)].T
        return (sums * jnp.exp(1j * w[0] * lags)[:, None]).real

    probed = signals.sum_parts((grid.probe_gains[operators] * polynomials)[:, None, :] * G)
    power = jnp.sum(probed.real**2 + probed.imag**2, axis=1)
    return tuple(map(answer, requests)), lax.stop_gradient(power) @ grid.probe


def _all_pairs(Z: Array, weighted: Array, w: Array, lags: int) -> Array:
    """Every pair at a few lags, as real matrix products: all cross-spectra would fill memory."""

    def flat(array: Array) -> Array:
        return jnp.concatenate([array.real, array.imag], axis=1).reshape(len(array), -1)

    def at_lag(lag: Array) -> Array:
        return flat(Z * jnp.exp(1j * w * lag)[None, None, None, :]) @ flat(weighted).T

    return lax.map(at_lag, jnp.arange(lags + 1.0)) if lags else (flat(Z) @ flat(weighted).T)[None]


def _transfer(space: StateSpace, w: Array) -> Array:
    """Q + z P (I - z T)^-1 R at z = exp(-i w), of shape (variables, shocks, points).

    On n evenly spaced frequencies z^n is one number, c, and exactly

        (I - z T)^-1 = (I - c T^n)^-1 sum_{j<n} T^j z^j,

    so the transfer function is one FFT of n impulse responses.
    """
    T, R, P, Q = space.matrices
    if R.shape[1] > len(P):  # the orbit of the narrower matrix is cheaper
        return _transfer(space._replace(T=T.T, R=P.T, P=R.T, Q=Q.T), w).swapaxes(0, 1)
    xp = np if isinstance(w, np.ndarray) else jnp
    states, power = orbit(T, R, len(w))
    cos, sin = xp.cos(len(w) * w[0]), xp.sin(len(w) * w[0])
    # (I - c W)^-1 = (I - conj(c) W) (I - 2 Re(c) W + W^2)^-1 needs only a real solve.
    near = dense.solve((jnp.eye(len(T)) - 2 * cos * power + power @ power).T, P.T)[0].T
    far = near @ power
    real, imaginary = jnp.einsum("cvs,jks->cvkj", jnp.stack([near - cos * far, -sin * far]), states)
    twist = xp.exp(-1j * w[0] * np.arange(len(w)))
    sums = jnp.fft.fft(lax.complex(real, imaginary) * twist[None, None, :])
    return Q[:, :, None] + xp.exp(-1j * w)[None, None, :] * sums


def _grids(signals: Signals, points: int, turns: int) -> _Grid:
    """A grid of points * turns frequencies, dealt into `turns` even ones."""
    count = points * turns
    w = quadrature.frequencies(count)
    operators = _operators(signals)[0]
    edges = sorted({0.0, np.pi, *(edge for p in operators for f in p.filters for edge in f.band)})
    bands = [
        band
        for band in itertools.pairwise(edges)
        if any(_passes(part, np.mean(band)) for part in operators)
    ] or [(0.0, np.pi)]
    smooth = np.array([_gain(part, w) for part in operators])
    passes = np.array([[_passes(part, np.mean(band)) for band in bands] for part in operators])
    lags = np.array([0, *(int(2 * count * share) + i for i, share in enumerate(_PROBED_LAGS))])

    def deal(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array.reshape(*array.shape[:-1], points, turns), -1, 0)

    return _Grid(
        deal(w),
        deal(np.array([quadrature.band_weights(count, *band) for band in bands])),
        deal(smooth[:, None, :] * passes[:, :, None]),
        deal(smooth * np.array([_envelope(part, w) for part in operators])),
        deal(np.cos(np.outer(lags, w))).swapaxes(1, 2),
    )


def _operators(signals: Signals) -> tuple[list[Part], np.ndarray]:
    """The distinct lags and filters among the parts, and which one each part has.

    Their `owner` only says whether the signal is filtered at all.
    """
    spectral = signals.spectral
    plain = [p._replace(owner=int(spectral[p.owner]), variable=0) for p in signals.parts]
    distinct = list(dict.fromkeys(plain))
    return distinct, np.array([distinct.index(part) for part in plain])


def _gain(part: Part, w: np.ndarray) -> np.ndarray:
    """A part's frequency response, without its polynomial and before bands are cut out."""
    z = np.exp(-1j * w)
    with np.errstate(divide="ignore", invalid="ignore"):  # a running sum has a pole at zero
        gain = z**part.delay * (1 - z) ** part.order
    for each in part.filters:
        response = each.smooth_response(quadrature.folded(w))
        gain = gain * np.where(np.sin(w) >= 0, response, np.conj(response))
    return gain


def _passes(part: Part, frequency: Any) -> Any:
    low = max((each.band[0] for each in part.filters), default=0.0)
    high = min((each.band[1] for each in part.filters), default=np.pi)
    return (low <= frequency) & (frequency <= high)


def _envelope(part: Part, w: np.ndarray) -> np.ndarray:
    """A smooth gain that hides from the probe the low frequencies that the answer does not use.

    Those are the ones below a band, and those of a signal that is only paired with filtered ones.
    """
    low = max((each.band[0] for each in part.filters), default=0.0)
    edge = low if part.owner else _TREND_FREQUENCY
    rise = np.sin(w / 2) ** 4
    return rise / (rise + np.sin(edge / 2) ** 4)


def _polynomials(signals: Signals, w: Any) -> Any:
    """Each part's polynomial at z = exp(-i w): (parts, frequencies), or (parts, 1) if constant."""
    length = signals.taps.shape[1]
    if length == 1:
        return signals.taps
    xp = np if isinstance(w, np.ndarray) else jnp
    return signals.taps @ xp.exp(-1j * np.arange(length)[:, None] * w[None, :])
