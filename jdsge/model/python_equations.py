"""A user's Python function as `Equations`."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jdsge.arrays.types import Array
from jdsge.errors import InputError
from jdsge.graph.capture import capture
from jdsge.graph.edges import Formula
from jdsge.graph.from_jax import to_graph
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.structure import Equations, Kind, Layout, Structure, Term
from jdsge.model.views import Dated, Namespace, blame

Use = tuple[Kind, str, int]  # the kind, name and shift of something that the equations read


def capture_equations(
    function: Callable[..., Any], variables: Layout, shocks: Layout, parameters: Layout
) -> Equations:
    """`function(x, shock, p)` as it is now. Scalar equations become a graph, which runs on NumPy."""
    return _captured(function, blame("the equations", function), variables, shocks, parameters)


def capture_objective(function: Callable[..., Any], structure: Structure) -> Equations:
    """A period's utility or loss, `function(x, p)`, as one row."""

    def row(x: Namespace, _: Namespace, p: Namespace) -> dict[str, Array]:
        value = function(x, p)
        if value is None or isinstance(value, Mapping | list | tuple) or jnp.size(value) != 1:
            raise InputError("it must return one number: the utility or the loss of one period.")
        return {"objective": jnp.reshape(value, ())}

    variables = list(structure.variables.shapes.items())
    shown = Layout(dict(variables[: len(variables) - structure.hidden]))
    layouts = shown, structure.shocks, structure.parameters
    return _captured(row, blame("the objective", function), *layouts)


def _captured(
    function: Callable[..., Any],
    blaming: contextlib.AbstractContextManager[None],
    variables: Layout,
    shocks: Layout,
    parameters: Layout,
) -> Equations:
    with blaming:
        reader = _Reader(function, variables, shocks, parameters)
        count = len(parameters)
        captured = capture(reader.residuals, np.zeros(len(reader.terms)), np.zeros(count))
    if (found := to_graph(captured.recording, reader.terms, range(count))) is None:
        return ArrayEquations(reader.names, reader.terms, Formula(captured))
    return GraphEquations(*found, reader.names, count)


@dataclasses.dataclass(frozen=True, eq=False)
class ArrayEquations:
    """Equations that stay a JAX function."""

    names: tuple[str, ...]
    terms: tuple[Term, ...]
    formula: Formula

    def residuals(self, terms: Array, parameters: Array) -> Array:
        return self.formula(terms, parameters)

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        return self.formula.jacobian(terms, parameters)


class _Reader:
    """Calls the function once to see what it reads, so as to differentiate in that alone."""

    def __init__(
        self, function: Callable[..., Any], variables: Layout, shocks: Layout, parameters: Layout
    ) -> None:
        self._function, self._parameters = function, parameters
        self._layouts = {"variable": variables, "steady": variables, "shock": shocks}
        uses: set[Use] = set()
        shapes: dict[str, tuple[int, ...]] = {}

        def look(zero: Array) -> None:
            def read(use: Use) -> Array:
                uses.add(use)
                return jnp.full(self._layouts[use[0]].shapes[use[1]], zero)

            found = self._call(read, lambda name: jnp.full(parameters.shapes[name], zero))
            shapes.update({name: residual.shape for name, residual in found.items()})

        jax.eval_shape(look, 0.0)
        self.names = Layout(shapes).labels
        self._uses = sorted(uses, key=self._declared_order)
        self.terms = tuple(
            Term(kind, position, shift)
            for kind, name, shift in self._uses
            for position in self._layouts[kind].places(name)
        )

    def residuals(self, terms: Array, parameters: Array) -> Array:
        layout = Layout({repr(use): self._layouts[use[0]].shapes[use[1]] for use in self._uses})
        read = functools.cache(lambda use: layout.take(repr(use), terms))
        found = self._call(read, functools.cache(lambda p: self._parameters.take(p, parameters)))
        return jnp.concatenate([residual.ravel() for residual in found.values()])

    def _declared_order(self, use: Use) -> tuple[bool, int, str, int]:
        kind, name, shift = use
        return kind == "shock", self._layouts[kind].slices[name].start, kind, shift

    def _call(
        self, read: Callable[[Use], Array], parameter: Callable[[str], Array]
    ) -> dict[str, Array]:
        def dated(kind: Kind, prefix: str) -> Namespace:
            def at(name: str, shift: int | None) -> Array:
                if shift is not None:
                    return read((kind, name, shift))
                shape = self._layouts[kind].shapes[name]
                return jnp.zeros(shape) if kind == "shock" else read(("steady", name, 0))

            def named(name: str) -> Dated:
                return Dated(f"{prefix}.{name}", functools.partial(at, name))

            return Namespace(kind, self._layouts[kind].shapes, named)

        p = Namespace("parameter", self._parameters.shapes, parameter)
        return _by_name(self._function(dated("variable", "x"), dated("shock", "shock"), p))


def _by_name(result: Any) -> dict[str, Array]:
    if result is None:
        raise InputError("the function returns nothing. Return a dict or a list of residuals.")
    if not isinstance(result, Mapping):
        rows = result if isinstance(result, list | tuple) else jnp.ravel(result)
        result = {f"equation {number}": row for number, row in enumerate(rows, 1)}
    residuals = {str(name): jnp.asarray(value) for name, value in result.items()}
    for name, residual in residuals.items():
        if residual.dtype == bool:
            raise InputError(f"{name!r} is a comparison. Write left - right, not left == right.")
        if jnp.iscomplexobj(residual):
            raise InputError(f"{name!r} is complex. Residuals must be real.")
    return {name: residual.astype(float) for name, residual in residuals.items()}
