"""Forecasts in which some shocks are chosen, period by period, to hold variables on given paths."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import scan
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.statespace.space import StateSpace

_NO_EFFECT = 1e-10  # of the shocks' largest effects on any variable, what is left for a held one


def conditioned(
    space: StateSpace, start: Array, targets: Array, rows: tuple[int, ...], chosen: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Means and variances (periods, variables + chosen shocks), and whether each period has any.

    `targets` (periods, rows) are deviations, and NaN where a variable is free. There its shock is
    zero. The other shocks u are random, and the chosen ones c see them and are a surprise:
    c_t = M^-1 (target_t - P_r s_{t-1} - Q_r u_t), where M is their effect on the held variables.
    `start` is in the space's units.
    """
    T, R, P, Q = space.matrices
    r, c = np.array(rows, int), np.array(chosen, int)
    random = space.factor * ~np.isin(np.arange(len(space.factor)), c)[:, None]
    onto = np.eye(len(space.factor))[:, c]
    reach = xp.max(xp.abs(Q[:, c]), axis=0)
    sizes = xp.max(xp.abs(xp.hstack([Q[r], P[r]])), axis=1)

    def period(before: tuple[Array, Array], target: Array) -> tuple[tuple, tuple]:
        mean, variance = before
        held = ~xp.isnan(target)
        effect = xp.where(held[:, None] & held[None, :], Q[r][:, c], xp.eye(len(c)))
        gain = dense.solve(effect, xp.diag(held.astype(float)))[0]
        # The innovations, as constant + on_state s + on_noise z, for standard normal z.
        constant = onto @ gain @ xp.where(held, target, 0.0)
        on_state, on_noise = -onto @ gain @ P[r], random - onto @ gain @ Q[r] @ random
        loading = xp.vstack([P + Q @ on_state, on_state[c]])
        noise = xp.vstack([Q @ on_noise, on_noise[c]])
        means = xp.concatenate([Q @ constant, constant[c]]) + loading @ mean
        variances = xp.sum((loading @ variance) * loading, axis=1) + xp.sum(noise**2, axis=1)
        variances = xp.updated(variances, r, xp.where(held, 0.0, variances[r]))
        A, B = T + R @ on_state, R @ on_noise
        after = A @ mean + R @ constant, A @ variance @ A.T + B @ B.T
        amplified = xp.abs(gain) * xp.minimum(reach[:, None], sizes[None, :])
        return after, (means, variances, xp.all(amplified * _NO_EFFECT < 1) & xp.all(reach > 0))

    return scan(period, (start, xp.zeros(T.shape)), targets)[1]
