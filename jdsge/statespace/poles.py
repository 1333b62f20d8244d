"""Where a transfer function can have peaks and poles, and how it behaves at a root on the circle."""

import math
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.types import Array
from jdsge.solvers.rounding import magnitude, peak
from jdsge.statespace import shocks
from jdsge.statespace.roots import eigenvalues
from jdsge.statespace.signals import Signals, library
from jdsge.statespace.space import StateSpace

ON_CIRCLE = 1e-10  # a root this near the unit circle is on it
_SAME = 3e-5  # rounding scatters a repeated root by less than this
_GRID_WIDTHS = 50  # a filter that needs N frequencies is smooth over this / N radians
_SMOOTH_WIDTH = 0.025  # and one that no grid resolves is taken to be smooth over this
_STEPS_TO_NEXT = 128  # from a root on the circle to whatever else shapes the spectrum
_POINTS = np.arange(1.0, 11)  # on each side of such a root, in steps
_TRUNCATION = 1e-7  # of a smooth function: its eighth difference is smaller
_FAINT = 1e-10  # of the terms: a smaller eighth difference is the solution's own rounding
_BLURRED = 1e-3  # the most that a root's error may be, in steps
# x^-p has eighth differences from x = 1 and x = 2 in the ratio 10 for p = 1, and 5.77 for p = 0.
_POLE_RATIO, _BOUNDED_RATIO = 9.5, 5.7


class Poles(NamedTuple):
    """One entry for each root of T, and one for the running sums."""

    frequency: Array  # from 0 to pi
    width: Array  # of the peak: the distance to the unit circle
    on_circle: Array
    leads: Array  # it is on the circle, and stands for its repetitions and its conjugate
    step: Array  # for those: a small part of the distance to any other root
    blur: Array  # and the error of their place, relative to the step
    scatter: Array  # and how far rounding has spread their repetitions

    @staticmethod
    def of(T: Array, signals: Signals) -> "Poles":
        roots = xp.append(eigenvalues(T), 1.0 if adds_a_pole(signals) else 0.0)
        width, apart = 1 - abs(roots), abs(roots[:, None] - roots[None, :])
        # A root that rounding has put inside the circle has a twin as far outside.
        twin = (apart < _SAME) & (width[:, None] <= -4 * width[None, :])
        on_circle = (width <= ON_CIRCLE) | twin.any(axis=1)
        same = (apart < _SAME) & on_circle[:, None] & on_circle[None, :]
        centre = xp.where(on_circle, same @ roots / xp.maximum(same.sum(axis=1), 1), roots)
        real = on_circle & (abs(centre.imag) < _SAME)
        frequency = abs(xp.angle(xp.where(real, centre.real, centre)))
        leads = on_circle & ~xp.tril(same, -1).any(axis=1) & (real | (centre.imag > 0))

        distance = abs(centre[:, None] - roots[None, :])
        clearance = xp.where(same, np.inf, distance).min(axis=1)
        step = xp.minimum(clearance, _smooth_width(signals)) / _STEPS_TO_NEXT
        scatter = xp.where(same, distance, 0.0).max(axis=1)
        blur = (abs(1 - abs(centre)) + np.finfo(float).eps) / step + (scatter / step) ** 2
        # In a batch, work is also done for roots that lead only elsewhere.
        step = xp.where(leads, step, _SMOOTH_WIDTH / _STEPS_TO_NEXT)
        return Poles(frequency, abs(width), on_circle, leads, step, blur, scatter)

    @property
    def found(self) -> Array:
        return xp.isfinite(self.width).all()

    @property
    def beside(self) -> Array:
        """The frequencies of an `Approach` to each root."""
        offsets = np.concatenate([-_POINTS, _POINTS])
        return self.frequency[:, None] + self.step[:, None] * offsets[None, :]


class Approach(NamedTuple):
    """What signals do at a root on the circle, from below and from above: (signals, 2)."""

    smooth: Array  # the limit is that of a polynomial
    bounded: Array
    infinite: Array

    @staticmethod
    def of(space: StateSpace, Z: Array, terms: Array, blur: Array, loads: Array) -> "Approach":
        """From the transfer functions at `Poles.beside`, and which signals load on the root.

        A function that is smooth at the root has negligible eighth differences beside it. Each shock
        is judged alone, so the pole of a tiny one counts.
        """
        space, Z, terms = stop_gradient((space, by_side(Z), by_side(terms)))
        noise = _TRUNCATION * peak(Z, axis=3) + (_FAINT + blur) * terms[..., 0]
        rough = Z @ np.diff(np.eye(len(_POINTS)), 8)
        rough = xp.where(magnitude(rough[..., :1]) > noise[..., None], rough, 0.0)
        near, far = xp.moveaxis(abs(shocks.orthogonal(space, rough, axis=1)), 3, 0)
        tests = xp.stack([near > 0, near > _BOUNDED_RATIO * far, near > _POLE_RATIO * far])
        uneven, unbounded, infinite = tests.any(axis=2)
        blurred = (blur > _BLURRED) & loads[:, None]
        return Approach(~uneven & ~blurred, ~unbounded & ~blurred, infinite)


def by_side(array: Array) -> Array:
    """Split a last axis over `Poles.beside` into (2, points)."""
    return array.reshape(*array.shape[:-1], 2, len(_POINTS))


def loading(terms: Array) -> Array:
    """Which parts load on the root: their terms (parts, shocks, beside it) grow towards it."""
    return xp.any(terms[:, :, 0] > 2 * terms[:, :, len(_POINTS) - 1], axis=1)


def extrapolation(steps: Array) -> Array:
    """Weights (len(steps), points) that continue a side of an `Approach` to so many steps, below 1."""
    gaps = _POINTS[:, None] - _POINTS[None, :] + np.eye(len(_POINTS))
    distances = steps[:, None] - _POINTS[None, :]
    return (
        library(steps).prod(distances, axis=1, keepdims=True)
        / distances
        / gaps.prod(axis=1)[None, :]
    )


def limit(Z: Array) -> Array:
    """The value at the root, from those at `Poles.beside`."""
    return by_side(Z)[..., 1, :] @ extrapolation(np.zeros(1))[0]


def residue(Z: Array, step: Array) -> Array:
    """The h in c + h / i(w - frequency), from the same."""
    return 1j * step * (by_side(Z)[..., 1, :] @ (_POINTS * extrapolation(np.zeros(1))[0]))


def adds_a_pole(signals: Signals) -> bool:
    """Whether a running sum, or a user's filter, is itself infinite at frequency zero."""
    orders = [part.order for part in signals.parts] + [f.order_at_zero for f in signals.filters]
    return min(orders) < 0


def _smooth_width(signals: Signals) -> float:
    grids = [each.grid for each in signals.filters]
    widths = [_GRID_WIDTHS / grid if grid < math.inf else _SMOOTH_WIDTH for grid in grids]
    lags = max(abs(part.delay) + abs(part.order) for part in signals.parts) + signals.span
    return min([1 / lags, *widths])
