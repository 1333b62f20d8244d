"""The derivative of the solution, from the equations that it satisfies.

With X = P[f], M = B + A X and a = -M^-1 A, differentiating M [P Q] = -[C D] gives

    d[P Q] = c + a dX [P Q][s],    c = -M^-1 (dA X [P Q][s] + dB [P Q] + d[C D]).

Its rows f and first columns are the Stein equation dX = a[f] dX P[s] + c[f]. No step of any solver
is differentiated, so repeated, complex and unit roots need no care.
"""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import select
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.status import Status
from jdsge.solvers.stein import stein
from jdsge.solvers.system import Rule, System, Timing, contemporaneous


def tangent(system: System, timing: Timing, rule: Rule, change: System) -> tuple[Array, Array]:
    """dP and dQ for a change in the system. A failed solve lets no derivative through."""
    f, s = timing.f, timing.s
    dA, dB, dC, dD = select(rule.status == Status.OK, change, _zeros_like(change))
    response, both, X = _pieces(system, timing, rule)
    a = response @ system.A
    c = response @ (dA @ (X @ both[s]) + dB @ both + xp.concatenate([dC, dD], axis=1))
    dX = _balanced_stein(a[f], rule.P[s], c[f, : len(s)], rule.units[f], rule.units[s])
    dP, dQ = xp.split(c + a @ (dX @ both[s]), [len(s)], axis=1)
    return dP, dQ


def adjoint(system: System, timing: Timing, rule: Rule, P_bar: Array, Q_bar: Array) -> System:
    """The transpose of `tangent`: the system's cotangent, from those of P and Q."""
    f, s = timing.f, timing.s
    response, both, X = _pieces(system, timing, rule)
    a = response @ system.A
    both_bar = xp.concatenate([P_bar, Q_bar], axis=1)
    X_bar, inverse_units = a.T @ both_bar @ both[s].T, 1 / rule.units
    multiplier = _balanced_stein(a[f].T, rule.P[s].T, X_bar, inverse_units[f], inverse_units[s])
    right_bar = response.T @ xp.increased(both_bar, np.s_[f, : len(s)], multiplier)
    C_bar, D_bar = xp.split(right_bar, [len(s)], axis=1)
    bar = System(right_bar @ (X @ both[s]).T, right_bar @ both.T, C_bar, D_bar)
    return select(rule.status == Status.OK, bar, _zeros_like(bar))


def _pieces(system: System, timing: Timing, rule: Rule) -> tuple[Array, Array, Array]:
    """-M^-1, [P Q] and X."""
    X = rule.P[timing.f]
    M = contemporaneous(system, timing, X) * rule.units[None, :]
    size = xp.max(abs(M), axis=1)  # partial pivoting needs rows of one size
    response = -rule.units[:, None] * dense.solve(M / size[:, None], xp.diag(1 / size))[0]
    return response, xp.concatenate([rule.P, rule.Q], axis=1), X


def _balanced_stein(a: Array, b: Array, c: Array, rows: Array, columns: Array) -> Array:
    """`stein` in units that let it judge when its sum is complete. Those of X are rows / columns."""

    def ratios(above: Array, below: Array) -> Array:
        return above[:, None] / below[None, :]

    units = ratios(rows, columns)
    return units * stein(a / ratios(rows, rows), b / ratios(columns, columns), c / units)


def _zeros_like(system: System) -> System:
    return System(*map(xp.zeros_like, system))
