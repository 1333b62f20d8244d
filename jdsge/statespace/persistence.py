"""What roots on and near the unit circle add to covariances in the time domain."""

from collections.abc import Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import fori_loop, only_if, scan, side_by_side
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import magnitude, peak, product, slope_only
from jdsge.solvers.stein import stein
from jdsge.statespace import notch, shocks
from jdsge.statespace.moving_average import MovingAverage
from jdsge.statespace.roots import reach
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import StateSpace
from jdsge.statespace.unit_roots import Split, inverse_on_unit_roots

_SQUARINGS = 38  # in 2 ** 38 periods, a root of 1 - 1e-10 dies away to _FADED
_FADED = 1e-12
_CEILING = 1e100  # of a power's entries, so that an exact zero times one of them is still zero
_FAINT = 1e-9  # of the terms of a response to the same shock: a smaller lasting part is rounding
_FAINTEST = 1e-12  # the same, but of the largest that its row of H and column of R could give
_CLEAR = 1e4  # times that limit: no root within rounding of a repeated unit root leaves so much
_CANCELLED = 1e-10  # a variance below this share of its terms has fewer than six digits


def covariances(
    space: StateSpace,
    split: Split,
    signals: Signals,
    weights: Array,
    average: MovingAverage,
    requests: Sequence[Request],
) -> Covariances:
    """The terms of Ha T^k V Hb' in which either side is on the projector's roots.

    States whose roots are inside the circle, however slightly, fade, and their terms are summed. A
    signal that shocks move through the others is infinite.
    """
    count, lags = signals.count, max(request.lags for request in requests)
    none = Covariances(
        values=tuple(request.zeros(count) for request in requests),
        infinite=xp.zeros(count, bool),
        unresolved=xp.zeros(count, bool),
        rise=xp.zeros(count),
        lasting=xp.zeros((count, len(space.T), space.factor.shape[1])),
    )

    def found() -> Covariances:
        U, R = product(space.T, split.projector), split.projector @ space.R
        slow = space._replace(T=U, R=R, P=product(average.H, split.projector))
        far = _far_power(stop_gradient(U))
        fades = reach(U) @ (peak(far, axis=1) > _FADED) == 0
        frozen = stop_gradient((space, slow, average))
        lasting, infinite, doubtful = _verdict(far, fades, *frozen)
        # Its slope lets a regression follow the roots as they move.
        moving = _lagged(R.T, U.T, len(U) - 1) @ slow.P.T
        lasting = with_value(lasting, shocks.orthogonal(space, moving.transpose(2, 0, 1)))

        fading, pushed = xp.where(fades[:, None], U, 0.0), xp.where(fades[:, None], R, 0.0)
        X, V = side_by_side(
            lambda A, B, C, D: stein(A, C.T, B @ shocks.covariance(space) @ D.T),
            xp.stack([split.stable, fading]),
            xp.stack([split.pushed, pushed]),
            xp.stack([U, fading]),
            xp.stack([R, pushed]),
        )
        inside, on = xp.where(fades[None, :], slow.P, 0.0), xp.where(fades[None, :], 0.0, slow.P)
        quick, rows = (
            _lagged(split.stationary(average.H), split.stable, lags),
            _lagged(inside, U, lags),
        )
        left = xp.concatenate([quick, rows], axis=2)
        right = xp.concatenate([inside @ X.T, quick[0] @ X + inside @ V], axis=1)
        near = _on_circle(space, split, slow._replace(P=on), X, quick, signals, weights)
        values = (r.products(left, right) + slope_only(r.products(*near)) for r in requests)

        own = xp.sum((inside @ V) * inside, axis=1)
        own = own + xp.sum(average.M**2, axis=0) @ shocks.sizes(space) ** 2
        terms = (magnitude(inside) @ xp.sqrt(magnitude(xp.diagonal(V)))) ** 2
        unresolved = (doubtful | (own < _CANCELLED * terms)) & ~infinite
        return Covariances(tuple(values), infinite, unresolved, none.rise, lasting)

    return only_if(split.projector.any(), found, none) if len(space.T) else none


def _far_power(U: Array) -> Array:
    def square(_: int, power: Array) -> Array:
        return xp.where(
            xp.abs(power) < _CEILING, xp.clip(power @ power, -_CEILING, _CEILING), power
        )

    return fori_loop(0, _SQUARINGS, square, U)


def _lagged(rows: Array, T: Array, lags: int) -> Array:
    """rows T^k for k up to `lags`, as a loop, which compiles faster than `orbit`."""
    if not lags:
        return rows[None]
    return scan(lambda rows, _: (rows @ T, rows), rows, length=lags + 1)[1]


def _verdict(
    far: Array, fades: Array, space: StateSpace, slow: StateSpace, average: MovingAverage
) -> tuple[Array, Array, Array]:
    """`Covariances.lasting`, and which signals are infinite, and which may be.

    A response that is zero for as many periods as there are states is zero for ever.
    """
    starts = xp.stack([space.R, slow.R, far @ space.R]).swapaxes(1, 2)
    states = _lagged(starts, space.T.T, len(far) - 1)  # (periods, 3, shocks, states)
    terms = peak(states[:, :2], axis=(0, 1)) @ average.terms.T + peak(average.M, axis=0).T
    possible = xp.outer(peak(space.R, axis=0), peak(average.terms, axis=1))
    noise = _FAINT * terms + _FAINTEST * possible
    noise = xp.stack([noise, _CLEAR * noise, noise])[None]
    H = xp.where(fades[None, :], 0.0, slow.P)
    responses = states[:, np.array([1, 1, 2])] @ H.T
    responses = shocks.orthogonal(
        space, xp.where(xp.abs(responses) > noise, responses, 0.0), axis=2
    )
    moves, clearly, stays = xp.any(responses, axis=(0, 2))
    # Rounding splits a repeated root, and one of the two may then explode.
    explodes = xp.any((H != 0) & (peak(far, axis=1) >= _CEILING)[None, :], axis=1)
    return responses[:, 0].transpose(2, 0, 1), moves & xp.where(explodes, clearly, stays), moves


def _on_circle(
    space: StateSpace,
    split: Split,
    slow: StateSpace,
    X: Array,
    quick: Array,
    signals: Signals,
    weights: Array,
) -> tuple[Array, Array]:
    """Both sides of the terms on the circle, which for finite signals have only a slope.

    Those with the stationary part are linear. For the rest see `notch`: summed over the roots,
    c_a h_b is the sum over time of a's response times b's lasting one.
    """
    U, R, H, _ = slow.matrices
    length, lags = weights.shape[1], len(quick) - 1
    chosen, known = notch.differences(signals, xp.any(product(space.P, split.projector), axis=1))
    average = MovingAverage.of(space, signals, weights * chosen[:, None], 0)
    inverse = inverse_on_unit_roots(space.T, split.projector)
    earlier = _lagged((inverse @ R @ shocks.covariance(space)).T, inverse.T, length - 1)[::-1]
    c = xp.einsum("jak,jks->as", average.M, earlier) + split.stationary(average.H) @ X
    h = _lagged(H, U, lags)
    own = notch.factors(_lagged(c, inverse.T, lags), h, known)
    right = [H @ X.T, quick[0] @ X, *(own[partner][0] for partner in notch.PARTNERS)]
    return xp.concatenate([quick, h, *own], axis=2), xp.concatenate(right, axis=1)
