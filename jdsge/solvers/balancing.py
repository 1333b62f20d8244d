"""Scales for rows and columns that undo whatever units equations and variables came in.

Curtis and Reid (1972) choose them so that the logs of the nonzero entries are smallest in the sense
of least squares. The scaled matrix is then the same from any units. An entry that stays faint, as a
zero with rounding error does, would drag the others with it, so it loses its weight in the fit.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import fori_loop, only_if, while_loop
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.system import System, Timing, spread

_FAINT_BITS = 16  # an entry this far below its row and its column starts to lose weight
_LEAST_WEIGHT = 1e-8
_DOUBTFUL_WEIGHT = 0.1
_RIDGE = 1e-12  # since a constant can move from all rows to all columns
_MOST_FITS = 12
_MOST_BITS = 200  # of a scale, so that squares of their ratios do not overflow
_NO_BITS = -1e4  # below the logarithm of any float
_EVENING_ROUNDS = 4
_MOST_PIVOT_ROUNDS = 1000


def balance(
    system: System, timing: Timing, afresh: Array | bool = True
) -> tuple[System, Array, Array]:
    """The system with entries of about one, the rows' factors, and the units of its variables.

    The scaled system's variables are x / units. See `scales` for `afresh`.
    """
    A, B, C, D = system
    n = len(B)
    size = xp.abs(B) + spread(xp.abs(A), timing.forward, n) + spread(xp.abs(C), timing.states, n)
    # A shock ties together the units of the equations that it enters.
    rows, units = scales(size, xp.abs(D), afresh)
    scaled = System(
        rows[:, None] * A * units[None, timing.f],
        rows[:, None] * B * units[None, :],
        rows[:, None] * C * units[None, timing.s],
        rows[:, None] * D,
    )
    return scaled, rows, units


balanced = Staged(balance, static=(1,))  # for callers that are not staged themselves


def scales(
    size: Array, ties: Array | None = None, afresh: Array | bool = True
) -> tuple[Array, Array]:
    """Powers of two that bring the row and column sums of a nonnegative square matrix to about one.

    `ties` are further columns, which only help to choose the scales. No derivative passes.
    Unless they are chosen `afresh`, they stay near the given units.
    """
    whole = stop_gradient(size if ties is None else xp.hstack([size, ties]))
    size = whole[:, : len(size)]
    first = xp.ones(len(size)), _from_bits(xp.where(afresh, _fit(whole)[: len(size)], 0.0))
    rows, columns = fori_loop(0, _EVENING_ROUNDS, lambda _, at: _even_out(size, at[1]), first)
    return _power_of_two(rows), _power_of_two(columns)


def _even_out(size: Array, columns: Array) -> tuple[Array, Array]:
    """One round of Sinkhorn's iteration toward rows and columns that sum to one."""

    def inverse(total: Array) -> Array:
        return 1 / xp.where(total > 0, total, 1.0)

    rows = inverse(xp.sum(size * columns[None, :], axis=1))
    return rows, inverse(xp.sum(size * rows[:, None], axis=0))


class _Fit(NamedTuple):
    columns: Array  # their scales, in bits
    weights: Array
    settled: Array
    number: Array


def _fit(size: Array) -> Array:
    """The columns' scales in bits, by fits whose weights come from the fit before."""
    n, present = len(size), (size > 0) & (size < np.inf)
    logs = xp.where(present, _rough_log2(size), 0.0)

    def weigh(columns: Array) -> Array:
        scaled = xp.where(present, logs + columns[None, :], -np.inf)
        scaled = scaled - xp.max(scaled[:, :n], axis=1, keepdims=True, initial=_NO_BITS)
        depth = xp.max(scaled, axis=0, keepdims=True, initial=_NO_BITS) - scaled
        weights = (_FAINT_BITS / xp.maximum(depth, _FAINT_BITS)) ** 8
        return xp.where(present, xp.maximum(weights, _LEAST_WEIGHT), 0.0)

    def again(last: _Fit) -> _Fit:
        columns = _least_squares(logs, last.weights)
        weights = weigh(columns)
        weights = only_if(
            xp.any(present & (weights < _DOUBTFUL_WEIGHT)),
            lambda: weigh(xp.updated(columns, np.s_[:n], _with_pivots(size[:, :n], columns[:n]))),
            weights,
        )
        settled = xp.all((weights <= 2 * last.weights) & (last.weights <= 2 * weights))
        return _Fit(columns, weights, settled, last.number + 1)

    # Where any entry of a cycle could be the faint one, the given units decide.
    unscaled = xp.zeros(size.shape[1])
    first = _Fit(unscaled, weigh(unscaled), xp.array(False), xp.array(0))
    return while_loop(lambda fit: ~fit.settled & (fit.number < _MOST_FITS), again, first).columns


def _least_squares(logs: Array, weights: Array) -> Array:
    """The c of the r and c that minimise sum_ij weights_ij (logs_ij + r_i + c_j)^2."""
    totals = weights.sum(axis=0, keepdims=True)
    shares = weights / xp.where(totals > 0, totals, 1.0)
    centres = xp.sum(shares * logs, axis=0, keepdims=True)
    laplacian = xp.diag(weights.sum(axis=1) + _RIDGE) - shares @ weights.T
    pull = xp.sum(weights * (centres - logs), axis=1, keepdims=True)
    return -xp.sum(shares * (logs + dense.solve(laplacian, pull)[0]), axis=0)


def _with_pivots(size: Array, columns: Array) -> Array:
    """Scales in bits under which no entry is faint that elimination needs as a pivot.

    While some rows have too few columns between them, their sums miss by one or more in all.
    """

    def short(state: tuple[Array, Array, int]) -> Array:
        rows, columns, rounds = state
        sums = rows * xp.sum(size * columns[None, :], axis=1)
        return (xp.sum(xp.abs(sums - 1)) > 1) & (rounds < _MOST_PIVOT_ROUNDS)

    def step(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        return *_even_out(size, state[1]), state[2] + 1

    first = xp.zeros(len(size)), _from_bits(columns), 0
    return _rough_log2(while_loop(short, step, first)[1])


def _from_bits(bits: Array) -> Array:
    return xp.exp2(xp.clip(bits, -_MOST_BITS, _MOST_BITS))


def _rough_log2(positive: Array) -> Array:
    """Within 0.09, from the number's bits: many times quicker than the logarithm."""
    return positive.view(np.int64).astype(float) / 2.0**52 - 1023


def _power_of_two(positive: Array) -> Array:
    """Scaling by one adds no rounding error."""
    exponent_bits = positive.view(np.int64) & (0x7FF << 52)
    return exponent_bits.view(np.float64)
