"""Covariances of filtered signals by one FFT, and a test of whether its grid resolves them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import fori_loop, gate
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import magnitude, peak
from jdsge.statespace import quadrature, shocks, transfer
from jdsge.statespace.roots import growth, powers_vanish
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import StateSpace, orbit

_FREE_LAGS = 32  # that a filter's own grid has room for
_BAND_MARGIN = 4  # times as far from the circle must roots be, for the weights at a band's edges
_MOST_GROWTH = 100  # of T^n: squaring loses about its cube, times the machine's precision
_RINGING = 1.01
_RINGING_SQUARINGS = 12
_NOISE = 1e-11  # of a response's terms: about the solver's own rounding error
_ALIASING = 1e-7  # of a variance: an estimate of the error, which is mostly far smaller


def covariances(
    space: StateSpace, signals: Signals, requests: Sequence[Request], watched: np.ndarray
) -> tuple[Covariances, Array]:
    """The covariances, and whether they are accurate for the `watched` signals.

    A grid of N frequencies adds in the covariances at lags k +- N. Those are negligible if all slow
    roots are near one, and the filters hide what such roots put at the lowest frequencies.
    """
    reach = max(request.lags for request in requests) + signals.span
    needed = max(each.grid for each in signals.filters) + 2 * max(reach - _FREE_LAGS, 0)
    points = 2 ** math.ceil(math.log2(needed / 2))
    w, weights, gains = _grid(signals, points)
    banded = any(each.band != (0, math.pi) for each in signals.filters)
    calm, far = _only_slow_near_one(space.T, points // (_BAND_MARGIN if banded else 1))
    # Each root that the grid cannot tell from one adds one to the trace.
    order = min(part.order_at_zero for part in signals.parts if watched[part.owner])
    calm &= xp.trace(far) < order + 0.5

    rows, places = transfer.of_variables(gate(calm, space), signals)
    G, terms = _transfer(rows, quadrature.frequencies(points))
    G = xp.tile(G[places], len(w) // points)
    Z = transfer.as_real(transfer.of_signals(signals, gains, G, terms[places, :, None])[0])
    power = xp.sum(stop_gradient(Z) ** 2, axis=2) * weights[None, None, :]
    variances = power.sum(axis=2)
    # What is left of the slowest root. One trace alone can cancel between conjugates.
    left = xp.maximum(abs(xp.trace(far)), xp.sqrt(abs(xp.sum(far * far.T))))
    hidden = power[:, :, ::points].sum(axis=2) * xp.minimum(left, 1)
    # A response that is all but lost in rounding may be left at the lowest frequency alone.
    passed = stop_gradient(transfer.power(gains)) @ abs(weights)
    noise = signals.sum_parts((_NOISE * terms[places]) ** 2 * passed[:, None])
    calm &= xp.all((hidden <= _ALIASING * abs(variances) + noise)[watched])

    sound = xp.zeros(signals.count, bool)
    values = transfer.integrate(space, Z, w, weights, requests)
    return Covariances(values, sound, sound, shocks.rise(space, variances)), calm


def _only_slow_near_one(T: Array, periods: int) -> tuple[Array, Array]:
    """Whether each root r either dies out in n periods or is nearly real and positive, and T^n.

    With x = n (1 - r), the modulus of r^n (1 - x^2/2 + x^4/24) is at most one for such roots, and
    larger for a slow one that turns. It does not matter how faintly a series loads on it.
    """
    T = stop_gradient(T)
    far = fori_loop(0, int(math.log2(periods)), lambda _, power: power @ power, T)
    x = periods * (xp.eye(len(T)) - T)
    square = x @ x
    ringing = far - square @ (far / 2 - square @ far / 24)
    dies = powers_vanish(ringing / _RINGING, _RINGING_SQUARINGS)[0]
    return dies & (growth(far) < _MOST_GROWTH), far


def _transfer(space: StateSpace, w: np.ndarray) -> tuple[Array, Array]:
    """Q + z P (I - z T)^-1 R at z = exp(-i w), (variables, shocks, points), and its terms' size.

    On n evenly spaced frequencies z^n is one number, c, and exactly

        (I - z T)^-1 = (I - c T^n)^-1 sum_{j<n} T^j z^j,

    so the transfer function is one FFT of n impulse responses.
    """
    T, R, P, Q = space.matrices
    if R.shape[1] > len(P):  # the orbit of the narrower matrix is cheaper
        G, terms = _transfer(space.transposed(), w)
        return G.swapaxes(0, 1), terms.T
    few_states = 2 * len(T) <= len(P)  # then it is cheaper to transform the states
    parts, largest = _responses(T, R, xp.eye(len(T)) if few_states else P, w)
    twisted = transfer.turned(parts[0], parts[1], w[0] * np.arange(len(w)))
    sums = xp.fft(xp.complex_from(*twisted))
    real, imaginary = transfer.turned(sums.real, sums.imag, w)
    if few_states:
        real, imaginary = (xp.einsum("vs,skw->vkw", P, part) for part in (real, imaginary))
    terms = transfer.least_terms(space) + magnitude(P) @ largest.T
    return xp.complex_from(Q[:, :, None] + real, imaginary), terms


def _responses(T: Array, R: Array, P: Array, w: np.ndarray) -> tuple[Array, Array]:
    """P (I - c T^n)^-1 T^j R, and about how large each state gets, (shocks, states).

    The first is (2, variables, shocks, n), real parts first. With j = a * stride + b, two short
    orbits and one product give all the powers.
    """
    stride = 2 ** (int(math.log2(len(w))) // 2)
    early, leap = orbit(T, R, stride)
    late, power = orbit(leap, R, len(w) // stride)
    cos, sin = np.cos(len(w) * w[0]), np.sin(len(w) * w[0])
    # (I - c W)^-1 = (I - conj(c) W) (I - 2 Re(c) W + W^2)^-1 needs only a real solve.
    near = dense.solve((xp.eye(len(T)) - 2 * cos * power + power @ power).T, P.T)[0]
    far = power.T @ near
    rows = orbit(T.T, xp.hstack([near - cos * far, -sin * far]), stride)[0]
    parts = xp.einsum("bvs,aks->vkab", rows, late).reshape(2, len(P), R.shape[1], len(w))
    return parts, xp.maximum(peak(early, axis=0), peak(late, axis=0))


def _grid(signals: Signals, points: int) -> tuple[np.ndarray, np.ndarray, Array]:
    """Frequencies, weights and the parts' gains, on the same grid once for each band."""
    w = quadrature.frequencies(points)
    distinct, places = transfer.operators(signals)
    edges = sorted({0.0, np.pi, *(edge for each in signals.filters for edge in each.band)})
    bands = [
        band
        for band in itertools.pairwise(edges)
        if any(transfer.passes(part, np.array(np.mean(band))) for part in distinct)
    ] or [(0.0, np.pi)]
    middles, repeated = np.repeat(np.mean(bands, axis=1), points), np.tile(w, len(bands))
    gains = np.array([transfer.gain(p, repeated) * transfer.passes(p, middles) for p in distinct])
    weights = np.concatenate([quadrature.band_weights(points, *band) for band in bands])
    return repeated, weights, xp.asarray(gains)[places] * transfer.polynomials(signals, repeated)
