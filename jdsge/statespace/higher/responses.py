"""Generalised impulse responses of a pruned system, in closed form.

A response is the change in the expected path when an impulse is added to the first period's random
shocks. The first-order state stays normal, so the expectation needs only its mean and variance, the
means of the other parts, and its covariance with the second.
"""

from typing import NamedTuple

from jdsge.arrays import xp
from jdsge.arrays.control import scan
from jdsge.arrays.types import Array
from jdsge.solvers.higher import Terms
from jdsge.solvers.rounding import denoise, magnitude
from jdsge.solvers.tensors import along, at
from jdsge.statespace import shocks
from jdsge.statespace.higher.ergodic import Stationary, block_diagonal, linear_part, mean_limit
from jdsge.statespace.higher.monomials import monomials
from jdsge.statespace.higher.paths import Polynomial
from jdsge.statespace.space import StateSpace


class _Expected(NamedTuple):
    """All but the variance have a last axis for the impulses."""

    a: Array
    b: Array
    c: Array
    variance: Array  # of a
    covariance: Array  # of a with b


def generalised(
    space: StateSpace, terms: Terms, impulses: Array, state: Array | None, periods: int
) -> Array:
    """(periods, variables, impulses), from a state in the model's units, or else the ergodic mean."""
    n, cases = len(space.T), impulses.shape[1] + 1  # the last has no impulse
    linear, Sigma = linear_part(space), shocks.covariance(space)
    (rows, m), H = linear.shape, linear[:n]
    cubic = Polynomial.of(space, terms).cubic

    def step(last: _Expected, impulse: Array) -> tuple[_Expected, Array]:
        w, Omega = xp.concatenate([last.a, impulse]), block_diagonal(last.variance, Sigma)
        half = (terms.quadratic.reshape(rows * m, m) @ w).reshape(rows, m, cases)
        constant = terms.risk + at(terms.quadratic, Omega)
        a = linear @ w
        b = linear[:, :n] @ last.b + xp.sum(half * w[None], axis=1) + constant[:, None]
        c, covariance = xp.zeros_like(b), last.covariance
        if cubic is not None:
            assert terms.cubic is not None and terms.risk_slope is not None
            on_states = terms.quadratic[:, :n, :n].reshape(rows, n * n)
            c = (
                linear[:, :n] @ last.c
                + (terms.risk_slope + 3 * at(terms.cubic, Omega)) @ w
                + cubic @ monomials(m, 3).values(w)
                + 2 * xp.sum(half[:, :n] * last.b[None], axis=1)
                + 2 * on_states @ covariance.reshape(n * n, cases)
            )
            carried = along(covariance.transpose(2, 0, 1), H[:, :n].T, H[:, :n].T)
            fresh = xp.einsum("ip,jpk->ijk", H @ Omega, half[:n])
            covariance = carried.transpose(1, 2, 0) + 2 * fresh
        change = (b + c)[n:, :-1] - (b + c)[n:, -1:]
        response = (a[n:, :-1] - a[n:, -1:]) + denoise(change, magnitude(b + c)[n:, -1:])
        return _Expected(a[:n], b[:n], c[:n], H @ Omega @ H.T, covariance), response

    zero = xp.zeros((n, cases))
    start = _Expected(zero, zero, zero, xp.zeros((n, n)), xp.zeros((n, n, cases)))
    if state is None:
        stationary = Stationary.of(space)
        mean = mean_limit(space, terms, stationary).states
        start = start._replace(b=zero + mean[:, None], variance=stationary.covariance[:n, :n])
    else:
        start = start._replace(a=zero + (state / space.units)[:, None])
    return scan(step, start, xp.pad(impulses[None], ((0, periods - 1), (0, 0), (0, 1))))[1]
