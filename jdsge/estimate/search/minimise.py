"""The default optimiser: damped Newton steps inside the bounds, for a whole batch of starts.

The loop runs in NumPy around one staged function, which keeps compilation short and lets Ctrl-C
stop it. Least-squares problems bring their Gauss-Newton curvature; for the rest it is BFGS.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from jdsge.arrays.types import Array
from jdsge.estimate.search.free import Free

_TO_THE_BOUND = 0.9  # the share of the way that one step may go
# Levenberg and Marquardt's damping, as a multiple of each parameter's own curvature:
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-13, 1e10
_DAMPING_AFTER_FAILURE = 1e-6  # at least
_SHARED_DAMPING = 1e-3, 1e-9  # of the median and the largest curvature, for a flat parameter
_FLAT = 1e-12  # a curvature beside the others, below which it is rounding error
_MOST_RISE = 1e4  # of the objective's scale: what a step of one size may add to the objective
TIGHT, LOOSE = 1e-14, 1e-7  # where to stop, and what still counts as a minimum
_NEARLY = 100  # times a wider tolerance: what then counts as one
_AT_ROUNDING = 1e-3 * LOOSE  # a fall so small that rounding in the objective rejects its step
_NEAR_TIE = 1e-6  # of the objective
_TINY = 1e-100  # stands for zero in a divisor, with room left for its cube


class Quadratic(NamedTuple):
    """An objective near each of a batch of points. Its value is infinite where the model fails."""

    value: np.ndarray
    gradient: np.ndarray
    curvature: Any  # None if it is too costly for every step


class Outputs(NamedTuple):
    """What the parameters act on, at one point: moments, say, or the likelihood."""

    values: np.ndarray  # not all finite where the model fails
    slopes: np.ndarray  # (values, parameters)
    noticeable: np.ndarray  # how large a change in each value would plainly matter


class Reporter(Protocol):
    """A `Progress`, or one stage of it."""

    def update(self, done: int, note: str = "") -> None: ...


class Landscape(Protocol):
    """All that `descend` needs."""

    @property
    def free(self) -> Free: ...

    def evaluate(self, points: np.ndarray) -> Quadratic: ...

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """The Hessian or a stand-in for it."""

    def objective_scale(self, value: np.ndarray) -> np.ndarray:
        """What a possible further fall in the objective is measured against."""


class Problem(Landscape, Protocol):
    """An estimator's."""

    def outputs(self, point: np.ndarray) -> Outputs: ...

    @property
    def value(self) -> Callable[[Array], Array]:
        """The objective as a pure JAX function that is also a pytree."""


@dataclasses.dataclass
class Search:
    """The best point so far from each start."""

    points: np.ndarray
    values: np.ndarray
    converged: np.ndarray
    steps: int = 0
    interrupted: bool = False

    @property
    def best(self) -> int:
        """The lowest point. One that converged wins a near tie."""
        return int(
            np.argmin(self.values - _NEAR_TIE * abs(np.nan_to_num(self.values)) * self.converged)
        )

    @staticmethod
    def joined(searches: Sequence["Search"]) -> "Search":
        """As if they had run side by side."""
        return Search(
            points=np.concatenate([each.points for each in searches]),
            values=np.concatenate([each.values for each in searches]),
            converged=np.concatenate([each.converged for each in searches]),
            steps=max(each.steps for each in searches),
            interrupted=any(each.interrupted for each in searches),
        )

    def continue_with(self, row: int, later: "Search") -> None:
        """Take a further search from one start for the outcome of `row`."""
        self.points[row], self.values[row] = later.points[0], later.values[0]
        self.converged[row], self.interrupted = later.converged[0], later.interrupted
        self.steps += later.steps


def _sizes(problem: Landscape, points: np.ndarray, at: Quadratic) -> np.ndarray:
    """Units for the steps. They follow a search that travels far from the scale of its start."""
    free, scale = problem.free, np.nan_to_num(problem.objective_scale(at.value), posinf=1.0)
    with np.errstate(all="ignore"):
        longest = np.sqrt(_MOST_RISE * scale[:, None] / abs(_diagonal(at.curvature)))
    return np.minimum(np.maximum(abs(points), np.fmin(free.size, longest)), free.high - free.low)


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _within_bounds(free: Free, points: np.ndarray, at: Quadratic, size: np.ndarray) -> np.ndarray:
    """Coleman and Li's curvature, in units of `size`: Newton's step then stops at a bound."""
    room = np.where(at.gradient > 0, points - free.low, free.high - points)
    push = abs(at.gradient) * size / np.maximum(room / size, _TINY)
    scaled = at.curvature * size[:, :, None] * size[:, None, :]
    return scaled + push[..., None] * np.eye(len(free.names))


