"""A function of frequency, frozen as polynomials on panels, so that it is never called again."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from jdsge.statespace.signals import library

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
# Narrow panels near zero keep the relative accuracy of a response that vanishes there.
_FIRST_KNOTS = np.pi / 32 * np.concatenate([[0], 4.0 ** np.arange(-15, 0), np.arange(1, 33)])
_CHECKS = np.pi * (np.arange(4096) + 0.5) / 4096  # find what falls between a panel's nodes
_SPLITS_AT_ONCE = 64  # always so many, since a function written in JAX compiles for each shape
_MOST_ROUNDS = 64
_RELATIVE_ERROR = 1e-13  # of a panel's values
_INTEGRAL_ERROR = 1e-15  # of the integral of the squared response, from one panel
_MOST_ERROR = 1e-6  # the same, from all panels
_ORDER_PROBES = np.array([1e-3, 5e-4])
_HIGHEST_ORDER = 8
_POLE_WIDTH = 1e-5  # around zero, where `order_at_zero` answers for a response that is infinite
_GRIDS = 2048, 8192
_DIED_OUT = 1e-12  # of the largest weight


@dataclasses.dataclass(frozen=True)
class ResponseTable:
    """Chebyshev series between knots from 0 to pi. Tables of the same numbers are equal."""

    digest: bytes
    knots: np.ndarray = dataclasses.field(compare=False)
    coefficients: np.ndarray = dataclasses.field(compare=False)  # (panels, degree + 1)
    resolved: bool = dataclasses.field(compare=False)

    @staticmethod
    def of(function: Callable[[np.ndarray], np.ndarray]) -> "ResponseTable":
        """Halve the worst panels until all are accurate, which also pins down jumps and kinks."""
        checked = function(_CHECKS)
        ends = np.stack([_FIRST_KNOTS[:-1], _FIRST_KNOTS[1:]], axis=1)
        series = _fit(function, ends)
        errors = _errors(ends, series, checked)
        for _ in range(_MOST_ROUNDS):
            worst = np.argsort(-errors)[: min(_SPLITS_AT_ONCE, np.sum(errors > _INTEGRAL_ERROR))]
            if not len(worst):
                break
            left, right = ends[worst].T
            halves = np.concatenate([left, (left + right) / 2, (left + right) / 2, right])
            halves = halves.reshape(2, -1).T
            fitted = _fit(function, np.resize(halves, (2 * _SPLITS_AT_ONCE, 2)))[: len(halves)]
            ends = np.concatenate([np.delete(ends, worst, axis=0), halves])
            series = np.concatenate([np.delete(series, worst, axis=0), fitted])
            errors = np.concatenate([np.delete(errors, worst), _errors(halves, fitted, checked)])
        order = np.lexsort(ends.T)
        knots, series = np.append(ends[order, 0], np.pi), series[order]
        resolved = bool(errors[ends[:, 1] > _POLE_WIDTH].sum() < _MOST_ERROR)
        digest = hashlib.sha256(knots.tobytes() + series.tobytes()).digest()
        return ResponseTable(digest, knots, series, resolved)

    def __call__(self, w: Any) -> Any:
        """The values at frequencies from 0 to pi, which may be traced."""
        own = library(w)
        knots = own.asarray(self.knots)
        panel = own.clip(own.searchsorted(knots, w, side="right") - 1, 0, len(knots) - 2)
        return _sum_series(own.asarray(self.coefficients)[panel], knots[panel], knots[panel + 1], w)

    @functools.cached_property
    def order_at_zero(self) -> float:
        far, near = abs(self(_ORDER_PROBES))
        if not far * near:
            return 0.0 if near else _HIGHEST_ORDER
        return min(round(math.log2(far / near), 1), _HIGHEST_ORDER)

    @functools.cached_property
    def grid(self) -> float:
        """Four times the lag by which the filter's weights have died out, or infinity."""
        half = self(_CHECKS)
        weights = abs(np.fft.fft(np.concatenate([half, half[::-1].conj()])))
        narrow = np.diff(self.knots)[self.knots[1:] > _CHECKS[0]].min() < _CHECKS[0]
        for grid in () if narrow else _GRIDS:
            if weights[grid // 4 : -grid // 4].max() <= _DIED_OUT * weights.max():
                return grid
        return math.inf


def _fit(function: Callable[[np.ndarray], np.ndarray], ends: np.ndarray) -> np.ndarray:
    w = ends[:, :1] + np.diff(ends) * (1 + _NODES[None, :]) / 2
    values = function(w.ravel()).reshape(w.shape)
    return np.einsum("pn,nc->pc", values, _TO_COEFFICIENTS)  # not BLAS, whose last bits can vary


def _errors(ends: np.ndarray, series: np.ndarray, checked: np.ndarray) -> np.ndarray:
    """Each panel's error in the integral of the squared response, relative to all of it."""
    order = np.argsort(ends[:, 0])
    panel = order[np.maximum(np.searchsorted(ends[order, 0], _CHECKS) - 1, 0)]
    inside = (ends[panel, 0] <= _CHECKS) & (ends[panel, 1] >= _CHECKS)
    panel, w = panel[inside], _CHECKS[inside]
    errors = abs(series[:, -3:]).max(axis=1)
    np.maximum.at(
        errors,
        panel,
        abs(_sum_series(series[panel], ends[panel, 0], ends[panel, 1], w) - checked[inside]),
    )
    size, usual = abs(series).sum(axis=1), np.sqrt(np.mean(abs(checked) ** 2)) or 1.0
    weighted = errors / usual * np.maximum(size / usual, 1) * np.diff(ends)[:, 0]
    return np.where(errors > _RELATIVE_ERROR * size, weighted, 0.0)


def _sum_series(coefficients: Any, left: Any, right: Any, w: Any) -> Any:
    """By Clenshaw's recurrence, with a row of coefficients for each frequency."""
    x, last, before = (2 * w - left - right) / (right - left), 0.0, 0.0
    for degree in range(_DEGREE, 0, -1):
        last, before = coefficients[:, degree] + 2 * x * last - before, last
    return coefficients[:, 0] + x * last - before
