"""Look over the whole of the parameters' range, for the starts of a global search.

A point's own value says little of the valley that it lies in. So a large batch is only screened,
and short descents tell the valleys apart. Rival minima tend to share most of their parameters, so
further descents start from the best point, with some of its parameters drawn again.

Points are evaluated one at a time, by the function that every search compiles anyway: a batch, or
the value without its gradient, would take longer to compile than the whole survey takes to run.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jdsge.estimate.search import draws
from jdsge.estimate.search.minimise import Problem, Reporter, Search, descend

Scored = tuple[float, np.ndarray]  # a point, after its value

# Short descents, for each start that is wanted. Few parameters need fewer.
_FROM_DRAWS, _FROM_THE_BEST = 4, 3
_MOST_EXTRA = 100  # of each kind, however many starts are wanted
# Points with a solution, for each descent from one of them: by parameter, and at most.
_SCREENED, _MOST_SCREENED = 4, 12
_MOST_DRAWN = 10  # times as many, where few points have a solution
_SHORT_STEPS = 15  # and one for each parameter
_SHORT_TOLERANCE = 1e-5  # of the objective's scale
_STRIDE, _MOST_STRIDES = math.log(3), 10  # in the log of the factor on the shocks' sizes
_REDRAWN, _REDRAWN_AT_EDGE = 0.25, 0.6  # the chance of it, for each parameter
_NEIGHBOURS = 8  # of the best point, which are screened for one descent
_DISTINCT = 0.05  # of the draws: so many lie between two valleys, in some parameter


@dataclasses.dataclass
class Stages:
    """A `Reporter` that counts the steps of one search after another, and says which is running."""

    progress: Reporter
    _name: str = ""
    _steps: int = 0

    def named(self, name: str) -> "Stages":
        self._name = name
        return self

    def update(self, done: int, note: str = "") -> None:
        self._steps += 1
        self.progress.update(self._steps, f"{self._name}, {note}")


@dataclasses.dataclass
class Survey:
    """It keeps what it has found as it goes, so that Ctrl-C loses none of it."""

    problem: Problem
    wanted: int  # starts
    max_steps: int
    stages: Stages
    _drawn: int = 0
    _screened: list[Scored] = dataclasses.field(default_factory=list)
    _ends: list[Scored] = dataclasses.field(default_factory=list)

    def run(self, known: Search) -> None:
        """`known` is where the search from the given start ended."""
        dimension = len(self.problem.free.names)
        from_draws = self.wanted + self._extra(min(_FROM_DRAWS - 1, dimension))
        from_best = self._extra(min(_FROM_THE_BEST, 2 * (dimension - 1)))
        self._screen(min(_SCREENED * dimension, _MOST_SCREENED) * from_draws)
        # Half the spacing of so many points on an even grid.
        apart = from_draws ** (-1 / dimension) / 2
        for start in self._best_apart(self._screened, from_draws, apart):
            self._scout(start, from_draws + from_best)
        random = np.random.default_rng(draws.SEED)
        for turn in range(from_best if self._ends else 0):
            _, best = min([(known.values[0], known.points[0]), *self._ends], key=_value)
            # The lowest of many is a near neighbour, so every other start is taken as it comes.
            near = self._redrawn(best, _NEIGHBOURS if turn % 2 else 1, random)
            if near:
                self._scout(min(near, key=_value)[1], from_draws + from_best)

    def starts(self) -> list[np.ndarray]:
        """The lowest ends of the short descents, one from each valley before a second from any."""
        return self._best_apart(self._ends, self.wanted, _DISTINCT)

    def so_far(self) -> list[Search]:
        """The best point, if there is one yet, as a search that did not converge."""
        best = sorted([*self._screened, *self._ends], key=_value)[:1]
        return [Search(point[None], np.array([value]), np.zeros(1, bool)) for value, point in best]

    @property
    def effort(self) -> str:
        return (
            f": the given one, and the best of {len(self._ends)} short descents after "
            f"{self._drawn} points were screened"
        )

    def _extra(self, each: int) -> int:
        return min(each * self.wanted, _MOST_EXTRA)

    def _screen(self, count: int) -> None:
        self.stages.named("screening")
        for point in draws.spread_out(self.problem.free, _MOST_DRAWN * count):
            self._drawn += 1
            if math.isfinite((found := rescaled(self.problem, point))[0]):
                self._screened.append(found)
            self.stages.update(self._drawn, f"{len(self._screened)} of {count} points")
            if len(self._screened) == count:
                return

    def _scout(self, start: np.ndarray, total: int) -> None:
        stage = self.stages.named(f"short descent {len(self._ends) + 1} of {total}")
        steps = min(_SHORT_STEPS + len(start), self.max_steps)
        search = descend(self.problem, start[None], steps, stage, tolerance=_SHORT_TOLERANCE)
        self._ends.append((search.values[0], search.points[0]))
        if search.interrupted:
            raise KeyboardInterrupt

    def _redrawn(self, best: np.ndarray, count: int, random: np.random.Generator) -> list[Scored]:
        """Points that take some parameters from a screened point, or from another valley."""
        (ranks,) = self._ranks(best[None])
        # Parameters at an edge are the likeliest to be what holds a search in a poor valley.
        chances = np.where((ranks == 0) | (ranks == 1), _REDRAWN_AT_EDGE, _REDRAWN)
        seen, found = self._ranks(np.array([best, *(point for _, point in self._ends)])), []
        for _ in range(_MOST_DRAWN * count):
            chosen = random.random(len(best)) < chances
            chosen[random.integers(len(best))] |= not chosen.any()
            donors = self._ends if count > 1 and random.integers(2) else self._screened
            point = np.where(chosen, donors[random.integers(len(donors))][1], best)
            if (abs(seen - self._ranks(point[None])) < _DISTINCT).all(axis=1).any():
                continue
            if math.isfinite((scored := rescaled(self.problem, point))[0]):
                found.append(scored)
            if len(found) == count:
                break
        return found

    def _ranks(self, points: np.ndarray) -> np.ndarray:
        """Each parameter's place among the screened points, from 0 to 1, which has no units."""
        columns = np.sort([point for _, point in self._screened], axis=0).T
        shares = np.linspace(0, 1, len(self._screened))
        pairs = zip(points.T, columns, strict=True)
        return np.column_stack([np.interp(values, column, shares) for values, column in pairs])

    def _best_apart(self, found: list[Scored], count: int, apart: float) -> list[np.ndarray]:
        if not found:
            return []
        points = np.array([point for _, point in sorted(found, key=_value)])
        ranks, crowded = self._ranks(points), np.zeros(len(points), bool)
        for row in range(len(points)):
            if not crowded[row]:
                crowded[row + 1 :] |= (abs(ranks[row + 1 :] - ranks[row]) < apart).all(axis=1)
        return list(points[np.argsort(crowded, kind="stable")[:count]])


