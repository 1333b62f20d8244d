"""The linear system that every solver takes, and the rule that it returns."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array

CUTOFF = 1 + 1e-6  # roots below this modulus are stable, so that unit roots count


class System(NamedTuple):
    """A E_t f_{t+1} + B x_t + C s_{t-1} + D e_t = 0, where f and s are entries of x."""

    A: Array  # (n, forward)
    B: Array  # (n, n)
    C: Array  # (n, states)
    D: Array  # (n, shocks)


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
    status: Array
    units: Array  # of x, in which the system is balanced


def spread(columns: Array, places: tuple[int, ...], width: int) -> Array:
    """A matrix of the given width, zero but for `columns` at `places`."""
    source = np.full(width, len(places))
    source[list(places)] = np.arange(len(places))
    return xp.pad(columns, ((0, 0), (0, 1)))[:, source]


def contemporaneous(system: System, timing: Timing, X: Array) -> Array:
    """M = B + A X: the coefficients on x_t once expectations follow E_t f_{t+1} = X s_t."""
    return system.B + spread(system.A @ X, timing.states, system.B.shape[1])
