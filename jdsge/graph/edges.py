"""Run a recorded function of arrays so that its derivatives are a graph's, at the edges too.

Kinks and powers follow `operations`, and no derivative passes through a branch that is not taken.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.arrays.backend import traceable
from jdsge.arrays.foreign import Foreign
from jdsge.graph.capture import Captured
from jdsge.graph.digest import Digest
from jdsge.graph.operations import COMPOSED, OPERATIONS, PRIMITIVES, apply, hold_still
from jdsge.graph.recording import (
    CHECKPOINTS,
    JITS,
    Builtin,
    Custom,
    Recording,
    Step,
    is_inexact,
    read,
)

# Which elements of an array the outputs' derivatives reach: True for all, or an array of flags.
Reach = Any

_NESTING = ("scan", "while", "cond", *JITS, *CHECKPOINTS)
# They only move and add elements, so they make no NaN, and their transposes tell what they read.
_MOVES = {
    *("broadcast_in_dim", "reshape", "rev", "squeeze", "tile", "transpose", "cumsum", "reduce_sum"),
    *("concatenate", "pad", "slice", "split", "stack", "unstack"),
    *("dynamic_slice", "dynamic_update_slice", "gather", "scatter", "scatter-add"),
}
_ELEMENTWISE = {
    *PRIMITIVES,
    *COMPOSED,
    *("and", "or", "not", "ge", "gt", "ne", "is_finite", "select_n"),
    *("add_any", "convert_element_type", "copy", "integer_pow", "neg", "square", "stop_gradient"),
    *("atan2", "exp2", "rem", "erf_inv", "bessel_i0e", "bessel_i1e"),
    *("lgamma", "digamma", "polygamma", "igamma", "igammac", "zeta"),
}


class Formula:
    """A captured function of a model: from arrays to an array. It pickles."""

    def __init__(self, captured: Captured) -> None:
        self._captured = captured

    def __call__(self, *arguments: Any) -> Any:
        return self._from_anywhere[0](*arguments)

    def jacobian(self, *arguments: Any) -> tuple[Any, Any]:
        """The output, and its Jacobian in the first argument, where an infinite slope shows."""
        return self._from_anywhere[1](*arguments)

    @functools.cached_property
    def _from_anywhere(self) -> tuple[Foreign, Foreign]:
        foreign = functools.partial(Foreign, has_tracers=self._closes_over_tracers)
        return foreign(lambda *at: self._traced_once(False, *at)[0]), foreign(self._jacobian)

    @property
    def _closes_over_tracers(self) -> bool:
        """As that of a model does which is made inside `grad`."""
        return any(isinstance(each, jax.core.Tracer) for each in self.digest.unread)

    def _jacobian(self, *arguments: Array) -> tuple[Array, Array]:
        def both(exact: bool, *arguments: Array) -> tuple[Array, Array]:
            twice = jax.jacrev(lambda *at: (*self._traced_once(exact, *at),) * 2, has_aux=True)
            return twice(*arguments)[::-1]

        if self._closes_over_tracers:
            return both(True, *arguments)  # no rule may close over them
        # An infinite slope that came to nothing here would still spoil the next derivative.
        function = jax.custom_jvp(functools.partial(both, True))
        function.defjvp(
            lambda at, moved: (function(*at), jax.jvp(functools.partial(both, False), at, moved)[1])
        )
        return function(*arguments)

    @property
    def digest(self) -> Digest:
        return self._captured.digest

    def __getstate__(self) -> dict[str, Any]:
        return {"_captured": self._captured}

    @functools.cached_property
    def _traced_once(self) -> Callable[..., list[Array]]:
        recording = self._captured.recording
        return jax.jit(lambda exact, *at: _run(recording, *at, exact=exact), static_argnums=0)


@traceable
def _run(recording: Recording, *arguments: Any, exact: bool) -> list[Any]:
    values, reached = dict(enumerate(arguments)), _reached(recording, arguments)
    # An elementwise step's guards also serve the steps that read its result with the same reach.
    inside: dict[int, Reach] = {}
    for step in recording.steps:
        operands = [read(source, values) for source in step.sources]
        reach = _reach_of(step, reached)
        if reach is not True and step.operation.name not in _MOVES:
            operands = [
                _guarded(step, reach, each)
                if isinstance(source, int) and inside.get(source) is not reach
                else each
                for source, each in zip(step.sources, operands, strict=True)
            ]
            if _is_elementwise(step.operation):
                inside[step.results[0]] = reach
        values.update(zip(step.results, _apply(step, operands, exact), strict=True))
    return [read(source, values) for source in recording.outputs]


def _guarded(step: Step, reach: Reach, operand: Any) -> Any:
    if not is_inexact(operand):
        return operand
    if isinstance(step.operation, Custom) and jnp.shape(reach) != operand.shape:
        reach = jnp.any(reach)  # its arguments' shapes are fixed
    return hold_still(reach, operand)


def _apply(step: Step, operands: list[Any], exact: bool) -> Sequence[Any]:
    operation = step.operation
    if not isinstance(operation, Builtin):
        return operation(*operands)
    name, build = operation.name, functools.partial(apply, exact=exact)
    if name in _NESTING:
        return operation(*operands, run=functools.partial(_run, exact=exact))
    if not operands or operands[0].dtype != np.float64:
        return operation(*operands)
    if name in ("reduce_max", "reduce_min") and operands[0].size:
        return [_last_extreme(name, operands[0], operation.settings["axes"])]
    if name in COMPOSED:
        return [COMPOSED[name](build, *jnp.broadcast_arrays(*operands))]
    if name in PRIMITIVES and OPERATIONS[PRIMITIVES[name]].overrules:
        floats = (jnp.asarray(each, float) for each in operands)  # an exponent may be an integer
        return [build(PRIMITIVES[name], *jnp.broadcast_arrays(*floats))]
    if (nonzero := _nonzero_factor(step)) is not None:
        return [jnp.where(nonzero, operation(*operands)[0], 0.0)]
    return operation(*operands)


def _last_extreme(name: str, array: Array, axes: Sequence[int]) -> Array:
    """Among equals, the last has the derivative, as in max(max(a, b), c)."""
    rows = lax.collapse(jnp.moveaxis(array, axes, range(-len(axes), 0)), array.ndim - len(axes))
    find, rows = jnp.argmax if name == "reduce_max" else jnp.argmin, rows[..., ::-1]
    return jnp.take_along_axis(rows, find(rows, axis=-1, keepdims=True), axis=-1)[..., 0]


def _nonzero_factor(step: Step) -> np.ndarray | None:
    """Where a constant factor is not zero, if it is zero anywhere. 0 * x and 0 / x are always 0."""
    factors = {"mul": step.sources, "div": step.sources[:1]}.get(step.operation.name, ())
    fixed = [each for each in factors if isinstance(each, np.ndarray)]
    return fixed[0] != 0 if len(fixed) == 1 and not fixed[0].all() else None


def _reached(recording: Recording, arguments: Sequence[Any]) -> dict[int, Reach]:
    """The reach in each place, by one pass from the outputs back. A place left out has none."""
    still = functools.cache(lambda: recording.values(*lax.stop_gradient(arguments)))
    reached: dict[int, Reach] = {each: True for each in recording.outputs if isinstance(each, int)}
    for step in reversed(recording.steps):
        if reached.keys().isdisjoint(step.results):
            continue
        for source, reach in zip(step.sources, _onward(step, reached, still), strict=True):
            if isinstance(source, int) and is_inexact(form := recording.forms[source]):
                reached[source] = _either(reached.get(source, False), _fitted(reach, form.shape))
    return reached


def _onward(step: Step, reached: dict[int, Reach], still: Callable[[], Any]) -> list[Reach]:
    """What a step passes on to each operand. `still` gives the values, when they are needed."""
    name, reach = step.operation.name, _reach_of(step, reached)

    def operands() -> list[Any]:
        return [read(source, still()) for source in step.sources]

    takes: Sequence[Any]
    if isinstance(step.operation, Custom):
        return [reach] * len(step.sources)
    if name == "select_n":
        flag, *cases = operands()
        takes = [False, *(flag == case for case in range(len(cases)))]
    elif name in ("max", "min"):
        flags = OPERATIONS[name].partials(apply, None, *operands())
        takes = [flag != 0 for flag in flags]
    elif name in _MOVES and reach is not True:
        return _read_by(step, operands(), [reached.get(place, False) for place in step.results])
    else:
        return [reach] * len(step.sources)
    return [each if reach is True else reach & each for each in takes]


def _read_by(step: Step, operands: list[Any], reaches: list[Reach]) -> list[Reach]:
    """The elements that a move takes to those that are reached."""
    results, pull = jax.vjp(lambda *moved: list(step.operation(*moved)), *operands)
    weights = [
        jnp.broadcast_to(jnp.asarray(reach, result.dtype), result.shape)
        for reach, result in zip(reaches, results, strict=True)
    ]
    return [is_inexact(each) and each != 0 for each in pull(weights)]


def _reach_of(step: Step, reached: dict[int, Reach]) -> Reach:
    """By element if the step works so, and otherwise one flag for the whole of it."""
    reaches = [reached[place] for place in step.results if place in reached]
    if not reaches:
        return True  # no guard is needed, since JAX's reverse mode never comes here
    if (nonzero := _nonzero_factor(step)) is not None:
        return reaches[0] & nonzero
    if any(each is True for each in reaches):
        return True
    if _is_elementwise(step.operation):
        return reaches[0]
    return functools.reduce(_either, map(jnp.any, reaches))


def _is_elementwise(operation: Builtin | Custom) -> bool:
    if isinstance(operation, Builtin):
        return operation.name in _ELEMENTWISE
    function = operation.function
    spread = (
        function.form(source).shape
        for step in function.steps
        if not _is_elementwise(step.operation)
        for source in step.sources
    )
    return len(function.outputs) == 1 and not any(spread)


def _fitted(reach: Reach, shape: tuple[int, ...]) -> Reach:
    """The reach in an operand of this shape, which its step may have broadcast."""
    if isinstance(reach, bool) or reach.shape == shape:
        return reach
    if reach.ndim != len(shape):
        return jnp.broadcast_to(jnp.any(reach), shape)
    repeated = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return jnp.broadcast_to(jnp.any(reach, repeated, keepdims=True), shape)


def _either(one: Reach, other: Reach) -> Reach:
    if one is True or other is True:
        return True
    return other if one is False or one is other else one | other