def fall_left(problem: Landscape, points: np.ndarray, at: Quadratic) -> np.ndarray:
    """How much further Newton's method expects the objective to fall, against its scale."""
    size = _sizes(problem, points, at)
    matrix = _within_bounds(problem.free, points, at, size)
    unit = np.sqrt(np.maximum(_diagonal(matrix), _TINY**3))
    unit = np.maximum(unit, _FLAT * np.median(unit, axis=1, keepdims=True))
    sizes, directions = np.linalg.eigh(matrix / unit[:, :, None] / unit[:, None, :])
    slopes = np.einsum("bij,bi->bj", directions, at.gradient * size / unit)
    with np.errstate(over="ignore", invalid="ignore"):
        return (
            np.sum(slopes**2 / np.maximum(abs(sizes), _LEAST_DAMPING), axis=1)
            / 2
            / problem.objective_scale(at.value)
        )


def descend(
    problem: Landscape,
    starts: np.ndarray,
    max_steps: int,
    progress: Reporter,
    *,
    tolerance: float = TIGHT,
) -> Search:
    """Minimise from each start. A step to where the model fails is shortened and tried again.

    It stops once the fall that is left is below `tolerance`, of the objective's scale.
    """
    search = Search(starts.copy(), np.full(len(starts), np.inf), np.zeros(len(starts), bool))
    try:
        _descend(problem, search, max_steps, progress, tolerance)
    except KeyboardInterrupt:
        if not np.isfinite(search.values).any():
            raise
        search.interrupted = True
    return search


def _descend(
    problem: Landscape, search: Search, max_steps: int, progress: Reporter, tolerance: float
) -> None:
    loose = max(LOOSE, _NEARLY * tolerance)
    free, points, values = problem.free, search.points, search.values
    first, gradient, curvature = problem.evaluate(points)
    values[:] = first
    active, quasi = np.isfinite(values), curvature is None
    identity = np.eye(len(free.names))
    curvature = np.zeros((len(points), *identity.shape)) if quasi else curvature
    damping, stale = np.full(len(points), _FIRST_DAMPING), active & quasi

    while True:
        for row in np.flatnonzero(stale):
            curvature[row] = np.nan_to_num(problem.curvature(points[row]))
            size = _sizes(problem, points, Quadratic(values, gradient, curvature))[row]
            curvature[row] = _positive(curvature[row], size)
            damping[row] = min(damping[row], _FIRST_DAMPING)
        exact = stale | (not quasi)
        at = Quadratic(values, gradient, curvature)
        left = fall_left(problem, points, at)
        settled = active & ((left < tolerance) | (damping > _MOST_DAMPING))
        settled |= active & (left < _AT_ROUNDING) & (damping > 1)
        finished = settled & (exact | (search.converged & (left < loose)))
        search.converged[active] = ((left < loose) & (exact | search.converged))[active]
        active, stale = active & ~finished, settled & ~finished  # BFGS must be confirmed exactly
        if not active.any() or search.steps >= max_steps:
            return
        if stale.any():
            continue
        search.steps += 1

        size = _sizes(problem, points, at)
        matrix, own = _within_bounds(free, points, at, size), _diagonal(curvature) * size**2
        shared = _SHARED_DAMPING[0] * np.median(own, axis=1) + _SHARED_DAMPING[1] * own.max(axis=1)
        brake = damping[:, None] * (own + shared[:, None]) + _TINY**2
        step = np.linalg.solve(matrix + brake[:, :, None] * identity, -(gradient * size)[..., None])
        room = _TO_THE_BOUND * (free.low - points), _TO_THE_BOUND * (free.high - points)
        step = np.clip(step[..., 0] * size, *room) * active[:, None]
        bend = np.einsum("bij,bj->bi", curvature, step)
        expected = -np.sum(step * (gradient + bend / 2), axis=1)

        trial = problem.evaluate(points + step)
        with np.errstate(all="ignore"):
            fall = values - trial.value
            better, quality = active & (fall > 0), np.clip(np.nan_to_num(fall / expected), 0, 1)
        if quasi:
            for row in np.flatnonzero(better):
                curvature[row] += _bfgs(step[row], trial.gradient[row] - gradient[row], bend[row])
        else:
            curvature[better] = trial.curvature[better]
        eased = np.maximum(damping * np.maximum(0.1, 1 - (2 * quality - 1) ** 3), _LEAST_DAMPING)
        raised = np.maximum(5 * damping, _DAMPING_AFTER_FAILURE)
        damping = np.where(better, eased, np.where(active, raised, damping))
        gradient[better] = trial.gradient[better]
        points[better], values[better] = (points + step)[better], trial.value[better]
        progress.update(search.steps, f"objective {values.min():.8g}")


def _bfgs(step: np.ndarray, change: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """The BFGS update, with Powell's damping to keep the curvature positive."""
    expected, found = step @ bend, step @ change
    if not expected > 0:
        return np.zeros((len(step),) * 2)
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        change = share * change + (1 - share) * bend
    return np.outer(change, change) / (step @ change) - np.outer(bend, bend) / expected


def _positive(hessian: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The Hessian with its negative curvatures reversed, so that steps go downhill."""
    units = np.outer(size, size)
    sizes, directions = np.linalg.eigh(hessian * units)
    return (directions * np.maximum(abs(sizes), _FLAT * abs(sizes).max())) @ directions.T / units
