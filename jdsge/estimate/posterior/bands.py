"""Bands across draws of the parameters.

A function is called on each draw in turn, as a user's own loop would call it. So it may be any
Python, and jdsge compiles only the parts of it that turn out to be hot.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.progress import Progress
from jdsge.results.paths import BANDS

_QUANTILES = Axis("band", ("median", "lower", "upper"))
_BISECTIONS = 60


def at_each(function: Callable[[np.ndarray], Any], points: np.ndarray) -> list[Labelled]:
    found = []
    with Progress("Bands", len(points)) as progress:
        for point in points:
            found.append(_labelled(function(point)))
            if _names(found[-1]) != _names(found[0]):
                raise InputError(
                    "The function's result must have one shape and the same names at every draw."
                )
            progress.update(len(found))
    return found


def central(values: np.ndarray, coverage: float) -> np.ndarray:
    """The median and the central interval's two ends, in place of the first axis."""
    with np.errstate(invalid="ignore"):  # between two infinities
        return np.quantile(values, [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=0)


def quantiles(results: Sequence[Labelled], coverage: float, title: str) -> Labelled:
    """Their axes, and then the "median" and the "lower" and "upper" ends of the central interval."""
    values = np.array([each.values for each in results])
    bands, axes = central(values, coverage), _shared_axes(results)
    is_path = [axis.named for axis in axes] in ([False, True], [False, True, True])
    return Labelled(
        np.moveaxis(bands, 0, -1), (*axes, _QUANTILES), title, "bands" if is_path else "table"
    )


def mixture(forecasts: Sequence[Labelled], coverage: float, title: str) -> Labelled:
    """The forecast that is each of these normal ones with equal probability. Nothing is simulated."""
    from scipy.special import ndtr, ndtri

    values = np.array([each.values for each in forecasts])
    means, stds = values[..., BANDS.index("mean")], values[..., BANDS.index("std")]

    def quantile(share: float) -> np.ndarray:
        own = means + ndtri(share) * stds
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = np.where(
                stds > 0, ndtr((middle - means) / np.where(stds > 0, stds, 1)), middle >= means
            )
            is_short = below.mean(axis=0) < share
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high

    bands = {
        "mean": means.mean(axis=0),
        "lower": quantile((1 - coverage) / 2),
        "upper": quantile((1 + coverage) / 2),
        "std": np.sqrt(means.var(axis=0) + np.mean(stds**2, axis=0)),
    }
    stacked = np.stack([bands[name] for name in BANDS], axis=-1)
    return Labelled(stacked, forecasts[0].axes, title, "forecast")


def _labelled(result: Any) -> Labelled:
    if hasattr(result, "iloc") and all(isinstance(name, str) for name, _ in result.items()):
        result = dict(result.items())  # a Series by its index, and a DataFrame by its columns
    if isinstance(result, Labelled):
        values, axes, title = result.values, result.axes, result.title
    elif isinstance(result, Mapping):
        values, axes, title = list(result.values()), (Axis("name", tuple(result)),), ""
    else:
        values, axes, title = result, (), ""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(
            "The function must return real numbers: one, an array, a dict of those of one shape, "
            f"or a labelled result such as solution.irf(). It gave {type(result).__name__}."
        )
    if isinstance(result, Mapping):  # steps come before names
        array = np.moveaxis(array, 0, -1)
    steps = (
        Axis("index", tuple(range(n)), named=False) for n in array.shape[: array.ndim - len(axes)]
    )
    return Labelled(array.astype(float), (*steps, *axes), title)


def _names(result: Labelled) -> list[tuple[Any, ...]]:
    return [axis.labels for axis in result.axes]


def _shared_axes(results: Sequence[Labelled]) -> tuple[Axis, ...]:
    """Without units that hold at only some draws, such as an estimated shock's size."""
    return tuple(
        axis
        if all(each.axes[place].units == axis.units for each in results)
        else dataclasses.replace(axis, units=None)
        for place, axis in enumerate(results[0].axes)
    )
