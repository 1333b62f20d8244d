"""The likelihood of n complete periods in log2(n) joins (Sarkka and Garcia-Fernandez 2021).

A stretch of periods is summed up by how it acts on the state s before it: the state after it is
normal with mean A s + b and covariance C, and the log density of its data is log + eta's - s'Js/2.
Two stretches join into one, and those of equal length share A, C and J. No step is approximate.

Sums like these cancel badly unless they are small. So covariances are counted from one that the
square-root filter has reached, and states from the path that its last gain would give.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import cond, gate, only_if, recomputed, scan
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.statespace.kalman import steps
from jdsge.statespace.kalman.steps import Belief, Observed, Run
from jdsge.statespace.space import states_before

_MOST_CANCELLATION = 1e3  # how many times larger than a result its terms may be
_OVERFLOWING = 1e30  # a whitened error
_UNSEEN = 1e-60  # the scale of a state that a stretch does not reveal


class _Stretch(NamedTuple):
    """b and eta have a row, and log an entry, for each of several stretches that share the rest."""

    A: Array
    b: Array
    C: Array
    eta: Array
    J: Array
    log: Array
    shrinkage: Array  # about how many times a variance has fallen in any one join


def log_density(model: Observed, so_far: Run, data: Array, complete: Array) -> Array:
    """Of the data that follow a run of the square-root filter.

    That filter goes on instead where the joins would lose digits, where a value is missing, or if
    its last period was not `complete`.
    """
    last = tree.map(lambda each: each[-1], so_far.steps)
    gain = stop_gradient(last.gain @ last.whitener)
    path = states_before(
        *stop_gradient((model.T - gain @ model.P, data @ gain.T, so_far.belief.means[:, 0]))
    )
    usable = complete & ~xp.isnan(data).any()
    usable &= dense.largest((data - path @ model.P.T) @ last.whitener.T) < _OVERFLOWING
    joined, accurate = _by_joins(path, *gate(usable, (model, so_far._replace(steps=last), data)))

    def step_by_step(model: Observed, belief: Belief, data: Array) -> Array:
        return steps.run(model, belief, data).steps.log_densities.sum()

    redo = ~(usable & accurate) & xp.isfinite(last.constant)
    # Otherwise a gradient would set aside its memory even when it is not needed.
    return only_if(redo, lambda: recomputed(step_by_step, model, so_far.belief, data), joined)


def _by_joins(path: Array, model: Observed, so_far: Run, data: Array) -> tuple[Array, Array]:
    """The log density, and whether it is accurate. `so_far` has only its last step."""
    belief, last, before, after = so_far
    P, errors = last.whitener @ model.P, (data - path @ model.P.T) @ last.whitener.T
    weighted = errors @ last.precision
    squares = xp.sum(weighted * errors, axis=1)
    singles = _Stretch(
        A=model.T - last.gain @ P,
        # The last row, which the roll spoils, leads to no further data.
        b=path @ model.T.T + errors @ last.gain.T - xp.roll(path, -1, axis=0),
        C=after - before,
        eta=weighted @ P,
        J=P.T @ last.precision @ P,
        log=last.constant - squares / 2,
        shrinkage=xp.zeros(()),
    )
    known = tree.map(xp.zeros_like, _rows(singles, lambda rows: rows[:1]))
    known = known._replace(b=belief.means.T - path[:1], C=belief.covariance - before)

    def level(state: tuple[_Stretch, _Stretch], odd: Array) -> tuple[tuple, None]:
        """If the stretches are odd in number, the first joins what is known. The rest pair up."""
        known, stretches = state
        first = _rows(stretches, lambda rows: rows[:1])
        known = cond(odd, _join, lambda known, _: known, known, first)
        paired = _rows(stretches, lambda rows: xp.where(odd, rows[1:], rows[:-1]))
        joined = _join(
            _rows(paired, lambda rows: rows[::2]), _rows(paired, lambda rows: rows[1::2])
        )
        return (known, _rows(joined, padded)), None

    def padded(rows: Array) -> Array:
        """One shape for every level, so that one scan runs them. The spare rows are never used."""
        spare = 2 * (len(data) // 2) + 1 - len(rows)
        return xp.pad(rows, [(0, spare), *[(0, 0)] * (rows.ndim - 1)])

    digits = np.array([bool(len(data) >> shift & 1) for shift in range(len(data).bit_length())])
    (known, _), _ = scan(level, (known, _rows(singles, padded)), xp.asarray(digits))
    left = abs(known.log[0] - len(data) * last.constant) + data.size
    accurate = (known.shrinkage < _MOST_CANCELLATION) & (squares.sum() < _MOST_CANCELLATION * left)
    return known.log[0], accurate


def _join(first: _Stretch, second: _Stretch) -> _Stretch:
    size = len(first.C)
    # Partial pivoting needs rows in the units that the data see.
    scale = xp.sqrt(abs(stop_gradient(xp.diagonal(second.J)))) + _UNSEEN
    W, log_det = dense.invert(scale[:, None] * (xp.eye(size) + first.C @ second.J))
    W, log_det = W * scale[None, :], log_det - xp.log(scale).sum()
    carried, WC, WA = second.A @ W, W @ first.C, W @ first.A
    news = second.eta - first.b @ second.J
    shift = first.b + news @ WC
    overlap = xp.sum(second.eta * first.b + news * shift, axis=1) - log_det
    shrinkage = abs(xp.trace(stop_gradient(W)) - size)
    return _Stretch(
        A=carried @ first.A,
        b=shift @ second.A.T + second.b,
        C=second.A @ WC @ second.A.T + second.C,
        eta=news @ WA + first.eta,
        J=WA.T @ second.J @ first.A + first.J,
        log=first.log + second.log + overlap / 2,
        shrinkage=xp.max(xp.stack([first.shrinkage, second.shrinkage, shrinkage])),
    )


def _rows(stretches: _Stretch, change: Callable[[Array], Array]) -> _Stretch:
    return stretches._replace(
        b=change(stretches.b), eta=change(stretches.eta), log=change(stretches.log)
    )
