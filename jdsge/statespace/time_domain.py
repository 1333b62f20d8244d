"""Exact covariances of signals that need no frequency response."""

import operator
from collections.abc import Sequence

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, scan
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import magnitude, product
from jdsge.solvers.stein import stein
from jdsge.statespace import persistence, shocks
from jdsge.statespace.lyapunov import MOST_GROWTH, safe_to_square, stationary_root
from jdsge.statespace.moving_average import MovingAverage, one_row_per_part, windows
from jdsge.statespace.roots import powers_vanish
from jdsge.statespace.signals import Covariances, Request, Signals
from jdsge.statespace.space import Hurried, StateSpace, orbit
from jdsge.statespace.unit_roots import SQUARINGS, Split

_CANCELLED = 1e-7  # a variance below this share of its terms has lost too many digits


def covariances(space: StateSpace, signals: Signals, requests: Sequence[Request]) -> Covariances:
    """By a Lyapunov equation.

    A signal with n weights is sum_{j<n} M_j e_{t-j} + H s_{t-n}. With V = T V T' + R (Var e) R',

        cov(a_t, b_{t-k}) = sum_{j<n} Ma_{j+k} (Var e) Mb_j' + Ha T^k V Hb'.

    That is for the states' stationary part. `persistence` adds what the unit roots contribute.
    """
    hurried, space = isinstance(space, Hurried), one_row_per_part(space, signals)
    if not hurried:
        T, R, P = safe_to_square(space.T, space.R, space.P)
        space = space._replace(T=T, R=R, P=P)
    weights = signals.lag_weights(min(part.delay for part in signals.parts))
    average = MovingAverage.of(space, signals, weights, max(request.lags for request in requests))
    M = average.M
    if hurried:
        values, delicate, _ = _stationary(space._replace(P=average.H), M, requests)
        vanish, growth = powers_vanish(space.T, SQUARINGS)
        rare = xp.full(signals.count, delicate | ~vanish | (growth > MOST_GROWTH))
        return Covariances(values, xp.zeros_like(rare), rare, xp.zeros(signals.count))

    split = Split.of(space.T, space.R)
    stable = space._replace(T=split.stable, R=split.pushed, P=split.stationary(average.H))
    values, delicate, loadings = _stationary(stable, M, requests)
    frozen, usual = stop_gradient(((stable, M, loadings), (values, xp.zeros_like(M[0]))))
    accurate, unit_variances = only_if(delicate, lambda: _by_shock(requests, *frozen), usual)
    found = persistence.covariances(space, split, signals, weights, average, requests)
    values = tuple(map(operator.add, map(with_value, accurate, values), found.values))
    return found._replace(values=values, rise=shocks.rise(space, unit_variances))


def _stationary(
    space: StateSpace, M: Array, requests: Sequence[Request]
) -> tuple[tuple[Array, ...], Array, Array]:
    """The covariances, whether they need `_by_shock`, and H T^k. T is stable, and P stands for H."""
    T, R, H, _ = space.matrices
    Sigma, lags = shocks.covariance(space), max(request.lags for request in requests)
    V = stein(T, T.T, R @ Sigma @ R.T)
    loadings = orbit(T.T, H.T, lags + 1)[0]
    recent = M[: len(M) - lags]
    left = xp.concatenate([windows(M, lags), loadings], axis=2)
    right = xp.concatenate([windows(recent @ Sigma, 0)[0], H @ V], axis=1)
    values = tuple(request.products(left, right) for request in requests)

    own, sizes = xp.sum(left[0] * right, axis=1), shocks.sizes(space)
    spread = xp.sqrt(magnitude(xp.diagonal(V)))
    signal_terms = xp.sum((magnitude(recent) @ sizes) ** 2, axis=0) + (magnitude(H) @ spread) ** 2
    state_terms = (magnitude(T) @ spread + magnitude(R) @ sizes) ** 2
    delicate = xp.any(own < _CANCELLED * signal_terms)
    delicate |= xp.any(spread**2 < _CANCELLED * state_terms)
    if not isinstance(space, Hurried):  # only a derivative needs this
        delicate |= xp.any(own == 0) & xp.any(sizes == 0)
    return values, delicate, loadings


def _by_shock(
    requests: Sequence[Request], space: StateSpace, M: Array, loadings: Array
) -> tuple[tuple[Array, ...], Array]:
    """The same covariances where terms cancel, and the variances per unit of each silent shock.

    Each shock goes alone, and in square roots, so that what cancels leaves an exact zero. A pruned
    space has too many innovations for that, so they go together.
    """
    lags, silent = len(loadings) - 1, shocks.sizes(space) == 0

    def paths_of(factor: Array) -> Array:
        root = stationary_root(space.T, product(space.R, factor))
        return xp.concatenate([windows(product(M, factor), lags), product(loadings, root)], 2)

    def add(totals: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[tuple, Array]:
        paths, counts = paths_of(given[0][:, None]), given[1]
        found = (counts * request.products(paths, paths[0]) for request in requests)
        return tuple(map(operator.add, totals, found)), xp.sum(paths[0] ** 2, axis=1)

    if space.is_pruned:
        paths, own = paths_of(space.factor), shocks.own_count(space)
        totals, count = tuple(request.products(paths, paths[0]) for request in requests), 0
        columns = xp.diag(1.0 * silent)[:own]
    else:
        totals, count = tuple(request.zeros(M.shape[1]) for request in requests), len(silent)
        columns = xp.concatenate([space.factor.T, xp.diag(1.0 * silent)])
    totals, variances = scan(add, totals, (columns, xp.arange(len(columns)) < count))
    return totals, xp.pad(variances[count:].T, ((0, 0), (0, len(silent) + count - len(columns))))
