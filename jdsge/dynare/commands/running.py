"""Carry out a file's own commands, in order."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Unpack

from jdsge.dynare import options
from jdsge.dynare.building.loading import FileOptions, open_file
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.reader import Request
from jdsge.dynare.commands.check import check, model_diagnostics
from jdsge.dynare.commands.forecast import forecast
from jdsge.dynare.commands.reporting import report, save_results
from jdsge.dynare.commands.resid import resid
from jdsge.dynare.commands.steady import steady
from jdsge.dynare.commands.step import Step
from jdsge.dynare.commands.stoch_simul import stoch_simul
from jdsge.dynare.options import Options
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError, SolveError, listing
from jdsge.files import PathLike
from jdsge.solvers.status import Status

# The parts of a file that a command reads, if they are not called after it.
_READS = {
    **dict.fromkeys(
        ("method_of_moments", "calib_smoother", "shock_decomposition"), ("estimation",)
    ),
    "perfect_foresight_setup": ("paths",),
    "simul": ("paths",),
    "perfect_foresight_solver": ("solver",),
    f"{options.EXPECTING}_setup": ("paths", "news"),
    f"{options.EXPECTING}_solver": ("solver",),
    "occbin_setup": ("surprises",),
    "occbin_solver": ("occbin",),
}

# A deterministic simulation that cannot be done does not keep a file's other answers back.
# Nor does an analysis that no later command builds on.
_EXPERIMENTS = {*options.SIMULATING, *options.ANALYSES} - {"initval_file", "histval_file"}
_ASKS_MORE = re.compile(r"(?m)(^|;)\s*(stoch_simul|estimation|method_of_moments|forecast)\s*[(;\w]")


_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # characters that a terminal would obey
# Dynare's codes in `info`.
_INFO = {Status.EXPLOSIVE: 3, Status.INDETERMINATE: 4, Status.RANK_FAILURE: 5, Status.SINGULAR: 7}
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
    reader, builder = open_file(path, chosen, running=True)
    state, reported, performed = reader.state, 0, False
    if reader.echoes:
        emit(Step("macros", "", messages=reader.echoes))

    def catch_up() -> None:
        nonlocal reported
        if printed := "".join(state.printed).strip("\n"):
            emit(Step("printed", "", messages=[_CONTROL.sub(" ", printed)]))
        if state.skipped[reported:]:
            emit(
                Step(
                    "not performed",
                    "",
                    messages=[_folded(state.skipped[reported:], state.drawings)],
                )
            )
        reported, state.printed = len(state.skipped), []

    def perform(statement: Statement, command: Request) -> int:
        nonlocal performed
        catch_up()
        step, state.solution = Step(statement.word, str(statement.line), quiet=command.quiet), None
        if command.doubted:
            step.warnings.append(
                "jdsge cannot tell how often MATLAB reaches this command. It is performed once, regardless."
            )
        failed = False
        try:
            _carry_out(step, statement, state, builder, command, progress)
        except (InputError, SolveError) as error:
            failed = command.may_fail and isinstance(error, SolveError)
            if not (
                failed or (step.command in _EXPERIMENTS and _ASKS_MORE.search(reader.source.text))
            ):
                raise
            step.ok, step.expected = False, failed
            if step.command in options.SIMULATING:
                state.experiment = state.experiment.without_setups()
            step.messages.append(f"Error: {error}")
        if ignored := options.harmless(step.command, command.options):
            step.messages.append(f"Options not performed: {listing(ignored, 100)}.")
        performed = True
        report(state, step)
        emit(step)
        if not (failed or (step.command == "check" and not step.ok)):
            return 0
        return (
            _INFO.get(state.solution.status, _NO_STEADY_STATE)
            if state.solution
            else _NO_STEADY_STATE
        )

    reader.read(perform)
    state.skipped += state.experiment.unused
    if not performed:
        builder.model()  # a file with no command is still checked
        state.skipped.append("The file has no command that jdsge performs. Try `jdsge solve`.")
    catch_up()
    if state.stopped:
        emit(Step("error", "", messages=[str(state.stopped)], ok=False))
    return state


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


def _carry_out(
    step: Step,
    statement: Statement,
    state: State,
    builder: Builder,
    command: Request,
    progress: bool | None,
) -> None:
    """An error then names the command's place."""
    try:
        _review(step, state, command.options)
        _perform(step, state, builder, command, progress)
    except SolveError as error:
        raise SolveError(f"{step.place}, {step.command}: {error}") from None
    except InputError as error:
        placed = str(error).startswith(str(state.path)) or ", column " in str(error)
        raise (error if placed else statement.error(str(error))) from None


def _review(step: Step, state: State, own: Options) -> None:
    """Refuse, or warn, if anything that is passed over bears on this command's numbers."""
    if step.command in options.LATEX:
        return
    parts = _READS.get(step.command, (step.command,))
    for obstacle in itertools.chain(state.obstacles, *(state.obstacles_to[part] for part in parts)):
        raise obstacle
    if (
        step.command in ("estimation", "calib_smoother", "shock_decomposition")
        and state.experiment.regimes
    ):
        raise InputError("Estimation and smoothing with OccBin's constraints are not supported.")
    options.refuse_unsupported(step.command, state.options)
    step.warnings += itertools.chain(state.warnings, *(state.warnings_to[part] for part in parts))
    step.warnings += options.warnings(step.command, own, state.options)


def _perform(
    step: Step, state: State, builder: Builder, command: Request, progress: bool | None
) -> None:
    word, names = step.command, command.variables
    if word == "estimation":
        from jdsge.dynare.commands.estimation import estimation

        estimation(step, state, builder, names, command.options, progress)
    elif word == "method_of_moments":
        from jdsge.dynare.commands.method_of_moments import method_of_moments

        method_of_moments(step, state, builder, progress)
    elif word in options.SIMULATING:
        from jdsge.dynare.commands.simulating import simulate

        simulate(step, state, builder, command)
    elif word in ("calib_smoother", "shock_decomposition", "plot_shock_decomposition"):
        from jdsge.dynare.commands import smoothing

        if word == "calib_smoother":
            smoothing.calib_smoother(step, state, builder, names)
        else:
            smoothing.shock_decomposition(step, state, builder, names, command.options)
    elif word in ("conditional_forecast", "plot_conditional_forecast"):
        from jdsge.dynare.commands import conditional_forecast as held

        if word == "conditional_forecast":
            held.conditional_forecast(step, state, builder, command.options)
        else:
            held.plot_conditional_forecast(step, state, names, command.options)
    elif word == "identification":
        from jdsge.dynare.commands.identification import identification

        identification(step, state, builder, command.options)
    elif word in options.LATEX:
        from jdsge.dynare.commands.latex import write_latex

        write_latex(step, state, command.options)
    elif word == "resid":
        resid(step, state, builder)
    elif word == "steady":
        steady(step, state, builder)
    elif word == "stoch_simul":
        stoch_simul(step, state, builder.model(), names, command.options)
    elif word == "forecast":
        forecast(step, state, builder.model(), names)
    elif word == "check":
        state.solution = builder.model().solve()
        check(step, state.solution)
    else:
        model_diagnostics(step, builder.model().solve())
