"""The slope of a covariance as a unit root, which its signals cancel, moves inside the circle.

Near a root 1 - d, a signal that is stationary at d = 0 has the transfer function c + h / (d + iw),
where h vanishes with d. Its spectrum has a notch of width d, which adds to cov(a, b)

    (c_a h_b + h_a c_b) / 2 + h_a h_b / 2d.

The last term is of first order, but not linear in the derivatives of h and d. A difference has
h = -c d, which makes it -(s c_a h_b + (1 - s) h_a c_b) / 2. The share s is one if only a is known to
be a difference, zero if only b is, and else a half.
"""

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.statespace.signals import Signals

PARTNERS = (2, 3, 0, 1)  # which of `factors` multiplies which


def differences(signals: Signals, loads: Array) -> tuple[Array, Array]:
    """From the parts whose variable loads on the root: the parts that make up c in the last term,
    and the signals that are known to be differences.
    """
    known = signals.sum_parts(1.0 * loads) > 0
    return loads | ~known[signals.owners], known


def factors(c: Array, h: Array, known: Array) -> list[Array]:
    """The last term, as a sum of products with the `PARTNERS`. c and h are (..., signals, any)."""
    known = xp.broadcast_to(1.0 * known[:, None], c.shape)
    return [-(1 + known) * c / 4, c / 4, h, known * h]
