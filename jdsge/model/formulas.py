"""A Python model's `derived`, `steady_state` and `targets`, as functions of flat vectors."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import InputError, count, unknown_name
from jdsge.graph.capture import capture
from jdsge.graph.edges import Formula
from jdsge.graph.from_jax import to_graph
from jdsge.graph.tape import Program
from jdsge.model.structure import Conditional, Layout, Resolve, Structure, Targets
from jdsge.model.views import Formulas, Namespace, blame
from jdsge.results.labels import named


def shapes_of(what: str, function: Formulas | None, parameters: Layout) -> dict[str, tuple]:
    """The names and shapes that a function of the parameters returns, in its order."""
    shapes: dict[str, tuple] = {}

    def look(values: Array) -> None:
        found = _evaluate(what, function, _view("parameter", parameters, values))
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

    def capture_resolve(self, derived: tuple[int, ...]) -> Resolve:
        """`derived` are the places of the derived parameters, in their function's order."""
        return Resolve(_as_program(self._resolve, 2 * len(self.parameters)), derived)

    def capture_targets(self) -> Targets | None:
        inputs = len(self.variables) + len(self.parameters)
        return Targets(_as_program(self._targets, inputs)) if self.conditions else None

    def _resolve(self, inputs: Array) -> Array:
        layout, count = self.parameters, len(self.parameters)
        values, pinned = inputs[:count], inputs[count:]
        formulas = _evaluate("`derived`", self.derived, _view("parameter", self.inputs, values))
        derived = {
            name: jnp.where(layout.take(name, pinned) != 0, layout.take(name, values), formula)
            for name, formula in formulas.items()
        }

        def read(name: str) -> Array:
            return derived[name] if name in derived else layout.take(name, values)

        resolved = Namespace("parameter", layout.shapes, read)
        closed = _evaluate("`steady_state`", self.steady_state, resolved)
        return jnp.concatenate(
            [jnp.zeros(0), *_pieces(derived, layout), *_pieces(closed, self.variables)]
        )

    def _targets(self, inputs: Array) -> Array:
        steady, parameters = inputs[: len(self.variables)], inputs[len(self.variables) :]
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


def capture_levels(
    what: str, function: Callable[..., Any], structure: Structure, size: int
) -> list[Callable[[Array], Array]]:
    """Each element of a function of (steady, p), as a program of [steady state, parameters]."""
    n = len(structure.variables)

    def element(number: int, inputs: Array) -> Array:
        steady = _view("variable", structure.variables, inputs[:n])
        with blame(what, function):
            found = jnp.asarray(
                function(steady, _view("parameter", structure.parameters, inputs[n:]))
            )
            if found.size not in (1, size):
                raise InputError(f"it must return {count(size, 'level')}, not {found.size}.")
            return jnp.broadcast_to(_real("its level", found).ravel(), size)[number : number + 1]

    inputs = n + len(structure.parameters)
    return [_as_program(functools.partial(element, number), inputs) for number in range(size)]


def capture_closed_forms(
    function: Callable[..., Any], structure: Structure, instruments: tuple[int, ...]
) -> tuple[tuple[int, ...], Conditional]:
    """The variables that a function of (steady, p) gives, where `steady` has only the instruments."""
    what, variables, k = "`steady_state`", structure.variables, len(instruments)
    whole = {
        n: s for n, s in variables.shapes.items() if set(variables.places(n)) <= set(instruments)
    }
    given = Layout(whole)
    order = [instruments.index(place) for name in whole for place in variables.places(name)]
    known: list[int] = []

    def forms(inputs: Array) -> Array:
        steady = _view("instrument", given, inputs[np.array(order, int)])
        p = _view("parameter", structure.parameters, inputs[k:])
        with blame(what, function):
            found = _checked(what, function(steady, p))
            for name in found.keys() - variables.shapes.keys():
                raise unknown_name("variable", name, variables.shapes)
            known[:] = (place for name in found for place in variables.places(name))
            if not set(known).isdisjoint(instruments):
                raise InputError("it takes the instruments as given, so it must not return them.")
            return jnp.concatenate([jnp.zeros(0), *_pieces(found, variables)])

    program = _as_program(forms, k + len(structure.parameters))
    return tuple(known), Conditional(instruments, Targets(program))


def _as_program(function: Callable[[Array], Array], inputs: int) -> Program | Formula:
    """A function of one vector as it is now: as a graph if it can be, which needs no compiling."""
    captured = capture(function, np.zeros(inputs))
    found = to_graph(captured.recording, range(inputs))
    return Formula(captured) if found is None else Program(*found, range(inputs))


def _evaluate(what: str, function: Formulas | None, p: Namespace) -> dict[str, Array]:
    if function is None:
        return {}
    with blame(what, function):
        return _checked(what, function(p))


def _checked(what: str, found: Any) -> dict[str, Array]:
    if not hasattr(found, "items"):
        raise InputError("it must return a dict from names to values.")
    return {name: _real(name, jnp.asarray(value)) for name, value in named(what, found).items()}


def _real(name: str, value: Array) -> Array:
    if jnp.iscomplexobj(value):
        raise InputError(f"{name} is complex, and must be real.")
    return jnp.asarray(value, float)


def _view(kind: str, layout: Layout, vector: Array) -> Namespace:
    return Namespace(kind, layout.shapes, lambda name: layout.take(name, vector))


def _pieces(values: Mapping[str, Array], layout: Layout) -> list[Array]:
    return [jnp.broadcast_to(value, layout.shapes[name]).ravel() for name, value in values.items()]
