"""A Python model's `derived`, `steady_state` and `targets`, as functions of flat vectors."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.errors import InputError, count
from jdsge.graph.capture import capture
from jdsge.graph.edges import Formula
from jdsge.model.structure import Layout
from jdsge.model.views import Namespace, blame
from jdsge.results.labels import as_mapping

Formulas = Callable[[Any], Mapping[str, Any]]


def shapes_of(what: str, function: Formulas | None, parameters: Layout) -> dict[str, tuple]:
    """The names and shapes that a function of the parameters returns, in its order."""
    shapes: dict[str, tuple] = {}

    def look(values: Array) -> None:
        found = _evaluate(what, function, parameters, values)
        shapes.update({name: value.shape for name, value in found.items()})

    if function is not None:
        jax.eval_shape(look, np.zeros(len(parameters)))
    return shapes


@dataclasses.dataclass(frozen=True, eq=False)
class Functions:
    """The user's own functions, which a model keeps only as they were captured."""

    variables: Layout
    inputs: Layout  # what `derived` may read: the start of `parameters`
    parameters: Layout
    derived: Formulas | None
    steady_state: Formulas | None
    conditions: Mapping[str, Callable[..., Any]]

    def capture_resolve(self) -> Formula:
        count = len(self.parameters)
        return Formula(capture(self._resolve, np.zeros(count), np.zeros(count, bool)))

    def capture_targets(self) -> Formula | None:
        examples = np.zeros(len(self.variables)), np.zeros(len(self.parameters))
        return Formula(capture(self._targets, *examples)) if self.conditions else None

    def _resolve(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        if found := _evaluate("`derived`", self.derived, self.inputs, values):
            places = np.array([p for name in found for p in self.parameters.places(name)], int)
            formulas = _join(found, self.parameters)
            values = values.at[places].set(jnp.where(pinned[places], values[places], formulas))
        closed = _evaluate("`steady_state`", self.steady_state, self.parameters, values)
        return values, _join(closed, self.variables)

    def _targets(self, steady: Array, parameters: Array) -> Array:
        views = (
            _view("variable", self.variables, steady),
            _view("parameter", self.parameters, parameters),
        )
        residuals = []
        for name, condition in self.conditions.items():
            with blame(f"the target for {name}", condition):
                residual = jnp.ravel(jnp.asarray(condition(*views)))
                wanted = len(self.parameters.places(name))
                if residual.dtype == bool or len(residual) != wanted:
                    raise InputError(f"it must return {count(wanted, 'residual')}, left - right.")
                residuals.append(_real("its residual", residual))
        return jnp.concatenate(residuals)


def _evaluate(
    what: str, function: Formulas | None, parameters: Layout, values: Array
) -> dict[str, Array]:
    if function is None:
        return {}
    with blame(what, function):
        if (found := as_mapping(function(_view("parameter", parameters, values)))) is None:
            raise InputError("it must return a dict from names to values.")
        return {name: _real(name, jnp.asarray(value)) for name, value in found.items()}


def _real(name: str, value: Array) -> Array:
    if jnp.iscomplexobj(value):
        raise InputError(f"{name} is complex, and must be real.")
    return jnp.asarray(value, float)


def _view(kind: str, layout: Layout, vector: Array) -> Namespace:
    return Namespace(kind, layout.shapes, lambda name: layout.take(name, vector))


def _join(values: Mapping[str, Array], layout: Layout) -> Array:
    pieces = (jnp.broadcast_to(value, layout.shapes[name]) for name, value in values.items())
    return jnp.concatenate([jnp.zeros(0), *(piece.ravel() for piece in pieces)])
