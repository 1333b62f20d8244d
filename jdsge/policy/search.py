"""Find a rule's best coefficients, and tell what kind of optimum they are."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jdsge.estimate.search.minimise import LOOSE, Search, descend
from jdsge.policy.loss import Loss
from jdsge.report.progress import Progress

# In units of a coefficient's size at the start:
_FARTHEST = 1e6  # where the search stops following it
_FAR = 1e3  # beyond this, one that would do no worse further out is taken to be infinite
_GROWN = 3.0
# In units of its size at the point:
_ON_BOUND, _BESIDE_EDGE, _OFF_SADDLE = 1e-6, 1e-4, 0.1
# In units of the loss's scale:
_BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8)
_ROUNDING, _NO_BEND = 1e-9, 1e-8
_WORTH_GOING_ON = 1e-5  # what a leg must gain, once a coefficient is far out

_OUTWARD = 10.0
_FLAT = 1e-7  # of the largest curvature
_ON_RIDGE = 0.02  # a coefficient's part in a flat direction
_STEPS_A_LEG, _MOST_LEGS = 50, 80


class Ending(NamedTuple):
    """Each array has a flag for each coefficient."""

    point: np.ndarray
    converged: bool
    interrupted: bool
    steps: int
    on_bound: np.ndarray
    infinite: np.ndarray
    on_ridge: np.ndarray
    at_edge: bool  # of the region in which the model has a unique stable solution


class Hunt:
    """The searches from any number of starts. Each may take `max_steps`."""

    def __init__(self, loss: Loss, max_steps: int, progress: Progress, *, has_roots: bool) -> None:
        self._given, self._max_steps, self._progress = loss.free, max_steps, progress
        far = _FARTHEST * loss.free.size
        low, high = (
            np.where(np.isinf(end), np.sign(end) * far, end)
            for end in (loss.free.low, loss.free.high)
        )
        self._loss = dataclasses.replace(
            loss, free=dataclasses.replace(loss.free, low=low, high=high)
        )
        self._has_roots, self._steps, self._interrupted = has_roots, 0, False

    def best(self, starts: np.ndarray) -> Ending:
        """The loss must be finite at each start."""
        found: list[tuple[float, int, Loss, Search, int]] = []
        for start in starts:
            self._steps = 0
            loss = self._loss.measured(start)
            search = self._downhill(loss, start)
            point = search.points[0]
            finite = not self._outward_groups(point, _FAR)
            if self._has_roots and self._going() and finite and self._at_edge(loss, point):
                search = min(search, self._along_edge(loss, start), key=lambda each: each.values[0])
            found.append((search.values[0], len(found), loss, search, self._steps))
            if self._interrupted:
                break
        *_, loss, search, self._steps = min(found)
        return self._ending(loss, search)

    def _going(self) -> bool:
        return self._steps < self._max_steps and not self._interrupted

    def _leg(self, loss: Loss, start: np.ndarray) -> Search:
        steps = min(_STEPS_A_LEG, self._max_steps - self._steps)
        search = descend(loss, start[None], steps, self._progress)
        self._steps += search.steps
        self._interrupted |= search.interrupted
        return search

    def _downhill(self, loss: Loss, start: np.ndarray) -> Search:
        """Newton's steps creep toward infinity, and stay on a saddle. So leaps come between its legs."""
        search = self._leg(loss, start)
        for _ in range(_MOST_LEGS):
            point, value = search.points[0], search.values[0]
            if not self._going():
                break
            bar = value - _ROUNDING * loss.objective_scale(value)
            leap = next((each for each in self._leaps(loss, point) if loss.at(each) < bar), None)
            if leap is None and search.steps < _STEPS_A_LEG:
                break
            search = self._onward(loss, point, bar) if leap is None else self._leg(loss, leap)
            gain = (value - search.values[0]) / loss.objective_scale(value)
            far_out = self._outward_groups(search.points[0], _FAR)
            if leap is None and gain < (_WORTH_GOING_ON if far_out else _ROUNDING):
                break
        return search

    def _onward(self, loss: Loss, point: np.ndarray, bar: float) -> Search:
        """In a curved valley a leap is worse, until the other coefficients have caught up."""
        for leap in itertools.islice(self._outward(loss, point), 1):
            if np.isfinite(loss.at(leap)) and (search := self._leg(loss, leap)).values[0] < bar:
                return search
        return self._leg(loss, point)

    def _outward(self, loss: Loss, point: np.ndarray) -> Iterator[np.ndarray]:
        for group in self._outward_groups(point, _GROWN):
            room = np.min(_FARTHEST * loss.free.size[group] / abs(point[group]))
            if room > _GROWN:
                yield np.where(group, min(_OUTWARD, room / 2) * point, point)

    def _leaps(self, loss: Loss, point: np.ndarray) -> Iterator[np.ndarray]:
        free = loss.free
        yield from self._outward(loss, point)
        inner = ~self._on_bound(loss, point)
        bends, directions = self._bends(loss, point, inner)
        if len(bends) and bends[0] < -_FLAT * abs(bends).max():
            move = _OFF_SADDLE * directions[:, 0] * np.minimum(loss.sizes(point), free.room(point))
            yield from (point + move, point - move)

    def _outward_groups(self, point: np.ndarray, least: float) -> list[np.ndarray]:
        """Of the large coefficients that no bound holds back: all together, and then each alone."""
        given = self._given
        large = np.isinf(np.where(point > 0, given.high, given.low)) & (
            abs(point) > least * given.size
        )
        alone = list(np.eye(len(point), dtype=bool)[large])
        return [large, *alone] if len(alone) > 1 else alone

    def _along_edge(self, loss: Loss, start: np.ndarray) -> Search:
        """A search stops where it first meets the edge. A fading barrier leads it to the best spot."""
        point, scale = start, float(loss.objective_scale(np.array(loss.at(start))))
        for weight in _BARRIERS:
            if not self._going() or not np.isfinite(
                (barred := loss.with_barrier(weight * scale)).at(point)
            ):
                break
            point = self._downhill(barred, point).points[0]
            scale = min(scale, float(loss.objective_scale(np.array(loss.at(point)))))
        if self._going() and not self._at_edge(loss, point):
            return self._downhill(loss, point)
        return Search(point[None], np.array([loss.at(point)]), np.array([self._going()]))

    def _on_bound(self, loss: Loss, point: np.ndarray) -> np.ndarray:
        return loss.free.room(point) < _ON_BOUND * loss.sizes(point)

    def _at_edge(self, loss: Loss, point: np.ndarray) -> bool:
        """Whether the model fails just beside the point, though not because of a bound."""
        moves = np.diag(_BESIDE_EDGE * loss.sizes(point))[~self._on_bound(loss, point)]
        near = np.clip(point + np.vstack([moves, -moves]), loss.free.low, loss.free.high)
        return any(np.isinf(loss.at(each)) for each in near)

    def _bends(
        self, loss: Loss, point: np.ndarray, among: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The curvature's eigenvalues among some coefficients, with the directions in units of all."""
        sizes = loss.sizes(point)
        scaled = loss.curvature(point) * np.outer(sizes, sizes)
        bends, directions = np.linalg.eigh(scaled[np.ix_(among, among)])
        return bends, np.eye(len(point))[:, among] @ directions

    def _ending(self, loss: Loss, search: Search) -> Ending:
        point, value = search.points[0], search.values[0]
        scale = float(loss.objective_scale(value))
        on_bound = self._on_bound(loss, point) & (self._given.room(point) == loss.free.room(point))
        snapped = np.where(on_bound, self._given.nearer_bound(point), point)
        point = snapped if loss.at(snapped) <= value + _ROUNDING * scale else point
        bends, directions = self._bends(loss, point, ~on_bound)
        flat = abs(bends) < max(_FLAT * abs(bends).max(initial=0), _NO_BEND * scale)
        # Along a ridge Newton's step means nothing, so there the slope alone decides.
        slopes = abs((loss.gradient(point) * loss.sizes(point)) @ directions)
        left = slopes[flat].sum() + np.sum(slopes[~flat] ** 2 / abs(bends[~flat]))
        settled = bool(search.converged[0] or left < LOOSE * scale)
        on_ridge = np.linalg.norm(directions[:, flat], axis=1) > _ON_RIDGE
        at_edge = self._at_edge(loss, point)
        # A coefficient that has gone far is infinite, unless the loss plainly rises on both sides.
        # That shows nothing if another one tends to its bound with it, as rho in (1 - rho) * phi.
        tending = on_bound & (point != snapped)
        infinite = np.zeros(len(point), bool)
        for group in self._outward_groups(point, _FAR):
            moved = (loss.at(np.where(group, factor * point, point)) for factor in (0.5, 2.0))
            rises = all(value + _WORTH_GOING_ON * scale < each < np.inf for each in moved)
            if not (rises and settled) or at_edge or on_ridge[group].any() or tending.any():
                infinite |= group
        at_edge &= not infinite.any()
        on_bound &= ~(tending & infinite.any())
        on_ridge &= settled and not (at_edge or infinite.any())
        converged = settled or bool(infinite.any())
        return Ending(
            point=point,
            converged=converged and self._going(),
            interrupted=self._interrupted,
            steps=self._steps,
            on_bound=on_bound,
            infinite=infinite,
            on_ridge=on_ridge,
            at_edge=at_edge,
        )
