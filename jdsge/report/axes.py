"""The axes that label an array, and the plain form in which such an array is drawn."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from jdsge.errors import unknown_name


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

    def take(self, places: slice | np.ndarray) -> "Axis":
        chosen = np.arange(len(self.labels))[places]
        units = self.units and tuple(self.units[place] for place in chosen)
        return dataclasses.replace(self, labels=tuple(self.labels[p] for p in chosen), units=units)


class Plotted(NamedTuple):
    """What a picture needs of a `Labelled`: its fields, with the values in NumPy."""

    values: np.ndarray
    axes: tuple[Axis, ...]
    title: str
    kind: str


def spells_of(flags: np.ndarray) -> np.ndarray:
    """A row for each run of true flags: its first place, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
