"""A log density's Hessian from its values alone, which is quicker than to compile the exact one."""

import itertools
from collections.abc import Callable

import numpy as np

_FIRST_STEP = 1e-4  # of a parameter's size
_BEND = 1e-4  # log points: the second difference that a step should make, at 0.01 standard errors
_MOST_TRIES = 8


def by_differences(function: Callable[[np.ndarray], float], point: np.ndarray) -> np.ndarray:
    """Good to about five digits. It is NaN where the function ends right beside the point."""
    centre, axes = function(point), np.eye(len(point))

    def bend(move: np.ndarray) -> float:
        return function(point + move) + function(point - move) - 2 * centre

    def suited(axis: np.ndarray, step: float) -> tuple[float, float]:
        for _ in range(_MOST_TRIES):
            if 0.1 * _BEND < (size := abs(bend(step * axis))) < 10 * _BEND:
                break
            step *= (
                min(np.sqrt(_BEND / size), 30) if 0 < size < np.inf else 30 if size == 0 else 0.1
            )
        return step, bend(step * axis)

    firsts = _FIRST_STEP * np.where(point != 0, np.abs(point), 1.0)
    steps, own = np.transpose([suited(*each) for each in zip(axes, firsts, strict=True)])
    found = np.diag(own)
    with np.errstate(invalid="ignore"):
        for a, b in itertools.combinations(range(len(point)), 2):
            both = bend(steps[a] * axes[a] + steps[b] * axes[b])
            found[a, b] = found[b, a] = (both - own[a] - own[b]) / 2
    return np.where(np.isfinite(found), found / np.outer(steps, steps), np.nan)
