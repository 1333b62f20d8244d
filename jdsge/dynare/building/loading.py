"""Open a .mod file with the user's options."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypedDict

from jdsge.dynare.building.model import Builder
from jdsge.dynare.building.reader import Reader
from jdsge.errors import InputError, unknown_name
from jdsge.results.labels import named, numbers


class FileOptions(TypedDict, total=False):
    defines: Mapping[str, object]  # macro variables, as with Dynare's -D
    parameters: Mapping[str, float]  # values that replace the file's own assignments
    steady_state: Mapping[str, float]  # guesses, in place of the file's steady state
    skip_lines: Iterable[int]  # MATLAB lines that the user knows not to matter
    follow: bool  # recompute `a = 2*b;` whenever b changes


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


def _scalars(option: str, given: Mapping[str, object]) -> dict[str, float]:
    values = {name: numbers(f"In `{option}`, {name}", value) for name, value in given.items()}
    if arrays := [name for name, value in values.items() if value.ndim]:
        raise InputError(f"In `{option}`, {arrays[0]} must be one number.")
    return {name: float(value) for name, value in values.items()}
