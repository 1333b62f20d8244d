"""The model of a .mod file, with its set-up for estimation left to be read when it is wanted."""

import contextlib
import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack, cast

from jdsge.dynare.building import steady
from jdsge.dynare.building.file_model import FileModel, set_origin
from jdsge.dynare.building.loading import FileOptions, open_file
from jdsge.dynare.building.reader import ESTIMATORS
from jdsge.dynare.building.requests import Request, placed_at
from jdsge.dynare.options import STOCHASTIC
from jdsge.dynare.syntax.statement import Statement
from jdsge.errors import InputError, warn
from jdsge.estimate.setup import Setup, set_source

_HAS_SETUP = re.compile(r"\b(varobs|estimated_params)\b", re.IGNORECASE)


class _ReachedError(Exception):
    """The first command that solves the model."""


def load_file(path: Path, **options: Unpack[FileOptions]) -> FileModel:
    """The model as of the first stoch_simul, estimation or the like, or else of the file's end."""
    kept = {name: _copied(value) for name, value in options.items()}
    return _loaded(path, cast("FileOptions", kept), "")


def _copied(option: Any) -> Any:
    """The file is read again later, by when the caller may have changed it or used it up."""
    if isinstance(option, dict):
        return dict(option)
    is_plain = isinstance(option, str) or hasattr(option, "items")
    return list(option) if isinstance(option, Iterable) and not is_plain else option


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
    model, path = builder.model(), path.absolute()
    set_origin(model, reader.state, functools.partial(_loaded, path, options, *further))
    set_source(model, functools.partial(_setup, path, options, further, reader.source.text))
    for text in reader.state.warnings:
        warn(text)
    return model


def _setup(path: Path, options: FileOptions, further: tuple[str, ...], text: str) -> Setup | None:
    """`text` is the file as it was loaded, with its macros expanded."""
    if not _HAS_SETUP.search(text):
        return None
    from jdsge.dynare.commands.setup import read_setup

    reader, builder = open_file(path, options, running=True, further="\n".join(further))
    if reader.source.text != text:
        raise InputError(f"{path} has changed since the model was loaded. Load it again.")
    return read_setup(reader, builder)
