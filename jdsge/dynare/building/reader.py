"""Go through a file in order, keep its state, and hand over each command that computes."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from jdsge.dynare import options
from jdsge.dynare.building import blocks, edits, paths, planning, statements
from jdsge.dynare.building.closed_forms import apply_closed_forms
from jdsge.dynare.building.requests import Request, request_of
from jdsge.dynare.building.skipping import REFUSED, skip
from jdsge.dynare.state import State, as_held
from jdsge.dynare.syntax.macros import expand
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import DECLARATIONS, Block, Matlab, Scanner
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Name
from jdsge.errors import InputError
from jdsge.matlab.faults import ThrownError, UnknownValueError
from jdsge.matlab.values import matrix, texts
from jdsge.model.solution import Solution, engine_of
from jdsge.source import Line, Source

if TYPE_CHECKING:
    from jdsge.dynare.matlab.session import Invocation, Session
    from jdsge.matlab.parser import Clause

ESTIMATORS = ("estimation", "method_of_moments")
# These leave their steady state in the place of initval.
_SETTLING = (
    "steady",
    "ramsey_policy",
    "discretionary_policy",
    "calib_smoother",
    "identification",
    *ESTIMATORS,
)
_PERFORMED = (
    "steady",
    "resid",
    "check",
    "model_diagnostics",
    "forecast",
    *options.STOCHASTIC,
    *ESTIMATORS,
)
# Dynare compiles these with the model, so they hold for every command, wherever they stand.
_TIMELESS = (
    "steady_state_model",
    "occbin_constraints",
    "predetermined_variables",
    "planner_objective",
    "ramsey_constraints",
)
_EDITS = ("change_type", "var_remove", "model_remove", "model_replace")
_COMPILED = {"model", "model_options", *_TIMELESS, *_EDITS, *DECLARATIONS}
_COMMAND = rf"(?im)^\s*({'|'.join((*_PERFORMED, *options.SIMULATING, *options.ANALYSES))})\b"


Perform = Callable[[Statement, Request], int]  # gives Dynare's `info`, which is 0 for success


class Reader:
    def __init__(
        self,
        path: Path,
        defines: Mapping[str, object],
        given: Mapping[str, float],
        skip_lines: Collection[int],
        *,
        running: bool,
        further: str = "",
    ) -> None:
        """Unless it is `running`, it prints nothing, and hands over only the commands of any model.

        `further` statements of the model are read when the file's own have been.
        """
        self._performed = (
            *_PERFORMED,
            *((*options.SIMULATING, *options.ANALYSES) if running else ()),
        )
        self.source, self.echoes, warnings = expand(path, defines)
        self.state = State(path, given, warnings=warnings)
        self.state.ask_matlab = lambda passage, tree: self._session().evaluate(passage, tree)
        self._skip_lines, self._running = skip_lines, running
        self._matlab: Session | None = None
        self._compiled: set[tuple[Source, int]] = set()  # the model's statements that are read
        self._has_read_ahead, self._further = False, further

    def read(self, perform: Perform) -> None:
        """Hand over each command that jdsge performs, with the state as of that point."""
        self._perform = perform
        items = iter(Scanner(self.source, _Parameters(self.state)))
        for item in items:
            if isinstance(item, Matlab):
                commands = re.finditer(_COMMAND, self.source.text)
                last = max((each.start() for each in commands), default=len(self.source.text))
                self._session().run(self._clauses(itertools.chain([item], items)), last)
                break
            self._item(item)
        self._read_further()

    def _read_further(self) -> None:
        text, self._further = self._further, ""
        name = Path("the edit")
        source = Source(
            [Line(name, number, each, each) for number, each in enumerate(text.split("\n"), 1)]
        )
        for item in Scanner(source, ()):
            assert not isinstance(item, Matlab)
            self._item(item)

    def _session(self) -> "Session":
        """A file with no MATLAB does not wait for the interpreter to be imported."""
        from jdsge.dynare.matlab.session import Session

        self._matlab = self._matlab or Session(self.state, self._invoke, prints=self._running)
        return self._matlab

    def _clauses(self, items: Iterator[Statement | Block | Matlab]) -> Iterator["Clause"]:
        """Dynare compiles the model first, so MATLAB's control flow has no say in its statements."""
        from jdsge.matlab.parser import clauses

        for item in items:
            if isinstance(item, Matlab):
                line = item.statement.line
                if line.number in self._skip_lines and line.path == self.state.path:
                    self.state.skipped.append(item.statement.brief())
                else:
                    yield from clauses(item.statement)
            elif (head := _head(item)).word in _COMPILED and not self._assigned(item):
                self._item(item)
            else:
                whole = item._replace(body=list(item.body)) if isinstance(item, Block) else item
                yield self._session().embedded(head, functools.partial(self._item, whole))

    @property
    def _doubt(self) -> UnknownValueError | None:
        """Why it is not known whether MATLAB reaches the present statement."""
        return self._matlab.doubt if self._matlab else None

    def _assigned(self, item: Statement | Block) -> re.Match[str] | None:
        found = None if isinstance(item, Block) else re.match(r"(\w+)\s*=", item.text)
        return found if found and self.state.kinds.get(found[1]) == "parameters" else None

    def _item(self, item: Statement | Block) -> None:
        statement = _head(item)
        word = statement.word
        if statement[:2] in self._compiled:
            return
        if (name := self._assigned(item)) is None and word in _COMPILED:
            self._compiled.add(statement[:2])
        if name:
            self._assign(statement, name)
        elif word in REFUSED:
            raise statement.error(REFUSED[word])
        elif isinstance(item, Block) and word == "model_replace":
            edits.take_out(self.state, statement)
            blocks.equations(self.state, item.head, item.body)
        elif isinstance(item, Block) and word in blocks.READERS:
            self._block(item)
        elif word in statements.READERS:
            self._unless_conditional(statement)
            statements.READERS[word](self.state, statement)
        elif word in self._performed and not _calls_matlab(statement):
            if word in planning.PLANNERS:
                planning.planner(self.state, statement)
            if not self._has_read_ahead:
                self._read_timeless(statement)
            self._command(statement, request_of(self.state, statement))
        else:
            skip(self.state, statement)

    def _assign(self, statement: Statement, name: re.Match[str]) -> None:
        try:
            value = self.state.evaluate(statement, statement.parse(Parser.assignment).value)
        except InputError as error:
            looks_like_matlab = re.search(r"['\[{:@]|\(\s*\)", statement.text)
            if not looks_like_matlab or "lacks its closing" in str(error):
                raise
            code = statement.part(name.end())
            found = self.state.in_matlab(code._replace(text=code.text.replace("\n", " ")))
            value = as_held(found, statement)
        self.state.assign(name[1], self._doubt or value, copy=True)

    def _block(self, block: Block) -> None:
        head, word = block.head, block.head.word
        own, symbols = head.parse(Parser.command)
        if symbols:
            raise head.missing_semicolon(symbols[0].offset)
        if own.get("surprise") or own.get("learnt_in", 1) != 1:
            paths.unforeseen(self.state, head, block.body)
            self._unless_conditional(head, "surprises" if own.get("surprise") else "news")
            return
        blocks.check_options(self.state, head, word)
        self._unless_conditional(head)
        blocks.READERS[word](self.state, head, block.body)

    def _unless_conditional(self, statement: Statement, part: str = "") -> None:
        if statement.word not in _COMPILED and (doubt := self._doubt):
            obstacles = self.state.obstacles_to[part] if part else self.state.obstacles
            obstacles.append(
                InputError(f"{doubt}\nIt decides whether this applies: {statement.brief()}")
            )

    def _read_timeless(self, command: Statement) -> None:
        """Read what follows the first command, but that Dynare compiles with the model."""
        self._has_read_ahead = True
        rest = self.source.text[command.place :]
        wanted = _COMPILED if re.search("|".join(_EDITS), rest, re.IGNORECASE) else _TIMELESS
        if not re.search("|".join([*wanted, *planning.PLANNERS]), rest, re.IGNORECASE):
            return
        items = iter(Scanner(self.source, _Parameters(self.state), command.place))
        while (item := _next_readable(items)) is not None:
            if isinstance(item, Matlab) or self._assigned(item):
                continue
            if (head := _head(item)).word in wanted:
                self._item(item)
            elif head.word in planning.PLANNERS:
                planning.planner(self.state, head, reached=False)

    def _invoke(self, call: "Invocation") -> None:
        statement = Statement(call.passage.source, call.passage.place, call.word)
        for name in call.variables:
            self.state.require(statement, Name(name, 0), "variable", "var")
        if call.word in self._performed:
            self._command(statement, Request(call.options, call.variables))

    def _command(self, statement: Statement, command: Request) -> None:
        state, word, before, matlab = self.state, statement.word, self.state.options, self._matlab
        self._read_further()
        try:
            state.options = options.in_force(word, command.options, before)
            options.refuse_unsupported("stoch_simul", state.options)  # these change the model
        except InputError as error:
            raise statement.error(str(error)) from None
        stochastic = word in options.STOCHASTIC
        silent = stochastic and bool(state.options.get("noprint"))
        if matlab:
            matlab.count_command(statement)
            checked = matlab.is_nested or re.search(r"\binfo\b", self.source.text)
            may_fail = matlab.is_trying or (silent and bool(checked))
            command = command._replace(may_fail=may_fail, quiet=silent and matlab.is_nested)
        info = self._perform(statement, command._replace(doubted=bool(self._doubt)))

        if word == "method_of_moments":
            state.options = before
        if stochastic or word == "check":
            state.workspace["info"] = self._doubt or matrix(info)
        if stochastic or word == "estimation":
            state.workspace["var_list_"] = texts(command.variables)
        if info and word != "check":
            if not silent:
                raise ThrownError(f"{word} has failed.", statement)
            return
        if self._doubt and (word in ESTIMATORS or _changes_answers(before, state.options)):
            state.warn(
                statement,
                "jdsge cannot tell how often MATLAB reaches this command, and WHAT IT SETS STILL "
                "HOLDS here, as if it had been performed once.",
            )
        if state.solution and word in (*options.STOCHASTIC, *_SETTLING):
            _keep_planned(state, state.solution, whole=word in _SETTLING)
        if stochastic or word in ("resid", *_SETTLING):
            apply_closed_forms(state, variables=word in _SETTLING)
        if word in ESTIMATORS:
            state.plans.solved = None
        if stochastic or word in ESTIMATORS:
            state.rule = statement, state.conditions()
        if stochastic and state.options.get("loglinear"):
            state.logged = set(state.names("var"))


