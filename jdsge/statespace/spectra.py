"""Spectral densities."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, recomputed, scan
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import peak
from jdsge.statespace import notch, poles, quadrature, shocks, transfer
from jdsge.statespace.poles import ON_CIRCLE, Approach, Poles
from jdsge.statespace.signals import Signals
from jdsge.statespace.space import Hurried, StateSpace
from jdsge.statespace.unit_roots import may_have_unit_roots

_NEAR_ROOT = 1e-4  # a pivot of I - z T
_SINGULAR = 1e-15
_DETOUR = 1e-5  # radians from a frequency at which I - z T is singular
_VANISHED = 1e-3  # of the values beside a root: a smaller one is better found directly
_ZERO = 1e-7  # and at the root it is zero
_SCATTERS = 1e3  # nearer than so many scatters to a repeated root, a pole has under six digits


class Spectrum(NamedTuple):
    """Entries of signals that are infinite or unresolved are finite but meaningless."""

    values: Array  # (frequencies, signals), or (frequencies, signals, signals)
    infinite: Array  # (frequencies, signals)
    unresolved: Array


def spectrum(space: StateSpace, signals: Signals, frequencies: np.ndarray, cross: bool) -> Spectrum:
    """Z (Var e) Z^H / 2 pi, for the transfer function Z. At a root on the circle it is the limit."""
    w = quadrature.folded(frequencies)
    if isinstance(space, Hurried):
        Z, pivots = _direct(space, signals, w, w)
        infinite = xp.zeros((signals.count, len(w)), bool)
        unresolved = infinite | ~(_with_own_pole(pivots, signals, w) > _NEAR_ROOT)[None, :]
    else:
        Z, infinite, unresolved = _transfer(space, signals, w)
    if space.undefined is not None:
        undefined = signals.reading(space.undefined)[:, None]
        infinite, unresolved = infinite & ~undefined, unresolved | undefined

    def pair(left: Array, right: Array) -> Array:
        if cross:
            return xp.einsum("akw,bkw->wab", left, right.conj())
        return xp.sum((left * right.conj()).real, axis=1).T

    Z = xp.where((np.sin(frequencies) < 0)[None, None, :], Z.conj(), Z)
    values = shocks.second_moments(space, Z, pair, axis=1) / (2 * math.pi)
    return Spectrum(values, infinite.T, unresolved.T)


def _direct(space: StateSpace, signals: Signals, w: Any, banded_at: Any) -> tuple[Array, Array]:
    G, terms, pivots = transfer.of_parts(space, signals, xp.asarray(w))
    gains = transfer.gains(signals, xp.asarray(w), banded_at)
    return transfer.of_signals(signals, gains, G, terms)[0], pivots


def _with_own_pole(pivots: Array, signals: Signals, w: np.ndarray) -> Array:
    return xp.minimum(pivots, w) if poles.adds_a_pole(signals) else pivots


def _transfer(space: StateSpace, signals: Signals, w: np.ndarray) -> tuple[Array, Array, Array]:
    """Z, and where it is infinite and where unresolved: (signals, frequencies)."""

    def least_pivots() -> Array:
        return transfer.states_at(stop_gradient(space._replace(R=space.R[:, :1])), xp.asarray(w))[1]

    pivots = only_if(may_have_unit_roots(space.T), least_pivots, xp.ones(len(w)))
    pivots = _with_own_pole(pivots, signals, w)
    singular, close = ~(pivots > _SINGULAR), ~(pivots > _NEAR_ROOT)
    Z = _direct(space, signals, w + xp.where(singular, _DETOUR, 0.0), w)[0]
    nowhere = xp.zeros((signals.count, len(w)), bool)
    direct = Z, nowhere, nowhere | singular[None, :]
    return only_if(close.any(), lambda: _with_limits(space, signals, w, close, direct), direct)


def _with_limits(
    space: StateSpace,
    signals: Signals,
    w: np.ndarray,
    close: Array,
    direct: tuple[Array, Array, Array],
) -> tuple[Array, Array, Array]:
    """Z and its verdicts (signals, frequencies), continued to the roots from beside them."""
    found = Poles.of(space.T, signals)

    def size(Z: Array) -> Array:
        return peak(shocks.orthogonal(space, Z, axis=1), axis=1)

    def at_root(result: tuple, pole: Poles, beside: Array) -> tuple[Array, Array, Array]:
        Z, infinite, unresolved = result
        G, parts_terms, _ = transfer.of_parts(space, signals, beside)
        gains = transfer.gains(signals, beside, pole.frequency)
        values, terms = transfer.of_signals(signals, gains, G, parts_terms)
        loads = notch.differences(signals, poles.loading(parts_terms))[1]
        near, values = Approach.of(space, values, terms, pole.blur, loads), poles.by_side(values)
        offset = abs(w - pole.frequency)
        within, on = (close & (offset < pole.step / 2))[None, :], (offset <= ON_CIRCLE)[None, :]
        side = (w >= pole.frequency).astype(int)
        weights = poles.extrapolation(xp.minimum(offset / pole.step, 0.5))
        continued = xp.einsum("skhp,wp,wh->skw", values, weights, xp.eye(2)[side])
        sizes = size(values)[:, side]
        share = size(continued) / sizes.max(axis=2)

        # A band's edge between the root and a frequency makes them different functions.
        crossed = xp.stack(
            [transfer.passes(p, w) != transfer.passes(p, pole.frequency) for p in signals.parts]
        )
        within = within & (signals.sum_parts(1.0 * crossed) == 0)
        smooth, pole_here = near.smooth[:, side], near.infinite[:, side]
        vanishes = near.bounded[:, side] & (sizes[:, :, 0] < sizes[:, :, -1] / 2)
        zero = on & xp.where(smooth, ~(share > _ZERO), vanishes)
        continued = with_value(xp.where(zero[:, None, :], 0.0, continued), continued)
        replaced = within & (zero | smooth & (on | unresolved | (share > _VANISHED)))
        blurred = ~smooth & (on | (offset < _SCATTERS * pole.scatter)[None, :])
        return (
            xp.where(replaced[:, None, :], continued, Z),
            infinite | within & on & pole_here,
            (unresolved | within & blurred) & ~replaced,
        )

    def visit(result: tuple, given: tuple[Poles, Array]) -> tuple[tuple, None]:
        pole = given[0]
        wanted = pole.leads & xp.any(close & (abs(w - pole.frequency) < pole.step))
        return only_if(wanted, lambda: at_root(result, *given), result), None

    Z, infinite, unresolved = scan(
        functools.partial(recomputed, visit), direct, (found, found.beside)
    )[0]
    return Z, infinite, (unresolved | (close & ~found.found)[None, :]) & ~infinite
