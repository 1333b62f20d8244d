"""What a simple rule minimises, as a function of its coefficients."""

import dataclasses
import functools

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.estimate.moments.distance import Distance, Measure
from jdsge.estimate.search.free import Free
from jdsge.estimate.search.minimise import Quadratic
from jdsge.model.dating import linearise
from jdsge.model.planning.welfare import Criterion, Outlook, levels
from jdsge.model.solution import Solution, engine_of, point_of
from jdsge.results.dynamics import law_of
from jdsge.solvers import dense
from jdsge.solvers.balancing import balanced
from jdsge.solvers.solve import solve_system
from jdsge.solvers.stein import stein

_STEP = 1e-4  # of a coefficient's size, for the curvature
_ABOVE_ROUNDING = 1e-5  # of the loss: the least scale that its rounding errors allow
_OF_FIRST = 1e-10  # of the loss at the start, for one that can be brought to zero


@dataclasses.dataclass(frozen=True)
class ExpectedSum:
    """One kind of welfare, as a `Measure`."""

    criterion: Criterion
    kind: int

    def __call__(self, solution: Solution, inputs: None = None) -> Array:
        found = levels(*Outlook.of(law_of(solution), point_of(solution)), self.criterion)
        return xp.where(solution.ok, found[self.kind : self.kind + 1], np.nan)


@dataclasses.dataclass(frozen=True)
class _WithBarrier:
    """A `Measure`, and then a term that grows without limit as a root nears the unit circle.

    For the states' transition, and for that of the forward variables back in time, it is the log
    determinant of sum_j T^j T^j'. Its input is the variables' units, which must stay the same.
    """

    measure: Measure

    def __call__(self, solution: Solution, units: Array) -> Array:
        engine, (steady, parameters, _) = engine_of(solution), point_of(solution)
        timing, cutoff = engine.dating.timing, engine.structure.cutoff
        system = engine.dating.system(linearise(engine.structure, steady, parameters))
        rule = solve_system(system._replace(D=system.A), timing, cutoff=cutoff)

        def spread(matrix: Array, places: np.ndarray) -> Array:
            T = matrix[places] * units[None, places] / units[places, None]
            return dense.invert(stein(T, T.T, xp.eye(len(T))))[1]

        barrier = spread(rule.P / cutoff, timing.s) + spread(rule.Q * cutoff, timing.f)
        return xp.append(self.measure(solution, None), barrier)


@dataclasses.dataclass(frozen=True, eq=False)
class Loss:
    """A `Landscape`. It is infinite where the model has no unique stable solution."""

    source: Distance  # only for its measure's values and exact slopes
    free: Free
    weights: tuple[float, ...]  # on those values: 1, or -1 to maximise; and perhaps a barrier's
    reach: float = np.inf  # by how much the coefficients move the loss near the start

    def evaluate(self, points: np.ndarray) -> Quadratic:
        found = [self.source.moments(point[None]) for point in points]  # a batch would compile
        values, slopes = (np.concatenate(part) for part in zip(*found, strict=True))
        usable = np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        with np.errstate(invalid="ignore"):
            values, slopes = values @ self.weights, self.weights @ slopes
        if len(self.weights) > 1:  # a barrier alone would push a rule along a ridge for ever
            moved = (points - self.free.start) / self.free.size
            values = values + self.weights[1] * np.log1p(moved**2).sum(axis=1)
            slopes = slopes + self.weights[1] * 2 * moved / (1 + moved**2) / self.free.size
        return Quadratic(
            np.where(usable, values, np.inf), np.where(usable[:, None], slopes, 0), None
        )

    def at(self, point: np.ndarray) -> float:
        return float(self.evaluate(point[None]).value[0])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return self.evaluate(point[None]).gradient[0]

    def sizes(self, point: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(abs(point), self.free.size), self.free.high - self.free.low)

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """From differences of the gradient, on whichever sides the model is solved."""
        rows = []
        for place, step in enumerate(_STEP * self.sizes(point)):
            near = point + np.outer([-step, 0, step], np.arange(len(point)) == place)
            near = np.clip(near, self.free.low, self.free.high)
            values, gradients, _ = self.evaluate(near)
            first, last = (0 if values[0] < np.inf else 1), (2 if values[2] < np.inf else 1)
            rows.append(
                (gradients[last] - gradients[first]) / ((near[last] - near[first])[place] or 1)
            )
        return (np.array(rows) + np.array(rows).T) / 2

    def objective_scale(self, value: np.ndarray) -> np.ndarray:
        """Welfare is mostly a constant, which says nothing of what a rule can gain."""
        size, reach = abs(np.nan_to_num(value, posinf=1.0)), self.reach
        return np.clip(reach, _ABOVE_ROUNDING * size, size) + _OF_FIRST * min(reach, 1e300) + 1e-300

    def measured(self, point: np.ndarray) -> "Loss":
        """With its `reach` at a point."""
        sizes = self.sizes(point)
        change = (
            abs(self.gradient(point)) * sizes + abs(np.diagonal(self.curvature(point))) * sizes**2
        )
        return dataclasses.replace(self, reach=float(change.sum()))

    def with_barrier(self, weight: float) -> "Loss":
        return dataclasses.replace(self, source=self._barred, weights=(*self.weights, weight))

    @functools.cached_property
    def _barred(self) -> Distance:
        source = self.source
        solution = source.family.solve(self.free.start)
        engine, (steady, parameters, _) = engine_of(solution), point_of(solution)
        system = engine.dating.system(engine.coefficients.now(steady, parameters))
        units = balanced.now(system, engine.dating.timing)[2]
        return dataclasses.replace(
            source, measure=_WithBarrier(source.measure), inputs=units, recent={}
        )
