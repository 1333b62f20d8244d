"""Built-in models, one file each, and their data."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from jdsge.errors import unknown_name

if TYPE_CHECKING:
    from jdsge.model.model import Model


def names() -> list[str]:
    """The built-in models. Listing them imports none."""
    return [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]


def built_in(name: str) -> "Model":
    if name not in names():
        raise unknown_name("built-in model", name, names())
    return importlib.import_module(f"{__name__}.{name}").model
