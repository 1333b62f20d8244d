"""The state-space form of a solution, and its paths through time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import scan
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import magnitude, peak
from jdsge.solvers.solve import solve_system
from jdsge.solvers.system import CUTOFF, Rule, System, Timing


class StateSpace(NamedTuple):
    """s_t = T s_{t-1} + R e_t and x_t = P s_{t-1} + Q e_t, with Var e = factor factor'.

    s is the model's states divided by `units`, so that the entries of T, and those within a row of
    P or a column of R, compare whatever units the model is in. x and e keep the model's units.
    """

    T: Array  # (states, states)
    R: Array  # (states, shocks)
    P: Array  # (variables, states)
    Q: Array  # (variables, shocks)
    factor: Array  # (shocks, shocks), lower triangular
    units: Array  # (states,), powers of two, with no derivative
    # Var e, where the factor can be singular and so lose derivatives. None for independent shocks.
    covariance: Array | None = None
    # Correlated shocks' standard deviations, whose slopes at zero neither of the above can show.
    sizes: Array | None = None
    # Only in the space of a pruned system: 1 for each variable that has no moments, and else 0.
    # There e is white but not normal, and the factor is not triangular and has no derivative.
    undefined: Array | None = None

    @staticmethod
    def of(
        rule: Rule,
        timing: Timing,
        P: Array,
        Q: Array,
        factor: Array,
        covariance: Array | None,
        sizes: Array | None = None,
    ) -> "StateSpace":
        """From a rule, and the rows P and Q of the variables that are shown."""
        units = rule.units[timing.s]
        return StateSpace(
            T=rule.P[timing.s] * (units[None, :] / units[:, None]),
            R=rule.Q[timing.s] / units[:, None],
            P=P * units[None, :],
            Q=Q,
            factor=factor,
            units=units,
            covariance=covariance,
            sizes=sizes,
        )

    @property
    def matrices(self) -> tuple[Array, Array, Array, Array]:
        return self.T, self.R, self.P, self.Q

    @property
    def is_pruned(self) -> bool:
        return self.undefined is not None

    def transposed(self) -> "StateSpace":
        """Only its matrices have a meaning: their transfer function is the transpose of this one."""
        return self._replace(T=self.T.T, R=self.P.T, P=self.R.T, Q=self.Q.T)

    def driven_by(self, factor: Array) -> "StateSpace":
        """The same law of motion, with other shocks."""
        return self._replace(factor=factor, covariance=None, sizes=None)


class Hurried(StateSpace):
    """A space whose moments skip all rare work, and are `unresolved` where they would need it.

    A caller that can look at that flag compiles the rare work only when it is needed.
    """


def standardise(space: StateSpace) -> StateSpace:
    """The same process, driven by independent shocks of unit variance."""
    factor = space.factor
    scaled = space._replace(R=space.R @ factor, Q=space.Q @ factor)
    return scaled.driven_by(xp.eye(factor.shape[1]))


def _units_as_states(space: StateSpace, rows: np.ndarray) -> Array:
    """For some variables, the units in which their entries of T and R would compare with the others."""
    _, R, P, Q = space.matrices
    columns = peak(R, axis=0)[None, :]
    impact = xp.where(columns > 0, magnitude(Q[rows]) / columns, 0.0)
    size = xp.maximum(peak(P[rows], axis=1), peak(impact, axis=1))
    size = xp.where(size > 0, size, peak(Q[rows], axis=1))
    return xp.ldexp(1.0, xp.frexp(size)[1])


def with_lags(space: StateSpace, lags: Sequence[tuple[int, int]]) -> StateSpace:
    """Append a state for each pair of a variable and the state that is its next shorter lag.

    That one is -1 for a first lag, and may be new itself.
    """
    rows, sources = np.array(lags).T
    units, first = xp.append(space.units, _units_as_states(space, rows)), (sources < 0)[:, None]
    T, P = (xp.pad(matrix, ((0, 0), (0, len(rows)))) for matrix in (space.T, space.P))
    new = xp.where(first, P[rows], xp.diag(units)[sources]), xp.where(first, space.Q[rows], 0.0)
    on_states, on_shocks = (each / units[-len(rows) :, None] for each in new)
    return space._replace(
        T=xp.concatenate([T, on_states]), R=xp.concatenate([space.R, on_shocks]), P=P, units=units
    )


def cumulate(space: StateSpace, rows: np.ndarray) -> StateSpace:
    """Append the running sums of some variables, both as states and as variables."""
    (T, R, P, Q), units = space.matrices, _units_as_states(space, rows)
    sums = xp.concatenate([P[rows], xp.diag(units)], axis=1)
    T, P = (xp.pad(matrix, ((0, 0), (0, len(rows)))) for matrix in (T, P))
    return space._replace(
        T=xp.concatenate([T, sums / units[:, None]]),
        R=xp.concatenate([R, Q[rows] / units[:, None]]),
        P=xp.concatenate([P, sums]),
        Q=xp.concatenate([Q, Q[rows]]),
        units=xp.append(space.units, units),
    )


def orbit(T: Array, start: Array, count: int) -> tuple[Array, Array]:
    """(T^j start)' for j < count, of shape (count, columns, states), in log2(count) products.

    Also returns T^n, where n is the first power of two that reaches `count`.
    """
    size, columns = start.shape
    rows, power, length = start.T, T, 1
    while length < count:
        rows, power, length = xp.concatenate([rows, rows @ power.T]), power @ power, 2 * length
    return rows.reshape(length, columns, size)[:count], power


def responses(space: StateSpace, periods: int) -> Array:
    """Responses to each column of `factor`, impact first: (periods, variables, shocks)."""
    T, R, P, Q = standardise(space).matrices
    later = orbit(T, R, periods - 1)[0] @ P.T
    return xp.concatenate([Q[None], later.swapaxes(1, 2)])


def states_before(T: Array, pushes: Array, start: Array) -> Array:
    """s_{t-1} for each t, where s_t = T s_{t-1} + pushes[t]."""
    return scan(lambda state, push: (T @ state + push, state), start, pushes)[1]


def path(space: StateSpace, innovations: Array, start: Array) -> Array:
    """x_t for innovations (periods, shocks) that each come as a surprise.

    `start` is s_{-1} in the model's units.
    """
    T, R, P, Q = space.matrices
    return states_before(T, innovations @ R.T, start / space.units) @ P.T + innovations @ Q.T


def announced(
    system: System,
    timing: Timing,
    innovations: Array,
    start: Array,
    cutoff: float = CUTOFF,
    lasting: bool = False,
) -> Array:
    """x_t when all the innovations are known from period 0, for all of a system's variables.

    x_t = P s_{t-1} + v_t, where v_t = Q e_t + lead v_{t+1}[f] is summed backwards from the last
    innovation, and lead = -(B + A X)^-1 A. If that one is `lasting`, it repeats for ever.
    """
    with_lead = system._replace(D=xp.hstack([system.D, system.A]))
    P, both = solve_system(with_lead, timing, "doubling", cutoff)[:2]
    Q, lead = xp.split(both, [system.D.shape[1]], axis=1)
    f, s, pushes = timing.f, timing.s, innovations @ Q.T

    def earlier(later: Array, push: Array) -> tuple[Array, Array]:
        now = push + lead @ later
        return now[f], now

    end = xp.zeros(len(f))
    if lasting:
        end = dense.solve(xp.eye(len(f)) - lead[f], pushes[-1, f][:, None])[0][:, 0]
    forcing = scan(earlier, end, pushes, reverse=True)[1]
    return states_before(P[s], forcing[:, s], start) @ P.T + forcing
