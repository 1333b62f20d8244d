"""Optimal policy without commitment, for linear equations and a quadratic loss (Dennis 2007).

The equations are too few: A E_t f_{t+1} + B x_t + C s_{t-1} + D e_t = 0. The loss is y' W y / 2 a
period, in terms y = A_y E_t f_{t+1} + B_y x_t + C_y s_{t-1} + D_y e_t. Each planner takes as given
that E_t f_{t+1} = X s_t, and that the later loss is s_t' V s_t / 2. With M = B + A X, and M_y alike,

    [ M_y' W M_y + beta V   M' ] [ x  ]       [ M_y' W (C_y s + D_y e) ]
    [ M                     0  ] [ mu ]  =  - [ C s + D e              ].

The rule that this gives implies X and V for the planner before. That is repeated until it settles.
Derivatives come from the fixed point's own equations.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.control import blank, gate, only_if, select, while_loop
from jdsge.arrays.derivatives import may_be_differentiated, stop_gradient
from jdsge.arrays.memory import require_room
from jdsge.arrays.types import Array
from jdsge.errors import count
from jdsge.solvers import dense
from jdsge.solvers.balancing import scales
from jdsge.solvers.dense import largest
from jdsge.solvers.status import Status, first_failure
from jdsge.solvers.stein import stein
from jdsge.solvers.system import Rule, System, Timing, contemporaneous, spread

_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 10_000
_SETTLED = 1e-14  # a change in the rule, in balanced units
_AT_ROUNDING = 1e-10  # a change this small will do, once it has stopped falling
_PATIENCE, _HOPELESS = 30, 500  # rounds without a smaller change
_TIE_BREAK = 1e-8  # a weight on every variable, since the last planners may be indifferent
_NOISE = 1e-13  # of a column of the rule
_INDEFINITE = 1e-8  # of the largest eigenvalue
_SQUARINGS = 34  # after which a root that is 1e-7 beyond the cutoff has overflowed
_BOUNDED = 1e100
_RIDGE = 1e-13  # without discounting, a unit root leaves part of V free
_RANK, _SOLVED = 1e-11, 1e-9  # in the conditions for the steady state


class Problem(NamedTuple):
    equations: System
    terms: System  # that the loss reads
    weights: Array  # W
    slopes: Array  # of the loss in its terms, where their deviations are zero
    discount: Array


class Equilibrium(NamedTuple):
    rule: Rule
    shift: Array  # of the steady state, if the loss has slopes
    at_rest: Array  # whether there is a steady state


def solve_discretion(problem: Problem, timing: Timing, cutoff: float) -> Equilibrium:
    """The statuses are SINGULAR, NO_CONVERGENCE, NO_OPTIMUM and EXPLOSIVE."""
    scaled, units = _balanced(problem, timing)
    fixed = stop_gradient(scaled)
    X, V, status = _equilibrium(fixed, timing, cutoff)
    step, states = _step(fixed, timing, X, V), len(timing.states)
    ok = status == Status.OK
    if may_be_differentiated(scaled):
        scaled = gate(ok, scaled)
        X, V = _with_derivatives(scaled, timing, X, V, step)
        step = _step(scaled, timing, X, V)
    size = xp.max(xp.abs(stop_gradient(step.rule)), axis=0, keepdims=True, initial=0.0)
    rule = derivatives.with_value(
        xp.where(xp.abs(step.rule) < _NOISE * size, 0.0, step.rule), step.rule
    )
    P, Q = xp.split(rule * units[:, None], [states], axis=1)
    shift, at_rest = _steady_state(scaled, timing, X)
    P, Q, shift = blank(ok, (P / units[None, timing.s], Q, shift * units))
    return Equilibrium(Rule(P, Q, status, units), shift, ok & at_rest)


def _lasting(system: System, timing: Timing) -> Array:
    """The coefficients on x if it stays the same."""
    n = system.B.shape[1]
    return system.B + spread(system.A, timing.forward, n) + spread(system.C, timing.states, n)


def _bordered(corner: Array, right: Array, below: Array) -> Array:
    return xp.vstack([xp.hstack([corner, right]), xp.pad(below, ((0, 0), (0, len(below))))])


def _balanced(problem: Problem, timing: Timing) -> tuple[Problem, Array]:
    """In units of x in which the planner's conditions have entries of about one."""
    size, reach = (_lasting(System(*map(xp.abs, each)), timing) for each in problem[:2])
    rows, columns = scales(_bordered(reach.T @ xp.abs(problem.weights) @ reach, size.T, size))
    both = xp.ldexp(1.0, xp.frexp(rows * columns)[1] // 2)
    units, factors = xp.split(both, [size.shape[1]])

    def in_units(system: System, factors: Array) -> System:
        columns = units[timing.f], units, units[timing.s], xp.ones(system.D.shape[1])
        return System(*(m * xp.outer(factors, c) for m, c in zip(system, columns, strict=True)))

    terms = in_units(problem.terms, xp.ones(len(problem.weights)))
    return problem._replace(equations=in_units(problem.equations, factors), terms=terms), units


class _Step(NamedTuple):
    """One planner's choice. The columns are the states, and then the shocks."""

    rule: Array
    multipliers: Array
    terms: Array
    inverse: Array  # of the conditions' matrix

    @property
    def regular(self) -> Array:
        return largest(self.inverse) * dense.SINGULAR_PIVOT < 1


def _step(
    problem: Problem, timing: Timing, X: Array, V: Array, ridge: Array | float = 0.0
) -> _Step:
    equations, terms, W, _, discount = problem
    M, reads = (contemporaneous(each, timing, X) for each in (equations, terms))
    n, given = M.shape[1], xp.hstack([terms.C, terms.D])
    later = spread(spread(V, timing.states, n).T, timing.states, n).T
    matrix = _bordered(reads.T @ W @ reads + discount * later + ridge * np.eye(n), M.T, M)
    inverse = (
        dense.invert(matrix)[0] if may_be_differentiated(matrix) else dense.plain_inverse(matrix)
    )
    right = xp.vstack([reads.T @ W @ given, xp.hstack([equations.C, equations.D])])
    rule, multipliers = xp.split(-inverse @ right, [n])
    return _Step(rule, multipliers, reads @ rule + given, inverse)


def _implied(problem: Problem, timing: Timing, step: _Step) -> tuple[Array, Array, Array]:
    """X, the states' transition, and a period's loss as a function of the states."""
    P, Y = (each[:, : len(timing.states)] for each in (step.rule, step.terms))
    return P[timing.f], P[timing.s], Y.T @ problem.weights @ Y


class _Round(NamedTuple):
    X: Array
    V: Array
    rule: Array
    change: Array
    least: Array  # of the changes so far
    since: Array  # rounds since then
    number: Array

    @property
    def settled(self) -> Array:
        stalled = (self.change < _AT_ROUNDING) & (self.since > _PATIENCE)
        return (self.number > _FEWEST_ROUNDS) & ((self.change < _SETTLED) | stalled)


def _iterate(problem: Problem, timing: Timing, for_ever: Array) -> _Round:
    """From a last period after which nothing matters.

    With `for_ever`, each planner values the next one's rule as if it always held, which is quicker.
    """
    discount, (f, s) = problem.discount, map(len, (timing.forward, timing.states))

    def earlier(last: _Round) -> _Round:
        step = _step(problem, timing, last.X, last.V)
        step = only_if(
            ~step.regular, lambda: _step(problem, timing, last.X, last.V, _TIE_BREAK), step
        )
        X, T, loss = _implied(problem, timing, step)
        V = loss + discount * T.T @ last.V @ T
        lasting = only_if(for_ever, lambda: stein(discount * T.T, T, loss), V)
        V = xp.where(largest(lasting) < _BOUNDED, lasting, V)
        rule = step.rule[:, :s]
        change = xp.maximum(_change(rule, last.rule), xp.where(for_ever, 0.0, _change(V, last.V)))
        least, since = (
            xp.minimum(change, last.least),
            xp.where(change < last.least, 0, last.since + 1),
        )
        return _Round(X, (V + V.T) / 2, rule, change, least, since, last.number + 1)

    def unfinished(last: _Round) -> Array:
        hopeful = ~xp.isnan(last.change) & (last.since < _HOPELESS) & (last.number < _MOST_ROUNDS)
        return ~last.settled & hopeful

    far, zero = xp.array(np.inf), xp.array(0)
    rule = xp.zeros((problem.equations.B.shape[1], s))
    first = _Round(xp.zeros((f, s)), xp.zeros((s, s)), rule, far, far, zero, zero)
    return while_loop(unfinished, earlier, first)


def _change(new: Array, old: Array) -> Array:
    return largest(new - old) / xp.maximum(largest(new), 1.0)


def _equilibrium(problem: Problem, timing: Timing, cutoff: float) -> tuple[Array, Array, Array]:
    """X, V and the status: by Dennis's way, which is Dynare's, or else one period at a time."""
    f, s = len(timing.forward), len(timing.states)
    Try = tuple[tuple[Array, Array, Array], Array]

    def attempt(state: Try) -> Try:
        best, tries = state
        last = _iterate(problem, timing, for_ever=tries == 0)
        step = _step(problem, timing, last.X, last.V)
        # This block of the inverse is that of the loss's curvature in the instruments.
        bends = xp.eigh(step.inverse[: len(step.rule), : len(step.rule)])[0]
        failures = {
            Status.SINGULAR: ~step.regular & (last.settled | ~_can_start(problem, timing)),
            Status.NO_CONVERGENCE: ~last.settled,
            Status.NO_OPTIMUM: bends[0] < -_INDEFINITE * largest(bends),
            Status.EXPLOSIVE: _explodes(step.rule[timing.s, :s] / cutoff),
        }
        status = first_failure(list(failures.values()), list(failures))
        return select(
            (tries == 0) | (status == Status.OK), (last.X, last.V, status), best
        ), tries + 1

    def unfinished(state: Try) -> Array:
        return (state[1] == 0) | ((state[1] == 1) & (state[0][2] != Status.OK))

    none = xp.zeros((f, s)), xp.zeros((s, s)), xp.asarray(Status.OK, np.int32)
    return while_loop(unfinished, attempt, (none, xp.array(0)))[0]


def _can_start(problem: Problem, timing: Timing) -> Array:
    """False if the equations depend on one another, or leave the planner with no preference."""
    f, s = len(timing.forward), len(timing.states)
    X = np.cos(1.0 + np.arange(f * s)).reshape(f, s) / 10
    return _step(problem, timing, X, np.eye(s)).regular


def _explodes(T: Array) -> Array:
    def going(state: tuple[Array, Array]) -> Array:
        return (state[1] < _SQUARINGS) & (largest(state[0]) > _NOISE)

    power, _ = while_loop(
        going, lambda state: (state[0] @ state[0], state[1] + 1), (T, xp.array(0))
    )
    return ~(largest(power) < _BOUNDED)


def _with_derivatives(
    problem: Problem, timing: Timing, X: Array, V: Array, step: _Step
) -> tuple[Array, Array]:
    if not V.size:
        return X, V
    require_room(
        3 * (X.size + V.size) ** 2,
        f"The derivative of discretion with {count(len(V), 'state')}",
        "Use fewer states, or solve at one point at a time without derivatives.",
    )
    slopes = _slopes_of_a_round(stop_gradient(problem), timing, X, step)
    G = dense.plain_inverse((1 + _RIDGE) * xp.eye(len(slopes)) - slopes)

    def parts(both: Array) -> tuple[Array, Array]:
        return both[: X.size].reshape(X.shape), both[X.size :].reshape(V.shape)

    def gap(both: Array) -> Array:
        X, V = parts(both)
        X, T, loss = _implied(problem, timing, _step(problem, timing, X, V))
        return G @ (both - xp.append(X, loss + problem.discount * T.T @ V @ T))

    return parts(derivatives.root(gap, xp.append(X, V)))


def _slopes_of_a_round(problem: Problem, timing: Timing, X: Array, step: _Step) -> Array:
    """Those of the earlier planner's [X, V] in the later one's, flattened.

    With Z and N the first rows of the inverse, and J = A_y' W Y + A' mu,
    dP = -Z[s] (dX' J + beta dV T) - (Z M_y' W A_y + N A) dX T and dV = T' dX' J + J' dX T + beta T' dV T.
    """
    equations, terms, W, _, discount = problem
    s, n = X.shape[1], len(step.rule)
    Z, N = xp.split(step.inverse[timing.f], [n], axis=1)
    T, through = step.rule[timing.s, :s], Z[:, timing.s]
    J = (terms.A.T @ W @ step.terms + equations.A.T @ step.multipliers)[:, :s]
    direct = Z @ contemporaneous(terms, timing, X).T @ W @ terms.A + N @ equations.A

    def around(left: Array, right: Array, turned: bool = False) -> Array:
        """Of left @ d @ right in d; or, if it is `turned`, of left @ d' @ right."""
        found = xp.einsum("ab,cd->adcb" if turned else "ab,cd->adbc", left, right)
        return found.reshape(len(left) * s, left.shape[1] * len(right))

    of_X = [-around(through, J, turned=True) - around(direct, T), -discount * around(through, T)]
    of_V = [around(T.T, J, turned=True) + around(J.T, T), discount * around(T.T, T)]
    return xp.vstack([xp.hstack(of_X), xp.hstack(of_V)])


def _steady_state(problem: Problem, timing: Timing, X: Array) -> tuple[Array, Array]:
    """Where each planner's conditions hold at rest, and whether they can. Unit roots stay put."""
    equations, terms, W, slopes, discount = problem
    n = equations.B.shape[1]
    M, reads = (
        contemporaneous(each, timing, X) + discount * spread(each.C, timing.states, n)
        for each in (equations, terms)
    )
    matrix = _bordered(reads.T @ W @ _lasting(terms, timing), M.T, _lasting(equations, timing))
    right = -xp.pad(reads.T @ slopes, (0, len(M)))
    G = xp.pinv(stop_gradient(matrix), _RANK)
    found = G @ stop_gradient(right)
    solved = largest(stop_gradient(matrix @ found - right)) <= _SOLVED * largest(
        stop_gradient(right)
    )
    found = xp.where(xp.abs(found) < _NOISE * largest(found), 0.0, found)
    if may_be_differentiated(problem):
        found = derivatives.root(lambda both: G @ (matrix @ both - right), found)
    return found[:n], solved
