"""Run a steady-state file, or a steady_state_model block that calls MATLAB, and keep its formulas.

Their inputs are ("before", name) for a parameter as the code finds it, ("given", name) for the value
that a user may pin it at, ("pinned", name) for whether one has, and the tracer's own keys.
"""

import copy
import dataclasses
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jdsge.dynare.matlab import structures
from jdsge.dynare.matlab.functions import FUNCTIONS
from jdsge.dynare.matlab.session import base_frame, folder_of
from jdsge.dynare.matlab.trees import converted, each_held
from jdsge.dynare.state import Held, State, Value, as_held, as_matlab
from jdsge.dynare.syntax.trees import Call, Name
from jdsge.errors import SolveError
from jdsge.graph.graph import Node
from jdsge.matlab import trees, values
from jdsge.matlab.context import Frame, Host
from jdsge.matlab.faults import LimitError, NotInTrialError, ThrownError, UnknownValueError
from jdsge.matlab.interpreter import Interpreter
from jdsge.matlab.tracing import Tracer
from jdsge.matlab.values import Lazy, Struct
from jdsge.source import Passage

_BLOCK = "steady_state_model"


class SteadyRun(NamedTuple):
    variables: dict[str, Held]
    parameters: dict[str, Held]  # those that it sets
    tracer: Tracer
    passage: Passage  # its first line


class _Host(Host):
    def __init__(self, state: State, given: Collection[str]) -> None:
        """The code's values of the parameters in `given` give way to the user's at once."""
        super().__init__()
        self._state, self._given, self.functions = state, given, FUNCTIONS
        self.tracer = Tracer(state.graph, thorough=True)
        self.main: trees.Block | None = None
        self.before = {name: self._before(name) for name in state.names("parameters")}
        # For each, the formulas that need no more pinning.
        self._settled = {
            n: {e.formula} if isinstance(e, Value) else set() for n, e in self.before.items()
        }
        self.globals = {name: _without_formulas(each) for name, each in state.globals.items()}
        self.globals |= {name: structures.structure(state, name) for name in structures.STRUCTURES}
        declared = {"params": structures.vector(state, self.before.values())}
        self.globals["M_"] = structures.structure(
            dataclasses.replace(state, auxiliaries={}), "M_"
        ).updated(declared)

    def _before(self, name: str) -> Held:
        held = self._state.parameter(name)
        return (
            held._replace(formula=self._state.graph.input(("before", name)))
            if isinstance(held, Value)
            else held
        )

    def assigned(self, frame: Frame, name: str, value: values.Value) -> values.Value:
        """A user's own value of a parameter takes the place of the code's, in all that follows."""
        if self.main is None or frame.function is not self.main:
            return value
        if name in self.before and values.shape_of(value) == (1, 1):
            return self._unless_pinned(name, value)
        is_vector = name in self.main.head.results[1:-1] and self.main.head.function != _BLOCK
        return self._each_unless_pinned(value) if is_vector else value

    def write_global(self, name: str, value: values.Value) -> None:
        if name == "M_" and isinstance(value, Struct) and "params" in value.fields:
            value = value.updated({"params": self._each_unless_pinned(value.get("params"))})
        super().write_global(name, value)

    def _each_unless_pinned(self, vector: values.Value) -> values.Value:
        if (
            not isinstance(vector, np.ndarray)
            or vector.size != len(self.before)
            or vector.dtype.kind not in "fO"
        ):
            return vector
        items = vector.ravel().astype(object)
        for place, name in enumerate(self.before):
            if getattr(items[place], "node", None) not in self._settled[name]:
                found = self._unless_pinned(name, values.boxed([items[place]]))
                items[place] = found.item() if isinstance(found, np.ndarray) else found
        return items.reshape(vector.shape)

    def _unless_pinned(self, name: str, value: values.Value) -> values.Value:
        g, held = self._state.graph, as_held(value, self.tracer.passage)
        if name in self._given:
            return as_matlab(g, self.before[name])
        if isinstance(held, UnknownValueError) or (
            type(held.formula) is int and held.formula in self._settled[name]
        ):
            return value
        node = g.choose(g.input(("pinned", name)), g.input(("given", name)), held.formula)
        self._settled[name].add(node)
        return as_matlab(g, held._replace(formula=node))

    def gives_up_by_return(self, frame: Frame) -> bool:
        return frame.function is self.main

    def warn(self, passage: Passage, text: str) -> None:
        self._state.warn(passage, text)

    def obstruct(self, cause: UnknownValueError) -> None:
        if self.tracer.trials:
            raise NotInTrialError
        super().obstruct(cause)


def _without_formulas(value: values.Value | Lazy) -> Lazy:
    return Lazy(lambda: values.untraced(values.forced(value)))


def run_steady_state(state: State, path: Path | None) -> SteadyRun:
    """That of the file at `path`, or else of the block. It is run again only if something changed."""
    if state.steady_run is None or state.steady_run[0] != _inputs(state):
        state.steady_run = _inputs(state), _with_given(state, path)
    return state.steady_run[1]


def keep_valid(state: State, run: SteadyRun) -> None:
    """The state has taken on a run's results. Unless it reads what it sets, they are what it would give."""
    tracer = run.tracer
    nodes = [
        each.formula
        for each in (run.variables | run.parameters).values()
        if isinstance(each, Value)
    ]
    nodes += (guard.flag for guard in tracer.guards)
    nodes += (node for each in tracer.solved for node in each.residuals)
    nodes += {
        node
        for each in (*tracer.lost, *{id(e): e for e in tracer.opaque}.values())
        for node in each.nodes
    }
    if {("before", name) for name in run.parameters}.isdisjoint(state.graph.inputs(nodes)):
        state.steady_run = _inputs(state), run


