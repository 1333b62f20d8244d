"""Carry out a file's own commands, in order."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Unpack

from jdsge.dynare import options
from jdsge.dynare.building.loading import FileOptions, open_file
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.reader import Reader
from jdsge.dynare.building.requests import Request
from jdsge.dynare.commands import dispatch
from jdsge.dynare.commands.reporting import report, save_results
from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError, SolveError, listing
from jdsge.files import PathLike
from jdsge.solvers.status import Status

# A deterministic simulation that cannot be done does not keep a file's other answers back.
# Nor does an analysis that no later command builds on.
_APART = {*options.SIMULATING, *options.ANALYSES} - {"initval_file", "histval_file"}
_ASKS_MORE = re.compile(
    rf"(?m)(^|;)\s*({'|'.join(options.STOCHASTIC)}|estimation|method_of_moments|forecast)\s*[(;\w]"
)


_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # characters that a terminal would obey
# Dynare's codes in `info`.
_INFO: dict[Status | None, int] = {
    Status.EXPLOSIVE: 3,
    Status.INDETERMINATE: 4,
    Status.RANK_FAILURE: 5,
    Status.SINGULAR: 7,
    Status.NO_CONVERGENCE: 61,
}
_NO_STEADY_STATE = 20


def run(
    path: PathLike,
    *,
    progress: bool | None = None,
    results: PathLike | None = None,
    **chosen: Unpack[FileOptions],
) -> list[Step]:
    """Perform a .mod file's commands, with the options of `load`.

    Each step has its `command`, its `results` by name, its `messages` and `warnings`, and `ok`.
    Steps called "printed" have what MATLAB printed, and "not performed" what was passed over.
    Given a path, `results` is written there: a MATLAB file with Dynare's M_ and oo_.
    """
    done: list[Step] = []
    state = carry_out(Path(path), chosen, done.append, progress)
    if results is not None:
        save_results(state, results)
    return done


def carry_out(
    path: Path, chosen: FileOptions, emit: Callable[[Step], None], progress: bool | None
) -> State:
    """Give each step to `emit` as soon as it is done."""
    return _Run(*open_file(path, chosen, running=True), emit, progress).whole()


def carry_out_until(
    words: tuple[str, ...], reader: Reader, builder: Builder
) -> tuple[Statement, Request] | None:
    """In silence, up to the first of these commands, which it gives. None if there is none."""
    return _Run(reader, builder, lambda _: None, False).until(words)


class _ReachedError(Exception):
    """With the command, and its request."""


class _Run:
    def __init__(
        self, reader: Reader, builder: Builder, emit: Callable[[Step], None], progress: bool | None
    ) -> None:
        self._reader, self._builder = reader, builder
        self._state, self._emit, self._progress = self._reader.state, emit, progress
        self._listed, self._has_performed = 0, False  # how many skipped lines have been listed

    def whole(self) -> State:
        state = self._state
        if self._reader.echoes:
            self._emit(Step("macros", "", messages=self._reader.echoes))
        self._reader.read(self._command)
        state.skipped += state.experiment.unused
        if not self._has_performed:
            self._builder.model()  # a file with no command is still checked
            state.skipped.append("The file has no command that jdsge performs. Try `jdsge solve`.")
        self._between_commands()
        if state.stopped:
            self._emit(Step("error", "", messages=[str(state.stopped)], ok=False))
        return state

    def until(self, words: tuple[str, ...]) -> tuple[Statement, Request] | None:
        def perform(statement: Statement, command: Request) -> int:
            if statement.word in words:
                raise _ReachedError(statement, command)
            return self._command(statement, command)

        try:
            self._reader.read(perform)
        except _ReachedError as reached:
            return reached.args[0], reached.args[1]
        if self._state.stopped:
            raise self._state.stopped
        return None

    def _between_commands(self) -> None:
        state = self._state
        if printed := "".join(state.printed).strip("\n"):
            self._emit(Step("printed", "", messages=[_CONTROL.sub(" ", printed)]))
        if lines := state.skipped[self._listed :]:
            self._emit(Step("not performed", "", messages=[_folded(lines, state.drawings)]))
        self._listed, state.printed = len(state.skipped), []

    def _command(self, statement: Statement, command: Request) -> int:
        self._between_commands()
        state, step = self._state, Step(statement.word, str(statement.line), quiet=command.quiet)
        state.solution, self._has_performed = None, True
        if command.doubted:
            step.warnings.append(
                "jdsge cannot tell how often MATLAB reaches this command. It is performed once, regardless."
            )
        try:
            dispatch.perform(step, statement, state, self._builder, command, self._progress)
        except (InputError, SolveError) as error:
            step.ok, step.expected = False, command.may_fail and isinstance(error, SolveError)
            stands_apart = step.command in _APART and _ASKS_MORE.search(self._reader.source.text)
            if not (step.expected or stands_apart):
                raise
            if step.command in options.SIMULATING:
                state.experiment = state.experiment.without_setups()
            step.messages.append(f"Error: {error}")
        if ignored := options.harmless(step.command, command.options):
            step.messages.append(f"Options not performed: {listing(ignored, 100)}.")
        report(state, step)
        self._emit(step)
        if not (step.expected or (step.command == "check" and not step.ok)):
            return 0
        return _INFO.get(state.solution.status if state.solution else None, _NO_STEADY_STATE)


def _folded(lines: list[str], drawings: set[str]) -> str:
    """With one line for all those that only draw."""
    if len(drawn := [line for line in lines if line in drawings]) < 2:
        return "\n".join(lines)
    first, last = (each.partition(": ")[0] for each in (drawn[0], drawn[-1]))
    file, _, number = last.rpartition(", line ")
    end = number if first.startswith(f"{file}, line ") else last
    summary = (
        f"{first} to {end}: {len(drawn)} statements that draw figures. See --plot and --results."
    )
    kept = (
        summary if line is drawn[0] else line
        for line in lines
        if line is drawn[0] or line not in drawings
    )
    return "\n".join(kept)
