"""A file's equations with its planner in them."""

from collections.abc import Mapping
from typing import NamedTuple

from jdsge.dynare.building import constraints
from jdsge.dynare.building.closed_forms import has_closed_forms
from jdsge.dynare.building.constraints import Translate, WrittenBound
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Tree
from jdsge.errors import InputError, count
from jdsge.graph.graph import Node
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.planning.counting import check_count
from jdsge.model.planning.lagrangian import condition_name, first_order_conditions, passive
from jdsge.model.structure import Arrangement, Planner, Term

_LEAVE_OUT = "Leave one equation, such as the policy rule, out of the model for each instrument."


class Planned(NamedTuple):
    dynamic: dict[str, Node]
    static: dict[str, Node]
    objective: Node
    discount: Node
    places: Arrangement | None  # under commitment
    passive: tuple[int, ...] = ()

    def planner(self, state: State, parameters: int) -> Planner:
        objective, discount = (
            GraphEquations(state.graph, [node], [name], parameters)
            for name, node in (("objective", self.objective), ("discount", self.discount))
        )
        instruments = tuple(map(state.names("var").index, state.plans.given))
        return Planner(
            objective, discount, 0, instruments, arrangement=self.places, passive=self.passive
        )


def checked_objective(state: State, *counts: int) -> tuple[Statement, Tree]:
    """The objective, if the file's dynamic and static equations leave the planner the right room."""
    plans, command = state.plans, state.plans.command
    assert command is not None
    if plans.objective is None:
        raise command.error("This command needs a planner_objective.")
    if state.experiment.regimes:
        raise command.error("Optimal policy is not for a model with OccBin's regimes.")
    instruments = plans.instruments if plans.commits else plans.given
    spare = len(state.own_variables) - counts[0]
    if command.word == "ramsey_model" and has_closed_forms(state) and 0 < spare < len(plans.given):
        state.warn(
            command,
            f"The equations leave room for {count(spare, 'instrument')}, not {len(plans.given)}. "
            "As in Dynare, those named only serve to find the steady state.",
        )
        instruments = None
    try:
        for equations in counts:
            check_count(instruments, len(state.own_variables), equations, _LEAVE_OUT)
    except InputError as error:
        raise command.error(str(error)) from None
    if len(set(counts)) > 1:
        raise command.error("The model has different numbers of static and dynamic equations.")
    return plans.objective


def plan(
    state: State,
    objective: Node,
    discount: Node,
    dynamic: Mapping[str, Node],
    static: Mapping[str, Node],
    hidden: int,
) -> Planned:
    """The last `hidden` equations are those of the hidden variables."""
    g, plans, names = state.graph, state.plans, state.own_variables
    assert plans.objective is not None
    read = [
        key.position
        for key in g.inputs([objective])
        if isinstance(key, Term) and key.kind == "variable"
    ]
    if not read or max(read) >= len(names):
        raise plans.objective[0].error(
            "The objective must read some variables, and no EXPECTATION."
        )
    if not plans.commits:  # any point at which the equations hold will do for a start
        spare = {f"instrument {name}": 0.0 for name in plans.given}
        return Planned(dict(dynamic), {**static, **spare}, objective, discount, None)
    places = Arrangement(len(names), len(dynamic) - hidden, hidden)
    conditions = first_order_conditions(g, objective, list(dynamic.values()), discount, places)
    idle = passive(g, objective, list(dynamic.values()))
    labels = map(condition_name, [*names, *list(dynamic)[places.private :]])
    named = list(zip(labels, conditions, strict=True))
    both = [dict(places.in_rows(list(each.items()), named)) for each in (dynamic, static)]
    if len(both[0]) < places.size:
        raise plans.objective[0].error(
            "An equation is named 'optimal', as the planner's conditions are."
        )
    return Planned(both[0], both[1], objective, discount, places, idle)


def bounds(state: State, planned: Planned, translate: Translate) -> list[WrittenBound]:
    """Those of ramsey_constraints. Each lets its variable's first-order condition give way."""
    found: list[WrittenBound] = []
    for statement in state.plans.bounds:
        if planned.places is None:
            raise statement.error(
                "Discretion is for linear-quadratic problems, and takes no bounds."
            )
        for bound in constraints.bounds(state, statement, statement.text, 0, translate):
            if any((each.variable, each.side) == (bound.variable, bound.side) for each in found):
                raise statement.error("This variable has such a bound already.")
            found.append(bound._replace(equation=planned.places.rows[bound.variable]))
    return found
