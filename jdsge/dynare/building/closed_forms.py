"""The closed forms of a steady_state_model block, or of a steady-state file in MATLAB."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jdsge.dynare.state import Held, State, Value, constant
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Name
from jdsge.dynare.translate import Translator, is_function
from jdsge.errors import unknown_name
from jdsge.graph.graph import Node
from jdsge.matlab.faults import UnknownValueError
from jdsge.source import Passage, find_file

if TYPE_CHECKING:
    from jdsge.dynare.matlab.steady_state import SteadyRun


class External(NamedTuple):
    """A graph input: a result of MATLAB that jdsge could not work out."""

    problem: str


class Forms(NamedTuple):
    """What the block or the file comes to. Only MATLAB has more than the first two."""

    variables: Mapping[str, Node]
    parameters: Mapping[str, Node] = {}
    searched: Mapping[str, float | None] = {}  # the variables with no formula, and MATLAB's numbers
    implicit: Any = None  # an `Implicit`, if there are roots or conditions
    # The parameters with no formula: where that was lost, and what they depend on.
    frozen: Mapping[str, tuple[Passage, frozenset[str]]] = {}
    obstacle: UnknownValueError | None = None  # why some variable has not even a number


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
            if state.kinds[name.text] == "var" and name.text not in state.plans.given:
                hint = (
                    " If it is an instrument, say so with instruments=(...)." * state.plans.commits
                )
                raise statement.error(
                    f"{name.text} is used before this block gives it a value.{hint}", name
                )
            return read(name.text)

        def call(tree: Call, _: Translator, statement: Statement = statement) -> Node | None:
            if tree.name.text in state.kinds:
                raise statement.error("The steady state has no leads or lags.", tree.name)
            if is_function(tree):
                return None
            problem = f"{tree.name.text} is a MATLAB function that jdsge cannot run here."
            return state.graph.input(External(str(statement.error(problem, tree.name))))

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


def steady_state_file(state: State) -> Path | None:
    return find_file(state.path.parent, f"{state.path.stem}_steadystate.m")


def has_closed_forms(state: State) -> bool:
    return state.closed_forms is not None or steady_state_file(state) is not None


def needs_matlab(state: State) -> bool:
    """As in Dynare, a steady-state file goes before the block."""
    if steady_state_file(state):
        return True
    forms = closed_forms(state, state.graph.input, lambda _, node: node)
    return any(isinstance(key, External) for key in state.graph.inputs(forms.values()))


def matlab_run(state: State) -> "SteadyRun | None":
    """None if no MATLAB is needed, or if the block calls some that jdsge cannot run."""
    if not needs_matlab(state):
        return None
    from jdsge.dynare.matlab.steady_state import run_steady_state

    run = run_steady_state(state, path := steady_state_file(state))
    results = (*run.variables.values(), *run.parameters.values())
    return run if path or all(isinstance(each, Value) for each in results) else None


def apply_closed_forms(state: State, *, variables: bool) -> None:
    """Keep the parameters that they set, and perhaps their variables."""
    try:
        run = matlab_run(state)
    except UnknownValueError:  # the model says so, unless the user has given its steady state
        return
    if run:
        from jdsge.dynare.matlab.steady_state import keep_valid

        for name, held in run.parameters.items():
            state.assign(name, constant(held.number) if isinstance(held, Value) else held)
        for name, held in run.variables.items() if variables else ():
            if isinstance(held, Value):
                state.set_level(name, constant(held.number))
        keep_valid(state, run)
        return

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
            value = UnknownValueError(cause.problem) if isinstance(cause, External) else cause
        if state.kinds[name] == "parameters":
            state.assign(name, value)
        elif variables:
            state.set_level(name, value)
