"""The built-in models by name."""

import ast
import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from jdsge.errors import unknown_name

if TYPE_CHECKING:
    from jdsge.model.model import Model

_FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))}


def source(name: str) -> str:
    if name not in _FILES:
        raise unknown_name("built-in model", name, _FILES)
    return _FILES[name].read_text(encoding="utf-8")


def descriptions() -> dict[str, str]:
    """Each model's first line of documentation. No model is imported, and so nor is JAX."""
    return {
        name: (ast.get_docstring(ast.parse(source(name))) or "").splitlines()[0] for name in _FILES
    }


@functools.cache
def built_in(name: str) -> "Model":
    from jdsge.model.model import baseline_of, model_of  # listing the models needs none

    source(name)
    model = importlib.import_module(f"{__package__}.{name}").model
    return model_of(type(model), baseline_of(model), name)
