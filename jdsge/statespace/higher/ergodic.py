"""Where a pruned system settles: its means, and its risky steady state."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import only_if
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.higher import Terms
from jdsge.solvers.rounding import denoise, magnitude, peak, product
from jdsge.solvers.stein import stein
from jdsge.solvers.tensors import at
from jdsge.statespace import shocks
from jdsge.statespace.lyapunov import MOST_GROWTH, safe_to_square
from jdsge.statespace.roots import reach
from jdsge.statespace.space import StateSpace
from jdsge.statespace.unit_roots import Split

_FAINT = 1e-10  # of its terms: a smaller loading on a unit root, or drift along one, is rounding


def linear_part(space: StateSpace) -> Array:
    """The first-order response of every row to w."""
    return xp.vstack([xp.hstack([space.T, space.R]), xp.hstack([space.P, space.Q])])


def block_diagonal(*blocks: Array) -> Array:
    ends = np.cumsum([block.shape[1] for block in blocks]).tolist()
    return xp.vstack(
        [
            xp.pad(block, ((0, 0), (end - block.shape[1], ends[-1] - end)))
            for block, end in zip(blocks, ends, strict=True)
        ]
    )


class Stationary(NamedTuple):
    """The stationary part of the first-order state, as a = scale * basis @ u.

    The largest variance in u is about one, and the cubes of its transition are safe to square.
    """

    split: Split
    basis: Array  # orthogonal
    scale: Array
    step: Array  # u_t = step @ (u_{t-1}, e_t)
    V: Array  # Var u
    Sigma: Array  # Var e

    @staticmethod
    def of(space: StateSpace) -> "Stationary":
        split, Sigma = Split.of(space.T, space.R), shocks.covariance(space)
        T, R, basis = safe_to_square(
            split.stable, split.pushed, xp.eye(len(space.T)), MOST_GROWTH ** (1 / 3)
        )
        V = stein(T, T.T, R @ Sigma @ R.T)
        scale = xp.ldexp(1.0, xp.frexp(xp.sqrt(peak(xp.diagonal(V), axis=0)))[1])
        return Stationary(split, basis, scale, xp.hstack([T, R / scale]), V / scale**2, Sigma)

    @property
    def arguments(self) -> Array:
        """w, from (u, e)."""
        return block_diagonal(self.scale * self.basis, np.eye(len(self.Sigma)))

    @property
    def covariance(self) -> Array:
        """Var w."""
        return self.arguments @ block_diagonal(self.V, self.Sigma) @ self.arguments.T


class Limit(NamedTuple):
    """Where a constant push on each row leads."""

    states: Array
    variables: Array
    drifting: Array  # the variables that the push moves along a unit root for ever

    @staticmethod
    def of(space: StateSpace, split: Split, push: Array, terms: Array, passing: Array) -> "Limit":
        """`terms` are the size of the push's. `passing` is the sum of a further one that fades."""
        count, projector = len(space.T), split.projector
        on_root = projector @ push[:count]
        kept = product(projector, passing, _FAINT)
        lasting = xp.eye(count) - split.stable
        states = dense.solve(lasting, (push[:count] - on_root)[:, None])[0][:, 0] + kept
        drift = magnitude(denoise(on_root, magnitude(projector) @ terms[:count], _FAINT))
        drift = drift + magnitude(denoise(space.T @ kept - kept, magnitude(kept), _FAINT))

        def drifting() -> Array:
            loadings = magnitude(product(space.P, projector, _FAINT))
            return loadings @ reach(space.T) @ drift > 0

        values = denoise(space.P @ states + push[count:], terms[count:])
        return Limit(states, values, only_if(drift.any(), drifting, xp.zeros(len(values), bool)))


def mean_limit(space: StateSpace, terms: Terms, stationary: Stationary) -> Limit:
    """The mean of the second-order parts. Those of the other two are zero.

    From the steady state the variance takes time to build up, and a unit root never forgets that.
    """
    count, Omega = len(space.T), stationary.covariance
    sizes = magnitude(terms.risk) + at(magnitude(terms.quadratic), magnitude(Omega))
    push = denoise(terms.risk + at(terms.quadratic, Omega), sizes)

    def shortfall() -> Array:
        T, basis = stationary.step[:, :count], stationary.scale * stationary.basis
        missing = basis @ stein(T, T.T, stationary.V) @ basis.T
        return -at(terms.quadratic[:count, :count, :count], missing)

    passing = only_if(stationary.split.projector.any(), shortfall, xp.zeros(count))
    return Limit.of(space, stationary.split, push, sizes, passing)


def undefined(space: StateSpace, terms: Terms, split: Split) -> Array:
    """The variables that a unit root moves nonlinearly, at once or through some state."""
    count = len(space.T)

    def found() -> Array:
        bends = stop_gradient([part for part in terms[1:] if part is not None])
        projector = stop_gradient(split.projector)

        def by_state(tensor: Array) -> Array:
            return tensor[..., :count].reshape(len(tensor), -1, count)

        loadings = [peak(product(by_state(each), projector, _FAINT), (1, 2)) for each in bends]
        on_root = 1.0 * xp.any(xp.stack(loadings) > 0, axis=0)
        read = [peak(by_state(each), axis=1) for each in [linear_part(space), *bends]]
        reads = 1.0 * xp.any(xp.stack(read) > 0, axis=0)
        tainted = reach(reads[:count]) @ on_root[:count]
        return (on_root + reads @ tainted)[count:] > 0

    nothing = xp.zeros(len(space.P), bool)
    return only_if(split.projector.any(), found, nothing) if count else nothing


def risky_steady_state(space: StateSpace, terms: Terms) -> Array:
    """The deviations at which a path rests while shocks are feared, but never come."""
    split = Split.of(space.T, space.R)
    limit = Limit.of(space, split, terms.risk, magnitude(terms.risk), xp.zeros(len(space.T)))
    return xp.where(limit.drifting, np.nan, limit.variables)


def mean_and_variance(space: StateSpace, terms: Terms) -> tuple[Array, Array]:
    """The variables' mean deviations; and their first-order variances, which unit roots make NaN."""
    stationary = Stationary.of(space)
    limit, split = mean_limit(space, terms, stationary), stationary.split
    loadings = xp.hstack([space.P, space.Q])
    variance = xp.sum((loadings @ stationary.covariance) * loadings, axis=1)
    lasting = product(space.P, split.projector, _FAINT)
    return (
        xp.where(limit.drifting | undefined(space, terms, split), np.nan, limit.variables),
        xp.where(xp.any(lasting != 0, axis=1), np.nan, variance),
    )
