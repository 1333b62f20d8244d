"""Closed forms that take a Ramsey planner's instruments as given.

Each instrument is read as one more parameter, after the file's own. A parameter that the closed forms
set from an instrument becomes one that has a target.
"""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import on_numpy
from jdsge.arrays.types import Array
from jdsge.dynare.building.closed_forms import Forms
from jdsge.dynare.state import State
from jdsge.graph.graph import Graph, Node
from jdsge.graph.tape import Program
from jdsge.model.structure import Conditional, Resolve

Resolver = Callable[[Array, Array], tuple[Array, Array]]


def with_the_rest_searched(state: State, forms: Forms, read: Callable[[str], Node]) -> Forms:
    """The multipliers are searched for, as is every variable that the closed forms leave as it is."""
    kept = {
        name: node
        for name, node in forms.variables.items()
        if name not in state.plans.given or repr(node) != repr(read(name))
    }
    rest = dict.fromkeys(name for name in state.names("var") if name not in kept)
    return forms._replace(variables=kept, searched=rest | dict(forms.searched))


def plain_resolve(g: Graph, derived: Mapping[int, Node], closed: list[Node], count: int) -> Resolve:
    keys = [*range(count), *(("pinned", place) for place in range(count))]
    return Resolve(Program(g, [*derived.values(), *closed], keys), tuple(derived))


def given_instruments(
    state: State,
    whole: Resolver,
    values: np.ndarray,
    derived: Mapping[int, Node],
    closed: Mapping[int, Node],
    guess: np.ndarray,
) -> dict[str, Any]:
    """Fields of the `Structure`. `whole` resolves the `values`, which end with the instruments'."""
    g, count = state.graph, len(values) - len(state.plans.given)
    places = [state.names("var").index(name) for name in state.plans.given]

    def is_plain(key: Hashable) -> bool:
        return type(key) is tuple or (isinstance(key, int) and key < count)

    plain = {place: node for place, node in derived.items() if all(map(is_plain, g.inputs([node])))}
    targeted = tuple(place for place in derived if place not in plain)
    with on_numpy():
        first = np.asarray(whole(values, np.zeros(len(values), bool))[0])
    # An instrument that has a closed form itself is only ever read at its initial value.
    free = tuple(number for number, place in enumerate(places) if place not in closed)
    given = tuple(places[number] for number in free)
    at = _AtInstruments(whole, values[count:], free)
    return {
        "resolve": plain_resolve(g, plain, guess[list(closed)].tolist(), count),
        "derived": tuple(plain),
        "why_withheld": None,
        "conditional": Conditional(given, at),
        "targets": _Targets(at, given, targeted) if targeted else None,
        "targeted": targeted,
        "defaults": np.where(np.isin(np.arange(len(values)), targeted), first, values)[:count],
    }


@dataclasses.dataclass(frozen=True, eq=False)
class _AtInstruments:
    """`Conditional.forms`."""

    whole: Resolver
    initial: np.ndarray
    free: tuple[int, ...]

    def __call__(self, given: Array, parameters: Array) -> Array:
        return self.resolve(given, parameters, None)[1]

    def resolve(self, given: Array, parameters: Array, anew: int | None) -> tuple[Array, Array]:
        """Every parameter keeps its value, but for one that is worked out `anew`."""
        values = xp.concatenate(
            [parameters, xp.updated(self.initial, np.array(self.free, int), given)]
        )
        return self.whole(values, np.arange(len(values)) != anew)


@dataclasses.dataclass(frozen=True, eq=False)
class _Targets:
    at: _AtInstruments
    given: tuple[int, ...]
    targeted: tuple[int, ...]

    def __call__(self, steady: Array, parameters: Array) -> Array:
        given = steady[np.array(self.given, int)]
        return xp.stack(
            [parameters[p] - self.at.resolve(given, parameters, p)[0][p] for p in self.targeted]
        )
