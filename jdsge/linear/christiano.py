"""Christiano's (2002) form: any leads and lags, ARMA shocks, and information by equation."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.staging import for_users, staged
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError
from jdsge.linear.matrices import Shapes, block
from jdsge.linear.result import Form, LinearSolution, Options, solution
from jdsge.results.labels import numbers
from jdsge.solvers.solve import solve_system
from jdsge.solvers.system import CUTOFF, System, Timing


def christiano(
    alphas: Sequence[ArrayLike],
    betas: Sequence[ArrayLike],
    rho: ArrayLike,
    tau: ArrayLike | None = None,
    *,
    impact: ArrayLike | None = None,
    **options: Unpack[Options],
) -> LinearSolution:
    """For each of n1 equations, under its own information, with the variables z, then theta:

        E[sum_{i=0..r} alpha_i z_{t+r-1-i} + sum_{i=0..r-1} beta_i theta_{t+r-1-i}] = 0,
        theta_t = rho theta_{t-1} + impact e_t.

    z stacks n1 variables and any number of their lags. `impact` is by default the identity; `arma`
    makes it, and rho, for an ARMA shock. Equation j sees e_it where tau[i, j] is 1, and variable j
    is chosen with the information of equation j.

    The result has z_t = A z_{t-1} + B s_t. With full information s_t is theta_t, and otherwise
    [theta_t; theta_{t-1}].
    """
    size, r = Shapes(), len(betas)
    if r < 1 or len(alphas) != r + 1:
        raise InputError(
            f"There must be one more alpha than betas, and a beta: not {len(alphas)} and {r}."
        )
    rho = size.check("rho", rho, "mm")
    alphas = [size.check(f"alpha_{i}", each, "en") for i, each in enumerate(alphas)]
    betas = [size.check(f"beta_{i}", each, "em") for i, each in enumerate(betas)]
    n1, n, m = size["e"], size["n"], size["m"]
    if n % n1:
        raise InputError(
            f"z stacks {n1} variables and their lags, so the alphas cannot have {n} columns."
        )
    partial_impact = impact is not None
    impact = size.check("impact", np.eye(m) if impact is None else impact, "mk")
    tau = size.check("tau", np.ones((size["k"], n1)) if tau is None else tau, "ke")
    if is_traced(tau) or not np.isin(tau, (0, 1)).all():
        raise InputError("tau must be a fixed matrix of zeros and ones.")

    # The variables are z, theta, and the expectations of z for 1 to r - 2 periods ahead.
    ahead = n * max(r - 2, 0)
    led = ahead + n * (r > 1)
    forcing = betas[0]
    for beta in betas[1:]:
        forcing = forcing @ rho + beta
    leads = block([[*alphas[: r - 1][::-1], None]], (n1,), (*[n] * (r - 1), 0))
    rows, widths = (n1, n - n1, m, ahead), (n, m, ahead)
    now = [
        [alphas[r - 1], forcing, None],
        [np.eye(n)[n1:], None, None],
        [None, np.eye(m), None],
        [None, None, np.eye(ahead)],
    ]
    lagged = [[alphas[r], None], [-np.eye(n - n1, n), None], [None, -rho], [None, None]]
    direct = block([[None], [None], [-np.eye(m)], [None]], rows, (m,))
    system = System(
        block([[leads], [None], [None], [-np.eye(ahead, led)]], rows, (led,)),
        block(now, rows, widths),
        block(lagged, rows, (n, m)),
        direct @ impact,
    )
    timing = Timing((*range(n), *range(n + m, n + m + ahead))[:led], tuple(range(n + m)))
    unseen = tuple((int(j), int(j), int(i)) for j, i in np.argwhere(tau.T == 0))

    def matrices(P: Array, Q: Array) -> dict[str, Array]:
        full = Q[:n]
        if partial_impact:  # the response to theta itself, and not only to what shocks move of it
            cutoff = options.get("cutoff", CUTOFF)
            full = _impacts(system._replace(D=direct), timing, cutoff)
            full = (full if is_traced(full) else np.asarray(full))[:n]
        B0 = full + (Q[:n] - full @ impact) @ xp.pinv(impact) if partial_impact else full
        return {
            "A": P[:n, :n],
            "B": block([[B0, P[:n, n:] - B0 @ rho]], (n,), (m, m)) if unseen else B0,
        }

    form = Form("christiano", timing, (("z", n), ("theta", m)), unseen=unseen)
    return solution(system, form, options, matrices)


@staged(static=(1, 2))
def _impacts(system: System, timing: Timing, cutoff: float) -> Array:
    return solve_system(system, timing, "doubling", cutoff).Q


def arma(ar: ArrayLike = (), ma: ArrayLike = ()) -> tuple[Array, Array]:
    """`rho` and `impact` whose first state follows u_t = sum_i ar_i u_{t-i} + e_t + sum_j ma_j e_{t-j}."""
    ar, ma = xp.ravel(numbers("ar", ar)), xp.ravel(numbers("ma", ma))
    size = max(len(ar), len(ma) + 1)
    rho = xp.updated(xp.eye(size, k=1), np.s_[: len(ar), 0], ar)
    return for_users((rho, xp.updated(xp.eye(size, 1), np.s_[1 : len(ma) + 1, 0], ma)))
