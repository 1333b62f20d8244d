"""Carry out a file's own commands, in order."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

from jdsge.dynare import options
from jdsge.dynare.building.loading import FileOptions, open_file
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.reader import Request
from jdsge.dynare.commands.check import check, model_diagnostics
from jdsge.dynare.commands.forecast import forecast
from jdsge.dynare.commands.resid import resid
from jdsge.dynare.commands.steady import steady
from jdsge.dynare.commands.step import Step
from jdsge.dynare.commands.stoch_simul import stoch_simul
from jdsge.dynare.options import Options
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError, SolveError, listing
from jdsge.files import PathLike

# The parts of a file that a command reads, if they are not called after it.
_READS = {
    "method_of_moments": ("estimation",),
    "perfect_foresight_setup": ("paths",),
    "simul": ("paths",),
    "perfect_foresight_solver": ("solver",),
    f"{options.EXPECTING}_setup": ("paths", "news"),
    f"{options.EXPECTING}_solver": ("solver",),
    "occbin_setup": ("surprises",),
    "occbin_solver": ("occbin",),
}

# A deterministic simulation that cannot be done does not keep a file's other answers back.
_EXPERIMENTS = options.SIMULATING.keys() - {"initval_file", "histval_file"}
_ASKS_MORE = re.compile(r"(?m)(^|;)\s*(stoch_simul|estimation|method_of_moments|forecast)\s*[(;\w]")


def run(
    path: PathLike, *, progress: bool | None = None, **chosen: Unpack[FileOptions]
) -> list[Step]:
    """Perform a .mod file's commands, with the options of `load`.

    Each step has its `command`, its `results` by name, its `messages` and `warnings`, and `ok`.
    Steps called "not performed" list what was passed over.
    """
    return list(steps(Path(path), chosen, progress))


def steps(path: Path, chosen: FileOptions, progress: bool | None) -> Iterator[Step]:
    reader, builder = open_file(path, chosen, simulates=True)
    state, reported, performed = reader.state, 0, False
    if reader.echoes:
        yield Step("macros", "", messages=reader.echoes)

    def passed_over() -> Iterator[Step]:
        nonlocal reported
        if state.skipped[reported:]:
            yield Step("not performed", "", messages=["\n".join(state.skipped[reported:])])
        reported = len(state.skipped)

    for statement, command in reader.commands():
        yield from passed_over()
        step = Step(statement.word, str(statement.source.line(statement.place)))
        if reader.in_matlab_block:
            step.warnings.append(
                "This command is inside a MATLAB loop or condition. It is performed once, regardless."
            )
        try:
            _carry_out(step, statement, state, builder, command, progress)
        except (InputError, SolveError) as error:
            if step.command not in _EXPERIMENTS or not _ASKS_MORE.search(reader.source.text):
                raise
            step.ok, state.experiment = False, state.experiment.without_setups()
            step.messages.append(f"Error: {error}")
        if ignored := options.harmless(step.command, command.options):
            step.messages.append(f"Options not performed: {listing(ignored, 100)}.")
        performed = True
        yield step
    state.skipped += state.experiment.unused
    if not performed:
        builder.model()  # a file with no command is still checked
        state.skipped.append("The file has no command that jdsge performs. Try `jdsge solve`.")
    yield from passed_over()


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
    parts = _READS.get(step.command, (step.command,))
    for obstacle in itertools.chain(state.obstacles, *(state.obstacles_to[part] for part in parts)):
        raise obstacle
    if step.command == "estimation" and state.experiment.regimes:
        raise InputError("Estimation with OccBin's constraints is not supported.")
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
    elif word == "resid":
        resid(step, state, builder)
    elif word == "steady":
        steady(step, state, builder)
    elif word == "stoch_simul":
        stoch_simul(step, state, builder.model(), names, command.options)
    elif word == "forecast":
        forecast(step, state, builder.model(), names)
    elif word == "check":
        check(step, builder.model().solve())
    else:
        model_diagnostics(step, builder.model().solve())
