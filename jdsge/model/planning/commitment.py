"""A model's `Structure` with a Ramsey planner's multipliers and first-order conditions."""

import dataclasses
import re
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.graph.graph import Graph, Node
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.planning.lagrangian import condition_name, first_order_conditions, passive
from jdsge.model.structure import (
    Arrangement,
    Bound,
    Conditional,
    Equations,
    Layout,
    Planner,
    Structure,
    Term,
)


def with_commitment(
    base: Structure,
    planner: Planner,
    kept: Sequence[int],
    closed: tuple[tuple[int, ...], Conditional] | None,
) -> Structure:
    """`kept` are the equations that stay. `closed` are variables with their closed forms."""
    places = Arrangement(base.shown, len(kept) - base.hidden, base.hidden)
    guess, log = np.zeros(places.size), np.zeros(places.size, bool)
    guess[places.choices], log[places.choices] = base.guess, base.log
    known, conditional = closed or ((), None)
    dynamic, idle = _equations(base, base.dynamic, planner, kept, places)
    same = base.static is base.dynamic
    planner = planner._replace(arrangement=places, origin=base, passive=idle)
    for bound in base.bounds:
        planner.require_boundable(bound.variable, base.variables.labels[bound.variable])
    return dataclasses.replace(
        base,
        variables=_with_multipliers(base, [base.dynamic.names[row] for row in kept], places),
        guess=guess,
        log=log,
        dynamic=dynamic,
        static=dynamic if same else _equations(base, base.static, planner, kept, places)[0],
        resolve=_Resolve(base.resolve, guess[list(known)]),
        known=known,
        conditional=conditional,
        targets=base.targets and _Targets(base.targets, places),
        hidden=2 * base.hidden,
        slack=0.0,
        bounds=tuple(
            on_condition(each, planner)._replace(level=_Level(each.level, places))
            for each in base.bounds
        ),
        planner=planner,
    )


def on_condition(bound: Bound, planner: Planner) -> Bound:
    """The variable's first-order condition gives way: at a lower bound, less of it would be better."""
    assert planner.arrangement is not None
    row = planner.arrangement.rows[bound.variable]
    return bound._replace(equation=row, sign=-bound.side * planner.sense)


def _with_multipliers(base: Structure, equations: list[str], places: Arrangement) -> Layout:
    names = [re.sub(r"\W+", "_", f"mult {name}").rstrip("_") for name in equations]
    if len(set(names)) < len(names):
        names = [f"mult_{number}" for number in range(1, len(names) + 1)]
    if taken := [name for name in names if name in base.variables.shapes | base.shocks.shapes]:
        raise InputError(
            f"A multiplier needs the name {listing(taken)}, which the model uses already."
        )
    own = list(base.variables.shapes.items())
    added, cut = [(name, ()) for name in names], len(own) - base.hidden
    return Layout(
        dict([*own[:cut], *added[: places.private], *own[cut:], *added[places.private :]])
    )


def _equations(
    base: Structure, private: Equations, planner: Planner, kept: Sequence[int], places: Arrangement
) -> tuple[Equations, tuple[int, ...]]:
    """The `private` ones that are kept, and the conditions that the dynamic ones imply.

    Beside them is `Planner.passive`.
    """
    conditions = [condition_name(label) for label in base.variables.labels]
    names = places.in_rows([private.names[row] for row in kept], conditions)
    parts = private, base.dynamic, planner.objective, planner.discount
    graphs = [each for each in parts if isinstance(each, GraphEquations)]
    if len(graphs) < len(parts):
        from jdsge.model.planning.vectors import by_jax

        return by_jax(base, private, planner, kept, places, names), ()
    g = Graph()

    def placed(key: Hashable) -> Node:
        return g.input(places.of(key) if isinstance(key, Term) else key)

    own, dynamic, (objective,), (discount,) = (each.nodes_in(g, placed) for each in graphs)
    dynamic = [dynamic[row] for row in kept]
    found = first_order_conditions(g, objective, dynamic, discount, places)
    rows = places.in_rows([own[row] for row in kept], found)
    return GraphEquations(g, rows, names, len(base.parameters)), passive(g, objective, dynamic)


@dataclasses.dataclass(frozen=True, eq=False)
class _Resolve:
    """The base model's, without its closed forms: they held under the rule that is replaced."""

    inner: Callable[[Array, Array], tuple[Array, Array]]
    rough: np.ndarray  # in place of those that `Structure.conditional` gives

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        return self.inner(values, pinned)[0], xp.asarray(self.rough)


@dataclasses.dataclass(frozen=True, eq=False)
class _Targets:
    inner: Callable[[Array, Array], Array]
    places: Arrangement

    def __call__(self, steady: Array, parameters: Array) -> Array:
        return self.inner(steady[np.array(self.places.choices)], parameters)


@dataclasses.dataclass(frozen=True, eq=False)
class _Level:
    inner: Callable[[Array], Array]
    places: Arrangement

    def __call__(self, inputs: Array) -> Array:
        return self.inner(inputs[np.r_[self.places.choices, self.places.size : len(inputs)]])
