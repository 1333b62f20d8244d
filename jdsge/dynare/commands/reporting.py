"""Leave each command's results where Dynare would, and save them as it does."""

import dataclasses
import functools
import io
from typing import Any

import numpy as np

from jdsge.dynare.commands.step import Step
from jdsge.dynare.state import Fields, State
from jdsge.files import PathLike, replacing
from jdsge.matlab import values


def report(state: State, step: Step) -> None:
    """Nothing is laid out, or even imported, until something reads it."""
    if step.ok:
        experiment = dataclasses.replace(state.experiment)
        then = dataclasses.replace(state, experiment=experiment, estimated=dict(state.estimated))
        state.reports.append(functools.partial(_fields, then, step))


def _fields(state: State, step: Step) -> dict[str, Fields]:
    from jdsge.dynare.commands.fields import fields_of

    return fields_of(state, step)


def save_results(state: State, path: PathLike) -> None:
    """M_, oo_ and options_ in a MATLAB file. A field that jdsge could not work out is left out."""
    from scipy.io import savemat

    from jdsge.dynare.matlab.structures import STRUCTURES, structure

    with np.errstate(all="ignore"):
        content = {name: _stored(structure(state, name)) for name in STRUCTURES}
    savemat(buffer := io.BytesIO(), content, long_field_names=True, do_compression=True)
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())


def _stored(value: values.Value) -> Any:
    """As SciPy writes it, or None."""
    if isinstance(value, values.Struct):
        names = (
            name
            for name in value.fields
            if name.isascii() and name.isidentifier() and len(name) <= 63
        )
        return {name: each for name in names if (each := _stored(value.get(name))) is not None}
    if isinstance(value, values.Cell):
        items = (_stored(each) for each in value.items.ravel("F"))
        return values.boxed(
            (values.EMPTY if each is None else each for each in items), value.items.shape
        )
    if not isinstance(value, np.ndarray):
        return None
    if values.is_text(value):
        return np.array(values.rows_of(value), str)
    if values.first_unknown([value]):
        known = (
            np.nan if values.first_unknown([each]) else values.number_of(each)
            for each in value.flat
        )
        return np.fromiter(known, float).reshape(value.shape)
    return values.plain(value)
