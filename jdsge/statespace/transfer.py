"""Signals' transfer functions at any frequencies, and their products."""

from collections.abc import Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import in_turn, side_by_side
from jdsge.arrays.derivatives import with_value
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import denoise, magnitude, peak
from jdsge.statespace import shocks
from jdsge.statespace.quadrature import folded
from jdsge.statespace.roots import reach
from jdsge.statespace.signals import Part, Request, Signals, library
from jdsge.statespace.space import StateSpace

_SOLVES_AT_ONCE = 32
_EDGE = 1e-12  # a frequency this near a band is in it
_POSSIBLE = 1e-2  # of the largest response that a row of P and a column of R could give


def operators(signals: Signals) -> tuple[list[Part], np.ndarray]:
    """The distinct lags and filters among the parts, and which one each part has."""
    plain = [part._replace(owner=0, variable=0) for part in signals.parts]
    distinct = list(dict.fromkeys(plain))
    return distinct, np.array([distinct.index(part) for part in plain])


def gain(part: Part, w: Array) -> Array:
    """A part's frequency response, without its polynomial and before bands are cut out."""
    own = library(w)
    found = own.exp(-1j * w * (part.delay + part.order / 2)) * (2j * own.sin(w / 2)) ** part.order
    for each in part.filters:
        response = each.smooth_response(folded(w))
        found = found * own.where(own.sin(w) >= 0, response, own.conj(response))
    return found


def passes(part: Part, w: Array) -> Array:
    low, high = part.band
    return (low - _EDGE <= folded(w)) & (folded(w) <= high + _EDGE)


def polynomials(signals: Signals, w: Array) -> Array:
    """Each part's polynomial at z = exp(-i w): (parts, frequencies), or (parts, 1) if constant."""
    length = signals.taps.shape[1]
    if length == 1:
        return signals.taps
    return signals.taps @ library(w).exp(-1j * np.arange(length)[:, None] * w[None, :])


def gains(signals: Signals, w: Array, banded_at: Array) -> Array:
    """Each part's whole response (parts, frequencies), with bands judged at `banded_at`."""
    distinct, places = operators(signals)
    found = xp.stack([gain(part, w) * passes(part, banded_at) for part in distinct])
    return found[places] * polynomials(signals, w)


def of_variables(space: StateSpace, signals: Signals) -> tuple[StateSpace, slice | np.ndarray]:
    """The space with one row for each distinct variable, and an index from those to the parts."""
    variables, places = np.unique(signals.variables, return_inverse=True)
    in_order = np.array_equal(places, np.arange(len(variables)))
    rows = space._replace(P=space.P[variables], Q=space.Q[variables])
    return rows, slice(None) if in_order else places


def least_terms(space: StateSpace) -> Array:
    """A size (variables, shocks) for terms that cancelled within the states, and no longer show."""
    return magnitude(space.Q) + _POSSIBLE * xp.outer(peak(space.P, 1), peak(space.R, 0))


def states_at(space: StateSpace, w: Array) -> tuple[Array, Array]:
    """z (I - z T)^-1 R of shape (frequencies, states, shocks), and each solve's least pivot."""
    T, R = space.T.astype(complex), space.R.astype(complex)

    def solve(z: Array) -> tuple[Array, Array]:
        states, pivots = dense.solve(xp.eye(len(T)) - z * T, R)
        return z * states, xp.min(pivots, initial=1.0)

    z = xp.exp(-1j * w)
    if len(w) <= _SOLVES_AT_ONCE:
        return side_by_side(solve, z)
    whole_batches = xp.pad(z, (0, -len(z) % _SOLVES_AT_ONCE))  # a remainder would compile again
    found = in_turn(solve, whole_batches, batch_size=_SOLVES_AT_ONCE)
    return found[0][: len(z)], found[1][: len(z)]


