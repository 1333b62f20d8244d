"""The linear equations of many periods at once, in time and memory linear in their number.

    A_t f_{t+1} + B_t x_t + C_t s_{t-1} + r_t = 0,    s_0 = 0,    f_{T+1} = X s_T.

They are eliminated from the last period back (Laffargue 1990, Boucekkine 1995, Juillard 1996), which
carries only the rule X. Rows and columns must come scaled to about one.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import current_run
from jdsge.arrays.control import in_turn, only_if, scan, scan_first
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.system import System, Timing

_SINGULAR = 1e-12  # a singular value of one period's block
_NUDGE = 1e-8  # what stands in for it: the error of a solve is about this, and 1e-16 over this
_UNDETERMINED = 1e-3  # of a move, how much a solve must fail to return


class Band:
    """Where a period's slopes go in A, B and C. Auxiliary variables' rows follow the equations'."""

    FIRST_SLOPE = 2

    def __init__(self, places: System, timing: Timing, equations: int) -> None:
        """`places` holds each constant 0, 1 and -1, and each slope's number plus `FIRST_SLOPE`."""
        self.timing, self.equations, self.size = timing, equations, len(places.B)
        self.B, self.AC = places.B.astype(int), np.hstack([places.A, places.C]).astype(int)
        self.spread_states = np.eye(self.size)[timing.s]

    def entries(self, slopes: Array) -> Array:
        """For each period, the vector that `B` and `AC` index."""
        ones = xp.ones((len(slopes), 1))
        return xp.hstack([0 * ones, ones, slopes.reshape(len(slopes), -1), -ones])


class Factors(NamedTuple):
    """x_t = -(inverse r_t + lead v_{t+1} + rule s_{t-1}), where v is f's first two terms."""

    inverse: Array  # (periods, size, equations)
    lead: Array  # (periods, size, forward)
    rule: Array  # (periods, size, states)
    undetermined: Array  # (equations,) the variables that the equations leave free in some period


def factorise(
    band: Band, slopes: Array, X: Array | None = None, count: Array | None = None
) -> Factors:
    """With a `count`, only so many periods are taken. X is zero by default."""
    f, leads = band.timing.f, len(band.timing.forward)
    entries, n = band.entries(slopes), band.equations
    last = xp.zeros((leads, len(band.timing.states))) if X is None else X

    def eliminate(invert: Callable[[Array], Array], X: Array, row: Array) -> tuple[Array, tuple]:
        AC = row[band.AC]
        M = row[band.B] + AC[:, :leads] @ X @ band.spread_states
        inverse = invert(M)
        both = inverse @ AC
        return -both[f, leads:], (inverse[:, :n], both, xp.abs(M).max(axis=0))

    def by(invert: Callable[[Array], Array]) -> tuple[Factors, Array]:
        step = functools.partial(eliminate, invert)
        inverse, both, columns = _over(count)(step, last, entries, reverse=True)[1]
        return Factors(inverse, both[:, :, :leads], both[:, :, leads:], xp.zeros(n, bool)), columns

    def with_care() -> Factors:
        factors = by(_nudged_inverse)[0]
        return factors._replace(undetermined=_undetermined(band, entries, factors, last, count))

    factors, columns = by(dense.plain_inverse)
    regular = xp.all(columns * xp.abs(factors.inverse).max(axis=2) < 1 / _SINGULAR)
    return only_if(~regular & xp.isfinite(slopes).all(), with_care, factors)


def solve(band: Band, factors: Factors, residuals: Array, count: Array | None = None) -> Array:
    """x for these r, auxiliary variables included. It is linear in them, and can be transposed."""
    f, s, over = band.timing.f, band.timing.s, _over(count)

    def recur(matrices: Array, pushes: Array, *, reverse: bool) -> Array:
        """What each period takes over from its neighbour."""
        if not pushes.shape[1]:
            return pushes
        start, rows = xp.zeros(pushes.shape[1]), (matrices, pushes)
        return over(lambda v, row: (row[1] - row[0] @ v, v), start, rows, reverse=reverse)[1]

    x = -_times(factors.inverse, residuals)
    x = x - _times(factors.lead, recur(factors.lead[:, f], x[:, f], reverse=True))
    return x - _times(factors.rule, recur(factors.rule[:, s], x[:, s], reverse=False))


def _times(matrices: Array, vectors: Array) -> Array:
    if current_run():
        return (matrices @ vectors[:, :, None])[:, :, 0]
    return xp.sum(matrices * vectors[:, None, :], axis=2)  # XLA's batched product is slower


def _over(count: Array | None) -> Callable[..., tuple[Any, Any]]:
    return scan if count is None else functools.partial(scan_first, count=count)


def _nudged_inverse(M: Array) -> Array:
    """One period's block can be singular when the whole is not. A tiny change then serves as pivot."""
    columns = xp.abs(M).max(axis=0)
    columns = xp.where(columns > 0, columns, 1.0)
    left, sizes, right = xp.svd(M / columns[None, :])
    sizes = xp.where(sizes < _SINGULAR, _NUDGE, sizes)
    return (right.T / xp.outer(columns, sizes)) @ left.T


def _undetermined(
    band: Band, entries: Array, factors: Factors, X: Array, count: Array | None
) -> Array:
    """A solve returns any move but one that the equations do not feel."""
    n, periods, timing = band.equations, len(entries), band.timing
    draws = 1 + xp.sin(xp.arange(periods * n, dtype=float) ** 2).reshape(periods, n) / 2
    move = solve(band, factors, draws, count)  # so that its auxiliary variables agree with it
    move = move / xp.abs(move).max()

    def felt(row: tuple[Array, ...]) -> Array:
        own, now, neighbours = row
        return own[band.B[:n]] @ now + own[band.AC[:n]] @ neighbours

    padded = xp.pad(move, ((1, 1), (0, 0)))
    end = -1 if count is None else count - 1
    forward = xp.updated(padded[2:, timing.f], end, X @ move[end][timing.s])
    neighbours = xp.hstack([forward, padded[:-2, timing.s]])
    returned = solve(band, factors, -in_turn(felt, (entries, move, neighbours)), count)
    return xp.any(~(xp.abs(returned - move)[:, :n] < _UNDETERMINED), axis=0)
