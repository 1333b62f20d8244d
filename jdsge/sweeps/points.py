"""The points of a sweep."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jdsge.errors import InputError, listing, whole_number
from jdsge.model.family import labels_of
from jdsge.model.model import Model
from jdsge.results.labels import numbers

MOST_POINTS = 200_000_000


def grid(axes: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, np.ndarray]:
    """Every combination of the values, with the last name changing fastest.

    Names that Python cannot spell, such as "lambda", go in a dict.
    """
    given = more if axes is None else {**axes, **more}
    values = {name: np.ravel(numbers(f"The grid of {name}", each)) for name, each in given.items()}
    whole_number("The number of points", math.prod(map(len, values.values())), 1, MOST_POINTS)
    return dict(
        zip(values, map(np.ravel, np.meshgrid(*values.values(), indexing="ij")), strict=True)
    )


def draws(
    count: int, ranges: Mapping[str, Sequence[float]], *, seed: int = 0
) -> dict[str, np.ndarray]:
    """Quasi-random points (scrambled Sobol) within a (low, high) for each parameter."""
    from scipy.stats import qmc

    ends = {name: numbers(f"The range of {name}", each) for name, each in ranges.items()}
    for name, each in ends.items():
        if each.shape != (2,) or not each[0] < each[1]:
            raise InputError(f"The range of {name} must be (low, high), not {ranges[name]!r}.")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # any count will do
        unit = qmc.Sobol(len(ends), seed=seed).random(whole_number("count", count, 1, MOST_POINTS))
    return {
        name: low + (high - low) * column
        for (name, (low, high)), column in zip(ends.items(), unit.T, strict=True)
    }


def as_table(model: Model, points: Any) -> tuple[tuple[str, ...], np.ndarray]:
    """The swept scalars' labels, and their values (points, labels)."""
    if not hasattr(points, "items") or not len(points.keys()):
        raise InputError("`points` maps parameters' names to arrays of one length. See jdsge.grid.")
    columns = {}
    for name, given in points.items():
        labels = labels_of(model, name)
        values = np.asarray(numbers(f"The points of {name}", given))
        if values.ndim > 1 and math.prod(values.shape[1:]) != len(labels):
            raise InputError(
                f"The points of {name} have shape {values.shape}. Give one value for each point."
            )
        table = values.reshape(len(values), -1) if values.ndim > 1 else values.reshape(-1, 1)
        for place, label in enumerate(labels):
            columns[label] = table[:, place % table.shape[1]] if values.ndim else values
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) != 1 or not min(lengths.values()):
        found = (
            listing(f"{name} has {length}" for name, length in lengths.items())
            or "none is an array"
        )
        raise InputError(
            f"The arrays of points must have one length, of at least 1, but {found}. For every "
            "combination, use jdsge.grid."
        )
    return tuple(columns), np.stack(np.broadcast_arrays(*columns.values()), axis=1)
