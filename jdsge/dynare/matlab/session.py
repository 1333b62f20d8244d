"""Run the MATLAB lines of a .mod file, with Dynare's statements among them.

What cannot be run is passed over if nothing depends on it, and is otherwise an obstacle.
"""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from jdsge.dynare import options
from jdsge.dynare.matlab import structures
from jdsge.dynare.matlab.changes import Changes
from jdsge.dynare.matlab.functions import FUNCTIONS
from jdsge.dynare.matlab.trees import converted
from jdsge.dynare.state import Fields, State, as_matlab
from jdsge.dynare.syntax.trees import Name, Tree
from jdsge.errors import InputError
from jdsge.matlab import trees, values
from jdsge.matlab.context import Builtin, Call, Frame, Host
from jdsge.matlab.faults import JumpError, LimitError, ThrownError, UnknownValueError
from jdsge.matlab.folder import Folder
from jdsge.matlab.interpreter import Interpreter
from jdsge.matlab.parser import Clause, blocks, clauses
from jdsge.matlab.tracing import Tracer
from jdsge.matlab.values import Lazy, Struct, Value, matrix
from jdsge.source import Passage

MOST_COMMANDS = 25_000  # in all of a file's loops
_STEPS_A_COMMAND = (
    20_000  # more for each that is performed, and for a line after a limit was reached
)
_STEPS_TO_PRINT = 200_000  # after the last command, when nothing but printing depends on them
_MOST_OVERRUNS = 20
_MOST_PRINTED = 1_000_000  # characters
_CALLABLE = (
    "steady",
    "check",
    "resid",
    "simul",
    "perfect_foresight_setup",
    "perfect_foresight_solver",
)
_STOCHASTIC = ("stoch_simul", "ramsey_policy", "discretionary_policy")
_WELFARE = "evaluate_planner_objective"


class Invocation(NamedTuple):
    """One of Dynare's commands, called as a function."""

    word: str
    passage: Passage
    options: options.Options
    variables: list[str]


def folder_of(state: State) -> Folder:
    if state.folder is None:
        state.folder = Folder(state.path.parent)
        state.unwritten = state.folder.written
    return state.folder


def base_frame(variables: dict[str, Value | Lazy], shared: dict[str, str]) -> Frame:
    shared |= {name: name for name in (*structures.STRUCTURES, *structures.UNSEEN)}
    return Frame(variables, shared=shared)


