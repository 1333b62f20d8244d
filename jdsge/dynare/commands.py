"""Carry out a file's own commands, in order."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from jdsge.dynare import simulation
from jdsge.dynare.loading import FileOptions, open_file
from jdsge.dynare.model import Builder
from jdsge.dynare.state import State
from jdsge.dynare.step import Step
from jdsge.dynare.syntax import Command, Statement
from jdsge.errors import InputError, SolveError, listing
from jdsge.files import PathLike
from jdsge.model.dating import steady_terms
from jdsge.model.model import Model
from jdsge.report.labelled import Axis, Labelled


def run(
    path: PathLike, *, progress: bool | None = None, **options: Unpack[FileOptions]
) -> list[Step]:
    """Perform a .mod file's commands, with the options of `load`.

    Each step has its `command`, its `results` by name, its `messages` and `warnings`, and `ok`.
    Steps called "not performed" list what was passed over.
    """
    return list(steps(Path(path), options, progress))


def steps(path: Path, options: FileOptions, progress: bool | None) -> Iterator[Step]:
    reader, builder = open_file(path, options)
    state, reported = reader.state, 0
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
        model = builder.model()
        try:
            used = _perform(step, state, builder, model, statement, command, progress)
        except SolveError as error:
            raise SolveError(f"{step.place}, {step.command}: {error}") from None
        except InputError as error:
            raise (
                error if str(error).startswith(str(path)) else statement.error(str(error))
            ) from None
        if ignored := [name for name in command.options if name not in used]:
            step.messages.append(f"Options not performed: {listing(ignored, 100)}.")
        yield step
    if not builder.used:
        builder.model()  # a file with no command is still checked
        state.skipped.append("The file has no command that jdsge performs. Try `jdsge solve`.")
    yield from passed_over()


def _perform(
    step: Step,
    state: State,
    builder: Builder,
    model: Model,
    statement: Statement,
    command: Command,
    progress: bool | None,
) -> set[str]:
    """Fill in a step, and return the options that were heeded."""
    word, names, options = (
        statement.word,
        list(dict.fromkeys(name.text for name in command.symbols)),
        command.options,
    )
    if word == "estimation":
        from jdsge.dynare import estimation

        estimation.estimation(step, state, model, options, progress)
        return estimation.OPTIONS
    if word == "method_of_moments":
        from jdsge.dynare import method_of_moments

        method_of_moments.method_of_moments(step, state, model, options, progress)
        return method_of_moments.OPTIONS
    if word == "resid":
        step.results["residuals"] = _residuals(model, solved=state.solved_at is not None)
        return set()
    solution = model.solve()
    if word == "steady":
        step.results["steady_state"] = solution.steady_state
        return {
            "nocheck",
            "noprint",
            "tolf",
            "tolx",
        }  # the steady state is solved to rounding error
    if word == "stoch_simul":
        simulation.stoch_simul(step, state, solution, names, options)
        return simulation.STOCH_SIMUL_OPTIONS
    if word == "forecast":
        simulation.forecast(step, state, solution, names, options)
        return simulation.FORECAST_OPTIONS
    if word == "check" and (not solution._has_steady_state or len(solution.roots.values)):
        step.results["roots"] = solution.roots
    step.messages.append(solution.explain())
    step.ok = bool(solution.ok)
    return set()


def _residuals(model: Model, *, solved: bool) -> Labelled:
    """The static equations' residuals at the closed forms or initial values, or at the steady state."""
    structure, conditions = model._structure, model._engine.conditions
    unknowns: Any = model._anchor.start.unknowns if solved else conditions.guess
    steady, parameters = conditions.point(unknowns, model._setting)
    values = np.asarray(
        structure.static.residuals(steady_terms(structure.static, steady), parameters)
    )
    return Labelled(
        values,
        (Axis("equation", structure.static.names),),
        "Residuals of the static equations",
        "precise",
    )