def _inputs(state: State) -> Hashable:
    levels = [getattr(state.present(name), "number", None) for name in state.names("var")]
    return state.conditions(), repr(levels), repr(state.given)


def _with_given(state: State, path: Path | None) -> SteadyRun:
    """A first run tells the parameters that the code sets from variables that only share their names."""
    given = state.given.keys() & state.names("parameters")
    try:
        run = _run(state, path, ())
    except SolveError:
        if not given:
            raise
        return _run(state, path, given)
    return _run(state, path, both) if (both := given & run.parameters.keys()) else run


def _run(state: State, path: Path | None, given: Collection[str]) -> SteadyRun:
    host, folder = _Host(state, given), copy.copy(folder_of(state))
    folder.saved, folder.written = dict(folder.saved), dict(folder.written)
    workspace = {name: _without_formulas(each) for name, each in state.workspace.items()}
    machine = Interpreter(host, folder, host.tracer, base_frame({**workspace}, dict(state.shared)))
    try:
        with machine.running():
            variables, parameters = (
                _of_file(state, host, machine, path) if path else _of_block(state, host, machine)
            )
    except ThrownError as error:
        raise SolveError(str(error.passage.error(f"No steady state: {error}"))) from None
    except LimitError as error:
        raise UnknownValueError.at(host.tracer.passage, str(error)) from None
    assert host.main is not None
    g, passage = state.graph, host.main.passage

    def is_set(name: str, held: Held) -> bool:
        if isinstance(held, UnknownValueError) or isinstance(
            before := host.before[name], UnknownValueError
        ):
            return held is not host.before[name]
        return repr(g.substitute([held.formula], _unpinned)[0]) != repr(before.formula)

    parameters = {n: each for n, each in parameters.items() if n not in given and is_set(n, each)}
    if host.obstacles:
        variables = dict.fromkeys(variables, host.obstacles[0])
        parameters = dict.fromkeys(parameters, host.obstacles[0])
    return SteadyRun(variables, parameters, host.tracer, passage)


def _unpinned(key: Hashable) -> Node | None:
    return 0.0 if type(key) is tuple and key[0] == "pinned" else None


def _of_file(
    state: State, host: _Host, machine: Interpreter, path: Path
) -> tuple[dict[str, Held], ...]:
    """[ys, params, check] = f(ys, exo, M_, options_), or [ys, check] = f(ys, exo) as before Dynare 4.6."""
    code = machine.folder.read(path)
    if (main := code.main) is None or not main.head.results:
        raise UnknownValueError(f"{path} must be a function that gives the steady state.")
    host.main, host.tracer.passage = main, main.passage
    ys, exo = (
        values.untraced(structures.vector(state, map(state.present, names)))
        for names in (state.names("var"), state.shocks)
    )
    if state.plans.given:
        ys = structures.vector(state, (_level(state, name) for name in state.names("var")))
    arguments = [ys, exo, *(values.forced(host.globals[name]) for name in ("M_", "options_"))]
    wanted = min(len(main.head.results), 3)
    ys, *rest = machine.call_function(
        main, code.functions, arguments[: len(main.head.names)], wanted
    )
    if rest and isinstance(rest[-1], np.ndarray) and not values.first_unknown(rest[-1:]):
        host.tracer.passage = main.passage
        if values.floats(rest[-1]).any():
            problem = (
                f"No steady state: this function gives up, with {main.head.results[-1]} not zero."
            )
            raise SolveError(str(main.passage.error(problem)))
        host.tracer.fixed(rest[-1], fails=True)
    model = values.forced(host.globals["M_"])
    params = rest[0] if wanted == 3 else model.get("params") if isinstance(model, Struct) else model
    parts = {"var": (ys, "The steady state"), "parameters": (params, "The vector of parameters")}
    return tuple(
        dict(
            zip(
                names := state.own_variables if kind == "var" else state.names(kind),
                each_held(value, len(names), what, main.passage),
                strict=True,
            )
        )
        for kind, (value, what) in parts.items()
    )


def _level(state: State, name: str) -> Held:
    """A variable's or a shock's. A planner's instrument is an input, as the parameters are."""
    if not isinstance(held := state.present(name), Value):
        return held
    is_input = name in state.plans.given
    return held._replace(formula=state.graph.input(("before", name)) if is_input else held.number)


def _of_block(state: State, host: _Host, machine: Interpreter) -> tuple[dict[str, Held], ...]:
    """As a function of the parameters and shocks, whose variables are what the block assigns."""
    assert state.closed_forms
    body: list[trees.Statement] = []
    written: list[str] = []
    for statement, (target, tree) in state.closed_forms:
        assert not isinstance(target, Call)
        targets: list[Name] = target if isinstance(target, list) else [target]
        references = [trees.Reference(each.text) for each in targets]
        body.append(trees.Assign(statement, references, converted(tree, lambda name: None)))
        written += (each.text for each in targets if each.text in state.kinds)
    given = {
        name: _level(state, name) for name in (*state.shocks, *state.plans.given)
    } | host.before
    passage, results = state.closed_forms[0][0], list(dict.fromkeys(written))
    head = trees.Head(passage, "function", names=list(given), function=_BLOCK, results=results)
    host.main, host.tracer.passage = trees.Block([(head, body)]), passage
    arguments: list[values.Value] = [as_matlab(state.graph, each) for each in given.values()]
    found = machine.call_function(host.main, {}, arguments, len(results))
    held = {name: as_held(value, passage) for name, value in zip(results, found, strict=True)}
    return tuple(
        {n: e for n, e in held.items() if state.kinds[n] == kind} for kind in ("var", "parameters")
    )