def _value(found: Scored) -> float:
    return found[0]


class _Along(NamedTuple):
    log_factor: float
    value: float
    slope: float  # zero where there is no value


def rescaled(problem: Problem, point: np.ndarray) -> Scored:
    """The value and the point, with the shocks' sizes times about the best common factor.

    Otherwise their overall level, which any descent soon mends, would decide between points.
    """
    from scipy.interpolate import CubicHermiteSpline

    free, tried = problem.free, []

    def at(log_factor: float) -> _Along:
        moved = np.where(free.is_spread, math.exp(log_factor) * point, point)
        if log_factor and not ((free.low < moved) & (moved < free.high))[free.is_spread].all():
            return _Along(log_factor, math.inf, 0.0)
        (value,), (gradient,), _ = problem.evaluate(moved[None])
        tried.append((float(value), moved))
        return _Along(log_factor, float(value), float((gradient * moved)[free.is_spread].sum()))

    here = at(0.0)
    for _ in range(_MOST_STRIDES):
        if not here.slope:
            break
        last, here = here, at(here.log_factor - math.copysign(_STRIDE, here.slope))
        if last.slope * here.slope < 0:
            cubic = CubicHermiteSpline(*zip(*sorted([last, here]), strict=True))
            for root in cubic.derivative().roots(extrapolate=False):
                at(root)
            break
    return min(tried, key=_value)
