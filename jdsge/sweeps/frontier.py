"""The points of a sweep at which neither of two outputs can fall unless the other rises."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jdsge.errors import InputError
from jdsge.files import PathLike
from jdsge.report.labelled import Axis, Labelled, plain
from jdsge.report.table import Table, Tabular, tables_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Frontier(Tabular):
    """What `Sweep.frontier` returns. `frontier[name]` is a parameter or an output along it.

    Attributes:
        rows: The places of its points in the sweep, from the least `x` to the least `y`.
    """

    x: str
    y: str
    rows: np.ndarray
    _columns: Mapping[str, np.ndarray]  # of the whole sweep
    _name: str

    @staticmethod
    def of(columns: Mapping[str, np.ndarray], x: str, y: str, name: str) -> "Frontier":
        known = np.flatnonzero(np.isfinite(columns[x]) & np.isfinite(columns[y]))
        if not len(known):
            raise InputError(f"No point of this sweep has a finite {x} and {y}.")
        rows = known[np.lexsort((columns[y][known], columns[x][known]))]
        heights = columns[y][rows]
        lowest = np.minimum.accumulate(np.append(np.inf, heights[:-1]))
        return Frontier(x, y, rows[heights < lowest], columns, name)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._labelled[name]

    def to_pandas(self) -> "pd.Series | pd.DataFrame":
        return self._labelled.to_pandas()

    def to_dict(self) -> dict[str, list[float]]:
        return {name: plain(self[name]) for name in self._columns}

    def plot(
        self, path: PathLike | None = None, *, others: "Mapping[str, Frontier] | None" = None
    ) -> "Figure":
        """The frontier, among the sweep's other points. `others` are further ones, by name."""
        from jdsge.report import maps

        curves = {}
        for name, each in [(self._name, self), *(others or {}).items()]:
            if not isinstance(each, Frontier) or (each.x, each.y) != (self.x, self.y):
                raise InputError(f"{name} must be a frontier of {self.x} and {self.y} too.")
            curves[str(name)] = each[self.x], each[self.y]
        x, y = (maps.Coordinate(name, self._columns[name]) for name in (self.x, self.y))
        return maps.draw_frontiers(x, y, curves, path)

    @property
    def _labelled(self) -> Labelled:
        values = np.stack([column[self.rows] for column in self._columns.values()], axis=1)
        axes = (
            Axis("point", tuple(self.rows.tolist()), named=False),
            Axis("column", tuple(self._columns)),
        )
        return Labelled(values, axes, f"Frontier of {self.x} and {self.y}")

    def _tables(self) -> list[Table]:
        return tables_of(self._labelled)