def of_parts(space: StateSpace, signals: Signals, w: Array) -> tuple[Array, Array, Array]:
    """Q + z P (I - z T)^-1 R and the size of its terms, (parts, shocks, points), and the pivots."""
    space, places = of_variables(space, signals)
    if space.is_pruned:  # it has far more innovations than variables
        G, terms, pivots = _of_rows(space.transposed(), w)
        return G.swapaxes(0, 1)[places], terms.swapaxes(0, 1)[places], pivots
    G, terms, pivots = _of_rows(space, w)
    return G[places], terms[places], pivots


def _of_rows(space: StateSpace, w: Array) -> tuple[Array, Array, Array]:
    states, pivots = states_at(space, w)
    # Pivoting leaves rounding errors in states that a shock never reaches.
    reached = reach(space.T) @ magnitude(space.R) > 0
    states = with_value(xp.where(reached[None], states, 0), states)
    G = space.Q[:, :, None] + xp.einsum("vs,wsk->vkw", space.P, states)
    terms = xp.einsum("vs,wsk->vkw", magnitude(space.P), magnitude(states))
    return G, least_terms(space)[:, :, None] + terms, pivots


def of_signals(signals: Signals, gains: Array, G: Array, terms: Array) -> tuple[Array, Array]:
    """The parts, filtered and summed, and the size of the terms: (signals, shocks, points)."""
    terms = signals.sum_parts(magnitude(gains)[:, None, :] * terms)
    return denoise(signals.sum_parts(gains[:, None, :] * G), terms), terms


def power(Z: Array) -> Array:
    return Z.real**2 + Z.imag**2


def as_real(Z: Array) -> Array:
    """(signals, shocks, 2, points), real parts first. XLA vectorises only real arithmetic."""
    return xp.stack([Z.real, Z.imag], axis=2)


def integrate(
    space: StateSpace,
    Z: Array,
    w: Array,
    weights: Array,
    requests: Sequence[Request],
    partners: np.ndarray | None = None,
) -> tuple[Array, ...]:
    """The weighted sums of Re Za (Var e) Zb^H exp(i w k), for a Z from `as_real`.

    Each point of Za meets the same one of Zb, unless it is given other `partners`.
    """

    def pair(left: Array, right: Array) -> tuple[Array, ...]:
        met = right if partners is None else right[..., partners]
        weighted = met * weights[None, None, None, :]
        return tuple(_cross_sum(each, left, weighted, w, partners is None) for each in requests)

    return shocks.second_moments(space, Z, pair, axis=1)


def _cross_sum(request: Request, left: Array, right: Array, w: Array, hermitian: bool) -> Array:
    """The sum over shocks and points of Re left[a] conj(right[b]) exp(i w k)."""
    lags, own = np.arange(request.lags + 1.0), library(w)
    if request.pairs is not None:
        sides = request.sides(len(left))
        a, b = _rows(left, sides[0]), _rows(right, sides[1])
        real = xp.sum(a * b, axis=(1, 2))
        if not request.lags:
            return real.sum(axis=1)[None]
        angles = own.outer(lags, w)
        if hermitian and np.array_equal(*sides):  # a series' own spectrum is real
            return own.cos(angles) @ real.T
        imaginary = xp.sum(a[:, :, 1] * b[:, :, 0] - a[:, :, 0] * b[:, :, 1], axis=1)
        return own.cos(angles) @ real.T - own.sin(angles) @ imaginary.T

    def product(left: Array) -> Array:
        return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T

    # A lag at a time: all cross-spectra would fill memory.
    def at_lag(lag: Array) -> Array:
        return product(xp.stack(turned(left[:, :, 0], left[:, :, 1], -lag * w), axis=2))

    return in_turn(at_lag, lags) if request.lags else product(left)[None]


def _rows(array: Array, rows: np.ndarray) -> Array:
    return array if np.array_equal(rows, np.arange(len(array))) else array[rows]


def turned(real: Array, imaginary: Array, angles: Array) -> tuple[Array, Array]:
    """The parts of a complex array (signals, shocks, points) times exp(-i angles)."""
    own = library(angles)
    cos, sin = own.cos(angles)[None, None, :], own.sin(angles)[None, None, :]
    return real * cos + imaginary * sin, imaginary * cos - real * sin
