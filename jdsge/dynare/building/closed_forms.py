"""The steady_state_model block."""

from collections.abc import Callable
from typing import NamedTuple

from jdsge.dynare.state import Held, State, UnknownValueError, constant
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Name
from jdsge.dynare.translate import Translator, is_function
from jdsge.errors import unknown_name
from jdsge.graph.graph import Node


class External(NamedTuple):
    """A graph input: the result of a MATLAB function."""

    statement: Statement
    name: Name

    def refusal(self) -> UnknownValueError:
        problem = f"{self.name.text} is a MATLAB function, which jdsge never runs."
        return UnknownValueError.at(self.statement, problem, self.name)


def closed_forms(
    state: State, read: Callable[[str], Node], written: Callable[[str, Node], Node]
) -> dict[str, Node]:
    """The variables and parameters that the block sets.

    `read` gives a parameter or shock before the block, and `written` what a parameter then becomes.
    """
    values: dict[str, Node] = {}
    for statement, (target, tree) in state.closed_forms or []:

        def look_up(name: Name, statement: Statement = statement) -> Node:
            if name.text in values:
                return values[name.text]
            if name.text not in state.kinds:
                problem = unknown_name("name", name.text, [*values, *state.kinds])
                raise statement.error(str(problem), name)
            if state.kinds[name.text] == "var":
                raise statement.error(
                    f"{name.text} is used before this block gives it a value.", name
                )
            return read(name.text)

        def call(tree: Call, _: Translator, statement: Statement = statement) -> Node | None:
            if tree.name.text in state.kinds:
                raise statement.error("The steady state has no leads or lags.", tree.name)
            return None if is_function(tree) else state.graph.input(External(statement, tree.name))

        if isinstance(target, Call):
            raise statement.error("The steady state has no leads or lags.", target.name)
        node = Translator(state.graph, look_up, call)(tree)
        for name in target if isinstance(target, list) else [target]:
            values[name.text] = (
                written(name.text, node) if state.kinds.get(name.text) == "parameters" else node
            )
    for level, log in state.logs.items():
        if level in values:
            values[log] = state.graph("log", values[level])
    return {
        name: node
        for name, node in values.items()
        if state.kinds.get(name) in ("var", "parameters")
    }


def apply_closed_forms(state: State, *, variables: bool) -> None:
    """Keep the parameters that the block sets, and perhaps its variables."""

    def read(name: str) -> Node:
        held = state.present(name)
        return state.graph.input(held) if isinstance(held, UnknownValueError) else held.number

    def written(name: str, node: Node) -> Node:
        return float(state.given[name]) if name in state.given else node

    for name, node in closed_forms(state, read, written).items():
        if isinstance(node, float):
            value: Held = constant(node)
        else:  # it has an input only if something in it is unknown
            cause = state.graph.inputs([node])[0]
            value = cause.refusal() if isinstance(cause, External) else cause
        if state.kinds[name] == "parameters":
            state.assign(name, value)
        elif variables:
            state.set_level(name, value)
