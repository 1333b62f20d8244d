"""The map between bounded parameters and unbounded coordinates."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array


class Transform(NamedTuple):
    """Logistic between two bounds, exponential past one, and linear with none. A pytree."""

    low: Array
    high: Array
    both: Array  # whether there are two bounds
    one: Array
    end: Array  # the only bound, or the lower of two
    sign: Array
    size: Array

    @staticmethod
    def of(low: np.ndarray, high: np.ndarray, size: np.ndarray) -> "Transform":
        below, above = np.isfinite(low), np.isfinite(high)
        both, end = below & above, np.where(below, low, np.where(above, high, 0))
        finite = np.where(both, low, 0), np.where(both, high, 1)
        return Transform(*finite, both, below ^ above, end, np.where(below, 1.0, -1.0), size)

    def constrain(self, u: Array) -> Array:
        between = self.low + (self.high - self.low) * xp.logistic(u)
        past = self.end + self.sign * xp.exp(xp.where(self.one, u, 0.0))
        return xp.where(self.both, between, xp.where(self.one, past, u * self.size))

    def unconstrain(self, values: Array) -> Array:
        bounded = self.both | self.one
        odds = self.sign * (values - self.end) / xp.where(self.both, self.high - values, 1.0)
        return xp.where(bounded, xp.log(xp.where(bounded, odds, 1.0)), values / self.size)

    def log_jacobian(self, u: Array) -> Array:
        between = xp.log(self.high - self.low) - xp.logaddexp(0.0, -u) - xp.logaddexp(0.0, u)
        return xp.where(self.both, between, xp.where(self.one, u, xp.log(self.size))).sum()
