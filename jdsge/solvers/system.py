"""The linear system that every solver takes, and the rule that it returns."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

CUTOFF = 1 + 1e-6  # roots below this modulus are stable, so that unit roots count
_BALANCING_ROUNDS = 4


class System(NamedTuple):
    """A E_t f_{t+1} + B x_t + C s_{t-1} + D e_t = 0, where f and s are entries of x."""

    A: Any  # (n, forward)
    B: Any  # (n, n)
    C: Any  # (n, states)
    D: Any  # (n, shocks)


@dataclasses.dataclass(frozen=True)
class Timing:
    """The positions in x of the variables with a lead (f) and with a lag (s)."""

    forward: tuple[int, ...]
    states: tuple[int, ...]

    @property
    def f(self) -> np.ndarray:
        return np.array(self.forward, dtype=int)

    @property
    def s(self) -> np.ndarray:
        return np.array(self.states, dtype=int)


class Rule(NamedTuple):
    """x_t = P s_{t-1} + Q e_t. P and Q are NaN unless the status is OK."""

    P: Array
    Q: Array
    status: Any
    units: Array  # of x, in which the system is balanced


def spread(columns: Array, places: tuple[int, ...], width: int) -> Array:
    """A matrix of the given width, zero but for `columns` at `places`."""
    source = np.full(width, len(places))
    source[list(places)] = np.arange(len(places))
    return jnp.pad(columns, ((0, 0), (0, 1)))[:, source]


def contemporaneous(system: System, timing: Timing, X: Array) -> Array:
    """M = B + A X: the coefficients on x_t once expectations follow E_t f_{t+1} = X s_t."""
    return system.B + spread(system.A @ X, timing.states, len(system.B))


def balance(system: System, timing: Timing) -> tuple[System, Array, Array]:
    """Scale rows and columns to about one, since real models mix units.

    Returns the scaled system, the rows' factors, and the units of its variables x / units. The
    scales are powers of two, so they add no rounding error.
    """
    A, B, C, D = system
    n = len(B)
    size = abs(B) + spread(abs(A), timing.forward, n) + spread(abs(C), timing.states, n)

    def inverse(total: Array) -> Array:
        return 1 / jnp.where(total > 0, total, 1.0)

    def even_out(_: int, scales: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = inverse(jnp.sum(size * scales[1][None, :], axis=1))
        return rows, inverse(jnp.sum(size * rows[:, None], axis=0))

    scales = lax.fori_loop(0, _BALANCING_ROUNDS, even_out, (jnp.ones(n), jnp.ones(n)))
    rows, units = (_power_of_two(scale) for scale in scales)
    scaled = System(
        rows[:, None] * A * units[None, timing.f],
        rows[:, None] * B * units[None, :],
        rows[:, None] * C * units[None, timing.s],
        rows[:, None] * D,
    )
    return scaled, rows, units


def _power_of_two(positive: Array) -> Array:
    exponent_bits = lax.bitcast_convert_type(positive, jnp.int64) & (0x7FF << 52)
    return lax.bitcast_convert_type(exponent_bits, jnp.float64)
