"""What is believed of the states before the data, and whether the data can have a density."""

from jdsge.arrays import xp
from jdsge.arrays.control import only_if
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import ROUNDING, product
from jdsge.solvers.stein import stein
from jdsge.statespace.kalman.steps import Belief, Observed
from jdsge.statespace.lyapunov import compress, safe_to_square, stationary_root
from jdsge.statespace.roots import powers_vanish
from jdsge.statespace.unit_roots import unit_projector

_STATIONARY_SQUARINGS = 30  # a root up to 1 - 1e-9 vanishes in as many
_GENERIC = 0.37  # no stable system has a pole at its inverse, and none has a zero just here
_SEEN = 1e-9  # of a row: a smaller loading or remainder is rounding error


def nonstationary(T: Array) -> Array:
    """The projector on the unit roots, or zero if even those are just inside the circle."""
    projector = unit_projector(T)
    lasts = only_if(
        projector.any(), lambda: ~powers_vanish(T, _STATIONARY_SQUARINGS)[0], xp.array(False)
    )
    return xp.where(lasts, projector, 0.0)


def stationary(model: Observed, projector: Array) -> Belief:
    """The unconditional distribution of the states, less the part that `projector` takes."""
    T, R = model.T - model.T @ projector, model.R - product(projector, model.R)
    T, R, back = safe_to_square(T, R, xp.eye(len(T)))
    root = back @ stationary_root(T, R @ model.factor)
    formula = back @ stein(T, T.T, R @ model.covariance @ R.T) @ back.T
    return Belief(xp.zeros((len(T), 1)), root, with_value(root @ root.T, formula))


def given(covariance: Array) -> Belief:
    """Mean zero, and this covariance."""
    fixed = stop_gradient(covariance)
    sizes = xp.sqrt(xp.diagonal(fixed))
    inverse = 1 / xp.where(sizes > 0, sizes, 1.0)
    variances, directions = xp.eigh(fixed * xp.outer(inverse, inverse))
    root = sizes[:, None] * directions * xp.sqrt(xp.maximum(variances, 0.0))[None, :]
    return Belief(xp.zeros((len(root), 1)), root, covariance)


def follows_unit_root(model: Observed, projector: Array) -> Array:
    """For each observable, whether it has no stationary distribution."""
    loading = xp.abs(model.P @ projector).max(axis=1, initial=0.0)
    return loading > _SEEN * xp.abs(model.P).max(axis=1, initial=0.0)


def independent_rows(model: Observed) -> Array:
    """False for each observable that is an exact function of those before it and of their lags."""
    T, R, P, Q, factor, _, noise = stop_gradient(model)
    states = _GENERIC * dense.solve(xp.eye(len(T)) - _GENERIC * T, R)[0]
    transfer = product(xp.hstack([Q, P]), xp.vstack([factor, states @ factor]))
    lengths = xp.norm(transfer, axis=1)
    # An error of its own sets an observable apart, however small, if rounding does not drown it.
    own_error = noise > ROUNDING * lengths
    rows = xp.where((~own_error & (lengths > 0))[:, None], transfer / lengths[:, None], 0.0)
    return xp.abs(xp.diagonal(compress(xp.hstack([rows, xp.diag(own_error)])))) > _SEEN