def _keep_planned(state: State, solution: Solution, *, whole: bool) -> None:
    """The planner's steady state, or at least the instruments that any parameters are set from."""
    if state.plans.commits and solution.ok and (whole or engine_of(solution).structure.targeted):
        names = state.names("var") if whole else state.plans.given
        state.set_levels({name: float(solution.steady_state[name]) for name in names})


def _next_readable(
    items: Iterator[Statement | Block | Matlab],
) -> Statement | Block | Matlab | None:
    with contextlib.suppress(InputError):  # it is raised again when its line's turn comes
        return next(items, None)
    return None


def _head(item: Statement | Block) -> Statement:
    return item.head if isinstance(item, Block) else item


def _calls_matlab(statement: Statement) -> bool:
    """rplot was once a function, as in rplot('y')."""
    return statement.word == "rplot" and statement.try_parse(Parser.command) is None


def _changes_answers(before: options.Options, after: options.Options) -> bool:
    lasting = ("loglinear", "hp_filter", "one_sided_hp_filter", "bandpass_filter", "relative_irf")
    return any(
        before.get(name) != after.get(name) for name in (*lasting, "periods", "homotopy_mode")
    )


class _Parameters:
    """The parameters declared so far."""

    def __init__(self, state: State) -> None:
        self._kinds = state.kinds

    def __contains__(self, name: object) -> bool:
        return name in self._kinds and self._kinds[name] == "parameters"
