"""The map between bounded parameters and unbounded coordinates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Transform(NamedTuple):
    """Logistic between two bounds, exponential past one, and linear with none. A pytree."""

    low: Any
    high: Any
    both: Any  # whether there are two bounds
    one: Any
    end: Any  # the only bound, or the lower of two
    sign: Any
    size: Any

    @staticmethod
    def of(low: np.ndarray, high: np.ndarray, size: np.ndarray) -> "Transform":
        below, above = np.isfinite(low), np.isfinite(high)
        both, end = below & above, np.where(below, low, np.where(above, high, 0))
        finite = np.where(both, low, 0), np.where(both, high, 1)
        return Transform(*finite, both, below ^ above, end, np.where(below, 1.0, -1.0), size)

    def constrain(self, u: Array) -> Array:
        between = self.low + (self.high - self.low) * jax.nn.sigmoid(u)
        past = self.end + self.sign * jnp.exp(jnp.where(self.one, u, 0.0))
        return jnp.where(self.both, between, jnp.where(self.one, past, u * self.size))

    def unconstrain(self, values: Any) -> Array:
        bounded = self.both | self.one
        odds = self.sign * (values - self.end) / jnp.where(self.both, self.high - values, 1.0)
        return jnp.where(bounded, jnp.log(jnp.where(bounded, odds, 1.0)), values / self.size)

    def log_jacobian(self, u: Array) -> Array:
        between = jnp.log(self.high - self.low) + jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
        return jnp.where(self.both, between, jnp.where(self.one, u, jnp.log(self.size))).sum()
