"""`Sweep`: a status and outputs for each point."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.errors import InputError, unknown_name
from jdsge.files import PathLike, write_text
from jdsge.report.labelled import plain
from jdsge.report.table import Table, Tabular, spreadsheet_text
from jdsge.solvers.status import Status
from jdsge.sweeps.folder import STATUSES, Folder
from jdsge.sweeps.frontier import Frontier
from jdsge.sweeps.manifest import hash_of_points

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabular):
    """`result[name]` is one column: a swept parameter, "status", or an output."""

    model_name: str
    parameters: tuple[str, ...]
    outputs: tuple[str, ...]
    _points: np.ndarray
    _status: np.ndarray
    _values: np.ndarray

    @staticmethod
    def load(folder: PathLike) -> "Sweep":
        """The points that are finished in a sweep's folder. It needs no model."""
        store = Folder(folder)
        manifest = store.manifest
        if not (chunks := [store.read(number) for number in store.finished()]):
            raise InputError(f"{store.path} has no finished chunk yet.")
        points, status, values = map(np.concatenate, zip(*chunks, strict=True))
        is_complete = len(points) == manifest["points"]
        if is_complete and hash_of_points(points) != manifest["points_sha256"]:
            raise InputError(f"Cannot read {store.path}. It is damaged: a chunk has other points.")
        return Sweep(
            model_name=manifest["model"],
            parameters=tuple(manifest["swept"]),
            outputs=tuple(manifest["outputs"]),
            _points=points,
            _status=status,
            _values=values,
        )

    @property
    def ok(self) -> np.ndarray:
        """Which points have a unique stable solution. The others' outputs are NaN."""
        return self._status == Status.OK

    def __len__(self) -> int:
        return len(self._status)

    def __getitem__(self, name: str) -> np.ndarray:
        if name == "status":
            return STATUSES[self._status]
        if name in self.parameters:
            return self._points[:, self.parameters.index(name)]
        if name not in self.outputs:
            raise unknown_name("column", name, [*self.parameters, "status", *self.outputs])
        return self._values[:, self.outputs.index(name)]

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each point: the parameters, `status`, and a column for each output."""
        import pandas as pd

        columns = {name: self[name] for name in self.parameters}
        columns["status"] = STATUSES.astype(object)[self._status]
        return pd.DataFrame(columns | {name: self[name] for name in self.outputs})

    def to_dict(self) -> dict[str, Any]:
        """Each column as a list, with None for NaN, as JSON can hold them."""
        numbers = {name: plain(self[name]) for name in (*self.parameters, *self.outputs)}
        return {"status": self["status"].tolist(), **numbers}

    def to_csv(self, path: PathLike | None = None) -> str:
        """Every point as CSV text, which is also saved if a path is given."""
        table = self.to_pandas().rename(columns=spreadsheet_text)
        return write_text(table.to_csv(index=False, lineterminator="\n"), path)

    def plot(
        self, path: PathLike | None = None, *, x: str | None = None, y: str | None = None
    ) -> "Figure":
        """A map of the status and of each output over two parameters, or curves over one."""
        from jdsge.report import maps

        for name in filter(None, (x, y)):
            if name not in self.parameters:
                raise unknown_name("swept parameter", name, self.parameters)
        moving = [name for name in self.parameters if np.ptp(self[name]) and name not in (x, y)]
        x = x or (moving or self.parameters)[0]
        y = y or next((name for name in moving if name != x), None)
        map_status = not self.outputs or not self.ok.all()
        return maps.draw(
            x=maps.Coordinate(x, self[x]),
            y=maps.Coordinate(y, self[y]) if y else None,
            statuses=maps.Statuses(self._status, STATUSES.tolist()) if map_status else None,
            outputs={name: self[name] for name in self.outputs},
            title=f"Sweep of {self.model_name}",
            path=path,
        )

    def frontier(self, x: str, y: str) -> Frontier:
        """The points at which neither of two outputs can fall unless the other rises."""
        for name in (x, y):
            if name not in self.outputs:
                raise unknown_name("output", name, self.outputs)
        columns = {name: self[name] for name in (*self.parameters, *self.outputs)}
        return Frontier.of(columns, x, y, self.model_name)

    def _tables(self) -> list[Table]:
        counts = np.bincount(self._status, minlength=len(STATUSES)).tolist()
        rows = [
            [name, n, n / len(self)] for name, n in zip(STATUSES.tolist(), counts, strict=True) if n
        ]
        title = f"Sweep of {self.model_name} over {len(self):,} points"
        ranges = [[name, *_spread(self[name])] for name in (*self.parameters, *self.outputs)]
        return [
            Table(title, [["status", "points", "share"]], rows),
            Table("Ranges", [["column", "least", "median", "greatest"]], ranges),
        ]


def _spread(column: np.ndarray) -> list[float]:
    """The least, median and greatest of the values that are known."""
    known = column[~np.isnan(column)]
    return (
        np.quantile(known, [0, 0.5, 1], method="nearest").tolist() if len(known) else [np.nan] * 3
    )