class Session(Host):
    def __init__(self, state: State, invoke: Callable[[Invocation], None], *, prints: bool) -> None:
        super().__init__()
        self._state, self._invoke, self.prints, self.globals = state, invoke, prints, state.globals
        self.functions = FUNCTIONS | {
            word: Builtin(
                functools.partial(self._command, word), "anything", with_call=True, acts=True
            )
            for word in (*_CALLABLE, *_STOCHASTIC, _WELFARE)
        }
        tracer = Tracer(state.graph)
        tracer.lost = state.unfollowed
        self._machine = Interpreter(
            self, folder_of(state), tracer, base_frame(state.workspace, state.shared)
        )
        self._structures: dict[str, Struct] = {}
        self._said: set[tuple[int, int, str]] = set()
        self._returned: tuple[Value | None, Fields] = None, {}  # by the last call of stoch_simul
        self._outer: trees.Statement | None = None
        self._commands = self._overruns = self._printed = 0
        self._overrun: UnknownValueError | None = None

    @property
    def doubt(self) -> UnknownValueError | None:
        """Why it is not known whether the present statement is reached."""
        return self._machine.frames[-1].doubt

    @property
    def is_nested(self) -> bool:
        """Whether the present statement of Dynare's is within one of MATLAB's."""
        return self._outer is not None and not isinstance(self._outer, trees.Embedded)

    @property
    def is_trying(self) -> bool:
        return bool(self._machine.trying)

    def run(self, found: Iterable[Clause], only_prints_from: int) -> None:
        """Up to the end, a `return`, or an error. No command stands after `only_prints_from`."""
        structures.catch_up(self._state)
        for statement in blocks(found):
            if isinstance(statement, trees.Unreadable) and statement.is_stray:
                self.passed_over(statement.passage)
                continue
            if statement.passage.place > only_prints_from and self._commands:
                self._machine.budget.left = min(self._machine.budget.left, _STEPS_TO_PRINT)
            self._outer = statement
            try:
                self._within_limits(statement)
            except JumpError:
                return
            except ThrownError as error:
                self._state.stopped = error.passage.error(f"The file stops with an error: {error}")
                self._state.obstacles.append(self._state.stopped)
                return
            finally:
                self._outer = None

    def _within_limits(self, statement: trees.Statement) -> None:
        """After too many steps, go through it once more, to mark what it might have set."""
        machine = self._machine
        try:
            with machine.running():
                machine.run([statement])
            return
        except LimitError as error:
            cause = UnknownValueError.at(statement.passage, str(error))
        self._overruns += 1
        machine.budget.left = max(machine.budget.left, _STEPS_A_COMMAND)
        if self._overruns > _MOST_OVERRUNS:
            raise cause
        self.passed_over(statement.passage)
        self._overrun = cause
        try:
            with machine.running(), machine.doubting(cause):
                machine.run([statement])
        except LimitError:
            self.obstruct(cause)
        finally:
            machine.budget.left, self._overrun = max(machine.budget.left, _STEPS_A_COMMAND), None

    def embedded(self, passage: Passage, perform: Callable[[], None]) -> trees.Embedded:
        return trees.Embedded(passage, functools.partial(self._in_dynare, perform))

    def _in_dynare(self, perform: Callable[[], None]) -> None:
        if self._overrun:
            raise InputError(str(self._overrun))
        try:
            perform()
        finally:
            self._structures.clear()
            structures.catch_up(self._state)

    def count_command(self, passage: Passage) -> None:
        self._commands += 1
        self._machine.budget.left += _STEPS_A_COMMAND
        if self._commands > MOST_COMMANDS:
            raise passage.error(
                f"The file's loops go beyond the limit of {MOST_COMMANDS:,} commands."
            )

    def evaluate(self, passage: Passage, tree: Tree | None) -> Value:
        """One of Dynare's expressions that needs MATLAB; or, with no tree, the passage as MATLAB."""
        state, machine = self._state, self._machine

        def known(name: Name) -> Value | None:
            is_own = name.text in state.kinds
            return as_matlab(state.graph, state.look_up(passage, name)) if is_own else None

        if tree is not None:
            expression = converted(tree, known)
        else:
            found = list(clauses(passage))
            if len(found) != 1 or not isinstance(found[0], trees.Evaluate):
                return UnknownValueError.at(passage, "jdsge cannot read this as MATLAB.")
            expression = found[0].value
        self._structures.clear()
        structures.catch_up(state)
        machine.tracer.passage = passage
        try:
            with machine.running():
                return machine.value(expression)
        except (LimitError, ThrownError) as error:
            return UnknownValueError.at(getattr(error, "passage", passage), str(error))

    def _command(self, word: str, call: Call, *given: Value) -> tuple[Value, ...]:
        """As in Dynare 5, stoch_simul(M_, options_, oo_, var_list_), or with only the list, as in 4."""
        if unknown := call.frame.doubt or values.first_unknown(given, within=False):
            raise unknown
        order = ("M_", "options_", "oo_")
        passed = dict(zip(order, given, strict=False)) if len(given) >= len(order) else {}
        hidden = {
            n: self.read_global(n) for n, each in passed.items() if each is not self.read_global(n)
        }
        for name in hidden:
            self.write_global(name, passed[name])
        own: options.Options = {}
        if word in _STOCHASTIC and "order" in self._state.options:
            own["order"] = self._state.options["order"]
        listed = values.as_texts(given[-1]) if word in _STOCHASTIC and given else []
        invocation = Invocation(word, call.passage, own, [each.rstrip() for each in listed])
        before = dict(self._state.fields.get("oo_", {}))
        self._in_dynare(functools.partial(self._invoke, invocation))
        results = [values.forced(self.read_global(name)) for name in ("oo_", "options_", "M_")]
        if passed:  # the results reach the global oo_ only if they are assigned to it
            self._returned = results[0], self._state.fields.get("oo_", {})
            self._state.fields["oo_"] = before
            self._structures.clear()
        for name in hidden:
            self.write_global(name, values.forced(hidden[name]))
        info = values.forced(self._state.workspace.get("info", matrix(0.0)))
        if word == _WELFARE and call.wanted and isinstance(results[0], Struct):
            return (results[0].get("planner_objective_value"),)
        return (info, *results) if word in _STOCHASTIC and call.wanted else ()

    def read_global(self, name: str) -> Value | Lazy:
        if name not in structures.STRUCTURES:
            return self.globals.get(name, structures.unseen(name))
        if name not in self._structures:
            self._machine.budget.spend(len(self._state.kinds) / 20)
            self._structures[name] = structures.structure(self._state, name)
        return self._structures[name]

    def write_global(self, name: str, value: Value) -> None:
        self._state.steady_run = None
        if name == "oo_" and value is self._returned[0]:
            self._state.fields[name] = dict(self._returned[1])
            self._structures.clear()
            return
        if name in structures.STRUCTURES:
            old, passage = self.read_global(name), self._machine.tracer.passage
            assert isinstance(old, Struct)
            changes = Changes(self._state, passage, self._refuse)
            changes.take_up(name, old, value)
            self._structures.clear()
            if changes.unheeded:
                self.passed_over(passage)
            return
        if name in ("ys0_", "ex0_"):
            self._refuse("changes the simulation", "paths")
        elif name in structures.UNSEEN:
            self._refuse("changes what is estimated", "estimation")
        self.globals[name] = value

    def assigned(self, frame: Frame, name: str, value: Value) -> Value:
        if frame is self._machine.frames[0]:
            self._state.steady_run = None
            passage = self._machine.tracer.passage
            if self._state.kinds.get(name) == "parameters" and self._is_new(passage, "skipped"):
                note = "as in Dynare, a MATLAB line does not change the parameter"
                self._state.skipped.append(f"{passage.brief()} ({note})")
        return value

    def print(self, text: str) -> None:
        if self._printed < _MOST_PRINTED:
            self._state.printed.append(text[: _MOST_PRINTED - self._printed])
        self._printed += len(text)

    def warn(self, passage: Passage, text: str) -> None:
        self._state.warn(passage, text)

    def passed_over(self, passage: Passage, *, draws: bool = False) -> None:
        """Of a function's lines, only the call is listed."""
        self._state.steady_run = None
        if self._outer and any(frame.function for frame in self._machine.frames):
            passage = self._machine.callers[0]
        if self._is_new(passage, "skipped"):
            self._state.skipped.append(passage.brief())
            self._state.drawings.update([passage.brief()] * draws)

    def obstruct(self, cause: UnknownValueError) -> None:
        self._refuse("could change the answer", "", cause)

    def _refuse(self, why: str, part: str, cause: UnknownValueError | None = None) -> None:
        """It is said of the file's own line, which the user can skip."""
        machine, state = self._machine, self._state
        passage = machine.callers[0] if machine.callers else machine.tracer.passage
        if part != "covariance":  # which the next line may mend, each time round
            self.passed_over(passage)
            if not self._is_new(passage, why + part):
                return
        is_here, number = cause is not None and cause.passage == passage, passage.line.number
        error = passage.error(
            f"This MATLAB line {why}, and jdsge cannot perform it. "
            f"{f'{cause.problem} ' if cause and is_here else ''}If it does not matter, pass "
            f"skip_lines=[{number}] (--skip-line {number}), with any values that it sets as "
            "parameters (--set)."
        )
        refusal = InputError(f"{error}\n{cause}") if cause and not is_here else error
        (state.obstacles_to[part] if part else state.obstacles).append(refusal)

    def _is_new(self, passage: Passage, what: str) -> bool:
        """Nothing is said twice of a line in a loop."""
        count = len(self._said)
        self._said.add((id(passage.source), passage.place, what))
        return len(self._said) > count
