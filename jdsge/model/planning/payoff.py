"""A period's utility or loss to second order, and the factor that discounts it."""

import functools
from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, positive_number
from jdsge.graph.digest import digest
from jdsge.graph.graph import Graph, Node
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.parameters import find_parameter
from jdsge.model.structure import Equations, Structure

Discount = float | str

_FLAT = 1e-8


def discount_of(given: Discount, structure: Structure) -> GraphEquations:
    """From a number or a parameter's name, as `Planner.discount`."""
    graph = Graph()
    if isinstance(given, str):
        if len(places := find_parameter(structure, given)[0]) != 1:
            raise InputError(f"The discount factor is one number, unlike {given}.")
        node: Node = graph.input(places[0])
    else:
        node = positive_number("discount", given, 1)
    return GraphEquations(graph, [node], ["discount"], len(structure.parameters))


class Expansion(NamedTuple):
    """In the levels of the objective's terms. Those of the steady state do not move."""

    value: Array
    slopes: Array
    bends: Array

    def sloping(self, sizes: Array) -> Array:
        """The terms in which it is not flat, beside what its curvature adds over these distances."""
        return ~(xp.abs(self.slopes) <= _FLAT * (xp.abs(self.bends) @ sizes))


class Payoff:
    """Equal objectives are equal here, so that they share any compilation."""

    def __init__(self, objective: Equations) -> None:
        self._objective, self.terms = objective, objective.terms

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Payoff) and self._identity == other._identity

    @functools.cached_property
    def _identity(self) -> tuple[str, tuple[int, ...]]:
        found = digest(self._objective)
        return found, tuple(map(id, found.unread))

    @functools.cached_property
    def _gradient(self) -> GraphEquations | None:
        return self._objective.gradient() if isinstance(self._objective, GraphEquations) else None

    @functools.cached_property
    def is_quadratic(self) -> bool:
        """Whether its form alone shows it."""
        rows = range(1, 1 + len(self.terms))
        return self._gradient is not None and self._gradient.only(rows).is_linear

    def expansion(self, at: Array, parameters: Array) -> Expansion:
        objective = self._objective
        if self._gradient:
            values, table = self._gradient.jacobian(at, parameters)
            value, slopes, bends = values[0], table[0], table[1:]
        else:
            value = objective.residuals(at, parameters)[0]
            slopes, bends = derivatives.jacobian(
                lambda x: objective.jacobian(x, parameters)[1][0], at
            )
        moves = np.array([term.kind != "steady" for term in self.terms], bool)
        return Expansion(
            value, xp.where(moves, slopes, 0.0), xp.where(np.outer(moves, moves), bends, 0.0)
        )
