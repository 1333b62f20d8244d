"""One step of the No-U-Turn sampler (Hoffman and Gelman 2014), as Betancourt (2017) revised it.

It runs in NumPy around a compiled gradient. A model's gradient takes far longer than this
bookkeeping, and so nothing else has to be compiled, and a chain can stop anywhere.

The position u moves with velocity L p, where the momentum p is standard normal and L L' is about
the posterior's covariance. The energy is p'p/2 less the log density.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_DIVERGENT = 1000.0  # a rise in energy that only a failure of the integrator explains


class Point(NamedTuple):
    position: np.ndarray
    log_density: float  # minus infinity where the model has no solution
    gradient: np.ndarray


Density = Callable[[np.ndarray], Point]


class Draw(NamedTuple):
    """The end of one step. A chain's history has the same fields, with a row for each step."""

    position: np.ndarray
    log_density: float
    gradient: np.ndarray
    energy: float
    acceptance: float  # the mean over the trajectory
    diverging: bool
    leaps: int  # each costs one gradient

    @property
    def point(self) -> Point:
        return Point(self.position, self.log_density, self.gradient)


class _Phase(NamedTuple):
    point: Point
    momentum: np.ndarray

    @property
    def energy(self) -> float:
        return float(self.momentum @ self.momentum) / 2 - self.point.log_density


class _Stretch(NamedTuple):
    """Of a trajectory, with its ends in the order in which it was built."""

    first: _Phase
    last: _Phase
    chosen: _Phase
    log_weight: float
    momenta: np.ndarray  # their sum

    def reversed(self) -> "_Stretch":
        return self._replace(first=self.last, last=self.first)


def step(
    density: Density,
    start: Point,
    root: np.ndarray,
    length: float,
    most_doublings: int,
    rng: np.random.Generator,
) -> Draw:
    """Double a trajectory of leaps of this `length` until it turns back, and draw a point of it."""
    origin = _Phase(start, rng.standard_normal(len(root)))
    builder = _Builder(density, root, origin.energy, rng)
    whole = _Stretch(origin, origin, chosen=origin, log_weight=0.0, momenta=origin.momentum)
    for doublings in range(most_doublings):
        if rng.random() < 0.5:
            whole, length = whole.reversed(), -length
        if (new := builder.build(whole.last, length, doublings)) is None:
            break
        # To favour the new half moves the chain further, and leaves the posterior invariant.
        moves = rng.random() < math.exp(min(new.log_weight - whole.log_weight, 0.0))
        turned, whole = _turns(whole, new), _joined(whole, new, moves)
        if turned:
            break
    return Draw(
        *whole.chosen.point,
        energy=whole.chosen.energy,
        acceptance=builder.accepted / builder.leaps,
        diverging=builder.diverging,
        leaps=builder.leaps,
    )


class _Builder:
    def __init__(
        self, density: Density, root: np.ndarray, energy: float, rng: np.random.Generator
    ) -> None:
        self._density, self._root, self._energy, self._rng = density, root, energy, rng
        self.leaps, self.accepted, self.diverging = 0, 0.0, False

    def build(self, start: _Phase, length: float, doublings: int) -> _Stretch | None:
        """The next 2^doublings leaps, or None if any part of them diverges or turns back."""
        if not doublings:
            return self._leap(start, length)
        near = self.build(start, length, doublings - 1)
        far = near and self.build(near.last, length, doublings - 1)
        if near is None or far is None or _turns(near, far):
            return None
        share = math.exp(far.log_weight - np.logaddexp(near.log_weight, far.log_weight))
        return _joined(near, far, self._rng.random() < share)

    def _leap(self, start: _Phase, length: float) -> _Stretch | None:
        halfway = start.momentum + length / 2 * (start.point.gradient @ self._root)
        point = self._density(start.point.position + length * (self._root @ halfway))
        end = _Phase(point, halfway + length / 2 * (point.gradient @ self._root))
        rise = end.energy - self._energy
        self.leaps += 1
        if not rise < _DIVERGENT:
            self.diverging = True
            return None
        self.accepted += math.exp(min(-rise, 0.0))
        return _Stretch(end, end, chosen=end, log_weight=-rise, momenta=end.momentum)


def _joined(near: _Stretch, far: _Stretch, takes_far: bool) -> _Stretch:
    return _Stretch(
        first=near.first,
        last=far.last,
        chosen=far.chosen if takes_far else near.chosen,
        log_weight=float(np.logaddexp(near.log_weight, far.log_weight)),
        momenta=near.momenta + far.momenta,
    )


def _turns(near: _Stretch, far: _Stretch) -> bool:
    """Over both, or over either and one more point: a whole orbit would pass the first test."""
    spans = (
        (near.first, far.last, near.momenta + far.momenta),
        (near.first, far.first, near.momenta + far.first.momentum),
        (near.last, far.last, near.last.momentum + far.momenta),
    )
    return any(a.momentum @ total <= 0 or b.momentum @ total <= 0 for a, b, total in spans)
