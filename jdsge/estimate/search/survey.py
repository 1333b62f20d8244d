"""Look over the whole of the parameters' range, for the starts of a global search.

A point's own value says little of the valley that it lies in. So a large batch is only screened,
and short descents tell the valleys apart. Rival minima tend to share most of their parameters, so
further descents start from the best point, with some of its parameters drawn again.

Points are evaluated one at a time, by the function that every search compiles anyway: a batch, or
the value without its gradient, would take longer to compile than the whole survey takes to run.
"""

import dataclasses
import math

import numpy as np

from jdsge.estimate.search import draws
from jdsge.estimate.search.minimise import Problem, Reporter, Search, descend

# Short descents, for each start that is wanted. Few parameters need fewer.
_FROM_DRAWS, _FROM_THE_BEST = 4, 3
_MOST_EXTRA = 100  # of each kind, however many starts are wanted
_SCREENED = 5  # points with a solution, for each descent from one of them
_MOST_DRAWN = 10  # times as many, where few points have a solution
_SHORT_STEPS = 15  # and one for each parameter
_SHORT_TOLERANCE = 1e-5  # of the objective's scale
_STRIDE, _MOST_STRIDES = math.log(4), 8  # in the log of the factor on the shocks' sizes
_REDRAWN, _REDRAWN_AT_EDGE = 0.25, 0.6  # the chance of it, for each parameter
_MOST_REDRAWS = 10  # in search of a point with a solution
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
    _screened: list[tuple[float, np.ndarray]] = dataclasses.field(default_factory=list)
    _ends: list[tuple[float, np.ndarray]] = dataclasses.field(default_factory=list)

    def run(self, known: Search) -> None:
        """`known` is where the search from the given start ended."""
        dimension = len(self.problem.free.names)
        from_draws = self.wanted + self._extra(min(_FROM_DRAWS - 1, dimension))
        from_best = self._extra(min(_FROM_THE_BEST, dimension - 1))
        self._screen(_SCREENED * from_draws)
        # Half the spacing of so many points on an even grid.
        apart = from_draws ** (-1 / dimension) / 2
        for start in self._best_apart(self._screened, from_draws, apart):
            self._scout(start, from_draws + from_best)
        random = np.random.default_rng(draws.SEED)
        for _ in range(from_best if self._ends else 0):
            _, best = min([(known.values[0], known.points[0]), *self._ends], key=_value)
            if (start := self._redrawn(best, random)) is not None:
                self._scout(start, from_draws + from_best)

    def starts(self) -> list[np.ndarray]:
        """The lowest ends of the short descents, one from each valley before a second from any."""
        return self._best_apart(self._ends, self.wanted, _DISTINCT)

    def so_far(self) -> Search:
        """The best point, after an interruption."""
        nothing = math.inf, self.problem.free.start
        value, point = min([nothing, *self._screened, *self._ends], key=_value)
        return Search(point[None], np.array([value]), np.zeros(1, bool), interrupted=True)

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

    def _redrawn(self, best: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
        """Parameters at an edge are the likeliest to be what holds a search in a poor valley."""
        (ranks,) = self._ranks(best[None])
        chances = np.where((ranks == 0) | (ranks == 1), _REDRAWN_AT_EDGE, _REDRAWN)
        for _ in range(_MOST_REDRAWS):
            chosen = random.random(len(best)) < chances
            chosen[random.integers(len(best))] |= not chosen.any()
            _, other = self._screened[random.integers(len(self._screened))]
            value, point = rescaled(self.problem, np.where(chosen, other, best))
            if math.isfinite(value):
                return point
        return None

    def _ranks(self, points: np.ndarray) -> np.ndarray:
        """Each parameter's place among the screened points, from 0 to 1, which has no units."""
        columns = np.sort([point for _, point in self._screened], axis=0).T
        shares = np.linspace(0, 1, len(self._screened))
        pairs = zip(points.T, columns, strict=True)
        return np.column_stack([np.interp(values, column, shares) for values, column in pairs])

    def _best_apart(
        self, found: list[tuple[float, np.ndarray]], count: int, apart: float
    ) -> list[np.ndarray]:
        if not found:
            return []
        points = np.array([point for _, point in sorted(found, key=_value)])
        ranks, crowded = self._ranks(points), np.zeros(len(points), bool)
        for row in range(len(points)):
            if not crowded[row]:
                crowded[row + 1 :] |= (abs(ranks[row + 1 :] - ranks[row]) < apart).all(axis=1)
        return list(points[np.argsort(crowded, kind="stable")[:count]])


def _value(found: tuple[float, np.ndarray]) -> float:
    return found[0]


def rescaled(problem: Problem, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The value and the point, with the shocks' sizes times about the best common factor.

    Otherwise their overall level, which any descent soon mends, would decide between points.
    """
    free, tried = problem.free, []

    def slope_at(log_factor: float) -> float:
        moved = np.where(free.is_spread, math.exp(log_factor) * point, point)
        if log_factor and not ((free.low < moved) & (moved < free.high))[free.is_spread].all():
            return math.nan
        (value,), (gradient,), _ = problem.evaluate(moved[None])
        tried.append((float(value), moved))
        return float((gradient * moved)[free.is_spread].sum())

    here, slope = 0.0, slope_at(0.0)
    for _ in range(_MOST_STRIDES):
        if not abs(slope) > 0:
            break
        there = here - math.copysign(_STRIDE, slope)
        if (next_slope := slope_at(there)) * slope < 0:
            slope_at(here + (there - here) * slope / (slope - next_slope))
            break
        here, slope = there, next_slope
    return min(tried, key=_value)
