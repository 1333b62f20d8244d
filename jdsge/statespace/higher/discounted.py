"""The discounted sum of a function of a solution's variables, to second order.

The function becomes one more row of the law of motion, u = l w + q(w, w) + r in w = (s_{t-1}, e_t).
Its sum U = u + beta E U' has the same form, and only its part in the states needs solving for. Unit
roots do no harm to that sum, though they may leave u without a mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.higher import Terms
from jdsge.solvers.rounding import denoise, magnitude
from jdsge.solvers.stein import stein
from jdsge.solvers.tensors import combined
from jdsge.statespace import shocks
from jdsge.statespace.higher.ergodic import linear_part, mean_and_variance
from jdsge.statespace.space import StateSpace


class Row(NamedTuple):
    linear: Array
    quadratic: Array
    constant: Array


class Dated(NamedTuple):
    """A law whose rows are the terms that a function reads, as of the latest of their dates."""

    space: StateSpace
    terms: Terms  # of its states, and then of its rows
    lags: tuple[tuple[int, int], ...]  # for each state that was added: its row, and how far back
    ahead: int  # that latest date

    @staticmethod
    def of(space: StateSpace, terms: Terms, wanted: Sequence[tuple[int, int]]) -> "Dated":
        """Each is a row of the variables and then the shocks, with a date."""
        (n, k), ahead = space.R.shape, max([0, *(date for _, date in wanted)])
        lags = sorted({(row, back) for row, date in wanted for back in range(1, ahead - date + 1)})
        rows = n + len(space.P) + k

        def source(row: int, back: int) -> int:
            return rows + lags.index((row, back)) if back else n + row

        picks = np.array(
            [
                *range(n),
                *(source(row, back - 1) for row, back in lags),
                *(source(row, ahead - date) for row, date in wanted),
            ],
            int,
        )
        width, states = n + len(lags) + k, n + len(lags)
        columns = np.r_[:n, [n + k] * len(lags), n : n + k].astype(int)  # n + k is one of zeros
        own = np.eye(width)[np.r_[states:width, n:states]]
        linear = xp.vstack([xp.pad(linear_part(space), ((0, 0), (0, 1)))[:, columns], own])[picks]
        bends = xp.pad(terms.quadratic, ((0, len(own)), (0, 1), (0, 1)))[picks]
        (T, R), (P, Q) = (xp.split(each, [states], axis=1) for each in xp.split(linear, [states]))
        wider = space._replace(T=T, R=R, P=P, Q=Q, units=xp.append(space.units, np.ones(len(lags))))
        risk = xp.pad(terms.risk, (0, len(own)))[picks]
        return Dated(wider, Terms(risk, bends[:, columns][:, :, columns]), tuple(lags), ahead)

    def row(self, slopes: Array, bends: Array) -> Row:
        """The deviation of a function with these derivatives in the rows."""
        n = len(self.space.T)
        loadings, own = linear_part(self.space)[n:], self.terms.take(slice(n, None))
        quadratic = combined(slopes[None], own.quadratic)[0] + loadings.T @ bends @ loadings / 2
        # A level that cancels, as in p - p[-1], must leave no trace of its unit root.
        sizes = magnitude(loadings)
        bound = combined(magnitude(slopes)[None], magnitude(own.quadratic))[0]
        return Row(
            denoise(slopes @ loadings, magnitude(slopes) @ sizes),
            denoise(quadratic, bound + sizes.T @ magnitude(bends) @ sizes),
            slopes @ own.risk,
        )

    def mean(self, row: Row) -> Array:
        """It is NaN if a unit root leaves it none."""
        n = len(self.space.T)
        states = self.terms.take(slice(n))
        space = self.space._replace(P=row.linear[None, :n], Q=row.linear[None, n:])
        quadratic = xp.concatenate([states.quadratic, row.quadratic[None]])
        return mean_and_variance(space, Terms(xp.append(states.risk, row.constant), quadratic))[0][
            0
        ]

    def discounted(self, row: Row, discount: Array, w: Array) -> Array:
        """The expected sum from a period whose states and shocks are `w`."""
        for _ in range(self.ahead):
            row = self._a_period_before(row)
        n, T = len(self.space.T), self.space.T
        slopes = dense.solve(xp.eye(n) - discount * T.T, row.linear[:n, None])[0][:, 0]
        pushed = row.quadratic + discount * combined(slopes[None], self.terms.quadratic[:n])[0]
        bends = stein(discount * T.T, T, pushed[:n, :n])
        # Next period's sum, in its states, tells how this period's depends on the shocks.
        later = Row(xp.pad(slopes, (0, len(w) - n)), xp.pad(bends, (0, len(w) - n)), xp.zeros(()))
        expected = self._a_period_before(later)
        linear, quadratic = (row[part] + discount * expected[part] for part in (0, 1))
        risk = expected.constant + xp.sum(quadratic[n:, n:] * shocks.covariance(self.space))
        return linear @ w + w @ quadratic @ w + (row.constant + discount * risk) / (1 - discount)

    def _a_period_before(self, row: Row) -> Row:
        """Its expectation then."""
        n = len(self.space.T)
        step, slopes, states = (
            linear_part(self.space)[:n],
            row.linear[:n],
            self.terms.take(slice(n)),
        )
        risk = xp.sum(row.quadratic[n:, n:] * shocks.covariance(self.space))
        return Row(
            slopes @ step,
            combined(slopes[None], states.quadratic)[0] + step.T @ row.quadratic[:n, :n] @ step,
            row.constant + slopes @ states.risk + risk,
        )
