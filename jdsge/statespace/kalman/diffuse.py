"""An exact diffuse start: a flat prior on the first state's unit roots (de Jong 1991).

The filter carries the mean's derivatives in that unknown state, so its forecast errors are a
regression on it, and the likelihood integrates the coefficients out. The prior is flat per unit of
length in the model's units, and leaves out the directions that no observation reveals.

Their number depends on the parameters, so a basis has a column for every state, and the spare ones
are zero.
"""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import scan, while_loop
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import denoise, magnitude, product
from jdsge.statespace.kalman.steps import Belief, Observed, Step, invert_identity
from jdsge.statespace.lyapunov import compress
from jdsge.statespace.space import orbit

_CANCELLED = 1e-8  # of a sum's terms
_FAINT = 1e-9  # of a projector's largest entry: roots near the unit ones leave errors this large


class Basis(NamedTuple):
    """A basis of a matrix's columns, in which each has a one in a row where the rest have zero."""

    columns: Array
    pivots: Array  # those ones alone
    used: Array


def _basis(matrix: Array, most: Array) -> Basis:
    """Of at `most` so many columns, by Gauss-Jordan elimination.

    Only cancellation makes a zero, so units do not change the rank.
    """
    size = len(matrix)
    State = tuple[Array, Array, Array, Array, int]

    def eliminate(state: State) -> State:
        rest, basis, pivots, sources, count = state
        row, column = xp.unravel_index(xp.argmax(xp.abs(rest)), rest.shape)
        new = rest[:, column] / rest[row, column]
        rest, basis = (_less(each, xp.outer(new, each[row])) for each in (rest, basis))
        pivots, sources = xp.updated(pivots, (row, count), 1.0), xp.updated(sources, count, column)
        return rest, xp.updated(basis, np.s_[:, count], new), pivots, sources, count + 1

    def unfinished(state: State) -> Array:
        return xp.any(xp.abs(state[0]) > 0) & (state[4] < most)

    empty = xp.zeros((size, size))
    first = stop_gradient(matrix), empty, empty, xp.zeros(size, int), 0
    _, basis, pivots, sources, count = while_loop(unfinished, eliminate, first)
    used = xp.arange(size) < count
    chosen = xp.where(used[None, :], matrix[:, sources], 0.0)
    formula = chosen @ dense.invert(pivots.T @ chosen + xp.diag(~used))[0]
    return Basis(with_value(basis, formula), pivots, used)


def _less(a: Array, b: Array) -> Array:
    return denoise(a - b, magnitude(a) + magnitude(b), _CANCELLED)


class Flat(NamedTuple):
    """The first state's unit-root part, as `directions` times unknown coordinates."""

    directions: Array
    used: Array
    gram: Array  # of the directions, in the model's units
    spreads: Array  # how far shocks move each coordinate in a few periods

    @staticmethod
    def of(model: Observed, projector: Array, units: Array) -> "Flat":
        fixed = stop_gradient(projector)
        clean = with_value(
            xp.where(xp.abs(fixed) < _FAINT * dense.largest(fixed), 0.0, fixed), projector
        )
        columns, pivots, used = _basis(units[:, None] * clean, most=xp.round(xp.trace(fixed)))
        pushes = orbit(model.T, projector @ model.R @ model.factor, len(units))[0]
        spreads = units * xp.abs(stop_gradient(pushes)).max(axis=(0, 1), initial=0.0) @ pivots
        return Flat(columns / units[:, None], used, columns.T @ columns, spreads)


class Revealed(NamedTuple):
    """The part of a `Flat` that some observations reveal, with coordinates of its own."""

    picks: Array  # the flat coordinates that stand for these in a regression
    lift: Array  # to the shortest flat coordinates that the observations cannot tell from those
    used: Array
    log_volume: Array  # of a unit cube of its coordinates, in the model's units

    @staticmethod
    def of(model: Observed, flat: Flat, seen: Array) -> "Revealed":
        def advance(directions: Array, seen: Array) -> tuple[Array, Array]:
            shown = xp.where(seen[:, None], product(model.P, directions, _CANCELLED), 0.0)
            return product(model.T, directions, _CANCELLED), shown

        size = len(flat.used)
        effects = scan(advance, flat.directions, seen)[1].reshape(-1, size)
        rows, picks, used = _basis(effects.T, most=flat.used.sum())
        unpicked = flat.used & ~picks.any(axis=1)
        hidden = xp.where(unpicked[None, :], xp.eye(size) - picks @ rows.T, 0.0)
        normal = hidden.T @ flat.gram @ hidden + xp.diag(~unpicked)
        lift = picks - hidden @ dense.solve(normal, hidden.T @ flat.gram @ picks)[0]
        log_volume = dense.invert(lift.T @ flat.gram @ lift + xp.diag(~used))[1] / 2
        return Revealed(picks, lift, used, log_volume)


def start(stationary: Belief, flat: Flat, revealed: Revealed) -> Belief:
    """The stationary part, and the mean's derivatives in the flat one.

    It also has some variance along the flat directions. That changes no result, but lets an
    observable be one that the first state would predict exactly.
    """
    extra = flat.directions @ revealed.lift * (flat.spreads @ revealed.picks)[None, :]
    return Belief(
        means=xp.hstack([stationary.means, flat.directions]),
        root=compress(xp.hstack([stationary.root, extra])),
        covariance=stationary.covariance + extra @ extra.T,
    )


class Regression(NamedTuple):
    """What some periods say of the flat coordinates."""

    mean: Array
    root: Array  # root precision root' is their covariance
    precision: Array  # the identity, but for its derivatives
    log_density: Array  # of those periods, with the coordinates integrated out

    @staticmethod
    def of(steps: Step, revealed: Revealed, counted: np.ndarray) -> "Regression":
        errors = xp.where(counted[:, None, None], steps.errors, 0.0)
        y, X = errors[:, :, 0], -errors[:, :, 1:] @ revealed.picks
        spare = xp.diag(~revealed.used).astype(float)
        stacked = xp.vstack([X.reshape(-1, len(spare)), spare])
        q, r = xp.qr(stop_gradient(stacked))
        root = xp.solve_triangular(r, xp.eye(len(r)))
        # Residuals are taken first, since the squares of errors in a large level would cancel.
        rough = root @ (stop_gradient(y).ravel() @ q[: y.size])
        residuals, white = y - X @ rough, X @ root
        weighted = steps.precision @ white
        inverse, log_det = invert_identity(xp.einsum("tij,tik->jk", white, weighted))
        score = xp.einsum("tij,ti->j", weighted, residuals)
        squares = xp.einsum("ti,tij,tj->", residuals, steps.precision, residuals)
        log_density = (
            xp.sum(xp.where(counted, steps.constant, 0.0))
            - (squares - score @ inverse @ score + log_det) / 2
            - xp.log(xp.abs(xp.diagonal(r))).sum()
            + revealed.log_volume
        )
        mean = revealed.lift @ (rough + root @ (inverse @ score))
        return Regression(mean, revealed.lift @ root, inverse, log_density)

    def collapse(self, belief: Belief) -> Belief:
        """A belief that is conditional on the flat coordinates, with those integrated out."""
        mean, exposure = belief.means[:, :1], belief.means[:, 1:]
        doubt = exposure @ self.root
        return Belief(
            means=mean + exposure @ self.mean[:, None],
            root=compress(xp.hstack([belief.root, doubt])),
            covariance=belief.covariance + doubt @ self.precision @ doubt.T,
        )
