"""One parameter's profile: at each of its values, the least objective that the others allow."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jdsge.estimate.confidence.held import Held
from jdsge.estimate.search.draws import spread_out
from jdsge.estimate.search.minimise import Problem, Search, descend
from jdsge.report.progress import Progress

_TOLERANCE = 1e-5  # of the objective's distance from the cut
_STEPS, _STEPS_BY_DIFFERENCES = 40, 150
# In units of a parameter's size. Beside its bound, a standard deviation has no slope to leave by.
_STUCK, _INSIDE = 1e-4, 3e-2
_SCATTERED = 16  # points tried before a value is said to have no solution
_FRESH = 3  # of them, from which an end is checked


class Spot(NamedTuple):
    """The best point known at one value of the parameter."""

    point: np.ndarray
    excess: float  # of the objective over the cut; infinite where the model has no solution
    slope: float  # of the profile, which by the envelope theorem is the objective's own
    converged: bool

    @property
    def inside(self) -> bool:
        return self.excess <= 0


@dataclasses.dataclass
class Curve:
    """The profile at the values visited so far. A later visit can only lower it."""

    problem: Problem
    place: int
    cut: float
    progress: Progress
    spots: dict[float, Spot] = dataclasses.field(default_factory=dict)
    _tried: set[bytes] = dataclasses.field(default_factory=set)

    def neighbours(self) -> Iterator[tuple[float, float]]:
        return itertools.pairwise(sorted(self.spots))

    def visit(self, value: float, starts: Iterable[np.ndarray]) -> Spot:
        """Minimise at `value` from each of the starts that has not been tried there."""
        for start in starts:
            moved = self._at(value, start)
            if moved.tobytes() in self._tried:
                continue
            found, known = self._minimise(moved), self.spots.get(value)
            self._tried |= {moved.tobytes(), found.point.tobytes()}
            if known is None or _is_better(found, known):
                self.spots[value] = found
        return self.spots[value]

    def reach(self, value: float, starts: Iterable[np.ndarray]) -> Spot:
        """Minimise from the first start that has a solution at `value`, or else from anywhere."""
        for start in itertools.chain(starts, self._anywhere):
            if np.isfinite(self.visit(value, [start]).excess):
                break
        return self.spots[value]

    def fresh_starts(self, value: float) -> list[np.ndarray]:
        """The lowest of some scattered points, which owe nothing to the valley followed so far."""
        points = [self._at(value, point) for point in self._anywhere]
        heights = [self.problem.evaluate(point[None]).value[0] for point in points]
        return [points[row] for row in np.argsort(heights)[:_FRESH]]

    @functools.cached_property
    def _anywhere(self) -> np.ndarray:
        return spread_out(self.problem.free, _SCATTERED)

    def _at(self, value: float, point: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(point)) == self.place, value, point)

    def _minimise(self, start: np.ndarray) -> Spot:
        point, converged = start, True
        if len(start) > 1:
            held = Held(self.problem, self.place, start[self.place], self.cut)
            search = _least(held, np.delete(start, self.place))
            point, converged = held.whole(search.points[0]), bool(search.converged[0])
        (value,), (gradient,), _ = self.problem.evaluate(point[None])
        name = self.problem.free.names[self.place]
        self.progress.update(len(self.spots), f"{name} = {point[self.place]:.5g}")
        return Spot(point, value - self.cut, gradient[self.place], converged or np.isinf(value))


def _is_better(found: Spot, known: Spot) -> bool:
    """Of two ends of a search that agree within its tolerance, the one that converged."""
    tied = np.isclose(found.excess, known.excess, rtol=_TOLERANCE, atol=0)
    if tied and found.converged != known.converged:
        return found.converged
    return found.excess < known.excess


def _least(held: Held, start: np.ndarray) -> Search:
    free = held.free
    stuck, bound = free.room(start) < _STUCK * free.size, free.nearer_bound(start)
    inward = np.where(bound == free.low, 1.0, -1.0)
    inside = np.where(stuck, bound + _INSIDE * inward * free.size, start)
    search = _descend(held, inside, _STEPS)
    if stuck.any() and held.evaluate(start[None]).value[0] < search.values[0]:
        search = _descend(held, start, _STEPS)
    if search.converged[0] or np.isinf(search.values[0]):
        return search
    exact = dataclasses.replace(held, by_differences=True)
    return _descend(exact, search.points[0], _STEPS_BY_DIFFERENCES)


def _descend(held: Held, start: np.ndarray, steps: int) -> Search:
    search = descend(held, start[None], steps, Progress("", show=False), tolerance=_TOLERANCE)
    if search.interrupted:  # part of a set would pass for the whole
        raise KeyboardInterrupt
    return search
