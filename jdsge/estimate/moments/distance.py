"""Minimum distance: what calibration, GMM, SMM and response matching all reduce to."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol

import numpy as np

from jdsge.arrays import derivatives, tree, xp
from jdsge.arrays.control import gate, side_by_side
from jdsge.arrays.staging import compiled, staged
from jdsge.arrays.types import Array
from jdsge.errors import InputError, count, listing, warn
from jdsge.estimate.moments import inference
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import Free, log_prior
from jdsge.estimate.search.minimise import Outputs, Quadratic
from jdsge.estimate.search.objective import Objective
from jdsge.estimate.search.priors import Prior
from jdsge.model.family import Family
from jdsge.model.model import Model
from jdsge.model.solution import Solution
from jdsge.model.views import blame

Penalty = Callable[[Mapping[str, Any]], Any]

FAILED = 1e12  # the objective that users' own loops see where the model has no solution
_POINTS_AT_ONCE, _POINTS_KEPT = 64, 32
_BESIDE = 0.05  # of a parameter's size: a point near the start, but not special as that may be
_SECONDS_TO_COMPILE = 6.0
_NOTICEABLE = 0.1  # of a moment
_LOPSIDED = 1e10  # a ratio of two moments' weighted squares at which rounding hides the lesser
# An exact fit is judged against these shares of the least of the targets' weighted squares, or
# (so as not to chase rounding errors) of their sum.
_OF_LEAST, _OF_ALL = 1e-8, 1e-13
_ABOVE_FIRST_ORDER = (
    " Above first order, a variable that a unit root moves nonlinearly has no moments, and a "
    "simulation without pruning may explode."
)


class Measure(Hashable, Protocol):
    """Model moments from a solution. Equal measures share one compilation."""

    def __call__(self, solution: Solution, inputs: Any, /) -> Array: ...


@staged(static=(0,), patience=_SECONDS_TO_COMPILE)
def _moments(measure: Measure, family: Family, inputs: Any, points: Array) -> tuple[Array, Array]:
    """The moments and their Jacobian at each point."""

    def one(point: Array) -> tuple[Array, Array]:
        return derivatives.jacobian(lambda point: measure(family.solve(point), inputs), point)

    if len(points) == 1:
        return tree.map(lambda array: array[None], one(points[0]))
    return side_by_side(one, points)


@dataclasses.dataclass(frozen=True)
class _PenaltyTerm:
    """-2 log prior, plus the user's penalty."""

    priors: tuple[Prior | None, ...]
    penalty: Callable[[Any], Array] | None  # captured, of the point

    def __call__(self, point: Array) -> Array:
        return (self.penalty(point) if self.penalty else 0.0) - 2 * log_prior(self.priors, point)

    def __bool__(self) -> bool:
        return self.penalty is not None or any(self.priors)


def _captured(penalty: Penalty, names: tuple[str, ...]) -> Callable[[Array], Array]:
    from jdsge.graph.capture import Captured, capture

    if isinstance(penalty, Captured):
        return penalty

    def of_point(point: Array) -> Array:
        value = xp.asarray(penalty(dict(zip(names, point, strict=True))))
        if value.shape:
            raise InputError(f"`penalty` must return one number, not shape {value.shape}.")
        return value.astype(float)

    with blame("the penalty", penalty):
        return capture(of_point, np.zeros(len(names)))


@compiled(static=(0,))
def _penalty_derivatives(penalty_term: _PenaltyTerm, points: Array) -> tuple[Array, Array, Array]:
    import jax

    def one(point: Array) -> tuple[Array, Array, Array]:
        hessian = jax.hessian(penalty_term)(point)
        unit = xp.sqrt(xp.where(xp.diagonal(hessian) == 0, 1.0, abs(xp.diagonal(hessian))))
        sizes, directions = xp.eigh(hessian / xp.outer(unit, unit))
        convex = (directions * xp.maximum(sizes, 0)[None, :]) @ directions.T
        return *jax.value_and_grad(penalty_term)(point), convex * xp.outer(unit, unit)

    return jax.vmap(one)(points)


