"""Each parameter's scale, measured by what moving it does to the fit.

A start or an estimate says little of its own scale: it may be zero, or lie on a bound. And no
fixed number can stand in, since a parameter may be in any units.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jdsge.estimate.search.minimise import LOOSE, Outputs, Problem

AnyProblem = TypeVar("AnyProblem", bound=Problem)

# In units of a noticeable change (see `Outputs`):
_ENOUGH, _TOO_MUCH = 0.1, 10.0  # between these, a step shows the scale
_FAINT = 1e-5  # a parameter that can do no more than this does nothing
# In units of a parameter's reach, the step that makes such a change:
_STUCK = 1e-3  # so near a bound that slopes can vanish, as a standard deviation's do
_INSIDE = 0.1  # how far in such a start is moved
_NEAR = 0.05  # further from a bound than this is never on it

_STRIDE, _MOST_PROBES = 100.0, 24
_LEAST_PROBE = (
    1e-30  # of a size. A search can end nearer to a bound than the probes could climb from.
)
_DECADES = 10.0 ** np.arange(-16, 17)
_FAR = 50.0  # times a start
_ROUNDING = 1e-3 * LOOSE  # of the objective's scale


class Scales(NamedTuple):
    """At one point."""

    size: np.ndarray  # a natural unit
    reach: np.ndarray  # signed; zero if no more than the parameter's value and its room
    idle: np.ndarray  # whether the parameter changes nothing, wherever it goes alone


def measure(problem: Problem, point: np.ndarray) -> Scales:
    free, at = problem.free, problem.outputs(point)
    reach, idle = np.zeros(len(point)), np.zeros(len(point), bool)
    if not np.isfinite(at.values).all():
        return Scales(free.size, reach, idle)
    first = np.minimum(np.where(point == 0, free.size, abs(point)), free.room(point))
    least = np.maximum(np.spacing(abs(point)), _LEAST_PROBE * free.size)
    first = np.where(first > 0, np.maximum(first, least), _STUCK * free.size)
    expected = first * _largest(at.slopes, at)
    for place in np.flatnonzero(~(expected >= _ENOUGH) | (point == 0)):

        def change(step: float, place: Any = place) -> float:
            moved = problem.outputs(point + step * (np.arange(len(point)) == place))
            return _largest((moved.values - at.values)[:, None], at)[0]

        ends = free.high[place] - point[place], free.low[place] - point[place]
        rooms = sorted(ends, key=abs, reverse=True)
        steps = (_reach(change, first[place], room, shrink=point[place] == 0) for room in rooms)
        reach[place] = next(filter(None, steps), 0.0)
        idle[place] = not reach[place]
    size = np.maximum(abs(point), abs(reach))
    return Scales(
        np.minimum(np.where(size > 0, size, free.size), free.high - free.low), reach, idle
    )


def _largest(changes: np.ndarray, at: Outputs) -> np.ndarray:
    """Of each column, in units of a noticeable change. NaN where the model fails."""
    known = at.noticeable > 0
    with np.errstate(all="ignore"):
        found = np.max(abs(changes[known]) / at.noticeable[known, None], axis=0, initial=0.0)
    return np.where(np.isfinite(changes).all(axis=0), found, np.nan)


def _reach(change: Callable[[float], float], step: float, room: float, *, shrink: bool) -> float:
    """A step within `room` that changes the fit noticeably, or the longest there is. Zero if idle."""
    side, longest = math.copysign(1, room), 0.99 * abs(room)
    short, long, most = 0.0, math.inf, 0.0
    for probes in range(_MOST_PROBES):
        found = change(side * (step := min(step, longest)))
        if _ENOUGH <= found < (_TOO_MUCH if shrink or probes else math.inf):
            return side * step
        most = max(most, found) if math.isfinite(found) else most
        short, long = (step, long) if found < _ENOUGH else (short, step)
        if short == longest or long < 2 * short:
            break
        step = min(math.sqrt(short * long), short * _STRIDE) if short else long / _STRIDE
    return side * (short or long) if most > _FAINT else 0.0


def with_free(problem: AnyProblem, **changes: Any) -> AnyProblem:
    replace: Any = dataclasses.replace
    return replace(problem, free=replace(problem.free, **changes))


def off_zero(problem: AnyProblem) -> AnyProblem:
    """Start each parameter that was given as zero, on its bound, at a power of ten that suits it."""
    free, start = problem.free, problem.free.start
    guessed = free.from_zero & (start != 0)  # one put back on its bound is to stay there
    if not guessed.any():
        return problem
    alone = list(np.eye(len(start), dtype=bool)[guessed])
    for chosen in alone * min(len(alone), 2):  # a second time, once the others are in range
        unit = np.where(chosen, np.sign(start), start)
        factor = _best_factor(problem, unit, chosen, _DECADES)
        start = start if factor is None else np.where(chosen, factor * unit, start)
    return with_free(problem, start=start, from_zero=np.zeros(len(start), bool))


def first_point(problem: Problem) -> tuple[np.ndarray, Scales]:
    """The start, with a slope in each parameter, and with standard deviations of the right order.

    Newton's steps cross orders slowly, and meanwhile other parameters run to their bounds.
    """
    free, point = problem.free, problem.free.start
    (gradient,) = problem.evaluate(point[None]).gradient
    up, together = _DECADES[_DECADES >= 1], free.is_spread & (free.low == 0)
    moves = [(together, up), (together, 1 / up)] if together.any() else []
    moves += [(alone, up) for alone in np.eye(len(point), dtype=bool)[together & (gradient < 0)]]
    for chosen, factors in moves:
        factor = _best_factor(problem, point, chosen, factors) or 1.0
        point = point if 1 / _FAR < factor < _FAR else np.where(chosen, factor * point, point)
    scales = measure(problem, point)
    moved = inside(problem, point, scales)
    return moved, scales if moved is point else measure(problem, moved)


def _best_factor(
    problem: Problem, point: np.ndarray, chosen: np.ndarray, factors: np.ndarray
) -> float | None:
    """On the chosen parameters: the one at the objective's first minimum along `factors`.

    If it never rises again, the first that has a value, since the last may lie on a plateau.
    """
    first, best, lowest, rounding = None, None, np.inf, 0.0
    for factor in factors:
        moved = np.where(chosen, factor * point, point)
        if not ((problem.free.low < moved) & (moved < problem.free.high)).all():
            break
        (value,) = problem.evaluate(moved[None]).value
        if value > lowest + rounding:
            return best
        if value < lowest - rounding:
            first, best, lowest = first or factor, factor, value
            rounding = _ROUNDING * float(problem.objective_scale(np.array(value)))
    return first


def inside(problem: Problem, point: np.ndarray, scales: Scales) -> np.ndarray:
    """The point, with any parameter that is stuck at a bound moved to where it has a slope."""
    stuck = problem.free.room(point) < _STUCK * abs(scales.reach)
    moved = point + _INSIDE * scales.reach * stuck
    return moved if stuck.any() and np.isfinite(problem.evaluate(moved[None]).value[0]) else point


def way_down(
    problem: Problem, point: np.ndarray, value: float, scales: Scales
) -> np.ndarray | None:
    """A better point just inside a bound, if the search stopped there only for want of a slope."""
    stuck = problem.free.room(point) < _STUCK * abs(scales.reach)
    for step in np.diag(_INSIDE * scales.reach)[stuck]:
        for moved in (point + step, point + _INSIDE * step):
            gain = value - problem.evaluate(moved[None]).value[0]
            if gain > LOOSE * problem.objective_scale(np.array(value)):
                return moved
    return None


def on_bound(problem: Problem, point: np.ndarray, scales: Scales) -> np.ndarray:
    """Which estimates are near a bound, and fit no better than the bound itself would."""
    free = problem.free
    near = free.room(point) < _NEAR * abs(scales.reach)
    if not near.any():
        return near
    (value,), (gradient,), _ = problem.evaluate(point[None])
    step = np.where(near, free.nearer_bound(point) - point, 0.0)
    rise = step * (gradient + step * np.diagonal(problem.curvature(point)) / 2)
    return near & ~(rise > _ROUNDING * problem.objective_scale(np.array(value)))
