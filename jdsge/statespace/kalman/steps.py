"""The square-root filter, one period at a time, and the smoother.

Values come from a QR decomposition of the covariances' roots, which loses half as many digits as
the covariances would. But a root is not differentiable where it is singular, as most are here. So
derivatives come from the usual formulas, in the coordinates that the decomposition has just found.
"""

import math
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import scan
from jdsge.arrays.derivatives import with_value
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.statespace.lyapunov import compress

_PREDICTED = 1e-14  # a forecast error this small, beside those of the same period, is no error


class Observed(NamedTuple):
    """A state space's observed rows."""

    T: Array
    R: Array
    P: Array
    Q: Array
    factor: Array  # of `covariance`
    covariance: Array  # of the shocks
    noise: Array  # the measurement errors' standard deviations


class Belief(NamedTuple):
    """A normal distribution of the states."""

    # The first column is the mean. Any others are its derivatives in a diffuse first state.
    means: Array
    root: Array  # root root' is the covariance; it has no derivative
    covariance: Array


class Step(NamedTuple):
    """One period. Forecast errors are whitened: multiplied by a matrix that is held fixed."""

    whitener: Array
    errors: Array  # (observables, the columns of `Belief.means`)
    precision: Array  # of the errors: the identity, but for its derivatives
    gain: Array  # on the errors
    constant: Array  # the log density of errors of zero

    @property
    def log_densities(self) -> Array:
        """Of each period in a stack of steps, from a first state that is not diffuse."""
        errors = self.errors[:, :, 0]
        return self.constant - xp.einsum("ti,tij,tj->t", errors, self.precision, errors) / 2


def invert_identity(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log determinant of a matrix that is the identity but for its derivatives."""
    identity = xp.eye(len(matrix))
    inverse, log_det = dense.invert(with_value(identity, matrix))
    return with_value(identity, inverse), with_value(xp.zeros(()), log_det)


def update(model: Observed, belief: Belief, y: Array) -> tuple[Belief, Step]:
    """From the belief about s_{t-1} to that about s_t, given y_t. NaN is a missing value."""
    m, seen = len(y), ~xp.isnan(y)
    # One that is missing is replaced by pure noise, whose value is zero.
    P, Q = (xp.where(seen[:, None], matrix, 0.0) for matrix in (model.P, model.Q))
    on_states, on_shocks = xp.vstack([P, model.T]), xp.vstack([Q, model.R])
    on_noise = xp.eye(len(on_states), m) * xp.where(seen, model.noise, 1.0)[None, :]

    joint = compress(xp.hstack([on_states @ belief.root, on_shocks @ model.factor, on_noise]))
    error_root, gain, root = joint[:m, :m], joint[m:, :m], joint[m:, m:]
    whitener = xp.solve_triangular(error_root, xp.eye(m), lower=True)
    pivots = xp.abs(xp.diagonal(error_root))
    pivots = xp.where(pivots > _PREDICTED * xp.abs(error_root).max(axis=1), pivots, np.nan)

    def apart(rows: Array) -> Array:
        """From y_t and s_t to the whitened errors, and what they leave unknown of s_t."""
        errors = whitener @ rows[:m]
        return xp.vstack([errors, rows[m:] - gain @ errors])

    states, shocks, noise = map(apart, (on_states, on_shocks, on_noise))
    both = states @ belief.covariance @ states.T + shocks @ model.covariance @ shocks.T
    both = both + noise @ noise.T
    precision, log_det = invert_identity(both[:m, :m])
    cross = with_value(xp.zeros_like(gain), both[m:, :m])
    covariance = with_value(root @ root.T, both[m:, m:] - cross @ precision @ cross.T)

    given = xp.pad(xp.where(seen, y, 0.0)[:, None], ((0, 0), (0, belief.means.shape[1] - 1)))
    step = Step(
        whitener=whitener,
        errors=whitener @ (given - P @ belief.means),
        precision=precision,
        gain=with_value(gain, gain + cross @ precision),
        constant=-xp.log(pivots).sum() - (log_det + seen.sum() * math.log(2 * math.pi)) / 2,
    )
    return Belief(model.T @ belief.means + step.gain @ step.errors, root, covariance), step


class Run(NamedTuple):
    belief: Belief  # at the end
    steps: Step  # a stack of every period's
    before: Array  # the covariance that the last step took
    after: Array  # and the one that it gave


def run(model: Observed, belief: Belief, data: Array) -> Run:
    def advance(state: tuple[Belief, Array], y: Array) -> tuple[tuple[Belief, Array], Step]:
        after, step = update(model, state[0], y)
        return (after, state[0].covariance), step

    (last, before), steps = scan(advance, (belief, belief.covariance), data)
    return Run(last, steps, before, last.covariance)


def smooth(model: Observed, steps: Step, errors: Array) -> tuple[Array, Array]:
    """E[e_t | all data], and r with E[s_0 | all data] = E s_0 + Var(s_0) r (Koopman 1993)."""

    def earlier(r: Array, period: tuple[Step, Array]) -> tuple[Array, Array]:
        step, error = period
        u = (step.precision @ error - r @ step.gain) @ step.whitener
        return u @ model.P + r @ model.T, (u @ model.Q + r @ model.R) @ model.covariance

    r, shocks = scan(earlier, xp.zeros(len(model.T)), (steps, errors), reverse=True)
    return shocks, r
