"""What a model's file says about estimating it, in place of the arguments that are omitted."""

from typing import Any, NamedTuple

from jdsge.errors import InputError
from jdsge.model.model import Model, Params


class Filled(NamedTuple):
    data: Any
    free: Any
    start: Params
    notes: tuple[str, ...]


def filled(model: Model, data: Any, free: Any, start: Params) -> Filled:
    """The arguments of an estimator by moments, with the file's for those that are None."""
    if data is not None and free is not None:
        return Filled(data, free, start, ())
    missing = "data" if data is None else "free"
    raise InputError(f"Give `{missing}`: the model {model.name} has no file that sets it.")
