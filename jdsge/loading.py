"""`load`: a model from a built-in name, a Python file or a Dynare file."""

import os
import runpy
import sys
from pathlib import Path
from typing import Any

from jdsge.errors import InputError
from jdsge.model.model import Model
from jdsge.model.views import blame


def load(source: str | os.PathLike[str], **options: Any) -> Model:
    """A built-in model by name, the `model` that a .py file defines, or a Dynare .mod file.

    A .py file is run, as Python. A .mod file is only read; `options` are for those alone.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a built-in model's name or a file's path, not {source!r}.")
    path = Path(source).expanduser()
    suffix = path.suffix.lower()
    if is_dynare(path):
        from jdsge.dynare.commands.load import load_file

        return load_file(path, **options)
    if options:
        raise InputError(
            f"Only .mod files take options, and {source} is not one: {', '.join(options)}."
        )
    if suffix == ".py":
        return _from_python(path)
    if suffix or len(path.parts) > 1:
        raise InputError(f"Cannot load {source}: a model's file ends in .py or .mod.")
    from jdsge.models._catalogue import built_in

    return built_in(str(source))


def is_dynare(source: str | os.PathLike[str]) -> bool:
    return Path(source).suffix.lower() in (".mod", ".dyn")


def _from_python(path: Path) -> Model:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # as when the file is run, so that it can import its neighbours
    try:
        with blame("the model's file", path):
            names = runpy.run_path(str(path), run_name="__jdsge_model__")
    finally:
        sys.path.remove(folder)
    if not isinstance(model := names.get("model"), Model):
        raise InputError(f"{path} must define `model = jdsge.Model(...)`.")
    return model
