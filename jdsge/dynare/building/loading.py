"""Open a .mod file with the user's options."""

import contextlib
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypedDict, Unpack

from jdsge.dynare.building import steady
from jdsge.dynare.building.file_model import FileModel, set_origin
from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.reader import ESTIMATORS, Reader
from jdsge.dynare.building.requests import Request, placed_at
from jdsge.dynare.options import STOCHASTIC
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError, unknown_name, warn
from jdsge.results.labels import named, numbers


class FileOptions(TypedDict, total=False):
    defines: Mapping[str, object]  # macro variables, as with Dynare's -D
    parameters: Mapping[str, float]  # values that replace the file's own assignments
    steady_state: Mapping[str, float]  # guesses, in place of the file's steady state
    skip_lines: Iterable[int]  # MATLAB lines that the user knows not to matter
    follow: bool  # recompute `a = 2*b;` whenever b changes


class _ReachedError(Exception):
    """The first command that solves the model."""


def open_file(
    path: Path, options: FileOptions, *, running: bool = False, further: str = ""
) -> tuple[Reader, Builder]:
    for name in options.keys() - FileOptions.__annotations__.keys():
        raise unknown_name("option", name, FileOptions.__annotations__)
    given, guesses = (
        _scalars(name, named(name, options.get(name))) for name in ("parameters", "steady_state")
    )
    defines, skip_lines = named("defines", options.get("defines")), options.get("skip_lines")
    reader = Reader(
        path,
        defines,
        given,
        set(() if skip_lines is None else skip_lines),
        running=running,
        further=further,
    )
    return reader, Builder(reader.state, bool(options.get("follow")), guesses)


def load_file(path: Path, **options: Unpack[FileOptions]) -> FileModel:
    """The model as of the first stoch_simul, estimation or the like, or else of the file's end."""
    return _loaded(path, options, "")


def _loaded(path: Path, options: FileOptions, *further: str) -> FileModel:
    reader, builder = open_file(path, options, further="\n".join(further))

    def perform(statement: Statement, _: Request) -> int:
        if statement.word == "osr":
            from jdsge.dynare.building.simple_rule import optimise

            with placed_at(statement, path):
                optimise(reader.state, builder, None)
        if statement.word in (*STOCHASTIC, *ESTIMATORS):
            raise _ReachedError
        if statement.word == "steady":
            steady.settle(reader.state, builder)
        return 0

    with contextlib.suppress(_ReachedError):
        reader.read(perform)
    model = builder.model()
    set_origin(model, reader.state, functools.partial(_loaded, path.absolute(), options, *further))
    for text in reader.state.warnings:
        warn(text)
    return model


def _scalars(option: str, given: Mapping[str, object]) -> dict[str, float]:
    values = {name: numbers(f"In `{option}`, {name}", value) for name, value in given.items()}
    if arrays := [name for name, value in values.items() if value.ndim]:
        raise InputError(f"In `{option}`, {arrays[0]} must be one number.")
    return {name: float(value) for name, value in values.items()}
