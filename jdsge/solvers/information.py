"""Decisions that are taken before some shocks are seen (Christiano 2002).

Such a variable does not respond to those shocks on impact, and its own equation holds only in
expectation. P is unchanged. The equation is left with a residual F e_t, so Q gains M^-1 F.
"""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import blank, gate
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.solve import solve_system
from jdsge.solvers.status import Status
from jdsge.solvers.system import CUTOFF, Rule, System, Timing

Unseen = tuple[tuple[int, int, int], ...]  # (variable, its equation, a shock that it precedes)


def solve_with_information(
    system: System,
    timing: Timing,
    unseen: Unseen,
    factor: Array,
    method: str,
    cutoff: float = CUTOFF,
) -> Rule:
    """`solve_system`, with early decisions. `factor` is that of the shocks' covariance."""
    if not unseen:
        return solve_system(system, timing, method, cutoff)
    # For these extra columns of D, the solver returns M^-1 times a unit residual.
    slack = -np.eye(len(system.B))[:, [equation for _, equation, _ in unseen]]
    P, Q, status, units = solve_system(
        system._replace(D=xp.hstack([system.D, slack])), timing, method, cutoff
    )
    exists = _impact(unseen, Q, factor, units)[1]
    status = xp.where((status == Status.OK) & ~exists, np.int32(Status.RANK_FAILURE), status)
    Q, factor = gate(status == Status.OK, (Q, factor))
    P, Q = blank(status == Status.OK, (P, _impact(unseen, Q, factor, units)[0]))
    return Rule(P, Q, status, units)


def _impact(unseen: Unseen, solved: Array, factor: Array, units: Array) -> tuple[Array, Array]:
    """Q from the solver's [full-information Q, M^-1 columns], and whether it exists."""
    Q, responses = xp.split(solved / units[:, None], [len(factor)], axis=1)
    sizes = stop_gradient(xp.abs(factor).max(axis=1))
    sizes = xp.where(sizes > 0, sizes, 1.0)
    Q, factor = Q * sizes[None, :], factor / sizes[:, None]
    variables, equations, shocks = np.array(unseen).T
    covariance = factor @ factor.T
    surprises = []
    for equation, shock in zip(equations, shocks, strict=True):
        # The residual combines the unseen shocks, less what the seen ones reveal of them.
        seen = np.setdiff1d(np.arange(len(factor)), shocks[equations == equation])
        known = covariance[np.ix_(seen, seen)]
        known = known + xp.diag(xp.diagonal(known) == 0)
        revealed = dense.solve(known, covariance[seen, shock][:, None])[0][:, 0]
        surprises.append(xp.updated(np.eye(len(factor))[shock], seen, -revealed))
    basis = xp.stack(surprises)
    matrix = responses[variables] * basis[:, shocks].T
    scale = xp.abs(responses).max(axis=0)
    weights, pivots = dense.solve(matrix / scale[None, :], -Q[variables, shocks][:, None])
    Q = Q + (responses / scale[None, :]) @ (weights * basis)
    Q = Q * (units[:, None] / sizes[None, :])
    return xp.updated(Q, (variables, shocks), 0.0), dense.is_regular(pivots)
