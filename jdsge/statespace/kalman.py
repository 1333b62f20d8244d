"""The Kalman likelihood of y_t = P s_{t-1} + Q e_t + noise_t, where s_t = T s_{t-1} + R e_t.

A stretch of periods is summed up by how it acts on the state s before it (Sarkka and
Garcia-Fernandez 2021): the state after it is normal with mean A s + b and covariance C, and the log
density of its data is log + eta's - s'Js/2. Two stretches join into one. Those of equal length and
without missing data share A, C and J, so n periods take log2(n) joins, and no step is approximate.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.solvers import dense
from jdsge.solvers.control import select
from jdsge.solvers.stein import stein
from jdsge.statespace.space import orbit
from jdsge.statespace.unit_roots import unit_projector

_GENERIC = 0.37  # no stable system has a pole at its inverse, and none has a zero just here
_SEEN = 1e-9


class Observed(NamedTuple):
    """A state space with shocks of unit variance, and only the observed rows."""

    T: Array
    R: Array
    P: Array
    Q: Array
    noise: Array  # the measurement errors' standard deviations


class Stretch(NamedTuple):
    """b and eta have a row, and log an entry, for each of several stretches that share the rest."""

    A: Array
    b: Array
    C: Array
    eta: Array
    J: Array
    log: Array

    @staticmethod
    def empty(covariance: Array) -> "Stretch":
        """No data yet: the state is s plus a normal draw."""
        zeros = jnp.zeros((1, len(covariance)))
        return Stretch(
            jnp.eye(len(covariance)), zeros, covariance, zeros, 0 * covariance, jnp.zeros(1)
        )


class Step(NamedTuple):
    """What the smoother needs of one period."""

    gain: Array
    surprise: Array  # F^-1 times the forecast error
    exposure: Array  # F^-1 P A: how the surprise falls with the first state


def stationary_start(T: Array, R: Array) -> tuple[Array, Array]:
    """The covariance of the states' stationary part, and the orthogonal projector on the rest."""
    projector, identity = unit_projector(T), jnp.eye(len(T))
    stable, pushed = T - T @ projector, R - projector @ R
    orthogonal = dense.solve(projector + projector.T - identity, projector.T)[0].T
    return stein(stable, stable.T, pushed @ pushed.T), orthogonal


def independent_rows(model: Observed) -> Array:
    """False for each observable that is an exact function of those before it and of their lags."""
    T, R, P, Q, noise = lax.stop_gradient(model)
    transfer = jnp.hstack(
        [Q + _GENERIC * P @ dense.solve(jnp.eye(len(T)) - _GENERIC * T, R)[0], jnp.diag(noise)]
    )
    lengths = jnp.linalg.norm(transfer, axis=1, keepdims=True)
    unit = jnp.where(lengths > 1e-14 * lengths.max(), transfer / lengths, 0.0)
    return abs(jnp.diagonal(jnp.linalg.qr(unit.T, mode="r"))) > _SEEN


def _one_period(model: Observed, C: Array, seen: Array) -> tuple[Array, Array, Array, Array]:
    """F^-1, log det F, the gain and the next covariance. Rows that are not `seen` count for nothing."""
    T, R, P, Q, noise = model
    both = seen[:, None] & seen[None, :]
    spread = C @ P.T
    F = jnp.where(both, P @ spread + Q @ Q.T + jnp.diag(noise**2), jnp.eye(len(P)))
    inverse, log_det = dense.invert(F)
    inverse, cross = jnp.where(both, inverse, 0.0), T @ spread + R @ Q.T
    gain = cross @ inverse
    following = T @ C @ T.T + R @ R.T - gain @ cross.T
    return (
        inverse,
        log_det + seen.sum() * math.log(2 * math.pi),
        gain,
        (following + following.T) / 2,
    )


def step_by_step(
    model: Observed, known: Stretch, data: Array, shocked: Any
) -> tuple[Stretch, Step]:
    """The usual filter, for data with NaN. Shocks are off in periods where `shocked` is zero."""

    def step(known: Stretch, period: tuple[Array, Array]) -> tuple[Stretch, Step]:
        (A, b, C, eta, J, log), (y, on) = known, period
        seen = ~jnp.isnan(y)
        inverse, constant, gain, C = _one_period(
            model._replace(R=on * model.R, Q=on * model.Q), C, seen
        )
        error, moved = jnp.where(seen, y, 0.0)[None] - b @ model.P.T, model.P @ A
        surprise, exposure = error @ inverse, inverse @ moved
        log = log - (constant + jnp.sum(surprise * error)) / 2
        after = model.T @ A - gain @ moved, b @ model.T.T + error @ gain.T, C
        return Stretch(*after, eta + surprise @ moved, J + moved.T @ exposure, log), Step(
            gain, surprise[0], exposure
        )

    return lax.scan(step, known, (data, shocked))


