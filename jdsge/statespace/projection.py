"""The population regression behind Hamilton's filter."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import side_by_side
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import peak
from jdsge.statespace.covariances import covariances
from jdsge.statespace.signals import Request, Signals
from jdsge.statespace.space import StateSpace

_INDEPENDENT = 1e-9  # of the largest: a smaller singular value of the lasting responses is zero


def forecast_error(space: StateSpace, signals: Signals, horizon: int, lags: int) -> Array:
    """For each signal, the polynomial in L that gives its error of forecast from `lags` values.

    The change over the horizon is regressed on the level and its changes. Given unit roots, the
    sample regression tends to the slopes that remove them, and among those to the best.
    """
    count, size, unit = signals.count, lags + 1, np.eye(horizon + lags)
    changes = unit[horizon:-1] - unit[horizon + 1 :]
    rows = np.vstack([unit[0] - unit[horizon], unit[horizon], changes])
    stacked = Signals.stack([signals.times(row) for row in rows])
    pairs = tuple((a * count + i, b * count + i) for i, a, b in np.ndindex(count, size, size))
    found = covariances(space, stacked, [Request(0, pairs)])
    moments = found.values[0].reshape(count, size, size)

    def by_signal(array: Array) -> Array:
        return array.reshape(size, count, *array.shape[1:]).swapaxes(0, 1)

    unknown = xp.any(by_signal(found.unresolved), axis=1)
    if found.lasting is None:  # all that is known is which regressors are infinite
        infinite = by_signal(found.infinite)
        unknown = unknown | infinite[:, 0] | infinite[:, 2:].any(axis=1)
        lasting = (infinite * (np.arange(size) == 1)[None, :])[:, :, None, None].astype(float)
    else:
        lasting = by_signal(found.lasting)
    slopes = side_by_side(_regress, moments, lasting)
    return xp.where(unknown[:, None], np.nan, rows[None, 0] - slopes @ rows[1:])


def _regress(moments: Array, lasting: Array) -> Array:
    """The b of least variance of x_0 - b'x_{1:}, among those that leave no lasting response.

    `moments` are those of the stationary parts, and `lasting` is (series, periods, shocks).
    """
    size = len(moments) - 1
    scales = peak(lasting, axis=(0, 1))
    lasting = lasting / xp.where(scales > 0, scales, 1.0)[None, None, :]
    lasting = xp.pad(lasting.reshape(size + 1, -1).T, ((0, size), (0, 0)))
    left, singular, right = xp.svd(stop_gradient(lasting[:, 1:]))
    # A series without stationary variance is constant once its roots are gone: any slopes will do.
    moments = xp.where(moments.any(), moments, np.eye(size + 1))
    binding = singular > _INDEPENDENT * singular[0]
    equations = xp.where(binding[:, None], left.T @ lasting, right @ moments[1:])
    equations = equations / peak(equations[:, 1:], axis=1)[:, None]
    return dense.solve(equations[:, 1:], equations[:, :1])[0][:, 0]
