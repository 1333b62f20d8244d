"""A problem in all its parameters but one, which is held at a value."""

import dataclasses
import functools

import numpy as np

from jdsge.estimate.search.free import Free
from jdsge.estimate.search.minimise import Problem, Quadratic

_AT_THE_CUT = 1e-2  # of the objective: the scale that is left where it meets the cut
_DIFFERENCE = 1e-6  # of a parameter's size


@dataclasses.dataclass(frozen=True, eq=False)
class Held:
    """A `Landscape`, whose minimum is wanted the more exactly the nearer it is to `cut`.

    Gauss-Newton curvature is wrong where the moments are missed by far, as they are along much
    of a profile. With `by_differences`, differences of the gradient replace it.
    """

    problem: Problem
    place: int
    value: float
    cut: float
    by_differences: bool = False

    @functools.cached_property
    def free(self) -> Free:
        return self.problem.free.without(self.place)

    def whole(self, points: np.ndarray) -> np.ndarray:
        return np.insert(points, self.place, self.value, axis=-1)

    def evaluate(self, points: np.ndarray) -> Quadratic:
        value, gradient, curvature = self.problem.evaluate(self.whole(points))
        return Quadratic(
            value,
            np.delete(gradient, self.place, axis=-1),
            None if curvature is None or self.by_differences else self._others(curvature),
        )

    def curvature(self, point: np.ndarray) -> np.ndarray:
        if not self.by_differences:
            return self._others(self.problem.curvature(self.whole(point)))
        free = self.free
        inward = np.where(free.high - point > point - free.low, 1.0, -1.0)
        steps = _DIFFERENCE * inward * np.minimum(np.maximum(free.size, abs(point)), free.width)
        here, *beside = (
            self.evaluate(each[None]).gradient[0] for each in (point, *(point + np.diag(steps)))
        )
        hessian = (np.array(beside) - here) / steps[:, None]
        return (hessian + hessian.T) / 2

    def objective_scale(self, value: np.ndarray) -> np.ndarray:
        return abs(value - self.cut) + _AT_THE_CUT

    def _others(self, matrices: np.ndarray) -> np.ndarray:
        return np.delete(np.delete(matrices, self.place, axis=-1), self.place, axis=-2)
