"""Minimise with the user's own optax optimiser, in unbounded coordinates."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.arrays.staging import compiled
from jdsge.errors import InputError
from jdsge.estimate.search.minimise import (
    LOOSE,
    TIGHT,
    Problem,
    Quadratic,
    Reporter,
    Search,
    fall_left,
)
from jdsge.estimate.search.transform import Transform
from jdsge.graph.capture import Captured, capture

_CHECK_EVERY = 20
_PATIENCE = 15  # checks without a better point
_MOST_RETREATS = 30
_TIGHT, _LOOSE = 100 * TIGHT, 10 * LOOSE  # first-order steps cannot get as near as Newton's
_FAILED = 1e10


@dataclasses.dataclass(frozen=True)
class _Frozen:
    """An optimiser that is equal to another if it now computes the same, schedules included."""

    optimizer: Any = dataclasses.field(compare=False)
    content: Captured

    @staticmethod
    def of(optimizer: Any, size: int) -> "_Frozen":
        import optax

        optimizer = optax.with_extra_args_support(optimizer)

        def step(u: Array, state: Any) -> Any:
            def value_fn(u: Array) -> Array:
                return u @ u

            found = optimizer.update(u, state, u, value=value_fn(u), grad=u, value_fn=value_fn)
            return jax.tree.leaves(found)

        u = jnp.zeros(size)
        return _Frozen(optimizer, capture(step, u, _first_state(optimizer, u), order=1))


def _first_state(optimizer: Any, u: Any) -> Any:
    """With strong types, as later states have, or the second step would compile again."""
    state = optimizer.init(jnp.asarray(u))
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), state)


@compiled(static=(0,))
def _update(
    frozen: _Frozen,
    objective: Any,
    transform: Transform,
    scale: Array,
    u: Array,
    state: Any,
    at: Quadratic,
) -> Any:
    def value_fn(u: Array) -> Array:  # traced only if there is a line search
        found = objective(transform.constrain(u)) / scale
        return jnp.where(jnp.isfinite(found), found, _FAILED)

    (slope,) = jax.vjp(transform.constrain, u)[1](at.gradient[0] / scale)
    return frozen.optimizer.update(
        slope, state, u, value=at.value[0] / scale, grad=slope, value_fn=value_fn
    )


def follow(
    problem: Problem, starts: np.ndarray, optimizer: Any, max_steps: int, progress: Reporter
) -> Search:
    """From each start in turn. A step to where the model fails is halved until it does not."""
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(
            f"`optimizer` must be an optax optimiser, such as optax.adam(0.01), not {optimizer!r}."
        )
    transform, objective = problem.free.transform, problem.value
    frozen = _Frozen.of(optimizer, starts.shape[1])
    search = Search(starts.copy(), np.full(len(starts), np.inf), np.zeros(len(starts), bool))

    def distance(row: int) -> float:
        point = search.points[row : row + 1]
        at = problem.evaluate(point)._replace(curvature=problem.curvature(point[0])[None])
        return fall_left(problem, point, at)[0]

    def run(row: int) -> None:
        u, at = (
            np.asarray(transform.unconstrain(starts[row])),
            problem.evaluate(starts[row : row + 1]),
        )
        search.values[row] = at.value[0]
        if not np.isfinite(at.value[0]):
            return
        # Scaled so that learning rates mean the same whatever the objective's units.
        scale, last_gain = np.float64(max(abs(at.value[0]), np.finfo(float).tiny)), 0
        state = _first_state(optimizer, u)
        for step in range(1, max_steps + 1):
            change, state = _update(frozen, objective, transform, scale, u, state, at)
            if (moved := _retreat(problem, transform, u, np.asarray(change))) is None:
                break
            u, point, at = moved
            if at.value[0] < search.values[row]:
                search.points[row], search.values[row], last_gain = point, at.value[0], step
            search.steps += 1
            progress.update(search.steps, f"objective {search.values.min():.8g}")
            idle = step - last_gain > _PATIENCE * _CHECK_EVERY
            if idle or (step % _CHECK_EVERY == 0 and distance(row) < _TIGHT):
                break
        search.converged[row] = distance(row) < _LOOSE

    try:
        for row in range(len(starts)):
            run(row)
    except KeyboardInterrupt:
        if not np.isfinite(search.values).any():
            raise
        search.interrupted = True
    return search


def _retreat(
    problem: Problem, transform: Transform, u: np.ndarray, change: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Quadratic] | None:
    for halvings in range(_MOST_RETREATS):
        trial = u + change / 2**halvings
        point = np.asarray(transform.constrain(trial))
        inside = (point > problem.free.low).all() and (point < problem.free.high).all()
        if inside and np.isfinite((at := problem.evaluate(point[None])).value[0]):
            return trial, point, at
    return None
