"""The frequency grid, and weights that integrate over a band of it."""

import functools
from typing import Any

import numpy as np

_STENCIL = 8


def frequencies(count: int) -> np.ndarray:
    """w_j = 2 pi (j + 1/4) / count, for j < count.

    With their mirror images these are the 2 count midpoints of an even grid on the circle. A real
    series' spectrum is symmetric, so this half carries it all, and it touches no root at 1 or -1.
    """
    return 2 * np.pi * (np.arange(count) + 0.25) / count


def folded(frequencies: Any) -> Any:
    """Mirror frequencies into 0 to pi. Those already there keep every digit."""
    return abs(frequencies - 2 * np.pi * np.round(frequencies / (2 * np.pi)))


@functools.lru_cache(maxsize=64)
def band_weights(count: int, low: float, high: float) -> np.ndarray:
    """Weights on `frequencies(count)` for (1/pi) times the integral from low to high.

    They integrate the polynomial through the eight nearest points, so sharp edges cost no accuracy
    as long as the function itself is smooth across them.
    """
    if low <= 0 and high >= np.pi:
        return np.full(count, 1 / count)
    start, stop = low * count / np.pi - 0.5, high * count / np.pi - 0.5  # in midpoints
    cells = np.arange(np.floor(start), np.ceil(stop)).astype(int)
    offsets = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
    powers = np.arange(1, _STENCIL + 1)[None, :]
    first, last = (np.clip(edge - cells, 0, 1)[:, None] for edge in (start, stop))
    integrals = (last**powers - first**powers) / powers
    pieces = integrals @ np.linalg.inv(np.vander(offsets, increasing=True))
    points = (cells[:, None] + offsets[None, :]) % (2 * count)
    ours = np.where(points % 2 == 0, points, 2 * count - 1 - points) // 2
    return np.bincount(ours.ravel(), pieces.ravel(), count) / count
