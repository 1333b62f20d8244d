"""From a partial dict of parameters to the flat vector that the engine takes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.backend import is_traced
from jdsge.arrays.types import Array, ArrayLike
from jdsge.errors import InputError, unknown_name
from jdsge.model.structure import Structure
from jdsge.results.labels import numbers
from jdsge.solvers.dense import cholesky


class Setting(NamedTuple):
    values: Array  # one per parameter
    pinned: Array  # which of them the user gave, in place of a formula or a target


def override(structure: Structure, base: Setting, params: Mapping[str, ArrayLike]) -> Setting:
    """`base` with some parameters replaced. Values that are not traced are checked at once."""
    if not params:
        return base
    values, pinned = base.values.copy(), base.pinned.copy()
    traced: list[tuple[range, Array]] = []
    for name, given in params.items():
        places, shape = find_parameter(structure, name)
        value = numbers(f"The parameter {name}", given)
        if value.shape not in ((), shape):
            advice = "" if shape else " To solve at many values, use jax.vmap or jdsge.sweep."
            raise InputError(f"The parameter {name} has shape {shape}, not {value.shape}.{advice}")
        pinned[places.start : places.stop] = True
        if isinstance(value, np.ndarray):
            values[places.start : places.stop] = value.ravel()
        else:
            traced.append((places, xp.broadcast_to(value, shape).ravel()))
    check_shocks(structure, values)
    if traced:
        source = np.arange(len(values))
        changed = [place for places, _ in traced for place in places]
        source[changed] = len(values) + np.arange(len(changed))
        values = xp.concatenate([values, *(value for _, value in traced)])[source]
    return Setting(values, pinned)


def known_values(
    structure: Structure, params: Mapping[str, ArrayLike]
) -> tuple[np.ndarray, np.ndarray]:
    """Which parameters `params` gives, once `override` has checked it; and NaN or their values."""
    given = np.zeros(len(structure.parameters), bool)
    values = np.full(len(given), np.nan)
    for name, value in params.items():
        places = find_parameter(structure, name)[0]
        given[places.start : places.stop] = True
        if not is_traced(value):
            values[places.start : places.stop] = np.asarray(value).ravel()
    return given, values


def find_parameter(structure: Structure, name: str) -> tuple[range, tuple[int, ...]]:
    """The places and the shape of a parameter, or of one element."""
    layout = structure.parameters
    if name in layout.shapes:
        return layout.places(name), layout.shapes[name]
    if name in layout.positions:
        return range(layout.positions[name], layout.positions[name] + 1), ()
    if name in structure.shocks.shapes:
        size = layout.labels[structure.sizes[structure.shocks.places(name)[0]]].partition(".")[0]
        raise InputError(f"{name!r} is a shock. Its standard deviation is the parameter {size!r}.")
    raise unknown_name("parameter", name, layout.shapes)


def check_shocks(structure: Structure, values: Array) -> None:
    labels = structure.parameters.labels
    for place in structure.sizes:
        if values[place] < 0:
            raise InputError(
                f"{labels[place]} is a standard deviation, so it cannot be {values[place]:g}."
            )
    for *_, place in structure.correlations:
        if abs(values[place]) > 1:
            raise InputError(
                f"{labels[place]} is a correlation, so it cannot be {values[place]:g}."
            )


def shock_factor(structure: Structure, parameters: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor of the shocks' covariance, and whether that is a valid one."""
    sizes = parameters[np.array(structure.sizes, dtype=int)]
    valid = xp.all(sizes >= 0)
    if not structure.correlations:
        return xp.diag(sizes), valid
    factor, semidefinite = cholesky(_correlations(structure, parameters))
    return sizes[:, None] * factor, valid & semidefinite


def shock_covariance(structure: Structure, parameters: Array) -> Array | None:
    """The shocks' covariance, or None if they are independent: see `StateSpace.covariance`."""
    if not structure.correlations:
        return None
    sizes = parameters[np.array(structure.sizes, dtype=int)]
    return xp.outer(sizes, sizes) * _correlations(structure, parameters)


def _correlations(structure: Structure, parameters: Array) -> Array:
    a, b, places = np.array(structure.correlations).T
    half = xp.updated(xp.zeros((len(structure.sizes),) * 2), (a, b), parameters[places])
    return xp.eye(len(half)) + half + half.T


def are_finite(structure: Structure, parameters: Array) -> Array:
    """Whether each parameter is finite. One that never had a value is taken to be unused."""
    unused = np.isnan(structure.defaults)
    unused[list(structure.derived + structure.sizes)] = False
    return xp.isfinite(parameters) | unused
