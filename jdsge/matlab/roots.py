"""Find the root that MATLAB's fzero or fsolve would, but to rounding error.

SciPy's optimisers take longer to import than Dynare takes for a whole file, so they come second.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jdsge.matlab.faults import CatchableError, MatlabError

Residuals = Callable[[np.ndarray], np.ndarray]

_FIRST_REACH = 1 / 50  # of the guess, as in MATLAB's search for a change of sign
_MOST_WIDENINGS = 200
_UNDEFINED = 1e100  # stands for a residual that is complex, or no number
_NUDGE = 1e-7  # relative, for differences
_SOLVED = (
    1e-9  # a residual, as a share of what a relative change of one in the unknowns would make it
)
_ROUNDING, _NOT_A_LIMIT = 1e-14, 1e-3  # a residual that may be a larger share, as at a double root
_SINGULAR = 1e-7  # of the largest singular value, in those units
_SAMPLES = 12  # of an interval
_MOST_STEPS = 400
_NO_MOVE = 4e-16  # relative
_LAST_STEP = 1e-8  # relative: the error after it is about its square


def scalar_root(f: Residuals, start: Sequence[float]) -> np.ndarray | None:
    """Near a guess, or between two ends."""

    def value(x: float) -> float:
        return f(np.array([x])).item()

    if len(start) > 1 and not value(start[0]) * value(start[1]) <= 0:
        raise CatchableError("The function has one sign at both ends of fzero's interval.")
    bracket = start if len(start) > 1 else _bracket(value, start[0])
    if bracket and _is_root(f, point := np.array([_narrowed(value, *bracket)])):
        return point
    return root_near(f, np.array(start)) if len(start) == 1 else None


def _narrowed(f: Callable[[float], float], a: float, b: float) -> float:
    """Ridders' method, which at least halves the interval at each step."""
    fa, fb = f(a), f(b)
    for _ in range(_MOST_STEPS):
        if not fa * fb < 0 or abs(b - a) <= _NO_MOVE * max(abs(a), abs(b)):
            break
        fm = f(middle := (a + b) / 2)
        x = middle + (middle - a) * math.copysign(1, fa) * fm / math.hypot(fm, math.sqrt(-fa * fb))
        if x in (a, b) or not math.isfinite(fx := f(x)):
            break
        if fx * fm < 0:
            a, fa = middle, fm
        elif fx * fa > 0:
            a, fa = b, fb
        b, fb = x, fx
    return a if abs(fa) < abs(fb) else b


def _dogleg(f: Residuals, point: np.ndarray) -> np.ndarray:
    """Powell's method, with a first step no longer than the guess or one, as in Octave."""
    radius, here, slopes = max(float(np.linalg.norm(point)), 1.0), f(point), None
    for _ in range(_MOST_STEPS):
        slopes = _slopes(f, point, here) / _sizes(point) if slopes is None else slopes
        if not np.isfinite(slopes).all() or not (gradient := slopes.T @ here).any():
            break
        step = -np.linalg.lstsq(slopes, here, rcond=None)[0]
        if np.linalg.norm(step) > radius:
            steepest = -gradient * (gradient @ gradient) / np.sum((slopes @ gradient) ** 2)
            step = _on_the_edge(steepest, step, radius)
        elif (np.abs(step) <= _LAST_STEP * _sizes(point)).all():
            return point + step
        if radius < _NO_MOVE * np.abs(point).max(initial=_NO_MOVE):
            break
        there, foreseen = f(point + step), here + slopes @ step
        gain = (here @ here - there @ there) / (here @ here - foreseen @ foreseen)
        length = float(np.linalg.norm(step))
        radius = max(radius, 2 * length) if gain > 0.5 else radius if gain > 0.1 else length / 2
        if there @ there < here @ here:
            point, here, slopes = point + step, there, None
    return point


def _on_the_edge(first: np.ndarray, last: np.ndarray, radius: float) -> np.ndarray:
    """Where the way from zero to `first`, and on to `last`, leaves the ball."""
    if (length := np.linalg.norm(first)) >= radius:
        return first * radius / length
    way = last - first
    along, size = first @ way, way @ way
    return first + way * (np.sqrt(along**2 + size * (radius**2 - length**2)) - along) / size


def _sizes(point: np.ndarray) -> np.ndarray:
    return np.where(np.abs(point) > _NUDGE, np.abs(point), 1.0)


def _bracket(f: Callable[[float], float], guess: float) -> tuple[float, float] | None:
    """Look ever further to both sides. A side ends where the function does."""
    if not math.isfinite(middle := f(guess)):
        raise CatchableError("The function is not finite and real at the guess of fzero.")
    inner, reach = {-1: guess, 1: guess}, abs(guess) * _FIRST_REACH or _FIRST_REACH
    for _ in range(_MOST_WIDENINGS if middle else 0):
        reach *= math.sqrt(2)
        for side, last in list(inner.items()):
            if not math.isfinite(value := f(point := guess + side * reach)):
                del inner[side]
            elif (value > 0) != (middle > 0) or not value:
                return last, point
            else:
                inner[side] = point
    return None if middle else (guess, guess)


def _slopes(f: Residuals, point: np.ndarray, here: np.ndarray) -> np.ndarray:
    """In relative changes of the unknowns, or absolute ones for those near zero."""
    sizes = _sizes(point)
    return np.stack([f(point + _NUDGE * move) - here for move in np.diag(sizes)], axis=1) / _NUDGE


def _is_root(f: Residuals, point: np.ndarray) -> bool:
    """At a pole the sign changes too, but there the residual is as large as its change."""
    residuals, reach = np.abs(here := f(point)), np.abs(_slopes(f, point, here)).sum(axis=1)
    is_rounding = (residuals < _ROUNDING) & (residuals <= _NOT_A_LIMIT * reach)
    return bool(((residuals <= _SOLVED * reach) | is_rounding | (residuals == 0)).all())


def root_near(f: Residuals, guess: np.ndarray) -> np.ndarray | None:
    if (count := len(f(guess))) < len(guess):
        raise MatlabError(f"The solver has {count} equations for {len(guess)} unknowns.")
    if _is_root(f, found := _dogleg(f, guess)):
        return found
    from scipy.optimize import root

    def defined(point: np.ndarray) -> np.ndarray:
        return np.nan_to_num(f(point), nan=_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    for method in ("hybr", "lm")[count > len(guess) :]:
        if _is_root(f, found := root(defined, guess, method=method, tol=1e-14).x):
            return found
    return None


def has_several_roots(f: Residuals, ends: Sequence[float]) -> bool:
    signs = np.sign([f(np.array([x])).item() for x in np.linspace(ends[0], ends[1], _SAMPLES)])
    return bool(np.count_nonzero(np.diff(signs[np.abs(signs) == 1])) > 1)


def is_one_of_many(f: Residuals, root: np.ndarray) -> bool:
    slopes = _slopes(f, root, f(root))
    for axis in (1, 0):
        slopes = slopes / np.abs(slopes).max(axis=axis, keepdims=True).clip(1e-300)
    return bool(np.isfinite(slopes).all() and np.linalg.cond(slopes) > 1 / _SINGULAR)
