"""The one array type for results that have names."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jdsge.errors import InputError, unknown_name


@dataclasses.dataclass(frozen=True)
class Axis:
    """One dimension of a result: names (variables, shocks) or positions (horizons, lags)."""

    name: str
    labels: tuple[Any, ...]
    units: tuple[str, ...] | None = None  # one per label: "log deviation", "sd 0.00712"
    named: bool = True  # whether `[...]` selects along this axis

    @functools.cached_property
    def _places(self) -> dict[Any, int | slice]:
        places: dict[Any, int | slice] = {}
        for place, label in enumerate(self.labels):
            stem, _, element = str(label).rpartition(".")
            if element.isdigit() and stem:  # "k" reaches all of k.0, k.1, ...
                first = places.get(stem)
                places[stem] = slice(first.start if isinstance(first, slice) else place, place + 1)
        return places | {label: place for place, label in enumerate(self.labels)}

    def find(self, label: Any) -> int | slice:
        """The position of a label, or the positions of a vector's elements."""
        try:
            return self._places[label]
        except (KeyError, TypeError):
            raise unknown_name(self.name, label, self.labels) from None

    def take(self, places: slice) -> "Axis":
        units = None if self.units is None else self.units[places]
        return dataclasses.replace(self, labels=self.labels[places], units=units)


@functools.partial(
    jax.tree_util.register_dataclass, data_fields=["values"], meta_fields=["axes", "title", "kind"]
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    """An array that is indexed by name. It is a pytree, and batch axes lead.

    `result["y", "e"]` selects along the named axes, in order. Once all of them are chosen, the
    answer is a plain number or array.
    """

    values: Any
    axes: tuple[Axis, ...]
    title: str = ""
    kind: str = "table"  # what the numbers are, which decides how they are drawn

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        named = [number for number, axis in enumerate(self.axes) if axis.named]
        if len(keys) > len(named):
            wanted = ", ".join(self.axes[number].name for number in named)
            raise InputError(f"Too many names in {key!r}: this result is indexed by [{wanted}].")
        index: list[int | slice] = [slice(None)] * len(self.axes)
        for number, label in zip(named, keys, strict=False):
            index[number] = self.axes[number].find(label)
        # NumPy indexes a concrete array a hundred times faster than JAX does.
        traced = isinstance(self.values, jax.core.Tracer)
        values = (self.values if traced else np.asarray(self.values))[(..., *index)]
        if len(keys) == len(named):
            return values if traced else values[()]
        pairs = zip(self.axes, index, strict=True)
        axes = tuple(axis.take(places) for axis, places in pairs if isinstance(places, slice))
        return dataclasses.replace(self, values=values, axes=axes)

    def keys(self) -> tuple[Any, ...]:
        """The names along the first named axis."""
        return next((axis.labels for axis in self.axes if axis.named), ())

    def items(self) -> Iterator[tuple[Any, Any]]:
        return ((label, self[label]) for label in self)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)