def _join(first: Stretch, second: Stretch) -> Stretch:
    W, log_det = dense.invert(jnp.eye(len(first.C)) + first.C @ second.J)
    carried, WC, WA = second.A @ W, W @ first.C, W @ first.A
    news = second.eta - first.b @ second.J
    shift = first.b + news @ WC
    return Stretch(
        carried @ first.A,
        shift @ second.A.T + second.b,
        second.A @ WC @ second.A.T + second.C,
        news @ WA + first.eta,
        WA.T @ second.J @ first.A + first.J,
        first.log
        + second.log
        + (jnp.sum(second.eta * first.b + news * shift, axis=1) - log_det) / 2,
    )


def _rows(stretches: Stretch, change: Callable[[Array], Array]) -> Stretch:
    return stretches._replace(
        b=change(stretches.b), eta=change(stretches.eta), log=change(stretches.log)
    )


def all_at_once(model: Observed, known: Stretch, data: Array, stationary: Array) -> Stretch:
    """The filter on complete data, by joining stretches in pairs.

    Covariances are counted from a reference, which then cancels. It is at least the `stationary`
    one, so that no observable is predicted exactly and every A is stable.
    """
    T, R, P, _, _ = model
    pushes = orbit(T, R, 4)[0].reshape(4 * R.shape[1], len(T))
    reference = lax.stop_gradient(stationary + pushes.T @ pushes)
    inverse, constant, gain, following = _one_period(model, reference, jnp.ones(len(P), bool))
    surprise = data @ inverse
    log = -(constant + jnp.sum(surprise * data, axis=1)) / 2
    singles = Stretch(
        T - gain @ P, data @ gain.T, following - reference, surprise @ P, P.T @ inverse @ P, log
    )

    def level(state: tuple[Stretch, Stretch], odd: Any) -> tuple[tuple[Stretch, Stretch], None]:
        """If the stretches are odd in number, the first joins what is known. The rest pair up."""
        known, stretches = state
        known = select(odd, _join(known, _rows(stretches, lambda rows: rows[:1])), known)
        paired = _rows(stretches, lambda rows: jnp.where(odd, rows[1:], rows[:-1]))
        joined = _join(
            _rows(paired, lambda rows: rows[::2]), _rows(paired, lambda rows: rows[1::2])
        )
        return (known, _rows(joined, padded)), None

    def padded(rows: Array) -> Array:
        """One shape for every level, so that one scan runs them. The spare rows are never used."""
        spare = 2 * (len(data) // 2) + 1 - len(rows)
        return jnp.pad(rows, [(0, spare), *[(0, 0)] * (rows.ndim - 1)])

    digits = np.array([bool(len(data) >> shift & 1) for shift in range(len(data).bit_length())])
    start = known._replace(C=known.C - reference), _rows(singles, padded)
    (known, _), _ = lax.scan(level, start, digits)
    return known._replace(C=known.C + reference)


class Diffuse(NamedTuple):
    """What the data say of a first state that has a flat prior within a subspace."""

    mean: Array
    covariance: Array
    log: Array  # the log density with that state integrated out


def integrate(known: Stretch, subspace: Array) -> Diffuse:
    """Durbin and Koopman's diffuse likelihood. Directions that no observable reveals are left out."""
    J, eta = subspace @ known.J @ subspace, subspace @ known.eta[0]
    sizes, directions = jnp.linalg.eigh(lax.stop_gradient(J))
    seen = sizes > 1e-12 * dense.largest(lax.stop_gradient(known.J))
    size = jnp.where(seen.any(), jnp.max(sizes, initial=0.0), 1.0)
    hidden = jnp.where(seen[None, :], 0.0, directions) @ directions.T
    inverse, log_det = dense.invert(J / size + hidden)
    covariance = (inverse - hidden) / size
    mean = covariance @ eta
    return Diffuse(
        mean, covariance, known.log[0] + (eta @ mean - log_det - seen.sum() * jnp.log(size)) / 2
    )


def smooth_shocks(model: Observed, steps: Step, shocked: Any, first: Array) -> tuple[Array, Array]:
    """E[e_t | all data], and r with E[s_0 | all data] = first + Var(s_0) r (Koopman 1993)."""

    def earlier(r: Array, period: tuple[Step, Array]) -> tuple[Array, Array]:
        step, on = period
        u = step.surprise - step.exposure @ first - r @ step.gain
        return u @ model.P + r @ model.T, on * (u @ model.Q + r @ model.R)

    r, shocks = lax.scan(earlier, jnp.zeros(len(model.T)), (steps, shocked), reverse=True)
    return shocks, r
