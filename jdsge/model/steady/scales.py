"""How large each unknown and each steady-state condition is, judged without regard to units.

A variable's value is usually its size. But zero has none, and a value of 1e-14 may be a marginal
utility, which must be right to many digits, or net exports that are zero but for rounding. What
tells them apart is how far errors in the equations' terms would move each (Skeel's error bound).
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if
from jdsge.arrays.types import Array
from jdsge.solvers.balancing import scales

_FAINT = 1e-8  # a term's share of its equation, below which values alone are no guide
_SHARE_OF_BOUND = 1e-2  # so that the bound leaves well-determined variables their own size
_BOUND_DAMPING = 1e-6  # so that a unit root does not make the bound infinite
_MIXED = 1e-6


class Scaling(NamedTuple):
    """weights * jacobian * units has entries of at most about one."""

    weights: Array  # one per row
    units: Array  # one per column


def measure(values: Array, jacobian: Array, reach: Array, gaps: Array) -> tuple[Array, Scaling]:
    """Each variable's size, and a scaling in which the Jacobian is as regular as it can be.

    `reach` is the square Jacobian with each date's derivative counted in absolute value, and `gaps`
    are the absolute residuals.
    """
    terms = reach @ xp.abs(values) + gaps
    # A variable at zero is as large as it must be to matter in some equation.
    matters = _least(terms[:, None] / reach, axis=0)
    plain = xp.where(values != 0, xp.abs(values), matters)
    shares = reach * plain[None, :]
    faint = xp.any((shares > 0) & (shares < _FAINT * shares.sum(axis=1, keepdims=True)))

    def by_error_bound() -> tuple[Array, Scaling]:
        balanced = Scaling(*scales(reach))
        dampings = xp.full(len(values), _BOUND_DAMPING)
        inverse = damped_solve(jacobian, balanced, dampings, xp.eye(len(values)))
        bound = xp.abs(inverse) @ _most_precise(terms, jacobian @ inverse, balanced.weights)
        at_zero = balanced.units * _least(terms * balanced.weights, axis=0)
        sizes = xp.where(values != 0, xp.abs(values), at_zero)
        return xp.maximum(sizes, _SHARE_OF_BOUND * bound), balanced

    return only_if(faint, by_error_bound, (plain, Scaling(reciprocal(shares.sum(axis=1)), plain)))


def _most_precise(terms: Array, fitted: Array, weights: Array) -> Array:
    """Rows that say the same, as a unit root's may, are as precise as the best of them.

    `fitted` is the Jacobian times its inverse, which mixes just such rows.
    """
    mixed = xp.abs(fitted * weights[:, None] / weights[None, :]) > _MIXED
    others = xp.where(mixed, (terms * weights)[None, :], np.inf).min(axis=1)
    return xp.minimum(terms, others / weights)


def damped_solve(jacobian: Array, scaling: Scaling, damping: Array, right: Array) -> Array:
    """Minimise |weights (jacobian x - right)|^2 + |damping x / units|^2 for each column, by QR."""
    n, units = len(scaling.units), scaling.units
    top = scaling.weights[:, None] * xp.hstack([jacobian * units[None, :], right])
    bottom = xp.pad(xp.diag(damping), ((0, 0), (0, right.shape[1])))
    R = xp.qr(xp.vstack([top, bottom]), mode="r")
    return units[:, None] * xp.solve_triangular(R[:n, :n], R[:n, n:])


def reciprocal(sizes: Array) -> Array:
    """One for a size of zero."""
    return 1 / xp.where(sizes > 0, sizes, 1.0)


def _least(sizes: Array, axis: int) -> Array:
    """The smallest positive size, or one if there is none."""
    least = xp.min(xp.where(sizes > 0, sizes, np.inf), axis=axis)
    return xp.where(least < np.inf, least, 1.0)
