"""A model's terms beyond first order: from its steady state and rule to `Terms`."""

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.control import gate
from jdsge.arrays.derivatives import stop_gradient
from jdsge.arrays.memory import require_room
from jdsge.arrays.types import Array
from jdsge.errors import InputError, count
from jdsge.model.curvature import derivatives_of
from jdsge.model.dating import Dating, in_logs, steady_terms
from jdsge.model.graph_equations import are_linear
from jdsge.model.structure import Structure
from jdsge.solvers.higher import Curvature, Terms, solve_higher
from jdsge.solvers.status import Status, first_failure
from jdsge.solvers.system import Rule, System

_COPIES = 12  # of the highest derivative, that exist at once


def is_linear(structure: Structure) -> bool:
    """Whether the equations' form alone shows that all the higher terms are zero."""
    return not structure.log.any() and are_linear(structure.dynamic)


class Perturbation:
    """For one order above the first. Making it refuses a model that cannot have that order."""

    def __init__(self, structure: Structure, dating: Dating, order: int) -> None:
        if structure.sunspots or structure.unseen:
            what = "sunspots" if structure.sunspots else "early decisions"
            raise InputError(f"A model with {what} is solved at first order only, not {order}.")
        self._structure, self._dating, self._order = structure, dating, order
        rows, width = len(dating.variables), len(dating.states) + len(structure.shocks)
        self._require_room(_COPIES * rows * width**order)

        equations = structure.dynamic
        self._derivatives = found = derivatives_of(equations, in_logs(structure), order)
        entries = [dating.entry(equations.terms[column], rows) for column in found.columns]
        self._leads, self._places = np.array(entries, int).reshape(-1, 2).T
        horizon = int(self._leads.max(initial=0))
        whole = width + horizon * len(structure.shocks)
        paths = (horizon + 1) * (rows + width) + len(found.rows) * found.widest
        self._require_room(
            _COPIES * rows * width ** (order - 2) * whole**2
            + 3 * paths * whole ** (order - 1)
            + 3 * found.widest**order
        )

    def _require_room(self, numbers: float) -> None:
        structure, states = self._structure, count(len(self._dating.states), "state")
        require_room(
            numbers,
            f"Order {self._order} of {structure.name}, with {states} and "
            f"{count(len(structure.shocks), 'shock')},",
            "Use a lower order, or fewer states, shocks and long leads.",
        )

    def rough(self, steady: Array, parameters: Array) -> list[str]:
        """The equations that have no finite derivatives of this order, at a concrete point."""
        names, finite = self._structure.dynamic.names, self._finite(steady, parameters)
        return [names[row] for row in sorted(self._derivatives.rows[~np.asarray(finite)])]

    def _finite(self, steady: Array, parameters: Array) -> Array:
        terms = steady_terms(self._structure.dynamic, steady)
        return self._derivatives.finite(*stop_gradient((terms, parameters)))

    def solve(
        self, ok: Array, steady: Array, parameters: Array, system: System, rule: Rule, Sigma: Array
    ) -> tuple[Terms, Array]:
        """The terms of the states, in `StateSpace`'s units, and then of the variables.

        The status is this order's own. `ok` is whether the first order was solved.
        """
        smooth = xp.all(self._finite(steady, parameters))
        steady, parameters, system, P, Q, Sigma = gate(
            ok & smooth, (steady, parameters, system, rule.P, rule.Q, Sigma)
        )
        derivatives, timing = self._derivatives, self._dating.timing
        functions = derivatives.at(steady_terms(self._structure.dynamic, steady), parameters)
        curvature = Curvature(derivatives.rows, self._leads, self._places, *functions)
        terms, accurate = solve_higher(
            system, timing, rule._replace(P=P, Q=Q), Sigma, curvature, self._order
        )
        units = xp.concatenate([np.ones(len(timing.states)), rule.units])
        return (
            terms.take(np.append(timing.s, np.arange(len(P)))).times(units),
            first_failure([~smooth, ~accurate], [Status.SINGULAR, Status.INACCURATE]),
        )
