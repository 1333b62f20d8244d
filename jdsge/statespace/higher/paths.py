"""Paths under a policy of any order, pruned or not."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import backend, xp
from jdsge.arrays.control import scan
from jdsge.arrays.types import Array
from jdsge.solvers.higher import Terms
from jdsge.solvers.rounding import peak
from jdsge.statespace.higher.ergodic import linear_part
from jdsge.statespace.higher.monomials import monomials
from jdsge.statespace.space import StateSpace

_EXPLODED = 1e3  # times the furthest that the pruned state ever gets
_WORK_PER_ORDER = 5  # of a period, in array operations

Parts = tuple[Array, ...]  # of the state, one for each order: (states, points)


class Polynomial(NamedTuple):
    """A policy's coefficients on monomials. It takes a column for each of many points."""

    linear: Array
    risk: Array | None = None
    quadratic: Array | None = None
    risk_slope: Array | None = None
    cubic: Array | None = None
    mixed: Array | None = None  # on w times the state's second-order part

    @staticmethod
    def of(space: StateSpace, terms: Terms | None) -> "Polynomial":
        linear, states = linear_part(space), len(space.T)
        if terms is None:
            return Polynomial(linear)
        rows, width = linear.shape
        quadratic = monomials(width, 2).coefficients(terms.quadratic)
        second = Polynomial(linear, terms.risk[:, None], quadratic)
        if terms.cubic is None:
            return second
        return second._replace(
            risk_slope=terms.risk_slope,
            cubic=monomials(width, 3).coefficients(terms.cubic),
            mixed=2 * terms.quadratic[:, :, :states].reshape(rows, width * states),
        )

    @property
    def order(self) -> int:
        return 1 + (self.quadratic is not None) + (self.cubic is not None)

    def starting_at(self, state: Array, pruning: bool) -> Parts:
        """A given state counts as first order. Without pruning, it is the only part."""
        return state[:, None], *[xp.zeros((len(state), 1))] * ((self.order - 1) * pruning)

    def advance(self, parts: Parts, innovations: Array) -> tuple[Parts, Array]:
        """The next parts, and the variables."""
        states, w = len(parts[0]), xp.concatenate([parts[0], innovations])
        found = [self.linear @ w]
        if self.quadratic is not None:
            assert self.risk is not None
            found.append(self.risk + self.quadratic @ monomials(len(w), 2).values(w))
        if self.cubic is not None:
            found.append(self.risk_slope @ w + self.cubic @ monomials(len(w), 3).values(w))
        for order, part in enumerate(parts[1:], 1):
            found[order] = found[order] + self.linear[:, :states] @ part
        if len(parts) == 3:
            products = w[:, None] * parts[1][None]
            found[2] = found[2] + self.mixed @ products.reshape(len(w) * states, w.shape[1])
        total = sum(found[1:], found[0])
        kept = found if len(parts) > 1 else [total]
        return tuple(each[:states] for each in kept), total[states:]

    def run(self, start: Parts, innovations: Array) -> tuple[Parts, Array]:
        """For each period, the parts that it ends with, and its variables."""
        backend.spend(_WORK_PER_ORDER * self.order * len(innovations))  # a long one compiles

        def step(parts: Parts, shocks: Array) -> tuple[Parts, tuple[Parts, Array]]:
            following, variables = self.advance(parts, shocks[:, None])
            return following, (following, variables[:, 0])

        return scan(step, start, innovations)[1]


def path(
    space: StateSpace, terms: Terms, innovations: Array, start: Array, pruning: bool = True
) -> Array:
    """As the first order's `path`. An unpruned one is NaN from the period in which it explodes."""
    policy, state = Polynomial.of(space, terms), start / space.units
    parts, pruned = policy.run(policy.starting_at(state, True), innovations)
    if pruning:
        return pruned
    (states,), values = policy.run(policy.starting_at(state, False), innovations)
    furthest = peak(xp.concatenate(parts), axis=(0, 1, 2))
    gone = ~(peak(states, axis=(1, 2)) <= _EXPLODED * furthest) | ~xp.isfinite(values).all(axis=1)
    return xp.where(xp.cumsum(gone)[:, None] > 0, np.nan, values)
