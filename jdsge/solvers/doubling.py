"""Doubling: the stable solution by matrix products and solves alone, so it runs on any device.

Every function here takes a balanced system whose roots have been divided by the cutoff.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import while_loop
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.status import Status
from jdsge.solvers.system import System, Timing, contemporaneous, spread

_MOST_DOUBLINGS = 40
_MOST_ROUNDS = 3
_DIVERGED = 1e40
_NEGLIGIBLE, _SMALL = 1e-17, 1e-3  # the product of the sizes of E and F, and each of them
_FADED = 0.1  # that product at the horizon
_USUAL_HORIZON = 128.0  # where no doubling has measured it
_REFINE_ABOVE = 1e-11
_ACCEPT_BELOW = 1e-8
_LARGEST_RULE = 1e10  # a coefficient beyond this, in balanced units, is a rank failure in disguise


class Attempt(NamedTuple):
    P: Array
    Q: Array
    unique: Array  # whether the rule is stable, the only stable one, and well defined
    accurate: Array
    horizon: Array  # about how many periods ahead matter, and so how much rounding errors grow


def arbitrary_rule(timing: Timing) -> np.ndarray:
    """A fixed pseudo-random start X0, because B can be singular where B + A X0 is not."""
    shape = len(timing.forward), len(timing.states)
    return np.random.default_rng(0).uniform(-1, 1, shape) / np.sqrt(1 + sum(shape))


class _Round(NamedTuple):
    X: Array
    solved: Array  # -M^-1 [C A D]
    unique: Array
    error: Array
    horizon: Array
    number: Array
    done: Array


def converge(system: System, timing: Timing, start: Array, *, trusted: bool) -> Attempt:
    """Find the rule f_t = X s_{t-1}, then P and Q.

    Each round solves with M = B + A X. That gives P and Q, and the residual P[f] - X; while the
    residual is too large, doubling finds the correction to X. A `trusted` start is already known to
    be near the unique stable rule, so it is only checked, and refined if need be.
    """
    A, _, C, D = system
    f, s = timing.f, timing.s
    right = -xp.concatenate([C, A, D], axis=1)
    cuts = [len(s), len(s) + len(f)]

    def one_round(last: _Round) -> _Round:
        X = last.X
        solved, pivots = dense.solve(contemporaneous(system, timing, X), right)
        lagged, led, _ = xp.split(solved, cuts, axis=1)
        residual = lagged[f] - X
        error = dense.largest(residual) / (1 + dense.largest(X))
        settled = last.unique & ((error < _REFINE_ABOVE) | (last.number == _MOST_ROUNDS))
        correction, vanished, horizon = _double(lagged[s], led[s], residual, led[f], skip=settled)
        regular = dense.is_regular(pivots) & (dense.largest(X) < _LARGEST_RULE)
        unique = xp.where(settled, regular, vanished)
        return _Round(
            X=X + correction,
            solved=solved,
            unique=unique,
            error=error,
            horizon=xp.where(settled, last.horizon, horizon),
            number=last.number + 1,
            done=settled | ~unique,
        )

    first = _Round(
        X=start,
        solved=right,
        unique=xp.array(trusted),
        error=xp.array(np.inf),
        horizon=xp.array(_USUAL_HORIZON if len(f) else 1.0),
        number=xp.array(0),
        done=xp.array(False),
    )
    last = while_loop(lambda state: ~state.done, one_round, first)
    P, _, Q = xp.split(last.solved, cuts, axis=1)
    return Attempt(P, Q, last.unique, last.error < _ACCEPT_BELOW, last.horizon)


def _double(E: Array, Y: Array, X: Array, F: Array, *, skip: Array) -> tuple[Array, Array, Array]:
    """Solve s_t = E s_{t-1} + Y f_{t+1}, f_t = X s_{t-1} + F f_{t+1} for the stable rule.

    With W = (I - X Y)^-1, each step doubles the horizon:

        E <- E (I + Y W X) E    Y <- Y + E Y W F    X <- X + F W X E    F <- F W F

    E and F both vanish if and only if the solution is unique. Returns X, whether they did, and the
    horizon by which their product had faded.
    """
    states = len(E)
    State = tuple[Array, Array, Array, Array, Array, int]

    def vanished(E: Array, F: Array) -> Array:
        e, f = dense.largest(E), dense.largest(F)
        return (e * f < _NEGLIGIBLE) & (xp.maximum(e, f) < _SMALL)

    def unfinished(state: State) -> Array:
        E, _, _, F, _, steps = state
        bounded = dense.largest(E) + dense.largest(F) < _DIVERGED
        return ~skip & ~vanished(E, F) & bounded & (steps < _MOST_DOUBLINGS)

    def step(state: State) -> State:
        E, Y, X, F, horizon, steps = state
        horizon = xp.where(dense.largest(E) * dense.largest(F) < _FADED, horizon, 2 * horizon)
        W, _ = dense.solve(xp.eye(len(F)) - X @ Y, xp.concatenate([X @ E, F], axis=1))
        top = E @ (Y @ W + xp.pad(E, ((0, 0), (0, len(F)))))
        bottom = F @ W
        E, more_Y = xp.split(top, [states], axis=1)
        more_X, F = xp.split(bottom, [states], axis=1)
        return E, Y + more_Y, X + more_X, F, horizon, steps + 1

    E, _, X, F, horizon, _ = while_loop(unfinished, step, (E, Y, X, F, xp.ones(()), 0))
    return X, vanished(E, F), horizon


def why_not_unique(system: System, timing: Timing) -> Array:
    """The status of a system that has no unique stable solution, from a count of its roots.

    G below has the eigenvalues 1/(1 + root), so 2 G - I has one in the right half plane for each
    stable root, and the trace of its sign counts them.
    """
    A, B, C, _ = system
    f, s, n = timing.f, timing.s, len(B)
    at_minus_one = spread(A, timing.forward, n) - B + spread(C, timing.states, n)
    V, pivots = dense.solve(at_minus_one, xp.concatenate([C, A], axis=1))
    size = len(s) + len(f)
    G = xp.concatenate([xp.eye(len(s), size) - V[s], V[f]])
    stable = (xp.trace(dense.matrix_sign(2 * G - xp.eye(size))) + size) / 2 if size else 0.0
    surplus = xp.asarray(stable - len(s))
    counted = xp.where(surplus > 0, Status.INDETERMINATE, Status.EXPLOSIVE)
    status = xp.where(abs(surplus) > 0.5, counted, Status.RANK_FAILURE)
    return xp.where(dense.is_regular(pivots), status, Status.SINGULAR).astype(np.int32)