@tree.node(static=["measure", "penalty_term"])
@dataclasses.dataclass(frozen=True)
class _Value:
    """The objective as a pytree, so that new data never recompile."""

    family: Family
    inputs: Any
    target: Array
    weights: Array
    measure: Measure
    penalty_term: _PenaltyTerm

    def __call__(self, point: Array) -> Array:
        moments = self.measure(self.family.solve(point), self.inputs)
        usable = xp.isfinite(moments).all()
        g = self.target - gate(usable, moments)
        return xp.where(usable, g @ self.weights @ g + self.penalty_term(point), np.inf)


@dataclasses.dataclass(frozen=True, eq=False)
class Distance:
    """Minimise (target - moments)' weights (target - moments), plus any priors and penalty.

    `target` and `weights` may have a leading axis, with one problem for each start.
    """

    model: Model
    free: Free
    names: tuple[str, ...]
    measure: Measure
    inputs: Any
    target: np.ndarray
    weights: np.ndarray
    penalty: Penalty | None = None  # captured as the problem is made
    order: int = 1  # of the solution
    least_scale: Any = 0.0  # of each moment, for where its target is near zero
    # Moments at single points. Copies share it, so they must keep the model, order and inputs.
    recent: dict[Hashable, tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.penalty is not None:
            object.__setattr__(self, "penalty", _captured(self.penalty, self.free.names))

    @functools.cached_property
    def family(self) -> Family:
        return Family.of(self.model, self.free.names, order=self.order)

    @property
    def penalty_term(self) -> _PenaltyTerm:
        return _PenaltyTerm(self.free.priors, self.penalty)

    def moments(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Model moments (points, moments) and their Jacobians."""
        if len(points) > 1:
            return self._in_chunks(points)
        # The checks and the search ask for the same few points again and again.
        key = self.measure, points.tobytes()
        if (found := self.recent.get(key)) is None:
            found = self.recent[key] = self._in_chunks(points)
            if len(self.recent) > _POINTS_KEPT:
                del self.recent[next(iter(self.recent))]
        return found[0].copy(), found[1].copy()

    def _in_chunks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chunks of one shape, so that there is at most one compilation."""
        chunk = min(len(points), _POINTS_AT_ONCE)
        padded = np.resize(points, (-(-len(points) // chunk), chunk, points.shape[1]))
        found = [_moments.now(self.measure, self.family, self.inputs, part) for part in padded]
        values, slopes = (
            np.concatenate(parts)[: len(points)] for parts in zip(*found, strict=True)
        )
        return values, slopes

    def evaluate(self, points: np.ndarray) -> Quadratic:
        values, G = self.moments(points)
        usable = np.isfinite(values).all(axis=1) & np.isfinite(G).all(axis=(1, 2))
        g = np.where(usable[:, None], self.target - values, 0.0)[:, :, None]
        Gt = np.where(usable[:, None, None], G, 0.0).swapaxes(1, 2)
        with np.errstate(over="ignore", invalid="ignore"):
            pull = self.weights @ g
            parts = [
                (g * pull).sum(axis=(1, 2)),
                -2 * (Gt @ pull)[..., 0],
                2 * Gt @ self.weights @ Gt.swapaxes(1, 2),
            ]
        if self.penalty_term:
            parts = [
                a + np.asarray(b)
                for a, b in zip(parts, _penalty_derivatives(self.penalty_term, points), strict=True)
            ]
        usable &= np.isfinite(parts[0]) & np.isfinite(parts[2]).all(axis=(1, 2))
        parts[0][~usable], parts[1][~usable], parts[2][~usable] = np.inf, 0, 0
        return Quadratic(*parts)

    def outputs(self, point: np.ndarray) -> Outputs:
        (values,), (G,) = self.moments(point[None])
        noticeable = _NOTICEABLE * np.maximum(abs(values), self._scale)
        if not self.penalty_term:
            return Outputs(values, G, noticeable)
        value, slope, _ = _penalty_derivatives(self.penalty_term, point[None])
        return Outputs(np.append(values, value), np.vstack([G, slope]), np.append(noticeable, 1.0))

    def curvature(self, point: np.ndarray) -> np.ndarray:
        return self.evaluate(point[None]).curvature[0]

    def stiffness(self, point: np.ndarray) -> np.ndarray:
        """Half the curvature that priors and the penalty add."""
        if not self.penalty_term:
            return np.zeros((len(point),) * 2)
        return np.asarray(_penalty_derivatives(self.penalty_term, point[None])[2][0]) / 2

    @property
    def value(self) -> _Value:
        return _Value(
            self.family, self.inputs, self.target, self.weights, self.measure, self.penalty_term
        )

    @property
    def _scale(self) -> np.ndarray:
        return np.maximum(abs(self.target), self.least_scale)

    @property
    def _weighted_squares(self) -> np.ndarray:
        """What each moment adds to the objective if it is missed by its own scale."""
        return self._scale**2 * np.diagonal(self.weights, axis1=-2, axis2=-1)

    def objective_scale(self, value: np.ndarray) -> np.ndarray:
        squares = self._weighted_squares
        squares = squares if squares.any() else np.diagonal(self.weights, axis1=-2, axis2=-1)
        least = np.min(squares, axis=-1, where=squares > 0, initial=squares.max())
        floor = np.maximum(_OF_LEAST * least, _OF_ALL * squares.sum(axis=-1))
        return abs(value) + floor + bool(self.penalty_term)

    def balanced(self) -> "Distance":
        """With as many moments as parameters, weights do not move an exact fit, but can hide it."""
        squares = self._weighted_squares
        if self.penalty_term or len(self.names) != len(self.free.names) or not squares.all():
            return self
        if (squares.max(axis=-1) < _LOPSIDED * squares.min(axis=-1)).all():
            return self
        weights = self._scale[..., None] ** -2 * np.eye(len(self.names))
        return dataclasses.replace(self, weights=weights)

    def objective(self) -> Objective:
        def function(u: Array) -> Array:
            value = self.value(self.free.transform.constrain(u))
            return xp.where(xp.isfinite(value), value, FAILED)

        return Objective(self.free, function)

    def why_not(self, point: np.ndarray) -> str:
        solution = self.model.solve(self.free.as_dict(point), order=self.order)
        if not solution.ok:
            return f"The model fails there.\n{solution.explain()}"
        bad = ~np.isfinite(self.moments(point[None])[0][0])
        if not bad.any():
            return "The objective or its derivative is not finite there."
        return (
            f"The model's {listing(np.array(self.names)[bad])} is not finite there. A variable with "
            "a unit root needs a filter or diff, and a constant one has no correlations. A "
            "transition is NaN where its search fails."
            + (_ABOVE_FIRST_ORDER if self.order > 1 else "")
        )

    def confounded(
        self, point: np.ndarray, measured: scales.Scales | None = None
    ) -> list[list[str]] | None:
        """Groups of parameters that the moments cannot tell apart at a point; None if it fails."""
        (values,), (G,) = self.moments(point[None])
        if not (np.isfinite(values).all() and np.isfinite(G).all()):
            return None
        size, _, idle = measured or scales.measure(self, point)
        used = np.diagonal(self.weights) > 0
        slopes = np.vstack(
            [
                G[used] * np.where(idle, abs(point), size),
                np.diag(np.diagonal(self.stiffness(point)) > 0),
            ]
        )
        sizes = np.append(
            np.where(values == 0, self.least_scale, abs(values))[used], np.ones(len(point))
        )
        return [
            [self.free.names[p] for p in group] for group in inference.confounded(slopes, sizes)
        ]

    def check_count(self) -> None:
        free = self.free
        unpinned = [name for name, prior in zip(free.names, free.priors, strict=True) if not prior]
        if len(self.names) < len(unpinned) and self.penalty is None:
            raise InputError(
                f"There are fewer moments than free parameters: {count(len(self.names), 'moment')} "
                f"({listing(self.names)}) for {len(unpinned)} ({listing(unpinned)})."
            )

    def check_before_fitting(self) -> list[str]:
        """Refuse too few moments, and warn of parameters that they cannot tell apart."""
        self.check_count()
        measured = scales.measure(self, self.free.start)
        if not (groups := self.confounded(self.free.start, measured)):
            return []
        # The start may be a special point, such as a zero persistence: look beside it too.
        start = scales.inside(self, self.free.start, measured)
        room = np.minimum(self.free.room(start), measured.size)
        nearby = self.confounded(start + _BESIDE * room * np.cos(1 + np.arange(len(room))))
        return warn(*inference.describe_confounded(groups if nearby is None else nearby))
