"""Filters on a finite sample. Each takes one series, and is differentiable in it."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import scan
from jdsge.arrays.types import Array


def hp_cycle(series: Array, smoothing: float) -> Array:
    """The Hodrick-Prescott cycle D' (I / smoothing + D D')^-1 D y, where D differences twice."""
    from scipy.linalg import cholesky_banded

    stencil = np.array([6 + 1 / smoothing, -4.0, 1.0])
    diagonal, *below = cholesky_banded(np.repeat(stencil[:, None], len(series) - 2, 1), lower=True)
    near, far = (np.pad(band[:-k], (0, k))[: len(band)] for k, band in enumerate(below, 1))
    forward = np.stack([diagonal, np.roll(near, 1), np.roll(far, 2)], axis=1)
    half = _substitute(forward, xp.diff(series, 2), reverse=False)
    solved = _substitute(np.stack([diagonal, near, far], axis=1), half, reverse=True)
    return xp.diff(xp.pad(solved, 2), 2)


def _substitute(bands: np.ndarray, right: Array, *, reverse: bool) -> Array:
    """Solve a triangular system whose rows are (diagonal, one back, two back)."""

    def step(last: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, Array]:
        band, value = row
        new = (value - band[1] * last[0] - band[2] * last[1]) / band[0]
        return (new, last[0]), new

    zero = xp.zeros_like(right[0])
    return scan(step, (zero, zero), (xp.asarray(bands), right), reverse=reverse)[1]


def one_sided_hp_cycle(series: Array, smoothing: float) -> Array:
    """At each date, the last point of the HP cycle of the data so far.

    It is the Kalman filter for a trend whose second difference has 1 / smoothing times the cycle's
    variance, started exactly from the first two observations.
    """
    transition, variance = np.array([[2.0, -1.0], [1.0, 0.0]]), np.eye(2)
    gains = np.empty((len(series) - 2, 2))
    for gain in gains:
        variance = transition @ variance @ transition.T + np.diag([1 / smoothing, 0.0])
        gain[:] = variance[:, 0] / (variance[0, 0] + 1)
        variance = variance - np.outer(gain, variance[0])

    def step(trend: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, Array]:
        gain, value = row
        expected = 2 * trend[0] - trend[1]
        news = value - expected
        return (expected + gain[0] * news, trend[0] + gain[1] * news), (1 - gain[0]) * news

    cycle = scan(step, (series[1], series[0]), (xp.asarray(gains), series[2:]))[1]
    return xp.pad(cycle, (2, 0))


def two_sided(series: Array, weights: np.ndarray, gain_at_zero: float) -> Array:
    """Apply an infinite filter as Christiano and Fitzgerald do, with weights on lags 1-n to n-1.

    Beyond the sample the series is taken to be a random walk with drift, that is, to continue along
    the line through its first and last points.
    """
    n = len(series)
    line = series[0] + (series[-1] - series[0]) * np.linspace(0, 1, n)
    size = 2 ** int(np.ceil(np.log2(2 * n)))
    product = xp.rfft(series - line, size) * np.fft.rfft(weights, size)
    return xp.irfft(product, size)[n - 1 : 2 * n - 1] + gain_at_zero * line


def hamilton_cycle(series: Array, horizon: int, lags: int) -> Array:
    """Residuals of y_t on a constant and y_{t-horizon}, ..., y_{t-horizon-lags+1}."""
    count = len(series) - horizon - lags + 1
    known = xp.stack([series[lag : lag + count] for lag in range(lags)], axis=1)
    basis = xp.qr(known - known.mean(axis=0, keepdims=True))[0]
    later = series[-count:] - series[-count:].mean()
    return later - basis @ (basis.T @ later)
